"""The distances of an earlier solve that still hold after a change."""

from contextlib import suppress

import numpy as np

from roadfl._arrays import Mask, offsets
from roadfl.model import Posed, Routing
from roadfl.solver.control import Control, TimeUp
from roadfl.solver.neighbours import Neighbours, replace_clients, tabulate, unexplored
from roadfl.solver.search import SLACK, Balls, balls_around_targets, nearest


def carry_over(
    before: Routing,
    searched: tuple[Posed, Neighbours] | None,
    after: Routing,
    posed: Posed,
    control: Control,
) -> Neighbours:
    """Keep each client's ball, unless a closed road is in it. Add the pairs of added sites."""
    instance = posed.instance
    if searched is None:
        return unexplored(instance)
    old, near = searched[0].instance, searched[1]
    if not np.array_equal(old.site_node, instance.site_node[: old.sites]):  # a site has moved
        return unexplored(instance)
    same = ("client_node", "weight", "site_node", "limit")
    if before is after and all(np.array_equal(getattr(old, n), getattr(instance, n)) for n in same):
        return near

    # Clients are sorted by node, and a change never renumbers a node.
    now = np.minimum(np.searchsorted(instance.client_node, old.client_node), instance.clients - 1)
    stale = (instance.client_node[now] != old.client_node) | (near.radius > instance.limit)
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
        roads, added = instance.roads, instance.site_node[old.sites :]
        new = balls_around_targets(
            roads.from_sites,
            roads.to_sites,
            added,
            instance.client_node[known],
            radius[known],
            control,
        )
        new = Balls(np.pad(new.start, (old.sites, 0)), new.target, new.distance)
        return tabulate(instance, replace_clients(balls, radius < 0, new, known), radius)
    return unexplored(instance)


def _reaches_closure(before: Routing, after: Routing, posed: Posed, near: Neighbours) -> Mask:
    streets = after.streets
    if before is after or not streets.closed.any():
        return np.zeros(len(near.radius), bool)
    # A way onto a closed road passes one of its ends first, so it is as long as it was before.
    ends = np.concatenate([streets.tail[streets.closed], streets.head[streets.closed]])
    distance = nearest(after.roads.from_sites, ends)[0][posed.instance.client_node]
    return np.asarray(distance <= near.radius * SLACK)
