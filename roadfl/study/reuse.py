"""The distances of an earlier solve that still hold after a change."""

from contextlib import suppress

import numpy as np

from roadfl.base.arrays import Mask, offsets
from roadfl.base.control import Control, TimeUp
from roadfl.paths.search import TRAVEL_TOLERANCE, Balls, nearest
from roadfl.solver.certificate.pairs import Neighbours, replace_clients, tabulate, unexplored
from roadfl.solver.model.instance import Instance
from roadfl.study.posing import Translation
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
    if searched is None:
        return unexplored(instance)
    old_posed, near = searched
    old = old_posed.instance
    if not (posed.has_a_client_a_node and old_posed.has_a_client_a_node):
        return unexplored(instance)
    sites_stay = np.array_equal(old.trips.site_node, instance.trips.site_node[: old.sites])
    if not sites_stay:
        return unexplored(instance)
    if before is after and _has_same_trips(old, instance):
        return near
    if isinstance(before, Matrix) or isinstance(after, Matrix):  # its pairs need no search
        return unexplored(instance)

    # Clients are sorted by node, and a change never renumbers a node.
    position = np.searchsorted(instance.trips.client_node, old.trips.client_node)
    new_number = np.minimum(position, instance.clients - 1)
    is_gone = instance.trips.client_node[new_number] != old.trips.client_node
    stale = is_gone | (near.radius > instance.max_travel)
    stale |= _reaches_closure(before, after, old_posed, near)
    radius = np.full(instance.clients, -1.0)
    radius[new_number[~stale]] = near.radius[~stale]
    kept = ~stale[near.balls.target]
    start = np.pad(offsets(kept)[near.balls.start], (0, instance.sites - old.sites), "edge")
    target = new_number.astype(np.uint32)[near.balls.target[kept]]
    balls = Balls(start, target, near.balls.distance[kept])

    known = np.flatnonzero(radius >= 0)
    added_sites = np.arange(old.sites, instance.sites)
    if not len(added_sites) or not len(known):
        return tabulate(instance, balls, radius)
    with suppress(TimeUp):
        added = instance.trips.balls(added_sites, known, radius[known], control)
        added = Balls(np.pad(added.start, (old.sites, 0)), added.target, added.distance)
        return tabulate(instance, replace_clients(balls, radius < 0, added, known), radius)
    return unexplored(instance)


def _has_same_trips(old: Instance, new: Instance) -> bool:
    return bool(
        old.sites == new.sites
        and old.max_travel == new.max_travel
        and np.array_equal(old.trips.client_node, new.trips.client_node)
        and np.array_equal(old.weight, new.weight)
    )


def _reaches_closure(before: Routing, after: Routing, posed: Translation, near: Neighbours) -> Mask:
    """Mark the clients whose ball holds an end of a closed road."""
    streets = after.streets
    if before is after or not streets.closed.any():
        return np.zeros(len(near.radius), bool)
    # A way onto a closed road passes one of its ends first, so it is as long as it was before.
    ends = np.concatenate([streets.tail[streets.closed], streets.head[streets.closed]])
    distance = nearest(after.roads.from_sites, ends)[0][posed.instance.trips.client_node]
    return np.asarray(distance <= near.radius * TRAVEL_TOLERANCE)
