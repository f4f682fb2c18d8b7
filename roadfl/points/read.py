"""Clients or sites from a file or a frame: ids, shapes, and the user's own columns."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from roadfl.base.arrays import Array
from roadfl.base.errors import InputError, listing
from roadfl.base.notes import (
    detailed,
    routine,
)
from roadfl.files import gis, sizes, tables
from roadfl.files.column_types import with_numbers
from roadfl.files.columns import SHOWN_AS, find_column, plain
from roadfl.files.headers import WANTED, place_columns
from roadfl.files.place_cells import columns_of_places, is_place
from roadfl.points import coordinates
from roadfl.points.rows import Rows

if TYPE_CHECKING:
    from roadfl.points.matrix_join import Join
    from roadfl.points.zones import Zones

_LAYER_OPTIONS = {
    "client": "clients_layer= (--clients-layer)",
    "site": "sites_layer= (--sites-layer)",
    "trip": "travel_layer= (--travel-layer)",
}


@dataclass(frozen=True)
class Reading:
    """What the user has said about how to read their files."""

    crs: Any = None
    encoding: str | None = None
    decimal: str | None = None
    keep_going: bool = False
    coordinates: Any = None
    join: "Join | None" = None  # to a matrix
    id_columns: Mapping[str, str | None] = field(default_factory=dict)  # by role
    has_layer_option: bool = True  # so that a file with several layers can be told to use it

    def __post_init__(self) -> None:
        pair = isinstance(self.coordinates, list | tuple) and len(self.coordinates) in (1, 2)
        if not (pair or isinstance(self.coordinates, str | None)):
            raise InputError(
                f"coordinates is one column, or the x and the y column; got {self.coordinates!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ','; got {self.decimal!r}.")


@dataclass(frozen=True)
class Shapes:
    geometry: Array  # None where a row has no location
    crs: CRS
    in_one_cell: bool = False  # so the order of the coordinates was assumed


@dataclass(frozen=True, kw_only=True)
class _Places:
    """Shapes as a source gives them, before their CRS is settled."""

    geometry: Array
    crs: CRS | None = None
    in_degrees: bool = False  # as the headers claim
    in_one_cell: bool = False


def read_points(
    source: Any,
    role: str,
    layer: str | None,
    how: Reading,
    known_ids: Collection[str] | None = None,
    zones: "Zones | None" = None,
) -> tuple[Rows, Shapes]:
    """Read a table of ``role``s. Its first column is then a unique ``id``.

    With ``known_ids`` it is to be joined by id, and needs no location.
    """
    needs_places = known_ids is None and zones is None
    located = needs_places and not how.coordinates
    frame, rows, table = open_table(source, role, layer, how, located=located)
    if frame.empty:
        raise InputError(f"There are no {role}s: {rows.source} has no rows.")
    sizes.check_size(rows.source, len(frame), sizes.MOST_ROWS, "rows", "Merge nearby rows.")
    separator = table.separator if table else None
    rows.usual_mark = coordinates.mark_beside(separator)

    has_shapes = isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None
    if has_shapes:
        rows.cells = rows.cells.drop(columns=frame.geometry.name)
    expected_ids = known_ids or ()
    if zones is not None:
        geometry, crs, expected_ids = zones.join(rows)
        places = _Places(geometry=geometry, crs=crs)
    elif has_shapes:
        places = _Places(geometry=frame.geometry.to_numpy().copy(), crs=frame.crs)
    else:
        places = _places_from_columns(rows, how, separator, required=needs_places)

    fallback_ids = frame.index if table is None else pd.Index(rows.row)
    _name_rows(rows, role, fallback_ids, expected_ids, how)
    if table is not None:
        rows.cells = with_numbers(rows.cells)
        if role == "site" and "id" in rows.added:
            _label_rows(rows)

    geometry = places.geometry
    geometry[shapely.is_empty(geometry)] = None
    nowhere = ~np.isfinite(shapely.bounds(geometry)).all(axis=1)
    if known_ids is not None and nowhere.all():
        return rows, Shapes(geometry, CRS.from_epsg(4326))
    if nowhere.any() and known_ids is None:
        problem = f"{rows.name(nowhere)}: the location is missing."
        rows.fault(problem, "Fill it in or delete the row.", "such rows take no part")
        geometry[nowhere] = None
    if nowhere.all():
        raise InputError(f"There are no {role}s: no row of {rows.source} has a location.")
    crs = _choose_crs(rows, geometry[~nowhere], places.crs, places.in_degrees, how)
    has_height = shapely.has_z(geometry)
    geometry[has_height] = shapely.force_2d(geometry[has_height])
    return rows, Shapes(geometry, crs, places.in_one_cell)


def _places_from_columns(
    rows: Rows, how: Reading, separator: str | None, *, required: bool
) -> _Places:
    """Read the places from two columns or from one, found by their headers or by their cells."""
    by_cells = [] if how.coordinates else _place_column_by_cells(rows, required)
    columns, in_degrees = (by_cells, False) if by_cells else _place_columns(rows, how, required)
    if not columns:
        return _Places(geometry=np.full(len(rows.cells), None), in_degrees=in_degrees)
    if len(columns) == 2:
        geometry = coordinates.from_two(rows, columns, separator)
        return _Places(geometry=geometry, in_degrees=in_degrees)
    geometry, in_one_cell = coordinates.from_one(rows, columns[0], required)
    if not (by_cells or shapely.is_missing(geometry).all()):
        del rows.cells[columns[0]]
    return _Places(geometry=geometry, in_degrees=in_degrees, in_one_cell=in_one_cell)


def _place_column_by_cells(rows: Rows, required: bool) -> list[Any]:
    """Find the column with both coordinates, or none if the headers already lead to the places."""
    by_header, _ = place_columns(rows.cells.columns)
    if len(by_header) == 2 or (by_header and coordinates.holds_places(rows.cells[by_header[0]])):
        return []
    found = columns_of_places(rows.cells)
    if len(found) > 1 and required:
        raise InputError(
            f"{rows.source} has coordinates in several columns: {listing(map(repr, found))}. "
            "Choose one with coordinates= (--coordinates)."
        )
    if len(found) != 1:
        return []
    # A table that needs no places must not be refused for a column that nobody pointed to.
    if not required and not all(map(is_place, rows.cells[found[0]].dropna())):
        return []
    rows.notes.append(detailed("", f"The places of {rows.source} are from column {found[0]!r}."))
    return [rows.column(found[0])]


def _place_columns(rows: Rows, how: Reading, required: bool) -> tuple[list[Any], bool]:
    """Give the columns that the user named, or else the usual ones; and if they claim degrees."""
    named = [how.coordinates] if isinstance(how.coordinates, str) else list(how.coordinates or ())
    used, in_degrees = place_columns(rows.cells.columns)
    has_named = set(map(plain, named)) <= set(map(plain, rows.cells))
    if named and (has_named or (required and not used)):
        used = named
        in_degrees = False
    elif named and used:
        words = f"{rows.source} lacks {listing(named)}, so its places are from {listing(used)}."
        rows.notes.append(routine(words))
    if not used and required:
        raise InputError(
            f"{rows.source} has no columns {WANTED}. A table of zones needs zones= (--zones)."
        )
    return [rows.column(column) for column in used], in_degrees


def open_table(
    source: Any, role: str, layer: str | None, how: Reading, *, located: bool
) -> tuple[pd.DataFrame, Rows, tables.Sheet | None]:
    """Give a source as a frame and as rows; and its sheet, if it is a CSV file or a workbook."""
    name = f"the {role}s table"
    table = None
    option = _LAYER_OPTIONS.get(role) if how.has_layer_option else None
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        name = path.name
        suffix = path.suffix.lower()
        if suffix in tables.TEXT:
            table = tables.read_text(path, how.encoding, located)
        elif suffix in tables.WORKBOOKS:
            table = tables.read_workbook(path, layer, option, located)
        elif suffix not in gis.SUFFIXES:
            sizes.check_file(path, sizes.MOST_TABLE_BYTES)
            kinds = ", ".join((*tables.TEXT[:2], *tables.WORKBOOKS, *gis.SUFFIXES))
            raise InputError(f"{path} is of no known kind. Save it as one of: {kinds}.")
        source = table.cells if table else gis.read_layer(path, layer, option, how.encoding)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Give the {role}s as a file or a table; got {type(source).__name__}.")

    cells = pd.DataFrame(source).reset_index(drop=True).copy()
    headers = pd.Series([str(column).strip() for column in cells.columns], dtype=object)
    earlier = headers.groupby(headers).cumcount()  # how many columns before it have its header
    cells.columns = [
        f"{header} ({count + 1})" if count else header
        for header, count in zip(headers, earlier, strict=True)
    ]
    rows = Rows(
        cells=cells,
        source=name,
        row=table.row if table else np.arange(1, len(cells) + 1),
        keep_going=how.keep_going,
        decimal=how.decimal,
        repeated=frozenset(map(plain, headers[earlier > 0])),
        notes=list(table.notes) if table else [],
    )
    return source, rows, table


def _name_rows(
    rows: Rows, role: str, fallback: pd.Index, known: Collection[str], how: Reading
) -> None:
    """Put a unique ``id`` first: from the column that suits best, or else from ``fallback``."""
    column = find_column(rows.cells.columns, ("id", f"{role}id"))
    if chosen := how.id_columns.get(role):
        column = rows.column(chosen)
    elif column is not None and _is_placeholder(rows.cells[column]):
        words = (
            f"Column {column!r} of {rows.source} is all 0, so the rows are named by their number."
        )
        rows.notes.append(routine(words))
        rows.cells = rows.cells.drop(columns=column)
        column = None
        fallback = pd.Index(rows.row)
    if known:
        column = best_key(rows.cells, known, column, fallback)
    if how.join is not None:
        column = how.join.choose(rows, column, fallback)
    if column is None:
        rows.added.add("id")
        flat = fallback.nlevels == 1
        ids = pd.Series(fallback if flat else ["/".join(map(str, key)) for key in fallback])
    else:
        ids = rows.cells[rows.column(column)]
        if plain(column) == "id":
            rows.cells = rows.cells.drop(columns=column)
    rows.cells = rows.cells.rename(columns={"id": "id_input"})
    if ids.dtype != np.int64:
        ids = ids.astype(object).map(tidy_id)
    if column is None and _has_repeats(ids):  # as after pandas.concat
        ids = pd.Series(rows.row - 1)
    rows.cells.insert(0, "id", _checked_ids(rows, ids).infer_objects())


def _label_rows(rows: Rows) -> None:
    """Give each row a name to show. A bare row number would be taken for the site's own number."""
    cells = rows.cells.drop(columns="id")
    by_row = pd.Series([f"row {row}" for row in rows.row])
    name = find_column(cells.columns, ("name",))
    column = name or next((column for column in cells if _could_be_names(cells[column])), None)
    labels = by_row
    if column is not None:
        names = cells[column].astype(str)
        labels = names.mask(names.duplicated(keep=False), names + " (" + by_row + ")")
        labels = labels.mask(cells[column].isna(), by_row)
        words = f"The sites of {rows.source} go by column {column!r}. Their ids are row numbers."
        rows.notes.append(detailed("", words))
    if SHOWN_AS not in cells:
        rows.cells[SHOWN_AS] = labels
        rows.added.add(SHOWN_AS)


