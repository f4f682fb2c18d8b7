"""The paper's dynamic program on one ring, unpruned (Lemmas 25 to 31).

A state of a region is a request and a prediction at each of its portals. The paper lists every
normal function. Here each set of sites gives one state to each region, as in the proof of Lemma 29,
and that proof shows that these suffice.
"""

import math
from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.control import Control
from roadfl.paths.search import forest
from roadfl.solver.ptas.portals import place_portals
from roadfl.solver.ptas.rings import RingGraph
from roadfl.solver.ptas.separators import decompose, triangulate


@dataclass(frozen=True)
class LiteralTask:
    """One ring of Lemma 9. Lengths are in the graph's own unit."""

    graph: RingGraph
    client_vertex: Ints
    weight: Floats
    site_vertex: Ints
    opening: Floats
    accuracy: float  # the lemma's epsilon
    radius: float  # the lemma's r


@dataclass(frozen=True)
class States:
    """A region's table. Row ``of_set[R]`` is the state that the set of sites R realises."""

    portals: Ints
    request: Floats
    prediction: Floats
    of_set: Ints
    value: Floats
    chosen: Ints  # the sites behind each value, a bit each


def portal_spacing(ring: RingGraph, accuracy: float) -> float:
    """Give the paper's delta, but no less than floats can tell apart in this ring."""
    levels = max(2.0, math.log2(2 * ring.vertices))
    return max(accuracy / levels, 2.0**-42 * float(ring.depth.max()), 1e-300)


def solve_literally(task: LiteralTask, control: Control) -> Mask:
    """Give sites that cost at most the optimum plus 11 times the accuracy a unit of weight."""
    ring, graph = task.graph, task.graph.searchable()
    distance = np.array([forest(graph, np.array([v])).distance for v in range(ring.vertices)])
    spacing = portal_spacing(ring, task.accuracy)
    tolerance = 5 * spacing * max(2.0, math.log2(2 * ring.vertices))  # the paper's 5 epsilon
    faces = triangulate(ring)
    regions, portals = decompose(faces), place_portals(ring, spacing)
    position = regions.position[faces.of_vertex]
    sets, bits = np.arange(1 << len(task.opening)), 1 << np.arange(len(task.opening))
    nearest = np.full((1, ring.vertices), np.inf)  # from each set of sites to each vertex
    for vertex in task.site_vertex:
        nearest = np.concatenate([nearest, np.minimum(nearest, distance[vertex])])

    below: dict[int, list[States]] = {}
    for region in reversed(range(len(regions.parent))):
        control.check()
        inside = (position >= regions.low[region]) & (position < regions.high[region])
        own, clients = int(bits[inside[task.site_vertex]].sum()), inside[task.client_vertex]
        if not own and not clients.any() and region:
            continue  # it asks for nothing and offers nothing
        rim = portals.along(regions.path_ends(faces, region))
        # Each level asks a little more and promises a little less, to pay for its detours.
        margin = 4 * regions.level[region]
        request = (np.floor(nearest[:, rim] / spacing) - margin) * spacing
        prediction = (np.ceil(nearest[:, rim] / spacing) + margin) * spacing
        for values in (request, prediction):
            values[values > 3 * task.radius + tolerance] = np.inf
        states = _distinct(rim, request[sets & own], prediction[(sets & ~own) * clients.any()])
        if region in below:
            _combine(states, below.pop(region), distance)
        else:
            _solve_leaf(states, task, clients, distance, tolerance)
        below.setdefault(int(regions.parent[region]), []).append(states)
    whole = below[-1][0]
    if np.isinf(whole.value[0]):
        raise RuntimeError("The DP found no compatible states. Please report this instance.")
    return np.asarray(whole.chosen[0] & bits > 0)


