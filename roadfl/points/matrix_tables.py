"""Opening a matrix's table: a DataFrame, a small file, or a large one that Arrow reads."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from roadfl.base.errors import InputError, listing
from roadfl.base.notes import routine
from roadfl.files import geojson, gis, sizes, tables
from roadfl.files.columns import find_column
from roadfl.files.numbers import read_numbers
from roadfl.points import matrix_columns as columns
from roadfl.points.matrix_header import lacks_header
from roadfl.points.matrix_layout import Choices, Long, Wide, find_layout
from roadfl.points.read import Reading, open_table
from roadfl.points.rows import Rows

FEWER = "Leave out the pairs that nobody would travel, or merge nearby clients."

_LARGE = 8_000_000  # bytes: a larger file is read by Arrow, as its head shows
_HEAD = 1_000_000  # bytes
_WITHOUT_LAYERS = (*tables.TEXT, *gis.PARQUET, *geojson.SUFFIXES)


@dataclass(frozen=True, kw_only=True)
class MatrixTable:
    rows: Rows
    layout: Long | Wide
    has_header: bool = True
    is_frame: bool = False


def refuse_layer(choices: Choices, source: str) -> None:
    if choices.layer is not None:
        raise InputError(
            f"{source} has no sheets or layers, so travel_layer= (--travel-layer) has no meaning. "
            "Leave it out."
        )


def open_matrix(source: Any, choices: Choices, how: Reading) -> MatrixTable:
    """Read a table's cells, and find its layout."""
    if not isinstance(source, str | os.PathLike):
        refuse_layer(choices, "A table in memory")
        return _from_memory(source, choices, how)
    path = Path(os.path.expanduser(source))
    suffix = path.suffix.lower()
    if suffix in _WITHOUT_LAYERS:
        refuse_layer(choices, path.name)
    if not (suffix == ".gdb" and path.is_dir()):
        sizes.check_file(path, 4 * sizes.MOST_TABLE_BYTES)
    try:
        if suffix in gis.PARQUET:
            return _from_parquet(path, choices, how)
        if suffix in tables.TEXT and path.stat().st_size > _LARGE:
            return _from_large_text(path, choices, how)
    except pa.ArrowException as error:
        raise InputError(
            f"{path} cannot be read ({str(error)[:200]}). Correct that, or save it again."
        ) from error
    _, rows, table = open_table(path, "trip", choices.layer, how, located=False)
    if table is not None:
        return _from_cells(table, rows, choices)
    rows.usual_mark = "."
    rows.cells = rows.cells.drop(columns="geometry", errors="ignore")
    return MatrixTable(rows=rows, layout=find_layout(rows.cells, choices, rows.source))


def _from_memory(source: Any, choices: Choices, how: Reading) -> MatrixTable:
    if isinstance(source, np.ndarray):
        source = pd.DataFrame(source).rename_axis("id")
        choices = replace(choices, from_column=choices.from_column or "id")
    has_index = isinstance(source, pd.DataFrame) and _index_holds_ids(source)
    if has_index:
        source = source.reset_index(allow_duplicates=True)
    _, rows, _ = open_table(source, "trip", None, how, located=False)
    rows.usual_mark = "."
    return _from_frame(rows, choices, has_index=has_index)


def _from_parquet(path: Path, choices: Choices, how: Reading) -> MatrixTable:
    about = parquet.read_metadata(path)
    pairs = about.num_rows * (1 if about.num_columns <= 12 else about.num_columns - 1)
    sizes.check_size(str(path), pairs, sizes.MOST_PAIRS, "pairs", FEWER)
    frame = parquet.read_table(path, read_dictionary=about.schema.names).to_pandas(
        self_destruct=True
    )
    has_index = _index_holds_ids(frame)
    frame = frame.reset_index(drop=not has_index).rename(columns=str)
    rows = Rows(frame, path.name, np.arange(2, len(frame) + 2), decimal=how.decimal)
    return _from_frame(rows, choices, has_index=has_index)


def _index_holds_ids(frame: pd.DataFrame) -> bool:
    """An index of unnamed numbers holds the ids only if no column does."""
    if frame.empty or (find_column(frame, columns.FROM) and find_column(frame, columns.TO)):
        return False
    index = frame.index
    if index.name is not None or not pd.api.types.is_integer_dtype(index):
        return True
    return not index.equals(pd.RangeIndex(len(frame))) and not columns.is_text(frame.iloc[:, 0])


