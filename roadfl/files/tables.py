"""CSV files and workbooks as tables of cells, from the header row down."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Ints, ints
from roadfl.base.errors import InputError, RoadFLError, listing
from roadfl.files import sizes
from roadfl.files.decoding import decode
from roadfl.files.gis import check_archive, how_to_choose
from roadfl.files.headers import WANTED, place_columns
from roadfl.files.place_cells import SAMPLE, is_place

TEXT, WORKBOOKS = (".csv", ".tsv", ".txt", ".tab"), (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_FEWER_COLUMNS = "Keep those that the study needs. A matrix can be given a row for each pair."
_FEWER_ROWS = "Merge nearby rows, or cut the table down to the area of the study."


@dataclass(frozen=True)
class Table:
    cells: pd.DataFrame  # text is trimmed; an empty cell is None
    row: Ints  # as a spreadsheet would number it
    separator: str | None
    notes: list[str]
    header: int = 1  # its row
    encoding: str = "utf-8"


def read_text(path: Path, encoding: str | None, located: bool, head: int = -1) -> Table:
    """Read the rows below a header, which names a location if ``located``; or the first bytes."""
    sizes.check_file(path, sizes.MOST_TABLE_BYTES)
    try:
        with path.open("rb") as file:
            data = file.read(head)
            if len(data) == head:  # end with a whole line, also in UTF-16
                data = data[: data.rfind(b"\n") + 1 + (data[1:4:2] in (b"\xfe\0", b"\0\0"))]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook, not text. Save it as .xlsx or as CSV.")
    sizes.check_size(str(path), data.count(b"\n"), sizes.MOST_ROWS, "rows", _FEWER_ROWS)
    text, notes, encoding = decode(data, encoding, path.name)
    csv.field_size_limit(max(csv.field_size_limit(), 2**27))  # the WKT of a zone can be long

    def rows(separator: str, strict: bool) -> Iterator[list[str]]:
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
            yield from _loosely(rows(separator, False), number, path.name)

    readings = {separator: partial(rows, separator, False) for separator in _SEPARATORS}
    found = _headers(readings, located, path.name)
    if not found:
        first = next((line for line in text[:5000].splitlines() if line.strip()), "")
        raise InputError(
            f"{path} has no columns {WANTED}. It begins {first[:100]!r}. A table of zones needs "
            "zones= (--zones)."
        )
    if not located and "," in found and len(found) > 1:
        by_commas = next(islice(rows(",", False), found[","][0] - 1, None))
        if _splits_decimal_commas(by_commas):
            del found[","]
    separator = max(found, key=lambda s: found[s][1])
    cells, row = _below(rows(separator, True), found[separator][0], path.name)
    return Table(cells, row, separator, notes, found[separator][0], encoding)


def _splits_decimal_commas(cells: list[str]) -> bool:
    """Tell whether a row such as z1;4,5;11,5 was split at its commas."""
    has_other_separator = any(re.search(r"[;\t|]-?\d+$", cell) for cell in cells)
    return has_other_separator and all(re.match(r"\d", cell) for cell in cells[1:])


def read_workbook(path: Path, sheet: str | None, option: str | None, located: bool) -> Table:
    """Read the named sheet, or the only one that has coordinates."""
    sizes.check_file(path, sizes.MOST_TABLE_BYTES)
    if path.suffix.lower() != ".xls":
        check_archive(path)
    try:
        with path.open("rb") as file:
            sheets = _sheets(file, path.suffix.lower())
            if sheet is not None and sheet not in sheets:
                raise InputError(f"{path} has no sheet {sheet!r}. It has: {listing(sheets)}.")
            found = _headers({sheet: sheets[sheet]} if sheet else sheets, located, path.name)
            if not found:
                raise InputError(f"{path} has no sheet with columns {WANTED}.")
            if len(found) > 1:
                raise InputError(f"{path} has several sheets. {how_to_choose(option, found)}")
            name, (header, _) = found.popitem()
            return Table(*_below(sheets[name](), header, path.name), None, [])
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


def _headers(
    readings: Mapping[str, Callable[[], Iterable[list[Any]]]], located: bool, source: str
) -> dict[str, tuple[int, int]]:
    """Find the header under each separator, or of each sheet, that has one.

    Only if no header names a location are the cells searched for one.
    """
    found = {key: _header(rows(), located, source) for key, rows in readings.items()}
    if located and not any(found.values()):
        found = {key: _header_above_places(rows()) for key, rows in readings.items()}
    return {key: header for key, header in found.items() if header}


def _header_above_places(rows: Iterable[list[Any]]) -> tuple[int, int] | None:
    """Give the header's row number and width, if cells below it hold both coordinates."""
    sample = list(islice(rows, SAMPLE))
    first_place = next((k for k, row in enumerate(sample) if any(map(is_place, row))), None)
    if first_place is None:
        return None
    header = _header_by_shape(sample[: first_place + 1])
    if header[0] > first_place:
        return None
    names = sample[header[0] - 1]
    unsplit = len(names) == 1 and any(separator in str(names[0]) for separator in _SEPARATORS)
    return None if unsplit else header


