"""What-if changes to a question. Each gives a new question and leaves the old one as it was."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Floats, Mask
from roadfl.base.checks import check_amount, check_capacity, is_number
from roadfl.base.errors import InputError, listing, warn
from roadfl.base.notes import routine
from roadfl.files.columns import find_column
from roadfl.network.closures import close
from roadfl.network.lines import transform
from roadfl.network.snap import Snapper
from roadfl.network.streets import TURN, Streets
from roadfl.network.tags import ACCESS_KPH
from roadfl.options.settings import Settings
from roadfl.points.place import Points, settle
from roadfl.points.read import Reading
from roadfl.points.rows import Rows
from roadfl.study.inputs import (
    SiteColumns,
    Source,
    capacities,
    changed_amounts,
    find_rows,
    load_sites,
    select,
)
from roadfl.study.question import Question

_POINTING = 30.0  # metres: how near a point must be to the road that it closes


def force_sites(question: Question, opened: Any, closed: Any) -> Question:
    opens = select(question.sites.table, opened, "site")
    closes = select(question.sites.table, closed, "site")
    if (opens & closes).any():
        raise InputError(
            f"{listing(question.sites.ids[opens & closes])}: cannot both open and close."
        )
    off_network = opens & (question.sites.node < 0)
    if off_network.any():
        ids = listing(question.sites.ids[off_network])
        raise InputError(f"The sites {ids} are off the network, so they cannot open.")
    if (opens & question.competitors).any():
        ids = listing(question.sites.ids[opens & question.competitors])
        raise InputError(f"The sites {ids} are competitors, so they cannot open as ours.")
    pinned = (question.pinned | opens) & ~closes
    return replace(
        question,
        pinned=pinned,
        ruled_out=(question.ruled_out | closes) & ~opens,
        competitors=question.competitors & ~closes,
    )


def count_changes_from(question: Question, opened: Mask, settings: Settings) -> Question:
    """Keep a plan's sites for `max_changes` to refer to, if it is asked for."""
    baseline = [] if settings.max_changes is None else np.flatnonzero(opened).tolist()
    return replace(question, baseline=tuple(baseline))


def change_costs(question: Question, opening_cost: Any, travel_cost: Any, weight: Any) -> Question:
    if opening_cost is not None:
        new = changed_amounts(
            question.sites.table, question.opening, opening_cost, "site", "opening cost"
        )
        if is_number(opening_cost):  # an existing site that was paid for already stays free
            new = np.where(question.existing & (question.opening == 0), 0.0, new)
        question = replace(question, opening=new, priced=True)
    if travel_cost is not None:
        question = replace(question, travel_cost=check_amount("travel_cost", travel_cost))
    if weight is not None:
        new = changed_amounts(question.clients.table, question.weight, weight, "client", "weight")
        if not new.any():
            raise InputError("Every weight would be 0, so there would be no demand to serve.")
        name = weight if isinstance(weight, str) else question.weight_name
        question = replace(question, weight=new, weight_name=name)
    return question


def change_capacity(question: Question, capacity: Any, split: bool | None) -> Question:
    if capacity is not None:
        table = question.sites.table
        new = question.capacity.copy()
        if isinstance(capacity, Mapping | pd.Series):
            values = [
                check_capacity(f"The capacity of {key!r}", value) for key, value in capacity.items()
            ]
            new[find_rows(table, list(capacity.keys()), "site")] = values
        else:
            new = capacities([Rows.of(table, "the sites table")], capacity)
        question = replace(question, capacity=new)
    return question if split is None else replace(question, split=bool(split))


