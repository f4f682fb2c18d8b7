"""Do the saved tables and lists say what was computed again?"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyogrio

from roadfl.base.arrays import Array
from roadfl.files.gis import for_gdal
from roadfl.store import archive
from roadfl.store.distances import from_site
from roadfl.store.spreadsheet import as_text
from roadfl.store.verify_bound import TRAVEL_TOLERANCE, require, same

_CHECKED = ["id", "site", "open", "travel", "weight", "demand", "opening_cost", "vehicles"]
_FLOW_TOLERANCE = 1 + 1e-8


class _Ids(NamedTuple):
    sites: pd.Series
    clients: pd.Series


class Legs(NamedTuple):
    """A row for each client and site that it uses. The site is -1 if it is any nearest one."""

    client: Array
    site: Array
    demand: Array
    travel: Array


def check_flows(
    arrays: dict[str, Array], model: dict[str, Any], graph: Any, nearest: Array
) -> Legs:
    """Give the trips that are made: the saved flows, if they hold up, and else the shortest."""
    weight = arrays["weight"]
    opened = arrays["opened"]
    capacity = arrays["capacity"]
    has_flows = "flow_site" in arrays
    goes_to_nearest = np.isfinite(nearest) & ((weight == 0) | (not has_flows))
    shortest = Legs(
        client=np.flatnonzero(goes_to_nearest),
        site=np.full(goes_to_nearest.sum(), -1),
        demand=weight[goes_to_nearest],
        travel=nearest[goes_to_nearest],
    )
    if not has_flows:
        require(np.isinf(capacity[opened]).all(), "the flows are missing")
        return shortest

    carries_demand = arrays["flow_demand"] != 0
    flows = Legs(**{name: arrays[f"flow_{name}"][carries_demand] for name in Legs._fields})
    sent = np.bincount(flows.client, flows.demand, len(weight))
    loads = np.bincount(flows.site, flows.demand, len(opened))
    room = np.where(opened, capacity, 0)
    adds_up = (flows.demand > 0).all() and (sent <= weight * _FLOW_TOLERANCE).all()
    require(adds_up, "the flows do not add up")
    require((loads <= room * _FLOW_TOLERANCE).all(), "a site is over its capacity")
    require(model["split"] or same(flows.demand, weight[flows.client]), "a client is split")
    _check_trips(arrays, graph, flows, "a flow's travel was changed")
    return Legs._make(map(np.concatenate, zip(shortest, flows, strict=True)))


def check_tables(
    folder: Path,
    summary: dict[str, Any],
    arrays: dict[str, Array],
    graph: Any,
    legs: Legs,
    *,
    standards: Array,
) -> None:
    """Check the summary's lists and travel figures, the CSV files and the GeoPackage."""
    ids = _Ids(
        sites=archive.unpack(arrays["site_table"], ["id"])["id"],
        clients=archive.unpack(arrays["client_table"], ["id"])["id"],
    )
    _check_lists(summary, arrays, legs, ids)
    _check_travel_figures(summary, legs, standards, demand=arrays["weight"].sum())
    site_by_csv = _check_sites_and_assignments(folder, "csv", arrays, legs, ids)
    site_by_gpkg = _check_sites_and_assignments(folder, "gpkg", arrays, legs, ids)
    require((site_by_csv == site_by_gpkg).all(), "the tables disagree on who goes where")
    assigned = legs._replace(site=site_by_csv)
    _check_trips(arrays, graph, assigned, "a client has a nearer site than its own")
    if "flow_site" in arrays:
        _check_flows_file(folder, assigned, ids)


def _check_trips(arrays: dict[str, Array], graph: Any, legs: Legs, otherwise: str) -> None:
    """Check that each leg's travel is that between its client and its site."""
    for site in np.unique(legs.site):
        to_site = legs.site == site
        claimed = legs.travel[to_site]
        found = from_site(
            graph,
            site_node=int(arrays["site_node"][site]),
            client_node=arrays["client_node"][legs.client[to_site]],
            limit=claimed.max() * (1 + 1e-9),
        )
        require(same(found, claimed), otherwise)


def _check_lists(summary: dict[str, Any], arrays: dict[str, Array], legs: Legs, ids: _Ids) -> None:
    opened = ids.sites[arrays["opened"]].tolist()
    new = ids.sites[arrays["opened"] & ~arrays["existing"]].tolist()
    unserved = ids.clients.drop(legs.client).tolist()
    require(summary["opened"] == opened, "the list of opened sites was changed")
    require(summary["new_sites"] == new, "the list of new sites was changed")
    require(summary["unserved"] == unserved, "the unserved were changed")


