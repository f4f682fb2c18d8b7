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
_NEARBY_PAIRS = 600_000
_CATCHMENTS_PER_BALL = 2.5
_ROUNDS = 3
_TOLERANCE = 1e-3


def among_ties(instance: Instance, opened: Mask, control: Control) -> Mask:
    """Look, if the instance is tiny, among the plans that lose no more demand, whoever's it is."""
    if instance.clients * instance.sites > _TINY or not isinstance(instance.curve, Loss):
        return opened
    with suppress(TimeUp):
        everywhere = np.full(instance.clients, np.inf)
        sites = np.arange(instance.sites)
        trips = instance.trips.balls(sites, np.arange(instance.clients), everywhere, control)
        travel = np.union1d(trips.distance, [0.0])
        # So small a charge for travel cannot outweigh one client.
        rate = max(0.4 * instance.positive_weight.min() / instance.weight.sum(), 1e-6)
        lost = (instance.curve(travel) + rate * travel / (travel[-1] or 1.0)) / (1 + 2 * rate)
        found = _exactly(replace(instance, curve=Loss(floats(travel), lost)), opened, control)
        if instance.cost(found) <= instance.cost(opened):
            return found
    return opened


def within_limits(instance: Instance, opened: Mask, limit: Floats, control: Control) -> Mask:
    """Shorten the trips of the served clients, while each stays within its own limit."""
    served = np.flatnonzero(np.isfinite(instance.assign(opened).travel))
    if not len(served):
        return opened
    instance = replace(
        instance,
        trips=instance.trips.gathered(served, served[:0]),
        weight=instance.weight[served],
        max_travel=np.minimum(limit, instance.max_travel)[served],
        curve=LINEAR,
    )
    found = opened
    with suppress(TimeUp):
        if instance.clients * instance.sites <= _TINY:
            found = _exactly(instance, opened, control)
        else:
            for _ in range(_ROUNDS):
                before = found
                pairs = _nearby_pairs(instance, found, control)
                found = polish(instance, pairs, found, _TOLERANCE, control)
                if (found == before).all():
                    break
    return found if instance.cost(found) < instance.cost(opened) else opened


def _exactly(instance: Instance, opened: Mask, control: Control) -> Mask:
    warm = WarmStart(opened, np.zeros(instance.clients), unexplored(instance))
    return minimise(instance, Settings(method="mip"), control, warm).incumbent


def _nearby_pairs(instance: Instance, opened: Mask, control: Control) -> Pairs:
    """Give the pairs of the sites nearest to the open ones, as many as are quick to find."""
    sites = np.flatnonzero(opened)
    to_second = instance.trips.two_nearest(sites)[0][:, 1]
    radius = np.minimum(to_second, instance.max_useful_travel)
    distance, cluster = instance.trips.between_sites(sites)
    order = np.lexsort((distance, cluster))
    order = order[instance.allowed[order]]
    rank_in_cluster = np.arange(len(order)) - np.searchsorted(cluster[order], cluster[order])
    per_cluster = max(_NEARBY_PAIRS / (_CATCHMENTS_PER_BALL * instance.clients), 3)
    nearby = np.sort(order[rank_in_cluster < per_cluster])

    balls = instance.trips.balls(nearby, np.arange(instance.clients), radius, control)
    counts = np.zeros(instance.sites, np.int64)
    counts[nearby] = np.diff(balls.start)
    return Pairs(offsets(counts), balls.target, instance.weight[balls.target] * balls.distance)
