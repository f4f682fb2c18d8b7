"""On a graph, a column of the clients or of the sites is a dict by node."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from roadfl.base.arrays import Floats, floats, ints
from roadfl.base.checks import check_amount
from roadfl.base.errors import InputError, listing
from roadfl.options import SETTINGS
from roadfl.rules.scope import Labels, label

_LABELLING = ("by", "quota_by")


def dicts_by_node(options: Mapping[str, Any]) -> dict[str, Mapping[Any, Any]]:
    """Pick out the options that are columns. Each column is called as its option is."""
    columns = {}
    for name, value in options.items():
        if not (SETTINGS[name].kind.takes_column or name in _LABELLING):
            continue
        if isinstance(value, Mapping):
            columns[name] = value
        elif isinstance(value, str) or (name in _LABELLING and value is not None):
            raise InputError(f"A graph has no columns. Give {name} as a dict by node.")
    return columns


@dataclass(frozen=True, eq=False)
class NodeColumns:
    """A node that a dict leaves out has an empty cell."""

    columns: Mapping[str, Mapping[Any, Any]]
    nodes: list[Any]
    role: str  # "client" or "site"

    def amounts(self, column: str, what: str) -> Floats:
        return floats(
            [
                np.nan if cell is None or cell != cell else self._amount(cell, node, what)
                for node, cell in zip(self.nodes, self._cells(column), strict=True)
            ]
        )

    def labels(self, column: str) -> Labels:
        number: dict[str, int] = {}
        group = [
            -1 if cell is None else number.setdefault(label(cell), len(number))
            for cell in self._cells(column)
        ]
        return Labels(group=ints(group), names=list(number))

    def _amount(self, cell: Any, node: Any, what: str) -> float:
        if cell == np.inf:
            return np.inf
        return check_amount(f"The {what} of {self.role} {node!r}", cell)

    def _cells(self, column: str) -> list[Any]:
        by_node = self.columns[column]
        nodes = set(self.nodes)
        if unknown := [node for node in by_node if node not in nodes]:
            raise InputError(
                f"{column} names nodes that are not {self.role}s: {listing(map(repr, unknown))}."
            )
        return [by_node.get(node) for node in self.nodes]
