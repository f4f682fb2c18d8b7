"""Which sites cover which clients, less the rows and columns that others make needless."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.jit import kernel

_MOST_PASSES = 6
_STALLED = 0.95  # a pass that keeps more than this share of the cells is the last
_SIGNATURE_WORDS = 4


class Sets(NamedTuple):
    """Sorted lists: the members of set ``a`` are ``member[start[a]:start[a + 1]]``."""

    start: Ints
    member: Index


@dataclass(frozen=True, kw_only=True)
class CoverTable:
    """The matrix of a set covering problem. A cell is true where its site covers its client."""

    clients: Ints  # of each row
    sites: Ints  # of each column
    cells: Any  # sparse, by row

    @property
    def by_row(self) -> Sets:
        """The columns that cover each row."""
        return _sets(self.cells)

    @property
    def by_column(self) -> Sets:
        """The rows that each column covers."""
        return _sets(self.cells.tocsc())

    def reduced(self, cost: Floats | None) -> Self:
        """Drop the dominated rows and columns. With no costs, every column stays."""
        table = self
        for _ in range(_MOST_PASSES):
            cells_before = table.cells.nnz
            if cost is not None:
                table = table._without_dominated_columns(cost)
            table = table._without_dominated_rows()
            if table.cells.nnz > _STALLED * cells_before:
                break
        return table

    def _without_dominated_columns(self, cost: Floats) -> Self:
        """Drop a site if one that is no dearer covers all its clients."""
        dominated = _dominated(self.by_column, self.by_row, cost[self.sites], drop_supersets=False)
        return self._only(rows=np.ones(len(self.clients), bool), columns=~dominated)

    def _without_dominated_rows(self) -> Self:
        """Drop a client if every site that covers some other client covers it too."""
        no_cost = np.zeros(len(self.clients))
        dominated = _dominated(self.by_row, self.by_column, no_cost, drop_supersets=True)
        return self._only(rows=~dominated, columns=np.ones(len(self.sites), bool))

    def _only(self, *, rows: Mask, columns: Mask) -> Self:
        return type(self)(
            clients=self.clients[rows],
            sites=self.sites[columns],
            cells=self.cells[rows][:, columns],
        )


def _sets(cells: Any) -> Sets:
    cells.sort_indices()
    return Sets(start=cells.indptr.astype(np.int64), member=cells.indices.astype(np.uint32))


@kernel
def _dominated(sets: Sets, holders: Sets, cost: Floats, drop_supersets: bool) -> Mask:
    """Wherever a set lies within another that is no dearer, mark one of the two.

    ``holders`` lists the sets that each item is in. Only those that hold the rarest item of ``a``
    can hold all of ``a``, and a 256-bit signature of each set rules out most of them at once.
    """
    start, member = sets
    holder_start, holder = holders
    count = len(start) - 1
    dominated = np.zeros(count, np.bool_)
    signature = np.zeros((count, _SIGNATURE_WORDS), np.uint64)
    for a in range(count):
        for item in member[start[a] : start[a + 1]]:
            word = (item >> 6) & (_SIGNATURE_WORDS - 1)
            signature[a, word] |= np.uint64(1) << np.uint64(item & 63)

    for a in range(count):
        size = start[a + 1] - start[a]
        if dominated[a] or size == 0:
            # A site that covers nobody goes. A client with no site stays, since it is a proof.
            dominated[a] |= not drop_supersets
            continue
        rarest = member[start[a]]
        for item in member[start[a] : start[a + 1]]:
            frequency = holder_start[item + 1] - holder_start[item]
            if frequency < holder_start[rarest + 1] - holder_start[rarest]:
                rarest = item
        for b in holder[holder_start[rarest] : holder_start[rarest + 1]]:
            extra_items = (start[b + 1] - start[b]) - size
            if b == a or dominated[b] or extra_items < 0 or cost[b] > cost[a]:
                continue
            for word in range(_SIGNATURE_WORDS):
                if signature[a, word] & ~signature[b, word]:
                    extra_items = -1
            # Merge the two lists, without a branch, until b has skipped more than it can spare.
            in_a = start[a]
            in_b = start[b]
            while extra_items >= 0 and in_a < start[a + 1] and member[in_b] <= member[in_a]:
                same = member[in_b] == member[in_a]
                in_a += same
                in_b += 1
                extra_items -= not same
            if in_a < start[a + 1]:
                continue
            if drop_supersets:
                dominated[b] = True
            else:
                dominated[a] = True
                break
    return dominated