def add_sites(question: Question, source: Any) -> Question:
    """Add candidates, with the costs and capacities that their columns give."""
    if not question.on_roads:
        raise InputError(
            "add_sites needs roads, and this problem's travel comes from a matrix. Put the new "
            "sites in the matrix, and make the problem again."
        )
    if isinstance(source, dict):
        source = [source]
    if isinstance(source, list):
        source = pd.DataFrame(source)
    snapper = Snapper(question.streets, question.snap, question.max_snap)
    reader = Source(
        network=question.network,
        how=Reading(has_layer_option=False),
        snapper=snapper,
        count_access=question.count_access,
    )
    added = load_sites(reader, source, todays=None, columns=SiteColumns(), layer=None)
    kph = ACCESS_KPH[question.network.mode] if question.network and question.count_access else None
    outward = [question.routing.direction == "to_site"]
    streets, (new,) = settle(
        question.streets, [added.points], outward, kph, waits=[question.call_out]
    )
    table = added.points.table
    notes = [*added.notes, *_unused_marks(table)]
    opening = _added_costs(question, table, notes)
    capacity = _added_capacities(question, table, notes)
    attraction = _added_attraction(question, table)
    taken = np.intersect1d(table["id"].astype(str), question.sites.ids.astype(str))
    if len(taken):
        raise InputError(
            f"The ids {listing(taken)} are taken. Give each added site an id of its own."
        )

    both = pd.concat([question.sites.table, table], ignore_index=True)
    if both["id"].dtype == object:
        both["id"] = both["id"].astype(str)
    old = question.sites
    unmarked = np.zeros(len(table), bool)
    sites = Points(
        both, np.append(old.node, new.node), np.append(old.snap_distance, new.snap_distance)
    )
    for note in notes:
        warn(note)
    return replace(
        question,
        routing=replace(question.routing, streets=streets),
        sites=sites,
        opening=np.append(question.opening, opening),
        priced=question.priced or bool(opening.any()),
        capacity=np.append(question.capacity, capacity),
        vehicles=np.append(question.vehicles, added.vehicles),
        competitors=np.append(question.competitors, unmarked),
        attraction=np.append(question.attraction, attraction),
        existing=np.append(question.existing, unmarked),
        pinned=np.append(question.pinned, unmarked),
        ruled_out=np.append(question.ruled_out, unmarked),
        notes=(*question.notes, *notes),
    )


def _added_costs(question: Question, table: pd.DataFrame, notes: list[str]) -> Floats:
    """Read the added sites' opening costs, or give them the one that every candidate has."""
    free = np.zeros(len(table))
    column = find_column(table.columns, ("openingcost", "cost"))
    if column is not None:
        opening = changed_amounts(table, free, column, "site", "opening cost")
        if opening.any() and not question.priced:
            notes.append(
                f"The added sites cost what their column {column!r} says. The others were given no "
                "opening cost, so they are free."
            )
        return opening
    usual = np.unique(question.opening[~question.existing])
    if len(usual) > 1:
        raise InputError(
            "The added sites need a column opening_cost, since the others' costs differ."
        )
    if len(usual) == 1:
        return np.full(len(table), usual[0])
    if question.priced:
        notes.append("The added sites have no column opening_cost, so they are free.")
    return free


def _added_capacities(question: Question, table: pd.DataFrame, notes: list[str]) -> Floats:
    """Read the added sites' capacities, or give them the one that every candidate has."""
    column = find_column(table.columns, ("capacity",))
    if column is not None:
        capacity = capacities([Rows.of(table, "the added sites")], column)
        if np.isfinite(capacity).any() and not question.capacitated:
            notes.append(
                f"The added sites hold what their column {column!r} says. The others were given no "
                "capacity, so they have no limit."
            )
        return capacity
    usual = np.unique(question.capacity[~question.existing])
    if question.capacitated and len(usual) > 1:
        raise InputError("The added sites need a column capacity, since the others' differ.")
    if len(usual):
        return np.full(len(table), usual.max())
    if question.capacitated:
        notes.append("The added sites have no column capacity, so they have no limit.")
    return np.full(len(table), np.inf)


