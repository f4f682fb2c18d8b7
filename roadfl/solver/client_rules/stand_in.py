"""A small stand-in for a large instance under client rules: some sites, and merged clients.

Clients are merged when several random plans send them about as far to the same sites, so that a
plan's volumes change little. The stand-in proves nothing. Its plans are repaired and costed on the
real clients, and its prices are lifted to those.
"""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, offsets, totals
from roadfl.base.control import Control
from roadfl.paths import search
from roadfl.paths.search import Balls
from roadfl.paths.skeleton import Skeleton
from roadfl.solver.model.instance import Instance
from roadfl.solver.trips.matrix import MatrixTrips
from roadfl.solver.trips.roads import RoadTrips

_MOST_RANDOM_PLANS = 24


class StandIn:
    """A representative has the demand of its cell, and the trips of one client drawn from it."""

    def __init__(
        self, real: Instance, core: Mask, *, cells: int, plan_size: int, seed: int, control: Control
    ) -> None:
        """Make about so many cells, from random plans of this size among the sites of the core."""
        random = np.random.default_rng(seed)
        self._real = real
        self._cell = _cells(real, np.flatnonzero(core), cells, plan_size, random, control)
        # The first to arrive in an exponential race is drawn in proportion to its weight.
        arrival = random.exponential(size=real.clients) / real.positive_weight
        order = np.argsort(arrival)
        self._representatives = order[np.unique(self._cell[order], return_index=True)[1]]
        self.instance = self._merged_instance(core, control)

    def summed(self, values: Floats) -> Floats:
        """Add up the real clients' values for each representative."""
        return totals(self._cell, values, len(self._representatives))

    def lifted(self, prices: Floats, travel: Floats) -> Floats:
        """Price each client at its own trip under a plan, and its part of the rest of the price."""
        real = self._real
        own_trip = real.curve(np.where(np.isfinite(travel), travel, 0.0))
        if real.curve.free_travel > 0:  # which side of a step a client is on is chance
            own_trip = np.zeros(real.clients)
        beyond_trip = prices / self.instance.positive_weight - own_trip[self._representatives]
        per_weight = own_trip + beyond_trip[self._cell]
        return np.clip(real.weight * per_weight, 0.0, real.unserved_penalty)

    def shared_out(self, values: Floats, load: Floats) -> Floats:
        """Divide each representative's value among its clients, in proportion to their load."""
        cell_load = self.summed(load)
        per_load = np.divide(values, cell_load, out=np.zeros(len(values)), where=cell_load > 0)
        return np.asarray(load * per_load[self._cell])

    def _merged_instance(self, core: Mask, control: Control) -> Instance:
        real = self._real
        kept = self._representatives
        volumes = real.volumes
        if volumes is not None:
            volumes = replace(volumes, load=self.summed(volumes.load))
        groups = real.groups
        if groups is not None:
            groups = replace(
                groups,
                group=groups.group[kept],
                load=self.summed(groups.load),
                standard=groups.standard[kept],
            )
        max_travel = real.max_travel
        if isinstance(max_travel, np.ndarray):
            max_travel = max_travel[kept]
        trips = real.trips
        client_part, site_part = trips.parts
        table = _table(real, core, kept, control)
        return replace(
            real,
            trips=MatrixTrips.of(
                table, (client_part[kept], site_part), trips.site_node, trips.plane
            ),
            weight=self.summed(real.weight),
            opening=np.where(core, real.opening, np.inf),
            max_travel=max_travel,
            volumes=volumes,
            groups=groups,
        )


def _cells(
    real: Instance,
    sites: Ints,
    number: int,
    plan_size: int,
    random: np.random.Generator,
    control: Control,
) -> Ints:
    """Label the clients. Each plan splits the heaviest cells, until there are enough."""
    cell = np.zeros(real.clients, np.int64) if real.groups is None else real.groups.group
    cell = np.unique(cell, return_inverse=True)[1]
    plan_size = int(np.clip(len(sites) // 2, 1, max(plan_size, 2)))
    for _ in range(_MOST_RANDOM_PLANS):
        control.check()
        cells = int(cell.max()) + 1
        if cells >= number:
            break
        opened = np.zeros(real.sites, bool)
        opened[random.choice(sites, plan_size, replace=False)] = True
        nearest = real.assign(opened)
        travel = np.where(nearest.site < 0, 0.0, nearest.travel)
        weight = totals(cell, real.positive_weight, cells)
        mean_travel = totals(cell, real.positive_weight * travel, cells) / weight
        outcome = 2 * (nearest.site + 1) + (travel > mean_travel[cell])
        is_heavy = weight >= 2 * weight.sum() / number
        if not is_heavy.any():
            break
        split = cell * 2 * (real.sites + 1) + np.where(is_heavy[cell], outcome, 0)
        cell = np.unique(split, return_inverse=True)[1]
    return cell


def _table(real: Instance, core: Mask, clients: Ints, control: Control) -> Balls:
    """Find every trip from the core to these clients, however long: volumes count them all."""
    trips = real.trips
    sites = np.flatnonzero(core)
    radius = np.full(len(clients), trips.longest)
    if isinstance(trips, RoadTrips):
        site_nodes = trips.site_node[sites]
        client_nodes = trips.client_node[clients]
        roads = trips.roads
        skeleton = Skeleton.of(
            roads.from_sites, roads.to_sites, np.append(site_nodes, client_nodes)
        )
        found = search.balls_around_targets(
            graph=skeleton.graph,
            reverse=skeleton.reverse,
            sources=skeleton.anchor[site_nodes, 0],
            targets=skeleton.anchor[client_nodes, 0],
            radius=radius,
            control=control,
        )
    else:
        found = trips.balls(sites, clients, radius, control)
    counts = np.zeros(real.sites, np.int64)
    counts[sites] = np.diff(found.start)
    return Balls(offsets(counts), found.target, found.distance)
