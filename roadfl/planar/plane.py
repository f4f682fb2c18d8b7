"""A graph embedded in the plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roadfl.base.arrays import Floats, Ints, components
from roadfl.base.jit import kernel


@dataclass(frozen=True, kw_only=True)
class Plane:
    """An undirected graph with the order of the edges round each vertex.

    The first vertices are the true graph's nodes, under the same numbers; the rest are inserted
    crossings. Edge ``e`` is the darts ``2e`` and ``2e + 1``, one leaving each end. So a dart's
    edge is ``dart >> 1``, and its twin is ``dart ^ 1``.
    """

    vertices: int
    origin: Ints  # of each dart
    turn: Ints  # the next dart round the same origin
    length: Floats  # of each edge
    road: Ints  # the true edge that each edge is part of
    span: Floats  # which part: from and to, as fractions of the road
    crossings: Floats  # x and y of the inserted vertices

    @cached_property
    def component(self) -> Ints:
        return components(self.vertices, self.origin[::2], self.origin[1::2])

    def dart_heads(self) -> Ints:
        """Give the vertex that each dart leads to."""
        return self.origin.reshape(-1, 2)[:, ::-1].ravel()

    def satisfies_euler(self) -> bool:
        """Tell whether V - E + F = 2 in every component, which proves the embedding planar."""
        isolated = np.count_nonzero(np.bincount(self.origin, minlength=self.vertices) == 0)
        faces = _count_faces(self.turn) + isolated  # no dart walks round an isolated vertex's face
        component_count = self.component.max() + 1
        return bool(self.vertices - len(self.length) + faces == 2 * component_count)


@kernel
def _count_faces(turn: Ints) -> int:
    seen = np.zeros(len(turn), np.bool_)
    faces = 0
    for dart in range(len(turn)):
        if not seen[dart]:
            faces += 1
        while not seen[dart]:
            seen[dart] = True
            dart = turn[dart ^ 1]
    return faces
