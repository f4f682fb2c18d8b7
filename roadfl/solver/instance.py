"""A facility location instance on the true, directed network."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadfl._arrays import Floats, Ints, Mask
from roadfl.planar.plane import Plane
from roadfl.solver.graph import Graph
from roadfl.solver.search import SLACK, nearest


@dataclass(frozen=True)
class Roads:
    """The arcs that clients travel along, and the way to their planar counterpart.

    ``make_plane`` is called at most once, and only by a method that needs the plane. It is given
    a function to call now and then, which raises when the time is up.
    """

    nodes: int
    tail: Ints
    head: Ints
    length: Floats
    make_plane: Callable[[Callable[[], None]], Plane]

    @cached_property
    def to_sites(self) -> Graph:
        return Graph.from_arcs(self.nodes, self.tail, self.head, self.length)

    @cached_property
    def from_sites(self) -> Graph:
        return Graph.from_arcs(self.nodes, self.head, self.tail, self.length)

    @cached_property
    def component(self) -> Ints:
        """Each node's connected part, directions aside."""
        arcs = coo_array((np.ones(len(self.tail), bool), (self.tail, self.head)), (self.nodes,) * 2)
        return np.asarray(connected_components(arcs, directed=False)[1], np.int64)

    def plane(self, check: Callable[[], None] = lambda: None) -> Plane:
        if "_plane" not in self.__dict__:
            self.__dict__["_plane"] = self.make_plane(check)
        plane: Plane = self.__dict__["_plane"]
        return plane


@dataclass(frozen=True)
class Instance:
    """Open sites so as to minimise opening costs plus weighted travel, serving every client."""

    roads: Roads
    client_node: Ints
    weight: Floats
    site_node: Ints
    opening: Floats  # infinite for a site that is ruled out
    forced: Mask
    count: int | None = None  # how many sites are open, the forced ones included
    limit: float = np.inf  # the longest trip allowed

    @property
    def clients(self) -> int:
        return len(self.client_node)

    @property
    def sites(self) -> int:
        return len(self.site_node)

    @cached_property
    def allowed(self) -> Mask:
        return np.isfinite(self.opening)

    @cached_property
    def urgency(self) -> Floats:
        """The weights, lifted above zero: a client of no weight must still be served."""
        return np.where(self.weight > 0, self.weight, 1e-9 * (self.weight.mean() or 1.0))

    @cached_property
    def horizon(self) -> float:
        """A radius that holds every site that a client may use."""
        return min(self.limit, 1.001 * float(self.roads.length.sum()) or 1.0)

    @cached_property
    def closest(self) -> tuple[Floats, Ints]:
        """Each client's travel to the nearest allowed site, and that site."""
        return self.assign(self.allowed)

    def assign(self, opened: Mask) -> tuple[Floats, Ints]:
        """Give each client's travel and site: infinity and -1 when none is within the limit."""
        sites = np.flatnonzero(opened)
        distance, source = nearest(self.roads.from_sites, self.site_node[sites])
        travel = distance[self.client_node]
        travel[travel > self.limit * SLACK] = np.inf
        site = np.append(sites, -1)[source[self.client_node]]
        return travel, np.where(np.isfinite(travel), site, -1)

    def cost(self, opened: Mask, travel: Floats | None = None) -> float:
        """Give a plan's true cost, or infinity when it breaks a constraint."""
        if travel is None:
            travel = self.assign(opened)[0]
        wrong_count = self.count is not None and opened.sum() != self.count
        if wrong_count or (self.forced & ~opened).any() or np.isinf(travel).any():
            return np.inf
        return float(self.opening[opened].sum() + (self.weight * travel).sum())
