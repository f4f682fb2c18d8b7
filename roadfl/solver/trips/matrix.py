"""Trips from a table. A pair that is not in it has no route."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, IntGrid, Ints, group_by, totals
from roadfl.base.control import Control
from roadfl.base.jit import kernel
from roadfl.paths.search import TRAVEL_TOLERANCE, Balls
from roadfl.planar.plane import Plane

_SAMPLED = 200  # catchments


class _Cells(NamedTuple):
    """The table as a kernel takes it: the pairs of a site are ``start[site]:start[site + 1]``."""

    start: Ints
    row: Index
    travel: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixTrips:
    """Clients on the rows of a table. `Trips` says what each method gives."""

    table: Balls  # from sites to rows
    client_node: Ints  # each client's row
    row_part: Ints  # the connected part of each row
    site_part: Ints
    own_row: Ints  # the row that is nearest to each site, and stands for a client on it
    site_node: Ints
    make_plane: Callable[[Callable[[], None]], Plane | None]
    longest: float

    @classmethod
    def of(
        cls,
        table: Balls,
        parts: tuple[Ints, Ints],
        site_node: Ints,
        make_plane: Callable[[Callable[[], None]], Plane | None],
    ) -> Self:
        row_part, site_part = parts
        return cls(
            table=table,
            client_node=np.arange(len(row_part)),
            row_part=row_part,
            site_part=site_part,
            own_row=_nearest_rows(_cells(table)),
            site_node=site_node,
            make_plane=make_plane,
            longest=1.001 * float(table.distance.max(initial=0.0)) or 1.0,
        )

    @property
    def parts(self) -> tuple[Ints, Ints]:
        return self.row_part[self.client_node], self.site_part

    def plane(self, check: Callable[[], None] = lambda: None) -> Plane | None:
        return self.make_plane(check)

    def nearest(self, sites: Ints, head_start: Floats | None = None) -> tuple[Floats, Ints]:
        if head_start is None:
            head_start = np.zeros(len(sites))
        travel, position = self._two_nearest_to_rows(sites, head_start)
        return travel[self.client_node, 0], position[self.client_node, 0]

    def two_nearest(self, sites: Ints) -> tuple[Floats, Ints]:
        travel, position = self._two_nearest_to_rows(sites, np.zeros(len(sites)))
        return travel[self.client_node], position[self.client_node]

    def between_sites(self, sites: Ints) -> tuple[Floats, Ints]:
        travel, position = replace(self, client_node=self.own_row).nearest(sites)
        travel[sites] = 0.0
        position[sites] = np.arange(len(sites))
        return travel, position

    def balls(self, sites: Ints, clients: Ints, radius: Floats, control: Control) -> Balls:
        control.check()
        client_start, client = group_by(self.client_node[clients], len(self.row_part))
        start, target, distance = _within(
            _cells(self.table),
            sites,
            client_start=client_start,
            client=client,
            radius=radius * TRAVEL_TOLERANCE,
        )
        return Balls(start=start, target=target, distance=distance)

    def catchments(
        self, sites: Ints, cost: Floats, weight: Floats, enough: float, limit: float
    ) -> tuple[Floats, Floats]:
        table = self.table
        row_demand = totals(self.client_node, weight, len(self.row_part))
        radius = np.full(len(sites), -1.0)
        paid = np.zeros(len(sites))
        for position in range(0, len(sites), 1 + len(sites) // _SAMPLED):
            site = sites[position]
            pairs = np.arange(table.start[site], table.start[site + 1])
            pairs = pairs[table.distance[pairs] <= limit]
            if not len(pairs):
                continue
            pairs = pairs[np.argsort(table.distance[pairs])]
            travel = table.distance[pairs]
            demand = row_demand[table.target[pairs]]
            # What the ball holds and pays, if its rim is at each pair in turn.
            holds = np.cumsum(demand)
            pays = holds * travel - np.cumsum(demand * travel)
            holds_enough = np.searchsorted(holds, enough)
            pays_enough = np.searchsorted(pays, cost[position])
            rim = min(holds_enough, pays_enough, len(pairs) - 1)
            radius[position] = travel[rim]
            paid[position] = pays[rim]
        return radius, paid

    def delayed(self, delay: Floats) -> Self:
        """Add to the entries. Each client has a row of its own."""
        row_delay = totals(self.client_node, delay, len(self.row_part))
        table = self.table
        longer = Balls(table.start, table.target, table.distance + row_delay[table.target])
        return replace(self, table=longer, longest=self.longest + 1.001 * float(delay.max()))

    def gathered(self, clients: Ints, sites: Ints) -> Self:
        return replace(self, client_node=np.append(self.client_node[clients], self.own_row[sites]))

    def _two_nearest_to_rows(self, sites: Ints, head_start: Floats) -> tuple[Floats, Ints]:
        return _two_nearest(_cells(self.table), sites, head_start, rows=len(self.row_part))


def _cells(table: Balls) -> _Cells:
    return _Cells(start=table.start, row=table.target, travel=table.distance)


@kernel
def _nearest_rows(cells: _Cells) -> Ints:
    start, row, travel = cells
    nearest = np.zeros(len(start) - 1, np.int64)
    for site in range(len(nearest)):
        least = np.inf
        for pair in range(start[site], start[site + 1]):
            if travel[pair] < least:
                least = travel[pair]
                nearest[site] = row[pair]
    return nearest


@kernel
def _two_nearest(
    cells: _Cells, sites: Ints, head_start: Floats, rows: int
) -> tuple[FloatGrid, IntGrid]:
    start, row_of_pair, travel = cells
    best = np.full((rows, 2), np.inf)
    best_position = np.full((rows, 2), -1)
    for position, site in enumerate(sites):
        for pair in range(start[site], start[site + 1]):
            row = row_of_pair[pair]
            trip = travel[pair] + head_start[position]
            if trip < best[row, 0]:
                best[row, 1] = best[row, 0]
                best_position[row, 1] = best_position[row, 0]
                best[row, 0] = trip
                best_position[row, 0] = position
            elif trip < best[row, 1]:
                best[row, 1] = trip
                best_position[row, 1] = position
    return best, best_position


@kernel
def _within(
    cells: _Cells, sites: Ints, client_start: Ints, client: Ints, radius: Floats
) -> tuple[Ints, Index, Floats]:
    """Give the fields of `Balls`. The clients are grouped by their row."""
    start, row, travel = cells
    found_start = np.zeros(len(sites) + 1, np.int64)
    found_client = np.empty(0, np.uint32)
    found_travel = np.empty(0)
    for filling in (False, True):  # the first pass only counts
        used = 0
        for position, site in enumerate(sites):
            for pair in range(start[site], start[site + 1]):
                for slot in range(client_start[row[pair]], client_start[row[pair] + 1]):
                    if travel[pair] <= radius[client[slot]]:
                        if filling:
                            found_client[used] = client[slot]
                            found_travel[used] = travel[pair]
                        used += 1
            found_start[position + 1] = used
        if not filling:
            found_client = np.empty(used, np.uint32)
            found_travel = np.empty(used)
    return found_start, found_client, found_travel
