"""The client-site pairs near enough to matter: a ball round each client, grown on demand."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.jit import kernel
from roadfl.paths.search import Balls
from roadfl.solver.model.instance import Instance


@dataclass(frozen=True)
class Pairs:
    """Weighted travel costs, grouped by site: those of ``f`` are ``start[f]:start[f + 1]``."""

    start: Ints
    client: Index
    cost: Floats

    @property
    def arrays(self) -> tuple[Ints, Index, Floats]:
        return self.start, self.client, self.cost


@dataclass(frozen=True)
class Neighbours:
    """Every pair whose travel is within the client's radius, and no other."""

    balls: Balls  # from sites to clients
    radius: Floats  # negative while a client is unexplored
    pairs: Pairs
    complete: Mask  # the ball holds every site that the client may use
    cap: Floats  # the highest price for which the ball is large enough


def tabulate(instance: Instance, balls: Balls, radius: Floats) -> Neighbours:
    """Weigh the pairs, and work out how far each price may rise."""
    cost, sites_in_ball = _weigh(balls.target, instance.curve(balls.distance), instance.weight)
    client_part, site_part = instance.trips.parts
    sites_in_part = np.bincount(site_part, minlength=client_part.max() + 1)
    holds_every_site = sites_in_ball == sites_in_part[client_part]
    complete = (radius >= instance.max_useful_travel) | holds_every_site
    cost_at_rim = instance.client_costs(np.maximum(radius, 0))
    return Neighbours(
        balls=balls,
        radius=radius,
        pairs=Pairs(start=balls.start, client=balls.target, cost=cost),
        complete=complete,
        cap=np.where(complete, instance.unserved_penalty, cost_at_rim),
    )


def unexplored(instance: Instance) -> Neighbours:
    """Give the table with no pair in it."""
    balls = Balls(
        start=np.zeros(instance.sites + 1, np.int64),
        target=np.empty(0, np.uint32),
        distance=np.empty(0),
    )
    return tabulate(instance, balls, np.full(instance.clients, -1.0))


def grow(instance: Instance, known: Neighbours, wanted: Floats, control: Control) -> Neighbours:
    """Widen the balls that are smaller than wanted."""
    # A ball in which every trip costs the same would let no price rise.
    least_radius = instance.curve.free_travel * (1 + 1e-9)
    wanted = np.where(wanted > 0, np.maximum(wanted, least_radius), wanted)
    wanted = np.minimum(wanted, instance.max_useful_travel)
    grows = (wanted > known.radius) & ~known.complete
    clients = np.flatnonzero(grows)
    if not len(clients):
        return known
    new = instance.trips.balls(np.arange(instance.sites), clients, wanted[clients], control)
    if len(clients) < instance.clients:
        new = replace_clients(known.balls, stale=grows, new=new, new_client=clients)
    return tabulate(instance, new, np.where(grows, wanted, known.radius))


def united(old: Balls, new: Balls) -> Balls:
    """Put together two tables with the same sites and clients, and no pair in common."""
    clients = 1 + int(max(old.target.max(initial=0), new.target.max(initial=0)))
    return replace_clients(
        old, stale=np.zeros(clients, bool), new=new, new_client=np.arange(clients)
    )


def replace_clients(old: Balls, stale: Mask, new: Balls, new_client: Ints) -> Balls:
    """Drop the pairs of stale clients, and add new pairs whose targets index ``new_client``."""
    start, client, travel = _splice(_BallArrays.of(old), stale, _BallArrays.of(new), new_client)
    return Balls(start=start, target=client, distance=travel)


class _BallArrays(NamedTuple):
    """`Balls` in the form that a kernel takes."""

    start: Ints
    target: Index
    distance: Floats

    @classmethod
    def of(cls, balls: Balls) -> "_BallArrays":
        return cls(start=balls.start, target=balls.target, distance=balls.distance)


@kernel
def _weigh(client: Index, unit_cost: Floats, weight: Floats) -> tuple[Floats, Ints]:
    """Give the weighted cost of each pair, and the number of pairs of each client."""
    cost = np.empty(len(client))
    pairs_of_client = np.zeros(len(weight), np.int64)
    for pair in range(len(client)):
        cost[pair] = weight[client[pair]] * unit_cost[pair]
        pairs_of_client[client[pair]] += 1
    return cost, pairs_of_client


@kernel
def _splice(
    old: _BallArrays, stale: Mask, new: _BallArrays, new_client: Ints
) -> tuple[Ints, Index, Floats]:
    old_start, old_client, old_travel = old
    new_start, new_target, new_travel = new
    start = np.zeros(len(old_start), np.int64)
    client = np.empty(len(old_client) + len(new_target), np.uint32)
    travel = np.empty(len(client))
    used = 0
    for site in range(len(start) - 1):
        for pair in range(old_start[site], old_start[site + 1]):
            if not stale[old_client[pair]]:
                client[used] = old_client[pair]
                travel[used] = old_travel[pair]
                used += 1
        for pair in range(new_start[site], new_start[site + 1]):
            client[used] = new_client[new_target[pair]]
            travel[used] = new_travel[pair]
            used += 1
        start[site + 1] = used
    return start, client[:used], travel[:used]
