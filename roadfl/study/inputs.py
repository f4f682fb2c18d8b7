"""From the arguments of `Problem` to a `Question`."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.checks import check_amount, check_capacity, check_choice, check_whole
from roadfl.base.errors import InputError, listing, warn
from roadfl.base.notes import detailed, doubting, of_part
from roadfl.base.units import amount
from roadfl.files.columns import NAME_COLUMNS, find_column, plain
from roadfl.files.numbers import read_numbers
from roadfl.network.network import Network
from roadfl.network.snap import Snapper
from roadfl.options import TERMS
from roadfl.points import osm, raster
from roadfl.points.boundary import clip_to_boundary
from roadfl.points.place import FAR_METRES, Located, Points, locate, unplaced
from roadfl.points.raster import RasterOptions, is_raster
from roadfl.points.read import Reading, Shapes, read_points
from roadfl.points.rows import Rows
from roadfl.points.sources import as_list, joined
from roadfl.points.spread import spread_zones
from roadfl.points.suspects import Suspect, find_suspects
from roadfl.points.zones import Zones
from roadfl.study.question import Question
from roadfl.study.routing import Matrix, Routing
from roadfl.study.slips import doubts_on_weights, unused_existing_column
from roadfl.study.todays_sites import notes_on_suspects

_MOST_VEHICLES = 100_000
_WEIGHTS = re.compile(
    "^(tot|total|sum|num|n)?pop(?!up)|people|persons|resident|inhabit|household|weight|demand|"
    "patients|pupils|floorarea|einwohner|bevölk|habitant|abitanti|inwoners|asukka|invånare|pobla|"
    "moradores|人口|населен"
)


@dataclass(frozen=True)
class Source:
    """How tables are read and put in their places. With a matrix nothing is snapped."""

    network: Network | None
    how: Reading
    snapper: Snapper | None
    known_ids: Collection[str] = ()  # those of a matrix
    count_access: bool = False
    zones: Zones | None = None
    boundary: Any = None  # the study area, as a polygon in degrees
    raster_options: RasterOptions = field(default_factory=RasterOptions)

    def read(self, source: Any, role: str, layer: str | None) -> tuple[Rows, Shapes]:
        if not (_is_osm(source) or is_raster(source)):
            zones = self.zones if role == "client" else None
            return read_points(
                source, role, layer, self.how, None if self.snapper else self.known_ids, zones
            )
        if self.network is None:
            raise InputError(f"{source} needs a network. Give one, or a table of {role}s.")
        notes: list[str] = []
        if self.how.id_columns.get(role):
            notes.append(f"{role}_id is not used for {source}, which has ids of its own.")
        suspects: list[Suspect] = []
        if _is_osm(source):
            found, suspects = osm.from_words(self.network, source, role, notes)
        else:
            area, area_name = self._study_area(self.network)
            path = Path(source).expanduser()
            found = raster.read_raster(path, area, area_name, self.raster_options, notes)
        # The user cannot correct these rows, so a hut far from any road is only noted.
        rows, shapes = read_points(found, role, None, Reading())
        name = source if _is_osm(source) else Path(source).name
        rows = replace(
            rows, source=name, keep_going=True, notes=notes, own=False, suspects=suspects
        )
        return rows, shapes

    def _study_area(self, network: Network) -> tuple[Any, str]:
        """Give the area in which a raster's people count, and what to call it."""
        if self.boundary is not None:
            return self.boundary, raster.DRAWN_AREA
        if network._origin.area is not None:
            return network._origin.area, "the network's area"
        return network._area(FAR_METRES), "the outline of the roads"

    def locate(self, rows: Rows, shapes: Shapes, role: str) -> Located:
        if self.snapper is None:
            return unplaced(rows, shapes)
        return locate(self.snapper, rows, shapes, role, self.count_access)


def _is_osm(source: Any) -> bool:
    return isinstance(source, str) and source.startswith(osm.PREFIX)


@dataclass(frozen=True)
class SiteColumns:
    """Each is a column, a number for all, or for the marks a list of ids."""

    opening_cost: Any = None
    existing: Any = None
    ruled_out: Any = None
    capacity: Any = None
    vehicles: Any = None
    competitors: Any = None
    attraction: Any = None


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
    capacity: Floats
    vehicles: Ints
    competitors: Mask
    attraction: Floats
    notes: list[str]
    suspects: list[Suspect]


