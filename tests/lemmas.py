"""Runs the paper's stages and keeps what each made, beside all-pairs distances from networkx."""

from dataclasses import dataclass
from itertools import product

import networkx as nx
import numpy as np

from roadfl.base.control import Control
from roadfl.solver.ptas.literal import LiteralRings, on_the_plane
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.rings import Layering, find_rings, ring_graph
from roadfl.solver.ptas.robust import robust_solution
from roadfl.solver.ptas.tree import grow_tree
from roadfl.solver.search.state import SearchState

from builders import instance_of

ALPHA = 1.61 * 1.01  # the greedy's ratio, with its offers found to 1%


def at_most(value, bound):
    assert np.all(value <= bound + 1e-9 * np.abs(bound))


def all_pairs(vertices, tail, head, length):
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(vertices))
    graph.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), length.tolist(), strict=True))
    table = np.full((vertices, vertices), np.inf)
    for source, lengths in nx.all_pairs_dijkstra_path_length(graph):
        table[source, list(lengths)] = list(lengths.values())
    return table


def ring_distances(ring):
    return all_pairs(ring.vertices, ring.tail, ring.tail[ring.twin], ring.length)


def every_set(sites):
    """A row for each set of sites but the empty one."""
    return np.array(list(product([False, True], repeat=sites)))[1:]


def costs(sets, travel, weight, opening):
    """The cost of each set of sites; travel is client by site."""
    return sets @ opening + np.where(sets[:, None, :], travel, np.inf).min(axis=2) @ weight


@dataclass(kw_only=True)
class Run:
    """What one round of the paper's method made."""

    instance: object
    distance: np.ndarray
    robust: np.ndarray
    structure: object
    solved: list  # of (band, tasks, answers)
    plan: np.ndarray

    @property
    def travel(self):
        return self.distance[np.ix_(self.instance.trips.client_node, self.instance.trips.site_node)]

    @property
    def moved_travel(self):
        clients = self.structure.clients
        travel = self.distance[np.ix_(clients.trips.client_node, self.instance.trips.site_node)]
        return travel + clients.offset[:, None]


def run_scheme(graph, clients, sites, scheme, scale=None):
    """``scale`` replaces the paper's unit and r, which no small graph would feel."""
    instance = on_the_plane(instance_of(graph, clients, sites, method="paper"))
    state = SearchState(instance, 0.01, Control(workers=1))
    structures = []
    solved = []
    state.grow_balls(np.full(instance.clients, np.inf))
    robust = robust_solution(state, scheme.opening_scale)[0]
    state.update_incumbent(robust)

    class Recording(LiteralRings):
        def begin(self, structure):
            structures.append(structure)
            super().begin(structure)

        def scale(self, structure, number):
            return super().scale(structure, number) if scale is None else scale(structure)

        def merge(self, structure, band, answers):
            solved.append((band, self.pose(structure, band), answers))
            super().merge(structure, band, answers)

    state.log.round = 1
    run_round(state, scheme, Recording(state, scheme))
    roads = instance.trips.roads
    distance = all_pairs(roads.nodes, roads.tail, roads.head, roads.length)
    return Run(
        instance=instance,
        distance=distance,
        robust=robust,
        structure=structures[0],
        solved=solved,
        plan=state.incumbent,
    )


def some_rings(graph, clients, sites, layers):
    """The ring graphs of a plane that is cut into about this many layers."""
    instance = instance_of(graph, clients, sites)
    tree = grow_tree(instance.trips.roads.plane(), instance.trips.site_node)
    deepest = tree.depth[tree.order].max()
    layering = Layering(width=deepest / layers * 1.001 or 1.0, period=3, residue=2)
    return [ring_graph(tree, ring) for ring in find_rings(tree, layering, tree.order)[0]]
