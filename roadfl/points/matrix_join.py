"""Which column of the clients or the sites holds the ids of a matrix."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from roadfl.base.errors import InputError, listing
from roadfl.files.columns import find_column, plain
from roadfl.points.read import bare_id
from roadfl.points.rows import Rows

_OPTIONS = {"client": "client_id= (--client-id)", "site": "site_id= (--site-id)"}
_FEATURE_NUMBER = ("fid", "oid", "objectid")


@dataclass(kw_only=True)
class Join:
    """Chooses the join column of each table of one role, and remembers what it chose."""

    role: str
    named: str | None  # by the user
    ids: Collection[str]  # at this role's end of the matrix
    other_ids: Collection[str]
    header: str | None  # of those ids in the matrix
    amounts: Collection[Any]  # the columns of weights, costs and capacities
    used: list[str] = field(default_factory=list)  # in words

    @property
    def option(self) -> str:
        return _OPTIONS[self.role]

    def choose(self, rows: Rows, best: Any, index: pd.Index) -> Any:
        """Return the column of ids, or None for the index. ``best`` has most of the ids."""
        candidates: dict[Any, Any] = dict(rows.cells.items())
        has_feature_numbers = plain(index.name) in _FEATURE_NUMBER
        if has_feature_numbers or best is None:
            candidates[None] = index
        if self.named is None:
            column = self._only_fit(rows, best, candidates)
        elif has_feature_numbers and self._names_feature_number(rows):
            column = None
        else:
            column = rows.column(self.named)
        unnamed = "OBJECTID (fid)" if has_feature_numbers else "row number"
        self.used.append(unnamed if column is None else repr(column))
        return column

    def _names_feature_number(self, rows: Rows) -> bool:
        """A GIS shows a layer's feature numbers as a column, though the file has none."""
        name = plain(self.named)
        return name in _FEATURE_NUMBER and find_column(rows.cells, [name]) is None

    def _only_fit(self, rows: Rows, best: Any, candidates: dict[Any, Any]) -> Any:
        wanted = set(map(bare_id, self.ids))
        taken = list(map(bare_id, candidates[best].tolist()))
        held = set(taken)
        amounts = {plain(name) for name in self.amounts if isinstance(name, str)}
        rivals = []
        for name, cells in candidates.items():
            if plain(name) in amounts or bare_id(cells.to_numpy()[0]) not in wanted:
                continue
            ids = list(map(bare_id, cells.tolist()))
            found = set(ids)
            fits = found == held or found >= wanted
            if fits and len(found) == len(ids) and ids != taken:
                rivals.append(name)
        if not rivals:
            return best
        if plain(best) in ("id", f"{self.role}id") and held & wanted:
            return best
        same_header = [name for name in (best, *rivals) if name and name == self.header]
        if same_header:
            return same_header[0]
        fits_neither_end = not held & wanted and held != set(map(bare_id, self.other_ids))
        if len(rivals) == 1 and (fits_neither_end or plain(best) in amounts):
            return rivals[0]
        names = ("'OBJECTID'" if name is None else repr(name) for name in (best, *rivals))
        raise InputError(
            f"Several columns of {rows.source} could hold the matrix's ids, and they disagree: "
            f"{listing(names)}. Name one with {self.option}."
        )
