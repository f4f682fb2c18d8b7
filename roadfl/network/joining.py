"""Where the lines of a layer meet: shared points, near ends, and crossings if the user says so."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Floats, Ints, Mask, components, offsets, owners, ranges, totals
from roadfl.network.levels import Levels
from roadfl.network.lines import Lines
from roadfl.planar.crossings import find_crossings

NEAR_MISS = 5.0  # metres
_EXACT = 0.01  # metres
_STRAIGHT_ON = -0.7  # the cosine between two lines from a point, where one continues the other


class Spots(NamedTuple):
    """Places to tell the user of."""

    xy: Floats
    line: Ints
    gap: Floats


@dataclass(frozen=True)
class Joined:
    lines: Lines
    point: Ints  # lines meet where they share one
    ends: int  # how many were joined
    near_misses: Spots
    crossings: Spots


class _Touches(NamedTuple):
    """An end of a line, and the nearest place on another: some way from a vertex to the next."""

    end: Ints
    vertex: Ints
    along: Floats
    gap: Floats


def join(lines: Lines, levels: Levels, tolerance: float, crossings: bool) -> Joined:
    line = owners(lines.start)
    point = _shared_points(lines, levels)
    passing = _passing(lines, point, levels)
    if levels.said is None:
        point = _parted(point, passing, levels.height[line], levels.link[line])
    end, vertex, along, gap = _touches(lines, point, max(NEAR_MISS, tolerance), tolerance)
    at_vertex = (along == 0) | (along == 1)
    target = vertex + (along == 1)
    over = levels.raised[line[end]] & passing[end]
    over |= levels.raised[line[vertex]] & (passing[target] | ~at_vertex)
    allowed = ~(over & levels.differ(line[end], line[vertex]))
    allowed &= ~(np.abs(levels.level[end] - _between(levels.level, vertex, along)) >= levels.apart)
    joins = allowed & (gap <= tolerance + _EXACT / 10)
    missed = np.flatnonzero(allowed & ~np.isin(point[end], point[end[joins]]))
    missed = missed[np.argsort(gap[missed], kind="stable")]
    missed = missed[np.sort(np.unique(end[missed], return_index=True)[1])]
    near_misses = Spots(lines.xy[end[missed]], line[end[missed]], gap[missed])

    ends = len(np.unique(point[end[joins]]))
    lines, point, level = _linked(
        lines, point, levels.level, vertex[joins], along[joins], point[end[joins]]
    )
    pairs, shares = _crossings(lines, point, level, levels)
    found = Spots(
        _between(lines.xy, pairs[:, 0], shares[:, :1]),
        owners(lines.start)[pairs[:, 0]],
        0 * shares[:, 0],
    )
    if crossings:
        new = point.max() + 1 + np.repeat(np.arange(len(pairs)), 2)
        lines, point, _ = _linked(lines, point, level, pairs.ravel(), shares.ravel(), new)
    return Joined(lines, point, ends, near_misses, found)


def _between(values: Floats, vertex: Ints, along: Floats) -> Floats:
    return values[vertex] + along * (values[vertex + 1] - values[vertex])


def _shared_points(lines: Lines, levels: Levels) -> Ints:
    centimetres = np.round(lines.xy / _EXACT).astype(np.int64)
    point = pd.factorize(centimetres[:, 0] * 2**32 + centimetres[:, 1])[0]
    if levels.said is not None:
        order = np.lexsort((levels.level, point))  # an unknown level goes with the highest
        new = (np.diff(point[order]) > 0) | (np.diff(levels.level[order]) >= levels.apart)
        point[order] = offsets(new)
    return np.asarray(point, np.int64)


def _passing(lines: Lines, point: Ints, levels: Levels) -> Mask:
    """Mark the vertices at which their line, or another of its grade, goes straight on."""
    passing, line = np.ones(len(point), bool), owners(lines.start)
    ends = np.append(lines.start[:-1], lines.start[1:] - 1)
    inward = np.repeat([1, -1], len(lines))
    passing[ends] = False
    # Only where a raised line has a vertex does the answer matter.
    relevant = np.isin(point[ends], point[levels.raised[line]])
    ends, step = ends[relevant], lines.xy[(ends + inward)[relevant]] - lines.xy[ends[relevant]]
    table = pd.DataFrame(step / np.maximum(np.hypot(*step.T), 1e-9)[:, None], columns=["x", "y"])
    table = table.assign(end=ends, point=point[ends], grade=levels.grade[line[ends]])
    both = table.merge(table, on=["point", "grade"])
    passing[both.end_x[both.x_x * both.x_y + both.y_x * both.y_y < _STRAIGHT_ON]] = True
    return passing


def _parted(point: Ints, passing: Mask, height: Ints, link: Mask) -> Ints:
    """Part a bridge from the road below where a layer has split both at their crossing."""
    if not (grade := height - height.min()).any():
        return point
    own = point * (grade.max() + 1) + grade
    grades = np.bincount(np.unique(own[passing]) // (grade.max() + 1), minlength=point.max() + 1)
    crossed = (grades > 1) & (totals(point, link, 0) == 0)
    return np.asarray(pd.factorize(np.where(crossed[point], own, -1 - point))[0], np.int64)


def _touches(lines: Lines, point: Ints, loose_reach: float, reach: float) -> _Touches:
    """Find the other lines near each end. Ends that meet no line look further."""
    line, shapes = owners(lines.start), lines.to_shapely()
    first, last = lines.start[:-1], lines.start[1:] - 1
    ends, far = np.append(first, last), np.append(last, first)
    some = np.unique(point[ends], return_index=True)[1]
    ends, far = ends[some], far[some]
    radius = np.where(np.bincount(point)[point[ends]] == 1, loose_reach, reach) + _EXACT / 10
    boxes = shapely.box(*(lines.xy[ends].T - radius), *(lines.xy[ends].T + radius))
    near, other = shapely.STRtree(shapes).query(boxes)
    del boxes
    ends_there = (point[first[other]] == point[ends[near]]) | (
        point[last[other]] == point[ends[near]]
    )
    near, other = near[~ends_there], other[~ends_there]
    close = shapely.dwithin(shapes[other], shapely.points(lines.xy[ends[near]]), radius[near])
    near, other = near[close], other[close]

    steps = last[other] - first[other]
    pair, vertex = owners(offsets(steps)), ranges(first[other], steps)
    step = lines.xy[vertex + 1] - lines.xy[vertex]
    way = lines.xy[ends[near[pair]]] - lines.xy[vertex]
    length = np.maximum(np.hypot(*step.T), 1e-9)
    along = np.clip((way * step).sum(axis=1) / length**2, 0, 1)
    gap = np.hypot(*(way - along[:, None] * step).T)
    # An end that is as good as at a vertex goes to the vertex.
    along = np.where(
        np.minimum(along, 1 - along) * length <= max(min(reach, 0.5), _EXACT), along.round(), along
    )

    def holds(vertices: Ints) -> Mask:
        own = point[vertices[near[pair]]]
        return totals(pair, (point[vertex] == own) | (point[vertex + 1] == own), len(near)) > 0

    best = np.lexsort((gap, pair))[offsets(steps)[:-1]]
    # A short line is near the lines at its own other end, and has missed none of them.
    stub = holds(far) & (
        np.hypot(*(lines.xy[ends] - lines.xy[far]).T)[near] <= 3 * np.maximum(gap[best], _EXACT)
    )
    best = best[~holds(ends) & ~stub & (other != line[ends[near]])]
    return _Touches(ends[near[pair[best]]], vertex[best], along[best], gap[best])


def _linked(
    lines: Lines, point: Ints, level: Floats, vertex: Ints, along: Floats, partner: Ints
) -> tuple[Lines, Ints, Floats]:
    """Make each of these places on a line one point with its partner, which moves there."""
    if not len(vertex):
        return lines, point, level
    inside = np.flatnonzero((along > 0) & (along < 1))
    inside = inside[np.lexsort((along[inside], vertex[inside]))]
    target, after = point[vertex + (along == 1)], vertex[inside] + 1
    target[inside] = max(point.max(), partner.max()) + 1 + np.arange(len(inside))
    xy = np.insert(lines.xy, after, _between(lines.xy, vertex[inside], along[inside, None]), axis=0)
    level = np.insert(level, after, _between(level, vertex[inside], along[inside]))
    point, size = (
        np.insert(point, after, target[inside]),
        max(point.max(), partner.max(), target.max()) + 1,
    )
    group = components(int(size), target, partner)
    place, own = np.zeros((size, 2)), np.zeros((size, 2))
    own[point] = xy
    place[group[target]] = own[target]
    moves = np.isin(group[point], group[target])
    xy[moves] = place[group[point[moves]]]
    start = lines.start + np.searchsorted(after, lines.start)
    return Lines(start, xy), group[point].astype(np.int64), level


def _crossings(lines: Lines, point: Ints, level: Floats, levels: Levels) -> tuple[Ints, Floats]:
    """Give the steps of two streets that cross on one level without meeting, and where on each."""
    line, xy = owners(lines.start), np.zeros((point.max() + 1, 2))
    xy[point] = lines.xy - lines.xy.min(axis=0)
    steps = np.flatnonzero(
        (line[:-1] == line[1:]) & (point[:-1] != point[1:]) & levels.street[line[:-1]]
    )
    with np.errstate(all="ignore"):  # lines that lie on each other cross nowhere in particular
        pairs, shares = find_crossings(xy, point[steps], point[steps + 1], lambda: None)
    pairs = steps[pairs]
    heights = _between(level, pairs, shares)
    kept = ~levels.differ(*line[pairs].T) & ~(np.abs(heights[:, 0] - heights[:, 1]) >= levels.apart)
    kept &= (line[pairs[:, 0]] != line[pairs[:, 1]]) & np.isfinite(shares).all(axis=1)
    kept &= ~((shares == 0) | (shares == 1)).all(axis=1)  # parted on purpose, or already joined
    return pairs[kept], shares[kept]
