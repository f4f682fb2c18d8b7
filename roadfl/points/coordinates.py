"""Places from the cells of a table: two columns, or one with both coordinates or with WKT."""

import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Array, Mask
from roadfl.base.errors import InputError
from roadfl.files.columns import plain
from roadfl.files.numbers import read_numbers
from roadfl.files.place_cells import follows_address
from roadfl.network.lines import shapely_points
from roadfl.points.rows import Rows

_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"""(?:{_PART}\s*(?:["″”]|''|′′|’’)?)?"""
_MINUTES = rf"(?:{_PART}(?:['′’: ]\s*{_SECONDS})?)?"
_ANGLE = re.compile(rf"([NSEW+-]?)\s*{_PART}(?:[°º˚d: ]\s*{_MINUTES})?\s*([NSEW]?)")
_SEPARATORS = (r"(?<=[NSEW])[\s,;]+(?=\d)", r"[\s,;]+(?=[NSEW]\s*\d)", ";", r",\s", ",", r"\s+")
_BRACKETED_NUMBERS = re.compile(r"[(\[]\s*[-+−]?\d+\.\d")
# What a header, in its plain form, says of the order of two coordinates in one cell.
_X_FIRST = re.compile("^xy|^(lon|lng).*lat|(lon|long|longitude|lng)lat|^(lon|long|longitude|lng)$")
_Y_FIRST = re.compile("^lat.*(lon|lng)|lat(itude)?(lon|lng)|^lat(itude)?$")


def angle(text: str) -> float | None:
    """Read degrees, with minutes and seconds or a hemisphere: 39°44'59.66"N, W 80 59.3."""
    found = _ANGLE.fullmatch(text.strip().replace("−", "-"))
    if not found:
        return None
    prefix, degrees, minutes, seconds, suffix = found.groups()
    parts = [float(part.replace(",", ".")) for part in (degrees, minutes, seconds) if part]
    if max(parts[1:], default=0) >= 60 or (prefix and suffix):
        return None
    sign = -1 if (prefix or suffix) in ("S", "W", "-") else 1
    return float(sign * sum(part / 60**k for k, part in enumerate(parts)))


def mark_beside(separator: str | None) -> str | None:
    """Give the decimal mark that a file's separator suggests.

    Semicolons come from countries that write 1.234,5, even beside coordinates with points, so they
    suggest nothing.
    """
    return "." if separator in (",", "\t", "|") else None


def from_two(rows: Rows, columns: list[Any], separator: str | None) -> Array:
    """Give the points of an x and a y column. They become numbers, and set the usual mark."""
    readings = [read_numbers(rows.cells[column]) for column in columns]
    marks = set().union(*(reading.marks for reading in readings))
    mark = next(iter(marks)) if len(marks) == 1 else None
    xy = []
    for column, reading in zip(columns, readings, strict=True):
        if reading.unreadable.any():
            rows.cells[column] = _with_angles(rows.cells[column], reading.unreadable)
        # With nothing else to go by, the mark in a coordinate is a decimal one: 60,123 is 60.123.
        if mark is None and _has_commas(rows.cells[column]):
            mark = ","
        without_hints = Rows(rows.cells, rows.source, rows.row)
        values = without_hints.numbers(column, mark or ".")
        rows.cells[column] = values
        xy.append(values)
    rows.usual_mark = "," if mark == "," else mark_beside(separator)
    points = shapely_points(np.nan_to_num(xy).T)
    points[np.isnan(xy).any(axis=0)] = None
    return points


def _has_commas(cells: pd.Series) -> bool:
    return any(isinstance(cell, str) and "," in cell for cell in cells)


def _with_angles(column: pd.Series, unreadable: Mask) -> pd.Series:
    """Turn those of the unreadable cells that are angles into degrees."""
    cells = column.to_numpy(object, copy=True)
    for row in np.flatnonzero(unreadable):
        degrees = angle(str(cells[row]))
        if degrees is not None:
            cells[row] = degrees
    return pd.Series(cells, dtype=object)


def holds_places(cells: pd.Series) -> bool:
    """Tell whether any cell is WKT or two coordinates, and not, say, the name of a town."""
    texts = (_without_srid(cell) for cell in cells.dropna())
    return any(
        shapely.from_wkt(text, on_invalid="ignore") is not None or _pair(text, False) is not None
        for text in texts
    )


def _without_srid(cell: Any) -> str:
    return re.sub(r"(?i)^SRID=\d+;", "", str(cell))


def from_one(rows: Rows, column: Any, required: bool) -> tuple[Array, bool]:
    """Give one column's shapes, and whether the order of two coordinates had to be assumed."""
    cells = rows.cells[column].astype(object)
    text = [None if pd.isna(cell) else _without_srid(cell) for cell in cells]
    geometry = shapely.from_wkt(np.array(text, object), on_invalid="ignore")
    pairs = np.flatnonzero(shapely.is_missing(geometry) & cells.notna().to_numpy())
    name = plain(column)
    x_first = _X_FIRST.search(name) is not None
    geometry[pairs] = [_pair(str(text[k]), x_first) for k in pairs]
    if not required and shapely.is_missing(geometry).all():  # such as a town's name
        return geometry, False
    wrong = shapely.is_missing(geometry) & cells.notna().to_numpy()
    if wrong.any() and any(map(follows_address, cells)):
        # An address that was never geocoded has no brackets. Its location is missing, not wrong.
        wrong[wrong] = [_BRACKETED_NUMBERS.search(str(cell)) is not None for cell in cells[wrong]]
    if wrong.any():
        where = rows.name(wrong, (repr(str(cell)[:30]) for cell in cells[wrong]))
        raise InputError(
            f"{where}: column {column!r} is not WKT, such as POINT (24.94 60.17), nor two "
            "coordinates, such as 60.17, 24.94. Correct it, or name others with coordinates= "
            "(--coordinates)."
        )
    stated = x_first or _Y_FIRST.search(name) is not None
    return np.asarray(geometry), bool(len(pairs)) and not stated


def _pair(text: str, x_first: bool) -> shapely.Point | None:
    """Read two coordinates, perhaps in brackets after an address. Latitude comes first."""
    text = re.sub(r"(?s)^.*[(\[]|[)\]]\s*$", "", text).strip()
    for separator in _SEPARATORS:
        words = re.split(separator, text)
        if len(words) != 2:
            continue
        first, second = map(angle, words)
        if first is None or second is None:
            continue
        compass = re.search("[NSEW]", words[0])
        first_is_x = compass[0] in "EW" if compass else (x_first or abs(first) > 90)
        x, y = (first, second) if first_is_x else (second, first)
        return shapely.Point(x or 0.0, y or 0.0)  # never -0.0
    return None
