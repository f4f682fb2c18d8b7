"""Among plans of equal value, the one with shorter trips."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask, floats, offsets
from roadfl.base.control import Control, TimeUp
from roadfl.options.settings import Settings
from roadfl.solver.certificate.pairs import Pairs, unexplored
from roadfl.solver.methods.minimise import minimise
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.curves import LINEAR, Loss
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.local_search import polish

_TINY = 5000  # clients times sites: so small an instance is solved exactly
_PAIRS, _ROUNDS, _TOLERANCE = 600_000, 3, 1e-3
_EXACTLY = Settings(method="mip")


def among_ties(instance: Instance, opened: Mask, control: Control) -> Mask:
    """Look, if the instance is tiny, among the plans that lose no more demand, whoever's it is."""
    if instance.clients * instance.sites > _TINY or not isinstance(instance.curve, Loss):
        return opened
    everyone = np.arange(instance.clients)
    with suppress(TimeUp):
        trips = instance.trips.balls(
            np.arange(instance.sites), everyone, np.full(len(everyone), np.inf), control
        )
        travel = np.union1d(trips.distance, [0.0])
        # So small a charge for travel cannot outweigh one client.
        rate = max(0.4 * instance.positive_weight.min() / instance.weight.sum(), 1e-6)
        lost = (instance.curve(travel) + rate * travel / (travel[-1] or 1.0)) / (1 + 2 * rate)
        both = replace(instance, curve=Loss(floats(travel), lost))
        found = minimise(
            both, _EXACTLY, control, WarmStart(opened, np.zeros(len(everyone)), unexplored(both))
        ).incumbent
        if instance.cost(found) <= instance.cost(opened):
            return found
    return opened


def within_limits(instance: Instance, opened: Mask, limit: Floats, control: Control) -> Mask:
    """Shorten the trips of the served clients, while each stays within its own limit."""
    served = np.flatnonzero(np.isfinite(instance.assign(opened)[0]))
    trips = instance.trips.gathered(served, served[:0])
    limit = np.minimum(limit, instance.max_travel)[served]
    instance = replace(
        instance, trips=trips, weight=instance.weight[served], max_travel=limit, curve=LINEAR
    )
    found = opened
    with suppress(TimeUp):
        if 0 < instance.clients * instance.sites <= _TINY:
            warm = WarmStart(opened, np.zeros(len(served)), unexplored(instance))
            found = minimise(instance, _EXACTLY, control, warm).incumbent
        elif instance.clients:
            for _ in range(_ROUNDS):
                before = found
                found = polish(
                    instance, _nearby(instance, found, control), found, _TOLERANCE, control
                )
                if (found == before).all():
                    break
    return found if instance.cost(found) < instance.cost(opened) else opened


def _nearby(instance: Instance, opened: Mask, control: Control) -> Pairs:
    """Give the pairs of the sites nearest to the open ones, as many as are quick to find."""
    sites = np.flatnonzero(opened)
    radius = np.minimum(instance.trips.two_nearest(sites)[0][:, 1], instance.max_useful_travel)
    away, cluster = instance.trips.between_sites(sites)
    order = np.lexsort((away, cluster))
    order = order[instance.allowed[order]]
    rank = np.arange(len(order)) - np.searchsorted(cluster[order], cluster[order])
    # A ball holds about two and a half catchments.
    near = np.sort(order[rank < max(_PAIRS / (2.5 * instance.clients), 3)])
    balls = instance.trips.balls(near, np.arange(instance.clients), radius, control)
    counts = np.zeros(instance.sites, np.int64)
    counts[near] = np.diff(balls.start)
    return Pairs(offsets(counts), balls.target, instance.weight[balls.target] * balls.distance)