def _added_attraction(question: Question, table: pd.DataFrame) -> Floats:
    """Read the added sites' attraction, or give them the one that every candidate has."""
    column = find_column(table.columns, ("attraction",))
    if column is not None:
        return changed_amounts(table, np.ones(len(table)), column, "site", "attraction")
    candidates = question.allowed & ~question.existing
    usual = np.unique(question.attraction[candidates] if candidates.any() else question.attraction)
    if len(usual) > 1:
        raise InputError("The added sites need a column attraction, since the others' differ.")
    return np.full(len(table), usual[0])


def _unused_marks(table: pd.DataFrame) -> list[str]:
    """Note the columns that seem to make an added site something other than a candidate."""
    found = (find_column(table.columns, (name,)) for name in ("existing", "ruledout"))
    return [
        f"Added sites are candidates, so their column {column!r} is not used. Force a site with "
        "open= (--open) or close= (--close)."
        for column in found
        if column is not None
    ]


def close_roads(question: Question, roads: Any) -> Question:
    """Close roads given by name, OpenStreetMap way, or a shape in degrees."""
    if isinstance(roads, gpd.GeoDataFrame | gpd.GeoSeries):
        roads = list((roads.to_crs(4326) if roads.crs else roads).geometry)
    one_point = isinstance(roads, tuple) and len(roads) == 2 and isinstance(roads[0], float)
    if one_point or isinstance(roads, str) or not isinstance(roads, Iterable):
        roads = [roads]
    roads = list(roads)
    if not roads:
        return question
    closed = np.zeros(len(question.streets.tail), bool)
    for road in roads:
        closed |= _find_roads(question.streets, road)
    closed &= question.streets.open & (question.streets.rank != TURN)
    if not closed.any():
        return question
    points = {"clients": question.clients, "sites": question.sites}
    clients_start = question.routing.direction == "to_site"
    origins, destinations = ("clients", "sites") if clients_start else ("sites", "clients")
    streets, origin_node, destination_node = close(
        question.streets, closed, points[origins].node, points[destinations].node
    )
    notes = []
    for role, node in ((origins, origin_node), (destinations, destination_node)):
        ids = points[role].ids[node != points[role].node]
        if len(ids):
            words = (
                f"These {role} stand on a closed road. Their own trips may still use it as far as "
                f"the open network, and that way is counted: {listing(ids)}."
            )
            notes.append(routine(words))
            warn(notes[-1])
        points[role] = replace(points[role], node=node)
    return replace(
        question,
        routing=replace(question.routing, streets=streets),
        clients=points["clients"],
        sites=points["sites"],
        notes=(*question.notes, *notes),
    )


def _find_roads(streets: Streets, road: Any) -> Mask:
    hint = "Give a road's name, its OpenStreetMap way, or a point (lon, lat) on it."
    if isinstance(road, str):
        wanted = road.strip().casefold()
        named = [bool(wanted) and wanted in name.casefold().split(";") for name in streets.names]
        found = np.array(named)[streets.name]
        similar = [] if found.any() else get_close_matches(road, streets.names)
        if similar:
            hint = f"Did you mean {listing(map(repr, similar))}?"
    elif isinstance(road, Integral):
        found = (streets.way == road) & (streets.way != 0)
    elif isinstance(road, shapely.Geometry):
        found = _under_shape(streets, road)
    elif isinstance(road, tuple | list) and len(road) == 2:
        found = _under_shape(streets, shapely.Point(road))
    else:
        found = np.zeros(0, bool)
    if not found.any():
        raise InputError(f"No road matches {str(road)[:80]!r}. {hint}")
    return np.asarray(found)


def _under_shape(streets: Streets, shape: shapely.Geometry) -> Mask:
    """A point closes the nearest road; a line or a polygon closes each road that it touches."""
    local = shapely.transform(shape, lambda xy: transform(xy, 4326, streets.crs))
    found = np.zeros(len(streets.tail), bool)
    lines = streets.lines.to_shapely()
    if not np.isfinite(local.bounds).all():
        return found
    if isinstance(local, shapely.Point):
        found[shapely.STRtree(lines).query_nearest(local, _POINTING)] = True
        return found
    return np.asarray(shapely.intersects(lines, local))
