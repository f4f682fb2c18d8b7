"""Closing the gap exactly: HiGHS on the sites and pairs that the prices cannot rule out."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from roadfl.base.control import TimeUp
from roadfl.base.errors import TooFewSitesError
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.location_model import LocationModel, fix_by_reduced_costs
from roadfl.solver.covers.cheapest import CheapestCoverSearch, required_radius
from roadfl.solver.covers.covering import Covering
from roadfl.solver.search.local_search import polish
from roadfl.solver.search.state import SearchState
from roadfl.solver.search.stopping import TARGET_UNDER_CUTOFF


@dataclass(frozen=True, kw_only=True)
class _Effort:
    """Limits on HiGHS, unless the user asks for more. Counting work keeps runs repeatable."""

    max_nodes: int = 200
    nodes_factor_without_plan: int = 5
    quick_columns: int = 3000  # beyond, the time of a node grows as the square, so there are fewer
    tiny_columns: int = 300  # up to here a node takes next to no time, so there are more
    nodes_factor_if_tiny: int = 10
    max_pairs_per_model: int = 60_000
    max_pairs_per_solve: int = 150_000
    pair_factor_with_capacities: int = 5  # each is then a column of its own


_EFFORT = _Effort()
_MOST_MODELS = 100
# Nodes do not count what HiGHS does at the root, and these can take it minutes there.
_BRIEFLY: dict[str, Any] = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def close_gap(state: SearchState, thorough: bool) -> None:
    """Improve plan and bound until it is certified; unless ``thorough``, only if that is easy.

    The model lets a client leave its ball for a fee. When HiGHS's answer relies on that, those
    balls grow and HiGHS runs again.
    """
    instance = state.instance
    if state.certified:
        return
    state.control.check()
    if np.isinf(state.cost):  # with capacities, even a first plan can be hard to find
        state.grow_balls(np.full(instance.clients, np.inf))
        # The search for a packing of whole clients can go on for ever, so it keeps its limits.
        can_split = instance.capacities is None or instance.capacities.split
        thorough = thorough or (np.isinf(state.cutoff) and can_split)
    if instance.has_max_travel and not instance.has_count_or_budget and instance.capacities is None:
        _cover_first(state, thorough)

    for _ in range(_MOST_MODELS):
        state.control.check()
        location = None if state.certified else _affordable_model(state, thorough)
        if location is None or not _solve_model(state, location, thorough):
            return


def _affordable_model(state: SearchState, thorough: bool) -> LocationModel | None:
    effort_left = _EFFORT.max_pairs_per_solve - state.control.effort
    if not thorough and effort_left < 0:
        return None
    survivors = fix_by_reduced_costs(state)
    effort = float(survivors.pairs.sum())
    if state.instance.capacities is not None:
        effort *= _EFFORT.pair_factor_with_capacities
    if not thorough and effort > min(_EFFORT.max_pairs_per_model, effort_left):
        return None
    state.control.effort += effort
    state.control.check()
    return LocationModel(state, survivors)


def _solve_model(state: SearchState, location: LocationModel, thorough: bool) -> bool:
    """Keep HiGHS's plan and bound. Tell whether another model could do better."""
    instance = state.instance
    cost_before = state.cost
    cutoff = state.cutoff
    with state.stage(highs.STAGE) as details:
        details.append(f"{len(location.sites):,} sites")
        details.append(f"{location.model.columns:,} columns")
        found = _run_highs(state, location, thorough)
        if found.bound == np.inf and np.isinf(cutoff):
            raise TooFewSitesError("No plan has room for every client.")
        if found.bound == np.inf and cutoff == cost_before:
            raise RuntimeError("HiGHS rejected a feasible model. Please report this.")
        if found.has_solution:
            _keep_plan(state, location, found)
        if np.isfinite(cutoff):
            # The model holds only the plans under the cutoff, so it says nothing of dearer ones.
            proven = min(location.true_cost(found.bound - highs.TOLERANCE), state.cost, cutoff)
            state.bound = max(state.bound, proven * (1 - 1e-12))

    found_what_was_asked = (
        found.has_solution
        and cutoff < cost_before
        and location.true_cost(float(location.model.cost @ found.x)) <= cutoff
    )
    if not (found.finished or found_what_was_asked):
        state.control.effort = np.inf  # which stops further tries: they would be no easier
        return False
    if state.certified or not found.has_solution:
        return False

    travel = instance.assign(location.opened(found.x))[0]
    if instance.capacities is not None:  # the nearest site may be full
        travel[location.unserved(found.x)] = np.inf
    radius = state.neighbours.radius
    left_their_balls = (travel > radius) & ~state.neighbours.complete
    if left_their_balls.any():
        state.grow_balls(np.maximum(1.5 * travel, 1.2 * radius))
    return bool(left_their_balls.any() or state.cost < cost_before)


def _keep_plan(state: SearchState, location: LocationModel, found: highs.Outcome) -> None:
    opened = location.opened(found.x)
    if (flows := location.whole_flows(found.x)) is not None:
        state.update_incumbent_with_flows(opened, flows)
    with suppress(TimeUp):  # the bound is still to be kept
        state.update_incumbent(opened)


def _run_highs(state: SearchState, location: LocationModel, thorough: bool) -> highs.Outcome:
    quickness = np.clip(_EFFORT.quick_columns / location.model.columns, 0.25, 1)
    nodes = int(_EFFORT.max_nodes * quickness**2)
    if location.model.columns <= _EFFORT.tiny_columns:
        nodes *= _EFFORT.nodes_factor_if_tiny
    options: dict[str, Any] = {}
    if np.isinf(state.cutoff):  # any plan will do
        gap = np.inf
        nodes *= _EFFORT.nodes_factor_without_plan
    else:
        rule = state.stopping_rule
        tolerance = rule.tolerance(cost=state.cost, required_bound=state.required_bound)
        gap = tolerance / location.unit
        if not thorough:
            options |= _BRIEFLY

    if state.cutoff < state.cost:  # only a `FeasibilityTest` has no use for some better plans
        cutoff = location.in_model_unit(state.cutoff)
        options["objective_bound"] = cutoff
        options["objective_target"] = cutoff * TARGET_UNDER_CUTOFF
    elif np.isfinite(state.cost):
        options["start"] = location.start(state.incumbent, state.flows)
    if not thorough:
        options["nodes"] = nodes
    return highs.solve(location.model, state.control, gap=gap, **options)


def _cover_first(state: SearchState, thorough: bool) -> None:
    """Find the fewest sites that serve every client.

    The relaxation covers clients with fractions of sites. When opening costs dominate, this small
    problem's answer and its number of sites often close the gap without the large model.
    """
    instance = state.instance
    with state.stage("fewest sites") as details:
        covering = Covering(instance, required_radius(instance), state.control)
        cover = CheapestCoverSearch(covering, np.ones(instance.sites))
        steps = dict(cover.steps(state.epsilon, thorough))
        if highs.STAGE in steps:
            details.append("with HiGHS")
        fewest = int(cover.proof.bound + instance.forced.sum())
        details.append(f"at least {fewest:,}")

        state.grow_balls(np.full(instance.clients, np.inf))
        pairs = state.neighbours.pairs
        state.update_incumbent(polish(instance, pairs, cover.opened, 0.0, state.control))
        if fewest > state.constraints.least:
            state.constraints = replace(state.constraints, least=fewest)
            state.restart_prices(state.prices)
            state.raise_bound(patience=50)
