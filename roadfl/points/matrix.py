"""The user's own travel times, wide or long, as a list of pairs."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from roadfl.base.arrays import Array, Floats
from roadfl.base.errors import InputError, listing
from roadfl.files import gis, sizes, tables
from roadfl.files.columns import find_column, plain, require_column
from roadfl.files.numbers import read_numbers
from roadfl.points.read import Reading, open_table, tidy_id
from roadfl.points.rows import Rows

_FROM = (
    "fromid",
    "from",
    "originid",
    "origin",
    "originname",
    "client",
    "clientid",
    "source",
    "o",
    "inputid",
)
_TO = (
    "toid",
    "to",
    "destinationid",
    "destination",
    "destinationname",
    "site",
    "siteid",
    "target",
    "dest",
    "d",
    "targetid",
)
_WORDS = {
    "time": ("time", "minute", "second", "duration"),
    "distance": ("dist", "length", "met", "km"),
}
_LARGE, _HEAD = 8_000_000, 1_000_000  # bytes: a larger file is read by Arrow, as its head shows
_FEWER = "Leave out the pairs that nobody would travel, or merge nearby clients."


@dataclass(frozen=True)
class Pairs:
    """Each pair's two ends, as positions in the lists of ids, and its travel as written."""

    source: str
    origins: list[str]
    destinations: list[str]
    origin: Array
    destination: Array
    travel: Floats
    notes: list[str]
    header: str = ""  # of the travel, in a long table

    def transposed(self) -> "Pairs":
        ends = self.destinations, self.origins, self.destination, self.origin
        return Pairs(self.source, *ends, self.travel, self.notes, self.header)


def read_matrix(source: Any, column: str | None, metric: str, how: Reading) -> Pairs:
    if isinstance(source, np.ndarray):
        source = pd.DataFrame(source).rename_axis("id")
    if isinstance(source, pd.DataFrame) and _ids_are_in_the_index(source):
        source = source.reset_index(allow_duplicates=True)
    frame, notes = None, list[str]()
    if isinstance(source, str | os.PathLike):
        frame = _read_large(Path(os.path.expanduser(source)), column, metric, how, notes)
    if frame is None:
        _, rows, table = open_table(source, "trip", None, how, located=False)
        rows.usual_mark = "." if table is None or table.separator != ";" else None
    else:
        rows = Rows(frame, Path(source).name, np.arange(2, len(frame) + 2), notes=notes)
    if rows.repeated:
        raise InputError(
            f"{rows.source} has the column {listing(rows.repeated)} twice. Remove one."
        )
    if rows.cells.empty or rows.cells.shape[1] < 2:
        raise InputError(f"{rows.source} has no travel: give a row a client and a column a site.")
    long = _long_columns(rows.cells, column, metric, rows.source)
    pairs = _wide(rows) if long is None else _long(rows, *long)
    if (negative := np.flatnonzero(pairs.travel < 0)[:9]).size:
        raise InputError(
            f"{rows.source} has a negative travel for {_named(pairs, negative)}. Leave the cell "
            "empty where there is no route."
        )
    return pairs


def _named(pairs: Pairs, some: Array) -> str:
    return listing(
        f"{pairs.origins[pairs.origin[k]]} to {pairs.destinations[pairs.destination[k]]}"
        for k in some
    )


def _ids_are_in_the_index(frame: pd.DataFrame) -> bool:
    if frame.empty or (find_column(frame, _FROM) and find_column(frame, _TO)):
        return False
    first = frame.iloc[:, 0]
    named = plain(first.name) in ("id", "zone", "name", *_FROM) or plain(first.name).endswith("id")
    plain_index = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    words = not pd.api.types.is_numeric_dtype(first) and read_numbers(first[:100]).unreadable.any()
    return not plain_index or not (named or words or _repeats(frame))


def _repeats(cells: pd.DataFrame) -> bool:
    """Tell whether three columns look like from, to and value under other names."""
    ends = cells.iloc[:100_000, :2]
    whole = all(not pd.api.types.is_float_dtype(ends.iloc[:, k]) for k in range(ends.shape[1]))
    return cells.shape[1] == 3 and whole and all(ends.iloc[:, k].duplicated().any() for k in (0, 1))


def _long_columns(
    cells: pd.DataFrame, column: str | None, metric: str, source: str
) -> tuple[Any, ...] | None:
    """Give the columns for from, to and travel; or None for a wide table."""
    ends = find_column(cells, _FROM), find_column(cells, _TO)
    if None in ends or cells.shape[1] < 3:
        if not _repeats(cells):
            return None
        ends = cells.columns[0], cells.columns[1]
    if column is not None:
        return *ends, require_column(cells.columns, column, source)
    others = [name for name in cells if name not in ends]
    likely = [name for name in others if any(word in plain(name) for word in _WORDS[metric])]
    if len(others) > 1 and len(likely) != 1:
        raise InputError(
            f"{source} has several columns that could be the travel: {listing(likely or others)}. "
            "Name one with travel_column= (--travel-column)."
        )
    return *ends, (likely or others)[0]


