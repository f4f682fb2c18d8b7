"""What the rules read from the saved tables. This shares no code with `roadfl.rules`."""

import re
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.base.arrays import Array
from roadfl.files.columns import require_column
from roadfl.points.rows import Rows
from roadfl.store import archive

_EQUATOR_RADIUS = 6378.137  # km, in WGS 84
_FLATTENING = 1 / 298.257223563


def text_of(value: Any) -> str:
    """Write a group's value as text, in which 3.0 is 3."""
    return re.sub(r"^(-*\d+)\.0$", r"\1", str(value)).strip()


class SavedTable:
    """The clients or the sites. The table is unpacked only if a rule reads it."""

    def __init__(self, packed: Array, rows: int) -> None:
        self._packed = packed
        self._rows = rows

    @cached_property
    def _table(self) -> gpd.GeoDataFrame:
        table = archive.unpack(self._packed)
        if len(table) != self._rows:
            raise ValueError(f"a table has {len(table)} rows, not {self._rows}")
        return table

    def amounts(self, setting: float | str | None, *, blank: float) -> Array:
        """Give each row's amount, from a setting that is a number or names a column."""
        if not isinstance(setting, str):
            return np.full(self._rows, blank if setting is None else setting, float)
        rows = Rows.of(self._table, "The saved table")
        amounts = rows.numbers(rows.column(setting))
        if (amounts < 0).any():
            raise ValueError(f"the column {setting!r} holds a negative number")
        return np.where(np.isnan(amounts), blank, amounts)

    def texts(self, name: str) -> Array:
        """Give each cell of a column as text, which is empty for an empty cell."""
        cells = self._table[require_column(self._table.columns, name, "The saved table")]
        return np.array(["" if pd.isna(cell) else text_of(cell) for cell in cells], object)

    def places(self) -> Array:
        """Give each point's place in km from the centre of the Earth."""
        lon = np.radians(self._table.geometry.x.to_numpy())
        lat = np.radians(self._table.geometry.y.to_numpy())
        squared_eccentricity = _FLATTENING * (2 - _FLATTENING)
        radius = _EQUATOR_RADIUS / np.sqrt(1 - squared_eccentricity * np.sin(lat) ** 2)
        from_axis = radius * np.cos(lat)
        height = radius * (1 - squared_eccentricity) * np.sin(lat)
        return np.column_stack([from_axis * np.cos(lon), from_axis * np.sin(lon), height])
