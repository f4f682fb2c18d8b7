"""A first plan and first prices: from nothing, or from an earlier solve."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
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
    units: Ints | None = None  # of a fleet, at each site


def begin(state: SearchState, warm: WarmStart | None, opening_scale: float = 1.0) -> None:
    """Get a first plan that meets every constraint, and first prices."""
    opened = _cold_start(state, opening_scale) if warm is None else _warm_start(state, warm)
    if np.isfinite(state.cost):
        return
    # Few sites can be hard to place with a max_travel, with several islands, or under rules.
    with state.stage("repair") as details:
        opened = serving_all(state.instance, opened, state.control, details)
        travel = state.instance.assign(opened).travel
        state.grow_balls(np.where(travel > state.neighbours.radius, _WARM_RADIUS * travel, 0.0))
        state.update_incumbent(opened)


def first_radius(state: SearchState) -> Floats:
    instance = state.instance
    radius = np.where(instance.weight > 0, _FIRST_RADIUS * state.sketch.reach, np.inf)
    beyond_free_travel = instance.curve.free_travel * (1 + 1e-9)
    return np.minimum(np.maximum(radius, beyond_free_travel), instance.max_useful_travel)


def _cold_start(state: SearchState, opening_scale: float) -> Mask:
    with state.stage("robust solution") as details:
        state.grow_balls(first_radius(state))
        opened, prices = robust_solution(state, opening_scale, state.sketch.cardinality_dual)
        state.propose(opened)
        state.restart_prices(prices)
        pairs = len(state.neighbours.pairs.cost)
        details.append(f"{opened.sum():,} sites, from {pairs:,} distances")
    return opened


def _warm_start(state: SearchState, warm: WarmStart) -> Mask:
    instance = state.instance
    nearest_allowed = instance.nearest_allowed
    with state.stage("earlier plan") as details:
        opened = (warm.opened & instance.allowed) | instance.forced
        travel = instance.assign(opened).travel
        if not instance.has_count_or_budget:
            opened[nearest_allowed.site[np.isinf(travel)]] = True
        prices = np.maximum(warm.prices, instance.client_costs(nearest_allowed.travel))

        # Each ball must hold the client's own site, and every site to which its price offers any.
        state.neighbours = warm.neighbours
        needed = np.maximum(np.nan_to_num(travel, posinf=0.0), instance.radius_for_prices(prices))
        needed = np.where(instance.weight > 0, needed, np.inf)
        too_small = (needed > warm.neighbours.radius * (1 + 1e-9)) & ~warm.neighbours.complete
        wider = np.maximum(_WARM_RADIUS * needed, nearest_allowed.travel)
        state.grow_balls(np.where(too_small, wider, -1.0))

        if instance.has_count_or_budget:
            opened = fit(instance, state.neighbours.pairs, opened, state.control)
        state.propose(opened)
        state.restart_prices(prices, step=_WARM_STEP)
        details.append(f"{too_small.sum():,} of {instance.clients:,} clients searched again")
    return opened
