"""The regions of Lemma 20 as a binary tree, so that a table is built from two at a time."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.solver.ptas.separators import Faces, decompose


@dataclass(frozen=True)
class Join:
    """Some faces: a region, or several siblings. Only the marked vertices in them matter."""

    vertices: Ints
    edges: frozenset[int]  # those that part its faces from the others
    rim: frozenset[int]  # the same for the simplest set of faces that has these vertices
    parts: tuple["Join", ...] = ()  # two, or none for a single face
    height: int = 1


def join_regions(faces: Faces, marked: Ints) -> Join:
    """Join each region's children two at a time, those that make the shortest boundary first."""
    regions = decompose(faces)
    marked = np.unique(marked)
    position = regions.position[faces.of_vertex[marked]]
    children: dict[int, list[Join]] = {}
    for region in reversed(range(len(regions.parent))):
        edges = frozenset(regions.boundary[region].tolist()) - {-1}
        parts = children.pop(region, None)
        if not parts:  # a single face
            vertices = marked[position == regions.low[region]]
            parts = [Join(vertices=vertices, edges=edges, rim=edges)]
        while len(parts) > 1:
            first, second = min(
                combinations(range(len(parts)), 2),
                key=lambda pair: _boundary_and_height(parts[pair[0]], parts[pair[1]]),
            )
            parts.append(_joined(parts.pop(second), parts.pop(first)))
        children.setdefault(int(regions.parent[region]), []).extend(parts)
    return children[-1][0]


def _boundary_and_height(one: Join, other: Join) -> tuple[int, int]:
    return len(one.edges ^ other.edges), max(one.height, other.height)


def _joined(one: Join, other: Join) -> Join:
    edges = one.edges ^ other.edges
    if len(one.vertices) and len(other.vertices):
        vertices = np.append(one.vertices, other.vertices)
        height = 1 + max(one.height, other.height)
        return Join(vertices=vertices, edges=edges, rim=edges, parts=(one, other), height=height)
    # A part with no marked vertex needs no table.
    kept = one if len(one.vertices) else other
    return replace(kept, edges=edges, rim=min(kept.rim, edges, key=len))
