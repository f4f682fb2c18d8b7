"""Covers of all clients, found on some. Those that a cover leaves out join the next search."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from roadfl.base.arrays import Array, Floats, Ints, Mask, owners
from roadfl.base.control import Control
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.covers.greedy import Greedy
from roadfl.solver.covers.proofs import best_cover, cover_prices, least_outlay
from roadfl.solver.covers.table import Table
from roadfl.solver.covers.weighting import Search
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.model.instance import Instance

# The effort of one search, in cells looked at: for each cell of the table, and at most.
_PATIENCE, _MOST_WORK = 3000, 400_000_000
_FIRST_CLIENTS = 32
_WHOLE = 2_000_000  # pairs: a table no larger is built at once
# Unless the user asks for more, HiGHS gets only so many clients, and so many nodes of its tree.
_SMALL_TABLE, NODES = 600, 2000


@dataclass(frozen=True)
class Proof:
    """Every cover costs at least ``bound``, because every cover of the witnesses does."""

    bound: float
    prices: Floats
    witnesses: Mask
    by_highs: bool = False


class Covering:
    """Each client has a radius, which may shrink from call to call. Infinity excuses it.

    Unless it ``polishes``, covers are greedy and only prices prove: no local search or HiGHS runs.
    """

    def __init__(
        self,
        instance: Instance,
        radius: Floats,
        control: Control,
        seed: int = 0,
        *,
        polishes: bool = True,
    ) -> None:
        self.polishes = polishes
        self.instance, self.control, self._seed = instance, control, seed
        self.radius, self.clients = radius, np.empty(0, np.int64)
        self._optional = np.flatnonzero(instance.allowed & ~instance.forced)
        self._pairs: tuple[Array, ...] = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        self._as_things_are = instance.trips.nearest(np.flatnonzero(instance.forced))[0]

    def take_in_many(self) -> None:
        """Start with every client if their balls are small, and otherwise with an even sample."""
        needy = np.flatnonzero(self._as_things_are > self.radius * TRAVEL_TOLERANCE)
        self.take_in(needy[:: 1 + len(needy) // _FIRST_CLIENTS])
        pairs = len(needy) * len(self._pairs[0]) // max(len(self.clients), 1)
        self.take_in(needy[:: 1 + pairs // _WHOLE])

    def take_in(self, clients: Ints) -> None:
        clients = np.setdiff1d(clients, self.clients)
        if not len(clients) or not len(self._optional):
            return
        balls = self.instance.trips.balls(
            self._optional, clients, self.radius[clients], self.control
        )
        new = len(self.clients) + balls.target.astype(np.int64), owners(balls.start), balls.distance
        row, column, travel = map(np.concatenate, zip(self._pairs, new, strict=True))
        self.clients, self._pairs = np.append(self.clients, clients), (row, column, travel)

    def table(self, radius: Floats, cost: Floats | None) -> Table:
        row, column, travel = self._pairs
        near = travel <= radius[self.clients][row] * TRAVEL_TOLERANCE
        cells = sparse.csr_array(
            (np.ones(near.sum(), bool), (row[near], column[near])),
            (len(self.clients), len(self._optional)),
        )
        needy = (self._as_things_are > radius * TRAVEL_TOLERANCE)[self.clients]
        return Table(self.clients[needy], self._optional, cells[needy]).reduced(cost)

    def next_travel(self, clients: Mask, radius: float) -> float:
        """Give the shortest trip over the radius that one of these clients could make."""
        row, _, travel = self._pairs
        trips = np.append(travel[clients[self.clients][row]], self._as_things_are[clients])
        return float(trips[trips > radius * TRAVEL_TOLERANCE].min(initial=np.inf))

    def covers(self, opened: Mask, radius: Floats) -> bool:
        """Check a plan on every client, and take in the furthest that each site leaves out."""
        travel, site = self.instance.trips.nearest(np.flatnonzero(opened))
        out = np.flatnonzero(travel > radius * TRAVEL_TOLERANCE)
        out = out[np.argsort(radius[out] - travel[out], kind="stable")]
        self.take_in(out[np.unique(site[out], return_index=True)[1]])
        return not len(out)

    def plan(self, table: Table, chosen: Mask) -> Mask:
        """Add the forced sites, and the cheapest ones that a count still wants."""
        opened, instance = self.instance.forced.copy(), self.instance
        opened[table.sites[chosen]] = True
        spare = self._optional[~opened[self._optional]]
        missing = max(instance.constraints.least - int(opened.sum()), 0)
        opened[spare[np.argsort(instance.outlay[spare], kind="stable")[:missing]]] = True
        return opened

    def search(self, table: Table, cost: Floats, start: Mask) -> tuple[Search | Greedy, int]:
        """Give a local search from this plan, and the work after which to give it up."""
        if not self.polishes:
            return Greedy(table, cost[table.sites]), 0
        self._seed += 1
        work = min(_PATIENCE * (table.cells.nnz + 10), _MOST_WORK)
        return Search(table, cost[table.sites], start[table.sites], self._seed), work

    def within_constraints(self, radius: Floats, start: Mask, effort: float = 1.0) -> Mask | None:
        """Look for a cover that the count and the budget allow."""
        constraints, cost = self._constraints(self._optional), self._cost
        for _ in range(self.instance.clients + 1):
            self.control.check()
            table = self.table(radius, cost)
            search, work = self.search(table, cost, start)
            chosen = search.find(constraints.budget, constraints.most, int(effort * work))
            if chosen is None or not self.instance.constraints.admits(
                start := self.plan(table, chosen)
            ):
                return None
            if self.covers(start, radius):
                return start
        return None

    def settle(self, radius: Floats, thorough: bool) -> Mask | Proof | None:
        """Prove that the constraints holds no cover, or find one; or neither, if that is hard."""
        instance, cost = self.instance, self._cost
        # With several rules, a site that another outdoes may still be the one that fits.
        has_both = instance.count is not None and instance.budget < np.inf
        keep_all_sites = has_both or len(instance.site_rows) > 0
        for _ in range(instance.clients + 1):
            table = self.table(radius, None if keep_all_sites else cost)
            constraints = self._constraints(table.sites)
            room = constraints.budget if constraints.budget < np.inf else constraints.most
            proof = self.price(table, cost, room + cost[table.sites].min(initial=0.0))
            if proof.bound > room:
                return proof
            if not self.suits_highs(table, thorough):
                return None
            if not keep_all_sites:
                constraints = replace(constraints, least=0)
            chosen, bound = best_cover(
                table,
                cost[table.sites],
                constraints,
                self.control,
                gap=np.inf,
                nodes=None if thorough else NODES,
            )
            if chosen is None:
                return replace(proof, bound=np.inf, by_highs=True) if bound == np.inf else None
            if self.covers(opened := self.plan(table, chosen), radius):
                return opened if instance.constraints.admits(opened) else None
        return None

    def price(self, table: Table, cost: Floats, enough: float) -> Proof:
        """Bound the cost of the sites beside the forced ones."""
        prices, witnesses = np.zeros(self.instance.clients), np.zeros(self.instance.clients, bool)
        witnesses[table.clients] = True
        if (hopeless := np.diff(table.cells.indptr) == 0).any():
            prices[table.clients[hopeless]] = 1.0
            return Proof(np.inf, prices, prices > 0)
        prices[table.clients] = cover_prices(table, cost[table.sites], enough, self.control)
        # No site is offered more than it costs, so that holds too for those that were dropped.
        cost, need = cost[self._optional], float(prices.sum()) * (1 - 1e-9)
        return Proof(least_outlay(cost, need, cost), prices, witnesses)

    def suits_highs(self, table: Table, thorough: bool) -> bool:
        return self.polishes and (thorough or len(table.clients) <= _SMALL_TABLE)

    @property
    def _cost(self) -> Floats:
        instance = self.instance
        return instance.outlay if instance.budget < np.inf else np.ones(instance.sites)

    def _constraints(self, sites: Ints) -> SiteConstraints:
        """What is left beside the forced sites."""
        return self.instance.constraints.among(sites, self.instance.forced)
