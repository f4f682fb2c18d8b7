"""The default method when sites have capacities.

It starts from a plan and prices that ignore the capacities. Each turn then has five steps.

1. Raise the bound. In the relaxation each site solves a knapsack, which gives its capacity a dual.
2. Propose plans: the sites that the relaxation chose most often, and what the approximation scheme
   (the *rings* of `ptas/`) finds when each site's dual is added to the trips to it. That makes an
   instance without capacities.
3. Improve the best proposal by moves among a core of promising sites. Each move is a
   transportation problem; see `capacity.search`.
4. Keep the result if it is the best yet. `SearchState.update_incumbent` assigns every client for
   that: exactly if they may be split, and otherwise by a local search.
5. Raise the bound again, now towards the better plan.

When the turns stall, or find no plan at all, HiGHS gets what is left.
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
from roadfl.solver.search.local_search import repair
from roadfl.solver.search.loops import UntilStalled
from roadfl.solver.search.state import SearchState
from roadfl.solver.trips.matrix import MatrixTrips

_MOST_TURNS = 12
_IDLE_TURNS = 3
_FIRST_PASSES = 300
_FIRST_TARGET = 1.3  # times the cost without capacities

_CORE_PER_OPEN_SITE = 2.0
_CORE_GROWTH_PER_TURN = 0.7
_SMALLEST_CORE = 12


def run(state: SearchState, settings: Settings, warm: WarmStart | None, rings: bool = True) -> None:
    take_turns(state, settings, warm, rings=rings)
    if settings.polishes or np.isinf(state.cost):
        mip.close_gap(state, settings.asks_for_more)


def take_turns(
    state: SearchState,
    settings: Settings,
    warm: WarmStart | None,
    *,
    rings: bool,
    most: int = _MOST_TURNS,
) -> None:
    """Improve the plan and the bound without HiGHS. There may still be no plan afterwards."""
    opened = _start(state, warm)
    turns = UntilStalled(most=most, patience=_IDLE_TURNS)
    for turn in turns:
        cost_before = state.cost
        improve_prices(state)
        relaxed = state.relaxed()
        ranked = state.promising_sites(relaxed)
        proposals = [_round_off(state, ranked, round(state.ascent.mean_choice.sum()))]
        if rings and (warm is None or turn > 0):
            proposals.append(_from_rings(state, settings, proposals[0], relaxed.capacity_duals))

        with state.stage("transport moves") as details:
            core = np.logical_or.reduce([opened, *proposals, state.incumbent])
            per_open_site = _CORE_PER_OPEN_SITE + turn * _CORE_GROWTH_PER_TURN
            core[ranked[: max(int(per_open_site * proposals[-1].sum()), _SMALLEST_CORE)]] = True
            details.append(f"{core.sum():,} sites")
            neighbourhood = Neighbourhood(state, core & state.instance.allowed)
            # A later turn starts from a new plan, since the last one has no move left.
            opened = min(proposals if turn > 0 else [opened, *proposals], key=neighbourhood.cost)
            if settings.polishes:
                opened = neighbourhood.improved(opened)
            state.update_incumbent(opened)
            if turn > 0 and settings.polishes and not state.certified and np.isfinite(state.cost):
                state.update_incumbent(neighbourhood.improved(state.incumbent))  # in the new core
        if np.isinf(state.cost):
            break

        has_gained = state.cost < cost_before
        if has_gained or most == 1:  # or the bound has just been raised towards this plan
            with state.stage("certificate"):
                state.raise_bound(patience=30)
        if state.certified:
            break
        turns.record(gained=has_gained)


def _start(state: SearchState, warm: WarmStart | None) -> Mask:
    """Solve without capacities for a first plan, and climb from its prices."""
    instance = state.instance
    without = replace(instance, capacities=None)
    uncapacitated = state.inner_search(without, state.epsilon, state.stopping_rule)
    if np.isfinite(state.cost):
        uncapacitated.update_incumbent(state.incumbent)
    begin(uncapacitated, warm)
    state.adopt(uncapacitated)
    if instance.has_minimum_flows:  # a site may then need a client from anywhere
        state.grow_balls(np.full(instance.clients, np.inf))
    else:
        state.neighbours = uncapacitated.neighbours
    state.target = _FIRST_TARGET * uncapacitated.cost + 1e-9 * instance.weight.sum()
    state.restart_prices(uncapacitated.ascent.prices)
    with state.stage("prices"):
        open_first = np.argsort(~uncapacitated.incumbent, kind="stable")
        opened = _round_off(state, open_first, int(uncapacitated.incumbent.sum()))
        if warm is not None:
            state.update_incumbent(opened)
        state.raise_bound(patience=0, at_least=_FIRST_PASSES if warm is None else 0)
    return opened


def _round_off(state: SearchState, ranked: Ints, number: int) -> Mask:
    """Open about so many of the first sites, and enough to hold everyone, if the rules allow."""
    instance = state.instance
    constraints = state.constraints
    capacities = instance.capacities
    assert capacities is not None
    opened = instance.forced.copy()
    forced = int(opened.sum())
    ranked = ranked[(instance.allowed & ~instance.forced)[ranked]]
    more_room = np.cumsum(np.append(0.0, capacities.capacity[ranked]))
    room = capacities.capacity[opened].sum() + more_room
    to_hold_everyone = int(np.searchsorted(room, capacities.load[instance.must_serve].sum()))
    wanted = max(number - forced, to_hold_everyone)
    wanted = int(np.clip(wanted, constraints.least - forced, constraints.most - forced))

    least_outlay = np.cumsum(np.append(0.0, np.sort(instance.outlay[ranked])))
    for site in ranked:
        if wanted <= 0:
            break
        still_missing = max(constraints.least - int(opened.sum()) - 1, 0)
        reserve = least_outlay[min(still_missing, len(ranked))]
        if instance.outlay[site] + reserve <= constraints.room(opened):
            opened[site] = True
            wanted -= 1
    if len(instance.site_rows):
        opened = repair(instance, state.neighbours.pairs, opened, state.control)
    return opened


def _from_rings(state: SearchState, settings: Settings, opened: Mask, duals: Floats) -> Mask:
    """Run a round of rings with the capacities' duals added to the trips, and paid to the sites."""
    instance = state.instance
    trips = instance.trips
    capacities = instance.capacities
    assert capacities is not None
    balls = state.neighbours.balls
    load_per_weight = capacities.load / instance.positive_weight
    lowest = min(float(duals.min()), 0.0)  # every client pays that, so no trip costs less than 0
    for_capacity = (duals - lowest)[owners(balls.start)] * load_per_weight[balls.target]
    table = Balls(balls.start, balls.target, instance.curve(balls.distance) + for_capacity)
    binding_limit = np.where(duals > 0, capacities.capacity, capacities.min_load)
    opening = instance.opening - duals * binding_limit
    prices = state.ascent.prices - lowest * capacities.load
    cap = state.neighbours.cap - lowest * capacities.load
    # Well above a client's price, its trip no longer tells one good plan from another.
    dearest_trip = 2 * np.maximum(prices, prices.mean())
    dualised = replace(
        instance,
        trips=MatrixTrips.of(table, trips.parts, trips.site_node, trips.plane),
        opening=opening - min(float(opening.min()), 0.0),  # with a count, a shift changes nothing
        count=int(opened.sum()),
        max_travel=np.inf,
        curve=LINEAR,
        capacities=None,
        max_client_cost=np.minimum(cap, dearest_trip),
    )
    if not dualised.constraints.admits(opened) or not opened.any():
        return opened

    inner = state.inner_search(dualised, state.epsilon / 4)
    all_pairs = tabulate(dualised, table, np.full(instance.clients, np.inf))
    try:
        begin(inner, WarmStart(opened, prices, all_pairs))
        default.rounds(inner, settings, Tuning(), most=1)
    finally:
        state.adopt(inner)
    return inner.incumbent
