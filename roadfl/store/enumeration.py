"""A bound under volumes, proven again by going through the sets of sites.

Each branch has sites that are open, closed and undecided. Opening more sites never lengthens a
trip, and never adds to another site's volume. So the two extremes, with every undecided site closed
or open, limit all the plans between them. Like recompute.py, this shares no code with the solver.
"""

import math

import numba
import numpy as np

from roadfl.store.distances import Array
from roadfl.store.recompute import Saved, relaxation

MOST_BRANCHES = 20_000_000
MOST_PAIRS = 50_000_000  # of a client and a site, all of which are held
_TOO_DEAR = 1e100  # stands for an infinite cost, and can be added up


class UnfinishedError(Exception):
    """The search stopped with branches left, and so proved nothing."""


def _assign(
    order: Array, cost: Array, load: Array, opened: Array, available: Array
) -> tuple[Array, Array, Array, Array]:
    """Send the clients to the open sites, and to the available ones.

    Give each site's volume in the two cases, each client's choice in the second as a position in
    its ``order``, and what closing each site alone would add to that.
    """
    most_volume = np.zeros(len(opened))
    least_volume = np.zeros(len(opened))
    loss = np.zeros(len(opened))
    choice = np.empty(len(load), np.int64)
    for client in range(len(load)):
        sites = order[client]
        first = 0
        while not available[sites[first]]:
            first += 1
        choice[client] = first
        least_volume[sites[first]] += load[client]
        position = first
        if not opened[sites[first]]:
            position += 1
            while not available[sites[position]]:
                position += 1
            loss[sites[first]] += cost[client, position] - cost[client, first]
            while not opened[sites[position]]:
                position += 1
        most_volume[sites[position]] += load[client]
    return most_volume[:-1], least_volume[:-1], choice, loss[:-1]


_compiled_assign = numba.njit(_assign)


def _least_sum(terms: Array, fewest: int, most: int) -> float:
    """Add up the cheapest choice of some of these terms."""
    number = min(max(int((terms < 0).sum()), fewest), most)
    return float(np.sort(terms)[:number].sum())


class _Search:
    def __init__(self, saved: Saved, most: float) -> None:
        assert saved.client_rules is not None
        self.saved = saved
        self.rules = saved.client_rules
        self.most_cost = most
        self.rows = saved.rows
        self.row_matrix = self.rows.matrix.toarray()
        forced = int(saved.forced.sum())
        self.fewest_sites = forced + saved.new_sites[0]
        self.most_sites = forced + saved.new_sites[1]

        # Each client's sites, nearest first. One more site, always open, stands for none.
        sites = len(saved.opening)
        travel = np.column_stack([saved.travel_from(site) for site in range(sites)])
        order = np.argsort(travel, axis=1, kind="stable")
        travel = np.take_along_axis(travel, order, axis=1)
        self.travel = np.column_stack([travel, np.full(len(travel), np.inf)])
        order = np.column_stack([order, np.full(len(travel), sites)])
        self.order = np.where(np.isfinite(self.travel), order, sites).astype(np.int32)
        self.clients = np.arange(len(travel))
        cost = saved.trip_costs(self.travel, self.clients)
        self.cost = np.minimum(cost, np.minimum(saved.unserved_penalty, _TOO_DEAR)[:, None])

        terms, reduced = relaxation(saved)
        charge, refunds = self.rows.relaxed()
        self.charged = reduced + charge
        # Prices that are large enough to drown the costs in rounding only weaken this.
        size = np.abs(terms).sum() + np.abs(refunds).sum() - np.minimum(self.charged, 0.0).sum()
        self.price_sum = math.fsum(np.append(terms, -refunds)) - 1e-10 * size

    def branches(self, opened: Array, available: Array) -> list[tuple[Array, Array]] | None:
        """Split a branch, unless it holds no cheap plan. Give None if it is such a plan."""
        if opened.sum() == self.most_sites:
            available = opened
        elif available.sum() == self.fewest_sites:
            opened = available
        undecided = available & ~opened
        fewest = max(self.fewest_sites - int(opened.sum()), 0)
        most = min(self.most_sites - int(opened.sum()), int(undecided.sum()))
        if fewest > most or self._breaks_rows(opened, available):
            return []
        by_prices = self.price_sum + self.charged[opened].sum()
        if by_prices + _least_sum(self.charged[undecided], fewest, most) > self.most_cost:
            return []

        most_volume, least_volume, choice, loss = _compiled_assign(
            self.order,
            self.cost,
            self.saved.load,
            np.append(opened, True),
            np.append(available, True),
        )
        is_outside = (most_volume < self.rules.least) | (least_volume > self.rules.most)
        if is_outside[opened].any() or self._leaves_a_group_short(choice):
            return []
        opening = self.saved.opening
        # Closing several sites loses at least what closing each alone does.
        with_all = self.cost[self.clients, choice].sum() + opening[opened].sum()
        if self._is_too_dear(with_all, loss[undecided], opening[undecided], fewest, most):
            return []
        if not undecided.any():
            return None

        is_site = np.arange(len(opened)) == np.argmax(np.where(undecided, loss, -1.0))
        return [(opened, available & ~is_site), (opened | is_site, available)]

    def _is_too_dear(
        self, base: float, loss: Array, opening: Array, fewest: int, most: int
    ) -> bool:
        """Tell whether it is too dear when each undecided site adds its opening or its loss."""
        gain = loss - opening
        number = min(max(int((gain > 0).sum()), fewest), most)
        best_first = np.argsort(-gain)
        added = opening[best_first[:number]].sum() + loss[best_first[number:]].sum()
        return bool(base + added > self.most_cost)

    def _breaks_rows(self, opened: Array, available: Array) -> bool:
        too_many = self.row_matrix @ opened > self.rows.high
        too_few = self.row_matrix @ available < self.rows.low
        return bool((too_many | too_few).any())

    def _leaves_a_group_short(self, choice: Array) -> bool:
        groups = self.rules.groups
        if groups is None:
            return False
        is_within = self.travel[self.clients, choice] <= groups.standard
        return bool((groups.demand(self.saved.load * is_within) < groups.required).any())


def no_plan_costs(saved: Saved, *, most: float) -> bool:
    """Tell whether every plan that keeps the rules costs more than ``most``."""
    if len(saved.opening) * len(saved.load) > MOST_PAIRS:
        raise UnfinishedError
    search = _Search(saved, most)
    waiting = [(saved.forced, np.ones(len(saved.forced), bool))]
    for _ in range(MOST_BRANCHES):
        branches = search.branches(*waiting.pop())
        if branches is None:
            return False
        waiting += branches
        if not waiting:
            return True
    raise UnfinishedError
