"""Telling the columns of numbers from those of text, in a table read from a CSV or a workbook."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array
from roadfl.files.numbers import read_numbers

_CODE = r"0[0-9]|\+|[0-9]{16}|[0-9]+[eE][0-9]"
# Each reading has a fixed cost of milliseconds, so short columns are read many at a time.
_CELLS_AT_ONCE = 50_000


def with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Turn plain numbers into numbers, after the first column. Codes such as 007 stay text."""
    untyped = [name for name, kind in table.dtypes.iloc[1:].items() if kind == np.dtype(object)]
    cells = table[untyped].to_numpy(object).T
    step = max(_CELLS_AT_ONCE // len(table), 1)
    typed: dict[str, Array | pd.Series] = {}
    for start in range(0, len(untyped), step):
        batch = slice(start, start + step)
        typed.update(zip(untyped[batch], _typed(cells[batch]), strict=True))
    converted = pd.DataFrame(typed, index=range(len(table))).set_axis(table.index)
    parts = [table.drop(columns=untyped), converted]
    return pd.concat(parts, axis=1)[table.columns]


def _typed(columns: Array) -> Iterator[Array | pd.Series]:
    """Give each column its type. The array has a row for each column."""
    cells = pd.Series(columns.ravel(), dtype=object)
    readings = read_numbers(cells)
    missing = cells.isna().to_numpy()
    is_code = np.zeros(len(cells), bool)
    is_code[~missing] = cells[~missing].astype(str).str.match(_CODE)

    not_plain = (is_code | readings.unreadable | readings.ambiguous).reshape(columns.shape)
    empty = readings.empty.reshape(columns.shape)
    is_placeholder = (readings.empty != missing).reshape(columns.shape)  # such as "n/a"
    for k, values in enumerate(readings.values(".").reshape(columns.shape)):
        if not_plain[k].any() or empty[k].all():
            yield pd.Series(columns[k], dtype=object).infer_objects()
        elif is_placeholder[k].any():
            yield pd.Series(columns[k], dtype=object)
        elif (values == np.round(values)).all() and np.abs(values).max() < 2**53:
            yield values.astype(np.int64)
        else:
            yield values
