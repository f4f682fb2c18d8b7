"""The order in which the pruned DP joins regions: two at a time, skipping those without sites."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import IntGrid, Ints
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.ptas.portals import Portals
from roadfl.solver.ptas.separators import Faces, Regions

_MOST_RIM_EDGES = 21  # a region has at most seven children, each with three boundary edges


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """With the sites in ``order``, each join unites the runs ``low:middle`` and ``middle:high``."""

    order: Ints
    joins: Ints  # low, middle, high
    portal_start: Ints
    portals: Ints  # those round the union that each join makes

    def rim(self, join: int) -> Ints:
        return self.portals[self.portal_start[join] : self.portal_start[join + 1]]


def schedule(faces: Faces, regions: Regions, portals: Portals, site_vertex: Ints) -> Schedule:
    position = regions.position[faces.of_vertex[site_vertex]]
    order = np.argsort(position, kind="stable")
    low, high = np.searchsorted(position[order], [regions.low, regions.high])
    joins, edge_start, edges = _joins(
        parent=regions.parent, low=low, high=high, boundary=regions.boundary, sites=len(order)
    )
    portal_start, rim_portals = portals.along_each(2 * edge_start, faces.edge_ends(edges))
    return Schedule(order=order, joins=joins, portal_start=portal_start, portals=rim_portals)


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
    """List the joins, children before parents, and the edges round each one's union.

    A region's sites are ``low:high``. Its children are neighbours in the list of regions.
    """
    joins = np.empty((sites - 1, 3), np.int64)
    edge_start = np.zeros(sites, np.int64)
    edges = np.empty(_MOST_RIM_EDGES * sites, np.int64)
    rim = np.empty(_MOST_RIM_EDGES, np.int64)
    made = 0
    first_child = len(parent)
    for region in range(len(parent) - 1, -1, -1):
        children = 0
        while parent[first_child - 1] == region:
            first_child -= 1
            children += 1
        # The parts to join are the children or, in a single face, the sites one by one.
        parts = children if children else high[region] - low[region]
        rim_size = 0
        for part in range(parts):
            if children:
                middle = low[first_child + part]
                end = high[first_child + part]
            else:
                middle = low[region] + part
                end = middle + 1
            if children and end < high[region]:
                rim_size = _toggle(rim, rim_size, boundary[first_child + part])
            else:  # the region's own boundary encloses the union
                rim_size = _toggle(rim, 0, boundary[region])
            if low[region] < middle < end:
                joins[made, 0] = low[region]
                joins[made, 1] = middle
                joins[made, 2] = end
                for k in range(rim_size):
                    edges[edge_start[made] + k] = rim[k]
                edge_start[made + 1] = edge_start[made] + rim_size
                made += 1
    return joins, edge_start, edges[: edge_start[made]]
