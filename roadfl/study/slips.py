"""Doubts about a user's tables: a column that was overlooked, or a number that was mistyped."""

import datetime
import re

import numpy as np

from roadfl.base.arrays import Floats
from roadfl.base.errors import InputError
from roadfl.base.notes import doubting
from roadfl.base.units import amount, portion
from roadfl.files.columns import plain
from roadfl.points.rows import Rows

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_EXISTING = re.compile("^(is)?(existing|exists|opentoday|opennow|alreadyopen|currentlyopen)")
_ENOUGH_ROWS = 20
_OUTLYING = 20  # times the next largest weight
_MUCH = 0.1  # of the demand


def doubts_on_weights(rows: Rows, column: str, weight: Floats) -> list[str]:
    if not rows.own:
        return []
    return [*_later_year(rows, rows.column(column)), *_outlier(rows, weight)]


def _later_year(rows: Rows, column: str) -> list[str]:
    """Find the same heading with a later year. One that is yet to come is a forecast."""
    year = _YEAR.search(column)
    if year is None:
        return []
    heading = plain(_YEAR.sub("", column))
    for other in rows.cells:
        later = _YEAR.search(other)
        is_later = later and int(year[0]) < int(later[0]) <= datetime.date.today().year
        if is_later and plain(_YEAR.sub("", other)) == heading:
            return [
                f"The demand is from {column!r}, although {rows.source} also has {other!r}. To "
                "use the later figures, name that column as the weight (--weight)."
            ]
    return []


def _outlier(rows: Rows, weight: Floats) -> list[str]:
    if np.count_nonzero(weight) < _ENOUGH_ROWS:
        return []
    second, largest = np.partition(weight, -2)[-2:]
    share = largest / weight.sum()
    if largest < _OUTLYING * second or share < _MUCH:
        return []
    words = (
        f"{rows.name(weight == largest)}: its demand of {amount(largest)} is {portion(share)} of "
        f"all, and no other row has more than {amount(second)}. Check that it is no slip or total."
    )
    return [doubting(words, share)]


def unused_existing_column(rows: Rows) -> list[str]:
    """Find a yes-or-no column that seems to mark today's sites, when none was named."""
    for column in rows.cells:
        if not (rows.own and _EXISTING.search(plain(column))):
            continue
        try:
            marks_some = rows.flags(column).any()
        except InputError:  # it holds something else
            continue
        if marks_some:
            return [
                f"Every site of {rows.source} counts as a candidate, although it has {column!r}. "
                "If that marks today's sites, name it as existing (--existing)."
            ]
    return []
