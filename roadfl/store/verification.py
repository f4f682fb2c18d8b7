"""`verify`: does a saved plan say what its own network and prices prove?"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from roadfl.base.arrays import Array
from roadfl.base.errors import InputError, VerificationError
from roadfl.store import archive, distances, recompute, verify_bound
from roadfl.store.folder import FILES, current, digest, read_summary
from roadfl.store.verify_bound import SLACK, require, same
from roadfl.store.verify_tables import Legs, check_flows, check_tables


@dataclass(frozen=True)
class Verified:
    """The figures as computed again. ``by_highs`` tells that the bound needed more than prices."""

    cost: float
    lower_bound: float | None
    gap: float
    certified: bool
    by_highs: bool
    objective: str
    value: float
    bound: float


def verify(folder: str | os.PathLike[str]) -> Verified:
    """Compute a saved plan's value and bound again, without the solver, and check every file.

    Raises
    ------
    VerificationError
        If the plan was altered, or claims more than can be proven.
    """
    summary = read_summary(Path(folder).expanduser())
    folder = current(Path(folder).expanduser())
    for name in FILES:
        require((folder / name).is_file(), f"{name} is missing")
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


def _check(
    folder: Path, summary: dict[str, Any], arrays: dict[str, Array], values: dict[str, Any]
) -> Verified:
    old = summary["format_version"] == 1
    if old:
        summary = summary | {
            "value": summary["cost"],
            "bound": summary["lower_bound"],
            "objective": "cost",
        }
    settings, question, opened = values["settings"], values["model"], arrays["opened"]
    _check_statements(summary, values)
    graph = distances.road_graph(arrays, values["metric"], values["direction"])
    travel = distances.nearest_travel(graph, arrays["site_node"][opened], arrays["client_node"])
    legs = check_flows(arrays, question, graph, travel)
    trips = float(legs.demand @ legs.travel) * question["travel_cost"]
    opening = float(arrays["opening"][opened].sum())
    for key, found in (
        ("cost", opening + trips),
        ("opening_cost", opening),
        ("travel_cost", trips),
    ):
        require(same(summary[key], found), f"the {key} is {found:,.6f}, not {summary[key]}")

    saved, rows, flaw = _problem(arrays, values, graph, travel, legs)
    require(values["answer"]["given"] or not flaw, flaw)
    value, by_highs = _check_value(summary, saved, settings, arrays, rows, legs)
    for key in ("value", "bound"):
        require(same(values["answer"][key], summary[key]), f"the files disagree on the {key}")
    # Format 1 gave a gap even to sites that leave people out.
    _check_gaps(summary, saved, bool(flaw) and not old, not old)
    check_tables(folder, summary, arrays, graph, legs)
    require(digest(folder / "map.html") == summary["map_sha256"], "map.html was changed")
    bound, objective = summary["bound"], settings["objective"]
    gap = np.inf if flaw else _gap(summary["value"], bound)
    figures = gap, gap <= settings["epsilon"], by_highs, objective, value, bound
    return Verified(opening + trips, bound if objective == "cost" else None, *figures)


def _check_statements(summary: dict[str, Any], values: dict[str, Any]) -> None:
    stated = values["settings"] | {key: values[key] for key in ("metric", "direction")}
    stated |= {key: values["model"][key] for key in ("travel_cost", "max_travel", "snap")}
    said = {"objective": "cost"} | summary["settings"]
    for key, value in stated.items():
        require(said.get(key) == value, f"the setting {key} was changed")
    for key, words in ({"objective": stated["objective"]} | values.get("words", {})).items():
        require(summary[key] == words, f"the {key} in summary.json was changed")


def _problem(
    arrays: dict[str, Array], values: dict[str, Any], graph: Any, travel: Array, legs: Legs
) -> tuple[recompute.Saved, Array, str]:
    """Give the problem that the bound is about, its clients' rows, and any rule that is broken."""
    settings, opened, existing = values["settings"], arrays["opened"], arrays["existing"]
    objective, count, weight = settings["objective"], settings["count"], arrays["weight"]
    allowed = ~arrays["ruled_out"] & (arrays["site_node"] >= 0)
    forced = (existing | arrays["pinned"]) & allowed
    require(not (opened & ~allowed).any(), "it opens a site that is ruled out")
    require(not (forced & ~opened).any(), "it closes a site that must stay open")
    require(count in (None, (opened & ~existing).sum()), f"it does not open {count} new sites")

    loss, served = verify_bound.loss_of(settings, arrays), np.isfinite(travel)
    reachable = np.isfinite(
        distances.nearest_travel(graph, arrays["site_node"][allowed], arrays["client_node"])
    )
    limit = (values["model"]["max_travel"] or np.inf) * SLACK
    budget = np.inf if settings["budget"] is None else settings["budget"]
    outlay = np.where(existing, 0.0, 1.0 if objective == "fewest" else arrays["opening"])
    too_far = (np.append(legs.travel, travel[served]) > limit).any()
    left_out = (reachable & ~served & (np.isfinite(limit) | ((weight > 0) & (loss is None)))).any()
    flaws = {
        "a trip is longer than max_travel": too_far,
        "it leaves out a client that a site could serve": left_out,
        "it is over the budget": outlay[opened].sum() > budget * (1 + 1e-12),
    }
    if objective in ("fewest", "cheapest"):
        share = legs.demand[legs.travel <= settings["within"] * SLACK].sum() / weight.sum()
        flaws["too few are within the standard"] = share < (settings["share"] or 1.0) * (1 - 2e-12)
    placed = np.bincount(legs.client, legs.demand, len(weight)) >= weight * (1 - 1e-8)
    require(
        placed[served].all() or not (loss is None or np.isfinite(limit)) or too_far or left_out,
        "the flows leave out demand",
    )
    limit = np.inf if too_far or (left_out and loss is not None) else limit
    rows = (served if loss is None else reachable) & ((weight > 0) | np.isfinite(limit))
    in_money = values["model"]["travel_cost"] if objective in ("cost", "travel") else 1.0
    if objective == "travel" and in_money == 0 and values["answer"]["value"] != 0:
        in_money = 1.0  # the value of free travel is weight times travel, unless it is its cost
    saved = recompute.Saved(
        graph,
        arrays["client_node"][rows],
        weight[rows] * in_money,
        arrays["prices"][rows],
        np.full(rows.sum(), limit),
        arrays["site_node"][allowed],
        arrays["opening"][allowed] * (objective == "cost"),
        forced[allowed],
        outlay[allowed],
        None if count is None else int(opened.sum()),
        budget,
        loss,
        arrays["capacity"][allowed],
        weight[rows],
        values["model"]["split"],
    )
    return saved, rows, next((flaw for flaw, holds in flaws.items() if holds), "")


