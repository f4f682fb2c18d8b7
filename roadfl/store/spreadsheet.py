"""Tables as CSV that a spreadsheet opens properly.

Arrow turns whole columns into text. Each cell is spelled as `pandas.DataFrame.to_csv` spells it.
"""

import codecs
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from roadfl.base.arrays import Floats

_ROWS_AT_ONCE = 50_000
# Between these sizes, neither Arrow nor Python writes a number with an exponent.
_LEAST_PLAIN = 1e-4
_MOST_PLAIN = 1e9
_TEXT = pa.large_string()


def as_text(value: Any) -> Any:
    """Stop a spreadsheet from running text as a formula."""
    runs = isinstance(value, str) and (value[:1] in "\t\r" or value.lstrip()[:1] in "=+-@")
    return f"'{value}" if runs and value.strip() else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write with a byte-order mark, without which Excel guesses a code page."""
    flat = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    if isinstance(table, gpd.GeoDataFrame) and table.geometry.notna().any():
        for name, values in (("lon", table.geometry.x), ("lat", table.geometry.y)):
            if name not in flat:
                flat[name] = values.round(7)
    header = _quoted(pa.array([str(as_text(name)) for name in flat.columns], _TEXT))
    columns = [_cells(column) for _, column in flat.items()]
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        file.write(_lines([header.slice(k, 1) for k in range(len(header))]))
        for first in range(0, len(flat), _ROWS_AT_ONCE):
            file.write(_lines([column.slice(first, _ROWS_AT_ONCE) for column in columns]))


def _cells(column: pd.Series) -> pa.Array:
    """Spell a column's cells. A missing value is empty."""
    if column.dtype == np.float64:
        return _decimals(column.to_numpy())
    if pd.api.types.is_integer_dtype(column):
        return _spelled(column)
    if isinstance(column.dtype, pd.StringDtype):  # such as sites' ids, which repeat
        codes, texts = pd.factorize(column, use_na_sentinel=False)
        return _any_cells(pd.Series(texts)).take(codes)
    return _any_cells(column)


def _any_cells(column: pd.Series) -> pa.Array:
    if not pd.api.types.is_numeric_dtype(column):
        guarded = np.frompyfunc(as_text, 1, 1)(column.to_numpy(object))
        column = pd.Series(guarded, dtype=object).infer_objects()
    if column.dtype == object:
        text = pd.Series([str(cell) for cell in column], dtype=object)
    else:
        text = column.astype(str)
    return _quoted(_spelled(text.mask(column.isna().to_numpy())))


def _spelled(column: pd.Series) -> pa.Array:
    """Give whole numbers or text as one array of text."""
    cells = pa.array(column, from_pandas=True)
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    return cells.cast(_TEXT).fill_null("")


def _decimals(values: Floats) -> pa.Array:
    """Give the fewest digits that read back as each number. A whole number ends in ".0"."""
    is_missing = np.isnan(values)
    text = pa.array(values, mask=is_missing).cast(_TEXT)
    is_whole = values == np.trunc(values)
    if is_whole.any():
        text = pc.if_else(is_whole, _joined(text, ".0"), text)
    size = np.abs(values)
    is_extreme = (size >= _MOST_PLAIN) | ((size > 0) & (size < _LEAST_PLAIN))
    if is_extreme.any():
        by_python = pa.array(map(repr, values[is_extreme].tolist()), _TEXT)
        text = pc.replace_with_mask(text, is_extreme, by_python)
    return text.fill_null("")


def _quoted(text: pa.Array) -> pa.Array:
    """Put quotes round the cells that need them."""
    needs_quotes = pc.match_substring_regex(text, '[,"\r\n]')
    in_quotes = _joined('"', pc.replace_substring(text, '"', '""'), '"')
    return pc.if_else(needs_quotes, in_quotes, text)


def _lines(columns: list[pa.Array]) -> pa.Buffer:
    """Give the bytes of some rows."""
    rows = _joined(*columns, separator=",")
    rows = pc.if_else(pc.equal(rows, ""), '""', rows)  # a reader would skip a blank line
    lines = _joined(rows, "\r\n")
    as_one_list = pa.LargeListArray.from_arrays([0, len(lines)], lines)
    return pc.binary_join(as_one_list, pa.scalar("", _TEXT))[0].as_buffer()


def _joined(*parts: pa.Array | str, separator: str = "") -> pa.Array:
    """Join columns of text, and constant text, row by row."""
    typed = [pa.scalar(part, _TEXT) if isinstance(part, str) else part for part in parts]
    return pc.binary_join_element_wise(*typed, pa.scalar(separator, _TEXT))
