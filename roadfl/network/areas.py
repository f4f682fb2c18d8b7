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
    """Check a box, a polygon or a table of polygons, and give one valid shape in degrees."""
    if isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries):
        given = (given.to_crs(4326) if given.crs else given).union_all()
    if isinstance(given, tuple | list | np.ndarray):
        if len(given) != 4 or not all(map(is_number, given)):
            raise InputError(f"A box is four numbers: west, south, east, north; got {given!r}.")
        west, south, east, north = given
        if west >= east or south >= north:
            raise InputError(
                f"In the box {given!r}, west must be below east and south below north."
            )
        given = shapely.box(west, south, east, north)
    if not isinstance(given, shapely.Polygon | shapely.MultiPolygon) or given.is_empty:
        raise InputError(
            f"A {type(given).__name__} is no area or network. Give a place name, a box, a polygon, "
            "a file, an OSMnx graph or a GeoDataFrame of lines."
        )
    if not shapely.box(-180, -90, 180, 90).covers(given.envelope):
        raise InputError(f"The area {given.bounds} is not in degrees of longitude and latitude.")
    return shapely.make_valid(given, method="structure")


def km2(area: shapely.Geometry) -> float:
    equal_area = gpd.GeoSeries([area], crs=4326).to_crs(6933)
    return float(equal_area.area.iloc[0] / 1e6)


def km_between(one: shapely.Point, other: shapely.Point) -> float:
    _, _, metres = _EARTH.inv(one.x, one.y, other.x, other.y)
    return float(metres / 1000)


def widened(area: Any, metres: float) -> Any:
    """Add a margin round an area. None, which stands for everywhere, stays None."""
    if area is None or not metres:
        return area
    scale = _metres_a_degree(area)
    flat = shapely.transform(area, lambda xy: xy * scale).simplify(metres / 20)
    return shapely.transform(flat.buffer(metres, quad_segs=4), lambda xy: xy / scale)


def tiles(area: shapely.Geometry, most_m2: float) -> list[shapely.Geometry]:
    """Cover an area with convex tiles. The sea between far islands is in none."""
    most_m2 *= 0.9  # so that OSMnx, which measures in another way, divides none again
    if km2(area.convex_hull) * 1e6 <= most_m2:
        return [area.convex_hull]
    west, south, east, north = area.bounds
    width, height = np.sqrt(most_m2) / _metres_a_degree(area)
    corners = product(np.arange(west, east, width), np.arange(south, north, height))
    boxes = [shapely.box(x, y, x + width, y + height) for x, y in corners]
    parts = shapely.intersection(boxes, area)
    return list(shapely.convex_hull(parts[shapely.area(parts) > 0]))


def _metres_a_degree(area: shapely.Geometry) -> Any:
    """Give the length of a degree of longitude, and of latitude, in the middle of an area."""
    narrowing = max(np.cos(np.radians(area.centroid.y)), 0.05)
    return _METRES_A_DEGREE * np.array([narrowing, 1.0])
