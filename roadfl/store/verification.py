"""`verify`: does a saved plan say what its own network and prices prove?"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from roadfl.base.arrays import Array
from roadfl.base.checks import is_number
from roadfl.base.errors import InputError, VerificationError
from roadfl.store import archive, distances, recompute, validation, verify_bound
from roadfl.store.folder import FILES, current, digest, read_summary
from roadfl.store.verify_bound import TOLERANCE, TRAVEL_TOLERANCE, Claim, require, same
from roadfl.store.verify_tables import Legs, check_flows, check_tables

_SHARES = ("coverage", "attendance")  # the objectives that are maximised
_ROUNDING = 1e-12  # of a figure that is the difference of two larger ones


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
        validation.validate(arrays, values)
        # No NaN may arise unseen. A cost that overflows is rightly taken as too dear.
        with np.errstate(invalid="raise", divide="raise", over="ignore"):
            return _check(folder, summary, arrays, values)
    except (
        ArithmeticError,
        AttributeError,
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
    is_format_1 = summary["format_version"] == 1
    if is_format_1:
        require("fixed_cost" not in values["answer"], "the format_version was changed")
        implied = {"objective": "cost", "value": summary["cost"], "bound": summary["lower_bound"]}
        summary = implied | summary
    settings = values["settings"]
    opened = arrays["opened"]
    _check_statements(summary, values)

    graph = distances.road_graph(arrays, values["metric"], values["direction"])
    travel = distances.nearest_travel(graph, arrays["site_node"][opened], arrays["client_node"])
    legs = check_flows(arrays, values["model"], graph, travel)
    travel_cost = float(legs.demand @ legs.travel) * values["model"]["travel_cost"]
    opening_cost = float(arrays["opening"][opened].sum())
    cost = opening_cost + travel_cost
    costs = {"cost": cost, "opening_cost": opening_cost, "travel_cost": travel_cost}
    for key, found in costs.items():
        require(same(summary[key], found), f"the {key} is {found:,.6f}, not {summary[key]}")

    saved, rows, flaw = _problem(arrays, values, graph, travel, legs)
    require(values["answer"]["given"] or not flaw, flaw)
    require(np.isfinite(saved.weight.sum()), "the weights times travel_cost add up to infinity")
    value = _check_value(summary, arrays, legs, costs, saved)
    by_highs = _check_bounds(summary, saved, settings, arrays, rows)
    for key in ("value", "bound", "price_bound", "fixed_cost"):
        if key in values["answer"]:
            require(same(values["answer"][key], summary[key]), f"the files disagree on the {key}")
    # Format 1 gave a gap even to sites that leave people out.
    _check_gaps(summary, saved, flawed=bool(flaw) and not is_format_1)
    check_tables(folder, summary, arrays, graph, legs)
    require(digest(folder / "map.html") == summary["map_sha256"], "map.html was changed")

    gap = np.inf if flaw else _gap(summary["value"], summary["bound"])
    return Verified(
        cost=cost,
        lower_bound=summary["lower_bound"],
        gap=gap,
        certified=gap <= settings["epsilon"],
        by_highs=by_highs,
        objective=settings["objective"],
        value=value,
        bound=summary["bound"],
    )


def _check_statements(summary: dict[str, Any], values: dict[str, Any]) -> None:
    """Check that the summary holds real figures, and asks the question that the archive asks."""
    for key in ("value", "bound", "price_bound", "cost", "opening_cost", "travel_cost"):
        require(is_number(summary[key]), f"the {key} is not a finite number")
    stated = values["settings"] | {key: values[key] for key in ("metric", "direction")}
    stated |= {key: values["model"][key] for key in ("travel_cost", "max_travel", "snap", "split")}
    stated["sites_given"] = values["answer"]["given"]
    said = {"objective": "cost", "split": True} | summary["settings"]  # format 1 has neither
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
    limit = (values["model"]["max_travel"] or np.inf) * TRAVEL_TOLERANCE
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
        share = (
            legs.demand[legs.travel <= settings["within"] * TRAVEL_TOLERANCE].sum() / weight.sum()
        )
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
        graph=graph,
        client_node=arrays["client_node"][rows],
        weight=weight[rows] * in_money,
        prices=arrays["prices"][rows],
        limit=np.full(rows.sum(), limit),
        site_node=arrays["site_node"][allowed],
        opening=arrays["opening"][allowed] * (objective == "cost"),
        forced=forced[allowed],
        outlay=outlay[allowed],
        count=None if count is None else int(opened.sum()),
        budget=budget,
        loss=loss,
        capacity=arrays["capacity"][allowed],
        load=weight[rows],
        split=values["model"]["split"],
    )
    return saved, rows, next((flaw for flaw, holds in flaws.items() if holds), "")


def _check_value(
    summary: dict[str, Any],
    arrays: dict[str, Array],
    legs: Legs,
    costs: dict[str, float],
    saved: recompute.Saved,
) -> float:
    """Return the value of the saved sites, if it is the one claimed."""
    objective = summary["objective"]
    new = arrays["opened"] & ~arrays["existing"]
    if objective in _SHARES and saved.loss is not None:
        kept = 1 - np.interp(legs.travel, *saved.loss)
        value = legs.demand @ kept / arrays["weight"].sum()
    elif objective == "travel" and costs["travel_cost"] == 0 and saved.weight.sum() > 0:
        value = legs.demand @ legs.travel  # travel is free, but is counted
    else:
        value = {
            "cost": costs["cost"],
            "travel": costs["travel_cost"],
            "longest": legs.travel[legs.demand > 0].max(initial=0.0),
            "fewest": new.sum(),
            "cheapest": arrays["opening"][new].sum(),
        }[objective]
    require(
        same(summary["value"], value, absolute=_ROUNDING if objective in _SHARES else 0.0),
        f"the value is {value:,.6f}, not {summary['value']}",
    )
    return float(value)


def _check_bounds(
    summary: dict[str, Any],
    saved: recompute.Saved,
    settings: dict[str, Any],
    arrays: dict[str, Array],
    rows: Array,
) -> bool:
    """Check the bound and the price bound. Return whether the first needed HiGHS."""
    objective = settings["objective"]
    value = summary["value"]
    bound = summary["lower_bound" if objective == "cost" else "bound"]
    claim = Claim(bound=bound, price_bound=summary["price_bound"])
    for name, figure in (("bound", claim.bound), ("price_bound", claim.price_bound)):
        excess = value - figure if objective in _SHARES else figure - value
        require(
            excess <= TOLERANCE * value,
            f"its own value of {value} is better than the {name} of {figure}",
        )

    demand = arrays["weight"].sum()
    witnesses = arrays["witnesses"][rows]
    if objective == "longest":
        by_highs = verify_bound.check_longest(saved, claim, witnesses)
    elif objective in ("fewest", "cheapest"):
        by_highs = verify_bound.check_standard(
            saved, claim, witnesses, settings=settings, demand=demand
        )
    elif objective in _SHARES:
        reachable = saved.weight.sum()
        least_lost = Claim(
            bound=reachable - claim.bound * demand,
            price_bound=reachable - claim.price_bound * demand,
        )
        by_highs = verify_bound.check_sum(saved, least_lost)
    else:
        by_highs = verify_bound.check_sum(saved, claim)
    lower_bound = summary["bound"] if objective == "cost" else None
    require(summary["lower_bound"] == lower_bound, "the lower bound is not the bound")
    return by_highs


def _check_gaps(summary: dict[str, Any], saved: recompute.Saved, *, flawed: bool) -> None:
    value = summary["value"]
    bound = summary["bound"]
    gap = np.inf if flawed else _gap(value, bound)
    certified = bool(gap <= summary["settings"]["epsilon"])
    require(summary["certified"] is certified, f"a gap of {gap:.4%} makes certified {certified}")
    gaps = {"gap": gap}
    if summary["format_version"] > 1 or summary.keys() & {"fixed_cost", "variable_gap"}:
        fixed = recompute.fixed_cost(saved, bound) if summary["objective"] == "cost" else 0.0
        claimed = summary["fixed_cost"]
        require(same(claimed, fixed, absolute=_ROUNDING * value), f"the fixed cost is {fixed}")
        gaps["variable_gap"] = gap if gap in (0, np.inf) else _gap(value - claimed, bound - claimed)
    for key, found in gaps.items():
        claimed = np.inf if summary[key] is None else summary[key]
        require(same(claimed, found, absolute=_ROUNDING), f"the {key} is {found}")


def _gap(value: float, bound: float) -> float:
    low, high = sorted((value, bound))
    return 0.0 if high == low else high / low - 1 if low > 0 else np.inf
