"""CSV files and workbooks as tables of cells, from the header row down."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from roadfl.base.arrays import Ints, ints
from roadfl.base.errors import InputError, RoadFLError, listing
from roadfl.files import sizes
from roadfl.files.decoding import decode
from roadfl.files.gis import check_archive, how_to_choose
from roadfl.files.header_row import SEPARATORS, find_headers
from roadfl.files.headers import WANTED

TEXT = (".csv", ".tsv", ".txt", ".tab")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")

_FORMULA_STARTS = ("=", "+", "-", "@")
_FEWER_ROWS = "Merge nearby rows, or cut the table down to the area of the study."


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """The cells below the header of a CSV file, or of one sheet of a workbook, as written."""

    cells: pd.DataFrame  # text is trimmed; an empty cell is None
    row: Ints  # as a spreadsheet would number it
    separator: str | None
    notes: list[str]
    header: int  # its row
    encoding: str = "utf-8"


def read_text(path: Path, encoding: str | None, located: bool, head: int = -1) -> Sheet:
    """Read the rows below a header, which names a location if ``located``; or the first bytes."""
    data = _read_bytes(path, head)
    text, notes, encoding = decode(data, encoding, path.name)
    csv.field_size_limit(max(csv.field_size_limit(), 2**27))  # the WKT of a zone can be long

    def rows(separator: str, *, strict: bool) -> Iterator[list[str]]:
        lines = io.StringIO(text.rstrip("\x1a\x00"), newline="")
        spaced = separator != "\t"
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=spaced, strict=strict)
        number = 0
        try:
            for number, row in enumerate(reader, 1):  # noqa: B007 (it names the row below)
                yield row
        except csv.Error as error:
            if "expected after" not in str(error):
                raise InputError(
                    f"Row {number + 1} of {path.name} opens a quote that never closes, or is not "
                    f"text ({error}). Correct it."
                ) from None
            yield from _loosely(rows(separator, strict=False), number, path.name)

    readings = {separator: partial(rows, separator, strict=False) for separator in SEPARATORS}
    found = find_headers(readings, located, path.name)
    if not found:
        first = next((line for line in text[:5000].splitlines() if line.strip()), "")
        raise InputError(
            f"{path} has no columns {WANTED}. It begins {first[:100]!r}. A table of zones needs "
            "zones= (--zones)."
        )
    if not located and "," in found and len(found) > 1:
        by_commas = next(islice(rows(",", strict=False), found[","].row - 1, None))
        if _splits_decimal_commas(by_commas):
            del found[","]
    separator = max(found, key=lambda separator: found[separator].width)
    header = found[separator].row
    cells, row = _below(rows(separator, strict=True), header, path.name)
    return Sheet(
        cells=cells, row=row, separator=separator, notes=notes, header=header, encoding=encoding
    )


def _read_bytes(path: Path, head: int) -> bytes:
    """Read a whole text file or, unless ``head`` is -1, the lines in so many of its bytes."""
    sizes.check_file(path, sizes.MOST_TABLE_BYTES)
    try:
        with path.open("rb") as file:
            data = file.read(head)
            if len(data) == head:  # end with a whole line, also in UTF-16
                is_little_endian = data[1:4:2] in (b"\xfe\0", b"\0\0")
                newline_bytes = 2 if is_little_endian else 1
                data = data[: data.rfind(b"\n") + newline_bytes]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook, not text. Save it as .xlsx or as CSV.")
    sizes.check_size(str(path), data.count(b"\n"), sizes.MOST_ROWS, "rows", _FEWER_ROWS)
    return data


def _splits_decimal_commas(cells: list[str]) -> bool:
    """Tell whether a row such as z1;4,5;11,5 was split at its commas."""
    has_other_separator = any(re.search(r"[;\t|]-?\d+$", cell) for cell in cells)
    return has_other_separator and all(re.match(r"\d", cell) for cell in cells[1:])


def read_workbook(path: Path, sheet: str | None, option: str | None, located: bool) -> Sheet:
    """Read the named sheet, or the only one that has coordinates."""
    sizes.check_file(path, sizes.MOST_TABLE_BYTES)
    if path.suffix.lower() != ".xls":
        check_archive(path)
    try:
        with path.open("rb") as file:
            sheets = _sheets(file, path.suffix.lower())
            if sheet is not None and sheet not in sheets:
                raise InputError(f"{path} has no sheet {sheet!r}. It has: {listing(sheets)}.")
            found = find_headers({sheet: sheets[sheet]} if sheet else sheets, located, path.name)
            if not found:
                raise InputError(f"{path} has no sheet with columns {WANTED}.")
            if len(found) > 1:
                raise InputError(f"{path} has several sheets. {how_to_choose(option, found)}")
            name, header = found.popitem()
            cells, row = _below(sheets[name](), header.row, path.name)
            return Sheet(cells=cells, row=row, separator=None, notes=[], header=header.row)
    except RoadFLError:
        raise
    except Exception as error:  # the readers pass on whatever their parsers raise
        raise InputError(f"{path} is not a readable workbook ({error}). Save it again.") from error


def _loosely(rows: Iterator[list[str]], done: int, source: str) -> Iterator[list[str]]:
    """Go on past text after a closing quote, as in "Main" St, unless rows were swallowed."""
    for number, row in islice(enumerate(rows, 1), done, None):
        if any("\n" in cell for cell in row):
            raise InputError(f"Row {number} of {source} has a stray quote. Remove or double it.")
        yield row


def _sheets(file: IO[bytes], suffix: str) -> dict[str, Callable[[], Iterable[list[Any]]]]:
    """Give a function for each sheet's rows. Only openpyxl shows how a number is formatted."""
    if suffix in (".xlsx", ".xlsm"):
        import openpyxl

        pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        return {page.title: partial(_cells, page) for page in pages}
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(file)

    def rows(name: str) -> Iterator[list[Any]]:
        for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
            yield [int(c) if isinstance(c, float) and c.is_integer() else c for c in row]

    return {name: partial(rows, name) for name in book.sheet_names}


