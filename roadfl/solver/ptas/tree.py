"""The shortest-path tree of the plane, with a root in each component."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, components, group_by
from roadfl.base.jit import kernel
from roadfl.paths.graph import Graph
from roadfl.paths.search import forest
from roadfl.planar.plane import Plane


@dataclass(frozen=True, kw_only=True)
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
    head = plane.dart_heads()
    length = np.repeat(plane.length, 2)
    if kept is not None:
        length = np.where(kept[plane.origin] & kept[head], length, np.inf)
    return Graph.from_arcs(plane.vertices, plane.origin, head, length)


def grow_tree(plane: Plane, candidates: Ints, trim: float = np.inf) -> Tree:
    """Root each component at its first candidate, keeping what is within ``trim`` of any."""
    graph = dart_graph(plane)
    component = plane.component
    if np.isfinite(trim):
        kept = forest(graph, candidates).distance <= trim
        ends = plane.origin.reshape(-1, 2)
        ends = ends[kept[ends].all(axis=1)]
        graph = dart_graph(plane, kept)
        component = components(plane.vertices, ends[:, 0], ends[:, 1])
    first_of_each_component = np.unique(component[candidates], return_index=True)[1]
    roots = candidates[np.sort(first_of_each_component)]
    paths = forest(graph, roots)
    start, by_root = group_by(paths.source[paths.order], len(roots))
    order = paths.order[by_root]
    position = np.full(plane.vertices, plane.vertices)
    position[order] = np.arange(len(order))
    entry = np.append(graph.arc, -1)[paths.slot]
    has_edges = graph.start[roots + 1] > graph.start[roots]
    first_darts = graph.arc[graph.start[roots[has_edges]]]
    return Tree(
        plane=plane,
        graph=graph,
        depth=paths.distance,
        root=paths.source,
        entry=entry,
        order=order,
        position=position,
        start=start,
        tour=_tour(plane.turn, entry, first_darts),
    )


@kernel
def _tour(turn: Ints, entry: Ints, first_darts: Ints) -> Ints:
    """Number the darts along an Euler tour, which follows tree edges and steps over the others."""
    in_tree = np.zeros(len(turn) // 2, np.bool_)
    for dart in entry:
        if dart >= 0:
            in_tree[dart >> 1] = True
    tour = np.full(len(turn), -1)
    time = 0
    for dart in first_darts:
        while tour[dart] < 0:
            tour[dart] = time
            time += 1
            dart = turn[dart ^ 1] if in_tree[dart >> 1] else turn[dart]
    return tour
