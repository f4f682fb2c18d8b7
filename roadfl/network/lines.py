"""Many polylines in two arrays."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from pyproj import Transformer

from roadfl.base.arrays import Array, Floats, Ints, Mask, offsets, owners, ranges, totals

_EARTH_RADIUS = 6_371_009.0  # the sphere that OSMnx measures on


@dataclass(frozen=True)
class Lines:
    """Line ``k`` runs through ``xy[start[k]:start[k + 1]]``, which is at least two points."""

    start: Ints
    xy: Floats

    @classmethod
    def from_shapely(cls, geometries: Array) -> Self:
        counts = shapely.get_num_coordinates(geometries)
        return cls(offsets(counts), shapely.get_coordinates(geometries))

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def first(self) -> Ints:
        """The row of ``xy`` at which each line begins."""
        return self.start[:-1]

    @property
    def last(self) -> Ints:
        """The row of ``xy`` at which each line ends."""
        return self.start[1:] - 1

    def to_shapely(self) -> Array:
        if not len(self):
            return np.empty(0, object)
        with _without_collecting():
            return np.asarray(shapely.linestrings(self.xy, indices=owners(self.start)))

    def take(self, lines: Ints, backwards: Mask | None = None) -> "Lines":
        counts = np.diff(self.start)[lines]
        points = ranges(self.start[lines], counts)
        if backwards is not None:
            mirror = np.repeat(2 * self.start[lines] + counts - 1, counts) - points
            points = np.where(np.repeat(backwards, counts), mirror, points)
        return Lines(offsets(counts), self.xy[points])

    def followed_by(self, more: "Lines") -> "Lines":
        start = np.append(self.start, more.start[1:] + self.start[-1])
        return Lines(start, np.concatenate([self.xy, more.xy]))

    def substituted(self, rows: Ints, new: "Lines", order: Ints | None = None) -> "Lines":
        """Take the lines in ``order`` (default: as they are), but the new ones at these rows."""
        source = np.arange(len(self)) if order is None else order.copy()
        source[rows] = len(self) + np.arange(len(rows))
        return self.followed_by(new).take(source)

    def transformed(self, source: object, target: object) -> "Lines":
        return Lines(self.start, transform(self.xy, source, target))

    def bends(self) -> tuple[Ints, Floats]:
        """Give the points between the ends: where each line's start, and the points."""
        counts = np.diff(self.start) - 2
        return offsets(counts), self.xy[ranges(self.start[:-1] + 1, counts)]

    def lengths(self) -> Floats:
        return self._by_line(np.hypot(*np.diff(self.xy, axis=0).T))

    def great_circle_lengths(self) -> Floats:
        """Measure in metres, when the points are longitudes and latitudes."""
        lon, lat = np.radians(self.xy).T
        across = np.cos(lat[:-1]) * np.cos(lat[1:]) * np.sin(np.diff(lon) / 2) ** 2
        half_chord = np.sqrt(np.minimum(np.sin(np.diff(lat) / 2) ** 2 + across, 1.0))
        return self._by_line(2 * _EARTH_RADIUS * np.arcsin(half_chord))

    def pieces(self, lines: Ints, begin: Floats, end: Floats) -> "Lines":
        """Cut a piece from each of these lines, between two shares of its length."""
        if not len(lines):
            return self.take(lines)
        used, lines = np.unique(lines, return_inverse=True)
        some = self.take(used)

        # Lay the lines end to end, so that one distance names a place on any of them.
        steps = np.hypot(*np.diff(some.xy, axis=0).T)
        steps[some.last[:-1]] = 1.0  # from one line to the next
        along = np.append(0.0, np.cumsum(steps))
        first = some.first[lines]
        last = some.last[lines]
        low = along[first] * (1 - begin) + along[last] * begin
        high = along[first] * (1 - end) + along[last] * end

        # A piece is the bends between its two distances, and a new point at each end.
        first_bend = np.clip(np.searchsorted(along, low, "right"), first + 1, last)
        past_bends = np.minimum(np.searchsorted(along, high), last)
        bends = np.maximum(past_bends - first_bend, 0)
        start = offsets(bends + 2)
        xy = np.empty((start[-1], 2))
        xy[ranges(start[:-1] + 1, bends)] = some.xy[ranges(first_bend, bends)]
        for axis in range(2):
            xy[start[:-1], axis] = np.interp(low, along, some.xy[:, axis])
            xy[start[1:] - 1, axis] = np.interp(high, along, some.xy[:, axis])
        return Lines(start, xy)

    def points_at(self, lines: Ints, share: Floats) -> Floats:
        """Give the point at a share of the way along each of these lines."""
        spots = self.pieces(lines, share, share)
        return spots.xy[spots.first]

    def samples(self, counts: Ints) -> tuple[Ints, Floats, Floats]:
        """Spread so many points evenly along each line. Give their lines, shares and places."""
        start = offsets(counts)
        line = owners(start)
        share = (np.arange(len(line)) - start[line] + 0.5) / counts[line]
        return line, share, self.points_at(line, share)

    def _by_line(self, steps: Floats) -> Floats:
        """Add up the steps from each point to the next, but not from one line to the next."""
        steps[self.start[1:-1] - 1] = 0.0
        return totals(owners(self.start)[:-1], steps, len(self))


def shapely_points(xy: Floats) -> Array:
    """Make a point of each row, sooner than `shapely.points` does when they are many."""
    with _without_collecting():
        return np.asarray(shapely.points(xy))


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector, which would scan every object again and again as shapes appear.

    Shapes refer to nothing, so it would find no garbage among them.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def unit_vectors(vectors: Floats) -> Floats:
    """Scale each row to a length of 1. A row of zeros stays as it is."""
    lengths = np.maximum(np.hypot(*vectors.T), 1e-9)
    return np.asarray(vectors / lengths[:, None])


def transform(xy: Floats, source: object, target: object) -> Floats:
    """Convert points, x or longitude first, between two coordinate systems."""
    if not len(xy):
        return np.empty((0, 2))
    convert = Transformer.from_crs(source, target, always_xy=True)
    # Lists, since pyproj takes an array of one element for a scalar, which NumPy warns of.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    return np.column_stack(convert.transform(x, y))


def local_crs(lonlat: Floats) -> str:
    """Give the UTM zone in the middle of these points."""
    sample = lonlat[:: 1 + len(lonlat) // 10_000]
    lon, lat = np.median(sample, axis=0)
    first_zone = 32601 if lat >= 0 else 32701
    zones_east = int((lon + 180) // 6) % 60
    return f"EPSG:{first_zone + zones_east}"