def _header(rows: Iterable[list[Any]], located: bool, source: str) -> tuple[int, int] | None:
    """Give the header's row number and width. A title that names the columns is not the header."""
    first = []
    for row in islice(rows, _HEADER_WITHIN):
        sizes.check_size(source, len(row), sizes.MOST_COLUMNS, "columns", _FEWER_COLUMNS)
        first.append(row)
    widths = [_width(row) for row in first]
    found = [
        (number + 1, widths[number])
        for number, row in enumerate(first)
        if (names := _place_names(row)) and not (located and _misleads(names, first[number:]))
    ]
    if found or located or not any(widths):
        return max(found[:2], key=lambda header: header[1], default=None)
    return _header_by_shape(first)


def _width(row: list[Any]) -> int:
    return sum(cell not in (None, "") for cell in row)


def _header_by_shape(first: list[list[Any]]) -> tuple[int, int]:
    """Take the first row that is as wide as any, or nearly so and just above figures."""
    widths = [_width(row) for row in first]
    ends = [
        max((k + 1 for k, cell in enumerate(row) if cell not in (None, "")), default=0)
        for row in first
    ]
    figures = [any(re.fullmatch(r"[\d.,]+", str(cell)) for cell in row) for row in [*first[1:], []]]
    number = next(
        k
        for k, end in enumerate(ends)
        if end == max(ends) or (figures[k] and widths[k] >= max(2, max(ends) - 1))
    )
    ragged = (
        len({len(row) for row, width in zip(first[number:], widths[number:], strict=True) if width})
        > 1
    )
    return number + 1, max(ends[number] - ragged, 1) if ends[number] > 1 else 0


def _place_names(row: list[Any]) -> list[Any]:
    texts = (cell for cell in row if isinstance(cell, str) and len(cell) < 40)
    return place_columns(text for text in texts if text.strip("0123456789.,-"))[0]


def _misleads(names: list[Any], rows: list[list[Any]]) -> bool:
    """Tell whether a word such as Coordinator, in the first row, is not above the rows' places."""
    if len(names) > 1:
        return False
    columns = {k for row in rows for k, cell in enumerate(row) if is_place(cell)}
    return bool(columns) and rows[0].index(names[0]) not in columns


def _trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cell.strip().strip("\u200b\ufeff")
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep leading zeros in Excel
        return cell[2:-1] or None
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell or None


def _below(rows: Iterable[list[Any]], header: int, source: str) -> tuple[pd.DataFrame, Ints]:
    numbered = islice(enumerate(rows, 1), header - 1, None)
    names = [_trimmed(cell) for cell in next(numbered)[1]]
    body, numbers = [], []
    for number, cells in numbered:
        row = [_trimmed(cell) for cell in cells]
        if any(cell is not None for cell in row[len(names) :]):
            raise InputError(
                f"Row {number} of {source} has more cells than the header. Give each column a "
                "header, and put quotes round text or numbers that hold the separator."
            )
        row = (row + [None] * len(names))[: len(names)]
        if row != names and any(cell is not None for cell in row):
            body.append(row)
            numbers.append(number)
    headers = [f"column {k + 1}" if name is None else str(name) for k, name in enumerate(names)]
    table = pd.DataFrame(body, columns=headers, dtype=object)
    unused = np.array([name is None for name in names]) & table.isna().all().to_numpy()
    return table.loc[:, ~unused], ints(numbers)