def compatible(parent: States, children: list[States], distance: Floats) -> Mask:
    """Tell for each set of sites whether its states meet conditions C1 and C2."""

    def offered(states: States, values: Floats, at: Ints) -> Floats:
        least = np.full((len(values), len(at)), np.inf)
        for column, portal in enumerate(states.portals):
            np.minimum(least, values[:, column, None] + distance[portal, at], out=least)
        return least[states.of_set]

    def requested(at: Ints) -> Floats:
        return np.asarray(np.min([offered(c, c.request, at) for c in children], axis=0))

    holds = (requested(parent.portals) <= parent.request[parent.of_set]).all(axis=1)
    for child in children:
        if np.isfinite(child.prediction).any():
            inherited = offered(parent, parent.prediction, child.portals)
            promised = child.prediction[child.of_set]
            holds &= (np.minimum(inherited, requested(child.portals)) <= promised).all(axis=1)
    return np.asarray(holds)


def _distinct(portals: Ints, request: Floats, prediction: Floats) -> States:
    rows: dict[bytes, int] = {}
    both = np.hstack([request, prediction])
    of_set = np.array([rows.setdefault(row.tobytes(), len(rows)) for row in both])
    first = np.unique(of_set, return_index=True)[1]
    value, chosen = np.full(len(first), np.inf), np.zeros(len(first), np.int64)
    return States(portals, request[first], prediction[first], of_set, value, chosen)


def _combine(parent: States, children: list[States], distance: Floats) -> None:
    """Give each state the cheapest compatible states of the children (Lemma 28)."""
    value = np.sum([child.value[child.of_set] for child in children], axis=0)
    chosen = np.bitwise_or.reduce([child.chosen[child.of_set] for child in children])
    value[~compatible(parent, children, distance)] = np.inf
    order = np.argsort(value, kind="stable")
    best = order[np.unique(parent.of_set[order], return_index=True)[1]]
    parent.value[:], parent.chosen[:] = value[best], chosen[best]


def _solve_leaf(
    states: States, task: LiteralTask, clients: Mask, distance: Floats, tolerance: float
) -> None:
    """Meet each state's requests within the tolerance at least cost (Lemma 25)."""
    vertices, merged = np.unique(task.client_vertex[clients], return_inverse=True)
    weight = totals(merged, task.weight[clients], len(vertices))
    subsets = (np.arange(1 << len(vertices))[:, None] >> np.arange(len(vertices))) & 1
    serving = (distance[np.ix_(task.site_vertex, vertices)] * weight) @ subsets.T
    to_portal = distance[np.ix_(vertices, states.portals)]
    trip = np.min(to_portal + states.prediction[:, None, :], axis=2, initial=np.inf)
    predicted = np.where(np.isfinite(trip), weight * np.nan_to_num(trip, posinf=0.0), np.inf)
    rest = np.where(subsets == 0, predicted[:, None, :], 0.0).sum(axis=2)

    solved: dict[bytes, tuple[Floats, Ints]] = {}
    for state, request in enumerate(states.request):
        if request.tobytes() not in solved:
            asked = np.isfinite(request)
            to_sites = distance[np.ix_(task.site_vertex, states.portals[asked])]
            meets = to_sites <= request[asked] + tolerance
            solved[request.tobytes()] = _cover(meets, task.opening, serving)
        cost, chosen = solved[request.tobytes()]
        served = np.argmin(cost + rest[state])
        states.value[state], states.chosen[state] = (cost + rest[state])[served], chosen[served]


def _cover(meets: Mask, opening: Floats, serving: Floats) -> tuple[Floats, Ints]:
    """For each subset of client vertices, serve it and meet all requests at least cost.

    Sites enter one by one. The table is keyed by the requests met and the vertices served.
    """
    subsets = serving.shape[1]
    table = {(0, 0): (0.0, 0)}
    for site, row in enumerate(meets):
        met = sum(1 << int(portal) for portal in np.flatnonzero(row))
        for (requests, served), (cost, chosen) in list(table.items()):
            for more in (more for more in range(subsets) if not more & served):
                key, total = (requests | met, served | more), cost + opening[site]
                if total + serving[site, more] < table.get(key, (np.inf, 0))[0]:
                    table[key] = (total + serving[site, more], chosen | 1 << site)
    rows = [table.get(((1 << meets.shape[1]) - 1, s), (np.inf, 0)) for s in range(subsets)]
    return np.array([cost for cost, _ in rows]), np.array([chosen for _, chosen in rows])
