"""Whether the first row of a matrix's file is a header, or already travel."""

import re
from typing import Any

import pandas as pd

from roadfl.base.errors import InputError, listing
from roadfl.files.columns import plain
from roadfl.points import matrix_columns as columns
from roadfl.points.matrix_columns import Kind
from roadfl.points.matrix_layout import NONE, Choices


def lacks_header(first_row: list[str], below: pd.DataFrame, choices: Choices, source: str) -> bool:
    """Tell whether the first row is travel, or raise an `InputError` if it could be either."""
    if choices.to_column == NONE:
        return True
    options = (choices.from_column, choices.to_column, choices.travel_column)
    named = {plain(name) for name in options if name is not None}
    if named & set(map(plain, first_row)):
        return False
    if any(re.fullmatch(r"column\d+", name) for name in named):
        return True
    cells = [None if cell == f"column {k + 1}" else cell for k, cell in enumerate(first_row)]
    kinds = [columns.kind_of(cell) for cell in cells]
    if below.empty or cells[0] is None or not {Kind.WHOLE, Kind.AMOUNT} & set(kinds[1:]):
        return False

    # In a long table the ids of the first row come again below.
    recurs = [(below.iloc[:, k].astype(str) == cell).any() for k, cell in enumerate(first_row[:3])]
    if any(again and kind is Kind.TEXT for again, kind in zip(recurs, kinds, strict=False)):
        return True
    has_corner = kinds[0] is Kind.TEXT and _is_corner(first_row[0], below.iloc[:300, 0])
    if has_corner or Kind.TEXT in kinds[1:]:
        return False
    if Kind.AMOUNT in kinds or Kind.EMPTY in kinds:
        return True
    if choices.joins_destinations and kinds[0] is Kind.TEXT:
        return False
    if _are_ids(first_row[1:], below):
        return False
    raise InputError(
        f"It is unclear whether the first row of {source}, {listing(first_row)}, is a header or "
        f"travel. If it is a header, give from_column={first_row[0]!r} (--from-column). If not, "
        "give to_column='none' (--to-column) for a wide table, or from_column='column 1' and "
        "to_column='column 2' for a long one."
    )


def _is_corner(cell: str, ids: pd.Series) -> bool:
    """Tell whether a word heads these ids, and is not one of them."""
    patterns = set(map(_pattern, ids))
    if _pattern(cell) in patterns:
        return False
    return columns.names_ids(cell) or any("9" in pattern for pattern in patterns)


def _pattern(cell: Any) -> str:
    """Reduce an id to its form, which z1 and z23 share."""
    return re.sub(r"\d+", "9", str(cell))


def _are_ids(headers: list[str], below: pd.DataFrame) -> bool:
    """Tell whether whole numbers in the first row are plainly not travel."""
    if len(set(headers)) < len(headers):
        return False
    is_square = set(headers) == set(below.iloc[:, 0].astype(str))
    return is_square or columns.are_plainly_ids(pd.Series(headers), below.iloc[:, 1:])
