"""Where the lines of a layer meet: shared points, near ends, and crossings if the user says so.

A *vertex* is a row of ``lines.xy``, and a *segment* runs from one vertex to the next. Each vertex
has a *point* number, and lines meet where their vertices have the same one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Floats, Ints, Mask, components, offsets, owners, ranges, totals
from roadfl.network.levels import Levels
from roadfl.network.lines import Lines, unit_vectors
from roadfl.planar.crossings import find_crossings

NEAR_MISS = 5.0  # metres
_EXACT = 0.01  # metres
_ROUNDING = _EXACT / 10  # metres allowed beyond a tolerance
_NEAR_VERTEX = 0.5  # metres, at most, that an end moves along a line to reach one of its vertices
_STUB_LENGTH = 3  # times the gap
_STRAIGHT_ON = -0.7  # the cosine between two lines from a point, where one continues the other


class Spots(NamedTuple):
    """Places to tell the user of."""

    xy: Floats
    line: Ints
    gap: Floats


@dataclass(frozen=True, kw_only=True)
class Joined:
    lines: Lines
    point: Ints  # of each vertex
    joined_ends: int
    near_misses: Spots
    crossings: Spots


class _Touches(NamedTuple):
    """Ends of lines, each with the nearest place on another line."""

    end: Ints  # the vertex at the end
    vertex: Ints  # the first of the segment that it touches
    along: Floats  # the share of the way along that segment
    gap: Floats  # metres


def join(lines: Lines, levels: Levels, *, tolerance: float, join_crossings: bool) -> Joined:
    """Number the points at which the lines meet, moving ends and adding vertices as needed."""
    line = owners(lines.start)
    point = _shared_points(lines, levels)
    passing = _passing(lines, point, levels)
    if levels.source is None:
        point = _separate_overpasses(point, passing, levels.height[line], levels.link[line])

    touches = _touches(lines, point, tolerance)
    allowed = _on_one_level(touches, line, passing, levels)
    joins = allowed & (touches.gap <= tolerance + _ROUNDING)
    joining_points = point[touches.end[joins]]
    missed = allowed & ~np.isin(point[touches.end], joining_points)
    near_misses = _nearest_misses(touches, missed, lines, line)
    lines, point, level = _link(
        lines,
        point,
        levels.level,
        vertex=touches.vertex[joins],
        along=touches.along[joins],
        partner=joining_points,
    )

    segments, shares = _crossings(lines, point, level, levels)
    crossings = Spots(
        xy=_between(lines.xy, segments[:, 0], shares[:, :1]),
        line=owners(lines.start)[segments[:, 0]],
        gap=np.zeros(len(segments)),
    )
    if join_crossings:
        new_points = point.max() + 1 + np.repeat(np.arange(len(segments)), 2)
        lines, point, _ = _link(
            lines, point, level, vertex=segments.ravel(), along=shares.ravel(), partner=new_points
        )
    return Joined(
        lines=lines,
        point=point,
        joined_ends=len(np.unique(joining_points)),
        near_misses=near_misses,
        crossings=crossings,
    )


def _between(values: Floats, vertex: Ints, along: Floats) -> Floats:
    """Interpolate between each vertex's value and the next one's."""
    return values[vertex] + along * (values[vertex + 1] - values[vertex])


def _shared_points(lines: Lines, levels: Levels) -> Ints:
    """Give one number to the vertices that are on the same centimetre and level."""
    centimetres = np.round(lines.xy / _EXACT).astype(np.int64)
    point = pd.factorize(centimetres[:, 0] * 2**32 + centimetres[:, 1])[0]
    if levels.source is not None:
        order = np.lexsort((levels.level, point))  # an unknown level goes with the highest
        new_place = np.diff(point[order]) > 0
        new_level = np.diff(levels.level[order]) >= levels.clearance
        point[order] = offsets(new_place | new_level)
    return np.asarray(point, np.int64)


def _passing(lines: Lines, point: Ints, levels: Levels) -> Mask:
    """Mark the vertices at which their line, or another of its grade, goes straight on."""
    line = owners(lines.start)
    ends = np.append(lines.first, lines.last)
    next_to_end = ends + np.repeat([1, -1], len(lines))
    passing = np.ones(len(point), bool)
    passing[ends] = False

    # Only where a raised line has a vertex does the answer matter.
    relevant = np.isin(point[ends], point[levels.raised[line]])
    ends = ends[relevant]
    heading = unit_vectors(lines.xy[next_to_end[relevant]] - lines.xy[ends])
    table = pd.DataFrame(heading, columns=["x", "y"])
    table = table.assign(end=ends, point=point[ends], grade=levels.grade[line[ends]])
    pairs = table.merge(table, on=["point", "grade"], suffixes=("", "_other"))
    cosine = pairs["x"] * pairs["x_other"] + pairs["y"] * pairs["y_other"]
    passing[pairs["end"][cosine < _STRAIGHT_ON]] = True
    return passing


def _separate_overpasses(point: Ints, passing: Mask, height: Ints, link: Mask) -> Ints:
    """Part a bridge from the road below where a layer has split both at their crossing."""
    storey = height - height.min()
    if not storey.any():
        return point
    storeys = storey.max() + 1
    point_on_storey = point * storeys + storey
    passed_points = np.unique(point_on_storey[passing]) // storeys
    storeys_passing = np.bincount(passed_points, minlength=point.max() + 1)
    is_overpass = (storeys_passing > 1) & (totals(point, link, 0) == 0)
    key = np.where(is_overpass[point], point_on_storey, -1 - point)
    return np.asarray(pd.factorize(key)[0], np.int64)


def _touches(lines: Lines, point: Ints, tolerance: float) -> _Touches:
    """Find the nearest place on each of the other lines near each end."""
    ends = np.append(lines.first, lines.last)
    far_ends = np.append(lines.last, lines.first)
    one_per_point = np.unique(point[ends], return_index=True)[1]
    ends = ends[one_per_point]
    far_ends = far_ends[one_per_point]
    near, other = _lines_near(lines, point, ends, tolerance)
    end = ends[near]
    far_end = far_ends[near]

    # A row for each pair of an end and a line, and each segment of that line.
    segment_counts = lines.last[other] - lines.first[other]
    pair_start = offsets(segment_counts)
    pair = owners(pair_start)
    vertex = ranges(lines.first[other], segment_counts)
    along, gap = _project(lines, end[pair], vertex, tolerance)
    nearest = np.lexsort((gap, pair))[pair_start[:-1]]

    def other_line_meets(vertices: Ints) -> Mask:
        own = point[vertices[pair]]
        on_segment = (point[vertex] == own) | (point[vertex + 1] == own)
        return totals(pair, on_segment, len(end)) > 0

    # A short line is near the lines at its own other end, and has missed none of them.
    span = np.hypot(*(lines.xy[end] - lines.xy[far_end]).T)
    is_short = span <= _STUB_LENGTH * np.maximum(gap[nearest], _EXACT)
    is_stub = other_line_meets(far_end) & is_short
    is_own_line = other == owners(lines.start)[end]
    kept = nearest[~other_line_meets(end) & ~is_stub & ~is_own_line]
    return _Touches(end=end[pair[kept]], vertex=vertex[kept], along=along[kept], gap=gap[kept])


def _lines_near(lines: Lines, point: Ints, ends: Ints, tolerance: float) -> tuple[Ints, Ints]:
    """Pair positions in ``ends`` with the lines near them. Ends that meet no line look further."""
    shapes = lines.to_shapely()
    is_loose = np.bincount(point)[point[ends]] == 1
    radius = np.where(is_loose, max(NEAR_MISS, tolerance), tolerance) + _ROUNDING
    x, y = lines.xy[ends].T
    boxes = shapely.box(x - radius, y - radius, x + radius, y + radius)
    near, other = shapely.STRtree(shapes).query(boxes)
    del boxes

    own = point[ends[near]]
    ends_there = (point[lines.first[other]] == own) | (point[lines.last[other]] == own)
    near = near[~ends_there]
    other = other[~ends_there]
    close = shapely.dwithin(shapes[other], shapely.points(lines.xy[ends[near]]), radius[near])
    return near[close], other[close]


def _project(lines: Lines, end: Ints, vertex: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """Drop each end onto the segment from a vertex. Give the share along it, and the gap."""
    segment = lines.xy[vertex + 1] - lines.xy[vertex]
    to_end = lines.xy[end] - lines.xy[vertex]
    length = np.maximum(np.hypot(*segment.T), 1e-9)
    along = np.clip((to_end * segment).sum(axis=1) / length**2, 0, 1)
    gap = np.hypot(*(to_end - along[:, None] * segment).T)

    # An end that is as good as at a vertex goes to the vertex.
    to_vertex = np.minimum(along, 1 - along) * length
    at_vertex = to_vertex <= max(min(tolerance, _NEAR_VERTEX), _EXACT)
    return np.where(at_vertex, along.round(), along), gap


def _on_one_level(touches: _Touches, line: Ints, passing: Mask, levels: Levels) -> Mask:
    """Mark the touches at which neither line passes over the other."""
    own = line[touches.end]
    other = line[touches.vertex]
    mid_segment = (touches.along != 0) & (touches.along != 1)
    touched_vertex = touches.vertex + (touches.along == 1)
    own_passes = levels.raised[own] & passing[touches.end]
    other_passes = levels.raised[other] & (passing[touched_vertex] | mid_segment)
    is_overpass = (own_passes | other_passes) & levels.differ(own, other)

    touched_level = _between(levels.level, touches.vertex, touches.along)
    levels_apart = np.abs(levels.level[touches.end] - touched_level) >= levels.clearance
    return np.asarray(~is_overpass & ~levels_apart)


def _nearest_misses(touches: _Touches, missed: Mask, lines: Lines, line: Ints) -> Spots:
    """List each end that missed once, with its smallest gap, and the smallest gaps first."""
    rows = np.flatnonzero(missed)
    rows = rows[np.argsort(touches.gap[rows], kind="stable")]
    first_of_each_end = np.unique(touches.end[rows], return_index=True)[1]
    rows = rows[np.sort(first_of_each_end)]
    end = touches.end[rows]
    return Spots(xy=lines.xy[end], line=line[end], gap=touches.gap[rows])


def _link(
    lines: Lines, point: Ints, level: Floats, *, vertex: Ints, along: Floats, partner: Ints
) -> tuple[Lines, Ints, Floats]:
    """Make each of these places on a line one point with its partner, which moves there.

    Give the new lines, and the point and level of each of their vertices.
    """
    if not len(vertex):
        return lines, point, level

    # A place inside a segment gets a vertex and a point of its own.
    inside = np.flatnonzero((along > 0) & (along < 1))
    inside = inside[np.lexsort((along[inside], vertex[inside]))]
    first_new_point = max(point.max(), partner.max()) + 1
    target = point[vertex + (along == 1)]
    target[inside] = first_new_point + np.arange(len(inside))
    insert_at = vertex[inside] + 1
    new_xy = _between(lines.xy, vertex[inside], along[inside, None])
    xy = np.insert(lines.xy, insert_at, new_xy, axis=0)
    level = np.insert(level, insert_at, _between(level, vertex[inside], along[inside]))
    point = np.insert(point, insert_at, target[inside])
    start = lines.start + np.searchsorted(insert_at, lines.start)

    # Points that are linked, directly or through others, all move to one of their targets.
    points = int(first_new_point) + len(inside)
    group = components(points, target, partner)
    point_xy = np.zeros((points, 2))
    point_xy[point] = xy
    group_xy = np.zeros((points, 2))
    group_xy[group[target]] = point_xy[target]
    moves = np.isin(group[point], group[target])
    xy[moves] = group_xy[group[point[moves]]]
    return Lines(start, xy), group[point].astype(np.int64), level


def _crossings(lines: Lines, point: Ints, level: Floats, levels: Levels) -> tuple[Ints, Floats]:
    """Give the pairs of segments of streets that cross on one level without meeting.

    Also give the share of the way along each of the two.
    """
    line = owners(lines.start)
    point_xy = np.zeros((point.max() + 1, 2))
    point_xy[point] = lines.xy - lines.xy.min(axis=0)
    is_segment = (line[:-1] == line[1:]) & (point[:-1] != point[1:])
    segments = np.flatnonzero(is_segment & levels.street[line[:-1]])
    with np.errstate(all="ignore"):  # lines that lie on each other cross nowhere in particular
        pairs, shares = find_crossings(point_xy, point[segments], point[segments + 1], lambda: None)
    pairs = segments[pairs]

    one, other = line[pairs].T
    heights = _between(level, pairs, shares)
    levels_apart = np.abs(heights[:, 0] - heights[:, 1]) >= levels.clearance
    at_vertices = ((shares == 0) | (shares == 1)).all(axis=1)
    kept = (one != other) & np.isfinite(shares).all(axis=1)
    kept &= ~levels.differ(one, other) & ~levels_apart
    kept &= ~at_vertices  # parted on purpose, or already joined
    return pairs[kept], shares[kept]
