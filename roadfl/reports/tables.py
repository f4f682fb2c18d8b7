"""A plan's tables and travel figures."""

from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask, totals, weighted_quantile
from roadfl.base.checks import check_amount
from roadfl.base.errors import warn
from roadfl.files.columns import find_column, require_column
from roadfl.files.look_alikes import look_alike_groups
from roadfl.objectives import OBJECTIVES
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.points.osm import OSM_IDS
from roadfl.points.place import Points
from roadfl.study.answer import Answer
from roadfl.study.question import Question


def sites_table(answer: Answer) -> gpd.GeoDataFrame:
    question, legs, count = answer.question, answer.service.legs, len(answer.question.sites)
    _, site, weight, travel = legs.only(legs.site >= 0)
    demand, longest = totals(site, weight, count), np.full(count, np.nan)
    np.fmax.at(longest, site[weight > 0], travel[weight > 0])
    status = np.select(
        [answer.opened & question.existing, answer.opened, question.allowed, question.existing],
        ["existing", "given" if answer.given else "new", "unused", "closed"],
        "ruled out",
    )
    columns = {
        "open": answer.opened,
        "status": status,
        "existing": question.existing,
        "pinned": question.pinned & answer.opened,
        "demand": demand,
        "clients": np.bincount(site, minlength=count),
        "mean_travel": totals(site, weight * travel, count) / np.where(demand > 0, demand, np.nan),
        "longest_travel": longest,
        "opening_cost": question.opening,
    }
    if answer.savings is not None:
        capacity = np.where(np.isinf(question.capacity), np.nan, question.capacity)
        columns |= {"capacity": capacity, "full": answer.full, "unit_saving": answer.savings}
    return _beside(question.sites, columns)


def flows_table(answer: Answer) -> pd.DataFrame:
    client, site, demand, travel = answer.service.legs.only(answer.service.legs.site >= 0)
    ids = (
        answer.question.clients.ids.iloc[client].to_numpy(),
        answer.question.sites.ids.iloc[site].to_numpy(),
    )
    return pd.DataFrame({"client": ids[0], "site": ids[1], "demand": demand, "travel": travel})


def assignments_table(answer: Answer) -> gpd.GeoDataFrame:
    question, service = answer.question, answer.service
    columns = {
        "site": site_ids(answer, service.site),
        "travel": service.travel,
        "weight": question.weight,
    }
    return _beside(question.clients, columns)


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
    streets, used = answer.question.streets, answer.routes.used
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
    labels = []
    for key, name in zip(table["id"].astype(str), names, strict=True):
        if pd.isna(name) or str(name) in ("", key):
            labels.append(key)
        else:
            labels.append(str(name) if key.startswith(OSM_IDS) else f"{name} ({key})")
    return labels


def travel_figures(
    travel: Floats, weight: Floats, within: Iterable[float] = ()
) -> dict[str, float]:
    """Weigh the trips. Unserved demand is in no trip figure, and is within no limit."""
    counts = np.isfinite(travel) & (weight > 0)
    trips, share, demand = travel[counts], weight[counts], float(weight.sum())
    figures = {"demand": demand, "unserved": float(weight[np.isnan(travel)].sum())}
    figures |= dict.fromkeys(("mean", "median", "p90", "longest"), np.nan)
    if counts.any():
        figures["mean"], figures["longest"] = float(trips @ share / share.sum()), float(trips.max())
        figures["median"] = weighted_quantile(trips, share, 0.5)
        figures["p90"] = weighted_quantile(trips, share, 0.9)
    for limit in within:
        covered = share[trips <= limit * TRAVEL_TOLERANCE].sum()
        figures[f"within_{limit:g}"] = covered / demand if demand else np.nan
    return figures


def figures_of(answer: Answer, within: Iterable[float] = ()) -> dict[str, float]:
    return travel_figures(answer.service.legs.travel, answer.service.legs.demand, within)