def _from_frame(rows: Rows, choices: Choices, *, has_index: bool) -> MatrixTable:
    _refuse_repeats(rows)
    index = str(rows.cells.columns[0]) if has_index else None
    layout = find_layout(rows.cells, choices, rows.source, is_frame=True, index=index)
    return MatrixTable(rows=rows, layout=layout, is_frame=True)


def _refuse_repeats(rows: Rows) -> None:
    if rows.repeated:
        raise InputError(
            f"{rows.source} has the column {listing(sorted(rows.repeated))} twice. Remove one."
        )


def _from_cells(table: tables.Sheet, rows: Rows, choices: Choices) -> MatrixTable:
    """Find the layout of a text file or a sheet, whose first row may not be a header."""
    rows.usual_mark = None if table.separator == ";" else "."
    first_row = list(table.cells.columns)
    if not lacks_header(first_row, rows.cells, choices, rows.source):
        _refuse_repeats(rows)
        return MatrixTable(rows=rows, layout=find_layout(rows.cells, choices, rows.source))

    names = [f"column {k + 1}" for k in range(len(first_row))]
    first = [None if cell == name else cell for cell, name in zip(first_row, names, strict=True)]
    cells = pd.DataFrame([first, *rows.cells.to_numpy(object)], columns=names, dtype=object)
    rows = replace(rows, cells=cells, row=np.append(table.header, rows.row), repeated=frozenset())
    layout = find_layout(cells, choices, rows.source)
    if isinstance(layout, Wide) and rows.row[-1] != len(cells):  # rows were taken for titles
        raise InputError(
            f"{rows.source} has no header, and some of its rows are empty, incomplete or the same "
            "as the first. Add a first row that names the columns."
        )
    words = f"{rows.source} has no header, so its first row was read as travel too."
    rows.notes.append(routine(words))
    return MatrixTable(rows=rows, layout=layout, has_header=False)


def _from_large_text(path: Path, choices: Choices, how: Reading) -> MatrixTable:
    """Read a large text file in the way that its first rows show."""
    table = tables.read_text(path, how.encoding, located=False, head=_HEAD)
    _, rows, _ = open_table(table.cells, "trip", None, how, located=False)
    rows = replace(rows, source=path.name, row=table.row, notes=list(table.notes))
    head = _from_cells(table, rows, choices)
    layout = head.layout
    estimate = path.stat().st_size / _HEAD * len(head.rows.cells) * len(layout.values)
    if estimate > 1.3 * sizes.MOST_PAIRS:  # later rows tend to have longer ids
        sizes.check_size(f"{path}, by its size,", estimate, sizes.MOST_PAIRS, "pairs", FEWER)

    readings = [read_numbers(head.rows.cells[name][:20_000]) for name in layout.values[:50]]
    marks = set().union(*(reading.marks for reading in readings))
    has_durations = any(
        head.rows.cells[name][:300].astype(str).str.contains(":").any()
        for name in layout.values[:50]
    )
    text = pa.dictionary(pa.int32(), pa.string())
    types = dict.fromkeys(layout.keys, text)
    types |= dict.fromkeys(layout.values, pa.string() if has_durations else pa.float64())
    skipped = table.header if head.has_header else table.header - 1
    frame = csv.read_csv(
        path,
        csv.ReadOptions(
            skip_rows=skipped,
            column_names=list(head.rows.cells),
            encoding=table.encoding,
            use_threads=False,
        ),
        csv.ParseOptions(delimiter=table.separator),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            decimal_point=how.decimal or ("," if marks == {","} else "."),
            null_values=[*csv.ConvertOptions().null_values, "<Null>", "<null>", "<NULL>", "None"],
        ),
    ).to_pandas(self_destruct=True)
    sizes.check_size(str(path), len(frame) * len(layout.values), sizes.MOST_PAIRS, "pairs", FEWER)
    row = np.arange(skipped + 1, skipped + 1 + len(frame))
    return replace(head, rows=replace(head.rows, cells=frame, row=row))
