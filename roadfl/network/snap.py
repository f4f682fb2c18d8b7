"""Putting points on the network: on a new node on the nearest road, or on the nearest junction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from roadfl.base.arrays import Array, Floats, Ints, Mask, totals
from roadfl.base.control import Control
from roadfl.network import turns
from roadfl.network.lines import shapely_points, unit_vectors
from roadfl.network.streets import Streets

# A point beside a scrap of road, such as a yard that a mapper left unconnected, goes to the main
# network instead. Not so when the part is an island in its own right, or the main network is far.
ISLAND_METRES = 2000.0
DETOUR_METRES = 150.0

# A point is on both sides of a divided road if the far side is at most so many times as far.
_EITHER_SIDE = 1.5
_WIDEST_ROAD = 40.0  # metres
_OPPOSITE = -0.9  # the largest cosine between the headings of its two carriageways
_ON_THE_ROAD = 1.0  # metres: a point as near as this to a carriageway is on that one alone

_SAME_PLACE = 0.01  # metres

_NODE_CAPACITY = 4  # of the index: a search for the nearest takes 40% less than with Shapely's 10
_POINTS_AT_ONCE = 10_000


@dataclass(frozen=True, kw_only=True)
class Spots:
    """Where each point lands."""

    road: Ints
    share: Floats  # of the way along the road; 0 and 1 are its own ends
    distance: Floats  # from the point, in metres
    passed_over: Mask  # a scrap of road was nearer


class Snapper:
    """Finds spots on one set of streets. Its spatial index is built once."""

    def __init__(self, streets: Streets, snap: str, max_snap: float) -> None:
        self.streets = streets
        self.max_snap = max_snap
        self._to_roads = snap == "edge"
        self._part = streets.part[streets.tail]  # of each road

        ends_at_junction = streets.junction[streets.tail] | streets.junction[streets.head]
        eligible = (streets.snappable if self._to_roads else ends_at_junction) & streets.open
        main = (self._part == 0) & streets.open
        if not (eligible & main).any():
            eligible |= main  # a network of nothing but bridges, or a single loop
        self._roads = np.flatnonzero(eligible)

    @cached_property
    def _ends(self) -> Ints:
        """For each junction, one road that ends there: twice its number, plus 1 for its head."""
        streets = self.streets
        roads = self._roads
        end_of = np.full(len(streets.xy), -1)
        end_of[streets.tail[roads]] = 2 * roads
        end_of[streets.head[roads]] = 2 * roads + 1
        has_road = end_of >= 0
        targets = has_road & streets.junction
        on_main = streets.part == 0
        if not (targets & on_main).any():
            targets |= has_road & on_main  # with no junction there, any node will do
        return np.asarray(end_of[targets])

    @cached_property
    def _index(self) -> tuple[shapely.STRtree, Ints]:
        """The shapes to snap to, and the road of each."""
        streets = self.streets
        if self._to_roads:
            lines = streets.lines.take(self._roads).to_shapely()
            return shapely.STRtree(lines, _NODE_CAPACITY), self._roads
        nodes = np.column_stack([streets.tail, streets.head]).ravel()[self._ends]
        return shapely.STRtree(shapely.points(streets.xy[nodes]), _NODE_CAPACITY), self._ends // 2

    def locate(self, xy: Floats) -> Spots:
        """Find each point's spot, without changing the streets."""
        tree, road_of = self._index
        points = shapely_points(xy)
        shape, distance = _nearest_shapes(tree, points)

        # Points beside a scrap of road move to the main network, if that is near enough.
        on_scrap = np.flatnonzero(is_scrap(self.streets, road_of[shape]))
        reach = distance[on_scrap] + DETOUR_METRES
        point, found = tree.query(points[on_scrap], "dwithin", reach)
        on_main = self._part[road_of[found]] == 0
        point = on_scrap[point[on_main]]
        found = found[on_main]
        away = shapely.distance(points[point], tree.geometries[found])
        nearest = _nearest_matches(point, found, away)
        moved = point[nearest]
        shape[moved] = found[nearest]
        distance[moved] = away[nearest]
        passed_over = np.zeros(len(xy), bool)
        passed_over[moved] = True

        if self._to_roads:
            share = _shares(tree.geometries[shape], points)
        else:
            share = (self._ends[shape] % 2).astype(float)
        return Spots(road=road_of[shape], share=share, distance=distance, passed_over=passed_over)

    def other_side(self, xy: Floats, spots: Spots) -> tuple[Ints, Floats]:
        """Give the opposite carriageway, for a point that is about as near to it; else -1.

        Also give the share of the way along it.
        """
        tree, road_of = self._index
        road = np.full(len(xy), -1)
        share = np.zeros(len(xy))
        one_way = np.asarray(np.isinf(self.streets.metres).any(axis=1))
        one_way &= turns.twins(self.streets) < 0  # those are one road, and `settle` knows it
        beside_one_way = one_way[spots.road] & (spots.distance > _ON_THE_ROAD)
        asked = np.flatnonzero(beside_one_way & self._to_roads)
        points = shapely.points(xy[asked])
        match, found = tree.query(points, "dwithin", _EITHER_SIDE * spots.distance[asked])
        own = spots.road[asked[match]]
        other = road_of[found]
        possible = one_way[other] & (self._part[other] == self._part[own]) & (other != own)
        if not possible.any():
            return road, share

        match = match[possible]
        point = asked[match]
        other = other[possible]
        other_share = _shares(tree.geometries[found[possible]], points[match])
        here, own_heading = _heading(self.streets, own[possible], spots.share[point])
        there, other_heading = _heading(self.streets, other, other_share)
        across = there - here
        width = np.hypot(*across.T)
        is_abreast = np.abs((across * own_heading).sum(axis=1)) <= width / 2
        is_opposite = (own_heading * other_heading).sum(axis=1) < _OPPOSITE
        fit = np.flatnonzero(is_opposite & is_abreast & (width <= _WIDEST_ROAD))
        chosen = fit[_nearest_matches(point[fit], other[fit], width[fit])]
        road[point[chosen]] = other[chosen]
        share[point[chosen]] = other_share[chosen]
        return road, share


