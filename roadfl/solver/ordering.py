"""The order in which to open a plan's sites, so that each step achieves as much as it can."""

import heapq
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.capacity.assignment import assign
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.model.instance import Instance

_MOST_SITES_FOR_EVERY_ORDER = 6
_MOST_SITES_FOR_EVERY_NEXT = 25
_DIGITS = 11  # a smaller difference between two steps is rounding

Rank = tuple[float, ...]


class Step(NamedTuple):
    """Some open sites, and what they achieve."""

    opened: Mask
    value: float  # infinite if someone who must be served is not
    # What steps are compared by, in this order. Less is better.
    shortfall: Floats  # the share that must be served and is not; the value; all travel
    travel: Floats  # of each client to its nearest site


@dataclass(frozen=True)
class Ordering:
    """Values parts of a plan, on an instance with no rules.

    If it has a max_travel, as backup does, the order first brings clients within that.
    """

    formulation: Formulation
    instance: Instance
    control: Control

    def best_order(self, start: Mask, sites: Ints) -> list[int]:
        """Order these sites, which open one by one beside those that are open at the start."""
        if len(sites) <= _MOST_SITES_FOR_EVERY_ORDER:
            return self._best_of_all_orders(start, sites.tolist())
        return self._greedy_order(start, sites.tolist())

    def step(self, opened: Mask, travel: Floats | None = None) -> Step:
        self.control.check()
        instance = self.instance
        if not opened.any():
            nowhere = np.full(instance.clients, np.inf)
            return Step(opened, np.nan, np.array([instance.must_serve.any(), 0.0, 0.0]), nowhere)
        if travel is None:
            travel = instance.assign(opened).travel
        is_reached = np.isfinite(travel)
        if instance.capacities is None:
            value = self.formulation.value(instance, opened, travel)
            left = 1.0 * (~is_reached | (travel > instance.max_travel * TRAVEL_TOLERANCE))
        else:
            flows = assign(instance, opened, self.control)
            value = self.formulation.value_with(instance, opened, flows)
            left = flows.left(instance.clients)
        weight = instance.positive_weight
        shortfall = [
            (weight * instance.must_serve) @ left / weight.sum(),
            self.formulation.sign * value if np.isfinite(value) else 0.0,
            weight[is_reached] @ travel[is_reached],
        ]
        return Step(opened, value, np.array(shortfall), travel)

    def with_site(self, step: Step, site: int) -> Step:
        """Open one more. It matters only to the clients for whom it is the nearest."""
        trips = self.instance.trips
        radius = np.minimum(step.travel, trips.longest)
        everyone = np.arange(self.instance.clients)
        nearer = trips.balls(np.array([site]), everyone, radius, self.control)
        travel = step.travel.copy()
        travel[nearer.target] = np.minimum(travel[nearer.target], nearer.distance)
        return self.step(_with(step.opened, [site]), travel)

    def _best_of_all_orders(self, start: Mask, sites: list[int]) -> list[int]:
        """Make the sum over the steps the best, by dynamic programming on the sets of sites."""
        best: dict[frozenset[int], tuple[Floats, list[int]]] = {frozenset(): (np.zeros(3), [])}
        for size in range(1, len(sites) + 1):
            for chosen in combinations(sites, size):
                built = frozenset(chosen)
                last = min(reversed(chosen), key=lambda site: _rank(best[built - {site}][0]))
                total, order = best[built - {last}]
                best[built] = (total + self.step(_with(start, chosen)).shortfall, [*order, last])
        return best[frozenset(sites)][1]

    def _greedy_order(self, start: Mask, sites: list[int]) -> list[int]:
        """Take the best next site each time.

        Among many, a site is valued again only if its last gain would make it the best. That is
        exact where gains only shrink as sites open, as they do for a sum over the clients.
        """
        values_all = len(sites) <= _MOST_SITES_FOR_EVERY_NEXT and self.instance.capacities is None
        unknown: Rank = (-np.inf,)
        queue = [(unknown, site) for site in sorted(sites)]
        step = self.step(start)
        order = []
        while queue:
            valued = set()
            while queue[0][1] not in valued:
                site = queue[0][1]
                change = self.with_site(step, site).shortfall - step.shortfall
                heapq.heapreplace(queue, (_rank(change), site))
                valued.add(site)
            order.append(heapq.heappop(queue)[1])
            was_unvalued = not np.isfinite(step.value)
            step = self.with_site(step, order[-1])
            if values_all or (was_unvalued and np.isfinite(step.value)):
                queue = sorted((unknown, site) for _, site in queue)
        return order


def _with(opened: Mask, sites: tuple[int, ...] | list[int]) -> Mask:
    widened = opened.copy()
    widened[list(sites)] = True
    return widened


def _rank(shortfall: Floats) -> Rank:
    unserved, *rest = shortfall.tolist()
    return (round(unserved, _DIGITS), *(float(f"{figure:.{_DIGITS}g}") for figure in rest))
