"""The order in which the pruned DP joins regions: two at a time, skipping those without sites."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import IntGrid, Ints
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.ptas.portals import Portals
from roadfl.solver.ptas.separators import Faces, Regions


@dataclass(frozen=True)
class Schedule:
    """With the sites in ``order``, each join unites the runs ``low:middle`` and ``middle:high``."""

    order: Ints
    joins: Ints  # low, middle, high
    portal_start: Ints
    portals: Ints  # those round the union that each join makes


def schedule(faces: Faces, regions: Regions, portals: Portals, site_vertex: Ints) -> Schedule:
    position = regions.position[faces.of_vertex[site_vertex]]
    order = np.argsort(position, kind="stable")
    low, high = np.searchsorted(position[order], [regions.low, regions.high])
    joins, start, edges = _joins(regions.parent, low, high, regions.boundary, len(order))
    ends = faces.corners[edges][:, [0, 2]].ravel()
    return Schedule(order, joins, *portals.along_each(2 * start, ends))


@inner_kernel
def _toggle(rim: Ints, size: int, edges: Ints) -> int:
    """Add a region's edges to the rim of a union. One that is there already is now inside."""
    for edge in edges:
        at = 0
        while at < size and rim[at] != edge:
            at += 1
        if at < size:
            size -= 1
            rim[at] = rim[size]
        elif edge >= 0:
            rim[size] = edge
            size += 1
    return size


@kernel
def _joins(
    parent: Ints, low: Ints, high: Ints, boundary: IntGrid, sites: int
) -> tuple[Ints, Ints, Ints]:
    joins, start = np.empty((sites - 1, 3), np.int64), np.zeros(sites, np.int64)
    edges, rim = np.empty(21 * sites, np.int64), np.empty(21, np.int64)
    made, child = 0, len(parent)
    for region in range(len(parent) - 1, -1, -1):
        last = child
        while parent[child - 1] == region:
            child -= 1
        # The parts to join are the children or, in a single face, the sites one by one.
        size, parts = 0, last - child if last > child else high[region] - low[region]
        for part in range(parts):
            middle = low[child + part] if last > child else low[region] + part
            end = high[child + part] if last > child else middle + 1
            if last > child and end < high[region]:
                size = _toggle(rim, size, boundary[child + part])
            else:
                size = _toggle(rim, 0, boundary[region])
            if low[region] < middle < end:
                joins[made, 0], joins[made, 1], joins[made, 2] = low[region], middle, end
                for k in range(size):
                    edges[start[made] + k] = rim[k]
                start[made + 1] = start[made] + size
                made += 1
    return joins, start, edges[: start[made]]