def is_scrap(streets: Streets, roads: Ints) -> Mask:
    """Tell which of these roads are in a cut-off part that is too short to be an island."""
    part = streets.part[streets.tail]
    part_length = totals(part, streets.length, 0)
    shortest_island = min(ISLAND_METRES, part_length[0] / 10)
    return np.asarray((part[roads] > 0) & (part_length[part[roads]] < shortest_island))


def _heading(streets: Streets, road: Ints, share: Floats) -> tuple[Floats, Floats]:
    """Give places on one-way roads, and the direction of travel there."""

    def place(offset: float) -> Floats:
        return streets.lines.points_at(road, np.clip(share + offset, 0, 1))

    as_drawn = place(0.01) - place(-0.01)
    sign = np.where(np.isinf(streets.metres[road, :1]), -1, 1)
    return place(0), unit_vectors(as_drawn * sign)


def _nearest_shapes(tree: shapely.STRtree, points: Array) -> tuple[Ints, Floats]:
    """Give each point's nearest shape and the distance to it. GEOS runs free of the GIL."""

    def search(batch: Array) -> tuple[Ints, Floats]:
        (point, found), away = tree.query_nearest(batch, return_distance=True)
        nearest = _nearest_matches(point, found, away)
        return found[nearest], away[nearest]

    batches = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
    control = Control()
    with control.running():
        shapes, distances = zip(*control.map(search, batches), strict=True)
    return np.concatenate(shapes), np.concatenate(distances)


def _nearest_matches(point: Ints, shape: Ints, distance: Floats) -> Ints:
    """Pick each point's nearest match; of equally near shapes, the first."""
    order = np.lexsort((shape, distance, point))
    return order[np.diff(point[order], prepend=-1) > 0]


def _shares(lines: Array, points: Array) -> Floats:
    """Give the share of the way along each line at which it is nearest to its point."""
    length = shapely.length(lines)
    along = np.zeros(len(points))
    along[length > 0] = shapely.line_locate_point(lines[length > 0], points[length > 0])
    share: Floats = np.round(along / np.maximum(length, _SAME_PLACE), 9)
    share[along >= length - _SAME_PLACE] = 1.0
    share[along <= _SAME_PLACE] = 0.0
    return share
