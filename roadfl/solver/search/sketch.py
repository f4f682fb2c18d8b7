"""A rough look at an instance, from a few searches, before any pair is known."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.solver.model.instance import Instance


@dataclass(frozen=True)
class Sketch:
    """First guesses. They decide how much work is done, never what is claimed."""

    reach: Floats  # each client's likely price per unit of weight
    sites: Ints  # cheap sites, well spread
    surcharge: float  # added to each opening cost, it makes about so many sites worth opening


def expected_sites(instance: Instance) -> int:
    """Guess how many sites a count or a budget will open. Cheap ones are favoured."""
    if instance.count is not None:
        return instance.count
    outlay = instance.outlay[instance.allowed & ~instance.forced]
    usual = np.quantile(outlay, 0.25) if len(outlay) else 0.0
    affordable = instance.constraints.room(instance.forced) / usual if usual else np.inf
    return max(int(min(instance.forced.sum() + affordable, instance.constraints.most)), 1)


def spread_sites(instance: Instance, among: Mask, score: Floats, number: int) -> Ints:
    """Cut the marked sites into so many runs of neighbours, and give the lowest score of each."""
    sites = np.flatnonzero(among)
    sites = sites[np.argsort(instance.trips.site_node[sites], kind="stable")]
    run = np.arange(len(sites)) * number // max(len(sites), 1)
    order = np.lexsort((score[sites], run))
    return sites[order[np.diff(run[order], prepend=-1) > 0]]


def sketch(instance: Instance) -> Sketch:
    """Size the catchments of a sample of sites, as Mettu and Plaxton do for every site."""
    if instance.curve.free_travel > 0:  # a standard is its own reach
        spread = spread_sites(instance, instance.allowed, instance.outlay, expected_sites(instance))
        return Sketch(np.full(instance.clients, instance.curve.free_travel), spread, 0.0)
    cost = np.where(instance.forced, 0.0, instance.opening)
    order = np.lexsort((instance.outlay, cost))[: instance.allowed.sum()]
    order = order[~instance.forced[order]]
    counted = instance.has_count_or_budget
    count = expected_sites(instance) if counted else 1
    radius, paid = instance.trips.catchments(
        order,
        np.full(len(order), np.inf) if counted else cost[order],
        instance.positive_weight,
        float(instance.positive_weight.sum()) / count * (1 - 1e-9),
        float(np.max(instance.max_travel)),
    )
    sampled = radius >= 0
    sites = order[sampled]
    surcharge = 0.0
    if counted and len(sites):
        # A cost that means "never" says nothing about the going rate.
        rival = cost[sites] <= max(cost[order[:count]].max(), cost[sites].min()) + paid.max()
        surcharge = float(np.median((paid[sampled] - cost[sites])[rival]))

    radius = np.append(radius[sampled], np.zeros(instance.forced.sum()))
    sites = np.append(sites, np.flatnonzero(instance.forced))
    distance, source = instance.trips.nearest(sites, radius)
    own = radius[source]
    reach, least = np.maximum(own, distance - own), instance.nearest_allowed[0]
    return Sketch(np.where(np.isfinite(reach), np.maximum(reach, least), least), sites, surcharge)


def first_plan(instance: Instance, guess: Sketch) -> Mask:
    """Make a plan with no further search, for a time limit that leaves room for nothing else."""
    opened = instance.forced.copy()
    if not instance.has_count_or_budget:
        opened[guess.sites] = True
        opened[instance.nearest_allowed[1][np.isinf(instance.assign(opened)[0])]] = True
        return opened
    closest, constraints = instance.nearest_allowed[1], instance.constraints
    client_part, site_part = instance.trips.parts
    one_a_part = closest[np.unique(client_part, return_index=True)[1]]
    near_demand = _near_equal_shares(instance, expected_sites(instance))
    if len(one_a_part) == 1 and site_part[one_a_part[0]] in site_part[near_demand]:
        one_a_part = one_a_part[:0]
    cheapest = np.flatnonzero(instance.allowed)[np.argsort(instance.outlay[instance.allowed])]
    for ranked in (np.concatenate([one_a_part, near_demand, guess.sites, cheapest]), cheapest):
        ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        ranked = ranked[~instance.forced[ranked]][: constraints.most - instance.forced.sum()]
        opened = instance.forced.copy()
        opened[ranked[np.cumsum(instance.outlay[ranked]) <= constraints.room(opened)]] = True
        if constraints.admits(opened):
            break
    return opened


def _near_equal_shares(instance: Instance, number: int) -> Ints:
    """Cut the demand into so many runs of neighbours, and give a cheap site amid each."""
    order = np.argsort(instance.trips.client_node, kind="stable")
    passed = np.cumsum(instance.positive_weight[order])
    middles = order[np.searchsorted(passed, (np.arange(number) + 0.5) * passed[-1] / number)]
    cost = np.maximum(instance.opening, instance.outlay)
    cheaper_half = instance.allowed & (cost <= np.median(cost[instance.allowed]))
    sites = instance.assign(cheaper_half)[1][middles]
    return np.asarray(sites[sites >= 0])
