"""A first plan and first prices: from nothing, or from an earlier solve."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.solver.certificate.pairs import Neighbours
from roadfl.solver.covers.cheapest import serving_all
from roadfl.solver.ptas.robust import robust_solution
from roadfl.solver.search.local_search import fit
from roadfl.solver.search.state import SearchState

_FIRST_RADIUS = 1.4  # times the sketched reach; a ball that proves too small grows
_WARM_RADIUS = 1.1  # times the reach that the earlier prices need
_WARM_STEP = 0.02  # prices that are nearly right move gently


@dataclass(frozen=True)
class WarmStart:
    """What an earlier solve leaves to a similar one."""

    opened: Mask
    prices: Floats
    neighbours: Neighbours


def begin(state: SearchState, warm: WarmStart | None, opening_scale: float) -> None:
    """Get a first plan that meets every constraint, and first prices."""
    opened = _cold_start(state, opening_scale) if warm is None else _warm_start(state, warm)
    if np.isinf(state.cost):  # few sites with a limit, or with several islands
        instance = state.instance
        with state.stage("repair") as details:
            opened = serving_all(instance, opened, state.control, details)
            travel = instance.assign(opened)[0]
            state.grow_balls(np.where(travel > state.neighbours.radius, _WARM_RADIUS * travel, 0.0))
            state.update_incumbent(opened)


def first_radius(state: SearchState) -> Floats:
    instance = state.instance
    radius = np.where(instance.weight > 0, _FIRST_RADIUS * state.guess.reach, np.inf)
    return np.minimum(
        np.maximum(radius, instance.curve.free_travel * (1 + 1e-9)), instance.max_useful_travel
    )


def _cold_start(state: SearchState, opening_scale: float) -> Mask:
    with state.stage("robust solution") as details:
        guess = state.guess
        state.grow_balls(first_radius(state))
        opened, offers = robust_solution(state, opening_scale, guess.surcharge)
        state.update_incumbent(opened)
        state.restart_prices(offers)
        details.append(
            f"{opened.sum():,} sites, from {len(state.neighbours.pairs.cost):,} distances"
        )
    return opened


def _warm_start(state: SearchState, warm: WarmStart) -> Mask:
    instance = state.instance
    with state.stage("earlier plan") as details:
        state.neighbours = warm.neighbours
        opened = (warm.opened & instance.allowed) | instance.forced
        travel = instance.assign(opened)[0]
        if not instance.has_count_or_budget:
            opened[instance.nearest_allowed[1][np.isinf(travel)]] = True
        prices = np.maximum(warm.prices, instance.client_costs(instance.nearest_allowed[0]))
        needed = np.maximum(np.nan_to_num(travel, posinf=0.0), instance.radius_for_prices(prices))
        needed = np.where(instance.weight > 0, needed, np.inf)
        short = (needed > state.neighbours.radius * (1 + 1e-9)) & ~state.neighbours.complete
        state.grow_balls(
            np.where(short, np.maximum(_WARM_RADIUS * needed, instance.nearest_allowed[0]), -1.0)
        )
        if instance.has_count_or_budget:
            opened = fit(instance, state.neighbours.pairs, opened, state.control)
        state.update_incumbent(opened)
        state.restart_prices(prices, step=_WARM_STEP)
        details.append(f"{short.sum():,} of {instance.clients:,} clients searched again")
    return opened
