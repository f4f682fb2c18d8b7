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
from roadfl.store.verify_bound import require, same

_CHECKED = ["id", "site", "open", "travel", "weight", "demand", "opening_cost"]


class Legs(NamedTuple):
    """A row for each client and site that it uses. The site is -1 if it is any nearest one."""

    client: Array
    site: Array
    demand: Array
    travel: Array


def check_flows(
    arrays: dict[str, Array], question: dict[str, Any], graph: Any, nearest: Array
) -> Legs:
    """Give the trips that are made: the saved flows, if they hold up, and else the shortest."""
    weight, opened, capacity = arrays["weight"], arrays["opened"], arrays["capacity"]
    free = np.flatnonzero(np.isfinite(nearest) & ((weight == 0) | ("flow_site" not in arrays)))
    legs = Legs(free, np.full(len(free), -1), weight[free], nearest[free])
    if "flow_site" not in arrays:
        require(np.isinf(capacity[opened]).all(), "the flows are missing")
        return legs
    flows = Legs(*(arrays[f"flow_{name}"][arrays["flow_demand"] != 0] for name in Legs._fields))
    sent = np.bincount(flows.client, flows.demand, len(weight))
    loads = np.bincount(flows.site, flows.demand, len(opened))
    require(
        (flows.demand > 0).all() and (sent <= weight * (1 + 1e-8)).all(), "the flows do not add up"
    )
    require(
        (loads <= np.where(opened, capacity, 0) * (1 + 1e-8)).all(), "a site is over its capacity"
    )
    require(question["split"] or same(flows.demand, weight[flows.client]), "a client is split")
    _check_trips(arrays, graph, flows, "a flow's travel was changed")
    return Legs(*map(np.concatenate, zip(legs, flows, strict=True)))


def _check_trips(arrays: dict[str, Array], graph: Any, legs: Legs, otherwise: str) -> None:
    for site in np.unique(legs.site):
        mine = legs.site == site
        nodes = arrays["client_node"][legs.client[mine]]
        reach = legs.travel[mine].max() * (1 + 1e-9)
        require(
            same(from_site(graph, int(arrays["site_node"][site]), nodes, reach), legs.travel[mine]),
            otherwise,
        )


def _check_summary(
    summary: dict[str, Any], arrays: dict[str, Array], legs: Legs, ids: list[pd.Series]
) -> None:
    opened, (site_ids, client_ids) = arrays["opened"], ids
    require(summary["opened"] == site_ids[opened].tolist(), "the list of opened sites was changed")
    new = site_ids[opened & ~arrays["existing"]].tolist()
    require(summary["new_sites"] == new, "the list of new sites was changed")
    require(
        summary["unserved"] == client_ids.drop(legs.client).tolist(), "the unserved were changed"
    )
    trips, share = legs.travel[legs.demand > 0], legs.demand[legs.demand > 0]
    figures = (
        {"mean": np.average(trips, weights=share), "longest": trips.max()} if len(trips) else {}
    )
    for key, part in (("median", 0.5), ("p90", 0.9))[: len(figures)]:
        figures[key] = np.quantile(trips, part - 1e-12, weights=share, method="inverted_cdf")
    if within := summary["settings"].get("within"):
        figures["share_within"] = (
            share[trips <= within * (1 + 1e-11)].sum() / arrays["weight"].sum()
        )
        figures[f"within_{within:g}"] = figures["share_within"]
    for key, found in figures.items():
        require(same(summary["travel"][key], found), f"the {key} travel is {found}")


def check_tables(
    folder: Path, summary: dict[str, Any], arrays: dict[str, Array], graph: Any, legs: Legs
) -> None:
    site_ids, client_ids = (
        archive.unpack(arrays[f"{r}_table"], ["id"])["id"] for r in ("site", "client")
    )
    _check_summary(summary, arrays, legs, [site_ids, client_ids])
    opened, weight = arrays["opened"], arrays["weight"]
    order = np.lexsort((legs.demand, legs.client))
    served, travel, chosen = np.zeros(len(weight), bool), np.full(len(weight), np.nan), []
    served[legs.client], travel[legs.client[order]] = True, legs.travel[order]
    for kind, spelled in (("csv", lambda i: str(as_text(i))), ("gpkg", str)):
        sites, clients = (_read(folder, name, kind) for name in ("sites", "assignments"))
        where = "the CSV files" if kind == "csv" else "plan.gpkg"
        for table, ids in ((sites, site_ids), (clients, client_ids)):
            require(
                table["id"].tolist() == list(map(spelled, ids)), f"rows of {where} were changed"
            )
        row = pd.Index(sites["id"]).get_indexer(clients["site"])
        require(
            ((sites["open"].str.lower() == "true") == opened).all(), f"other sites open in {where}"
        )
        require((opened[row] & (row >= 0) == served).all(), f"{where} use a site that is not open")
        used = np.where(legs.site < 0, row[legs.client], legs.site)
        main = used == row[legs.client]
        travel[legs.client[main]] = legs.travel[main]
        require(np.isin(legs.client, legs.client[main]).all(), f"{where} use a site without a flow")
        for table, column, found in (
            (clients, "travel", travel),
            (clients, "weight", weight),
            (sites, "demand", np.bincount(used, legs.demand, len(opened))),
            (sites, "opening_cost", arrays["opening"]),
        ):
            claimed = table[column].replace("", "nan").astype(float)
            blank = np.isnan(found)  # the travel of a client with no site
            agrees = claimed[blank].isna().all() and same(claimed[~blank], found[~blank])
            require(agrees, f"{column} was changed in {where}")
        chosen.append(used)
    require((chosen[0] == chosen[1]).all(), "the tables disagree on who goes where")
    _check_trips(
        arrays, graph, legs._replace(site=chosen[0]), "a client has a nearer site than its own"
    )
    if "flow_site" in arrays:
        flows = _read(folder, "flows", "csv")
        ends = (
            pd.Series([str(as_text(i)) for i in ids.iloc[k]], dtype=str)
            for ids, k in ((client_ids, legs.client), (site_ids, chosen[0]))
        )
        expected = pd.DataFrame(
            {"client": next(ends), "site": next(ends), "demand": legs.demand, "travel": legs.travel}
        )
        both = (
            flows.merge(expected, "outer", ["client", "site"]).iloc[:, 2:].astype(float).to_numpy()
        )
        require(same(both[:, :2], both[:, 2:]), "flows.csv was changed")


def _read(folder: Path, name: str, kind: str) -> pd.DataFrame:
    """Read a table with every cell as text."""
    if kind == "csv":
        return pd.read_csv(folder / f"{name}.csv", dtype=str, na_filter=False, encoding="utf-8-sig")
    with for_gdal(folder / "plan.gpkg") as path:
        table = pyogrio.read_dataframe(path, name, columns=_CHECKED, read_geometry=False)
    if "site" in table and pd.api.types.is_float_dtype(table["site"]):  # whole numbers with gaps
        table["site"] = table["site"].astype("Int64")
    text = table.columns.intersection(["id", "site", "open"])
    return table.assign(
        **{c: table[c].astype(object).where(table[c].notna(), "").map(str) for c in text}
    )