@dataclass(frozen=True)
class Terms:
    priced: bool
    travel_cost: float
    max_travel: float | None
    split: bool
    snap: str = "edge"
    max_snap: float = 0.0
    count_access: bool = False
    call_out: float = 0.0
    population: float | None = None


def assemble(
    network: Network | None,
    routing: Routing | Matrix,
    clients: Points,
    sites: Points,
    demand: Clients,
    supply: Sites,
    terms: Terms,
    notes: list[str],
) -> Question:
    if terms.population is not None:
        demand = _as_people(demand, terms.population)
    notes = [*demand.notes, *supply.notes, *notes]
    question = Question(
        network=network,
        routing=routing,
        clients=clients,
        sites=sites,
        weight=demand.weight,
        opening=supply.opening,
        priced=terms.priced,
        existing=supply.existing,
        pinned=np.zeros(len(supply.existing), bool),
        ruled_out=supply.ruled_out,
        travel_cost=check_amount("travel_cost", terms.travel_cost),
        max_travel=TERMS["max_travel"].checked(terms.max_travel),
        snap=terms.snap,
        max_snap=terms.max_snap,
        weight_name=demand.weight_name,
        notes=(*(network.notes if network else ()), *notes),
        capacity=supply.capacity,
        vehicles=supply.vehicles,
        competitors=supply.competitors,
        attraction=supply.attraction,
        split=bool(terms.split),
        count_access=terms.count_access,
        call_out=terms.call_out,
    )
    on_suspects = notes_on_suspects(question, supply.suspects)
    for note in (*notes, *on_suspects):
        warn(note)
    return replace(question, notes=(*question.notes, *on_suspects))


def _as_people(demand: Clients, population: float) -> Clients:
    """Scale the weights to add up to the population."""
    basis = "equally" if demand.weight_name is None else f"in proportion to {demand.weight_name!r}"
    words = f"The population of {amount(population)} was shared among the clients {basis}."
    return replace(
        demand,
        weight=demand.weight / demand.weight.sum() * population,
        weight_name="people",
        notes=[*demand.notes, detailed("", words)],
    )


def check_population(value: Any) -> float | None:
    return None if value is None else check_amount("population", value, positive=True)


def check_call_out(value: Any, metric: str, *, cure: str) -> float:
    """Give the minutes before a vehicle leaves. The ``cure`` says how to measure travel in time."""
    minutes = check_amount("call_out", value)
    if minutes and metric != "time":
        raise InputError(
            "call_out (--call-out) is in minutes, so it cannot be added to distances. "
            f"Give {cure}, or leave it out."
        )
    return minutes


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
    # Backwards, so that the first row of an id is the one that stays.
    row = {str(key): k for k, key in reversed(list(enumerate(table["id"].tolist())))}
    name = find_column(table.columns, NAME_COLUMNS)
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
        return Rows.of(table, f"the {role}s table").amounts(change, what, None)
    if not isinstance(change, Mapping | pd.Series):
        return np.full(len(old), check_amount(f"The {what}", change))
    new = old.copy()
    items = list(change.items())
    values = [check_amount(f"The {what} of {key!r}", value) for key, value in items]
    new[find_rows(table, [key for key, _ in items], role)] = values
    return new


def load_clients(
    reader: Source, sources: Any, weight: Any, spread: bool | str, layer: str | None
) -> Clients:
    sources = as_list(sources, "clients")
    notes: list[str] = []
    if weight is None and all(isinstance(s, str) and s in osm.BUILDINGS for s in sources):
        weight = "floor_area"
    elif weight is None and all(map(is_raster, sources)):
        weight = raster.WEIGHT
    unused_option = reader.raster_options.given
    if unused_option and not any(map(is_raster, sources)):
        raise InputError(f"{unused_option} is for a GeoTIFF of clients. Leave it out.")
    buildings = None
    if isinstance(spread, str) and reader.network is not None:
        check_choice("spread", spread, ("roads", "buildings", "homes"))
        if spread != "roads":
            buildings, _ = osm.from_words(reader.network, spread, "client", notes)
    parts = []
    weights = []
    for source in sources:
        rows, shapes = reader.read(source, "client", layer)
        values = _weights(rows, weight, notes)
        rows.weight = values
        name = rows.column(weight) if isinstance(weight, str) else None
        if spread and reader.snapper is not None:
            rows, shapes, values = spread_zones(
                reader.snapper.streets, buildings, rows, shapes, values
            )
            if name is not None:
                rows.cells[name] = values
        if reader.boundary is not None:
            rows, shapes, values = clip_to_boundary(reader.boundary, rows, shapes, values)
        rows.weight = values
        parts.append((rows, reader.locate(rows, shapes, "client")))
        weights.append(values)
    points, kept = joined(parts, notes)
    demand = np.concatenate(weights)[kept]
    # So far, a note's share is of its own source's demand.
    part_of_demand = {
        note: values.sum() / demand.sum()
        for (rows, _), values in zip(parts, weights, strict=True)
        for note in rows.notes
    }
    notes = [of_part(note, part_of_demand.get(note, 1.0)) for note in notes]
    return Clients(points=points, weight=demand, weight_name=name, notes=notes)


