"""A rough look at an instance, from a few searches, before any pair is known."""

from dataclasses import dataclass

import numpy as np

from roadfl._arrays import Floats, Ints, Mask, totals
from roadfl.solver.instance import Instance
from roadfl.solver.search import nearest, sample_catchments


@dataclass(frozen=True)
class Sketch:
    """First guesses. They decide how much work is done, never what is claimed."""

    reach: Floats  # each client's likely price per unit of weight
    sites: Ints  # cheap sites, well spread
    surcharge: float  # added to each opening cost, it makes about ``count`` sites worth opening


def sketch(instance: Instance) -> Sketch:
    """Size the catchments of a sample of sites, as Mettu and Plaxton do for every site."""
    graph = instance.roads.from_sites
    cost = np.where(instance.forced, 0.0, instance.opening)
    order = np.argsort(cost, kind="stable")[: instance.allowed.sum()]
    order = order[~instance.forced[order]]
    demand = totals(instance.client_node, instance.urgency, graph.nodes)
    counted = instance.count is not None
    radius, paid = sample_catchments(
        graph,
        instance.site_node[order],
        np.full(len(order), np.inf) if counted else cost[order],
        demand,
        float(demand.sum()) / (instance.count or 1) * (1 - 1e-9),
        float(instance.limit),
    )
    sampled = radius >= 0
    sites = order[sampled]
    surcharge = float(np.median(paid[sampled] - cost[sites])) if counted and len(sites) else 0.0

    radius = np.append(radius[sampled], np.zeros(instance.forced.sum()))
    sites = np.append(sites, np.flatnonzero(instance.forced))
    distance, source = nearest(graph, instance.site_node[sites], radius)
    own = radius[source[instance.client_node]]
    reach, least = np.maximum(own, distance[instance.client_node] - own), instance.closest[0]
    return Sketch(np.where(np.isfinite(reach), np.maximum(reach, least), least), sites, surcharge)


def first_plan(instance: Instance, guess: Sketch) -> Mask:
    """Make a plan with no further search, for a time limit that leaves room for nothing else."""
    opened = instance.forced.copy()
    if instance.count is None:
        opened[guess.sites] = True
        opened[instance.closest[1][np.isinf(instance.assign(opened)[0])]] = True
        return opened
    closest = instance.closest[1]
    one_a_part = closest[np.unique(instance.roads.component[instance.client_node], True)[1]]
    ranked = np.concatenate([one_a_part, guess.sites, np.flatnonzero(instance.allowed)])
    ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
    opened[ranked[~opened[ranked]][: instance.count - opened.sum()]] = True
    return opened
