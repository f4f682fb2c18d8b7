"""A small stand-in for a large instance: a core of the sites, and one client for many nearby.

Merging clients is the paper's concentration, done before any pair is known. The aggregated instance
proves nothing. Its plans are costed on the real clients, and its prices are lifted to those and
then put to every site in a pass that keeps no pair.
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
        self, instance: Instance, trips: RoadTrips, number: int, radius: Floats, control: Control
    ) -> None:
        """Pick about ``number`` representatives. ``radius`` is that of each real client's ball."""
        self.instance = instance
        self._trips = trips
        self._control = control
        self.representatives, self.of_client = _merge(instance, trips, number)
        self.radius = np.minimum(radius, instance.max_useful_travel)[self.representatives]
        self.core = np.zeros(instance.sites, bool)
        self._weight = self.summed(instance.weight)
        no_pairs = np.zeros(instance.sites + 1, np.int64)
        self._table = Balls(no_pairs, np.empty(0, np.uint32), np.empty(0))
        self._nodes = trips.client_node[self.representatives]
        kept_nodes = np.append(trips.site_node, self._nodes)
        self._skeleton = Skeleton.of(trips.roads.from_sites, trips.roads.to_sites, kept_nodes)

    def add_sites(self, sites: Mask) -> None:
        everyone = np.arange(len(self.representatives))
        self._table = united(self._table, self._balls(sites & ~self.core, everyone, self.radius))
        self.core = self.core | sites

    def widen(self, wanted: Floats) -> None:
        """Make each representative's ball at least this large."""
        wanted = np.minimum(wanted, self.instance.max_useful_travel[self.representatives])
        grows = wanted > self.radius
        if self.core.any():
            growing = np.flatnonzero(grows)
            wider = self._balls(self.core, growing, wanted[growing])
            self._table = replace_clients(self._table, grows, wider, growing)
        self.radius = np.maximum(self.radius, wanted)

    def aggregated_instance(self) -> tuple[Instance, Neighbours]:
        """Give the instance, and all its pairs. No representative pays for more than its radius."""
        real = self.instance
        trips = self._trips
        representatives = self.representatives
        client_part, site_part = trips.parts
        part = client_part[representatives]
        core_sites_in_part = np.bincount(site_part[self.core], minlength=client_part.max() + 1)
        seen = np.bincount(self._table.target, minlength=len(representatives))
        sees_all = seen == core_sites_in_part[part]
        is_complete = sees_all | (self.radius >= real.max_useful_travel[representatives])
        capacities = real.capacities
        if capacities is not None:  # a representative is many clients, who may go different ways
            capacities = replace(capacities, load=self.summed(capacities.load), split=True)
        aggregated = replace(
            real,
            trips=MatrixTrips.of(self._table, (part, site_part), trips.site_node, trips.plane),
            weight=self._weight,
            opening=np.where(self.core, real.opening, np.inf),
            max_travel=real.max_travel_of(representatives),
            capacities=capacities,
            max_client_cost=np.where(is_complete, np.inf, self._weight * real.curve(self.radius)),
        )
        return aggregated, tabulate(aggregated, self._table, np.full(len(representatives), np.inf))

    def summed(self, values: Floats) -> Floats:
        """Add up the real clients' values for each representative."""
        return totals(self.of_client, values, len(self.representatives))

    def lifted(self, prices: Floats, travel: Floats) -> Floats:
        """Price each client at its own trip under a plan, and its part of the rest of the price.

        The ``travel`` may include the dual of a full site.
        """
        real = self.instance
        if len(self.representatives) == real.clients:
            return np.minimum(prices, real.unserved_penalty)
        own_trip = real.curve(travel)
        if real.curve.free_travel > 0:  # which side of a step a client is on is chance
            own_trip = np.zeros(real.clients)
        beyond_trip = prices / self._weight - own_trip[self.representatives]
        per_weight = own_trip + beyond_trip[self.of_client]
        return np.clip(real.weight * per_weight, 0.0, real.unserved_penalty)

    def offers(self, prices: Floats) -> Floats:
        """Give at least what each allowed site can take of the real clients' offers."""
        real = self.instance
        trips = self._trips
        bidders = lanes.Bidders(
            node=trips.client_node,
            price=prices,
            weight=real.weight,
            reach=real.radius_for_prices(prices),
            curve=real.curve,
        )
        offers = np.zeros(real.sites)
        site_nodes = trips.site_node[real.allowed]
        capacity = None
        if real.capacities is not None:
            weight_per_load = real.weight.sum() / real.capacities.load.sum()
            capacity = weight_per_load * real.capacities.capacity[real.allowed]
        offers[real.allowed] = lanes.offers(
            self._skeleton, site_nodes, bidders, self._control, capacity
        )
        return offers

    def _balls(self, sites: Mask, representatives: Ints, radius: Floats) -> Balls:
        skeleton = self._skeleton
        sources = skeleton.anchor[self._trips.site_node[sites], 0]
        targets = skeleton.anchor[self._nodes[representatives], 0]
        found = search.balls_around_targets(
            skeleton.graph, skeleton.reverse, sources, targets, radius, self._control
        )
        counts = np.zeros(len(sites), np.int64)
        counts[sites] = np.diff(found.start)
        return Balls(offsets(counts), found.target, found.distance)


def _merge(instance: Instance, trips: RoadTrips, number: int) -> tuple[Ints, Ints]:
    """Pick about so many representatives, and give each client's. Under a max_travel all are."""
    everyone = np.arange(instance.clients)
    if instance.has_max_travel or 2 * number > instance.clients:
        return everyone, everyone
    # Near nodes have near numbers. Half the choice follows the demand, and half the clients.
    order = np.argsort(trips.client_node, kind="stable")
    importance = instance.weight / instance.weight.sum() + 1 / instance.clients
    passed = np.cumsum(importance[order])
    evenly = (np.arange(number) + 0.5) * passed[-1] / number
    chosen = np.unique(order[np.searchsorted(passed, evenly)])

    nearest = replace(trips, site_node=trips.client_node).nearest(chosen)[1]
    representative = np.where(nearest < 0, everyone, chosen[nearest])
    representative[chosen] = chosen
    return np.unique(representative, return_inverse=True)