def _could_be_names(cells: pd.Series) -> bool:
    """Tell whether a column is text that differs in every row. Among two rows, so is yes or no."""
    if len(cells) < 3 or cells.hasnans or not cells.is_unique:
        return False
    return all(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in cells)


def _has_repeats(ids: pd.Series) -> bool:
    """Compare ids of several types as text, in which 1 and "1" are the same."""
    comparable = ids.astype(str) if ids.dtype == object else ids
    return bool(comparable.duplicated().any())


def _checked_ids(rows: Rows, ids: pd.Series) -> pd.Series:
    """Refuse missing and repeated ids, or mend them if the user has chosen to go on."""
    blank = ids.isna().to_numpy()
    if blank.any():
        problem = f"{rows.name(blank, [None] * blank.sum())}: the id is missing."
        rows.fault(problem, "Give each row an id.", "such rows are named by their number")
        ids = ids.astype(object).mask(blank, pd.Series([f"row {row}" for row in rows.row]))
    if ids.dtype == object and len(set(map(type, ids))) > 1:
        ids = ids.map(tidy_id).astype(str)
    twice = ids.duplicated(keep=False).to_numpy()
    if twice.any():
        problem = f"{rows.name(twice, ids[twice])}: duplicate ids."
        rows.fault(problem, "Give each row its own.", "each repeat gets its row number added")
        is_repeat = ids.duplicated()
        ids = ids.astype(str)
        ids = ids.mask(is_repeat, ids + pd.Series([f" (row {row})" for row in rows.row]))
    return ids


