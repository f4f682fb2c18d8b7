"""Trips along the true, directed network."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from roadfl.base.arrays import Floats, Ints, components, group_by, owners, totals
from roadfl.base.control import Control
from roadfl.paths import search
from roadfl.paths.graph import Graph
from roadfl.paths.search import Balls
from roadfl.planar.plane import Plane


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
    make_plane: Callable[[Callable[[], None]], Plane | None]

    @cached_property
    def to_sites(self) -> Graph:
        return Graph.from_arcs(self.nodes, tail=self.tail, head=self.head, length=self.length)

    @cached_property
    def from_sites(self) -> Graph:
        return Graph.from_arcs(self.nodes, tail=self.head, head=self.tail, length=self.length)

    @cached_property
    def component(self) -> Ints:
        """Each node's connected part, directions aside."""
        return components(self.nodes, self.tail, self.head)

    def nearest(self, sources: Ints) -> tuple[Floats, Ints]:
        """Search from these nodes. One stage after another asks this of the same plan."""
        # The record is frozen, so its caches go straight into its dictionary.
        last: tuple[Ints, tuple[Floats, Ints]] | None = self.__dict__.get("_last")
        if last is None or not np.array_equal(last[0], sources):
            last = (sources, search.nearest(self.from_sites, sources))
            self.__dict__["_last"] = last
        return last[1]

    def plane(self, check: Callable[[], None] = lambda: None) -> Plane | None:
        if "_plane" not in self.__dict__:
            self.__dict__["_plane"] = self.make_plane(check)
        plane: Plane | None = self.__dict__["_plane"]
        return plane


@dataclass(frozen=True, eq=False)
class RoadTrips:
    """Clients and sites on nodes. `Trips` says what each method gives."""

    roads: Roads
    client_node: Ints
    site_node: Ints

    @cached_property
    def longest(self) -> float:
        return 1.001 * float(self.roads.length.sum()) or 1.0

    @property
    def parts(self) -> tuple[Ints, Ints]:
        return self.roads.component[self.client_node], self.roads.component[self.site_node]

    def plane(self, check: Callable[[], None] = lambda: None) -> Plane | None:
        return self.roads.plane(check)

    def nearest(self, sites: Ints, head_start: Floats | None = None) -> tuple[Floats, Ints]:
        roads = self.roads
        sources = self.site_node[sites]
        if head_start is None:
            travel, position = roads.nearest(sources)
        else:
            travel, position = search.nearest(roads.from_sites, sources, head_start)
        return travel[self.client_node], position[self.client_node]

    def two_nearest(self, sites: Ints) -> tuple[Floats, Ints]:
        travel, position = search.two_nearest(self.roads.from_sites, self.site_node[sites])
        return travel[self.client_node], position[self.client_node]

    def between_sites(self, sites: Ints) -> tuple[Floats, Ints]:
        return replace(self, client_node=self.site_node).nearest(sites)

    def balls(self, sites: Ints, clients: Ints, radius: Floats, control: Control) -> Balls:
        """Find the pairs within each client's radius, searching from whichever side is fewer."""
        roads = self.roads
        site_nodes = self.site_node[sites]
        client_nodes = self.client_node[clients]
        if len(clients) > len(sites):
            return search.balls_around_targets(
                graph=roads.from_sites,
                reverse=roads.to_sites,
                sources=site_nodes,
                targets=client_nodes,
                radius=radius,
                control=control,
            )
        by_client = search.balls_around_sources(
            roads.to_sites, sources=client_nodes, radius=radius, targets=site_nodes, control=control
        )
        start, order = group_by(by_client.target.astype(np.int64), len(sites))
        client = owners(by_client.start).astype(np.uint32)[order]
        return Balls(start=start, target=client, distance=by_client.distance[order])

    def catchments(
        self, sites: Ints, cost: Floats, weight: Floats, enough: float, limit: float
    ) -> tuple[Floats, Floats]:
        graph = self.roads.from_sites
        demand = totals(self.client_node, weight, graph.nodes)
        return search.sample_catchments(
            graph, self.site_node[sites], cost=cost, demand=demand, enough=enough, limit=limit
        )

    def delayed(self, delay: Floats) -> Self:
        """Move each client to the end of a dead end of its own, which is as long as its delay."""
        roads = self.roads
        ends = roads.nodes + np.arange(len(delay))
        with_dead_ends = Roads(
            nodes=roads.nodes + len(delay),
            tail=np.concatenate([roads.tail, ends, self.client_node]),
            head=np.concatenate([roads.head, self.client_node, ends]),
            length=np.concatenate([roads.length, delay, delay]),
            make_plane=roads.plane,
        )
        return replace(self, roads=with_dead_ends, client_node=ends)

    def gathered(self, clients: Ints, sites: Ints) -> Self:
        return replace(
            self, client_node=np.append(self.client_node[clients], self.site_node[sites])
        )
