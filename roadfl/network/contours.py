"""Smooth areas: bands from a value at each node, and regions from labelled points."""

import contourpy
import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt, find_objects, gaussian_filter

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.network.streets import Streets

_MARGIN = 6  # cells that the bands reach beyond the roads


class Surface:
    """A grid over the network, in which each cell belongs to the nearest point of a road."""

    def __init__(self, streets: Streets) -> None:
        low, high = streets.lines.xy.min(axis=0), streets.lines.xy.max(axis=0)
        cells = int(np.clip(2 * np.sqrt(len(streets.xy)), 200, 900))
        self._size = float((high - low).max()) / cells or 1.0
        self._corner = low - (_MARGIN + 6) * self._size
        shape = ((high - self._corner) / self._size).astype(int) + _MARGIN + 7

        steps = np.ceil(streets.length / self._size).astype(np.int64) + 1
        road, share, xy = streets.lines.samples(steps)
        column, row = np.round((xy - self._corner) / self._size).T.astype(int)
        sample = np.full(shape[::-1], -1)
        sample[row, column] = np.arange(len(road))
        away, nearest = distance_transform_edt(sample < 0, return_indices=True)
        sample = sample[tuple(nearest)]
        self._near_road = away <= _MARGIN
        self._tail, self._head = streets.tail[road[sample]], streets.head[road[sample]]
        self._share = share[sample]

    def bands(
        self, value: Floats, within: Mask, low: Floats, high: Floats
    ) -> list[shapely.Geometry]:
        """Outline where the value is between each low and high, round the nodes ``within``."""
        field = value[self._tail] * (1 - self._share) + value[self._head] * self._share
        known = np.isfinite(field)
        weight = gaussian_filter(known * 1.0, 1.5)
        field = gaussian_filter(np.where(known, field, 0.0), 1.5) / np.maximum(weight, 1e-12)
        inside = (
            known & self._near_road & within[np.where(self._share < 0.5, self._tail, self._head)]
        )
        outline = self._between(gaussian_filter(inside * 1.0, 1.5), [(0.5, 2.0)])[0]
        levels = [(a if a > 0 else -1.0, b) for a, b in zip(low, high, strict=True)]
        return [_polygons(band.intersection(outline)) for band in self._between(field, levels)]

    def _between(self, field: Floats, levels: list[tuple[float, float]]) -> list[shapely.Geometry]:
        return _traced(field, levels, self._size, self._corner)


def regions(xy: Floats, label: Ints, size: float, reach: float) -> dict[int, shapely.MultiPolygon]:
    """Give each label the ground that is nearest to its points, within reach; and -1 none.

    Of several points in a cell of this size, the last counts.
    """
    corner = xy.min(axis=0) - reach - 4 * size
    column, row = np.round((xy - corner) / size).T.astype(int)
    point = np.full(np.add((row.max(), column.max()), int(reach / size) + 5), -1)
    point[row, column] = np.arange(len(xy))
    away, nearest = distance_transform_edt(point < 0, return_indices=True)
    grid, found = np.where(away * size <= reach, label[point[tuple(nearest)]] + 1, 0), {}
    for number, window in enumerate(find_objects(grid)):
        if window is not None:
            field = gaussian_filter(np.pad(grid[window] == number + 1, 2) * 1.0, 0.5)
            origin = corner + size * np.array([window[1].start - 2, window[0].start - 2])
            found[number] = _polygons(_traced(field, [(0.5, 2.0)], size, origin)[0])
    return found


def _traced(
    field: Floats, levels: list[tuple[float, float]], size: float, corner: Floats
) -> list[shapely.Geometry]:
    tracer = contourpy.contour_generator(z=field, fill_type="OuterOffset")
    shapes = []
    for low, high in levels:
        polygons = []
        for points, starts in zip(*tracer.filled(low, high), strict=True):
            rings = np.split(np.asarray(points) * size + corner, starts[1:-1])
            polygons.append(shapely.Polygon(rings[0], rings[1:]))
        shape = shapely.make_valid(shapely.MultiPolygon(polygons), method="structure")
        shapes.append(shape.simplify(size / 20))
    return shapes


def _polygons(shape: shapely.Geometry) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([p for p in parts if isinstance(p, shapely.Polygon) and p.area > 0])
