"""Where a question's travel comes from: its streets, or the user's own matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree, QhullError

from roadfl.base.arrays import Floats, Ints
from roadfl.network.streets import Streets
from roadfl.paths.search import Balls
from roadfl.planar.planarize import Drawing, planarize
from roadfl.planar.plane import Plane
from roadfl.solver.trips.matrix import MatrixTrips
from roadfl.solver.trips.roads import Roads, RoadTrips


@dataclass(frozen=True, eq=False)
class Routing:
    """Streets measured in one way. Questions that share one share its graphs and its plane."""

    streets: Streets
    metric: str
    direction: str

    @cached_property
    def cost(self) -> Floats:
        """Kilometres or minutes, along each road and back."""
        return self.streets.metres / 1000 if self.metric == "distance" else self.streets.minutes

    @cached_property
    def arc_road(self) -> Ints:
        _, _, position = self.streets.arcs()
        return position // 2

    @cached_property
    def roads(self) -> Roads:
        tail, head, position = self.streets.arcs()
        if self.direction == "from_site":
            tail, head = head, tail
        make_plane = partial(_plane, self.streets, self.cost.min(axis=1))
        return Roads(len(self.streets.xy), tail, head, self.cost.ravel()[position], make_plane)

    def trips(self, client_node: Ints, site_node: Ints) -> RoadTrips:
        return RoadTrips(self.roads, client_node, site_node)


def _plane(streets: Streets, length: Floats, check: Callable[[], None]) -> Plane:
    usable = np.flatnonzero(np.isfinite(length))
    lines = streets.lines if len(usable) == len(length) else streets.lines.take(usable)
    bend_start, bend_xy = lines.bends()
    drawing = Drawing(
        streets.xy, streets.tail[usable], streets.head[usable], length[usable], bend_start, bend_xy
    )
    plane = planarize(drawing, check)
    return replace(plane, road=usable[plane.road])


@dataclass(frozen=True, eq=False)
class Matrix:
    """Travel from each site's row to each client's. A client's or a site's node is its row.

    The plane never supplied a cost. It comes from a network, or else from the sites' places.
    """

    table: Balls
    clients: int
    metric: str
    streets: Streets | None
    site_xy: Floats  # in metres, in the streets' system if there are any; not a number if unknown
    direction: str
    reading: str | None  # what was read, in a line; None in the plans of earlier releases

    def trips(self, client_node: Ints, site_node: Ints) -> MatrixTrips:
        return replace(self._all, client_node=client_node)

    @cached_property
    def _all(self) -> MatrixTrips:
        table = self.table
        sites = len(self.site_xy)
        size = self.clients + sites  # of a graph with a node for each client, then each site
        start = np.append(np.zeros(self.clients, np.int64), table.start)
        links = csr_array(
            (np.ones(len(table.target), bool), table.target.astype(np.int32), start),
            (size, size),
        )
        if len(table.target) == self.clients * sites:
            part = np.zeros(size, np.int64)
        else:
            part = connected_components(links, directed=False)[1].astype(np.int64)
        client_part = part[: self.clients]
        site_part = part[self.clients :]
        return MatrixTrips.of(table, (client_part, site_part), self._vertices, self.plane)

    @cached_property
    def _vertices(self) -> Ints:
        """Each site's vertex in the plane."""
        if self.streets is None or np.isnan(self.site_xy).any():
            return np.arange(len(self.site_xy))
        return np.asarray(KDTree(self.streets.xy).query(self.site_xy)[1], np.int64)

    def plane(self, check: Callable[[], None]) -> Plane | None:
        if "_plane" not in self.__dict__:
            self.__dict__["_plane"] = self._make_plane(check)
        plane: Plane | None = self.__dict__["_plane"]
        return plane

    def _make_plane(self, check: Callable[[], None]) -> Plane | None:
        xy = self.site_xy
        if np.isnan(xy).any():
            return None
        if self.streets is not None:
            return Routing(self.streets, self.metric, self.direction).roads.plane(check)
        tail, head = _neighbouring(xy)
        if not len(tail):
            return None
        # Layers are as wide as clients travel, so the edges must be in that unit too.
        metres = np.hypot(*(xy[tail] - xy[head]).T)
        sample = np.unique(tail[:: 1 + len(tail) // 3])
        length = metres * self._travel_per_metre(sample)
        no_bends = np.zeros(len(tail) + 1, np.int64)
        return planarize(Drawing(xy, tail, head, length, no_bends, np.empty((0, 2))), check)

    def _travel_per_metre(self, sample: Ints) -> float:
        """Compare each site's travel to the nearest of a few with its straight distance."""
        xy = self.site_xy
        travel, nearest = self._all.between_sites(sample)
        metres = np.hypot(*(xy - xy[sample[nearest]]).T)
        known = (metres > 0) & np.isfinite(travel)
        pace = float(travel[known].sum() / metres[known].sum()) if known.any() else 0.0
        return pace or 1e-3


def _neighbouring(xy: Floats) -> tuple[Ints, Ints]:
    """Give the ends of the edges of these points' Delaunay triangulation."""
    try:
        corners = Delaunay(xy, qhull_options="QJ").simplices.astype(np.int64)
    except (QhullError, ValueError):  # fewer than four points, which a path joins
        return np.arange(len(xy) - 1), np.arange(1, len(xy))
    return corners.ravel(), corners[:, [1, 2, 0]].ravel()
