"""Which row of a sheet is its header. Titles and notes may stand above it."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from roadfl.files import sizes
from roadfl.files.headers import place_columns
from roadfl.files.place_cells import SAMPLE, is_place

SEPARATORS = ",;\t|"

_HEADER_WITHIN = 50  # rows
_FEWER_COLUMNS = "Keep those that the study needs. A matrix can be given a row for each pair."


class Header(NamedTuple):
    row: int  # counted from 1
    width: int  # of rival headers, the widest is taken


def find_headers(
    readings: Mapping[str, Callable[[], Iterable[list[Any]]]], located: bool, source: str
) -> dict[str, Header]:
    """Find the header under each separator, or of each sheet, that has one.

    A ``located`` table must say where its rows are. Only if no header names a location are the
    cells searched for one.
    """
    found = {key: _header(rows(), located, source) for key, rows in readings.items()}
    if located and not any(found.values()):
        found = {key: _header_above_places(rows()) for key, rows in readings.items()}
    return {key: header for key, header in found.items() if header}


def _header(rows: Iterable[list[Any]], located: bool, source: str) -> Header | None:
    """Look for a row that names the columns of a location, or else go by the rows' shape."""
    top = []
    for row in islice(rows, _HEADER_WITHIN):
        sizes.check_size(source, len(row), sizes.MOST_COLUMNS, "columns", _FEWER_COLUMNS)
        top.append(row)
    candidates = []
    for index, row in enumerate(top):
        names = _place_names(row)
        if names and not (located and _misleads(names, top[index:])):
            candidates.append(Header(row=index + 1, width=_filled_cells(row)))
    if candidates:
        # The first may be a title that mentions the columns.
        return max(candidates[:2], key=lambda header: header.width)
    if located or not any(map(_filled_cells, top)):
        return None
    return _header_by_shape(top)


def _header_above_places(rows: Iterable[list[Any]]) -> Header | None:
    """Find a header above cells that hold both coordinates."""
    sample = list(islice(rows, SAMPLE))
    first_place = next((k for k, row in enumerate(sample) if any(map(is_place, row))), None)
    if first_place is None:
        return None
    header = _header_by_shape(sample[: first_place + 1])
    if header.row > first_place:
        return None
    names = sample[header.row - 1]
    unsplit = len(names) == 1 and any(separator in str(names[0]) for separator in SEPARATORS)
    return None if unsplit else header


def _header_by_shape(top: list[list[Any]]) -> Header:
    """Take the first row that is as wide as any, or nearly so and just above figures."""
    filled = [_filled_cells(row) for row in top]
    ends = [_last_filled_column(row) for row in top]
    widest = max(ends)
    above_figures = [_has_figure(row) for row in top[1:]] + [False]
    index = next(
        k
        for k, end in enumerate(ends)
        if end == widest or (above_figures[k] and filled[k] >= max(2, widest - 1))
    )
    width = ends[index]
    if width <= 1:
        return Header(row=index + 1, width=0)
    lengths = {len(top[k]) for k in range(index, len(top)) if filled[k]}
    if len(lengths) > 1:  # ragged rows count against a separator
        width -= 1
    return Header(row=index + 1, width=width)


def _filled_cells(row: list[Any]) -> int:
    return sum(cell not in (None, "") for cell in row)


def _last_filled_column(row: list[Any]) -> int:
    return max((k for k, cell in enumerate(row, 1) if cell not in (None, "")), default=0)


def _has_figure(row: list[Any]) -> bool:
    return any(re.fullmatch(r"[\d.,]+", str(cell)) for cell in row)


def _place_names(row: list[Any]) -> list[Any]:
    texts = (cell for cell in row if isinstance(cell, str) and len(cell) < 40)
    return place_columns(text for text in texts if text.strip("0123456789.,-"))[0]


def _misleads(names: list[Any], rows: list[list[Any]]) -> bool:
    """Tell whether a word such as Coordinator, in the first row, is not above the rows' places."""
    if len(names) > 1:
        return False
    columns = {k for row in rows for k, cell in enumerate(row) if is_place(cell)}
    return bool(columns) and rows[0].index(names[0]) not in columns
