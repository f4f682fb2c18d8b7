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
    regions, marked = decompose(faces), np.unique(marked)
    position = regions.position[faces.of_vertex[marked]]
    children: dict[int, list[Join]] = {}
    for region in reversed(range(len(regions.parent))):
        edges = frozenset(regions.boundary[region].tolist()) - {-1}
        own = children.pop(region, None) or [
            Join(marked[position == regions.low[region]], edges, edges)
        ]
        while len(own) > 1:
            a, b = min(
                combinations(range(len(own)), 2),
                key=lambda pair: _awkwardness(*(own[k] for k in pair)),
            )
            own.append(_joined(own.pop(b), own.pop(a)))
        children.setdefault(int(regions.parent[region]), []).extend(own)
    return children[-1][0]


def _awkwardness(one: Join, other: Join) -> tuple[int, int]:
    return len(one.edges ^ other.edges), max(one.height, other.height)


def _joined(one: Join, other: Join) -> Join:
    edges = one.edges ^ other.edges
    if len(one.vertices) and len(other.vertices):
        vertices = np.append(one.vertices, other.vertices)
        return Join(vertices, edges, edges, (one, other), 1 + max(one.height, other.height))
    kept = one if len(one.vertices) else other
    return replace(kept, edges=edges, rim=min(kept.rim, edges, key=len))