def _check_value(
    summary: dict[str, Any],
    saved: recompute.Saved,
    settings: dict[str, Any],
    arrays: dict[str, Array],
    rows: Array,
    legs: Legs,
) -> tuple[float, bool]:
    """Check the value and the bound. Give the first, and whether the second needed HiGHS."""
    objective, bound, demand = settings["objective"], summary["bound"], arrays["weight"].sum()
    new, witnesses = arrays["opened"] & ~arrays["existing"], arrays["witnesses"][rows]
    total, shares = saved.weight.sum(), objective in ("coverage", "attendance")
    cost = summary["travel_cost"] + summary["opening_cost"] * (objective == "cost")
    if objective == "travel" and cost == 0 and total > 0:  # travel is free, but is counted
        cost = legs.demand @ legs.travel
    if saved.loss is not None:
        cost = total - legs.demand @ (1 - np.interp(legs.travel, *saved.loss))
    value = {
        "longest": legs.travel[legs.demand > 0].max(initial=0.0),
        "fewest": new.sum(),
        "cheapest": arrays["opening"][new].sum(),
    }.get(objective, (total - cost) / demand if shares else cost)
    require(same(summary["value"], value), f"the value is {value:,.6f}, not {summary['value']}")
    if objective == "cost":
        bound = summary["lower_bound"]
    if objective == "longest":
        by_highs = verify_bound.check_longest(saved, bound, witnesses)
    elif objective in ("fewest", "cheapest"):
        by_highs = verify_bound.check_standard(saved, settings, bound, witnesses, demand)
    else:
        claims = (total - b * demand if shares else b for b in (bound, summary["price_bound"]))
        by_highs = verify_bound.check_sum(saved, next(claims), next(claims), cost)
    lower_bound = summary["bound"] if objective == "cost" else None
    require(summary["lower_bound"] == lower_bound, "the lower bound is not the bound")
    return float(value), by_highs


def _check_gaps(
    summary: dict[str, Any], saved: recompute.Saved, flawed: bool, with_fixed: bool
) -> None:
    value, bound = summary["value"], summary["bound"]
    gaps = {"gap": np.inf if flawed else _gap(value, bound)}
    certified = bool(gaps["gap"] <= summary["settings"]["epsilon"])
    require(
        summary["certified"] is certified, f"a gap of {gaps['gap']:.4%} makes certified {certified}"
    )
    if with_fixed:
        fixed = recompute.fixed_cost(saved, bound) if summary["objective"] == "cost" else 0.0
        require(same(summary["fixed_cost"], fixed), f"the fixed cost is {fixed}")
        rest = _gap(value - summary["fixed_cost"], bound - summary["fixed_cost"])
        gaps["variable_gap"] = gaps["gap"] if gaps["gap"] in (0, np.inf) else rest
    for key, gap in gaps.items():
        require(same(np.inf if summary[key] is None else summary[key], gap), f"the {key} is {gap}")


def _gap(value: float, bound: float) -> float:
    low, high = sorted((value, bound))
    return 0.0 if high == low else high / low - 1 if low > 0 else np.inf
