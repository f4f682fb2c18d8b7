"""The keys of each section, and their types. They come from the signatures of the functions."""

import inspect
from collections.abc import Callable
from typing import Any, get_type_hints

from roadfl.api.plan import Plan
from roadfl.api.problem import Problem
from roadfl.network.load import load_network
from roadfl.options import OPTIONS
from roadfl.options.settings import RULES_HEADING

Keys = dict[str, Any]  # each with its type

_Box = tuple[float, float, float, float]
_Id = str | int | float
_Sources = str | list[str]

# A function that also takes tables, shapes or code says `Any`. This is the part that TOML holds.
_IN_TOML: Keys = {
    "source": str | _Box,
    "within": _Box,
    "crs": str | int,
    "elevation": str,
    "travel": str,
    "clients": _Sources,
    "sites": _Sources,
    "existing_sites": _Sources,
    "zones": str,
    "boundary": str | _Box,
    "decay": str,
    "open": _Id | list[_Id],
    "close": _Id | list[_Id],
    "add_sites": str | dict[str, Any] | list[dict[str, Any]],
    "close_roads": str | int | list[str | int | tuple[float, float]],
    "opening_cost": str | float | dict[str, float],
    "weight": str | float | dict[str, float],
    "capacity": str | float | dict[str, float | None],
}


def _keywords(function: Callable[..., Any], *, without: str = "") -> Keys:
    hints = get_type_hints(function)
    names = [name for name in inspect.signature(function).parameters if name in hints]
    return {
        name: _IN_TOML.get(name, Any) if hints[name] is Any else hints[name]
        for name in names
        if name != without
    }


NETWORK = _keywords(load_network)
ON_ROADS = _keywords(Problem.__init__, without="network")
FROM_MATRIX = _keywords(Problem.from_matrix, without="network")
SOLVE = _keywords(Problem.solve, without="executor") | {"limits": list[float]}
EVALUATE = _keywords(Problem.evaluate) | {
    "site_ids": list[_Id] | dict[str, int],
    "all_sites": bool,
    "limits": list[float],
}
RULES = {
    name: hint
    for name, hint in SOLVE.items()
    if name in OPTIONS and OPTIONS[name].heading == RULES_HEADING
}
SCENARIO = _keywords(Plan.what_if)

SECTIONS: dict[str, Keys] = {
    "network": NETWORK,
    "data": ON_ROADS | FROM_MATRIX,
    "rules": RULES,
    "question": SOLVE | EVALUATE,
    "scenarios": SCENARIO,
}
TOP_LEVEL = ("title", *SECTIONS, "record")
