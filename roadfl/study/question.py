"""A question with every input resolved, and its translation for the solver."""

from dataclasses import dataclass, replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.errors import InfeasibleError, InputError, detailed, listing
from roadfl.base.units import counted, portion, trip, up
from roadfl.network.network import Network
from roadfl.network.streets import Streets
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.paths import search
from roadfl.points.osm import OSM_IDS
from roadfl.points.place import Points
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals import feasibility
from roadfl.study.routing import Matrix, Routing

METRICS, DIRECTIONS, SNAPS = ("distance", "time"), ("to_site", "from_site"), ("edge", "node")


@dataclass(frozen=True)
class Translation:
    """The solver's instance, and how its clients and sites relate to the user's rows."""

    instance: Instance
    client: Ints  # of each row: its client in the instance, shared by the rows on a node; or -1
    sites: Ints  # the row of each of the instance's sites
    notes: list[str]

    def summed(self, values: Floats) -> Floats:
        """Add up the rows' values for each of the instance's clients."""
        rows = self.client >= 0
        return totals(self.client[rows], values[rows], self.instance.clients)

    def row_prices(self, prices: Floats, weight: Floats) -> Floats:
        """Split each price among its rows by weight, which leaves the bound as it was."""
        rows = np.flatnonzero(self.client >= 0)
        client = self.client[rows]
        share = np.where(totals(client, weight[rows], 0)[client] > 0, weight[rows], 1.0)
        split = np.zeros(len(weight))
        split[rows] = prices[client] * share / totals(client, share, 0)[client]
        return split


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
    pinned: Mask  # new sites that must open
    ruled_out: Mask
    travel_cost: float
    max_travel: float | None
    snap: str
    max_snap: float
    weight_name: str | None
    notes: tuple[str, ...]
    capacity: Floats  # infinite for no limit
    split: bool
    count_access: bool  # the way from a point to its road is travel

    @property
    def streets(self) -> Streets:
        if isinstance(self.routing, Matrix):
            raise InputError("That needs roads, and this problem's travel comes from a matrix.")
        return self.routing.streets

    @property
    def on_roads(self) -> bool:
        return isinstance(self.routing, Routing)

    @property
    def capacitated(self) -> bool:
        return bool(np.isfinite(self.capacity[self.allowed]).any())

    @property
    def forced(self) -> Mask:
        return (self.existing | self.pinned) & self.allowed

    @property
    def allowed(self) -> Mask:
        return ~self.ruled_out & (self.sites.node >= 0)

    @property
    def counts(self) -> Mask:
        """The clients that have a say: those with weight, and under a limit all."""
        return np.asarray((self.weight > 0) | (self.max_travel is not None))

    def travel_to(self, sites: Mask) -> Floats:
        """Give each client's travel to the nearest of these; not a number if it has no node."""
        distance = self.routing.trips(self.clients.node, self.sites.node).nearest(
            np.flatnonzero(sites)
        )[0]
        return np.where(self.clients.node >= 0, distance, np.nan)

    def over_limit(self, travel: Floats) -> Mask:
        """Mark the trips that break ``max_travel``."""
        return np.isfinite(travel) & (
            travel > (self.max_travel or np.inf) * search.TRAVEL_TOLERANCE
        )

    def pose(self, settings: Settings, given: Mask | None = None) -> Translation:
        """Make the instance for these settings, of the clients that a site can serve.

        ``given`` sites are to be scored. If they break the limit, it is left out. If they leave
        out clients that the objective must serve, so are those.
        """
        objective, sites = OBJECTIVES[settings.objective], np.flatnonzero(self.sites.node >= 0)
        if not self.allowed.any():
            raise InputError("There are no sites left: every one is ruled out or closed.")
        nearest = self.travel_to(self.allowed)
        if given is None:
            unit = " km" if self.routing.metric == "distance" else " minutes"
            if "share" in objective.takes:
                feasibility.check_standard(settings, self.weight, nearest, self._client_ids, unit)
            self._check_limit(nearest, self.over_limit(nearest))
        else:
            trips = self.travel_to(given)
            left_out = np.isfinite(nearest) & np.isinf(trips) & (not objective.serves_all)
            if self.max_travel is not None and (beyond := self.over_limit(trips) | left_out).any():
                posed = replace(self, max_travel=None).pose(settings, given)
                posed.notes.append(
                    f"These sites leave {counted(beyond.sum(), 'client')} beyond max_travel="
                    f"{self.max_travel:g}: {listing(self.clients.ids[beyond])}."
                )
                return posed
            nearest = trips if objective.serves_all else nearest
        takes_part = np.isfinite(nearest) & self.counts
        if not self.weight[takes_part].any():
            reason = (
                "they are on parts of the network that do not connect. Add a site on the clients' "
                "side"
                if self.on_roads
                else "the matrix has no travel between them and the sites that may open. Fill in "
                "the missing pairs, or allow other sites"
            )
            raise InfeasibleError(
                f"No client with any weight has a route to a site: {reason}.",
                self.clients.ids[~np.isfinite(nearest)],
            )
        client = np.full(len(self.clients), -1)
        nodes, capacities = self.clients.node[takes_part], None
        if self.capacitated:  # those in one place may then go different ways
            OBJECTIVES[settings.objective].check_capacity()
            client[takes_part] = np.arange(len(nodes))
            capacities = Capacities(self.capacity[sites], self.weight[takes_part], self.split)
        else:
            nodes, client[takes_part] = np.unique(nodes, return_inverse=True)
        weight = self.weight_for(settings)
        instance = Instance(
            self.routing.trips(nodes, self.sites.node[sites]),
            totals(client[takes_part], weight[takes_part], len(nodes)),
            np.where(self.allowed, self.opening, np.inf)[sites],
            self.forced[sites],
            (self.existing & self.allowed)[sites],
            np.where(self.existing, 0.0, self.opening)[sites],
            float(weight.sum()),
            None if settings.count is None else self._total(settings.count),
            np.inf if settings.budget is None else settings.budget,
            np.inf if self.max_travel is None else self.max_travel,
            capacities=capacities,
        )
        feasibility.check_budget(instance)
        notes = self._stranded(np.isinf(nearest), objective.serves_all)
        return Translation(objective.restate(instance, settings), client, sites, notes)

    def weight_for(self, settings: Settings) -> Floats:
        """Give the weights as the objective counts them."""
        return self.weight * OBJECTIVES[settings.objective].weight_factor(self.travel_cost)

    def _client_ids(self, rows: Ints) -> list[object]:
        return list(self.clients.ids.iloc[rows].tolist())

    def _total(self, count: int) -> int:
        existing = int((self.existing & self.allowed).sum())
        pinned, candidates = int(self.forced.sum()) - existing, int(self.allowed.sum()) - existing
        fewest = max(pinned, int(existing == 0))
        if not fewest <= count <= candidates:
            raise InputError(
                f"count is the number of new sites, and must be from {fewest} to {candidates}; got "
                f"{count}. There are {counted(candidates, 'candidate')}, {pinned} of them forced "
                f"open, beside {counted(existing, 'existing site')}."
            )
        return count + existing

    def _check_limit(self, nearest: Floats, beyond: Mask) -> None:
        if beyond.any():
            order = np.flatnonzero(beyond)[np.argsort(-nearest[beyond], kind="stable")]
            metric, worst = self.routing.metric, float(nearest[order[0]])
            ids = self.clients.ids.iloc[order]
            names = (
                f"{i} ({trip(d, metric, up)})" for i, d in zip(ids, nearest[order], strict=True)
            )
            raise InfeasibleError(
                f"max_travel={self.max_travel:g} cannot be met for {counted(len(ids), 'client')}, "
                f"even by the nearest site: {listing(names)}. The smallest limit that every client "
                f"could meet is {np.ceil(worst * 1000 - 1e-9) / 1000:.3f} "
                f"{'km' if metric == 'distance' else 'minutes'}. Raise it, or add sites near them.",
                ids,
                worst,
            )

    def _stranded(self, stranded: Mask, left_out: bool) -> list[str]:
        if not stranded.any():
            return []
        share = self.weight[stranded].sum() / self.weight.sum()
        effect = (
            "the plan and its cost leave them unserved" if left_out else "they count as not covered"
        )
        who = f"{counted(stranded.sum(), 'client')} ({portion(share)} of the demand)"
        if self.on_roads:
            words = f"{who} on an island or another cut-off part cannot reach any open site"
        else:
            words = f"The matrix has no travel between {who} and any open site"
        words += f", so {effect}"
        ids = listing(self.clients.ids[stranded], 20)
        unhelpful = ids.startswith(OSM_IDS)
        return [detailed(f"{words}.", f"They are {ids}.") if unhelpful else f"{words}: {ids}."]
