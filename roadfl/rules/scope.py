"""What a rule may know of a question."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from roadfl.base.arrays import Floats, Ints, Mask

Ids = Callable[[Ints], list[Any]]  # gives the user's names for some rows


class Labels(NamedTuple):
    """A column that sorts rows into groups."""

    group: Ints  # of each row; -1 for an empty cell
    names: list[str]  # of each group


class Columns(Protocol):
    """The user's columns of the clients, or of the sites."""

    def amounts(self, column: str, what: str) -> Floats:
        """Read numbers of at least 0. An empty cell is not a number."""

    def labels(self, column: str) -> Labels:
        """Sort the rows by their value, in the order of first appearance."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Scope:
    """A row for each of the user's clients and sites, whether they are tables or a graph's."""

    metric: str | None  # None on a graph, where the unit of travel is unknown

    client_ids: Ids
    client_columns: Columns
    weight: Floats

    site_ids: Ids
    site_columns: Columns
    places: Callable[[], Floats]  # coordinates in which a straight line has the unit of spacing
    allowed: Mask
    existing: Mask  # the allowed sites that are not new
    baseline: Mask  # the open sites of the plan that `max_changes` refers to

    capacity: Floats | None
    split: bool


def label(value: Any) -> str:
    """Write a group's value as text. A column of whole numbers has floats if a cell is empty."""
    text = str(value)
    return text.removesuffix(".0") if text.removesuffix(".0").lstrip("-").isdigit() else text
