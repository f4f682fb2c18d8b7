"""Where straight segments in general position cross."""

from collections.abc import Callable

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Ints, group_by
from roadfl.base.errors import InputError
from roadfl.base.jit import inner_kernel, kernel

_BUCKETS_A_BATCH = 200_000
_CELL_SIDE = 1.5  # times the mean extent of a segment
_HASH_BASE = 92821


def find_crossings(
    xy: Floats, first: Ints, second: Ints, check: Callable[[], None]
) -> tuple[Ints, Floats]:
    """Give the pairs of segments that cross, and how far along each, in two columns.

    Segments join the points ``first`` and ``second``; two with a common point do not cross.
    Coordinates are not negative. The grid's cells are hashed, so empty land costs nothing.
    """
    if not len(first):
        return np.empty((0, 2), np.int64), np.empty((0, 2))
    extent = np.abs(xy[first] - xy[second])
    cell_side = _CELL_SIDE * float(np.maximum(extent[:, 0], extent[:, 1]).mean())
    buckets = 1 << len(first).bit_length()
    bucket, segment = _cells(xy / cell_side, first, second, buckets)
    start, by_bucket = group_by(bucket, buckets)
    segment = segment[by_bucket]

    most = 1_000_000 + 10 * len(first)
    found: list[Ints] = []
    for low in range(0, buckets, _BUCKETS_A_BATCH):
        check()
        room = most - sum(map(len, found))
        batch = start[low : low + _BUCKETS_A_BATCH + 1]
        found.append(_crossing_pairs(xy, first, second, start=batch, segment=segment, room=room))
        if len(found[-1]) == room:
            raise InputError(
                f"The edges cross each other about {most:,} times or more, so this is no road "
                'network. Check the coordinates, or use method="mip", which needs none.'
            )
    codes = np.unique(np.concatenate(found))  # two segments may meet in several buckets
    pairs = np.column_stack(np.divmod(codes, len(first)))
    return pairs, _how_far_along(begin=xy[first[pairs]], end=xy[second[pairs]])


def _how_far_along(*, begin: Floats, end: Floats) -> Floats:
    """Give the fraction of each segment before the crossing. The axes: pair, segment, x and y."""
    direction = end - begin
    apart = begin[:, 1] - begin[:, 0]
    area = _cross(direction[:, 0], direction[:, 1])
    along_first = _cross(apart, direction[:, 1]) / area
    along_second = _cross(apart, direction[:, 0]) / area
    return np.clip(np.column_stack([along_first, along_second]), 0.0, 1.0)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


@kernel
def _cells(xy: FloatGrid, first: Ints, second: Ints, buckets: int) -> tuple[Ints, Ints]:
    """List the unit cells that each segment passes through, column by column."""
    room = 0
    for s in range(len(first)):
        width = int(abs(xy[first[s], 0] - xy[second[s], 0]))
        height = int(abs(xy[first[s], 1] - xy[second[s], 1]))
        room += 3 * width + height + 8
    bucket = np.empty(room, np.int64)
    segment = np.empty(room, np.int64)
    used = 0
    for s in range(len(first)):
        left = first[s]
        right = second[s]
        if xy[left, 0] > xy[right, 0]:
            left, right = right, left
        x0, y0 = xy[left, 0], xy[left, 1]
        x1, y1 = xy[right, 0], xy[right, 1]
        y_in = y0  # where the segment enters a column
        for column in range(int(x0), int(x1) + 1):
            y_out = y1 if column == int(x1) else y0 + (y1 - y0) * (column + 1 - x0) / (x1 - x0)
            for row in range(int(min(y_in, y_out)), int(max(y_in, y_out)) + 1):
                bucket[used] = (column * _HASH_BASE + row) & (buckets - 1)
                segment[used] = s
                used += 1
            y_in = y_out
    return bucket[:used], segment[:used]


@inner_kernel
def _is_left(xy: FloatGrid, a: int, b: int, c: int) -> bool:
    """Tell whether point c lies to the left of the line from a to b."""
    ahead = (xy[b, 0] - xy[a, 0]) * (xy[c, 1] - xy[a, 1])
    return bool(ahead > (xy[b, 1] - xy[a, 1]) * (xy[c, 0] - xy[a, 0]))


@kernel
def _crossing_pairs(
    xy: FloatGrid, first: Ints, second: Ints, start: Ints, segment: Ints, room: int
) -> Ints:
    """List at most ``room`` pairs that cross, each as ``s * segments + t``.

    Two segments cross when each has its ends on different sides of the other.
    """
    found = np.empty(room, np.int64)
    used = 0
    for bucket in range(len(start) - 1):
        for i in range(start[bucket], start[bucket + 1]):
            s = segment[i]
            a, b = first[s], second[s]
            for t in segment[i + 1 : start[bucket + 1]]:
                c, d = first[t], second[t]
                if a in (c, d) or b in (c, d) or _is_left(xy, a, b, c) == _is_left(xy, a, b, d):
                    continue
                if _is_left(xy, c, d, a) != _is_left(xy, c, d, b):
                    found[used] = s * len(first) + t
                    used += 1
                    if used == room:
                        return found
    return found[:used].copy()
