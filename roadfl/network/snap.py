"""Putting points on the network: on a new node on the nearest road, or on the nearest junction."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.network.streets import Streets

# A point beside a scrap of road, such as a yard that a mapper left unconnected, goes to the main
# network instead. Not so when the part is an island in its own right, or the main network is far.
ISLAND_METRES = 2000.0
DETOUR_METRES = 150.0

_SAME_PLACE = 0.01  # metres


@dataclass(frozen=True)
class Spots:
    """Where each point lands."""

    road: Ints
    share: Floats  # of the way along the road; 0 and 1 are its own ends
    distance: Floats  # from the point, in metres
    passed_over: Mask  # a scrap of road was nearer


def locate(streets: Streets, xy: Floats, snap: str) -> Spots:
    """Find each point's spot, without changing the streets."""
    part = streets.part[streets.tail]
    if snap == "edge":
        fit = streets.snappable
    else:
        fit = streets.junction[streets.tail] | streets.junction[streets.head]
    fit, main = fit & ~streets.closed, (part == 0) & ~streets.closed
    if not (fit & main).any():
        fit = fit | main  # a network of nothing but bridges, or a single loop
    nearest = _nearest_road if snap == "edge" else _nearest_junction
    road, share, distance = nearest(streets, np.flatnonzero(fit), xy)

    size = totals(part, streets.length, 0)
    scrap = np.flatnonzero((part[road] > 0) & (size[part[road]] < min(ISLAND_METRES, size[0] / 10)))
    passed_over = np.zeros(len(xy), bool)
    if len(scrap):
        instead = nearest(streets, np.flatnonzero(fit & main), xy[scrap])
        moves = instead[2] <= distance[scrap] + DETOUR_METRES
        for values, other in zip((road, share, distance), instead, strict=True):
            values[scrap[moves]] = other[moves]
        passed_over[scrap[moves]] = True
    return Spots(road, share, distance, passed_over)


def _nearest_road(streets: Streets, roads: Ints, xy: Floats) -> tuple[Ints, Floats, Floats]:
    lines, points = streets.lines.take(roads).to_shapely(), shapely.points(xy)
    (point, line), distance = shapely.STRtree(lines).query_nearest(points, return_distance=True)
    order = np.lexsort((line, point))  # of equally near roads, take the first
    first = order[np.unique(point[order], return_index=True)[1]]
    road, length = roads[line[first]], shapely.length(lines[line[first]])
    along = np.zeros(len(xy))
    along[length > 0] = shapely.line_locate_point(
        lines[line[first]][length > 0], points[length > 0]
    )
    share = np.round(along / np.maximum(length, _SAME_PLACE), 9)
    share[along >= length - _SAME_PLACE] = 1.0
    share[along <= _SAME_PLACE] = 0.0
    return road, share, distance[first]


def _nearest_junction(streets: Streets, roads: Ints, xy: Floats) -> tuple[Ints, Floats, Floats]:
    end_of = np.full(len(streets.xy), -1)
    end_of[streets.tail[roads]], end_of[streets.head[roads]] = 2 * roads, 2 * roads + 1
    junctions = (end_of >= 0) & streets.junction
    nodes = np.flatnonzero(junctions if junctions.any() else end_of >= 0)
    distance, found = KDTree(streets.xy[nodes]).query(xy)
    end = end_of[nodes[found]]
    return end // 2, (end % 2).astype(float), distance
