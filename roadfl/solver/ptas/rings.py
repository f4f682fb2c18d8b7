"""Layers by distance from the root, the rings between them, and their graphs (Lemmas 15-17)."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, ranges
from roadfl.paths.graph import Graph
from roadfl.solver.ptas.tree import Tree


@dataclass(frozen=True)
class Layering:
    """Layers of one width. Those congruent to ``residue`` separate the rings."""

    width: float
    period: int
    residue: int
    shift: float = 0.0  # added to each depth, so that the layers can move between rounds

    def layer(self, depth: Floats) -> Ints:
        return np.floor((depth + self.shift) / self.width).astype(np.int64)

    def separates(self, layer: Ints) -> Mask:
        return np.asarray((layer - self.residue) % self.period == 0)

    def ring(self, layer: Ints) -> Ints:
        """Number the rings from 0 outwards. A separator gets the number of the ring outside it."""
        return (layer - self.residue) // self.period + 1


@dataclass(frozen=True, kw_only=True)
class RingGraph:
    """A ring and its two separator layers; the outside is deleted, the inside is vertex 0.

    No distance is shorter than in the plane, and those from the root are the same (Lemma 16).
    Parents come before children. Darts are in the order of a walk round the tree.
    """

    depth: Floats
    parent: Ints  # -1 for the root
    tail: Ints  # of each dart
    twin: Ints  # the dart that runs the other way
    length: Floats
    in_tree: Mask

    @property
    def vertices(self) -> int:
        return len(self.depth)

    def searchable(self) -> Graph:
        return Graph.from_arcs(self.vertices, self.tail, self.tail[self.twin], self.length)


@dataclass(frozen=True)
class Ring:
    """Where a ring lies in the tree: its graph has the vertices ``order[low:high]`` and a root."""

    root: int
    number: int
    low: int
    high: int

    def local(self, tree: Tree, vertices: Ints) -> Ints:
        """Give the ring graph's numbers for these vertices of the plane."""
        return np.maximum(tree.position[vertices] - self.low + 1, 0)

    def holds(self, tree: Tree, vertices: Ints) -> Mask:
        """Tell which vertices are in the ring graph as themselves."""
        position = tree.position[vertices]
        first = tree.start[self.root]
        is_root = (position == first) & (self.low == first + 1)
        return np.asarray(is_root | ((position >= self.low) & (position < self.high)))

    def original(self, tree: Tree) -> Ints:
        """Give the plane's numbers for the ring graph's vertices."""
        return np.append(tree.order[tree.start[self.root]], tree.order[self.low : self.high])


def find_rings(tree: Tree, layering: Layering, vertices: Ints) -> tuple[list[Ring], Ints]:
    """Give the rings that hold these vertices, and each one's place in that list (-1: none)."""
    reached = tree.root[vertices] >= 0
    layer = layering.layer(np.where(reached, tree.depth[vertices], 0.0))
    inside = reached & ~layering.separates(layer)
    rings_per_root = int(layering.ring(layer).max(initial=0)) + 1
    keys = tree.root[vertices] * rings_per_root + layering.ring(layer)
    distinct_keys, place_of_inside = np.unique(keys[inside], return_inverse=True)
    place = np.full(len(vertices), -1)
    place[inside] = place_of_inside

    layers = layering.layer(tree.depth[tree.order])
    rings = []
    for key in distinct_keys.tolist():
        root, number = divmod(key, rings_per_root)
        first, last = tree.start[root : root + 2]
        inner_separator = (number - 1) * layering.period + layering.residue
        outer_separator = inner_separator + layering.period
        low = first + np.searchsorted(layers[first:last], inner_separator)
        high = first + np.searchsorted(layers[first:last], outer_separator + 1)
        low = max(low, first + 1)  # the root is vertex 0 of every ring graph
        rings.append(Ring(root=root, number=number, low=int(low), high=int(high)))
    return rings, place


def ring_graph(tree: Tree, ring: Ring) -> RingGraph:
    """Cut one ring out of the plane, in time that depends on the ring alone."""
    plane = tree.plane
    vertices = tree.order[ring.low : ring.high]
    darts = _darts_in_tour_order(tree, ring)
    by_edge = np.argsort(darts)
    twin = np.empty_like(darts)
    twin[by_edge] = by_edge.reshape(-1, 2)[:, ::-1].ravel()
    origin = plane.origin[darts]
    tail = ring.local(tree, origin)

    # An edge to the contracted inside is as long as its other end is deep.
    depth = np.append(0.0, tree.depth[vertices])
    at_root = (tail == 0) | (tail[twin] == 0)
    length = np.where(at_root, depth[tail] + depth[tail[twin]], plane.length[darts >> 1])
    to_parent = tree.entry[origin] == darts ^ 1
    return RingGraph(
        depth=depth,
        parent=np.append(-1, ring.local(tree, plane.origin[tree.entry[vertices]])),
        tail=tail,
        twin=twin,
        length=length,
        in_tree=to_parent | to_parent[twin],
    )


def _darts_in_tour_order(tree: Tree, ring: Ring) -> Ints:
    """Give both darts of each edge that lies within the ring, or leads from it to the inside."""
    graph = tree.graph
    vertices = tree.order[ring.low : ring.high]
    degree = graph.start[vertices + 1] - graph.start[vertices]
    slots = ranges(graph.start[vertices], degree)
    head_position = tree.position[graph.head[slots]]
    kept = (head_position < ring.high) & np.isfinite(graph.length[slots])
    darts = graph.arc[slots[kept]]
    inward = head_position[kept] < ring.low
    darts = np.concatenate([darts, darts[inward] ^ 1])
    return darts[np.argsort(tree.tour[darts])]
