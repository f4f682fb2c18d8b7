"""Columns that show by their cells, whatever their header, that they say where a row is."""

import re
from typing import Any

import pandas as pd

SAMPLE = 1000  # cells of a column, or rows of a file, that are looked at

_DEGREES = r"[-+−]?(?:1[0-7]\d|\d\d?)\.\d+"
_PAIR = rf"{_DEGREES}\s*[,;]\s*{_DEGREES}"
_PLACE = re.compile(
    rf"[(\[]\s*{_PAIR}\s*[)\]]\s*$|^\s*{_PAIR}\s*$|^\s*POINT\s*\(\s*{_DEGREES}\s+{_DEGREES}\s*\)\s*$"
)
_AFTER_ADDRESS = re.compile(rf"\S\s*\(\s*{_PAIR}\s*\)\s*$")


def is_place(cell: Any) -> bool:
    """Recognise decimal degrees: 60.1, 24.9 or POINT (24.9 60.1) or 1 High St (60.1, 24.9)."""
    return isinstance(cell, str) and _PLACE.search(cell) is not None


def follows_address(cell: Any) -> bool:
    """Tell whether a cell is an address with its coordinates in brackets, as Socrata writes it."""
    return isinstance(cell, str) and _AFTER_ADDRESS.search(cell) is not None


def columns_of_places(cells: pd.DataFrame) -> list[Any]:
    """Give the columns in which most filled cells are places, or else those in which any is."""
    shares = {}
    for column in cells:
        if pd.api.types.is_numeric_dtype(cells[column]):
            continue
        sample = cells[column].dropna().iloc[:SAMPLE].tolist()
        if places := sum(map(is_place, sample)):
            shares[column] = places / len(sample)
    return [column for column, share in shares.items() if share >= 0.5] or list(shares)
