"""Tables as CSV that a spreadsheet opens properly."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd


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
    text = [name for name, kind in flat.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
    cells = np.frompyfunc(as_text, 1, 1)(flat[text].to_numpy(object))
    guarded = pd.DataFrame(cells, index=flat.index, columns=text, dtype=object).infer_objects()
    flat = pd.concat([flat.drop(columns=text), guarded], axis=1)[flat.columns]
    flat = flat.rename(columns=as_text)
    flat.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")