def _is_placeholder(ids: pd.Series) -> bool:
    """ArcGIS gives every new Shapefile a column Id of zeros."""
    return len(ids) > 1 and all(tidy_id(value) in (0, "0") for value in ids)


def best_key(cells: pd.DataFrame, known: Collection[str], usual: Any, index: pd.Index) -> Any:
    """Find the column with most of these ids, lost zeros aside; None if the index has more."""
    bare = set(map(bare_id, known))

    def matches(values: pd.Series) -> int:
        return len(bare & set(map(bare_id, values[:5000].tolist())))

    if usual is not None and matches(cells[usual]):
        return usual
    found = {column: matches(cells[column]) for column in cells}
    best = max(found, key=lambda column: found[column], default=None)
    if best is None:
        return usual
    needed = max(matches(index.to_series()), 1)
    if best == cells.columns[0]:  # where ids usually are
        needed -= 1
    if found[best] < needed:
        return usual
    return best if found[best] else usual or best


def tidy_id(value: Any) -> Any:
    """Make an id text or a whole number. One empty cell turns a column of those into floats."""
    if isinstance(value, str):
        return value.strip() or None
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    is_whole = isinstance(value, int | float | np.number) and float(value).is_integer()
    return int(value) if is_whole else str(value)


def bare_id(value: Any) -> str | None:
    """Give an id as it is compared: as text, without the leading zeros that spreadsheets drop."""
    key = tidy_id(value)
    return None if key is None else str(key).lstrip("0")


def _choose_crs(
    rows: Rows, geometry: Array, own: CRS | None, in_degrees: bool, how: Reading
) -> CRS:
    """Trust a file's own CRS unless its numbers contradict it, as in a projected GeoJSON."""
    stated = gis.parse_crs(how.crs)
    like_degrees = (np.abs(shapely.bounds(geometry)) <= 180).all(axis=1).mean() > 0.5
    if own is not None and (like_degrees or not own.is_geographic):
        return own
    if stated is not None and stated.is_geographic == like_degrees:
        return stated
    if stated is not None and like_degrees and not in_degrees and _near_origin(stated):
        return stated
    if like_degrees:
        return CRS.from_epsg(4326)
    x, y = shapely.bounds(geometry[0])[:2]
    raise InputError(
        f"{rows.source} has coordinates such as ({x:.10g}, {y:.10g}), which are not degrees, and "
        "its CRS is missing. Name it with crs= (--crs), for example EPSG:3067."
    )


def _near_origin(crs: CRS) -> bool:
    """Tell whether coordinates under 180 could be meant: only in a home-made local system."""
    return crs.to_authority() is None
