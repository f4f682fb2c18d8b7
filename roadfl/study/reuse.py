"""The distances of an earlier solve that still hold after a change."""

from contextlib import suppress

import numpy as np

from roadfl.base.arrays import Mask, offsets
from roadfl.base.control import Control, TimeUp
from roadfl.paths.search import TRAVEL_TOLERANCE, Balls, nearest
from roadfl.solver.certificate.pairs import Neighbours, replace_clients, tabulate, unexplored
from roadfl.study.question import Translation
from roadfl.study.routing import Matrix, Routing


def carry_over(
    before: Routing | Matrix,
    searched: tuple[Translation, Neighbours] | None,
    after: Routing | Matrix,
    posed: Translation,
    control: Control,
) -> Neighbours:
    """Keep each client's ball, unless a closed road is in it. Add the pairs of added sites."""
    instance = posed.instance
    if searched is None or instance.capacities or searched[0].instance.capacities:
        return unexplored(instance)
    old, near = searched[0].instance, searched[1]
    if not np.array_equal(
        old.trips.site_node, instance.trips.site_node[: old.sites]
    ):  # a site has moved
        return unexplored(instance)
    same = (old.trips.client_node, instance.trips.client_node), (old.weight, instance.weight)
    if (
        before is after
        and (old.sites, old.max_travel) == (instance.sites, instance.max_travel)
        and all(np.array_equal(*pair) for pair in same)
    ):
        return near

    if isinstance(before, Matrix) or isinstance(after, Matrix):  # its pairs need no search
        return unexplored(instance)

    # Clients are sorted by node, and a change never renumbers a node.
    now = np.minimum(
        np.searchsorted(instance.trips.client_node, old.trips.client_node), instance.clients - 1
    )
    stale = (instance.trips.client_node[now] != old.trips.client_node) | (
        near.radius > instance.max_travel
    )
    stale |= _reaches_closure(before, after, searched[0], near)
    radius = np.full(instance.clients, -1.0)
    radius[now[~stale]] = near.radius[~stale]
    kept = ~stale[near.balls.target]
    start = np.pad(offsets(kept)[near.balls.start], (0, instance.sites - old.sites), "edge")
    target = now.astype(np.uint32)[near.balls.target[kept]]
    balls = Balls(start, target, near.balls.distance[kept])

    known = np.flatnonzero(radius >= 0)
    if instance.sites == old.sites or not len(known):
        return tabulate(instance, balls, radius)
    with suppress(TimeUp):
        new = instance.trips.balls(
            np.arange(old.sites, instance.sites), known, radius[known], control
        )
        new = Balls(np.pad(new.start, (old.sites, 0)), new.target, new.distance)
        return tabulate(instance, replace_clients(balls, radius < 0, new, known), radius)
    return unexplored(instance)


def _reaches_closure(before: Routing, after: Routing, posed: Translation, near: Neighbours) -> Mask:
    streets = after.streets
    if before is after or not streets.closed.any():
        return np.zeros(len(near.radius), bool)
    # A way onto a closed road passes one of its ends first, so it is as long as it was before.
    ends = np.concatenate([streets.tail[streets.closed], streets.head[streets.closed]])
    distance = nearest(after.roads.from_sites, ends)[0][posed.instance.trips.client_node]
    return np.asarray(distance <= near.radius * TRAVEL_TOLERANCE)
