"""Smooth areas: bands from a value at each node, and regions from labelled points."""

import contourpy
import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt, find_objects, gaussian_filter

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.network.streets import Streets

_MARGIN = 6  # cells that the bands reach beyond the roads
_BAND_BLUR = 1.5  # cells
_REGION_BLUR = 0.5
_INSIDE = (0.5, 2.0)  # the levels between which a blurred mask counts as true


class Surface:
    """A grid over the network, in which each cell belongs to the nearest point of a road."""

    def __init__(self, streets: Streets) -> None:
        low = streets.lines.xy.min(axis=0)
        high = streets.lines.xy.max(axis=0)
        cells = int(np.clip(2 * np.sqrt(len(streets.xy)), 200, 900))
        self._size = float((high - low).max()) / cells or 1.0
        self._corner = low - (_MARGIN + 6) * self._size
        shape = ((high - self._corner) / self._size).astype(int) + _MARGIN + 7

        steps = np.ceil(streets.length / self._size).astype(np.int64) + 1
        road, share, xy = streets.lines.samples(steps)
        column, row = np.round((xy - self._corner) / self._size).T.astype(int)
        sample, away = _nearest_points(row, column, shape=shape[::-1])
        self._near_road = away <= _MARGIN
        self._tail = streets.tail[road[sample]]
        self._head = streets.head[road[sample]]
        self._share = share[sample]

    def bands(
        self, value: Floats, within: Mask, low: Floats, high: Floats
    ) -> list[shapely.Geometry]:
        """Outline where the value is between each low and high, round the nodes ``within``."""
        field = value[self._tail] * (1 - self._share) + value[self._head] * self._share
        known = np.isfinite(field)
        # Blur the known values alone.
        weight = gaussian_filter(known.astype(float), _BAND_BLUR)
        field = gaussian_filter(np.where(known, field, 0.0), _BAND_BLUR) / np.maximum(weight, 1e-12)

        nearest_node = np.where(self._share < 0.5, self._tail, self._head)
        inside = known & self._near_road & within[nearest_node]
        outline = self._between(gaussian_filter(inside.astype(float), _BAND_BLUR), [_INSIDE])[0]
        # A band leaves out its lower level, so one that begins at 0 has to begin below it.
        levels = [
            (least if least > 0 else -1.0, most) for least, most in zip(low, high, strict=True)
        ]
        return [_polygons(band.intersection(outline)) for band in self._between(field, levels)]

    def _between(self, field: Floats, levels: list[tuple[float, float]]) -> list[shapely.Geometry]:
        return _traced(field, levels, self._size, self._corner)


def regions(xy: Floats, label: Ints, size: float, reach: float) -> dict[int, shapely.MultiPolygon]:
    """Give each label the ground that is nearest to its points, within reach; and -1 none.

    Of several points in a cell of this size, the last counts.
    """
    corner = xy.min(axis=0) - reach - 4 * size
    column, row = np.round((xy - corner) / size).T.astype(int)
    shape = np.add((row.max(), column.max()), int(reach / size) + 5)
    point, away = _nearest_points(row, column, shape=shape)
    grid = np.where(away * size <= reach, label[point] + 1, 0)  # SciPy counts labels from 1
    found = {}
    for number, window in enumerate(find_objects(grid)):
        if window is None:
            continue
        rows, columns = window
        padding = 2
        inside = np.pad(grid[window] == number + 1, padding)
        field = gaussian_filter(inside.astype(float), _REGION_BLUR)
        origin = corner + size * np.array([columns.start - padding, rows.start - padding])
        found[number] = _polygons(_traced(field, [_INSIDE], size, origin)[0])
    return found


def _nearest_points(row: Ints, column: Ints, shape: Ints) -> tuple[Ints, Floats]:
    """Give each cell of a grid its nearest point, and the distance to it in cells."""
    point = np.full(shape, -1)
    point[row, column] = np.arange(len(row))
    away, nearest_cell = distance_transform_edt(point < 0, return_indices=True)
    return point[tuple(nearest_cell)], away


def _traced(
    field: Floats, levels: list[tuple[float, float]], size: float, corner: Floats
) -> list[shapely.Geometry]:
    """Outline where a grid's value is between each pair of levels."""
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
