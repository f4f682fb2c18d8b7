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
        point, comma = ~np.isnan(self.with_point), ~np.isnan(self.with_comma)
        return {m for m, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}

    def values(self, mark: str) -> Floats:
        first, second = (self.with_point, self.with_comma)[:: 1 if mark == "." else -1]
        return np.where(np.isnan(first), second, first)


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
    if text.str.contains("[０-９]").any():
        text = text.str.translate(_FULL_WIDTH)
    text = text.str.replace("[\u00a0\u202f\u2009]", " ", regex=True).str.replace("−", "-")
    text = text.str.replace(_UNITS, "", regex=True)
    text = text.mask(text.str.fullmatch(_SPACED), text.str.replace("[ '’]", "", regex=True))
    readings = []
    for mark, group in (".,", ",."):
        values = np.empty(len(cells))
        values[~is_text], values[is_text] = others, _read(text, mark, group)
        readings.append(np.where(np.isinf(values), np.nan, values))
    empty = np.array(cells.isna(), bool)
    empty[is_text] = text.str.lower().isin(_NOTHING)
    return Readings(readings[0], readings[1], empty)


def _as_float(cell: object) -> float:
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan


def _read(text: pd.Series, mark: str, group: str) -> Floats:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}}"
    digits = f"(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    fits = text.str.fullmatch(f"[+-]?{digits}(?:[eE][+-]?[0-9]+)?").to_numpy(bool)
    values = np.full(len(text), np.nan)
    values[fits] = text[fits].str.replace(group, "").str.replace(mark, ".").to_numpy(object)
    return values
