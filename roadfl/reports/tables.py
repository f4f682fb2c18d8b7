"""A plan's tables and travel figures."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask, totals, weighted_quantile
from roadfl.base.checks import check_amount
from roadfl.base.errors import warn
from roadfl.files.columns import SHOWN_AS, find_column, require_column
from roadfl.files.look_alikes import look_alike_groups
from roadfl.objectives import OBJECTIVES
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.points.osm import OSM_IDS
from roadfl.points.place import Points
from roadfl.rules.groups import BLANK
from roadfl.study.answer import Answer
from roadfl.study.question import Question
from roadfl.study.service import Legs

_TRIP_FIGURES = ("mean", "median", "p90", "longest")
# For each answer, by the limits that were asked about.
_KNOWN_FIGURES: WeakKeyDictionary[Answer, dict[tuple[float, ...], dict[str, float]]] = (
    WeakKeyDictionary()
)


def sites_table(answer: Answer) -> gpd.GeoDataFrame:
    question = answer.question
    site_count = len(question.sites)
    legs = _served_legs(answer)
    demand = totals(legs.site, legs.demand, site_count)
    total_travel = totals(legs.site, legs.demand * legs.travel, site_count)
    longest = np.full(site_count, np.nan)
    has_demand = legs.demand > 0
    np.fmax.at(longest, legs.site[has_demand], legs.travel[has_demand])
    status = np.select(
        [
            answer.opened & question.existing,
            answer.opened,
            question.existing,
            question.allowed,
            question.competitors,
        ],
        ["existing", "given" if answer.given else "new", "closed", "unused", "competitor"],
        "ruled out",
    )
    columns = {
        "open": answer.opened,
        "status": status,
        "existing": question.existing,
        "pinned": question.pinned & answer.opened & ~question.existing,
        "demand": demand,
        "clients": np.bincount(legs.site, minlength=site_count),
        "mean_travel": total_travel / np.where(demand > 0, demand, np.nan),
        "longest_travel": longest,
        "opening_cost": question.opening,
        "number": pd.arrays.IntegerArray(answer.numbers.copy(), mask=~answer.opened),
        "adds": answer.adds,
    }
    if answer.vehicles is not None:
        columns["vehicles"] = answer.vehicles
    if answer.drawn is not None:
        columns["drawn"] = answer.drawn
    if answer.savings is not None:
        capacity = np.where(np.isinf(question.capacity), np.nan, question.capacity)
        columns |= {"capacity": capacity, "full": answer.full, "unit_saving": answer.savings}
    return _beside(question.sites, columns)


def flows_table(answer: Answer) -> pd.DataFrame:
    legs = _served_legs(answer)
    columns = {
        "client": answer.question.clients.ids.iloc[legs.client].to_numpy(),
        "site": answer.question.sites.ids.iloc[legs.site].to_numpy(),
        "demand": legs.demand,
        "travel": legs.travel,
    }
    return pd.DataFrame(columns)


def assignments_table(answer: Answer) -> gpd.GeoDataFrame:
    columns = {
        "site": site_ids(answer, answer.service.site),
        "travel": answer.service.travel,
        "weight": answer.question.weight,
    }
    if answer.has_own_standards:
        columns["meets_standard"] = answer.service.travel <= answer.standards * TRAVEL_TOLERANCE
    if answer.pooled is not None:
        if answer.pooled.within_reach is not None:
            columns["within_reach"] = answer.pooled.within_reach
        columns["share"] = answer.pooled.share
    return _beside(answer.question.clients, columns)


def clients_table(question: Question) -> gpd.GeoDataFrame:
    return _beside(question.clients, {"weight": question.weight})


def candidates_table(question: Question) -> gpd.GeoDataFrame:
    columns = {
        "existing": question.existing,
        "allowed": question.allowed,
        "opening_cost": question.opening,
    }
    return _beside(question.sites, columns)


def routes_table(answer: Answer) -> gpd.GeoDataFrame:
    if answer.routes is None:
        return gpd.GeoDataFrame({"site": [], "demand": [], "travel": []}, geometry=[], crs=4326)
    streets = answer.question.streets
    used = answer.routes.used
    table = {
        "site": site_ids(answer, used["site"].to_numpy()),
        "demand": used["demand"],
        "travel": used["travel"],
    }
    lines = streets.lines.take(used["road"].to_numpy()).transformed(streets.crs, 4326)
    return gpd.GeoDataFrame(table, geometry=lines.to_shapely(), crs=4326)


def site_ids(answer: Answer, rows: Ints) -> pd.Series:
    """Give the ids of these sites, and a missing value for -1."""
    ids = answer.question.sites.ids
    if (rows < 0).any() and pd.api.types.is_integer_dtype(ids):
        ids = ids.astype("Int64")
    return ids.reindex(rows).reset_index(drop=True)


def site_labels(table: pd.DataFrame) -> list[str]:
    """Give what to call each site: its name with its id, or else its id."""
    column = find_column(table.columns, ("name",))
    names = [None] * len(table) if column is None else table[column]
    shown_as = table.get(SHOWN_AS, [None] * len(table))
    labels = []
    for key, name, shown in zip(table["id"].astype(str), names, shown_as, strict=True):
        if not pd.isna(shown):
            labels.append(str(shown))
        elif pd.isna(name) or str(name) in ("", key):
            labels.append(key)
        else:
            labels.append(str(name) if key.startswith(OSM_IDS) else f"{name} ({key})")
    return labels


def travel_figures(
    travel: Floats, weight: Floats, within: Iterable[float] = ()
) -> dict[str, float]:
    """Weigh the trips. Unserved demand is in no trip figure, and is within no limit."""
    is_trip = np.isfinite(travel) & (weight > 0)
    trips = travel[is_trip]
    travellers = weight[is_trip]
    demand = float(weight.sum())
    figures = {"demand": demand, "unserved": float(weight[np.isnan(travel)].sum())}
    if is_trip.any():
        figures["mean"] = float(trips @ travellers / travellers.sum())
        figures["median"] = weighted_quantile(trips, travellers, 0.5)
        figures["p90"] = weighted_quantile(trips, travellers, 0.9)
        figures["longest"] = float(trips.max())
    else:
        figures |= dict.fromkeys(_TRIP_FIGURES, np.nan)
    for limit in within:
        covered = travellers[trips <= limit * TRAVEL_TOLERANCE].sum()
        figures[f"within_{limit:g}"] = covered / demand if demand else np.nan
    return figures


def figures_of(answer: Answer, within: Iterable[float] = ()) -> dict[str, float]:
    """Give the travel figures of all clients. They need a sort, so they are worked out once."""
    limits = tuple(within)
    known = _KNOWN_FIGURES.setdefault(answer, {})
    if limits not in known:
        legs = answer.service.legs
        known[limits] = travel_figures(legs.travel, legs.demand, limits)
    return dict(known[limits])


def headline(answer: Answer, clients: Mask, within: float | Floats | None) -> dict[str, float]:
    """Give the figures by which plans are compared, with the trips of these served clients."""
    question = answer.question
    legs = answer.service.legs
    legs = legs.only(clients[legs.client] & (legs.site >= 0))
    trips = travel_figures(legs.travel, legs.demand)
    travel_cost = question.travel_cost * float(legs.demand @ legs.travel)
    counts_all_served = not question.weight[answer.service.served & ~clients].any()
    figures = {
        "new_sites": len(answer.new),
        "open_sites": int(answer.opened.sum()),
        "cost": answer.cost if counts_all_served else answer.opening_cost + travel_cost,
        "opening_cost": answer.opening_cost,
        "travel_cost": travel_cost,
        **{f"{name}_travel": trips[name] for name in _TRIP_FIGURES},
        "unserved": answer.service.unserved_demand,
    }
    if answer.vehicles is not None:
        figures["vehicles"] = int(answer.vehicles.sum())
    if answer.objective.value_is_cost:
        figures["lower_bound"] = answer.bound if counts_all_served else np.nan
    figures |= {"gap": answer.gap, "value": answer.value, "bound": answer.bound}
    if within is not None:
        figures["share_within"] = answer.share_within(within)
    demand = float(question.weight.sum())
    in_no_trip = ~clients[answer.service.legs.client] | (answer.service.legs.site < 0)
    figures["share_unserved"] = answer.service.unserved_demand / demand
    figures["share_left_out"] = float(answer.service.legs.demand[in_no_trip].sum()) / demand
    return figures


def percentages(table: pd.DataFrame, objective: str = "cost") -> dict[str, Any]:
    """Give a formatter for each column that holds shares."""
    shares = ["gap", "extra_share", "share_within", "share_unserved", "share_left_out"]
    if OBJECTIVES[objective].value_is_share:
        shares += ["value", "bound"]
    return {
        column: _percentage
        for column in table
        if column in shares or str(column).startswith("within_")
    }


def _percentage(share: float) -> str:
    return f"{share:.2%}" if np.isfinite(share) else "–"


def statistics(answer: Answer, within: Any, by: str | None) -> pd.DataFrame:
    """Give the travel figures of all clients, or a row for each group of them."""
    given_limits = np.atleast_1d(np.array(within, object))
    limits = [check_amount("A limit in within", limit) for limit in given_limits]
    if not limits and answer.settings.standard is not None:
        limits = [answer.settings.standard]
    legs = answer.service.legs
    if by is None:
        return pd.DataFrame([_figures_of_legs(answer, legs, limits)], index=["all"])
    group_of_leg = groups_of(answer, by).iloc[legs.client].reset_index(drop=True)
    legs_by_group = pd.Series(np.arange(len(legs.client))).groupby(group_of_leg, dropna=False)
    figures = {
        group: _figures_of_legs(answer, legs.only(rows.to_numpy()), limits)
        for group, rows in legs_by_group
    }
    return pd.DataFrame(figures.values(), index=pd.Index(figures, name=by))


def _figures_of_legs(answer: Answer, legs: Legs, limits: list[float]) -> dict[str, float]:
    figures = travel_figures(legs.travel, legs.demand, limits)
    if answer.has_own_standards:
        meets_standard = legs.travel <= answer.standards[legs.client] * TRAVEL_TOLERANCE
        covered = float(legs.demand[meets_standard].sum())
        demand = figures["demand"]
        figures["within_own_standard"] = covered / demand if demand else np.nan
    return figures


def by_group(answer: Answer) -> pd.DataFrame:
    """Give the statistics of the groups that the plan reports on, under names for a reader."""
    table = statistics(answer, (), answer.settings.by)
    return table.set_axis([BLANK if pd.isna(name) else str(name) for name in table.index])


def loads(answer: Answer, by: str | None) -> pd.DataFrame:
    """Give the demand at each open site, with a column for each group."""
    legs = _served_legs(answer)
    if by is None:
        group_of_leg = np.full(len(legs.client), "demand")
    else:
        group_of_leg = groups_of(answer, by).to_numpy()[legs.client]
    demand = pd.Series(legs.demand).groupby([legs.site, group_of_leg], dropna=False).sum()
    table = demand.unstack()
    table.columns.name = by
    opened = np.flatnonzero(answer.opened)
    table = table.reindex(opened).fillna(0.0)
    return table.set_axis(pd.Index(answer.question.sites.ids.iloc[opened], name="site"))


def _served_legs(answer: Answer) -> Legs:
    legs = answer.service.legs
    return legs.only(legs.site >= 0)


def groups_of(answer: Answer, by: str) -> pd.Series:
    table = answer.question.clients.table
    groups = table[require_column(table.columns, by, "The clients table")]
    if by != answer.settings.by:  # the plan's own groups were checked when it was made
        for note in look_alike_groups(groups):
            warn(note)
    return groups


def _beside(points: Points, columns: dict[str, Any]) -> gpd.GeoDataFrame:
    """Put results before the user's columns. One of theirs whose name is taken gets "_input"."""
    table = pd.DataFrame({"id": points.ids, **columns, "snap_distance": points.snap_distance})
    # GeoPackage ignores case in column names, and keeps two for itself.
    taken = {name.lower() for name in table.columns} | {"geometry", "geom", "fid"}
    users_columns = {}
    for column in points.table.columns.drop(["id", "geometry"]):
        name = column
        values = points.table[column]
        if name in columns and not values.hasnans and values.tolist() == table[name].tolist():
            continue
        while name.lower() in taken:
            name += "_input"
        taken.add(name.lower())
        users_columns[name] = values
    table = pd.concat([table, pd.DataFrame(users_columns, table.index)], axis=1)
    return gpd.GeoDataFrame(table, geometry=points.table.geometry.array.copy(), crs=4326)
