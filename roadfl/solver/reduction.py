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
from roadfl.solver.instance import Instance
from roadfl.solver.trips.matrix import MatrixTrips
from roadfl.solver.trips.roads import RoadTrips


class Reduction:
    """Each delegate stands for the clients that are nearest to it, and sees the core so far."""

    def __init__(
        self, instance: Instance, trips: RoadTrips, delegates: int, radius: Floats, control: Control
    ) -> None:
        self.instance, self._trips, self._control = instance, trips, control
        self.delegates, self.of_client = _merge(instance, trips, delegates)
        self.radius = np.minimum(radius, instance.horizon)[self.delegates]
        self.core = np.zeros(instance.sites, bool)
        self._weight = totals(self.of_client, instance.weight, len(self.delegates))
        self._table = Balls(
            np.zeros(instance.sites + 1, np.int64), np.empty(0, np.uint32), np.empty(0)
        )
        self._nodes = trips.client_node[self.delegates]
        roads = trips.roads
        self._skeleton = Skeleton.of(
            roads.from_sites, roads.to_sites, np.append(trips.site_node, self._nodes)
        )

    def add_sites(self, sites: Mask) -> None:
        new = self._balls(sites & ~self.core, np.arange(len(self.delegates)), self.radius)
        self._table, self.core = united(self._table, new), self.core | sites

    def widen(self, wanted: Floats) -> None:
        wanted = np.minimum(wanted, self.instance.horizon[self.delegates])
        grows = np.flatnonzero(wanted > self.radius)
        new = self._balls(self.core, grows, wanted[grows])
        self._table = replace_clients(self._table, wanted > self.radius, new, grows)
        self.radius = np.maximum(self.radius, wanted)

    def stand_in(self) -> tuple[Instance, Neighbours]:
        """Give the instance, and all its pairs. No delegate pays for more than its radius."""
        real, trips, rows = self.instance, self._trips, self.delegates
        client_part, site_part = trips.parts
        parts = client_part[rows], site_part
        small = replace(
            real,
            trips=MatrixTrips.of(self._table, parts, trips.site_node, trips.plane),
            weight=self._weight,
            opening=np.where(self.core, real.opening, np.inf),
            limit=real.limit if np.ndim(real.limit) == 0 else np.asarray(real.limit)[rows],
        )
        in_part = np.bincount(site_part[self.core], minlength=client_part.max() + 1)[parts[0]]
        sees_all = np.bincount(self._table.target, minlength=len(rows)) == in_part
        ceiling = np.where(
            sees_all | (self.radius >= real.horizon[rows]),
            np.inf,
            self._weight * real.curve(self.radius),
        )
        small = replace(small, ceiling=ceiling)
        return small, tabulate(small, self._table, np.full(len(rows), np.inf))

    def lowered(self, prices: Floats) -> Floats:
        return totals(self.of_client, prices, len(self.delegates))

    def lifted(self, prices: Floats, travel: Floats) -> Floats:
        """Give each client its own trip under a plan, and its share of the rest of the price."""
        real = self.instance
        if len(self.delegates) == real.clients:
            return np.minimum(prices, real.escape)
        each = real.curve(travel) * (real.curve.free == 0)  # either side of a step is chance
        beyond = prices / self._weight - each[self.delegates]
        return np.clip(real.weight * (each + beyond[self.of_client]), 0.0, real.escape)

    def offers(self, prices: Floats) -> Floats:
        """Give at least what the real clients offer to each allowed site."""
        real, trips = self.instance, self._trips
        bids = trips.client_node, prices, real.weight, real.reach(prices), real.curve
        offers, nodes = np.zeros(real.sites), trips.site_node[real.allowed]
        offers[real.allowed] = lanes.offers(self._skeleton, nodes, *bids, self._control)
        return offers

    def _balls(self, sites: Mask, delegates: Ints, radius: Floats) -> Balls:
        skeleton, counts = self._skeleton, np.zeros(len(sites), np.int64)
        sources, targets = (
            skeleton.anchor[nodes, 0]
            for nodes in (self._trips.site_node[sites], self._nodes[delegates])
        )
        found = search.balls_around_targets(
            skeleton.graph, skeleton.reverse, sources, targets, radius, self._control
        )
        counts[sites] = np.diff(found.start)
        return Balls(offsets(counts), found.target, found.distance)


def _merge(instance: Instance, trips: RoadTrips, number: int) -> tuple[Ints, Ints]:
    """Pick about so many delegates, and give each client's. Under a limit all are."""
    everyone = np.arange(instance.clients)
    if instance.limited or 2 * number > instance.clients:
        return everyone, everyone
    # Near nodes have near numbers. Half the delegates follow the demand, and half the clients.
    order = np.argsort(trips.client_node, kind="stable")
    passed = np.cumsum((instance.weight / instance.weight.sum() + 1 / instance.clients)[order])
    chosen = np.zeros(instance.clients, bool)
    chosen[order[np.searchsorted(passed, (np.arange(number) + 0.5) * passed[-1] / number)]] = True
    nearest = replace(trips, site_node=trips.client_node).nearest(np.flatnonzero(chosen))[1]
    own = np.where(chosen | (nearest < 0), everyone, np.flatnonzero(chosen)[nearest])
    return np.unique(own, return_inverse=True)
