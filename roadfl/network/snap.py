"""Putting points on the network: on a new node on the nearest road, or on the nearest junction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from roadfl.base.arrays import Array, Floats, Ints, Mask, totals
from roadfl.network.streets import Streets

# A point beside a scrap of road, such as a yard that a mapper left unconnected, goes to the main
# network instead. Not so when the part is an island in its own right, or the main network is far.
ISLAND_METRES = 2000.0
DETOUR_METRES = 150.0

# A point is on both sides of a divided road if the far side is at most so many times as far.
_EITHER_SIDE, _WIDEST_ROAD = 1.5, 40.0  # metres
_SAME_PLACE = 0.01  # metres


@dataclass(frozen=True)
class Spots:
    """Where each point lands."""

    road: Ints
    share: Floats  # of the way along the road; 0 and 1 are its own ends
    distance: Floats  # from the point, in metres
    passed_over: Mask  # a scrap of road was nearer


class Snapper:
    """Finds spots on one set of streets. Its spatial index is built once."""

    def __init__(self, streets: Streets, snap: str, max_snap: float) -> None:
        self.streets, self.max_snap, self._to_roads = streets, max_snap, snap == "edge"
        self._part = streets.part[streets.tail]
        ends_at_junction = streets.junction[streets.tail] | streets.junction[streets.head]
        fit = (streets.snappable if self._to_roads else ends_at_junction) & streets.open
        main = (self._part == 0) & streets.open
        if not (fit & main).any():
            fit |= main  # a network of nothing but bridges, or a single loop
        self._roads = np.flatnonzero(fit)

    @cached_property
    def _ends(self) -> Ints:
        """For each junction, one road that ends there: twice its number, plus 1 for its head."""
        streets, roads = self.streets, self._roads
        end_of = np.full(len(streets.xy), -1)
        end_of[streets.tail[roads]], end_of[streets.head[roads]] = 2 * roads, 2 * roads + 1
        junctions = (end_of >= 0) & streets.junction
        lacking = ~np.isin(streets.part, streets.part[junctions]) & (streets.part == 0)
        return np.asarray(end_of[junctions | (lacking & (end_of >= 0))])

    @cached_property
    def _index(self) -> tuple[shapely.STRtree, Ints]:
        """The shapes to snap to, and the road of each."""
        streets = self.streets
        if self._to_roads:
            return shapely.STRtree(streets.lines.take(self._roads).to_shapely()), self._roads
        nodes = np.column_stack([streets.tail, streets.head]).ravel()[self._ends]
        return shapely.STRtree(shapely.points(streets.xy[nodes])), self._ends // 2

    def locate(self, xy: Floats) -> Spots:
        """Find each point's spot, without changing the streets."""
        (tree, road), points = self._index, shapely.points(xy)
        (point, found), away = tree.query_nearest(points, return_distance=True)
        first = _first(point, found, away)
        shape, distance = found[first], away[first]

        size, part = totals(self._part, self.streets.length, 0), self._part[road[shape]]
        scrap = np.flatnonzero((part > 0) & (size[part] < min(ISLAND_METRES, size[0] / 10)))
        point, found = tree.query(points[scrap], "dwithin", distance[scrap] + DETOUR_METRES)
        on_main = self._part[road[found]] == 0
        point, found = scrap[point[on_main]], found[on_main]
        away = shapely.distance(points[point], tree.geometries[found])
        first, passed_over = _first(point, found, away), np.zeros(len(xy), bool)
        moved = point[first]
        shape[moved], distance[moved], passed_over[moved] = found[first], away[first], True
        if self._to_roads:
            return Spots(
                road[shape], _shares(tree.geometries[shape], points), distance, passed_over
            )
        return Spots(road[shape], self._ends[shape] % 2 * 1.0, distance, passed_over)

    def other_side(self, xy: Floats, spots: Spots) -> tuple[Ints, Floats]:
        """Give the opposite carriageway, for a point that is about as near to it; else -1."""
        (tree, roads), streets = self._index, self.streets
        road, share = np.full(len(xy), -1), np.zeros(len(xy))
        one_way = np.asarray(np.isinf(streets.metres).any(axis=1))
        some = np.flatnonzero(one_way[spots.road] & (spots.distance > 1.0) & self._to_roads)
        points = shapely.points(xy[some])
        point, found = tree.query(points, "dwithin", _EITHER_SIDE * spots.distance[some])
        own, other, shapes = spots.road[some[point]], roads[found], tree.geometries[found]
        fit = one_way[other] & (self._part[other] == self._part[own]) & (other != own)
        if not fit.any():
            return road, share
        point, own, other, shapes = point[fit], own[fit], other[fit], shapes[fit]
        shares = _shares(shapes, points[point])
        here, ahead = _heading(streets, own, spots.share[some[point]])
        there, back = _heading(streets, other, shares)
        width = np.hypot(*(there - here).T)
        across = np.abs(((there - here) * ahead).sum(axis=1)) <= width / 2
        fit = ((ahead * back).sum(axis=1) < -0.9) & (width <= _WIDEST_ROAD) & across
        first = np.flatnonzero(fit)[_first(point[fit], other[fit], width[fit])]
        road[some[point[first]]], share[some[point[first]]] = other[first], shares[first]
        return road, share


def _heading(streets: Streets, road: Ints, share: Floats) -> tuple[Floats, Floats]:
    """Give places on one-way roads, and the direction of travel there."""
    before, at, after = (
        streets.lines.points_at(road, np.clip(share + k, 0, 1)) for k in (-0.01, 0, 0.01)
    )
    step = (after - before) * np.where(np.isinf(streets.metres[road, :1]), -1, 1)
    return at, step / np.maximum(np.hypot(*step.T), 1e-9)[:, None]


def _first(point: Ints, shape: Ints, distance: Floats) -> Ints:
    """Pick each point's nearest match; of equally near shapes, the first."""
    order = np.lexsort((shape, distance, point))
    return order[np.diff(point[order], prepend=-1) > 0]


def _shares(lines: Array, points: Array) -> Floats:
    length, along = shapely.length(lines), np.zeros(len(points))
    along[length > 0] = shapely.line_locate_point(lines[length > 0], points[length > 0])
    share: Floats = np.round(along / np.maximum(length, _SAME_PLACE), 9)
    share[along >= length - _SAME_PLACE] = 1.0
    share[along <= _SAME_PLACE] = 0.0
    return share
