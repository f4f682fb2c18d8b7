"""The shortest-path tree of the plane, with a root in each component."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, components, group_by
from roadfl.base.jit import kernel
from roadfl.paths.graph import Graph
from roadfl.paths.search import forest
from roadfl.planar.plane import Plane


@dataclass(frozen=True)
class Tree:
    """Vertices are listed by root, then by depth, so that a run of layers is a slice."""

    plane: Plane
    graph: Graph  # of the plane's darts
    depth: Floats  # infinite where no root reaches
    root: Ints  # of each vertex, as a number from 0; -1 where none reaches
    entry: Ints  # the dart from each vertex's parent; -1 at a root
    order: Ints
    position: Ints  # of each vertex in that order
    start: Ints  # where each root's vertices start in it
    tour: Ints  # when a walk round the tree passes each dart


def dart_graph(plane: Plane, kept: Mask | None = None) -> Graph:
    """Make the plane searchable. Edges at a vertex that is not kept are infinitely long."""
    head, length = plane.origin.reshape(-1, 2)[:, ::-1].ravel(), np.repeat(plane.length, 2)
    if kept is not None:
        length = np.where(kept[plane.origin] & kept[head], length, np.inf)
    return Graph.from_arcs(plane.vertices, plane.origin, head, length)


def grow_tree(plane: Plane, candidates: Ints, trim: float = np.inf) -> Tree:
    """Root each component at its first candidate, keeping what is within ``trim`` of any."""
    graph, component = dart_graph(plane), plane.component
    if np.isfinite(trim):
        kept = forest(graph, candidates).distance <= trim
        ends = plane.origin.reshape(-1, 2)
        ends = ends[kept[ends].all(axis=1)]
        graph, component = dart_graph(plane, kept), components(plane.vertices, *ends.T)
    roots = candidates[np.sort(np.unique(component[candidates], return_index=True)[1])]
    paths = forest(graph, roots)
    start, by_root = group_by(paths.source[paths.order], len(roots))
    order = paths.order[by_root]
    position = np.full(plane.vertices, plane.vertices)
    position[order] = np.arange(len(order))
    entry = np.append(graph.arc, -1)[paths.slot]
    first = graph.arc[graph.start[roots[graph.start[roots + 1] > graph.start[roots]]]]
    tour = _tour(plane.turn, entry, first)
    return Tree(plane, graph, paths.distance, paths.source, entry, order, position, start, tour)


@kernel
def _tour(turn: Ints, entry: Ints, first_darts: Ints) -> Ints:
    in_tree = np.zeros(len(turn) // 2, np.bool_)
    for dart in entry:
        if dart >= 0:
            in_tree[dart >> 1] = True
    tour, time = np.full(len(turn), -1), 0
    for dart in first_darts:
        while tour[dart] < 0:
            tour[dart] = time
            time += 1
            dart = turn[dart ^ 1] if in_tree[dart >> 1] else turn[dart]
    return tour
