"""The Lagrangian bound of one set of prices, for every number of open sites at once."""

import numpy as np

from roadfl.base.arrays import Floats, Ints
from roadfl.solver.certificate.pairs import Neighbours, unexplored
from roadfl.solver.certificate.relaxation import Relaxation
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.model.instance import Instance

_ROUNDING = 1e-11  # of the terms of a bound


def least_cost_by_count(
    instance: Instance, prices: Floats, neighbours: Neighbours | None, counts: Ints
) -> Floats:
    """Add the sum of the prices to the reduced costs of the forced sites and the best others."""
    if neighbours is None:
        neighbours = unexplored(instance)
    # No site gets an offer at a price under the cheapest trip, or from beyond a client's ball.
    cheapest_trip = instance.client_costs(instance.nearest_allowed.travel)
    known = np.where(neighbours.radius >= 0, neighbours.cap, 0.0)
    prices = np.maximum(np.minimum(prices, known), cheapest_trip)
    offers = Relaxation(
        pairs=neighbours.pairs,
        opening=instance.opening,
        forced=instance.forced,
        constraints=SiteConstraints.none(instance.sites),
        floor=prices,
        cap=prices,
        capacities=instance.capacities,
    ).offers(prices)

    reduced = instance.opening - offers
    best_first = np.sort(reduced[instance.allowed & ~instance.forced])
    sums = np.cumsum(np.append(reduced[instance.forced].sum(), best_first))
    chosen = sums[counts - int(instance.forced.sum())]
    rounding = _ROUNDING * (prices.sum() + np.abs(chosen))
    return np.asarray(prices.sum() + chosen - rounding)