def headline(answer: Answer, clients: Mask, within: float | None) -> dict[str, float]:
    """Give the figures by which plans are compared, with the trips of these served clients."""
    question, legs = answer.question, answer.service.legs
    _, _, demand, trips = legs.only(clients[legs.client] & (legs.site >= 0))
    travel = travel_figures(trips, demand)
    travel_cost = question.travel_cost * float(demand @ trips)
    is_cost = answer.settings.objective == "cost"
    all_served = not question.weight[answer.service.served & ~clients].any()
    return {
        "new_sites": len(answer.new),
        "open_sites": int(answer.opened.sum()),
        "cost": answer.cost if all_served else answer.opening_cost + travel_cost,
        "opening_cost": answer.opening_cost,
        "travel_cost": travel_cost,
        **{f"{key}_travel": travel[key] for key in ("mean", "median", "p90", "longest")},
        "unserved": answer.service.unserved_demand,
        **({"lower_bound": answer.bound if all_served else np.nan} if is_cost else {}),
        "gap": answer.gap,
        "value": answer.value,
        "bound": answer.bound,
        **({} if within is None else {"share_within": answer.share_within(within)}),
    }


def percentages(table: pd.DataFrame, objective: str = "cost") -> dict[str, Any]:
    """Give a formatter for each column that holds shares."""
    shares = [
        "gap",
        "extra_share",
        "share_within",
        *["value", "bound"] * OBJECTIVES[objective].maximised,
    ]
    return {c: _percentage for c in table if c in shares or str(c).startswith("within_")}


def _percentage(share: float) -> str:
    return f"{share:.2%}" if np.isfinite(share) else "–"


def statistics(answer: Answer, within: Any, by: str | None) -> pd.DataFrame:
    limits = [check_amount("A limit in within", x) for x in np.atleast_1d(np.array(within, object))]
    if not limits and answer.settings.within is not None:
        limits = [answer.settings.within]
    client, _, weight, travel = answer.service.legs
    if by is None:
        return pd.DataFrame([travel_figures(travel, weight, limits)], index=["all"])
    groups = pd.Series(np.arange(len(weight))).groupby(
        _groups(answer, by).iloc[client].reset_index(drop=True), dropna=False
    )
    rows = {name: travel_figures(travel[k], weight[k], limits) for name, k in groups}
    return pd.DataFrame(rows.values(), index=pd.Index(rows, name=by))


def by_group(answer: Answer) -> pd.DataFrame:
    """Give the statistics of the groups that the plan reports on, under names for a reader."""
    table = statistics(answer, (), answer.settings.by)
    return table.set_axis(["(blank)" if pd.isna(name) else str(name) for name in table.index])


def loads(answer: Answer, by: str | None) -> pd.DataFrame:
    (client, site, demand, _), opened = answer.service.legs, np.flatnonzero(answer.opened)
    groups = (
        np.full(len(client), "demand") if by is None else _groups(answer, by).to_numpy()[client]
    )
    served = site >= 0
    table = (
        pd.Series(demand[served])
        .groupby([site[served], groups[served]], dropna=False)
        .sum()
        .unstack()
    )
    table.columns.name = by
    table = table.reindex(opened).fillna(0.0)
    return table.set_axis(pd.Index(answer.question.sites.ids.iloc[opened], name="site"))


def _groups(answer: Answer, by: str) -> pd.Series:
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
    own = {}
    for column in points.table.columns.drop(["id", "geometry"]):
        name, values = column, points.table[column]
        if name in columns and not values.hasnans and values.tolist() == table[name].tolist():
            continue
        while name.lower() in taken:
            name += "_input"
        taken.add(name.lower())
        own[name] = values
    table = pd.concat([table, pd.DataFrame(own, table.index)], axis=1)
    return gpd.GeoDataFrame(table, geometry=points.table.geometry.array.copy(), crs=4326)
