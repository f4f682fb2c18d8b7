"""`verify`: does a saved plan say what its own network and prices prove?"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from roadfl.base.arrays import Array
from roadfl.base.checks import is_number
from roadfl.base.errors import InputError, VerificationError
from roadfl.objectives import OBJECTIVES
from roadfl.objectives.objective import Objective, Proof
from roadfl.options import SETTINGS
from roadfl.store import (
    archive,
    distances,
    recompute,
    validation,
    verify_bound,
    verify_plan,
    verify_pooled,
)
from roadfl.store.folder import FILES, GROUPS, current, digest, read_summary
from roadfl.store.pooled import Pool
from roadfl.store.verify_bound import TOLERANCE, Claim, require, same
from roadfl.store.verify_tables import Legs, check_flows, check_tables

_ROUNDING = 1e-12  # of a figure that is the difference of two larger ones


@dataclass(frozen=True)
class Verified:
    """A saved plan's figures, as `verify` computed them again.

    Attributes
    ----------
    cost, lower_bound
        Opening costs plus travel and, if that is the objective, a proven bound on it.
    gap, certified
        A gap of 0.01 means that no plan is more than 1% better. The plan is certified if its gap
        is within its epsilon.
    by_highs
        Whether the saved prices were not enough, so that a search had to prove the bound again.
        That is HiGHS or, under volumes, a search through the sets of sites.
    objective, value, bound
        What was asked for, the plan's value, and a value that no plan can beat.
    """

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

    This needs only the folder, so anyone who is sent a plan can check it. It finds every trip
    again on the saved roads or matrix, checks that the sites keep the rules, proves the bound from
    the saved prices, and compares the tables and the map with the result. A bound that HiGHS
    proved is proven again, which can take as long as it did the first time. The inputs themselves,
    such as the roads and the weights, are taken as saved.

    Parameters
    ----------
    folder
        A folder that `Plan.save` wrote, in this release or an earlier one.

    Returns
    -------
    Verified
        The figures as computed again: ``objective``, ``value``, ``bound``, ``gap``, ``certified``,
        ``cost`` and ``lower_bound``. ``by_highs`` tells whether the bound needed HiGHS. A plan
        that is not certified still verifies, as long as it says so.

    Raises
    ------
    VerificationError
        If a file is missing, damaged or altered, or the plan claims more than can be proven.
    InputError
        If the folder has no readable summary.json, or was saved in a newer format.

    Examples
    --------
    >>> import pandas as pd
    >>> minutes = pd.DataFrame({"north": [2, 9], "south": [8, 3]}, index=["hill", "harbour"])
    >>> problem = roadfl.Problem.from_matrix(minutes, opening_cost=10)
    >>> folder = problem.solve().save("clinics")
    >>> checked = roadfl.verify(folder)
    >>> checked.cost, checked.certified
    (21.0, True)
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
    # An option that is newer than the plan has its default.
    newer = {
        name: each.default for name, each in SETTINGS.items() if name not in values["settings"]
    }
    settings = newer | values["settings"]
    values = values | {"settings": settings}
    summary = summary | {"settings": newer | summary["settings"]}
    objective = OBJECTIVES[settings["objective"]]
    opened = arrays["opened"]
    _check_statements(summary, values)

    graph = distances.road_graph(arrays, values["metric"], values["direction"])
    nearest = distances.nearest_travel(graph, arrays["site_node"][opened], arrays["client_node"])
    too_quick = nearest < values["model"]["call_out"]
    require(not too_quick.any(), "a trip is shorter than the call-out")
    legs = check_flows(arrays, values["model"], graph, nearest)
    travel_cost = float(legs.demand @ legs.travel) * values["model"]["travel_cost"]
    opening_cost = float(arrays["opening"][opened].sum())
    cost = opening_cost + travel_cost
    costs = {"cost": cost, "opening_cost": opening_cost, "travel_cost": travel_cost}
    for key, found in costs.items():
        require(same(summary[key], found), f"the {key} is {found:,.6f}, not {summary[key]}")

    posed = verify_plan.pose(objective, arrays, values, graph=graph, nearest=nearest, legs=legs)
    saved = posed.problem
    require(values["answer"]["given"] or not posed.flaw, posed.flaw)
    require(np.isfinite(saved.weight.sum()), "the weights times travel_cost add up to infinity")
    pool = None
    if objective.proof is Proof.MOST_POOLED:
        pool = verify_pooled.pool_of(objective, posed, arrays, settings)
        units = verify_pooled.checked_units(pool, posed, arrays, values)
        value = float(saved.weight @ pool.share_kept(units) / arrays["weight"].sum())
    else:
        value = _value(objective, posed, arrays, legs, costs)
    rounding = _ROUNDING if objective.maximised else 0.0
    require(
        same(summary["value"], value, absolute=rounding),
        f"the value is {value:,.6f}, not {summary['value']}",
    )
    by_highs = _check_bounds(
        objective,
        saved,
        summary,
        standards=posed.standards[posed.clients],
        witnesses=arrays["witnesses"][posed.clients],
        demand=arrays["weight"].sum(),
        pool=pool,
    )
    for key in ("value", "bound", "price_bound", "fixed_cost"):
        if key in values["answer"]:
            require(same(values["answer"][key], summary[key]), f"the files disagree on the {key}")
    # Format 1 gave a gap even to sites that leave people out.
    _check_gaps(objective, saved, summary, flawed=bool(posed.flaw) and not is_format_1)
    check_tables(folder, summary, arrays, graph, legs, standards=posed.standards)
    require(digest(folder / "map.html") == summary["map_sha256"], "map.html was changed")
    if "groups_sha256" in summary:
        require(digest(folder / GROUPS) == summary["groups_sha256"], f"{GROUPS} was changed")

    gap = np.inf if posed.flaw else _gap(summary["value"], summary["bound"])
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
    stated["call_out"] = values["model"]["call_out"]
    stated["sites_given"] = values["answer"]["given"]
    before_they_existed = {"objective": "cost", "split": True, "call_out": 0.0}
    said = before_they_existed | summary["settings"]
    for key, value in stated.items():
        require(said.get(key) == value, f"the setting {key} was changed")
    for key, words in ({"objective": stated["objective"]} | values.get("words", {})).items():
        require(summary[key] == words, f"the {key} in summary.json was changed")


def _value(
    objective: Objective,
    posed: verify_plan.Posed,
    arrays: dict[str, Array],
    legs: Legs,
    costs: dict[str, float],
) -> float:
    """Compute the objective's value of the saved sites."""
    saved = posed.problem
    if objective.proof is Proof.MOST_SERVED:
        assert saved.loss is not None
        travel = legs.travel
        if saved.stretch is not None:
            travel = travel * (posed.standards.max() / posed.standards[legs.client])
        kept = 1 - saved.loss.at(travel)
        return float(legs.demand @ kept / arrays["weight"].sum())
    if objective.proof is Proof.LEAST_EQUIVALENT:
        assert saved.kappa is not None
        travel = legs.travel[legs.demand > 0]
        grown = np.average(np.expm1(saved.kappa * travel), weights=legs.demand[legs.demand > 0])
        return float(np.log1p(grown) / saved.kappa)
    if objective.proof is Proof.LONGEST_TRIP:
        return float(legs.travel[legs.demand > 0].max(initial=0.0))
    if objective.proof is Proof.LEAST_OUTLAY:
        new = arrays["opened"] & ~arrays["existing"]
        return float(new.sum() if objective.counts_sites else arrays["opening"][new].sum())
    if objective.value_is_cost:
        return costs["cost"]
    is_free_but_counted = costs["travel_cost"] == 0 and saved.weight.sum() > 0
    if is_free_but_counted or not objective.in_money:
        return float(legs.demand @ legs.travel)
    return costs["travel_cost"]


