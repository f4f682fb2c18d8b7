"""`verify`: does a saved plan say what its own network and prices prove?"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
from scipy.sparse.csgraph import dijkstra

from roadfl.base.arrays import Array
from roadfl.base.errors import InputError, VerificationError
from roadfl.store import archive, recompute
from roadfl.store.folder import FILES, current, digest, read_summary
from roadfl.store.spreadsheet import as_text


@dataclass(frozen=True)
class Verified:
    """The figures as computed again. ``by_highs`` tells that the bound needed more than prices."""

    cost: float
    lower_bound: float
    gap: float
    certified: bool
    by_highs: bool


def verify(folder: str | os.PathLike[str]) -> Verified:
    """Compute a saved plan's cost and bound again, without the solver, and check every file.

    Raises
    ------
    VerificationError
        If the plan was altered, or claims more than can be proven.
    """
    summary = read_summary(Path(folder).expanduser())
    folder = current(Path(folder).expanduser())
    for name in FILES:
        _require((folder / name).is_file(), f"{name} is missing")
    try:
        arrays, values = archive.read_archive(folder / "plan.npz")
        return _check(folder, summary, arrays, values)
    except (
        InputError,
        KeyError,
        TypeError,
        ValueError,
        IndexError,
        RuntimeError,
        OSError,
    ) as error:
        raise VerificationError(
            f"The plan does not verify: a file is damaged ({error})."
        ) from error


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise VerificationError(f"The plan does not verify: {otherwise}.")


def _same(claimed: Any, found: Any) -> bool:
    return bool(np.allclose(np.asarray(claimed, float), found, 1e-9, 1e-12, equal_nan=True))


def _check(
    folder: Path, summary: dict[str, Any], arrays: dict[str, Array], values: dict[str, Any]
) -> Verified:
    settings, question, opened = values["settings"], values["model"], arrays["opened"]
    stated = settings | {key: question[key] for key in ("travel_cost", "max_travel", "snap")}
    stated |= {key: values[key] for key in ("metric", "direction")}
    for key, value in stated.items():
        _require(summary["settings"][key] == value, f"the setting {key} was changed")
    allowed = ~arrays["ruled_out"] & (arrays["site_node"] >= 0)
    forced, existing = (arrays["existing"] | arrays["pinned"]) & allowed, arrays["existing"]
    _require(not (opened & ~allowed).any(), "it opens a site that is ruled out")
    _require(not (forced & ~opened).any(), "it closes a site that must stay open")
    count = settings["count"]
    _require(count in (None, (opened & ~existing).sum()), f"it does not open {count} new sites")

    graph = recompute.road_graph(arrays, values["metric"], values["direction"])
    site_node, client_node = arrays["site_node"], arrays["client_node"]
    travel = recompute.nearest_travel(graph, site_node[opened], client_node)
    served, limit = np.isfinite(travel), (question["max_travel"] or np.inf) * (1 + 1e-11)
    could_be = np.isfinite(recompute.nearest_travel(graph, site_node[allowed], client_node))
    within = bool((travel[served] <= limit).all())
    whole = bool(served[could_be & ((arrays["weight"] > 0) | np.isfinite(limit))].all())
    if not values["answer"]["given"]:
        _require(within, "a trip is longer than max_travel")
        _require(whole, "it leaves out a client that a site could serve")
    limit = limit if within else np.inf
    counts = (arrays["weight"] > 0) | np.isfinite(limit)
    weight = arrays["weight"] * question["travel_cost"]
    parts = float(arrays["opening"][opened].sum()), float(weight[served] @ travel[served])
    cost = sum(parts)
    for key, found in (("cost", cost), ("opening_cost", parts[0]), ("travel_cost", parts[1])):
        _require(_same(summary[key], found), f"the {key} is {found:,.6f}, not {summary[key]}")

    rows, total = served & counts, None if count is None else int(opened.sum())
    clients = client_node[rows], weight[rows], arrays["prices"][rows]
    sites = site_node[allowed], arrays["opening"][allowed], forced[allowed]
    saved = recompute.Saved(graph, *clients, *sites, total, limit)
    verified = _check_bound(summary, saved, cost, within and whole)
    for key in ("cost", "lower_bound"):
        _require(_same(values["answer"][key], summary[key]), f"the files disagree on the {key}")
    _check_tables(folder, summary, arrays, graph, np.where(served, travel, np.nan))
    _require(digest(folder / "map.html") == summary["map_sha256"], "map.html was changed")
    return verified


def _gap(high: float, low: float) -> float:
    return 0.0 if high <= low else high / low - 1 if low > 0 else np.inf


def _number(value: float | None) -> float:
    return np.inf if value is None else value


def _check_bound(
    summary: dict[str, Any], saved: recompute.Saved, cost: float, sound: bool
) -> Verified:
    claim, (bound, penalty) = summary["lower_bound"], recompute.price_bound(saved)
    rounding = 1e-9 * (abs(claim) + saved.prices.sum())
    _require(
        summary["price_bound"] <= max(bound, 0.0) + rounding,
        f"the prices prove a bound of {bound:,.6f}, not {summary['price_bound']}",
    )
    by_highs = bool(claim > max(bound, 0.0) + rounding)
    if by_highs:
        ran = any("HiGHS" in stage["stage"] for stage in summary["stages"])
        _require(
            ran
            and claim <= cost + rounding
            and recompute.proves_no_plan_below(saved, bound, penalty, claim),
            f"the prices prove a lower bound of {bound:,.6f}, and nothing proves {claim}",
        )
    gap, old = _gap(summary["cost"], claim), summary["format_version"] == 1
    stated = gap if sound or old else np.inf  # format 1 gave a gap to sites that leave people out
    _require(_same(_number(summary["gap"]), stated), f"the gap is {stated}")
    certified = bool(stated <= summary["settings"]["epsilon"])
    _require(
        summary["certified"] is certified, f"a gap of {stated:.4%} makes certified {certified}"
    )
    if not old:
        fixed = recompute.fixed_cost(saved, claim)
        _require(_same(summary["fixed_cost"], fixed), f"the fixed cost is {fixed}")
        fixed = summary["fixed_cost"]
        rest = stated if stated in (0, np.inf) else _gap(summary["cost"] - fixed, claim - fixed)
        _require(_same(_number(summary["variable_gap"]), rest), f"the variable gap is {rest}")
    gap, certified = gap if sound else np.inf, certified and sound
    return Verified(
        cost, claim if by_highs else min(max(bound, 0.0), cost), gap, certified, by_highs
    )


def _check_tables(
    folder: Path, summary: dict[str, Any], arrays: dict[str, Array], graph: Any, travel: Array
) -> None:
    site_ids, client_ids = (archive.unpack(arrays[f"{r}_table"])["id"] for r in ("site", "client"))
    opened, weight, served = arrays["opened"], arrays["weight"], np.isfinite(travel)
    _require(summary["opened"] == site_ids[opened].tolist(), "the list of opened sites was changed")
    new = site_ids[opened & ~arrays["existing"]].tolist()
    _require(summary["new_sites"] == new, "the list of new sites was changed")
    _require(summary["unserved"] == client_ids[~served].tolist(), "the unserved were changed")
    trips, share = travel[served & (weight > 0)], weight[served & (weight > 0)]
    figures = {"mean": np.average(trips, weights=share), "longest": trips.max()}
    for key, part in (("median", 0.5), ("p90", 0.9)):
        figures[key] = np.quantile(trips, part - 1e-12, weights=share, method="inverted_cdf")
    for key, found in figures.items():
        _require(_same(summary["travel"][key], found), f"the {key} travel is {found}")

    chosen = []
    for kind, spelled in (("csv", lambda i: str(as_text(i))), ("gpkg", str)):
        sites, clients = (_read(folder, name, kind) for name in ("sites", "assignments"))
        where = "the CSV files" if kind == "csv" else "plan.gpkg"
        for table, ids in ((sites, site_ids), (clients, client_ids)):
            _require(
                table["id"].tolist() == list(map(spelled, ids)), f"rows of {where} were changed"
            )
        row = pd.Index(sites["id"]).get_indexer(clients["site"])
        demand = np.bincount(row[served].clip(0), weight[served], len(opened))
        _require(
            ((sites["open"].str.lower() == "true") == opened).all(), f"other sites open in {where}"
        )
        _require((opened[row] & (row >= 0) == served).all(), f"{where} use a site that is not open")
        for table, column, found in (
            (clients, "travel", travel),
            (clients, "weight", weight),
            (sites, "demand", demand),
            (sites, "opening_cost", arrays["opening"]),
        ):
            claimed = table[column].replace("", "nan").astype(float)
            _require(_same(claimed, found), f"{column} was changed in {where}")
        chosen.append(row)
    _require((chosen[0] == chosen[1]).all(), "the tables disagree on who goes where")
    for site in np.unique(chosen[0][served]):
        mine = chosen[0] == site
        reach = float(travel[mine].max()) * (1 + 1e-9)
        own = dijkstra(graph, indices=arrays["site_node"][site], limit=reach)
        nearest = _same(own[arrays["client_node"][mine]], travel[mine])
        _require(nearest, f"a client of site {site_ids.iloc[site]} has a nearer one")


def _read(folder: Path, name: str, kind: str) -> pd.DataFrame:
    """Read a table with every cell as text."""
    if kind == "csv":
        return pd.read_csv(folder / f"{name}.csv", dtype=str, na_filter=False, encoding="utf-8-sig")
    table = pyogrio.read_dataframe(folder / "plan.gpkg", name, read_geometry=False)
    if "site" in table and pd.api.types.is_float_dtype(table["site"]):  # whole numbers with gaps
        table["site"] = table["site"].astype("Int64")
    return table.astype(object).where(table.notna(), "").map(str)
