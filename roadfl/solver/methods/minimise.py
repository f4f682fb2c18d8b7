"""The least cost of an instance, by whichever method suits it and was asked for."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control, TimeUp
from roadfl.options.settings import Settings
from roadfl.solver.methods import aggregated, capacitated, client_rules, default, exact, paper
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish
from roadfl.solver.model.instance import Instance
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.refusals.undecided import undecided
from roadfl.solver.search.sketch import first_plan
from roadfl.solver.search.state import SearchState
from roadfl.solver.search.stopping import COST_GAP, RoughVerdict, StoppingRule
from roadfl.solver.solution import Solution


def minimise(
    instance: Instance,
    settings: Settings,
    control: Control,
    warm: WarmStart | None = None,
    stopping_rule: StoppingRule = COST_GAP,
) -> SearchState:
    """Solve an instance in which each client can reach some allowed site."""
    state = SearchState(instance, settings.epsilon, control, stopping_rule)
    with suppress(TimeUp):
        _run(state, settings, warm)
    # With no plan, being certified means that the bound shows that none will do.
    if np.isfinite(state.cost) or state.certified:
        return state

    state.control = control.child(None)  # with capacities, costing even a guess takes a search
    with state.stage("first guess (out of time)"):
        state.propose(first_plan(instance, state.sketch))
    if np.isinf(state.cost):
        raise undecided(instance, control)
    return state


def _run(state: SearchState, settings: Settings, warm: WarmStart | None) -> None:
    instance = state.instance
    if settings.method == "paper":
        paper.run(state)
    elif instance.has_client_rules:
        # The plan without the rules is only a start, so it need not be proven closely.
        roughly = replace(settings, method="ptas", time_limit=None)
        state.epsilon = settings.target_gap or exact.EXACT
        client_rules.run(state, settings, lambda relaxed: _run(relaxed, roughly, warm))
    elif instance.capacities is not None:
        state.epsilon = settings.target_gap or exact.EXACT
        _run_with_capacities(state, settings, warm, rings=True)
    elif settings.method == "mip":
        exact.run(state, warm)
    elif size := aggregated.size_of(state):
        aggregated.run(state, size, settings, warm)
    else:
        default.run(state, settings, warm, Tuning())


def _run_with_capacities(
    state: SearchState, settings: Settings, warm: WarmStart | None, *, rings: bool
) -> None:
    """Aggregate a large instance. If that finds no plan, only all the pairs can tell why."""
    size = None if settings.method == "mip" else aggregated.size_of(state)
    if size is not None:
        aggregated.run(state, size, settings, warm, rings=rings)
    if size is None or (np.isinf(state.cost) and not state.certified):
        capacitated.run(state, settings, warm, rings=rings)


def bound_only(
    instance: Instance,
    settings: Settings,
    control: Control,
    warm: WarmStart | None,
    stopping_rule: StoppingRule,
    given: Mask | None = None,
) -> SearchState:
    """Find a bound, perhaps for a ``given`` plan, and other plans only as targets for it."""
    state = SearchState(instance, settings.epsilon, control, stopping_rule)
    with suppress(TimeUp):
        if given is not None and instance.has_rules:  # another first target may be hard to find
            state.update_incumbent(given)
        if instance.has_client_rules:
            _run(state, settings, warm)
        elif instance.capacities is not None:
            given_cost = np.inf if given is None else instance.cost(given)
            is_slow = np.isfinite(given_cost) and aggregated.size_of(state)
            if is_slow and not settings.asks_for_more:
                state.stopping_rule = RoughVerdict(stopping_rule, given_cost)
            _run_with_capacities(state, settings, warm, rings=False)
        elif size := aggregated.size_of(state):
            aggregated.run(state, size, settings, warm, rings=False)
        else:
            begin(state, warm)
            finish(state, polishing=True, patience=30)
    return state


def solution(state: SearchState) -> Solution:
    value, bound = state.figures()
    return Solution(
        opened=state.incumbent,
        value=value,
        bound=bound,
        price_bound=state.stopping_rule.value(state.instance, min(state.price_bound, state.cost)),
        prices=state.prices,
        stages=state.log.stages,
        structure=state.structure,
        neighbours=state.neighbours,
        flows=state.flows,
        row_duals=state.row_duals,
        cover_prices=state.cover_prices,
    )
