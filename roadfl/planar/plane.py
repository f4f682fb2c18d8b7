"""A graph embedded in the plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roadfl.base.arrays import Floats, Ints, components
from roadfl.base.jit import kernel


@dataclass(frozen=True)
class Plane:
    """An undirected graph with the order of the edges round each vertex.

    The first vertices are the true graph's nodes, under the same numbers; the rest are inserted
    crossings. Edge ``e`` is the darts ``2e`` and ``2e + 1``, one leaving each end.
    """

    vertices: int
    origin: Ints  # of each dart
    turn: Ints  # the next dart round the same origin
    length: Floats  # of each edge
    road: Ints  # the true edge that each edge is part of
    span: Floats  # which part: from and to, as shares of the road
    crossings: Floats  # x and y of the inserted vertices

    @cached_property
    def component(self) -> Ints:
        return components(self.vertices, self.origin[::2], self.origin[1::2])

    def satisfies_euler(self) -> bool:
        """Tell whether V - E + F = 2 in every component, which proves the embedding planar."""
        lone = np.count_nonzero(np.bincount(self.origin, minlength=self.vertices) == 0)
        faces = _count_faces(self.turn) + lone
        return bool(self.vertices - len(self.length) + faces == 2 * (self.component.max() + 1))


@kernel
def _count_faces(turn: Ints) -> int:
    seen, faces = np.zeros(len(turn), np.bool_), 0
    for dart in range(len(turn)):
        faces += not seen[dart]
        while not seen[dart]:
            seen[dart] = True
            dart = turn[dart ^ 1]
    return faces
