"""The rows of a clients or sites table, and reading amounts and flags from their columns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.errors import InputError, listing
from roadfl.base.notes import (
    detailed,
    doubting,
    headlined,
    routine,
)
from roadfl.files.columns import plain, require_column
from roadfl.files.numbers import read_numbers
from roadfl.points.suspects import Suspect

_YES = ("1", "1.0", "true", "t", "yes", "y", "x", "existing", "open", "active", "operating")
_NO = (
    *("", "0", "0.0", "false", "f", "no", "n"),
    *("new", "candidate", "closed", "inactive", "planned", "proposed", "potential"),
)


@dataclass
class Rows:
    """A table that knows where it came from, so that a fault can be named by file and row."""

    cells: pd.DataFrame
    source: str
    row: Ints  # each row's number in the source
    keep_going: bool = False
    decimal: str | None = None  # as the user stated it
    usual_mark: str | None = None  # as the rest of the file suggests
    repeated: frozenset[str] = frozenset()  # headers that occur twice
    notes: list[str] = field(default_factory=list)
    added: set[str] = field(default_factory=set)  # columns that the source does not have
    own: bool = True  # the user's rows, which they can correct
    weight: Floats | None = None  # of clients, once it is known
    suspects: list[Suspect] = field(default_factory=list)  # among OpenStreetMap's places

    @classmethod
    def of(cls, table: pd.DataFrame, source: str) -> "Rows":
        """Copy a table held in memory, counting its rows from 1."""
        return cls(pd.DataFrame(table).copy(), source, np.arange(len(table)) + 1)

    def given_ids(self, rows: Mask) -> Iterable[Any]:
        """Give these rows' ids, or None for each if an id would only repeat the row's number."""
        has_ids = "id" in self.cells and "id" not in self.added
        ids: Iterable[Any] = self.cells["id"][rows] if has_ids else [None] * rows.sum()
        return ids

    def name(self, rows: Mask, details: Iterable[Any] | None = None) -> str:
        """Name some rows, each with its id or another detail."""
        if details is None:
            details = self.given_ids(rows)
        pairs = zip(self.row[rows], details, strict=True)
        names = [f"{row}" if detail is None else f"{row} ({detail})" for row, detail in pairs]
        noun = "rows" if len(names) > 1 else "row"
        return f"{self.source}, {noun} {listing(names)}"

    def note(
        self,
        rows: Mask,
        words: str,
        names: str | None = None,
        *,
        is_routine: bool = False,
        headline: str | None = None,
        noun: str = "places",
    ) -> None:
        """Note something of some rows. A warning names them only if they are the user's own.

        A ``headline`` says it for a board, so as to follow "4 of the 133 places in zones.csv".
        """
        names = names or self.name(rows)
        note = f"{names}: {words}"
        if not self.own:
            brief = f"{self.source}, {rows.sum():,} of {len(rows):,}: {words}"
            note = detailed(brief, f"They are {names}.")
        places = f"{rows.sum():,} of the {len(rows):,} {noun} in {self.source}"
        note = headlined(note, f"{places} {headline}" if headline else f"{places}: {words}")
        self.notes.append(routine(note) if is_routine else self.with_share(note, rows))

    def with_share(self, note: str, rows: Mask | None) -> str:
        """Give a note on some clients their share of this table's demand."""
        if rows is None or self.weight is None or not self.weight.any():
            return note
        return doubting(note, self.weight[rows].sum() / self.weight.sum())

    def fault(
        self, problem: str, cure: str, going_on: str | None, rows: Mask | None = None
    ) -> None:
        """Refuse a fault, unless the user has chosen to go on; then note what was done."""
        if going_on is None:  # the caller has no such choice
            raise InputError(f"{problem} {cure}")
        if not self.keep_going:
            raise InputError(
                f"{problem} {cure} Or go on with keep_going=True (--keep-going): {going_on}."
            )
        self.notes.append(self.with_share(f"{problem} Going on: {going_on}.", rows))

    def column(self, name: str) -> Any:
        if plain(name) in self.repeated:
            raise InputError(f"{self.source} has two columns called {name!r}. Rename one.")
        own_columns = [each for each in self.cells if each == name or each not in self.added]
        return require_column(own_columns, name, self.source)

    def numbers(self, column: Any, mark: str | None = None) -> Floats:
        """Read a column; an empty cell is not a number. ``mark`` settles what nothing else does."""
        cells = self.cells[column]
        readings = read_numbers(cells)
        if readings.unreadable.any():
            where = self.name(readings.unreadable, map(repr, cells[readings.unreadable]))
            raise InputError(f"{where}: column {column!r} holds no number. Correct it.")
        proven = readings.marks
        if self.decimal:
            mark = self.decimal
        elif proven:
            mark = proven.pop() if len(proven) == 1 else None
        else:
            mark = self.usual_mark or mark
        if mark is None and readings.ambiguous.any():
            where = self.name(readings.ambiguous, map(repr, cells[readings.ambiguous]))
            raise InputError(
                f"{where}: column {column!r} is ambiguous, since that mark could be a decimal or a "
                "thousands separator. Name the decimal mark with decimal='.' or ',' (--decimal)."
            )
        return readings.values(mark or ".")

    def amounts(
        self, name: str, what: str, going_on: str | None, optional: Mask | None = None
    ) -> Floats:
        """Read weights or costs. An empty one is not a number, or 0 where it is optional."""
        column = self.column(name)
        values = self.numbers(column)
        self.cells[column] = values
        if (values < 0).any():
            where = self.name(values < 0, (f"{value:g}" for value in values[values < 0]))
            raise InputError(f"{where}: the {what} in {column!r} is negative. Give 0 or more.")
        if optional is not None:
            values = np.where(optional & np.isnan(values), 0.0, values)
        if np.isnan(values).any():
            problem = f"{self.name(np.isnan(values))}: the {what} in {column!r} is missing (empty)."
            self.fault(problem, "Fill it in; 0 is allowed.", going_on)
        return values

    def flags(self, name: str) -> Mask:
        column = self.column(name)
        text = self.cells[column].astype(object).map(lambda v: "" if pd.isna(v) else str(v))
        text = text.astype(str).str.strip().str.lower()
        unclear = ~text.isin(_YES + _NO).to_numpy(bool)
        if unclear.any():
            where = self.name(unclear, map(repr, self.cells[column][unclear]))
            raise InputError(f"{where}: column {column!r} must say yes or no (or 1, 0, nothing).")
        return np.array(text.isin(_YES), bool)