def _check_travel_figures(
    summary: dict[str, Any], legs: Legs, standards: Array, *, demand: float
) -> None:
    trips = legs.travel[legs.demand > 0]
    weights = legs.demand[legs.demand > 0]
    figures = {}
    if len(trips):
        figures["mean"] = np.average(trips, weights=weights)
        figures["longest"] = trips.max()
        for key, share in (("median", 0.5), ("p90", 0.9)):
            figures[key] = np.quantile(trips, share - 1e-12, weights=weights, method="inverted_cdf")
    if within := summary["settings"].get("within"):
        is_within = legs.travel <= standards[legs.client] * TRAVEL_TOLERANCE
        figures["share_within"] = legs.demand[is_within].sum() / demand
    if within and not isinstance(within, str):
        figures[f"within_{within:g}"] = figures["share_within"]
    for key, found in figures.items():
        require(same(summary["travel"][key], found), f"the {key} travel is {found}")


def _check_sites_and_assignments(
    folder: Path, kind: str, arrays: dict[str, Array], legs: Legs, ids: _Ids
) -> Array:
    """Check these two tables in one kind of file. Return each leg's site, as they have it."""
    opened = arrays["opened"]
    weight = arrays["weight"]
    sites = _read(folder, "sites", kind)
    clients = _read(folder, "assignments", kind)
    where = "the CSV files" if kind == "csv" else "plan.gpkg"
    for table, own_ids in ((sites, ids.sites), (clients, ids.clients)):
        require(table["id"].tolist() == _spelled(own_ids, kind), f"rows of {where} were changed")
    is_open = sites["open"].str.lower() == "true"
    require((is_open == opened).all(), f"other sites open in {where}")

    # A client's row names one site, and gives its travel there.
    named_site = pd.Index(sites["id"]).get_indexer(clients["site"])
    names_open_site = opened[named_site] & (named_site >= 0)
    served = np.zeros(len(weight), bool)
    served[legs.client] = True
    require((names_open_site == served).all(), f"{where} use a site that is not open")
    leg_site = np.where(legs.site < 0, named_site[legs.client], legs.site)
    is_named = leg_site == named_site[legs.client]
    has_named_leg = np.isin(legs.client, legs.client[is_named])
    require(has_named_leg.all(), f"{where} use a site without a flow")
    travel = np.full(len(weight), np.nan)
    travel[legs.client[is_named]] = legs.travel[is_named]

    vehicles = (
        [(sites, "vehicles", arrays["placed_vehicles"])] if "placed_vehicles" in arrays else []
    )
    for table, column, found in (
        *vehicles,
        (clients, "travel", travel),
        (clients, "weight", weight),
        (sites, "demand", np.bincount(leg_site, legs.demand, len(opened))),
        (sites, "opening_cost", arrays["opening"]),
    ):
        claimed = table[column].replace("", "nan").astype(float)
        blank = np.isnan(found)  # the travel of a client with no site
        agrees = claimed[blank].isna().all() and same(claimed[~blank], found[~blank])
        require(agrees, f"{column} was changed in {where}")
    return leg_site


def _check_flows_file(folder: Path, legs: Legs, ids: _Ids) -> None:
    expected = pd.DataFrame(
        {
            "client": pd.Series(_spelled(ids.clients.iloc[legs.client], "csv"), dtype=str),
            "site": pd.Series(_spelled(ids.sites.iloc[legs.site], "csv"), dtype=str),
            "demand": legs.demand,
            "travel": legs.travel,
        }
    )
    both = _read(folder, "flows", "csv").merge(expected, how="outer", on=["client", "site"])
    figures = both.iloc[:, 2:].astype(float).to_numpy()  # the file's two, then the expected two
    require(same(figures[:, :2], figures[:, 2:]), "flows.csv was changed")


def _spelled(ids: pd.Series, kind: str) -> list[str]:
    """Give ids as this kind of file holds them."""
    return [str(as_text(key) if kind == "csv" else key) for key in ids]


def _read(folder: Path, name: str, kind: str) -> pd.DataFrame:
    """Read a table with every cell as text."""
    if kind == "csv":
        return pd.read_csv(folder / f"{name}.csv", dtype=str, na_filter=False, encoding="utf-8-sig")
    with for_gdal(folder / "plan.gpkg") as path:
        table = pyogrio.read_dataframe(path, name, columns=_CHECKED, read_geometry=False)
    if "site" in table and pd.api.types.is_float_dtype(table["site"]):  # whole numbers with gaps
        table["site"] = table["site"].astype("Int64")
    for column in table.columns.intersection(["id", "site", "open"]):
        cells = table[column]
        table[column] = cells.astype(object).where(cells.notna(), "").map(str)
    return table
