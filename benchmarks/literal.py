"""The paper's dynamic program on thin rings, beside HiGHS: python benchmarks/literal.py

Exits with 1 if a plan is beyond the stated bound, or that bound is too loose to mean much.
"""

import sys
import time
from typing import NamedTuple

import networkx as nx
import numpy as np
from harness import print_machine, print_table, verdict
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from roadfl.base.control import Control
from roadfl.objectives import settings_for
from roadfl.solver.ptas.literal_dp import LOSS, LiteralTask, Program
from roadfl.solver.ptas.rings import Ring, ring_graph
from roadfl.solver.ptas.tree import grow_tree
from roadfl.study.from_graph import graph_inputs
from roadfl.study.posing import build_instance

SITES = (15, 30, 60, 120)
SEEDS = range(5)
SPOKE = 50.0  # stands for the inside of the ring, which the paper contracts
LOOSEST = 0.2  # of the optimum: the accuracy is as coarse as gives this bound
CENTRE = -1


class Outcome(NamedTuple):
    """One run of the dynamic program. The excess and its bound are shares of the optimum."""

    states: int
    seconds: float
    excess: float
    bound: float


def thin_ring(sites: int, seed: int) -> tuple[nx.Graph, dict[int, float], dict[int, float]]:
    """Two ring roads with cross streets, a client at each junction, and made-up costs."""
    rng = np.random.default_rng(seed)
    steps = 2 * sites
    junctions = 2 * steps
    graph = nx.Graph()
    graph.add_node(CENTRE, x=0.0, y=0.0)
    for node in range(junctions):
        step, outer = divmod(node, 2)
        place = (1 + outer) * np.exp(2j * np.pi * step / steps)
        graph.add_node(node, x=place.real, y=place.imag)
        graph.add_edge(node, (node + 2) % junctions, length=rng.uniform(0.7, 1.5))
        inwards = rng.uniform(0.2, 0.6)
        if outer:
            graph.add_edge(node, node - 1, length=inwards)
        else:
            graph.add_edge(node, CENTRE, length=inwards + SPOKE)
    places = 4 * np.arange(sites) + rng.integers(4, size=sites)
    weights = rng.uniform(1, 3, junctions)
    costs = rng.uniform(5, 25, sites)
    return graph, dict(enumerate(weights)), dict(zip(places.tolist(), costs, strict=True))


def optimum(cost: np.ndarray, opening: np.ndarray) -> np.ndarray:
    """Mark the sites of a best plan. There is a column for each site, then one for each pair."""
    clients, sites = cost.shape
    pairs = clients * sites
    pairs_of_client = sparse.kron(sparse.eye(clients), np.ones((1, sites)))
    site_of_pair = sparse.kron(np.ones((clients, 1)), sparse.eye(sites))
    served = sparse.hstack([sparse.csr_array((clients, sites)), pairs_of_client])
    open_only = sparse.hstack([-site_of_pair, sparse.eye(pairs)])
    found = milp(
        np.append(opening, cost),
        constraints=[LinearConstraint(served, 1, 1), LinearConstraint(open_only, ub=0)],
        integrality=np.arange(sites + pairs) < sites,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return found.x[:sites] > 0.5


def radius_of(travel: np.ndarray, weight: np.ndarray, opening: np.ndarray) -> float:
    """Lemma 9's r for the clusters of these sites: no trip is longer, no average cost higher."""
    cluster = travel.argmin(axis=1)
    trips = travel.min(axis=1)
    cluster_cost = opening + np.bincount(cluster, weight * trips)
    average_cost = cluster_cost / np.bincount(cluster, weight)
    return max(trips.max(), average_cost.max())


def run(sites: int, seed: int) -> Outcome:
    graph, clients, costs = thin_ring(sites, seed)
    weight = np.array(list(clients.values()))
    opening = np.array(list(costs.values()))
    lengths = [nx.shortest_path_length(graph, site, weight="length") for site in costs]
    travel = np.array([[from_site[client] for from_site in lengths] for client in clients])

    def cost(chosen: np.ndarray) -> float:
        return opening[chosen].sum() + weight @ travel[:, chosen].min(axis=1)

    best = optimum(weight[:, None] * travel, opening)
    radius = radius_of(travel[:, best], weight, opening[best])
    accuracy = LOOSEST * cost(best) / (LOSS * weight.sum())

    # The centre is the first client only so that the tree can be rooted at it.
    inputs = graph_inputs(graph, {CENTRE: 1} | clients, costs, settings_for())
    trips = build_instance(inputs, settings_for()).instance.trips
    tree = grow_tree(trips.plane(), trips.client_node[:1])
    ring = Ring(root=0, number=0, low=1, high=len(tree.order))
    task = LiteralTask(
        graph=ring_graph(tree, ring),
        client_vertex=ring.local(tree, trips.client_node[1:]),
        weight=weight,
        site_vertex=ring.local(tree, trips.site_node),
        opening=opening,
        accuracy=accuracy,
        radius=radius,
    )
    began = time.perf_counter()
    program = Program(task, Control())
    chosen = program.chosen()
    seconds = time.perf_counter() - began
    return Outcome(
        states=program.states,
        seconds=seconds,
        excess=cost(chosen) / cost(best) - 1,
        bound=LOSS * accuracy * weight.sum() / cost(best),
    )


if __name__ == "__main__":
    print_machine()
    run(SITES[0], 0)  # loads the kernels
    found = np.array([[run(sites, seed) for seed in SEEDS] for sites in SITES])
    states, seconds, excess, bound = found.transpose(2, 0, 1)
    rows = (
        (
            sites,
            f"{states[k].mean():,.0f}",
            f"{seconds[k].mean():.2f}",
            f"{excess[k].max():.3%}",
            f"{bound[k].max():.0%}",
        )
        for k, sites in enumerate(SITES)
    )
    print_table(
        f"Thin rings, {len(SEEDS)} of each size",
        ("sites", "mean states", "mean seconds", "largest excess", "bound"),
        rows,
    )
    power = np.polyfit(np.log(SITES), np.log(states.mean(axis=1)), 1)[0]
    holds = bool((excess <= bound).all() and (bound < 0.25).all())
    verdict("every plan is within its bound, which is under a quarter of the optimum", holds)
    verdict(f"the states grow polynomially: as sites^{power:.1f}", power < 3)
    sys.exit(0 if holds else 1)
