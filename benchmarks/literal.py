"""The paper's dynamic program on thin rings, beside HiGHS: python benchmarks/literal.py

Exits with 1 if a plan is beyond the stated bound, or that bound is too loose to mean much.
"""

import sys
import time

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
from roadfl.study.from_graph import graph_instance

SITES, SEEDS = (15, 30, 60, 120), range(5)
SPOKE = 50.0  # stands for the inside of the ring, which the paper contracts
LOOSEST = 0.2  # of the optimum: the accuracy is as coarse as gives this bound


def thin_ring(sites: int, seed: int) -> tuple[nx.Graph, dict[int, float], dict[int, float]]:
    """Two ring roads with cross streets, a client at each junction, and made-up costs."""
    rng, steps, graph = np.random.default_rng(seed), 2 * sites, nx.Graph()
    graph.add_node(-1, x=0.0, y=0.0)
    for node in range(2 * steps):
        step, outer = divmod(node, 2)
        place = (1 + outer) * np.exp(2j * np.pi * step / steps)
        graph.add_node(node, x=place.real, y=place.imag)
        graph.add_edge(node, (node + 2) % (2 * steps), length=rng.uniform(0.7, 1.5))
        graph.add_edge(
            node, node - 1 if outer else -1, length=rng.uniform(0.2, 0.6) + SPOKE * (not outer)
        )
    places = 4 * np.arange(sites) + rng.integers(4, size=sites)
    weights, costs = rng.uniform(1, 3, 2 * steps), rng.uniform(5, 25, sites)
    return graph, dict(enumerate(weights)), dict(zip(places.tolist(), costs, strict=True))


def optimum(cost: np.ndarray, opening: np.ndarray) -> np.ndarray:
    n, m = cost.shape
    served = sparse.hstack([sparse.csr_array((n, m)), sparse.kron(sparse.eye(n), np.ones((1, m)))])
    open_only = sparse.hstack([-sparse.kron(np.ones((n, 1)), sparse.eye(m)), sparse.eye(n * m)])
    found = milp(
        np.append(opening, cost),
        constraints=[LinearConstraint(served, 1, 1), LinearConstraint(open_only, ub=0)],
        integrality=np.arange(m + n * m) < m,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return found.x[:m] > 0.5


def run(sites: int, seed: int) -> tuple[int, float, float, float]:
    """Give the states, the seconds, and the excess and its bound as shares of the optimum."""
    graph, clients, costs = thin_ring(sites, seed)
    weight, opening = (np.array(list(given.values())) for given in (clients, costs))
    lengths = [nx.shortest_path_length(graph, site, weight="length") for site in costs]
    travel = np.array([[own[client] for own in lengths] for client in clients])

    def cost(chosen: np.ndarray) -> float:
        return opening[chosen].sum() + weight @ travel[:, chosen].min(axis=1)

    best = optimum(weight[:, None] * travel, opening)
    # Lemma 9's r, for the optimum's own clusters: no trip is longer, and no average cost higher.
    cluster, trips = travel[:, best].argmin(axis=1), travel[:, best].min(axis=1)
    average = (opening[best] + np.bincount(cluster, weight * trips)) / np.bincount(cluster, weight)
    accuracy = LOOSEST * cost(best) / (LOSS * weight.sum())

    trips_of = graph_instance(graph, {-1: 1} | clients, costs, "length", settings_for())[0].trips
    tree = grow_tree(trips_of.plane(), trips_of.client_node[:1])
    ring = Ring(0, 0, 1, len(tree.order))
    homes, places = ring.local(tree, trips_of.client_node[1:]), ring.local(tree, trips_of.site_node)
    radius = max(trips.max(), average.max())
    task = LiteralTask(ring_graph(tree, ring), homes, weight, places, opening, accuracy, radius)
    began = time.perf_counter()
    program = Program(task, Control())
    chosen, seconds = program.chosen(), time.perf_counter() - began
    return (
        program.states,
        seconds,
        cost(chosen) / cost(best) - 1,
        LOSS * accuracy * weight.sum() / cost(best),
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
