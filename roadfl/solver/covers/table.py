"""Which sites cover which clients, less the rows and columns that others make needless."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.jit import kernel

_MOST_PASSES = 6


@dataclass(frozen=True)
class Table:
    clients: Ints  # of each row
    sites: Ints  # of each column
    cells: Any  # sparse, by row

    @property
    def by_row(self) -> tuple[Ints, Index]:
        return _lists(self.cells)

    @property
    def by_column(self) -> tuple[Ints, Index]:
        return _lists(self.cells.tocsc())

    def only(self, rows: Mask, columns: Mask) -> Self:
        return type(self)(self.clients[rows], self.sites[columns], self.cells[rows][:, columns])

    def reduced(self, cost: Floats | None) -> Self:
        """Drop a client whom any cover of another covers, and a site that a cheaper one outdoes.

        With no costs, every site stays.
        """
        table = self
        for _ in range(_MOST_PASSES):
            before, (rows, columns) = table.cells.nnz, (np.ones(n, bool) for n in table.cells.shape)
            if cost is not None:
                columns = ~_needless(*table.by_column, *table.by_row, cost[table.sites], False)
                table = table.only(rows, columns)
            rows = ~_needless(*table.by_row, *table.by_column, np.zeros(len(rows)), True)
            table = table.only(rows, np.ones(len(table.sites), bool))
            if table.cells.nnz > 0.95 * before:
                break
        return table


def _lists(cells: Any) -> tuple[Ints, Index]:
    cells.sort_indices()
    return cells.indptr.astype(np.int64), cells.indices.astype(np.uint32)


@kernel
def _needless(
    start: Ints, member: Index, holder_start: Ints, holder: Index, cost: Floats, larger: bool
) -> Mask:
    """Wherever one set holds another, mark the ``larger``, or else the smaller if no cheaper."""
    sets = len(start) - 1
    marked, mark = np.zeros(sets, np.bool_), np.zeros((sets, 4), np.uint64)
    for a in range(sets):
        for item in member[start[a] : start[a + 1]]:
            mark[a, (item >> 6) & 3] |= np.uint64(1) << np.uint64(item & 63)
    for a in range(sets):
        if marked[a] or start[a] == start[a + 1]:
            marked[a] |= not larger
            continue
        rarest = member[start[a]]
        for item in member[start[a] : start[a + 1]]:
            if (
                holder_start[item + 1] - holder_start[item]
                < holder_start[rarest + 1] - holder_start[rarest]
            ):
                rarest = item
        for b in holder[holder_start[rarest] : holder_start[rarest + 1]]:
            spare = (start[b + 1] - start[b]) - (start[a + 1] - start[a])
            if b == a or marked[b] or spare < 0 or cost[b] > cost[a]:
                continue
            for word in range(4):
                spare = -1 if mark[a, word] & ~mark[b, word] else spare
            here, there = start[a], start[b]
            while spare >= 0 and here < start[a + 1] and member[there] <= member[here]:
                same = member[there] == member[here]
                here, there, spare = here + same, there + 1, spare - (not same)
            if here == start[a + 1]:
                marked[b if larger else a] = True
                if not larger:
                    break
    return marked
