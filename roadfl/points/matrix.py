"""The user's own travel times, in any layout, as a list of pairs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array, Floats
from roadfl.base.errors import InputError, listing
from roadfl.base.notes import routine
from roadfl.files import sizes
from roadfl.files.columns import plain
from roadfl.points.matrix_columns import BOTH_ENDS, FROM, TO
from roadfl.points.matrix_json import is_json_matrix, read_json_matrix
from roadfl.points.matrix_layout import NONE, Choices, Long, Wide
from roadfl.points.matrix_tables import FEWER, MatrixTable, open_matrix, refuse_layer
from roadfl.points.read import Reading, tidy_id
from roadfl.points.rows import Rows
from roadfl.points.travel_units import find_unit, read_travel

_NO_MATCH = "-1"  # the NEAR_FID of a feature with nothing in the search radius
_OTHER_ROW_IDS = " Name another column of the matrix's ids with from_column= (--from-column)."


@dataclass(frozen=True, kw_only=True)
class End:
    """The places where trips start, or those where they end."""

    ids: list[str]
    position: Array  # of each pair's place among the ids
    where: str  # in words, such as "the rows"
    header: str | None = None


@dataclass(frozen=True, kw_only=True)
class Pairs:
    """Each pair's two ends, and its travel in the user's unit."""

    source: str
    layout: str  # in words
    origins: End
    destinations: End
    travel: Floats
    notes: list[str]
    header: str | None = None  # of the travel, in a long table
    has_named_columns: bool = False  # a wide table, any column of which may be no place at all
    hint: str = ""  # for when the ids do not match those of the clients or sites

    def without_destinations(self, unwanted: Collection[str]) -> "Pairs":
        ids = self.destinations.ids
        stays = np.array([key not in unwanted for key in ids])
        kept = stays[self.destinations.position]
        renumbered = (np.cumsum(stays) - 1).astype(np.int32)
        destinations = replace(
            self.destinations,
            ids=[key for key in ids if key not in unwanted],
            position=renumbered[self.destinations.position[kept]],
        )
        origins = replace(self.origins, position=self.origins.position[kept])
        return replace(self, origins=origins, destinations=destinations, travel=self.travel[kept])

    def named(self, some: Array) -> str:
        """Name some of the pairs."""
        origins = (self.origins.ids[k] for k in self.origins.position[some])
        destinations = (self.destinations.ids[k] for k in self.destinations.position[some])
        return listing(f"{a} to {b}" for a, b in zip(origins, destinations, strict=True))


def read_matrix(source: Any, choices: Choices, how: Reading) -> Pairs:
    """Read a file, a DataFrame, an array or a routing service's response."""
    if is_json_matrix(source):
        return _from_json(source, choices)
    table = open_matrix(source, choices, how)
    if isinstance(table.layout, Long):
        pairs = _long(table.rows, table.layout, choices)
    else:
        pairs = _wide(table, table.layout, choices)
    if choices.layer is not None:
        return replace(pairs, layout=f"{pairs.layout} in {choices.layer!r}")
    return pairs


def _from_json(source: Any, choices: Choices) -> Pairs:
    found = read_json_matrix(source, choices.unit.metric, choices.travel_column)
    refuse_layer(choices, found.source)
    if choices.from_column is not None or choices.to_column is not None:
        raise InputError(
            f"{found.source} is a response of {found.service}, which has no columns to choose. "
            "Leave out from_column= and to_column= (--from-column, --to-column)."
        )
    unit = None if found.unit is None else find_unit(found.unit)
    if unit is not None and unit != choices.unit:
        raise InputError(
            f"{found.source} is a response of {found.service}, whose {found.field!r} is in "
            f"{unit.name}, not {choices.unit.name}. Give unit={unit.name!r} (--unit {unit.name})."
        )
    origin, destination = _grid(*found.travel.shape)
    return Pairs(
        source=found.source,
        layout=f"the {found.field!r} of {found.service}",
        origins=End(ids=list(found.travel.index), position=origin, where="the origins"),
        destinations=End(
            ids=list(found.travel.columns), position=destination, where="the destinations"
        ),
        travel=found.travel.to_numpy(float).ravel("F"),
        notes=found.notes,
        hint=" A response numbers its places from 0, in the order of the request.",
    )


def _grid(rows: int, columns: int) -> tuple[Array, Array]:
    """Return the row and the column of each cell, column by column."""
    row = np.tile(np.arange(rows, dtype=np.int32), columns)
    column = np.repeat(np.arange(columns, dtype=np.int32), rows)
    return row, column


def _ids(rows: Rows, cells: pd.Series, where: str) -> End:
    codes, values = pd.factorize(cells)
    tidied = [tidy_id(value) for value in values]
    if (codes < 0).any() or None in tidied:
        missing = np.array([key is None for key in (*tidied, None)])[codes]
        named = rows.name(missing, [None] * missing.sum())
        raise InputError(f"{named}: the id in {cells.name!r} is missing. Fill it in.")
    same, ids = pd.factorize(np.array(list(map(str, tidied)), object))
    position = same.astype(np.int32)[codes]
    return End(ids=list(ids), position=position, where=where, header=str(cells.name))


