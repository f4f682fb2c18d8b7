"""A city's own line layer as ways."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.arrays import Array, Ints, Mask
from roadfl.base.errors import InputError, listing
from roadfl.base.notes import headlined, routine
from roadfl.base.units import counted
from roadfl.files import sizes
from roadfl.files.gis import parse_crs
from roadfl.network import joining
from roadfl.network.layer_columns import LayerColumns, with_other_tags
from roadfl.network.levels import Levels, find_levels
from roadfl.network.lines import Lines, local_crs, transform
from roadfl.network.network import Account
from roadfl.network.rules import Rules
from roadfl.network.ways import Uses, Ways, usable_by_mode

_LOCATED = 3  # places in a warning
_LINE_TYPES = (
    shapely.GeometryType.LINESTRING,
    shapely.GeometryType.LINEARRING,
    shapely.GeometryType.MULTILINESTRING,
)


def ways_from_lines(layer: Any, rules: Rules, crs: Any, account: Account) -> Ways:
    """Read the lines that the mode may use, and join them where they meet."""
    source = account.source
    if not isinstance(layer, gpd.GeoDataFrame) or layer.empty:
        raise _no_lines(source)
    sizes.check_size(source, len(layer), sizes.MOST_NODES, "lines", "Use a smaller area.")
    crs = layer.crs or parse_crs(crs)
    if crs is None:
        raise InputError(f"{source} has no CRS (a Shapefile's .prj). Name it with crs= (--crs).")
    shapes = layer.geometry.to_numpy()
    usable = _rows_with_lines(shapes, account)

    layer = with_other_tags(layer)
    columns = LayerColumns(layer, rules, source)
    uses, barred = columns.uses()
    account.basis += columns.basis()
    account.pace = columns.pace()
    usable = _without_closed(usable, uses, account)
    usable[usable] = usable_by_mode(barred[usable], uses.kind[usable], rules.mode, account)

    shapes, row = _single_lines(shapes, usable)
    uses = uses.take(row)
    lonlat = Lines.from_shapely(shapes).transformed(crs, 4326)
    if not (np.abs(lonlat.xy) <= (180, 90)).all():
        raise InputError(f"The lines of {source} do not fit its CRS, {crs.name}. Correct the CRS.")
    in_feet = "f" in crs.axis_info[0].unit_name.lower()
    account.notes += columns.doubts(in_feet=in_feet, lonlat=lonlat.xy[0])

    local = local_crs(lonlat.xy)
    lines = lonlat.transformed(4326, local)
    z = shapely.get_coordinates(shapes, include_z=True)[:, 2]
    levels = find_levels(layer, row=row, lines=lines, z=z, kind=uses.kind)
    joined = joining.join(
        lines, levels, tolerance=rules.tolerance, join_crossings=rules.join_crossings
    )
    _report_levels(levels, account)
    _report_joins(joined, row, local, rules, account)
    if joined.lines is not lines:
        lonlat = joined.lines.transformed(local, 4326)
    return Ways(lonlat, joined.point, uses, on_sphere=False)


def _no_lines(source: str) -> InputError:
    return InputError(f"{source} has no lines. Give a layer of road centre lines.")


def _rows_with_lines(shapes: Array, account: Account) -> Mask:
    is_line = np.isin(shapely.get_type_id(shapes), _LINE_TYPES) & ~shapely.is_empty(shapes)
    if not is_line.any():
        raise _no_lines(account.source)
    if not is_line.all():
        rows = listing(np.flatnonzero(~is_line) + 1)
        words = f"Rows {rows} of {account.source} hold no line, and were left out."
        account.notes.append(routine(words))
    return np.asarray(is_line)


def _without_closed(usable: Mask, uses: Uses, account: Account) -> Mask:
    closed = usable & ~uses.kph.any(axis=1)
    if closed.any():
        account.basis.append(f"{counted(closed.sum(), 'closed line')} left out")
    still_usable: Mask = usable & ~closed
    if not still_usable.any():
        raise InputError(
            f"Every line of {account.source} is closed. Check oneway_codes (--oneway-codes)."
        )
    return still_usable


def _single_lines(shapes: Array, usable: Mask) -> tuple[Array, Ints]:
    """Take the usable shapes apart into single lines. Also give each line's row."""
    rows = np.flatnonzero(usable)
    shapes = shapes[usable]
    if not (shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING).any():
        return shapes, rows
    parts, owner = shapely.get_parts(shapes, return_index=True)
    kept = ~shapely.is_empty(parts)
    return parts[kept], rows[owner[kept]]


def _report_levels(levels: Levels, account: Account) -> None:
    if levels.source:
        account.basis.append(f"levels from {levels.source}")
    if raised := levels.raised.sum():
        account.basis.append(f"{counted(raised, 'line')} on another level or a motorway")


def _report_joins(
    joined: joining.Joined, row: Ints, crs: str, rules: Rules, account: Account
) -> None:
    source = account.source
    account.basis.append(routine(f"ends joined within {rules.tolerance:g} m"))
    if joined.joined_ends:
        were = "were" if joined.joined_ends > 1 else "was"
        account.notes.append(
            f"{counted(joined.joined_ends, 'loose end')} in {source} {were} joined to a line "
            f"within {rules.tolerance:g} m."
        )

    if misses := len(joined.near_misses.line):
        noun = "near misses" if misses > 1 else "near miss"
        enough = np.ceil(joined.near_misses.gap.max() * 10 + 0.01) / 10
        fault = (
            f"{source} has {misses:,} {noun}, where a line ends just short of another and is not "
            "joined to it"
        )
        cure = f"To join them all, give tolerance={enough:g} (--tolerance)."
        note = f"{fault}: {_located(joined.near_misses, row, crs)}. {cure}"
        account.notes.append(headlined(note, f"{fault}."))

    crossings = len(joined.crossings.line)
    if crossings and rules.join_crossings:
        account.basis.append(f"{counted(crossings, 'crossing')} joined")
    elif crossings:
        fault = (
            f"{source} has {counted(crossings, 'crossing')} where lines do not meet, so nobody "
            "turns there"
        )
        cure = "If they are junctions and not bridges, give join_crossings=True (--join-crossings)."
        note = f"{fault}: {_located(joined.crossings, row, crs)}. {cure}"
        account.notes.append(headlined(note, f"{fault}."))


def _located(spots: joining.Spots, row: Ints, crs: str) -> str:
    """Say where the first few spots are."""
    lonlat = transform(spots.xy[:_LOCATED], crs, 4326)
    places = []
    for (lon, lat), line, gap in zip(lonlat, spots.line, spots.gap, strict=False):
        place = f"row {row[line] + 1} at lon {lon:.5f}, lat {lat:.5f}"
        places.append(f"{place} ({gap:.1f} m)" if gap else place)
    if len(spots.line) > _LOCATED:
        places.append("and more")
    return "; ".join(places)
