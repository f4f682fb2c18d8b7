"""A city's own line layer as ways. Lines meet where they share a point or one ends on another."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Array, Floats, Ints, Mask, owners
from roadfl.base.errors import InputError, listing
from roadfl.files import sizes
from roadfl.files.columns import find_column, require_column
from roadfl.files.gis import parse_crs
from roadfl.network import tags
from roadfl.network.lines import Lines, local_crs
from roadfl.network.ways import Uses, Ways

_TOUCH = 0.5  # metres: a loose end this near another line joins it
# A lone t or f is refused: it is true or false in one city's layer, and to or from in another's.
_DIRECTIONS = {
    **dict.fromkeys(("", "no", "n", "false", "0", "b", "both", "two-way"), (True, True)),
    **dict.fromkeys(("yes", "y", "true", "1", "ft", "forward"), (True, False)),
    **dict.fromkeys(("-1", "reverse", "tf", "backward"), (False, True)),
}


def ways_from_lines(
    layer: Any, mode: str, oneway: str | None, speed: str | None, crs: Any, source: str
) -> tuple[Ways, list[str]]:
    """Also give notes. Columns called oneway, speed, name, highway, bridge and tunnel are found."""
    if not isinstance(layer, gpd.GeoDataFrame) or layer.empty:
        raise InputError(f"{source} has no lines. Give a layer of road centre lines.")
    sizes.check_size(source, len(layer), sizes.MOST_NODES, "lines", "Use a smaller area.")
    crs = layer.crs or parse_crs(crs)
    if crs is None:
        raise InputError(f"{source} has no CRS (a Shapefile's .prj). Name it with crs= (--crs).")
    shapes = layer.geometry.to_numpy()
    usable = np.isin(shapely.get_type_id(shapes), (1, 2, 5)) & ~shapely.is_empty(shapes)
    if not usable.any():
        raise InputError(f"{source} has no lines. Give a layer of road centre lines.")
    notes = []
    if not usable.all():
        rows = listing(np.flatnonzero(~usable) + 1)
        notes.append(f"Rows {rows} of {source} hold no line, and were left out.")
    lines, row = _single_lines(shapes, usable)
    lonlat = lines.transformed(crs, 4326)
    if not (np.abs(lonlat.xy) <= (180, 90)).all():
        raise InputError(f"The lines of {source} do not fit its CRS, {crs.name}. Correct the CRS.")
    local = local_crs(lonlat.xy)
    lines, joined = _join_loose_ends(lonlat.transformed(4326, local))
    if joined:
        notes.append(f"{joined:,} loose ends in {source} were joined to a line within {_TOUCH} m.")
        lonlat = lines.transformed(local, 4326)
    uses = _uses(layer, row, mode, oneway, speed, source)
    return Ways(lonlat, _point_numbers(lines.xy), uses, on_sphere=False), notes


def _single_lines(shapes: Array, usable: Mask) -> tuple[Lines, Ints]:
    rows, shapes = np.flatnonzero(usable), shapes[usable]
    if (shapely.get_type_id(shapes) == 5).any():
        shapes, whole = shapely.get_parts(shapes, return_index=True)
        rows, shapes = rows[whole][~shapely.is_empty(shapes)], shapes[~shapely.is_empty(shapes)]
    return Lines.from_shapely(shapes), rows


def _point_numbers(xy: Floats) -> Ints:
    centimetres = np.round(xy * 100).astype(np.int64)
    return np.asarray(centimetres[:, 0] * 2**32 + centimetres[:, 1])


def _join_loose_ends(lines: Lines) -> tuple[Lines, int]:
    point = pd.factorize(_point_numbers(lines.xy))[0]
    ends = np.concatenate([lines.start[:-1], lines.start[1:] - 1])
    loose = ends[np.bincount(point)[point[ends]] == 1]
    if not len(loose):
        return lines, 0
    shapes, line = lines.to_shapely(), owners(lines.start)[loose]
    near, other = shapely.STRtree(shapes).query(shapely.points(lines.xy[loose]), "dwithin", _TOUCH)
    joined: set[int] = set()
    for end, target in zip(near.tolist(), other.tolist(), strict=True):
        if line[end] == target or end in joined:
            continue
        own, theirs = (shapely.get_coordinates(shapes[k]) for k in (line[end], target))
        tip = 0 if loose[end] == lines.start[line[end]] else -1
        apart = np.hypot(*(theirs - own[tip]).T)
        if apart.min() <= _TOUCH:
            own[tip] = theirs[apart.argmin()]
            shapes[line[end]] = shapely.LineString(own)
        else:
            shapes[target] = shapely.snap(shapes[target], shapely.Point(own[tip]), _TOUCH)
        joined.add(end)
    return Lines.from_shapely(shapes) if joined else lines, len(joined)


def _uses(
    layer: Any, row: Ints, mode: str, oneway: str | None, speed: str | None, source: str
) -> Uses:
    named = {"oneway": oneway, "maxspeed": speed}
    known = {"oneway": ("oneway",), "maxspeed": ("speed", "maxspeed", "speedkph")}
    columns = {}
    for key in ("oneway", "maxspeed", "highway", "bridge", "tunnel"):
        given = named.get(key)
        column = (
            find_column(layer.columns, known.get(key, (key,)))
            if given is None
            else require_column(layer.columns, given, source)
        )
        if column is not None:
            columns[key] = column
    # Few rows differ in these columns, so each distinct combination is read once.
    text = pd.DataFrame({key: layer[column].to_numpy()[row] for key, column in columns.items()})
    kind = text.groupby(list(text), dropna=False).ngroup().to_numpy() if columns else row * 0
    ways = []
    for first in np.unique(kind, return_index=True)[1]:
        values = {key: _text(text[key].iloc[first]) for key in columns}
        where = {
            key: f"Row {row[first] + 1} of {source}, column {columns[key]!r}" for key in columns
        }
        ways.append(_use(values, mode, where))
    uses, name = Uses.of(ways), find_column(layer.columns, ("name", "streetname", "street"))
    names = np.full(len(row), "", object)
    if name is not None:
        names = layer[name].astype(object).fillna("").astype(str).to_numpy(object)[row]
    return Uses(uses.kph[kind], uses.snappable[kind], uses.rank[kind], names, uses.id[kind])


def _text(value: Any) -> str:
    return "" if pd.isna(value) else str(value).strip().lower().removesuffix(".0")


def _use(values: dict[str, str], mode: str, where: dict[str, str]) -> tags.Way:
    oneway, speed = values.get("oneway", ""), values.get("maxspeed", "")
    if oneway not in _DIRECTIONS:
        raise InputError(
            f"{where['oneway']}: {oneway!r} is no direction. Use yes or FT (as drawn), -1 or TF "
            "(against it), and no, B or nothing (both ways)."
        )
    if speed not in ("", "0") and tags.parse_speed(speed) is None:
        raise InputError(f"{where['maxspeed']}: {speed!r} is no speed. Give km/h, or '30 mph'.")
    present = {k: v for k, v in values.items() if v not in ("", "0", "false", "n", "f")}
    forward, backward = _DIRECTIONS["" if mode == "walk" else oneway]
    kph = tags.speed(present, mode)
    return tags.Way(
        kph * forward, kph * backward, tags.is_snappable(present), tags.rank(present), ""
    )