def _cells(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    for row in sheet.iter_rows():
        yield [_shown(cell) for cell in row]


def _shown(cell: Any) -> Any:
    """Keep the zeros of a number that is formatted as a code, such as 00123."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cell.strip().strip("\u200b\ufeff")
    if not cell:
        return None
    if cell[0] == "=" and cell[1:2] == cell[-1] == '"':  # how exports keep leading zeros in Excel
        return cell[2:-1] or None
    if cell[0] == "'" and cell.startswith(_FORMULA_STARTS, 1):  # how exports keep text as text
        return cell[1:]
    return cell


def _all_trimmed(written: list[Any]) -> NDArray[np.object_]:
    """Trim many cells. One that has a digit at each end needs no closer look."""
    cells = np.fromiter(written, object, len(written))
    try:
        text = pa.array(cells, pa.large_string())
        is_plain = pc.match_substring_regex(text, r"^-?\d(.*\d)?$").fill_null(True)
        doubtful = np.flatnonzero(~is_plain.to_numpy(zero_copy_only=False))
    except (pa.ArrowException, UnicodeError):  # a workbook has numbers and dates too
        doubtful = np.arange(len(cells))
    cells[doubtful] = np.fromiter(map(_trimmed, cells[doubtful]), object, len(doubtful))
    return cells


def _below(rows: Iterable[list[Any]], header: int, source: str) -> tuple[pd.DataFrame, Ints]:
    """Give the rows below the header and their numbers, without empty rows or repeated headers."""
    numbered = islice(enumerate(rows, 1), header - 1, None)
    names = [_trimmed(cell) for cell in next(numbered)[1]]
    width = len(names)
    # One list of cells: a list for each row would keep the garbage collector busy.
    written: list[Any] = []
    for number, row in numbered:
        if len(row) == width:
            written += row
            continue
        if any(_trimmed(cell) is not None for cell in row[width:]):
            raise InputError(
                f"Row {number} of {source} has more cells than the header. Give each column a "
                "header, and put quotes round text or numbers that hold the separator."
            )
        written += (row + [None] * width)[:width]
    cells = _all_trimmed(written).reshape(-1, width)
    is_empty = pd.isna(cells).all(axis=1)
    repeats_header = (cells == np.array(names, object)).all(axis=1)
    kept = np.flatnonzero(~is_empty & ~repeats_header)

    headers = [f"column {k + 1}" if name is None else str(name) for k, name in enumerate(names)]
    table = pd.DataFrame(cells[kept], columns=headers, dtype=object)
    unused = np.array([name is None for name in names]) & table.isna().all().to_numpy()
    return table.loc[:, ~unused], ints(header + 1 + kept)