def _weights(rows: Rows, weight: Any, notes: list[str]) -> Floats:
    """Read a column of weights, or give every row the same one."""
    if isinstance(weight, str):
        values = np.nan_to_num(rows.amounts(weight, "weight", "such clients weigh 0"))
        notes += doubts_on_weights(rows, weight, values)
    elif weight is not None:
        values = np.full(len(rows.cells), check_amount("weight", weight))
    else:
        values = np.ones(len(rows.cells))
        if unused := _like_weight(rows):
            words = (
                f"Every row of {rows.source} weighs 1, although it has "
                f"{listing(map(repr, unused))}. Name the column with weight= (--weight), or give "
                "weight=1 to count rows."
            )
            notes.append(doubting(words, 1.0))
    if not values.any():
        raise InputError(f"Every weight in {rows.source} is 0, so there is no demand to serve.")
    return values


def _like_weight(rows: Rows) -> list[Any]:
    """Find the columns that are named like a weight, and hold something other than 1."""
    named = [column for column in rows.cells if _WEIGHTS.search(plain(column))]
    values = (read_numbers(rows.cells[column][:1000]).values(".") for column in named)
    return [
        column for column, some in zip(named, values, strict=True) if (np.abs(some - 1) > 0).any()
    ]


def load_sites(
    reader: Source, sources: Any, todays: Any, columns: SiteColumns, layer: str | None
) -> Sites:
    """Read the candidates, after ``todays`` sites, which exist and are paid for."""
    todays = [] if todays is None else as_list(todays, "existing_sites")
    todays_reader = replace(reader, how=replace(reader.how, has_layer_option=False, id_columns={}))
    read = [todays_reader.read(source, "site", None) for source in todays]
    read += [reader.read(source, "site", layer) for source in as_list(sources, "sites")]
    tables = [rows for rows, _ in read]
    existing = _marks(tables, columns.existing)
    ruled_out = _marks(tables, columns.ruled_out)
    competitors = _marks(tables, columns.competitors)
    capacity = capacities(tables, columns.capacity, optional=len(todays))
    costs = []
    vehicles = []
    attraction = []
    for number, rows in enumerate(tables):
        is_todays = number < len(todays)
        existing[number] |= is_todays
        both = existing[number] & ruled_out[number]
        if both.any():
            raise InputError(f"{rows.name(both)}: both existing and ruled out. Choose one.")
        both = existing[number] & competitors[number]
        if both.any():
            raise InputError(f"{rows.name(both)}: both existing and a competitor. Choose one.")
        attraction.append(
            _attraction(rows, columns.attraction, optional=ruled_out[number] & ~competitors[number])
        )
        vehicles.append(_vehicles(rows, columns.vehicles, existing[number]))
        ruled_out[number] = ruled_out[number] | competitors[number]
        given = None if is_todays else columns.opening_cost
        costs.append(_opening_costs(rows, given, optional=existing[number] | ruled_out[number]))
    if columns.vehicles is not None and not any(marks.any() for marks in existing):
        raise InputError(
            "vehicles (--vehicles) says how many stand at the existing sites, and there are none. "
            "Mark them with existing (--existing), or leave it out."
        )
    notes: list[str] = []
    if columns.existing is None and reader.how.has_layer_option and not todays:
        notes += [note for rows in tables for note in unused_existing_column(rows)]
    located = [(rows, reader.locate(rows, shapes, "site")) for rows, shapes in read]
    points, kept = joined(located, notes)
    opening = np.concatenate(costs)[kept]
    return Sites(
        points=points,
        opening=np.nan_to_num(opening),
        existing=np.concatenate(existing)[kept],
        ruled_out=np.concatenate(ruled_out)[kept] | np.isnan(opening),
        capacity=capacity[kept],
        vehicles=np.concatenate(vehicles)[kept],
        competitors=np.concatenate(competitors)[kept],
        attraction=np.concatenate(attraction)[kept],
        notes=notes,
        suspects=[suspect for part in located for suspect in _suspects(reader, *part)],
    )


