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


@dataclass(frozen=True)
class RingGraph:
    """A ring and its two separator layers; the outside is deleted, the inside is vertex 0.

    No distance is shorter than in the plane, and those from the root are the same (Lemma 16).
    Parents come before children. Darts are in the order of a walk round the tree.
    """

    depth: Floats
    parent: Ints  # -1 for the root
    tail: Ints
    twin: Ints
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
        position, first = tree.position[vertices], tree.start[self.root]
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
    numbers = int(layering.ring(layer).max(initial=0)) + 1
    keys = tree.root[vertices] * numbers + layering.ring(layer)
    place = np.full(len(vertices), -1)
    found, place[inside] = np.unique(keys[inside], return_inverse=True)
    layers = layering.layer(tree.depth[tree.order])
    rings = []
    for root, number in zip(*np.divmod(found, numbers), strict=True):
        first, last = tree.start[root : root + 2]
        inner = (number - 1) * layering.period + layering.residue
        low, high = first + np.searchsorted(
            layers[first:last], [inner, inner + layering.period + 1]
        )
        rings.append(Ring(int(root), int(number), int(max(low, first + 1)), int(high)))
    return rings, place


def ring_graph(tree: Tree, ring: Ring) -> RingGraph:
    """Cut one ring out of the plane, in time that depends on the ring alone."""
    graph, plane, vertices = tree.graph, tree.plane, tree.order[ring.low : ring.high]
    slots = ranges(graph.start[vertices], graph.start[vertices + 1] - graph.start[vertices])
    far = tree.position[graph.head[slots]]
    kept = (far < ring.high) & np.isfinite(graph.length[slots])
    darts, inward = graph.arc[slots[kept]], far[kept] < ring.low
    darts = np.concatenate([darts, darts[inward] ^ 1])
    darts = darts[np.argsort(tree.tour[darts])]

    by_edge = np.argsort(darts)
    twin = np.empty_like(darts)
    twin[by_edge] = by_edge.reshape(-1, 2)[:, ::-1].ravel()
    origin = plane.origin[darts]
    tail = ring.local(tree, origin)
    depth = np.append(0.0, tree.depth[vertices])
    to_root = (tail == 0) | (tail[twin] == 0)
    length = np.where(to_root, depth[tail] + depth[tail[twin]], plane.length[darts >> 1])
    climbs = tree.entry[origin] == darts ^ 1
    parent = np.append(-1, ring.local(tree, plane.origin[tree.entry[vertices]]))
    return RingGraph(depth, parent, tail, twin, length, climbs | climbs[twin])
