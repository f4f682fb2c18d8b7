"""Do the saved tables and lists say what was computed again?"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
from scipy.sparse.csgraph import dijkstra

from roadfl.base.arrays import Array
from roadfl.store import archive
from roadfl.store.spreadsheet import as_text
from roadfl.store.verify_bound import require, same


def check_tables(
    folder: Path, summary: dict[str, Any], arrays: dict[str, Array], graph: Any, travel: Array
) -> None:
    site_ids, client_ids = (archive.unpack(arrays[f"{r}_table"])["id"] for r in ("site", "client"))
    opened, weight, served = arrays["opened"], arrays["weight"], np.isfinite(travel)
    require(summary["opened"] == site_ids[opened].tolist(), "the list of opened sites was changed")
    new = site_ids[opened & ~arrays["existing"]].tolist()
    require(summary["new_sites"] == new, "the list of new sites was changed")
    require(summary["unserved"] == client_ids[~served].tolist(), "the unserved were changed")
    trips, share = travel[served & (weight > 0)], weight[served & (weight > 0)]
    figures = {"mean": np.average(trips, weights=share), "longest": trips.max()}
    for key, part in (("median", 0.5), ("p90", 0.9)):
        figures[key] = np.quantile(trips, part - 1e-12, weights=share, method="inverted_cdf")
    if within := summary["settings"].get("within"):
        figures["share_within"] = weight[travel <= within * (1 + 1e-11)].sum() / weight.sum()
        figures[f"within_{within:g}"] = figures["share_within"]
    for key, found in figures.items():
        require(same(summary["travel"][key], found), f"the {key} travel is {found}")

    chosen = []
    for kind, spelled in (("csv", lambda i: str(as_text(i))), ("gpkg", str)):
        sites, clients = (_read(folder, name, kind) for name in ("sites", "assignments"))
        where = "the CSV files" if kind == "csv" else "plan.gpkg"
        for table, ids in ((sites, site_ids), (clients, client_ids)):
            require(
                table["id"].tolist() == list(map(spelled, ids)), f"rows of {where} were changed"
            )
        row = pd.Index(sites["id"]).get_indexer(clients["site"])
        demand = np.bincount(row[served].clip(0), weight[served], len(opened))
        require(
            ((sites["open"].str.lower() == "true") == opened).all(), f"other sites open in {where}"
        )
        require((opened[row] & (row >= 0) == served).all(), f"{where} use a site that is not open")
        for table, column, found in (
            (clients, "travel", travel),
            (clients, "weight", weight),
            (sites, "demand", demand),
            (sites, "opening_cost", arrays["opening"]),
        ):
            claimed = table[column].replace("", "nan").astype(float)
            require(same(claimed, found), f"{column} was changed in {where}")
        chosen.append(row)
    require((chosen[0] == chosen[1]).all(), "the tables disagree on who goes where")
    for site in np.unique(chosen[0][served]):
        mine = chosen[0] == site
        reach = float(travel[mine].max()) * (1 + 1e-9)
        own = dijkstra(graph, indices=arrays["site_node"][site], limit=reach)
        nearest = same(own[arrays["client_node"][mine]], travel[mine])
        require(nearest, f"a client of site {site_ids.iloc[site]} has a nearer one")


def _read(folder: Path, name: str, kind: str) -> pd.DataFrame:
    """Read a table with every cell as text."""
    if kind == "csv":
        return pd.read_csv(folder / f"{name}.csv", dtype=str, na_filter=False, encoding="utf-8-sig")
    table = pyogrio.read_dataframe(folder / "plan.gpkg", name, read_geometry=False)
    if "site" in table and pd.api.types.is_float_dtype(table["site"]):  # whole numbers with gaps
        table["site"] = table["site"].astype("Int64")
    return table.astype(object).where(table.notna(), "").map(str)
