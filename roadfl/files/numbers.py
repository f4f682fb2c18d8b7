"""Numbers as people write them, with a decimal point or comma and any thousands separator."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array, Floats, Mask, floats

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
    objects = cells.to_numpy(object)
    is_text = _is_text(objects)
    with_point = np.full(len(objects), np.nan)
    with_point[~is_text] = [_as_float(cell) for cell in objects[~is_text]]
    with_comma = with_point.copy()
    empty = np.zeros(len(objects), bool)
    empty[~is_text] = pd.isna(objects[~is_text])

    # Most cells are as a program writes them, and Arrow reads those at once.
    text = pd.Series(objects[is_text], dtype="string[pyarrow]").str.strip()
    is_plain = text.str.fullmatch(_PLAIN).to_numpy(bool)
    plain = text[is_plain]
    rows = np.flatnonzero(is_text)[is_plain]
    with_point[rows] = plain.astype("float64[pyarrow]").to_numpy(float)
    has_point = plain.str.contains(".", regex=False).to_numpy(bool)
    with_comma[rows] = np.where(has_point, np.nan, with_point[rows])

    if not is_plain.all():
        rest = _tidied(text[~is_plain])
        rows = np.flatnonzero(is_text)[~is_plain]
        with_point[rows] = _read(rest, mark=".", group=",")
        with_comma[rows] = _read(rest, mark=",", group=".")
        empty[rows] = rest.str.lower().isin(_NOTHING)
    return Readings(
        with_point=np.where(np.isinf(with_point), np.nan, with_point),
        with_comma=np.where(np.isinf(with_comma), np.nan, with_comma),
        empty=empty,
    )


def _is_text(cells: Array) -> Mask:
    if pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return np.ones(len(cells), bool)
    return np.array([isinstance(cell, str) for cell in cells], bool)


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
