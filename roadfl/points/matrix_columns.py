"""What the header and the first cells of a matrix's column suggest about it."""

import datetime
import re
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from roadfl.files.columns import plain

# The ends of a trip, the most usual first.
FROM = (
    *("fromid", "from", "originid", "origin", "originname", "client", "clientid", "source", "o"),
    *("inputid", "originoid", "infid", "inputfid", "sourceid"),
)
TO = (
    *("toid", "to", "destinationid", "destination", "destinationname", "site", "siteid", "target"),
    *("dest", "d", "targetid", "destinationoid", "nearfid", "destid"),
)
CUT_DESTINATION = re.compile(r"destinatio|destinat?\d+")
BOTH_ENDS = " - "  # ArcGIS names a line "origin - destination"

_ROW_NUMBER = re.compile(r"|column1|unnamed\d+|index|level0|row|rowid|field1|[of]id\d?|objectid\d?")
_ID = re.compile(
    r"id|[ug]id|.{2,}id|.*(code|name|zone|tract|postcode)s?|zip|no|nr|key|area|ward|district|"
    r"node|point|from.*|origin.*|client.*|source|o|site|facility"
)
_BOOKKEEPING = re.compile(
    r"(near|dest.*)?rank|shape(le.*|area|stlength)?|stlength.*|geom(etry)?|wkt|(from|near|to)[xy]|nearangle|"
    r"nearfc|(departure|arrival).*|(from|to|origin|destination)?(lon|lng|lat|longitude|latitude)"
)
_TRAVEL = {
    "time": re.compile(r"time|minu|second|duration|hour|^(total|travel)?(mins?|secs?|tim|trav)$"),
    "distance": re.compile(r"dist(?!rict)|leng|met(er|re|e$)|km|kilo|mile|feet"),
}

_NO_ROUTE = re.compile(r"(?i)|na|#?n/a|nan|<?null>?|none|-|–|\+?inf(inity)?|∞")
_WHOLE = re.compile(r"[+-]?\d+([.,]0+)?")
_AMOUNT = re.compile(r"[+−-]?[\d.,][\d.,\s'’]*([eE][+-]?\d+)?|(\d+ days?,? )?\d+:\d\d(:[\d.,]+)?")
_SAMPLE = 300  # cells
_SORTED_BY_DESIGN = 6  # so many rising numbers are no accident


class Kind(Enum):
    TEXT = "text"
    CODE = "digits with a leading zero"
    WHOLE = "a whole number"
    AMOUNT = "a fraction or a duration"
    EMPTY = "nothing, or a word for no route"


def kind_of(cell: Any) -> Kind:
    if isinstance(cell, str):
        text = cell.strip()
        if _WHOLE.fullmatch(text):
            return Kind.CODE if re.match(r"0\d", text) else Kind.WHOLE
        if _NO_ROUTE.fullmatch(text):
            return Kind.EMPTY
        return Kind.AMOUNT if _AMOUNT.fullmatch(text) else Kind.TEXT
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return Kind.EMPTY
    if isinstance(cell, datetime.time | datetime.timedelta | np.timedelta64):
        return Kind.AMOUNT
    if isinstance(cell, Real):
        return Kind.WHOLE if float(cell).is_integer() else Kind.AMOUNT
    return kind_of(str(cell))


def kinds_of(cells: pd.Series) -> set[Kind]:
    """Return the kinds of cell in a sample of the column, the empty ones aside."""
    sample = cells.iloc[:: 1 + len(cells) // _SAMPLE]
    return {kind_of(cell) for cell in sample.tolist()} - {Kind.EMPTY}


def is_text(cells: pd.Series) -> bool:
    """Tell whether a column holds words and no travel at all."""
    if cells.dtype.kind in "fium" or kind_of(cells.iloc[0]) in (Kind.WHOLE, Kind.AMOUNT):
        return False
    return kinds_of(cells) == {Kind.TEXT}


def could_be_ids(cells: pd.Series) -> bool:
    kinds = kinds_of(cells)
    return bool(kinds) and (Kind.TEXT in kinds or Kind.AMOUNT not in kinds)


def rough_numbers(cells: Any) -> pd.Series:
    """Read numbers well enough to compare them. A cell that is none becomes NaN."""
    text = pd.Series(cells).astype(str).str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").astype(float)


def counts_up(cells: Any) -> bool:
    """Tell whether the cells are 0, 1, 2 and so on, or start at 1."""
    numbers = rough_numbers(cells[:_SAMPLE]).to_numpy()
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def are_plainly_ids(cells: pd.Series, travel: pd.DataFrame) -> bool:
    """Tell whether whole numbers are too orderly, or too large, to be more of this travel."""
    numbers = rough_numbers(cells[:_SAMPLE])
    is_sorted = numbers.is_monotonic_increasing and len(numbers) >= _SORTED_BY_DESIGN
    return is_sorted or counts_up(cells) or Kind.CODE in kinds_of(cells) or dwarfs(cells, travel)


def dwarfs(cells: pd.Series, travel: pd.DataFrame) -> bool:
    longest = rough_numbers(travel.iloc[:_SAMPLE, :50].to_numpy().ravel()).max()
    return bool(rough_numbers(cells[:_SAMPLE]).median() > 2 * longest)


def names_row_numbers(header: Any) -> bool:
    return bool(_ROW_NUMBER.fullmatch(plain(header)))


def names_ids(header: Any) -> bool:
    return names_row_numbers(header) or bool(_ID.fullmatch(plain(header)))


def names_bookkeeping(header: Any) -> bool:
    """Tell whether a GIS adds such a column beside the travel: a rank, a line's length, a place."""
    return bool(_BOOKKEEPING.fullmatch(plain(header)))


def metrics_named(header: Any) -> set[str]:
    """Return "time", "distance", both or neither, as the header speaks of them."""
    if names_bookkeeping(header):
        return set()
    return {metric for metric, words in _TRAVEL.items() if words.search(plain(header))}
