"""Areas in degrees: reading, measuring, widening and tiling them."""

from itertools import product
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Geod

from roadfl.base.checks import is_number
from roadfl.base.errors import InputError

_METRES_A_DEGREE = 111_320.0
_EARTH = Geod(ellps="WGS84")


def as_area(given: Any) -> shapely.Geometry:
    if isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries):
        given = (given.to_crs(4326) if given.crs else given).union_all()
    if isinstance(given, tuple | list | np.ndarray):
        if len(given) != 4 or not all(map(is_number, given)):
            raise InputError(f"A box is four numbers: west, south, east, north; got {given!r}.")
        if given[0] >= given[2] or given[1] >= given[3]:
            raise InputError(
                f"In the box {given!r}, west must be below east and south below north."
            )
        given = shapely.box(*given)
    if not isinstance(given, shapely.Polygon | shapely.MultiPolygon) or given.is_empty:
        raise InputError(
            f"A {type(given).__name__} is no area or network. Give a place name, a box, a polygon, "
            "a file, an OSMnx graph or a GeoDataFrame of lines."
        )
    if not shapely.box(-180, -90, 180, 90).covers(given.envelope):
        raise InputError(f"The area {given.bounds} is not in degrees of longitude and latitude.")
    return shapely.make_valid(given, method="structure")


def km2(area: shapely.Geometry) -> float:
    return float(gpd.GeoSeries([area], crs=4326).to_crs(6933).area.iloc[0] / 1e6)  # equal-area


def km_between(one: shapely.Point, other: shapely.Point) -> float:
    return float(_EARTH.inv(one.x, one.y, other.x, other.y)[2] / 1000)


def widened(area: Any, metres: float) -> Any:
    if area is None or not metres:
        return area
    scale = _scale(area)
    flat = shapely.transform(area, lambda xy: xy * scale).simplify(metres / 20)
    return shapely.transform(flat.buffer(metres, quad_segs=4), lambda xy: xy / scale)


def tiles(area: shapely.Geometry, most_m2: float) -> list[shapely.Geometry]:
    """Cover an area with convex tiles. The sea between far islands is in none."""
    most_m2 *= 0.9  # so that OSMnx, which measures in another way, divides none again
    if km2(area.convex_hull) * 1e6 <= most_m2:
        return [area.convex_hull]
    (west, south, east, north), (wide, high) = area.bounds, np.sqrt(most_m2) / _scale(area)
    corners = product(np.arange(west, east, wide), np.arange(south, north, high))
    parts = shapely.intersection([shapely.box(x, y, x + wide, y + high) for x, y in corners], area)
    return list(shapely.convex_hull(parts[shapely.area(parts) > 0]))


def _scale(area: shapely.Geometry) -> Any:
    return _METRES_A_DEGREE * np.array([max(np.cos(np.radians(area.centroid.y)), 0.05), 1.0])
