"""Which problem does a saved plan answer, and do its sites keep that problem's rules?"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from roadfl.base.arrays import Array
from roadfl.objectives.objective import Objective, Proof
from roadfl.solver.model.curves import Loss
from roadfl.store import distances, validation
from roadfl.store.recompute import Knots, Saved
from roadfl.store.site_rows import BUDGET, COUNT
from roadfl.store.verify_bound import TOLERANCE, TRAVEL_TOLERANCE, require, same
from roadfl.store.verify_rules import StatedRules
from roadfl.store.verify_tables import Legs


@dataclass(frozen=True, kw_only=True)
class Posed:
    """The problem that a saved bound is about."""

    problem: Saved
    clients: Array  # marks the archive's clients that are in it
    allowed: Array  # and its sites
    standards: Array  # of the archive's clients
    flaw: str  # the first rule that the plan breaks, if any. Only a user's own sites may break one.


def pose(
    objective: Objective,
    arrays: dict[str, Array],
    values: dict[str, Any],
    *,
    graph: Any,
    nearest: Array,
    legs: Legs,
) -> Posed:
    """Rebuild the problem. ``nearest`` is each client's travel to its nearest open site."""
    settings = values["settings"]
    opened = arrays["opened"]
    existing = arrays["existing"]
    weight = arrays["weight"]
    stated = StatedRules(arrays, settings)
    allowed = stated.allowed
    forced = stated.forced
    require(not (opened & ~allowed).any(), "it opens a site that is ruled out")
    require(not (forced & ~opened).any(), "it closes a site that must stay open")

    broken_rules = stated.broken(graph, nearest, legs)
    for name in broken_rules:
        require(values["answer"]["given"], f"it breaks the rule {name}")
    # The bound of given sites does without the rules that they break.
    kept = stated.without(broken_rules)

    standards = stated.standards
    loss = _loss(objective, arrays, values, within=float(standards.max()))
    has_own_standards = loss is not None and isinstance(settings["within"], str)
    max_travel = (values["model"]["max_travel"] or np.inf) * TRAVEL_TOLERANCE
    served = np.isfinite(nearest)
    reachable = np.isfinite(
        distances.nearest_travel(graph, arrays["site_node"][allowed], arrays["client_node"])
    )
    must_serve = np.isfinite(max_travel) | ((weight > 0) & (loss is None))
    too_far = (np.append(legs.travel, nearest[served]) > max_travel).any()
    left_out = (reachable & ~served & must_serve).any()

    # Given sites that break max_travel were scored without it.
    limit = np.inf if too_far or (left_out and loss is not None) else max_travel
    clients = (served if loss is None else reachable) & ((weight > 0) | np.isfinite(limit))
    count = None if objective.counts_vehicles else settings["count"]
    outlay = np.where(existing, 0.0, 1.0 if objective.counts_sites else arrays["opening"])
    problem = Saved(
        graph=graph,
        client_node=arrays["client_node"][clients],
        weight=weight[clients] * _weight_factor(objective, values),
        prices=arrays["prices"][clients],
        limit=np.full(clients.sum(), limit),
        site_node=arrays["site_node"][allowed],
        opening=arrays["opening"][allowed] if objective.value_is_cost else np.zeros(allowed.sum()),
        forced=forced[allowed],
        outlay=outlay[allowed],
        count=None if count is None else count + int((existing & allowed).sum()),
        budget=np.inf if settings["budget"] is None else settings["budget"],
        loss=loss,
        capacity=arrays["capacity"][allowed],
        load=weight[clients],
        split=values["model"]["split"],
        other_rows=kept.proof_rows(),
        client_rules=kept.on_clients(clients),
        stretch=standards.max() / standards[clients] if has_own_standards else None,
        kappa=settings["kappa"],
    )

    broken = problem.rows.broken(opened[allowed])
    require(not broken[COUNT] or "relocate" in broken_rules, f"it does not open {count} new sites")
    placed = np.bincount(legs.client, legs.demand, len(weight)) >= weight * (1 - 1e-8)
    may_leave_demand = loss is not None and np.isinf(max_travel)
    require(
        placed[served].all() or may_leave_demand or too_far or left_out,
        "the flows leave out demand",
    )
    flaws = {
        "a trip is longer than max_travel": too_far,
        "it leaves out a client that a site could serve": left_out,
        "it is over the budget": broken[BUDGET],
        "it breaks a rule on which sites may open": broken.any(),
        "it breaks one of its rules": bool(broken_rules),
    }
    if objective.meets_standard:
        excuses_islands = objective.covers_everyone and "matrix_start" not in arrays
        flaws["too few are within the standard"] = _is_short_of_share(
            settings, legs, weight * reachable if excuses_islands else weight, standards
        )
    first_flaw = next((flaw for flaw, holds in flaws.items() if holds), "")
    return Posed(
        problem=problem, clients=clients, allowed=allowed, standards=standards, flaw=first_flaw
    )


def _is_short_of_share(
    settings: dict[str, Any], legs: Legs, weight: Array, standards: Array
) -> bool:
    is_within = legs.travel <= standards[legs.client] * TRAVEL_TOLERANCE
    share = legs.demand[is_within].sum() / weight.sum()
    return bool(share < (settings["share"] or 1.0) * (1 - 2e-12))


def _weight_factor(objective: Objective, values: dict[str, Any]) -> float:
    travel_cost: float = values["model"]["travel_cost"]
    # Free travel is worth weight times travel. Earlier releases saved its cost, which is 0.
    if objective.counts_free_travel(travel_cost) and values["answer"]["value"] != 0:
        return 1.0
    return travel_cost if objective.in_money else 1.0


def _loss(
    objective: Objective, arrays: dict[str, Array], values: dict[str, Any], *, within: float
) -> Knots | None:
    """Return the knots of the share that a trip loses, for an objective that has one.

    The standard and the named decays come from their formulas. A user's own decay is part of the
    question, and any other curve must be the one that its objective defines.
    """
    if objective.proof in (Proof.LEAST_SUM, Proof.LEAST_EQUIVALENT, Proof.LONGEST_TRIP):
        return None
    decay = values["settings"]["decay"]
    none_to_all = np.array([0.0, 1.0])
    if not objective.saves_curve:
        edge = within * TRAVEL_TOLERANCE
        return Knots(travel=np.array([edge, np.nextafter(edge, np.inf)]), lost=none_to_all)
    if "decay" in objective.takes and decay in (None, "linear"):
        return Knots(travel=np.array([0.0, within]), lost=none_to_all)

    saved = Knots(travel=arrays["decay_travel"], lost=arrays["decay_lost"])
    if decay == "exponential":
        require(_is_exponential(saved, within), "the decay was changed")
    elif decay is None:
        curve = objective.curve(validation.settings_of(arrays, values))
        agrees = (
            isinstance(curve, Loss)
            and same(saved.travel, curve.travel)
            and same(saved.lost, curve.lost, absolute=TOLERANCE)
        )
        require(agrees, "the objective's curve was changed")
    return saved


def _is_exponential(knots: Knots, within: float) -> bool:
    # The curve is concave, so a chord that is near it in the middle is near it throughout.
    middles = (knots.travel[1:] + knots.travel[:-1]) / 2
    points = np.concatenate([[0.0], knots.travel, middles, [np.inf]])
    error = knots.at(points) - (1 - np.exp(-points / within))
    return bool((np.abs(error) <= TOLERANCE).all())
