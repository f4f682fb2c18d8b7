"""The default method when sites have capacities.

A toll on each full site turns the instance into one without capacities, whose rings propose a plan.
Moves that are each solved as a transport problem then fit the plan to the capacities.
"""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, owners
from roadfl.options.settings import Settings
from roadfl.paths.search import Balls
from roadfl.solver.capacity.search import Neighbourhood
from roadfl.solver.certificate import mip
from roadfl.solver.certificate.pairs import tabulate
from roadfl.solver.methods import default
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import improve_prices
from roadfl.solver.model.curves import LINEAR
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.search.state import SearchState
from roadfl.solver.trips.matrix import MatrixTrips

_MOST_TURNS, _IDLE_TURNS = 12, 3
_CORE, _CORE_GROWTH, _SMALLEST_CORE = 2.0, 0.7, 12  # sites for each open one; more in each turn
_FIRST_PASSES = 300


def run(state: SearchState, settings: Settings, warm: WarmStart | None, rings: bool = True) -> None:
    opened, idle = _start(state, warm), 0
    for turn in range(_MOST_TURNS):
        before = state.cost
        improve_prices(state)
        priced = state.relaxed()
        plans = [opened, _rounded(state, np.lexsort((priced.reduced, -state.ascent.share)))]
        if rings and (warm is None or turn):
            plans.append(_proposal(state, settings, plans[-1], priced.capacity_duals))
        with state.stage("transport moves") as details:
            core = np.logical_or.reduce([*plans, state.incumbent])
            size = max(int((_CORE + turn * _CORE_GROWTH) * plans[-1].sum()), _SMALLEST_CORE)
            core[np.lexsort((priced.reduced, -state.ascent.share))[:size]] = True
            near = Neighbourhood(state, core & state.instance.allowed)
            # A later turn starts from a new plan, since the best has no move left.
            opened = min(plans[bool(turn) :], key=near.cost)
            if settings.polishes:
                opened = near.improved(opened)
            state.update_incumbent(opened)
            if turn and settings.polishes and not state.certified and np.isfinite(state.cost):
                state.update_incumbent(near.improved(state.incumbent))
            details.append(f"{core.sum():,} sites")
        if np.isinf(state.cost):
            break
        with state.stage("certificate"):
            state.raise_bound(patience=30)
        idle = 0 if state.cost < before else idle + 1
        if state.certified or idle >= _IDLE_TURNS:
            break
    if settings.polishes or np.isinf(state.cost):
        mip.close_gap(state, settings.asks_for_more)


def _start(state: SearchState, warm: WarmStart | None) -> Mask:
    """Solve without capacities for a first plan, and climb from its prices."""
    instance = state.instance
    free = SearchState(
        replace(instance, capacities=None), state.epsilon, state.control, state.stopping_rule
    )
    begin(free, warm, 1.0)
    state.neighbours, state.target = free.neighbours, 1.3 * free.cost + 1e-9 * instance.weight.sum()
    state.stages += [replace(stage, value=state.stated(np.inf)[0]) for stage in free.stages]
    state.restart_prices(free.ascent.prices)
    with state.stage("prices"):
        opened = _rounded(
            state, np.argsort(~free.incumbent, kind="stable"), int(free.incumbent.sum())
        )
        if warm is not None:
            state.update_incumbent(opened)
        state.raise_bound(patience=0, at_least=_FIRST_PASSES if warm is None else 0)
    return opened


def _rounded(state: SearchState, ranked: Ints, number: int | None = None) -> Mask:
    """Open about as many of the first sites as the prices choose, and enough to hold everyone."""
    instance, constraints = state.instance, state.constraints
    assert instance.capacities is not None
    ranked = ranked[(instance.allowed & ~instance.forced)[ranked]]
    capacity, opened = instance.capacities.capacity, instance.forced.copy()
    held = capacity[opened].sum() + np.cumsum(np.append(0.0, capacity[ranked]))
    needed = np.searchsorted(held, instance.capacities.load[instance.must_serve].sum())
    wanted = max((number or round(state.ascent.share.sum())) - opened.sum(), needed)
    wanted = int(np.clip(wanted, constraints.least - opened.sum(), constraints.most - opened.sum()))
    cheapest = np.cumsum(np.append(0.0, np.sort(instance.outlay[ranked])))
    for site in ranked:
        missing = max(constraints.least - opened.sum() - 1, 0)
        if wanted and instance.outlay[site] + cheapest[
            min(missing, len(ranked))
        ] <= constraints.room(opened):
            opened[site], wanted = True, wanted - 1
    return opened


def _proposal(state: SearchState, settings: Settings, opened: Mask, tolls: Floats) -> Mask:
    """Run a round of rings with the tolls added to the trips, and paid back to the sites."""
    instance, balls = state.instance, state.neighbours.balls
    assert instance.capacities is not None
    rate = instance.capacities.load / instance.positive_weight
    each = instance.curve(balls.distance) + tolls[owners(balls.start)] * rate[balls.target]
    table, trips = Balls(balls.start, balls.target, each), instance.trips
    opening = instance.opening - tolls * np.where(tolls > 0, instance.capacities.capacity, 0.0)
    lowest = min(float(opening.min()), 0.0)
    tolled = replace(
        instance,
        trips=MatrixTrips.of(table, trips.parts, trips.site_node, trips.plane),
        opening=opening - lowest,
        count=int(opened.sum()),
        max_travel=np.inf,
        curve=LINEAR,
        capacities=None,
        max_client_cost=np.minimum(
            state.neighbours.cap, 2 * np.maximum(state.ascent.prices, state.ascent.prices.mean())
        ),
    )
    if not tolled.constraints.admits(opened) or not opened.any():
        return opened
    inner = SearchState(tolled, state.epsilon / 4, state.control)
    inner.round, near = state.round, tabulate(tolled, table, np.full(instance.clients, np.inf))
    try:
        begin(inner, WarmStart(opened, state.ascent.prices, near), 1.0)
        default.rounds(inner, settings, Tuning(), most=1)
    finally:
        state.adopt(inner)
    return inner.incumbent