def _suspects(reader: Source, rows: Rows, points: Located) -> list[Suspect]:
    """Give a source's suspects. In the user's table, rows with OpenStreetMap's ids are checked."""
    if not rows.own or reader.network is None:
        return rows.suspects
    table = points.table
    from_osm = table["id"].astype(str).str.startswith(osm.OSM_IDS) & table.geometry.notna()
    return find_suspects(table[from_osm], reader.network.crs) if from_osm.any() else []


def _opening_costs(rows: Rows, given: Any, *, optional: Mask) -> Floats:
    """Read a column of costs, which the ``optional`` rows may leave empty, or one for all."""
    if given is None:
        return np.zeros(len(rows.cells))
    if isinstance(given, str):
        return rows.amounts(given, "opening cost", "such sites are ruled out", optional=optional)
    return np.full(len(rows.cells), check_amount("opening_cost", given))


def _attraction(rows: Rows, given: Any, *, optional: Mask) -> Floats:
    if isinstance(given, str):
        return rows.amounts(given, "attraction", None, optional=optional)
    each = 1.0 if given is None else check_amount("attraction", given, positive=True)
    return np.full(len(rows.cells), each)


def _vehicles(rows: Rows, given: Any, existing: Mask) -> Ints:
    """Read the vehicles of the existing sites: a column, or one number. Any other site has 1."""
    if given is None or not existing.any():
        return np.ones(len(rows.cells), np.int64)
    if not isinstance(given, str):
        check_whole("vehicles", given, 1)
        return np.where(existing, given, 1).astype(np.int64)
    values = rows.amounts(given, "number of vehicles", None, optional=~existing)
    is_wrong = existing & ((values < 1) | (values > _MOST_VEHICLES) | (values % 1 != 0))
    if is_wrong.any():
        raise InputError(
            f"{rows.name(is_wrong)}: an existing site's vehicles in {given!r} must be a whole "
            "number, of at least 1. A station that has none is a candidate."
        )
    if (unused := ~existing & (values > 0)).any():
        rows.notes.append(f"{rows.name(unused)}: not existing, so {given!r} is not used there.")
    return np.where(existing, values, 1).astype(np.int64)


def capacities(tables: list[Rows], given: Any, optional: int = 0) -> Floats:
    """Read a column, which the first ``optional`` tables may lack, or one number for all."""
    if not isinstance(given, str):
        return np.full(sum(len(rows.cells) for rows in tables), check_capacity("capacity", given))
    parts = []
    for number, rows in enumerate(tables):
        if number < optional and plain(given) not in map(plain, rows.cells):
            rows.notes.append(f"{rows.source} has no column {given!r}, so its sites have no limit.")
            parts.append(np.full(len(rows.cells), np.inf))
            continue
        values = rows.amounts(given, "capacity", None, optional=np.ones(len(rows.cells), bool))
        parts.append(np.where(rows.cells[rows.column(given)].isna(), np.inf, values))
    return np.concatenate(parts)


def _marks(tables: list[Rows], given: Any) -> list[Mask]:
    """Read a yes-or-no column from the tables that have it, or a list of ids."""
    marks = [np.zeros(len(rows.cells), bool) for rows in tables]
    if isinstance(given, str):
        having = [k for k, rows in enumerate(tables) if plain(given) in map(plain, rows.cells)]
        for number in having or [len(tables) - 1]:
            marks[number] = tables[number].flags(given)
    elif given is not None:
        cells = pd.concat([rows.cells for rows in tables], ignore_index=True)
        table_ends = np.cumsum([len(mark) for mark in marks])
        marks = np.split(select(cells, given, "site"), table_ends[:-1])
    return marks
