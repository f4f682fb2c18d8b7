"""A small stand-in for a large instance: a core of the sites, and one client for many nearby.

Merging clients is the paper's concentration, done before any pair is known. The stand-in proves
nothing. Its plans are costed on the real clients, and its prices are lifted to those and then put
to every site in a pass that keeps no pair.
"""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, offsets, totals
from roadfl.base.control import Control
from roadfl.paths import lanes, search
from roadfl.paths.search import Balls
from roadfl.paths.skeleton import Skeleton
from roadfl.solver.certificate.pairs import Neighbours, replace_clients, tabulate, united
from roadfl.solver.model.instance import Instance
from roadfl.solver.trips.matrix import MatrixTrips
from roadfl.solver.trips.roads import RoadTrips


class Aggregation:
    """Each representative stands for the clients nearest to it, and sees the core so far."""

    def __init__(
        self,
        instance: Instance,
        trips: RoadTrips,
        representatives: int,
        radius: Floats,
        control: Control,
    ) -> None:
        self.instance, self._trips, self._control = instance, trips, control
        self.representatives, self.of_client = _merge(instance, trips, representatives)
        self.radius = np.minimum(radius, instance.max_useful_travel)[self.representatives]
        self.core = np.zeros(instance.sites, bool)
        self._weight = totals(self.of_client, instance.weight, len(self.representatives))
        self._table = Balls(
            np.zeros(instance.sites + 1, np.int64), np.empty(0, np.uint32), np.empty(0)
        )
        self._nodes = trips.client_node[self.representatives]
        roads = trips.roads
        self._skeleton = Skeleton.of(
            roads.from_sites, roads.to_sites, np.append(trips.site_node, self._nodes)
        )

    def add_sites(self, sites: Mask) -> None:
        new = self._balls(sites & ~self.core, np.arange(len(self.representatives)), self.radius)
        self._table, self.core = united(self._table, new), self.core | sites

    def widen(self, wanted: Floats) -> None:
        wanted = np.minimum(wanted, self.instance.max_useful_travel[self.representatives])
        grows = np.flatnonzero(wanted > self.radius)
        new = self._balls(self.core, grows, wanted[grows])
        self._table = replace_clients(self._table, wanted > self.radius, new, grows)
        self.radius = np.maximum(self.radius, wanted)

    def aggregated_instance(self) -> tuple[Instance, Neighbours]:
        """Give the instance, and all its pairs. No representative pays for more than its radius."""
        real, trips, rows = self.instance, self._trips, self.representatives
        client_part, site_part = trips.parts
        parts = client_part[rows], site_part
        small = replace(
            real,
            trips=MatrixTrips.of(self._table, parts, trips.site_node, trips.plane),
            weight=self._weight,
            opening=np.where(self.core, real.opening, np.inf),
            max_travel=real.max_travel
            if np.ndim(real.max_travel) == 0
            else np.asarray(real.max_travel)[rows],
        )
        in_part = np.bincount(site_part[self.core], minlength=client_part.max() + 1)[parts[0]]
        sees_all = np.bincount(self._table.target, minlength=len(rows)) == in_part
        ceiling = np.where(
            sees_all | (self.radius >= real.max_useful_travel[rows]),
            np.inf,
            self._weight * real.curve(self.radius),
        )
        small = replace(small, max_client_cost=ceiling)
        return small, tabulate(small, self._table, np.full(len(rows), np.inf))

    def lowered(self, prices: Floats) -> Floats:
        return totals(self.of_client, prices, len(self.representatives))

    def lifted(self, prices: Floats, travel: Floats) -> Floats:
        """Give each client its own trip under a plan, and its share of the rest of the price."""
        real = self.instance
        if len(self.representatives) == real.clients:
            return np.minimum(prices, real.unserved_penalty)
        each = real.curve(travel) * (real.curve.free_travel == 0)  # either side of a step is chance
        beyond = prices / self._weight - each[self.representatives]
        return np.clip(real.weight * (each + beyond[self.of_client]), 0.0, real.unserved_penalty)

    def offers(self, prices: Floats) -> Floats:
        """Give at least what the real clients offer to each allowed site."""
        real, trips = self.instance, self._trips
        bids = trips.client_node, prices, real.weight, real.radius_for_prices(prices), real.curve
        offers, nodes = np.zeros(real.sites), trips.site_node[real.allowed]
        offers[real.allowed] = lanes.offers(self._skeleton, nodes, *bids, self._control)
        return offers

    def _balls(self, sites: Mask, representatives: Ints, radius: Floats) -> Balls:
        skeleton, counts = self._skeleton, np.zeros(len(sites), np.int64)
        sources, targets = (
            skeleton.anchor[nodes, 0]
            for nodes in (self._trips.site_node[sites], self._nodes[representatives])
        )
        found = search.balls_around_targets(
            skeleton.graph, skeleton.reverse, sources, targets, radius, self._control
        )
        counts[sites] = np.diff(found.start)
        return Balls(offsets(counts), found.target, found.distance)


def _merge(instance: Instance, trips: RoadTrips, number: int) -> tuple[Ints, Ints]:
    """Pick about so many representatives, and give each client's. Under a limit all are."""
    everyone = np.arange(instance.clients)
    if instance.has_max_travel or 2 * number > instance.clients:
        return everyone, everyone
    # Near nodes have near numbers. Half the choice follows the demand, and half the clients.
    order = np.argsort(trips.client_node, kind="stable")
    passed = np.cumsum((instance.weight / instance.weight.sum() + 1 / instance.clients)[order])
    chosen = np.zeros(instance.clients, bool)
    chosen[order[np.searchsorted(passed, (np.arange(number) + 0.5) * passed[-1] / number)]] = True
    nearest = replace(trips, site_node=trips.client_node).nearest(np.flatnonzero(chosen))[1]
    own = np.where(chosen | (nearest < 0), everyone, np.flatnonzero(chosen)[nearest])
    return np.unique(own, return_inverse=True)
