"""Trips from a table. A pair that is not in it has no route."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, IntGrid, Ints, group_by, totals
from roadfl.base.control import Control
from roadfl.base.jit import kernel
from roadfl.paths.search import TRAVEL_TOLERANCE, Balls
from roadfl.planar.plane import Plane

_SAMPLED = 200  # catchments


@dataclass(frozen=True, eq=False)
class MatrixTrips:
    table: Balls  # from sites to rows
    client_node: Ints  # each client's row
    row_part: Ints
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
        own_row = _nearest_rows(table.start, table.target, table.distance)
        longest = 1.001 * float(table.distance.max(initial=0.0)) or 1.0
        return cls(table, np.arange(len(parts[0])), *parts, own_row, site_node, make_plane, longest)

    @property
    def parts(self) -> tuple[Ints, Ints]:
        return self.row_part[self.client_node], self.site_part

    def plane(self, check: Callable[[], None] = lambda: None) -> Plane | None:
        return self.make_plane(check)

    def nearest(self, sites: Ints, head_start: Floats | None = None) -> tuple[Floats, Ints]:
        travel, position = self._two(
            sites, np.zeros(len(sites)) if head_start is None else head_start
        )
        return travel[self.client_node, 0], position[self.client_node, 0]

    def two_nearest(self, sites: Ints) -> tuple[Floats, Ints]:
        travel, position = self._two(sites, np.zeros(len(sites)))
        return travel[self.client_node], position[self.client_node]

    def between_sites(self, sites: Ints) -> tuple[Floats, Ints]:
        travel, position = replace(self, client_node=self.own_row).nearest(sites)
        travel[sites], position[sites] = 0.0, np.arange(len(sites))
        return travel, position

    def balls(self, sites: Ints, clients: Ints, radius: Floats, control: Control) -> Balls:
        control.check()
        table, (start, order) = self.table, group_by(self.client_node[clients], len(self.row_part))
        return Balls(
            *_within(
                table.start,
                table.target,
                table.distance,
                sites,
                start,
                order,
                radius * TRAVEL_TOLERANCE,
            )
        )

    def catchments(
        self, sites: Ints, cost: Floats, weight: Floats, enough: float, limit: float
    ) -> tuple[Floats, Floats]:
        table, demand = self.table, totals(self.client_node, weight, len(self.row_part))
        radius, paid = np.full(len(sites), -1.0), np.zeros(len(sites))
        for k in range(0, len(sites), 1 + len(sites) // _SAMPLED):
            pairs = np.arange(table.start[sites[k]], table.start[sites[k] + 1])
            pairs = pairs[table.distance[pairs] <= limit]
            pairs = pairs[np.argsort(table.distance[pairs])]
            if len(pairs):
                trip, mass = table.distance[pairs], np.cumsum(demand[table.target[pairs]])
                pays = mass * trip - np.cumsum(demand[table.target[pairs]] * trip)
                rim = min(
                    np.searchsorted(mass, enough), np.searchsorted(pays, cost[k]), len(trip) - 1
                )
                radius[k], paid[k] = trip[rim], pays[rim]
        return radius, paid

    def gathered(self, clients: Ints, sites: Ints) -> Self:
        return replace(self, client_node=np.append(self.client_node[clients], self.own_row[sites]))

    def _two(self, sites: Ints, head_start: Floats) -> tuple[Floats, Ints]:
        table = self.table
        return _two_nearest(
            table.start, table.target, table.distance, sites, head_start, len(self.row_part)
        )


@kernel
def _nearest_rows(start: Ints, row: Index, travel: Floats) -> Ints:
    nearest = np.zeros(len(start) - 1, np.int64)
    for site in range(len(nearest)):
        least = np.inf
        for pair in range(start[site], start[site + 1]):
            if travel[pair] < least:
                least, nearest[site] = travel[pair], row[pair]
    return nearest


@kernel
def _two_nearest(
    start: Ints, row: Index, travel: Floats, sites: Ints, head_start: Floats, rows: int
) -> tuple[FloatGrid, IntGrid]:
    best, position = np.full((rows, 2), np.inf), np.full((rows, 2), -1)
    for k, site in enumerate(sites):
        for pair in range(start[site], start[site + 1]):
            i, trip = row[pair], travel[pair] + head_start[k]
            if trip < best[i, 0]:
                best[i, 1], position[i, 1] = best[i, 0], position[i, 0]
                best[i, 0], position[i, 0] = trip, k
            elif trip < best[i, 1]:
                best[i, 1], position[i, 1] = trip, k
    return best, position


@kernel
def _within(
    start: Ints,
    row: Index,
    travel: Floats,
    sites: Ints,
    client_start: Ints,
    client: Ints,
    radius: Floats,
) -> tuple[Ints, Index, Floats]:
    first, found, trips = np.zeros(len(sites) + 1, np.int64), np.empty(0, np.uint32), np.empty(0)
    for filling in (False, True):
        used = 0
        for k, site in enumerate(sites):
            for pair in range(start[site], start[site + 1]):
                for slot in range(client_start[row[pair]], client_start[row[pair] + 1]):
                    if travel[pair] <= radius[client[slot]]:
                        if filling:
                            found[used], trips[used] = client[slot], travel[pair]
                        used += 1
            first[k + 1] = used
        if not filling:
            found, trips = np.empty(used, np.uint32), np.empty(used)
    return first, found, trips
