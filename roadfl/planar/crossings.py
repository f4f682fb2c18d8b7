"""Where straight segments in general position cross."""

from collections.abc import Callable

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Ints, group_by
from roadfl.base.errors import InputError
from roadfl.base.jit import inner_kernel, kernel

_CELLS_A_BATCH = 200_000


def find_crossings(
    xy: Floats, first: Ints, second: Ints, check: Callable[[], None]
) -> tuple[Ints, Floats]:
    """Give the pairs of segments that cross, and how far along each, in two columns.

    Segments join the points ``first`` and ``second``; those that share a point do not cross.
    Coordinates are not negative. The grid's cells are hashed, so empty land costs nothing.
    """
    if not len(first):
        return np.empty((0, 2), np.int64), np.empty((0, 2))
    side = 1.5 * float(np.maximum(*np.abs(xy[first] - xy[second]).T).mean())
    buckets = 1 << len(first).bit_length()
    bucket, segment = _cells(xy / side, first, second, buckets)
    start, order = group_by(bucket, buckets)
    segment = segment[order]
    most = 1_000_000 + 10 * len(first)
    found: list[Ints] = []
    for low in range(0, buckets, _CELLS_A_BATCH):
        check()
        room = most - sum(map(len, found))
        batch = start[low : low + _CELLS_A_BATCH + 1]
        found.append(_crossing_pairs(xy, first, second, batch, segment, room))
        if len(found[-1]) == room:
            raise InputError(
                f"The edges cross each other about {most:,} times or more, so this is no road "
                'network. Check the coordinates, or use method="mip", which needs none.'
            )
    pairs = np.column_stack(np.divmod(np.unique(np.concatenate(found)), len(first)))
    a, b = xy[first[pairs]], xy[second[pairs]] - xy[first[pairs]]
    gap, area = a[:, 1] - a[:, 0], _cross(b[:, 0], b[:, 1])
    along = np.column_stack([_cross(gap, b[:, 1]) / area, _cross(gap, b[:, 0]) / area])
    return pairs, np.clip(along, 0.0, 1.0)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


@kernel
def _cells(xy: FloatGrid, first: Ints, second: Ints, buckets: int) -> tuple[Ints, Ints]:
    """List the unit cells that each segment passes through, column by column."""
    room = 0
    for s in range(len(first)):
        a, b = first[s], second[s]
        room += 3 * int(abs(xy[a, 0] - xy[b, 0])) + int(abs(xy[a, 1] - xy[b, 1])) + 8
    bucket, segment, used = np.empty(room, np.int64), np.empty(room, np.int64), 0
    for s in range(len(first)):
        a, b = first[s], second[s]
        if xy[a, 0] > xy[b, 0]:
            a, b = b, a
        x0, y0, x1, y1 = xy[a, 0], xy[a, 1], xy[b, 0], xy[b, 1]
        enter = y0
        for column in range(int(x0), int(x1) + 1):
            leave = y1 if column == int(x1) else y0 + (y1 - y0) * (column + 1 - x0) / (x1 - x0)
            for row in range(int(min(enter, leave)), int(max(enter, leave)) + 1):
                bucket[used], segment[used] = (column * 92821 + row) & (buckets - 1), s
                used += 1
            enter = leave
    return bucket[:used], segment[:used]


@inner_kernel
def _is_left(xy: FloatGrid, a: int, b: int, c: int) -> bool:
    ahead = (xy[b, 0] - xy[a, 0]) * (xy[c, 1] - xy[a, 1])
    return bool(ahead > (xy[b, 1] - xy[a, 1]) * (xy[c, 0] - xy[a, 0]))


@kernel
def _crossing_pairs(
    xy: FloatGrid, first: Ints, second: Ints, start: Ints, segment: Ints, room: int
) -> Ints:
    found, used = np.empty(room, np.int64), 0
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
