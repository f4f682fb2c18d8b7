"""Which columns of a table say where a row is."""

import re
from collections.abc import Iterable
from typing import Any

from roadfl.files.columns import find_column

_LON, _LAT = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
_X, _Y = ("x", "easting", "xcoord", "xcoordinate"), ("y", "northing", "ycoord", "ycoordinate")
_WKT = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt", "shape")

WANTED = "lon and lat (or longitude and latitude, or x and y), or WKT"


def place_columns(columns: Iterable[Any]) -> tuple[list[Any], bool]:
    """Give the x and y columns, or the one with WKT, or none; and whether they claim degrees."""
    columns = list(columns)
    for find in (find_column, _with_word):
        for x_names, y_names in ((_LON, _LAT), (_X, _Y), (_LON + _X, _LAT + _Y)):
            x, y = find(columns, x_names), find(columns, y_names)
            if x is not None and y is not None and x != y:
                return [x, y], x_names is _LON
        if (wkt := find_column(columns, _WKT)) is not None:
            return [wkt], False
    return [], False


def _with_word(columns: Iterable[Any], words: Iterable[str]) -> Any:
    """Give the only column with one of these words in it, as in "Latitude (deg)" or "POINT_X"."""
    found = [c for c in columns if set(words) & set(re.split("[^a-z]+", str(c).casefold()))]
    return found[0] if len(found) == 1 else None