def _ids(rows: Rows, column: Any) -> tuple[Array, list[str]]:
    codes, values = pd.factorize(rows.cells[column])
    if (codes < 0).any():
        where = rows.name(codes < 0, [None] * (codes < 0).sum())
        raise InputError(f"{where}: the id in {column!r} is missing. Fill it in.")
    same, ids = pd.factorize(np.array([str(tidy_id(value)) for value in values], object))
    return same.astype(np.int32)[codes], list(ids)


def _travel(rows: Rows, column: Any) -> Floats:
    cells = rows.cells[column]
    if pd.api.types.is_float_dtype(cells):
        return np.asarray(cells.to_numpy(float, na_value=np.nan))
    rows.cells[column] = cells.mask(cells.astype(str).str.lower().isin(["inf", "infinity", "∞"]))
    return rows.numbers(column)


def _long(rows: Rows, start: Any, end: Any, column: Any) -> Pairs:
    (origin, origins), (destination, destinations) = _ids(rows, start), _ids(rows, end)
    ends = origins, destinations, origin, destination
    pairs = Pairs(rows.source, *ends, _travel(rows, column), rows.notes, str(column))
    keys = origin.astype(np.int64) * len(destinations) + destination
    ordered = np.sort(keys)
    if len(twice := ordered[1:][ordered[1:] == ordered[:-1]][:9]):
        some = np.flatnonzero(np.isin(keys, twice))[:18]
        raise InputError(
            f"{rows.source} has duplicate pairs, in rows {listing(rows.row[some])}: "
            f"{_named(pairs, some[np.unique(keys[some], return_index=True)[1]])}. Keep one of each."
        )
    return pairs


def _wide(rows: Rows) -> Pairs:
    cells, (_, origins) = rows.cells, _ids(rows, rows.cells.columns[0])
    sizes.check_size(rows.source, cells.size - len(cells), sizes.MOST_PAIRS, "pairs", _FEWER)
    if len(origins) < len(cells):
        twice = cells.iloc[:, 0].duplicated(keep=False).to_numpy()
        raise InputError(
            f"{rows.name(twice, cells.iloc[:, 0][twice])}: duplicate ids. Keep one of each."
        )
    # All the cells are read as one column, so that any of them can show the decimal mark.
    stacked = pd.DataFrame({"travel": cells.iloc[:, 1:].to_numpy().ravel("F")}).infer_objects()
    sites = cells.shape[1] - 1
    every = Rows(
        stacked, rows.source, np.tile(rows.row, sites), False, rows.decimal, rows.usual_mark
    )
    ends = (
        np.tile(np.arange(len(cells), dtype=np.int32), sites),
        np.repeat(np.arange(sites, dtype=np.int32), len(cells)),
    )
    destinations = [
        name.removesuffix(".0") if name[:-2].isdigit() else name for name in cells.columns[1:]
    ]
    return Pairs(rows.source, origins, destinations, *ends, _travel(every, "travel"), rows.notes)


def _read_large(
    path: Path, column: str | None, metric: str, how: Reading, notes: list[str]
) -> pd.DataFrame | None:
    """Read Parquet, or a large text file in the way that its first rows show. Otherwise None."""
    sizes.check_file(path, 4 * sizes.MOST_TABLE_BYTES)
    suffix, size = path.suffix.lower(), path.stat().st_size
    try:
        if suffix in gis.PARQUET:
            about = parquet.read_metadata(path)
            pairs = about.num_rows * (1 if about.num_columns <= 8 else about.num_columns - 1)
            sizes.check_size(str(path), pairs, sizes.MOST_PAIRS, "pairs", _FEWER)
            frame = parquet.read_table(path, read_dictionary=about.schema.names).to_pandas(
                self_destruct=True
            )
            return (frame.reset_index() if _ids_are_in_the_index(frame) else frame).rename(
                columns=str
            )
        if suffix not in tables.TEXT or size <= _LARGE:
            return None
        head = tables.read_text(path, how.encoding, False, _HEAD)
        names, long = list(head.cells), _long_columns(head.cells, column, metric, path.name)
        pairs = size / _HEAD * len(head.cells) * (1 if long else len(names) - 1)
        # Later rows tend to have longer ids, so the estimate is given room; the count decides.
        sizes.check_size(
            f"{path}, by its size,",
            pairs * (pairs > 1.3 * sizes.MOST_PAIRS),
            sizes.MOST_PAIRS,
            "pairs",
            _FEWER,
        )
        keys, values = (long[:2], long[2:]) if long else (names[:1], names[1:])
        marks = set().union(*(read_numbers(head.cells[name]).marks for name in values[:50]))
        frame = csv.read_csv(
            path,
            csv.ReadOptions(
                skip_rows=head.header,
                column_names=names,
                encoding=head.encoding,
                use_threads=False,
            ),
            csv.ParseOptions(delimiter=head.separator),
            csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.dictionary(pa.int32(), pa.string()))
                | dict.fromkeys(values, pa.float64()),
                include_columns=[*keys, *values],
                decimal_point=how.decimal or ("," if marks == {","} else "."),
            ),
        ).to_pandas(self_destruct=True)
    except pa.ArrowException as error:
        raise InputError(
            f"{path} cannot be read ({str(error)[:200]}). Correct that, or save it again."
        ) from error
    sizes.check_size(str(path), len(frame) * len(values), sizes.MOST_PAIRS, "pairs", _FEWER)
    notes += head.notes
    return frame
