"""Numbers as people write them, with a decimal point or comma and any thousands separator."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Mask, floats

_NOTHING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–")
_UNITS = r"^(?:R\$|US\$|[$€£¥₹])\s*|\s*[$€£¥₹°]$"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_PLAIN = r"-?[0-9]{1,15}(?:\.[0-9]{1,2}|\.[0-9]{4,})?"
_SPACED = r"[+-]?[1-9][0-9]{0,2}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?"


@dataclass(frozen=True)
class Readings:
    """A column read both ways. A cell that one way cannot read is not a number there."""

    with_point: Floats
    with_comma: Floats
    empty: Mask

    @property
    def unreadable(self) -> Mask:
        return np.isnan(self.with_point) & np.isnan(self.with_comma) & ~self.empty

    @property
    def ambiguous(self) -> Mask:
        """Cells such as 1,234."""
        return np.asarray(np.abs(self.with_point - self.with_comma) > 0)

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        fits_point = ~np.isnan(self.with_point)
        fits_comma = ~np.isnan(self.with_comma)
        marks = set()
        if (fits_point & ~fits_comma).any():
            marks.add(".")
        if (fits_comma & ~fits_point).any():
            marks.add(",")
        return marks

    def values(self, mark: str) -> Floats:
        """Read with this decimal mark, and with the other where only that gives a number."""
        if mark == ".":
            return np.where(np.isnan(self.with_point), self.with_comma, self.with_point)
        return np.where(np.isnan(self.with_comma), self.with_point, self.with_comma)


def read_numbers(cells: pd.Series) -> Readings:
    if pd.api.types.is_numeric_dtype(cells):
        values = floats(cells.to_numpy(float, na_value=np.nan))
        finite = np.where(np.isinf(values), np.nan, values)
        return Readings(finite, finite, np.isnan(values))
    cells = cells.astype(object)
    is_text = np.array([isinstance(cell, str) for cell in cells], bool)
    others = floats([_as_float(cell) for cell in cells[~is_text]])
    text = cells[is_text].astype("string[pyarrow]").str.strip()
    if is_text.all() and text.str.fullmatch(_PLAIN).all():  # as a program writes them
        values = floats(text.astype("float64[pyarrow]"))
        with_comma = np.where(text.str.contains(".", regex=False), np.nan, values)
        return Readings(values, with_comma, ~is_text)
    text = _tidied(text)

    def reading(*, mark: str, group: str) -> Floats:
        values = np.empty(len(cells))
        values[~is_text] = others
        values[is_text] = _read(text, mark, group)
        return np.where(np.isinf(values), np.nan, values)

    empty = np.array(cells.isna(), bool)
    empty[is_text] = text.str.lower().isin(_NOTHING)
    return Readings(
        with_point=reading(mark=".", group=","),
        with_comma=reading(mark=",", group="."),
        empty=empty,
    )


def _tidied(text: pd.Series) -> pd.Series:
    """Make digits and signs ASCII, and drop units and the spaces between thousands."""
    if text.str.contains("[０-９]").any():
        text = text.str.translate(_FULL_WIDTH)
    text = text.str.replace("[\u00a0\u202f\u2009]", " ", regex=True).str.replace("−", "-")
    text = text.str.replace(_UNITS, "", regex=True)
    return text.mask(text.str.fullmatch(_SPACED), text.str.replace("[ '’]", "", regex=True))


def _as_float(cell: object) -> float:
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan


def _read(text: pd.Series, mark: str, group: str) -> Floats:
    """Read the cells that fit this decimal mark and this thousands separator."""
    grouped = f"[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}}"
    digits = f"(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    fits = text.str.fullmatch(f"[+-]?{digits}(?:[eE][+-]?[0-9]+)?").to_numpy(bool)
    values = np.full(len(text), np.nan)
    values[fits] = text[fits].str.replace(group, "").str.replace(mark, ".").to_numpy(object)
    return values
