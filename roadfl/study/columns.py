"""The user's own columns, as the rules read them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import Transformer

from roadfl.base.arrays import Floats, floats, ints
from roadfl.points.place import Points
from roadfl.points.rows import Rows
from roadfl.rules.scope import Labels, label

_DEGREES = "EPSG:4326"
_FROM_EARTH_CENTRE = "EPSG:4978"


@dataclass(frozen=True, eq=False)
class TableColumns:
    table: pd.DataFrame
    source: str  # "The sites table"

    def amounts(self, column: str, what: str) -> Floats:
        rows = Rows.of(self.table, self.source)
        values = rows.amounts(column, what, None, optional=np.ones(len(self.table), bool))
        is_empty = rows.cells[rows.column(column)].isna().to_numpy()
        return np.where(is_empty, np.nan, values)

    def labels(self, column: str) -> Labels:
        cells = self.table[Rows.of(self.table, self.source).column(column)]
        value_number, values = pd.factorize(cells)
        # Two values may have one text, as 1 and "1" do in tables that were joined.
        texts = pd.Series([label(value).strip() or None for value in values], dtype=object)
        group, names = pd.factorize(texts)
        return Labels(group=ints(np.append(group, -1)[value_number]), names=list(names))


def places_in_km(points: Points) -> Floats:
    """Give each point's place in space. Over 100 km, a chord is 1 m shorter than the arc."""
    lon, lat = points.lonlat.T
    transformer = Transformer.from_crs(_DEGREES, _FROM_EARTH_CENTRE, always_xy=True)
    metres = transformer.transform(lon, lat, np.zeros(len(lon)))
    return floats(np.column_stack(metres) / 1000)
