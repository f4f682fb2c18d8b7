"""Covers of all clients, found on some. Those that a cover leaves out join the next search."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from roadfl.base.arrays import Floats, Ints, Mask, owners
from roadfl.base.control import Control
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.covers.greedy import GreedyCover
from roadfl.solver.covers.proofs import best_cover, cover_prices, least_outlay
from roadfl.solver.covers.table import CoverTable
from roadfl.solver.covers.weighting import RowWeightingSearch
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.local_search import keeping_rows

# The effort of one local search, in cells looked at.
_WORK_PER_CELL = 3000
_MOST_WORK = 400_000_000

_FIRST_CLIENTS = 32  # their balls tell how large the whole table would be
_FIRST_PAIRS = 2_000_000  # a table no larger is built at once

# What HiGHS gets, unless the user asks for more.
_MAX_ROW_ENTRIES_FOR_HIGHS = 1_000_000
_MAX_CLIENTS_FOR_HIGHS = 600
MAX_NODES = 2000


@dataclass(frozen=True, kw_only=True)
class Proof:
    """Every cover costs at least ``bound``, because every cover of the witnesses does."""

    bound: float
    prices: Floats  # of each client
    witnesses: Mask  # over the clients
    by_highs: bool = False


class Covering:
    """Set covering by row generation: ``clients`` are those taken in so far.

    Each client has a radius, which may shrink from call to call. Infinity excuses it.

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
        self.instance = instance
        self.radius = radius
        self.control = control
        self.polishes = polishes
        self.clients = np.empty(0, np.int64)
        self._seed = seed
        self._optional = np.flatnonzero(instance.allowed & ~instance.forced)
        self._travel_to_forced = instance.trips.nearest(np.flatnonzero(instance.forced))[0]
        # The pairs within the first radius.
        self._pair_row = np.empty(0, np.int64)  # a position in `clients`
        self._pair_column = np.empty(0, np.int64)  # a position in `_optional`
        self._pair_travel = np.empty(0)

    def take_in_many(self) -> None:
        """Start with every client if their balls are small, and otherwise with an even sample."""
        needy = np.flatnonzero(self._needs_new_site(self.radius))
        self.take_in(needy[:: 1 + len(needy) // _FIRST_CLIENTS])
        expected_pairs = len(needy) * len(self._pair_row) // max(len(self.clients), 1)
        self.take_in(needy[:: 1 + expected_pairs // _FIRST_PAIRS])

    def take_in(self, clients: Ints) -> None:
        """Add a row for each of these clients that has none."""
        clients = np.setdiff1d(clients, self.clients)
        if not len(clients) or not len(self._optional):
            return
        balls = self.instance.trips.balls(
            self._optional, clients, self.radius[clients], self.control
        )
        row = len(self.clients) + balls.target.astype(np.int64)
        self._pair_row = np.concatenate([self._pair_row, row])
        self._pair_column = np.concatenate([self._pair_column, owners(balls.start)])
        self._pair_travel = np.concatenate([self._pair_travel, balls.distance])
        self.clients = np.append(self.clients, clients)

    def table(self, radius: Floats, cost: Floats | None) -> CoverTable:
        """Give the reduced table at this radius. With no costs, every site stays in it."""
        near = self._pair_travel <= radius[self.clients][self._pair_row] * TRAVEL_TOLERANCE
        row = self._pair_row[near]
        column = self._pair_column[near]
        cells = sparse.csr_array(
            (np.ones(len(row), bool), (row, column)),
            shape=(len(self.clients), len(self._optional)),
        )
        needy = self._needs_new_site(radius)[self.clients]
        table = CoverTable(clients=self.clients[needy], sites=self._optional, cells=cells[needy])
        return table.reduced(cost)

    def next_travel(self, clients: Mask, radius: float) -> float:
        """Give the shortest trip over the radius that one of these clients could make."""
        is_theirs = clients[self.clients][self._pair_row]
        trips = np.append(self._pair_travel[is_theirs], self._travel_to_forced[clients])
        return float(trips[trips > radius * TRAVEL_TOLERANCE].min(initial=np.inf))

    def covers(self, opened: Mask, radius: Floats) -> bool:
        """Check a plan on every client, and take in the furthest that each site leaves out."""
        travel, site = self.instance.trips.nearest(np.flatnonzero(opened))
        left_out = np.flatnonzero(travel > radius * TRAVEL_TOLERANCE)
        furthest_first = left_out[np.argsort(radius[left_out] - travel[left_out], kind="stable")]
        _, first_of_each_site = np.unique(site[furthest_first], return_index=True)
        self.take_in(furthest_first[first_of_each_site])
        return not len(left_out)

    def plan(self, table: CoverTable, chosen: Mask) -> Mask:
        """Add the forced sites to the chosen columns, and the cheapest that a count still wants."""
        instance = self.instance
        opened = instance.forced.copy()
        opened[table.sites[chosen]] = True
        closed = self._optional[~opened[self._optional]]
        cheapest_first = closed[np.argsort(instance.outlay[closed], kind="stable")]
        missing = max(instance.constraints.least - int(opened.sum()), 0)
        opened[cheapest_first[:missing]] = True
        return opened

    def search(
        self, table: CoverTable, cost: Floats, start: Mask
    ) -> tuple[RowWeightingSearch | GreedyCover, int]:
        """Give a local search from this plan, and the work after which to give it up."""
        if not self.polishes:
            return GreedyCover(table, cost[table.sites]), 0
        self._seed += 1
        search = RowWeightingSearch(table, cost[table.sites], start[table.sites], self._seed)
        work = min(_WORK_PER_CELL * (table.cells.nnz + 10), _MOST_WORK)
        return search, work

    def within_constraints(self, radius: Floats, start: Mask, effort: float = 1.0) -> Mask | None:
        """Look for a cover that the constraints allow, by local search. Failure proves nothing."""
        constraints = self._constraints(self._optional)
        cost = limited_cost(self.instance)
        opened = start
        for _ in range(self.instance.clients + 1):  # each round takes in a client
            self.control.check()
            table = self.table(radius, cost)
            search, work = self.search(table, cost, opened)
            chosen = search.find(
                max_cost=constraints.budget, max_sites=constraints.most, work=int(effort * work)
            )
            if chosen is None:
                return None
            opened = self.plan(table, chosen)
            if not self.instance.constraints.admits(opened):
                return self._under_other_rules(opened, radius)
            if self.covers(opened, radius):
                return opened
        return None

    def _under_other_rules(self, opened: Mask, radius: Floats) -> Mask | None:
        """Mend a cover that keeps only the count and the budget, or else ask HiGHS for one."""
        if not len(self.instance.site_rows):
            return None
        mended = keeping_rows(self.instance, opened, self.control)
        if mended is not None and self.covers(mended, radius):
            return mended
        found = self.find_or_refute(radius, thorough=False)
        return None if isinstance(found, Proof) else found

    def find_or_refute(self, radius: Floats, thorough: bool) -> Mask | Proof | None:
        """Give a cover that the constraints allow, or a proof that there is none.

        Prices are tried first, and then HiGHS. None means that neither could decide.
        """
        instance = self.instance
        cost = limited_cost(instance)
        # With several rules, a site that another dominates may still be the one that fits.
        has_both = instance.count is not None and instance.budget < np.inf
        keep_all_sites = has_both or len(instance.site_rows) > 0
        for _ in range(instance.clients + 1):  # each round takes in a client
            table = self.table(radius, None if keep_all_sites else cost)
            constraints = self._constraints(table.sites)
            max_cost = constraints.budget if constraints.budget < np.inf else constraints.most
            cheapest_site = cost[table.sites].min(initial=0.0)
            proof = self.price(table, cost, enough=max_cost + cheapest_site)
            if proof.bound > max_cost:
                return proof
            if not self.suits_highs(table, thorough):
                return None
            if not keep_all_sites:
                constraints = replace(constraints, least=0)  # `plan` makes up the number
            chosen, bound = best_cover(
                table,
                cost[table.sites],
                constraints,
                self.control,
                gap=np.inf,
                nodes=None if thorough else MAX_NODES,
            )
            if chosen is None:
                return replace(proof, bound=np.inf, by_highs=True) if bound == np.inf else None
            opened = self.plan(table, chosen)
            if self.covers(opened, radius):
                return opened if instance.constraints.admits(opened) else None
        return None

    def price(self, table: CoverTable, cost: Floats, enough: float) -> Proof:
        """Bound the cost of the sites beside the forced ones."""
        prices = np.zeros(self.instance.clients)
        has_no_site = np.diff(table.cells.indptr) == 0
        if has_no_site.any():
            prices[table.clients[has_no_site]] = 1.0
            return Proof(bound=np.inf, prices=prices, witnesses=prices > 0)
        prices[table.clients] = cover_prices(table, cost[table.sites], enough, self.control)
        # No site is offered more than it costs, so that holds too for those that were dropped.
        optional_cost = cost[self._optional]
        need = float(prices.sum()) * (1 - 1e-9)
        bound = least_outlay(offers=optional_cost, need=need, outlay=optional_cost)
        return Proof(bound=bound, prices=prices, witnesses=self.clients_in(table))

    def clients_in(self, table: CoverTable) -> Mask:
        """Mark the clients that have a row in this table."""
        has_row = np.zeros(self.instance.clients, bool)
        has_row[table.clients] = True
        return has_row

    def suits_highs(self, table: CoverTable, thorough: bool) -> bool:
        has_few_clients = len(table.clients) <= _MAX_CLIENTS_FOR_HIGHS
        has_small_rows = len(self.instance.site_rows.site) <= _MAX_ROW_ENTRIES_FOR_HIGHS
        return self.polishes and (thorough or (has_few_clients and has_small_rows))

    def _needs_new_site(self, radius: Floats) -> Mask:
        return self._travel_to_forced > radius * TRAVEL_TOLERANCE

    def _constraints(self, sites: Ints) -> SiteConstraints:
        """What is left beside the forced sites."""
        return self.instance.constraints.among(sites, self.instance.forced)


def limited_cost(instance: Instance) -> Floats:
    """Give what each site takes from the budget, or from the count where there is no budget."""
    return instance.outlay if instance.budget < np.inf else np.ones(instance.sites)
