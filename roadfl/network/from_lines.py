"""A city's own line layer as ways."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.arrays import Array, Ints, Mask
from roadfl.base.errors import InputError, listing
from roadfl.base.units import counted
from roadfl.files import sizes
from roadfl.files.gis import parse_crs
from roadfl.network import joining
from roadfl.network.layer_columns import LayerColumns, with_other_tags
from roadfl.network.levels import find_levels
from roadfl.network.lines import Lines, local_crs, transform
from roadfl.network.network import Account
from roadfl.network.rules import Rules
from roadfl.network.ways import Ways, usable_by_mode

_LOCATED = 3  # places in a warning


def ways_from_lines(layer: Any, rules: Rules, crs: Any, account: Account) -> Ways:
    source = account.source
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
    if not usable.all():
        rows = listing(np.flatnonzero(~usable) + 1)
        account.notes.append(f"Rows {rows} of {source} hold no line, and were left out.")
    layer = with_other_tags(layer)
    columns = LayerColumns(layer, rules, source)
    uses, barred = columns.uses()
    account.basis += columns.basis()
    account.pace = columns.pace()
    closed = usable & ~uses.kph.any(axis=1)
    account.basis += [f"{counted(closed.sum(), 'closed line')} left out"] * bool(closed.any())
    if not (usable := usable & ~closed).any():
        raise InputError(f"Every line of {source} is closed. Check oneway_codes (--oneway-codes).")
    usable[usable] = usable_by_mode(barred[usable], uses.kind[usable], rules.mode, account)

    shapes, row = _single_lines(shapes, usable)
    lonlat, uses = Lines.from_shapely(shapes).transformed(crs, 4326), uses.take(row)
    if not (np.abs(lonlat.xy) <= (180, 90)).all():
        raise InputError(f"The lines of {source} do not fit its CRS, {crs.name}. Correct the CRS.")
    account.notes += columns.doubts("f" in crs.axis_info[0].unit_name.lower(), lonlat.xy[0])
    local = local_crs(lonlat.xy)
    lines = lonlat.transformed(4326, local)
    z = shapely.get_coordinates(shapes, include_z=True)[:, 2]
    levels = find_levels(layer, row, lines, z, uses.kind)
    joined = joining.join(lines, levels, rules.tolerance, rules.join_crossings)
    account.basis += [f"levels from {levels.said}"] * bool(levels.said)
    raised = counted(levels.raised.sum(), "line")
    account.basis += [f"{raised} on another level or a motorway"] * bool(levels.raised.any())
    _tell(joined, row, local, rules, account)
    lonlat = lonlat if joined.lines is lines else joined.lines.transformed(local, 4326)
    return Ways(lonlat, joined.point, uses, on_sphere=False)


def _single_lines(shapes: Array, usable: Mask) -> tuple[Array, Ints]:
    rows, shapes = np.flatnonzero(usable), shapes[usable]
    if (shapely.get_type_id(shapes) == 5).any():
        shapes, whole = shapely.get_parts(shapes, return_index=True)
        rows, shapes = rows[whole][~shapely.is_empty(shapes)], shapes[~shapely.is_empty(shapes)]
    return shapes, rows


def _tell(joined: joining.Joined, row: Ints, crs: str, rules: Rules, account: Account) -> None:
    def located(spots: joining.Spots) -> str:
        lonlat = transform(spots.xy[:_LOCATED], crs, 4326)
        places = [
            f"row {row[line] + 1} at lon {lon:.5f}, lat {lat:.5f}" + f" ({gap:.1f} m)" * bool(gap)
            for (lon, lat), line, gap in zip(lonlat, spots.line, spots.gap, strict=False)
        ]
        return "; ".join(places + ["and more"] * (len(spots.line) > _LOCATED))

    source, misses, crossings = account.source, joined.near_misses, joined.crossings
    account.basis.append(f"ends joined within {rules.tolerance:g} m")
    if joined.ends:
        account.notes.append(
            f"{counted(joined.ends, 'loose end')} in {source} "
            f"{'were' if joined.ends > 1 else 'was'} joined to a line within {rules.tolerance:g} m."
        )
    if len(misses.line):
        account.notes.append(
            f"{source} has {len(misses.line):,} near miss{'es' * (len(misses.line) > 1)}, where a "
            f"line ends just short of another and is not joined to it: {located(misses)}. To join "
            f"them all, give tolerance={np.ceil(misses.gap.max() * 10 + 0.01) / 10:g} "
            "(--tolerance)."
        )
    if len(crossings.line) and rules.join_crossings:
        account.basis.append(f"{counted(len(crossings.line), 'crossing')} joined")
    elif len(crossings.line):
        account.notes.append(
            f"{source} has {counted(len(crossings.line), 'crossing')} where lines do not meet, so "
            f"nobody turns there: {located(crossings)}. If they are junctions and not bridges, "
            "give join_crossings=True (--join-crossings)."
        )
