"""From the arguments of `Problem` to a `Question`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Mask
from roadfl.base.checks import check_amount
from roadfl.base.errors import InputError, listing
from roadfl.files.columns import find_column
from roadfl.network.network import Network
from roadfl.network.snap import Snapper
from roadfl.points import osm
from roadfl.points.place import Located, locate
from roadfl.points.read import Reading, Shapes, read_points
from roadfl.points.rows import Rows
from roadfl.points.spread import spread_zones


@dataclass(frozen=True)
class Clients:
    points: Located
    weight: Floats
    weight_name: str | None
    notes: list[str]


@dataclass(frozen=True)
class Sites:
    points: Located
    opening: Floats
    existing: Mask
    ruled_out: Mask
    notes: list[str]


def check_max_travel(value: Any) -> float | None:
    return None if value is None else check_amount("max_travel", value, positive=True)


def select(table: pd.DataFrame, wanted: Any, role: str) -> Mask:
    """Mark the rows with these ids, compared as text. A name that one row has will also do."""
    chosen = np.zeros(len(table), bool)
    chosen[find_rows(table, wanted, role)] = True
    return chosen


def find_rows(table: pd.DataFrame, wanted: Any, role: str) -> list[int]:
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    keys = [str(key) for key in (wanted if several else [wanted])]
    if not keys:
        return []
    row = {str(key): k for k, key in enumerate(table["id"].tolist())}
    name = find_column(table.columns, ("name",))
    if name is not None and not row.keys() >= set(keys):
        names = table[name].reset_index(drop=True).dropna().drop_duplicates(keep=False)
        row = {str(value): k for k, value in names.items()} | row
    if unknown := [key for key in keys if key not in row]:
        raise InputError(
            f"There is no {role} with the id {listing(map(repr, unknown))}. "
            f"The ids are: {listing(table['id'])}."
        )
    return [row[key] for key in keys]


def changed_amounts(table: pd.DataFrame, old: Floats, change: Any, role: str, what: str) -> Floats:
    """Apply a change: a number for every row, another column, or new values by id."""
    if isinstance(change, str):
        rows = Rows(pd.DataFrame(table).copy(), f"the {role}s table", np.arange(len(table)) + 1)
        return rows.amounts(change, what, None)
    if not isinstance(change, Mapping | pd.Series):
        return np.full(len(old), check_amount(f"The {what}", change))
    new, items = old.copy(), list(change.items())
    values = [check_amount(f"The {what} of {key!r}", value) for key, value in items]
    new[find_rows(table, [key for key, _ in items], role)] = values
    return new


def load_clients(
    network: Network,
    source: Any,
    weight: Any,
    spread: bool,
    layer: str | None,
    how: Reading,
    snapper: Snapper,
) -> Clients:
    if isinstance(source, str) and source == "osm:buildings" and weight is None:
        weight = "floor_area"
    rows, shapes = _read(network, source, "client", layer, how)
    if isinstance(weight, str):
        values = np.nan_to_num(rows.amounts(weight, "weight", "such clients weigh 0"))
    else:
        values = np.full(len(rows.cells), 1.0 if weight is None else check_amount("weight", weight))
    if not values.any():
        raise InputError(f"Every weight in {rows.source} is 0, so there is no demand to serve.")
    name = rows.column(weight) if isinstance(weight, str) else None
    if spread:
        rows, shapes, values = spread_zones(network._streets, rows, shapes, values)
        if name is not None:
            rows.cells[name] = values
    return Clients(locate(snapper, rows, shapes), values, name, rows.notes)


def load_sites(
    network: Network,
    source: Any,
    opening_cost: Any,
    existing: Any,
    ruled_out: Any,
    layer: str | None,
    how: Reading,
    snapper: Snapper,
) -> Sites:
    rows, shapes = _read(network, source, "site", layer, how)
    stays, banned = (_marks(rows, given) for given in (existing, ruled_out))
    if (stays & banned).any():
        raise InputError(f"{rows.name(stays & banned)}: both existing and ruled out. Choose one.")
    if isinstance(opening_cost, str):
        ruled = "such sites are ruled out"
        opening = rows.amounts(opening_cost, "opening cost", ruled, optional=stays | banned)
    else:
        each = 0.0 if opening_cost is None else check_amount("opening_cost", opening_cost)
        opening = np.full(len(rows.cells), each)
    points = locate(snapper, rows, shapes)
    banned |= np.isnan(opening)
    return Sites(points, np.nan_to_num(opening), stays, banned, rows.notes)


def _read(
    network: Network, source: Any, role: str, layer: str | None, how: Reading
) -> tuple[Rows, Shapes]:
    if not (isinstance(source, str) and source.startswith(osm.PREFIX)):
        return read_points(source, role, layer, how)
    # The user cannot correct OpenStreetMap's rows, so a hut far from any road is only noted.
    rows, shapes = read_points(osm.from_words(network, source, role), role, None, Reading())
    rows.source, rows.keep_going = source, True
    return rows, shapes


def _marks(rows: Rows, given: Any) -> Mask:
    """Read a yes-or-no column, or a list of ids."""
    if given is None:
        return np.zeros(len(rows.cells), bool)
    return rows.flags(given) if isinstance(given, str) else select(rows.cells, given, "site")
