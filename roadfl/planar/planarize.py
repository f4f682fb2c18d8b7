"""From a drawing of a graph to a planar embedding, with a vertex at each crossing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, group_by, offsets, owners, ranges, totals
from roadfl.planar.crossings import find_crossings
from roadfl.planar.plane import Plane

# Each point moves by up to this share of the drawing's width: millimetres in a city.
_SHAKE = 1e-7
_ATTEMPTS = 6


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
        plane = _embed(drawing, roads, points, (points - corner) / width + shake, check)
        check()
        if plane.satisfies_euler():
            return plane
    raise RuntimeError("No planar embedding was found. Please report this network.")


def _distinct_roads(drawing: Drawing) -> Ints:
    """Keep the shortest of the straight edges between two nodes, and loops that enclose land."""
    bends, loop = np.diff(drawing.bend_start), drawing.tail == drawing.head
    straight = np.flatnonzero((bends == 0) & ~loop)
    ends, keep = (drawing.tail[straight], drawing.head[straight]), bends > loop
    keep[straight[_shortest(*ends, drawing.length[straight], len(drawing.xy))]] = True
    return np.flatnonzero(keep)


def _shortest(tail: Ints, head: Ints, length: Floats, nodes: int) -> Ints:
    """Give the first of the shortest edges between each two nodes, whichever way they run."""
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    order = group_by(high, nodes)[1]
    order = order[group_by(low[order], nodes)[1]]
    first = np.flatnonzero(np.diff((low * nodes + high)[order], prepend=-1))
    least = np.repeat(np.minimum.reduceat(length[order], first), np.diff(first, append=len(order)))
    return np.minimum.reduceat(np.where(length[order] == least, order, len(order)), first)


def _segments(drawing: Drawing, roads: Ints) -> tuple[Ints, Ints, Ints]:
    """Give where each road's segments start, and the two points of each segment."""
    bends = np.diff(drawing.bend_start)[roads]
    start = offsets(bends + 1)
    second = ranges(len(drawing.xy) + drawing.bend_start[roads], bends + 1)
    first = second - 1
    first[start[:-1]], second[start[1:] - 1] = drawing.tail[roads], drawing.head[roads]
    return start, first, second


def _embed(
    drawing: Drawing, roads: Ints, points: Floats, shaken: Floats, check: Callable[[], None]
) -> Plane:
    start, first, second = _segments(drawing, roads)
    pairs, along = find_crossings(shaken, first, second, check)
    step = shaken[second] - shaken[first]
    size, road = np.hypot(step[:, 0], step[:, 1]), owners(start)
    before = np.cumsum(size) - size
    before -= before[start[:-1]][road]

    # Each crossing cuts two roads. A road with k cuts becomes k + 1 edges.
    order = np.lexsort((along.ravel(), pairs.ravel()))
    cut_segment, cut_vertex = pairs.ravel()[order], len(drawing.xy) + order // 2
    cut_road = road[cut_segment]
    cut_share = before[cut_segment] + along.ravel()[order] * size[cut_segment]
    cut_share /= totals(road, size, len(roads))[cut_road]
    edge_start = offsets(np.bincount(cut_road, minlength=len(roads)) + 1)
    edge_road, ended = owners(edge_start), np.arange(len(order)) + cut_road

    ends = np.column_stack([drawing.tail[roads], drawing.head[roads]])[edge_road]
    segment = np.column_stack([start[:-1], start[1:] - 1])[edge_road]
    span = np.tile([0.0, 1.0], (len(edge_road), 1))
    for side, edge in ((1, ended), (0, ended + 1)):
        ends[edge, side], segment[edge, side] = cut_vertex, cut_segment
        span[edge, side] = cut_share
    check()
    angle = np.column_stack([np.arctan2(step[:, 1], step[:, 0])] * 2)
    angle[:, 1] -= np.copysign(np.pi, angle[:, 0])
    vertices = len(drawing.xy) + len(pairs)
    a, b = points[first[pairs[:, 0]]], points[second[pairs[:, 0]]]
    return Plane(
        vertices,
        ends.ravel(),
        _turns(ends.ravel(), angle[segment, [0, 1]].ravel(), vertices),
        drawing.length[roads][edge_road] * np.maximum(span[:, 1] - span[:, 0], 0.0),
        roads[edge_road],
        span,
        a + along[:, :1] * (b - a),
    )


def _turns(origin: Ints, angle: Floats, vertices: int) -> Ints:
    by_angle = np.argsort(angle)
    start, order = group_by(origin[by_angle], vertices)
    darts = by_angle[order]
    following = np.arange(1, len(darts) + 1)
    used = np.diff(start) > 0
    following[start[1:][used] - 1] = start[:-1][used]
    turn = np.empty_like(darts)
    turn[darts] = darts[following]
    return turn