def _split_names(rows: Rows, column: str) -> tuple[End, End]:
    """Read a column of "origin - destination"."""
    names = rows.cells[column].astype("string[pyarrow]").fillna("")
    unclear = (names.str.count(BOTH_ENDS) != 1).to_numpy(bool)
    if unclear.any():
        raise InputError(
            f"{rows.name(unclear, map(repr, names[unclear]))}: column {column!r} does not hold "
            f"two ids with one {BOTH_ENDS!r} between them. Name two columns of ids with "
            "from_column= and to_column= (--from-column, --to-column)."
        )
    first = names.str.replace(f"{BOTH_ENDS}.*", "", regex=True)
    second = names.str.replace(f".*{BOTH_ENDS}", "", regex=True)
    return (
        _ids(rows, first, f"the first part of {column!r}"),
        _ids(rows, second, f"the second part of {column!r}"),
    )


def _long(rows: Rows, layout: Long, choices: Choices) -> Pairs:
    if layout.origin == layout.destination:
        origins, destinations = _split_names(rows, layout.origin)
    else:
        origins = _ids(rows, rows.cells[layout.origin], repr(layout.origin))
        destinations = _ids(rows, rows.cells[layout.destination], repr(layout.destination))
    pairs = Pairs(
        source=rows.source,
        layout=f"a long table of {layout.travel!r}",
        origins=origins,
        destinations=destinations,
        travel=read_travel(rows, layout.travel, choices.unit.name),
        notes=rows.notes,
        header=layout.travel,
        hint=_other_ids(layout),
    )
    keys = origins.position.astype(np.int64) * len(destinations.ids) + destinations.position
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]][:9]
    if len(twice):
        some = np.flatnonzero(np.isin(keys, twice))[:18]
        distinct = some[np.unique(keys[some], return_index=True)[1]]
        raise InputError(
            f"{rows.source} has duplicate pairs, in rows {listing(rows.row[some])}: "
            f"{pairs.named(distinct)}. Keep one of each.{pairs.hint}"
        )
    if _is_taken_by_position(layout, choices):
        clients, sites = (destinations, origins) if choices.from_site else (origins, destinations)
        if len(clients.ids) < len(sites.ids):
            rows.notes.append(
                f"By the order of the columns of {rows.source}, {clients.where} was taken as the "
                f"clients and {sites.where} as the sites, which are then the more numerous. If "
                "that is the wrong way round, give from_column= (--from-column)."
            )
    if plain(layout.destination) == "nearfid" and _NO_MATCH in destinations.ids:
        return pairs.without_destinations([_NO_MATCH])
    return pairs


def _is_taken_by_position(layout: Long, choices: Choices) -> bool:
    """Tell whether only the order of the columns says which end is which."""
    is_named = choices.from_column is not None or choices.to_column is not None
    is_joined = choices.joins_origins or choices.joins_destinations
    has_known_header = plain(layout.origin) in FROM or plain(layout.destination) in TO
    return not (is_named or is_joined or has_known_header or len(layout.keys) == 1)


def _other_ids(layout: Long) -> str:
    if not layout.unused:
        return ""
    hint = (
        f" The ids were read from {listing(map(repr, layout.keys))}. To use others, give "
        f"from_column= and to_column= (--from-column, --to-column): {listing(layout.unused)}."
    )
    if "name" in map(plain, layout.unused):
        hint += ' Give the same column for both if it holds "origin - destination".'
    return hint


def _wide(table: MatrixTable, layout: Wide, choices: Choices) -> Pairs:
    rows = table.rows
    count = len(rows.cells)
    sizes.check_size(rows.source, count * len(layout.values), sizes.MOST_PAIRS, "pairs", FEWER)
    origin, destination = _grid(count, len(layout.values))
    if layout.ids is None:
        origins = End(ids=_numbered(count), position=origin, where="the rows, numbered from 0")
        if not table.is_frame and choices.from_column != NONE:
            rows.notes.append(
                f"{rows.source} has no column of ids, so its rows are numbered from 0. If "
                f"{layout.values[0]!r} holds ids, name it with from_column= (--from-column)."
            )
    else:
        origins = replace(_row_ids(rows, layout.ids), position=origin)
    if table.has_header:
        names = [name.removesuffix(".0") if name[:-2].isdigit() else name for name in layout.values]
        destinations = End(ids=names, position=destination, where="the columns")
    else:
        names = _numbered(len(layout.values))
        destinations = End(ids=names, position=destination, where="the columns, numbered from 0")
    if layout.text:
        words = (
            f"{rows.source} has no travel in {listing(map(repr, layout.text))}, only text, so "
            "that is left out."
        )
        rows.notes.append(routine(words))
    # All the cells are read as one column, so that any of them can show the decimal mark.
    stacked = pd.DataFrame({"travel": rows.cells[layout.values].to_numpy().ravel("F")})
    every = replace(rows, cells=stacked.infer_objects(), row=np.tile(rows.row, len(names)))
    return Pairs(
        source=rows.source,
        layout="a wide table",
        origins=origins,
        destinations=destinations,
        travel=read_travel(every, "travel", choices.unit.name),
        notes=rows.notes,
        has_named_columns=table.has_header,
        hint=_OTHER_ROW_IDS if layout.text else "",
    )


def _numbered(count: int) -> list[str]:
    return [str(number) for number in range(count)]


def _row_ids(rows: Rows, column: str) -> End:
    cells = rows.cells[column]
    origins = _ids(rows, cells, f"the rows, named in {column!r}")
    if len(origins.ids) < len(cells):
        twice = pd.Series(origins.position).duplicated(keep=False).to_numpy()
        raise InputError(
            f"{rows.name(twice, cells[twice])}: duplicate ids. Keep one of each. Or, if there is "
            "a row for each pair, name the columns of ids with from_column= and to_column= "
            "(--from-column, --to-column)."
        )
    return origins
