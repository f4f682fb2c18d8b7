"""A question with every input resolved, and a row for each of the user's clients and sites."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.errors import InfeasibleError, InputError, listing
from roadfl.base.notes import detailed, doubting
from roadfl.base.units import counted, portion
from roadfl.network.network import Network
from roadfl.network.streets import Streets
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.points.osm import OSM_IDS
from roadfl.points.place import Points
from roadfl.study import posing
from roadfl.study.columns import TableColumns, places_in_km
from roadfl.study.posing import Translation as Translation
from roadfl.study.routing import Matrix, Routing

METRICS = ("distance", "time")
DIRECTIONS = ("to_site", "from_site")
SNAPS = ("edge", "node")


@dataclass(frozen=True, eq=False)
class Question:
    network: Network | None
    routing: Routing | Matrix  # its streets have the nodes that snapping added
    clients: Points
    sites: Points
    weight: Floats
    opening: Floats
    priced: bool  # the user gave opening costs
    existing: Mask
    pinned: Mask  # sites that must be open, even if existing sites may move
    ruled_out: Mask
    travel_cost: float
    max_travel: float | None
    snap: str
    max_snap: float
    weight_name: str | None
    notes: tuple[str, ...]
    capacity: Floats  # infinite for no limit
    split: bool
    vehicles: Ints  # that stand at an existing site
    competitors: Mask  # they are ruled out too
    attraction: Floats
    count_access: bool  # the way from a point to its road is travel
    call_out: float = 0.0  # minutes of every trip; the routing already holds them
    baseline: tuple[int, ...] = ()  # the open sites of the plan that `max_changes` refers to

    @property
    def streets(self) -> Streets:
        if isinstance(self.routing, Matrix):
            raise InputError("That needs roads, and this problem's travel comes from a matrix.")
        return self.routing.streets

    @property
    def on_roads(self) -> bool:
        return isinstance(self.routing, Routing)

    @property
    def ferry_hint(self) -> str:
        """Name the ferries that would join a cut-off part, if there are any."""
        return self.network._origin.ferry_hint if self.network and self.on_roads else ""

    @property
    def capacitated(self) -> bool:
        return bool(np.isfinite(self.capacity[self.allowed]).any())

    def forced(self, settings: Settings) -> Mask:
        """Mark the sites that every plan has."""
        return self.inputs.forced(settings)

    @property
    def allowed(self) -> Mask:
        return ~self.ruled_out & (self.sites.node >= 0)

    @property
    def counts(self) -> Mask:
        """The clients that have a say: those with weight, and under a limit all."""
        return posing.has_a_say(self.weight, self.max_travel)

    def travel_to(self, sites: Mask) -> Floats:
        """Give each client's travel to the nearest of these; not a number if it has no node."""
        trips = self.routing.trips(self.clients.node, self.sites.node)
        return posing.nearest_travel(trips, self.clients.node, sites)

    def over_limit(self, travel: Floats) -> Mask:
        """Mark the trips that break ``max_travel``."""
        return posing.over_limit(travel, self.max_travel)

    def weight_for(self, settings: Settings) -> Floats:
        """Give the weights as the objective counts them."""
        return self.weight * OBJECTIVES[settings.objective].weight_factor(self.travel_cost)

    def pose(self, settings: Settings, given: Mask | None = None) -> Translation:
        """Make the instance for these settings, to be solved or to score the ``given`` sites."""
        return posing.build_instance(self.inputs, settings, given)

    @property
    def inputs(self) -> posing.Inputs:
        baseline = np.zeros(len(self.sites), bool)
        baseline[list(self.baseline)] = True
        return posing.Inputs(
            trips=self.routing.trips,
            metric=self.routing.metric,
            client_ids=partial(_ids, self.clients),
            client_columns=TableColumns(self.clients.table, "The clients table"),
            client_node=self.clients.node,
            weight=self.weight,
            may_share_nodes=True,
            site_ids=partial(_ids, self.sites),
            site_columns=TableColumns(self.sites.table, "The sites table"),
            places=partial(places_in_km, self.sites),
            site_node=self.sites.node,
            opening=self.opening,
            allowed=self.allowed,
            existing=self.existing & self.allowed,
            pinned=self.pinned & self.allowed,
            baseline=baseline,
            vehicles=self.vehicles,
            competitors=self.competitors,
            attraction=self.attraction,
            capacity=self.capacity if self.capacitated else None,
            split=self.split,
            travel_cost=self.travel_cost,
            max_travel=self.max_travel,
            check_routes=self._check_routes,
            on_roads=self.on_roads,
            ferry_hint=self.ferry_hint,
        )

    def _check_routes(self, nearest: Floats, serves_all: bool) -> list[str]:
        """Refuse a question in which no demand has a route. Otherwise note those who have none."""
        has_route = np.isfinite(nearest)
        if not self.weight[has_route].any():
            raise self._no_routes(~has_route)
        stranded = np.isinf(nearest)
        return [self._note_on_stranded(stranded, serves_all)] if stranded.any() else []

    def _no_routes(self, clients: Mask) -> InfeasibleError:
        if self.on_roads:
            reason = (
                "they are on parts of the network that do not connect. Add a site on the clients' "
                "side"
            )
        else:
            reason = (
                "the matrix has no travel between them and the sites that may open. Fill in "
                "the missing pairs, or allow other sites"
            )
        words = f"No client with any weight has a route to a site: {reason}. {self.ferry_hint}"
        return InfeasibleError(words.rstrip(), self.clients.ids[clients])

    def _note_on_stranded(self, stranded: Mask, serves_all: bool) -> str:
        share = self.weight[stranded].sum() / self.weight.sum()
        who = f"{counted(stranded.sum(), 'client')} ({portion(share)} of the demand)"
        if self.on_roads:
            words = f"{who} on an island or another cut-off part cannot reach any open site"
        else:
            words = f"The matrix has no travel between {who} and any open site"
        if serves_all:
            words += ", so the plan and its cost leave them unserved"
        else:
            words += ", so they count as not covered"
        if self.ferry_hint:
            words = f"{words}. {self.ferry_hint.removesuffix('.')}"
        ids = listing(self.clients.ids[stranded], 20)
        if ids.startswith(OSM_IDS) or self.ferry_hint:  # such ids tell a planner little
            return doubting(detailed(f"{words}.", f"They are {ids}."), share)
        return doubting(f"{words}: {ids}.", share)


def _ids(points: Points, rows: Ints) -> list[Any]:
    return list(points.ids.iloc[rows].tolist())
