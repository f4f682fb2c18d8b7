"""Portals on the root paths (Lemma 21).

A path has one at the root, and one at its first vertex in each interval of depth. So paths with a
common stem have the same portals on it, and a trip across a path detours by at most twice the
spacing (Lemma 22).
"""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Ints, Mask
from roadfl.base.jit import kernel
from roadfl.solver.ptas.rings import RingGraph


@dataclass(frozen=True)
class Portals:
    parent: Ints  # of each vertex, in the shortest-path tree
    above: Ints  # the nearest portal on each vertex's root path, itself included

    def along(self, ends: Ints) -> Ints:
        """Give the portals on the root paths of these vertices, each once."""
        return self.along_each(np.array([0, len(ends)]), ends)[1]

    def along_each(self, start: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """Do the same for each group ``ends[start[k]:start[k + 1]]``, and group the answer so."""
        return _along(self.parent, self.above, start, ends)


def place_portals(ring: RingGraph, spacing: float) -> Portals:
    interval = np.floor(ring.depth / spacing)
    is_portal = (ring.parent <= 0) | (interval != interval[ring.parent])
    return Portals(ring.parent, _above(ring.parent, is_portal))


@kernel
def _above(parent: Ints, is_portal: Mask) -> Ints:
    above = np.arange(len(parent))
    for vertex in range(len(parent)):
        if not is_portal[vertex]:
            above[vertex] = above[parent[vertex]]
    return above


@kernel
def _along(parent: Ints, above: Ints, start: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Climb the paths twice: first to count their portals, and then to list them."""
    found_start = np.zeros(len(start), np.int64)
    found = np.empty(0, np.int64)
    for filling in (False, True):
        seen = np.full(len(parent), -1)  # the last group that reached each portal
        used = 0
        for group in range(len(start) - 1):
            for vertex in ends[start[group] : start[group + 1]]:
                while vertex >= 0 and seen[above[vertex]] != group:
                    seen[above[vertex]] = group
                    if filling:
                        found[used] = above[vertex]
                    used += 1
                    vertex = parent[above[vertex]]
            found_start[group + 1] = used
        if not filling:
            found = np.empty(used, np.int64)
    return found_start, found
