"""A table of figures, joined by a code to the zones that say where they are."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.base.arrays import Array
from roadfl.base.errors import InputError, listing
from roadfl.base.notes import detailed
from roadfl.files.columns import plain
from roadfl.points.read import Reading, bare_id, open_table, read_points
from roadfl.points.rows import Rows


@dataclass(frozen=True)
class Zones:
    """``code`` names the table's column, or that and the zones'. Otherwise the values tell."""

    source: Any
    code: Any
    how: Reading

    def join(self, rows: Rows) -> tuple[Array, Any, Collection[str]]:
        """Give each row's shape, their CRS, and the codes if they can serve as ids."""
        zones, geometry, crs = self._read(rows.notes)
        own, theirs = self._columns(rows, zones)
        codes = _codes(rows.cells[own])
        known = _codes(zones.cells[theirs])
        twice = (known.duplicated(keep=False) & known.isin(codes.dropna())).to_numpy()
        if twice.any():
            raise InputError(
                f"{zones.name(twice, known[twice])}: the same code. Merge the zones of each code."
            )
        is_first = ~known.duplicated().to_numpy() & known.notna().to_numpy()
        shapes = pd.Series(geometry, index=known)[is_first]
        lost = ~codes.isin(shapes.index).to_numpy()
        if lost.any():
            problem = (
                f"{rows.name(lost, rows.cells[own][lost])}: no such code in column {theirs!r} of "
                f"{zones.source}."
            )
            rows.fault(problem, "Correct the code, or delete the row.", "such rows take no part")
        unused = ~known.isin(codes).to_numpy()
        if unused.any():
            rows.notes.append(
                f"{rows.source} has no row for the zones {listing(zones.cells[theirs][unused])}."
            )
        rows.notes.append(
            detailed(
                "", f"Column {own!r} of {rows.source} was joined to {theirs!r} of {zones.source}."
            )
        )
        geometry = shapes.reindex(codes).to_numpy(object, copy=True)
        geometry[lost] = None
        ids = set(map(str, rows.cells[own])) if codes.is_unique else set()
        return geometry, crs, ids

    def _read(self, notes: list[str]) -> tuple[Rows, Array, Any]:
        """Give the zones' other columns, their shapes or points, and the CRS of those."""
        located = not self.how.coordinates
        frame, zones, _ = open_table(self.source, "zone", None, self.how, located=located)
        if isinstance(frame, gpd.GeoDataFrame):
            zones.cells = zones.cells.drop(columns=frame.geometry.name)
            return zones, frame.geometry.to_numpy(), frame.crs
        centres, shapes = read_points(self.source, "zone", None, self.how)
        notes += centres.notes
        return zones, shapes.geometry, shapes.crs

    def _columns(self, rows: Rows, zones: Rows) -> tuple[Any, Any]:
        """Find the table's column and the zones' that have the most codes in common."""
        named = [self.code] if isinstance(self.code, str) else list(self.code or ())
        own = [rows.column(named[0])] if named else list(rows.cells)
        theirs = [zones.column(named[1])] if len(named) > 1 else list(zones.cells)
        known = {column: set(_codes(zones.cells[column]).dropna()) for column in theirs}
        scores: dict[tuple[Any, Any], int] = {}
        for column in own:
            codes = set(_codes(rows.cells[column]).dropna())
            scores |= {(column, other): len(codes & known[other]) for other in theirs}
        most = max(scores.values(), default=0)
        best = [pair for pair, score in scores.items() if score >= max(most / 2, 1)]
        cure = 'Name the two columns, as in zone_code=("code", "GEOID") (--zone-code code,GEOID).'
        if not best:
            raise InputError(
                f"No column of {rows.source} has the codes of a column of {zones.source}. {cure}"
            )
        best.sort(key=lambda pair: (plain(pair[0]) != plain(pair[1]), -scores[pair]))

        def targets(pair: tuple[Any, Any]) -> Array:
            codes = _codes(zones.cells[pair[1]]).reset_index(drop=True).drop_duplicates()
            return np.asarray(pd.Index(codes).get_indexer(_codes(rows.cells[pair[0]])))

        # Row numbers match row numbers by chance, so rival pairs must lead to the same zones.
        first = targets(best[0])
        for rival in best[1:]:
            other = targets(rival)
            both_match = (other >= 0) & (first >= 0)
            if (other != first)[both_match].any():
                pairs = listing(f"{a!r} to {b!r}" for a, b in best)
                raise InputError(
                    f"{rows.source} could be joined to {zones.source} by {pairs}. {cure}"
                )
        return best[0]


def _codes(cells: pd.Series) -> pd.Series:
    return pd.Series(list(map(bare_id, cells.tolist())), dtype=object)