def _check_bounds(
    objective: Objective,
    saved: recompute.Saved,
    summary: dict[str, Any],
    *,
    standards: Array,
    witnesses: Array,
    demand: float,
    pool: Pool | None,
) -> bool:
    """Check the bound and the price bound. Return whether the first needed HiGHS."""
    value = summary["value"]
    bound = summary["lower_bound" if objective.value_is_cost else "bound"]
    claim = Claim(bound=bound, price_bound=summary["price_bound"])
    for name, figure in (("bound", claim.bound), ("price_bound", claim.price_bound)):
        excess = value - figure if objective.maximised else figure - value
        require(
            excess <= TOLERANCE * value,
            f"its own value of {value} is better than the {name} of {figure}",
        )

    if objective.proof is Proof.LONGEST_TRIP:
        by_highs = verify_bound.check_longest(saved, claim, witnesses)
    elif objective.proof is Proof.LEAST_OUTLAY:
        by_highs = verify_bound.check_standard(
            saved,
            claim,
            witnesses,
            standards=standards,
            share=summary["settings"].get("share"),
            demand=demand,
            counts_sites=objective.counts_sites,
        )
    elif objective.proof is Proof.LEAST_EQUIVALENT:
        assert saved.kappa is not None
        trips = np.array([claim.bound, claim.price_bound])
        costs = saved.weight.sum() * np.expm1(saved.kappa * trips) / saved.kappa
        require(np.isfinite(costs).all(), "its kappa is too large to work with")
        by_highs = verify_bound.check_sum(saved, Claim(bound=costs[0], price_bound=costs[1]))
    elif objective.maximised:
        reachable = saved.weight.sum()
        least_lost = Claim(
            bound=reachable - claim.bound * demand,
            price_bound=reachable - claim.price_bound * demand,
        )
        if pool is None:
            by_highs = verify_bound.check_sum(saved, least_lost)
        else:
            by_highs = verify_pooled.check_loss(pool, least_lost)
    else:
        by_highs = verify_bound.check_sum(saved, claim)
    lower_bound = summary["bound"] if objective.value_is_cost else None
    require(summary["lower_bound"] == lower_bound, "the lower bound is not the bound")
    return by_highs


def _check_gaps(
    objective: Objective, saved: recompute.Saved, summary: dict[str, Any], *, flawed: bool
) -> None:
    value = summary["value"]
    bound = summary["bound"]
    gap = np.inf if flawed else _gap(value, bound)
    certified = bool(gap <= summary["settings"]["epsilon"])
    require(summary["certified"] is certified, f"a gap of {gap:.4%} makes certified {certified}")
    gaps = {"gap": gap}
    if summary["format_version"] > 1 or summary.keys() & {"fixed_cost", "variable_gap"}:
        fixed = recompute.fixed_cost(saved, bound) if objective.value_is_cost else 0.0
        claimed = summary["fixed_cost"]
        require(same(claimed, fixed, absolute=_ROUNDING * value), f"the fixed cost is {fixed}")
        gaps["variable_gap"] = gap if gap in (0, np.inf) else _gap(value - claimed, bound - claimed)
    for key, found in gaps.items():
        claimed = np.inf if summary[key] is None else summary[key]
        require(same(claimed, found, absolute=_ROUNDING), f"the {key} is {found}")


def _gap(value: float, bound: float) -> float:
    low, high = sorted((value, bound))
    if high == low:
        return 0.0
    return high / low - 1 if low > 0 else np.inf
