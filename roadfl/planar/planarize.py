"""From a drawing of a graph to a planar embedding, with a vertex at each crossing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, group_by, offsets, owners, ranges, totals
from roadfl.planar.crossings import find_crossings
from roadfl.planar.plane import Plane

# Each point moves by up to this fraction of the drawing's width: millimetres in a city.
_SHAKE = 1e-7
_ATTEMPTS = 6
_TAIL = 0
_HEAD = 1


@dataclass(frozen=True)
class Drawing:
    """Nodes at points, and edges that bend at the points ``bend_start[e]:bend_start[e + 1]``."""

    xy: Floats
    tail: Ints
    head: Ints
    length: Floats
    bend_start: Ints
    bends: Floats


def planarize(drawing: Drawing, check: Callable[[], None] = lambda: None) -> Plane:
    """Insert a vertex wherever two edges cross, and order the edges round each vertex.

    Real roads overlap, touch and meet three at a point. Rather than treat each such case, every
    point is shaken a little, which leaves only plain crossings. Euler's formula then proves the
    embedding; should rounding have spoiled it, the points are shaken again.
    """
    roads = _distinct_roads(drawing)
    points = np.concatenate([drawing.xy, drawing.bends])
    corner = points.min(axis=0)
    width = float((points - corner).max()) or 1.0
    for attempt in range(_ATTEMPTS):
        shake = np.random.default_rng(attempt).random(points.shape) * _SHAKE * 3**attempt
        shaken = (points - corner) / width + shake
        plane = _embed(drawing, roads, points=points, shaken=shaken, check=check)
        check()
        if plane.satisfies_euler():
            return plane
    raise RuntimeError("No planar embedding was found. Please report this network.")


def _distinct_roads(drawing: Drawing) -> Ints:
    """Keep the shortest of the straight edges between two nodes, and loops that enclose land."""
    bends = np.diff(drawing.bend_start)
    is_loop = drawing.tail == drawing.head
    keep = bends >= np.where(is_loop, 2, 1)
    straight = np.flatnonzero((bends == 0) & ~is_loop)
    shortest = _shortest(
        tail=drawing.tail[straight],
        head=drawing.head[straight],
        length=drawing.length[straight],
        nodes=len(drawing.xy),
    )
    keep[straight[shortest]] = True
    return np.flatnonzero(keep)


def _shortest(tail: Ints, head: Ints, length: Floats, nodes: int) -> Ints:
    """Give the first of the shortest edges between each two nodes, whichever way they run."""
    low = np.minimum(tail, head)
    high = np.maximum(tail, head)
    order = group_by(high, nodes)[1]  # a radix sort, by the two ends
    order = order[group_by(low[order], nodes)[1]]
    group_start = np.flatnonzero(np.diff((low * nodes + high)[order], prepend=-1))
    group_size = np.diff(group_start, append=len(order))
    least = np.minimum.reduceat(length[order], group_start)
    is_shortest = length[order] == np.repeat(least, group_size)
    return np.minimum.reduceat(np.where(is_shortest, order, len(order)), group_start)


def _segments(drawing: Drawing, roads: Ints) -> tuple[Ints, Ints, Ints]:
    """Give where each road's segments start, and the two points of each segment."""
    bends = np.diff(drawing.bend_start)[roads]
    start = offsets(bends + 1)
    second = ranges(len(drawing.xy) + drawing.bend_start[roads], bends + 1)
    first = second - 1
    first[start[:-1]] = drawing.tail[roads]
    second[start[1:] - 1] = drawing.head[roads]
    return start, first, second


def _embed(
    drawing: Drawing, roads: Ints, *, points: Floats, shaken: Floats, check: Callable[[], None]
) -> Plane:
    """Cut the roads where their shaken segments cross, and order the darts by their angles."""
    start, first, second = _segments(drawing, roads)
    pairs, along = find_crossings(shaken, first, second, check)
    direction = shaken[second] - shaken[first]

    # Each crossing cuts two roads. The cuts are listed in their order along the roads.
    order = np.lexsort((along.ravel(), pairs.ravel()))
    cut_segment = pairs.ravel()[order]
    cut_vertex = len(drawing.xy) + order // 2
    cut_road, cut_fraction = _place_on_roads(
        start, direction=direction, segment=cut_segment, along=along.ravel()[order]
    )

    # A road with k cuts becomes k + 1 edges. Each has a column for its tail and for its head.
    edge_road = owners(offsets(np.bincount(cut_road, minlength=len(roads)) + 1))
    ends = np.column_stack([drawing.tail[roads], drawing.head[roads]])[edge_road]
    end_segment = np.column_stack([start[:-1], start[1:] - 1])[edge_road]
    span = np.tile([0.0, 1.0], (len(edge_road), 1))
    edge_before_cut = np.arange(len(order)) + cut_road
    for edge, end in ((edge_before_cut, _HEAD), (edge_before_cut + 1, _TAIL)):
        ends[edge, end] = cut_vertex
        end_segment[edge, end] = cut_segment
        span[edge, end] = cut_fraction
    check()

    forward = np.arctan2(direction[:, 1], direction[:, 0])
    backward = forward - np.copysign(np.pi, forward)
    angle = np.column_stack([forward[end_segment[:, _TAIL]], backward[end_segment[:, _HEAD]]])
    vertices = len(drawing.xy) + len(pairs)
    crossed_from = points[first[pairs[:, 0]]]
    crossed_to = points[second[pairs[:, 0]]]
    return Plane(
        vertices=vertices,
        origin=ends.ravel(),
        turn=_turns(ends.ravel(), angle.ravel(), vertices),
        length=drawing.length[roads][edge_road] * np.maximum(span[:, _HEAD] - span[:, _TAIL], 0.0),
        road=roads[edge_road],
        span=span,
        crossings=crossed_from + along[:, :1] * (crossed_to - crossed_from),
    )


def _place_on_roads(
    start: Ints, *, direction: Floats, segment: Ints, along: Floats
) -> tuple[Ints, Floats]:
    """Turn places along segments into their roads, and the fractions of those that lie before."""
    road = owners(start)
    size = np.hypot(direction[:, 0], direction[:, 1])
    road_size = totals(road, size, len(start) - 1)
    before = np.cumsum(size) - size
    before -= before[start[:-1]][road]  # now from the beginning of the segment's own road
    distance = before[segment] + along * size[segment]
    return road[segment], distance / road_size[road[segment]]


def _turns(origin: Ints, angle: Floats, vertices: int) -> Ints:
    """Give the next dart anticlockwise round each dart's origin."""
    by_angle = np.argsort(angle)
    start, order = group_by(origin[by_angle], vertices)
    darts = by_angle[order]
    following = np.arange(1, len(darts) + 1)
    has_darts = np.diff(start) > 0
    following[start[1:][has_darts] - 1] = start[:-1][has_darts]  # the first follows the last
    turn = np.empty_like(darts)
    turn[darts] = darts[following]
    return turn
