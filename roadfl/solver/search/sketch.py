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
    cardinality_dual: float  # added to each opening cost, it makes about the count worth opening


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
    cheapest_first = np.lexsort((instance.outlay, cost))[: instance.allowed.sum()]
    cheapest_first = cheapest_first[~instance.forced[cheapest_first]]
    # A catchment grows until it pays for its site or, under a count, has its part of the demand.
    count = 1
    to_pay = cost[cheapest_first]
    if instance.has_count_or_budget:
        count = expected_sites(instance)
        to_pay = np.full(len(cheapest_first), np.inf)
    radius, paid = instance.trips.catchments(
        cheapest_first,
        to_pay,
        instance.positive_weight,
        float(instance.positive_weight.sum()) / count * (1 - 1e-9),
        float(np.max(instance.max_travel)),
    )
    sampled = radius >= 0
    sites = cheapest_first[sampled]

    cardinality_dual = 0.0
    if instance.has_count_or_budget and len(sites):
        # A cost that means "never" says nothing about the going rate.
        dearest_rival = max(cost[cheapest_first[:count]].max(), cost[sites].min()) + paid.max()
        surplus = paid[sampled] - cost[sites]
        cardinality_dual = float(np.median(surplus[cost[sites] <= dearest_rival]))

    radius = np.append(radius[sampled], np.zeros(instance.forced.sum()))
    sites = np.append(sites, np.flatnonzero(instance.forced))
    with_radius, nearest = instance.trips.nearest(sites, radius)
    reach = np.maximum(radius[nearest], with_radius - radius[nearest])
    least = instance.nearest_allowed.travel
    reach = np.where(np.isfinite(reach), np.maximum(reach, least), least)
    return Sketch(reach, sites, cardinality_dual)


def first_plan(instance: Instance, guess: Sketch) -> Mask:
    """Make a plan with no further search, for a time limit that leaves room for nothing else."""
    nearest_site = instance.nearest_allowed.site
    if not instance.has_count_or_budget:
        opened = instance.forced.copy()
        opened[guess.sites] = True
        opened[nearest_site[np.isinf(instance.assign(opened).travel)]] = True
        return opened

    client_part, site_part = instance.trips.parts
    one_a_part = nearest_site[np.unique(client_part, return_index=True)[1]]
    near_demand = _near_equal_shares(instance, expected_sites(instance))
    if len(one_a_part) == 1 and site_part[one_a_part[0]] in site_part[near_demand]:
        one_a_part = one_a_part[:0]
    cheapest = np.flatnonzero(instance.allowed)[np.argsort(instance.outlay[instance.allowed])]
    opened = _first_that_fit(
        instance, np.concatenate([one_a_part, near_demand, guess.sites, cheapest])
    )
    return opened if instance.constraints.admits(opened) else _first_that_fit(instance, cheapest)


def _first_that_fit(instance: Instance, ranked: Ints) -> Mask:
    """Open the forced sites, and then these in turn, until the count or the budget is used up."""
    opened = instance.forced.copy()
    ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
    ranked = ranked[~opened[ranked]][: instance.constraints.most - opened.sum()]
    affordable = np.cumsum(instance.outlay[ranked]) <= instance.constraints.room(opened)
    opened[ranked[affordable]] = True
    return opened


def _near_equal_shares(instance: Instance, number: int) -> Ints:
    """Cut the demand into so many runs of neighbours, and give a cheap site amid each."""
    order = np.argsort(instance.trips.client_node, kind="stable")
    passed = np.cumsum(instance.positive_weight[order])
    middles = order[np.searchsorted(passed, (np.arange(number) + 0.5) * passed[-1] / number)]
    cost = np.maximum(instance.opening, instance.outlay)
    cheaper_half = instance.allowed & (cost <= np.median(cost[instance.allowed]))
    sites = instance.assign(cheaper_half).site[middles]
    return np.asarray(sites[sites >= 0])
