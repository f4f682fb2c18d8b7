"""A saved plan's cost and bound, computed again with SciPy alone.

This file must stay independent: it imports nothing from the solver, and shares no code with it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from roadfl.store.distances import Array, Junctions, Table, from_site, parts, without_chains

_CELLS = 20_000_000  # distances held at once
_SITES, _CLIENTS = 32, 1024  # a block of costs stays in the cache
_AS_ONE, _MANY_SITES = 8, 4096
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Saved:
    """A problem of least cost, for the clients that some site can serve."""

    graph: Any  # from sites towards clients
    client_node: Array
    weight: Array
    prices: Array
    limit: Array  # of each client's travel
    site_node: Array  # of the allowed sites, as are the next three
    opening: Array
    forced: Array
    outlay: Array
    count: int | None
    budget: float
    loss: tuple[Array, Array] | None  # knots of the share lost; None if a trip costs its length
    capacity: Array  # infinite for no limit
    load: Array  # of each client, against that
    split: bool

    @property
    def escape(self) -> Array:
        """What each client costs when it goes to no site."""
        return np.where(np.isfinite(self.limit) | (self.loss is None), np.inf, self.weight)

    @property
    def useful_prices(self) -> Array:
        """The prices, kept from 0 to the cost of no site. No price outside that proves more."""
        return np.asarray(np.clip(self.prices, 0.0, self.escape))

    @cached_property
    def new_sites(self) -> tuple[int, int]:
        """The fewest and the most sites that can open beside the forced ones."""
        (of_client, part), forced = parts(self.graph), int(self.forced.sum())
        needy = of_client[self.client_node[np.isinf(self.escape)]]
        least = max(len(np.setdiff1d(needy, part[self.site_node[self.forced]])), int(not forced))
        largest = np.append(
            self.capacity[self.forced].sum(), np.sort(self.capacity[~self.forced])[::-1]
        )
        least = max(
            least,
            int((np.cumsum(largest) < self.load[np.isinf(self.escape)].sum() * (1 - 1e-9)).sum()),
        )
        most = int((np.cumsum(np.sort(self.outlay[~self.forced])) <= self.room).sum())
        if self.count is None:
            return least, most
        return self.count - forced, min(most, self.count - forced)

    @property
    def room(self) -> float:
        return float(self.budget * (1 + 1e-12) - self.outlay[self.forced].sum())

    def paid(self, travel: Array, rows: Any = slice(None)) -> Array:
        """Give the cost of these trips, a row for each client; infinite for one not allowed."""
        travel, shape = travel.copy(), (-1, *[1] * (travel.ndim - 1))
        barred = travel > np.minimum(self.limit[rows], 1e300).reshape(shape)
        travel[barred] = 0.0
        cost: Array = travel if self.loss is None else np.interp(travel, *self.loss)
        cost *= self.weight[rows].reshape(shape)
        cost[barred] = np.inf
        return cost

    @cached_property
    def junctions(self) -> Junctions:
        return without_chains(self.graph, self.site_node)

    def trips(
        self, sites: Array, reach: Array, as_one: int = 1
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Give blocks of sites, clients and costs, with every pair that is within a client's reach.

        Runs of ``as_one`` sites can be searched together, which gives the least cost of any.
        """
        if isinstance(self.graph, Table):
            yield from self._from_table(sites)
            return
        graph, number, ends, ways = self.junctions
        ends = ends[:, self.client_node]
        ways = ways[:, self.client_node]
        reach = np.minimum(reach, self.limit)
        size = int(np.clip(_CELLS // graph.shape[0], 1, _SITES)) * as_one
        limit = reach.max(initial=0.0)
        for first in range(0, len(sites), size):
            batch = sites[first : first + size]
            nodes = number[self.site_node[batch]]
            runs = np.split(nodes, range(as_one, len(nodes), as_one))
            if as_one == 1:
                travel = dijkstra(graph, indices=nodes, limit=limit)
            else:
                travel = np.array(
                    [
                        dijkstra(graph, indices=np.unique(r), limit=limit, min_only=True)
                        for r in runs
                    ]
                )
            near = np.flatnonzero((travel.min(axis=0)[ends] + ways).min(axis=0) <= reach)
            travel = np.ascontiguousarray(travel.T)
            for rows in np.split(near, range(_CLIENTS, len(near), _CLIENTS)):
                by_end = (travel[ends[k, rows]] + ways[k, rows, None] for k in range(2))
                cost = self.paid(np.minimum(*by_end), rows)
                yield (
                    batch,
                    rows,
                    cost if as_one == 1 else np.repeat(cost, as_one, axis=1)[:, : len(batch)],
                )

    def _from_table(self, sites: Array) -> Iterator[tuple[Array, Array, Array]]:
        for site in sites:
            travel = from_site(self.graph, self.site_node[site], self.client_node, np.inf)
            yield np.array([site]), np.arange(len(travel)), self.paid(travel[:, None])


def _offers(saved: Saved, prices: Array, rough: bool) -> Array:
    """Give what the clients offer each site; or more, where that still leaves it unpaid."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reach = np.where(prices > 0, prices / saved.weight, -1.0)
    if saved.loss is not None:  # beyond the first knot that loses as much, nobody offers anything
        reach = np.append(saved.loss[0], np.inf)[np.searchsorted(saved.loss[1], reach)]
    offers, sites = np.zeros(len(saved.opening)), np.argsort(saved.site_node)
    if np.isfinite(saved.capacity).any():
        return _offers_with_room(saved, prices, reach)
    for as_one in (_AS_ONE, 1) if rough else (1,):
        offers[sites] = 0.0
        for batch, rows, cost in saved.trips(sites, reach * (1 + 1e-9), as_one):
            offers[batch] += np.maximum(prices[rows, None] - cost, 0.0).sum(axis=0)
        sites = sites[(offers > saved.opening)[sites] | saved.forced[sites]]
    return offers


def _offers_with_room(saved: Saved, prices: Array, reach: Array) -> Array:
    """Return the offers when each site takes no more than its capacity."""
    offers = np.zeros(len(saved.opening))
    blocks = saved.trips(np.argsort(saved.site_node), reach * (1 + 1e-9))
    for sites, of_these_sites in groupby(blocks, lambda block: tuple(block[0])):
        _, row_blocks, cost_blocks = zip(*of_these_sites, strict=True)
        rows = np.concatenate(row_blocks)
        gains = prices[rows, None] - np.concatenate(cost_blocks)
        load = saved.load[rows]
        for site, gain in zip(sites, gains.T, strict=True):
            offering = gain > 0
            offers[site] = _knapsack(gain[offering], load[offering], saved.capacity[site])
    return offers


def _knapsack(gain: Array, load: Array, capacity: float) -> float:
    """Return the most gain that fits in the capacity, when a part of a client may be taken."""
    free_gain = gain[load == 0].sum()
    gain = gain[load > 0]
    load = load[load > 0]
    with np.errstate(over="raise"):  # infinite ratios could not be put in order
        order = np.argsort(-gain / load)
    held = np.append(0.0, np.cumsum(load[order]))
    gained = np.append(0.0, np.cumsum(gain[order]))
    return float(free_gain + np.interp(min(capacity, held[-1]), held, gained))


def _reduced_costs(saved: Saved, prices: Array) -> Array:
    """Return each site's opening cost less its offers, rounded down."""

    def rounded_down(offers: Array) -> Array:
        # An offer adds up at most one positive term a client, which bounds its relative error.
        error = (len(prices) + 8) * _EPS
        return saved.opening * (1 - 4 * _EPS) - offers * (1 + error)

    unrationed = saved.count is None and np.isinf(saved.budget)
    if unrationed and len(saved.opening) > _MANY_SITES and not isinstance(saved.graph, Table):
        offers = _offers(saved, prices, rough=True)
        paid_sites = (offers > saved.opening)[~saved.forced].sum()
        if paid_sites >= saved.new_sites[0]:  # or else the offers to unpaid sites count too
            return rounded_down(offers)
    return rounded_down(_offers(saved, prices, rough=False))


def _best_sites(cost: Array, least: int, most: int) -> Array:
    """Return the sites of least cost in all, from ``least`` to ``most`` of them."""
    number = np.clip((cost < 0).sum(), least, most)
    return np.argsort(cost)[:number]


def _budget_duals(saved: Saved, reduced: Array) -> tuple[float, float]:
    """Return two close charges on money, between which the best sites come within the budget."""
    outlay = saved.outlay[~saved.forced]

    def overspends(dual: float) -> bool:
        taken = _best_sites(reduced + dual * outlay, *saved.new_sites)
        return bool(outlay[taken].sum() > saved.room)

    if not overspends(0.0):
        return 0.0, 0.0
    low = 0.0
    high = 1e-30
    while high < 1e100 and overspends(high):
        low = high
        high *= 16
    for _ in range(60):
        middle = (low + high) / 2
        if overspends(middle):
            low = middle
        else:
            high = middle
    return low, high


def price_bound(saved: Saved) -> tuple[float, Array]:
    """Return the Lagrangian bound, and what opening each site would add to it at least.

    Every term is rounded down and their sum is exact. So prices that are large enough to drown
    the costs in rounding give a weak bound, and never a false one.
    """
    least, most = saved.new_sites
    if least > most or saved.room < 0:
        return np.inf, np.zeros(len(saved.opening))
    prices = saved.useful_prices
    reduced = _reduced_costs(saved, prices)
    optional = ~saved.forced

    def relaxed(budget_dual: float) -> tuple[float, Array]:
        """Charge for money instead of limiting it."""
        charged = reduced[optional] + budget_dual * saved.outlay[optional] * (1 - 4 * _EPS)
        refund = budget_dual * saved.room * (1 + 4 * _EPS) if budget_dual else 0.0
        taken = charged[_best_sites(charged, least, most)]
        bound = math.fsum(np.concatenate([prices, reduced[saved.forced], taken, [-refund]]))

        dearest = taken.max(initial=-np.inf)
        displaces = len(taken) > 0 and (len(taken) == most or dearest > 0)
        penalty = np.zeros(len(reduced))
        penalty[optional] = np.maximum(charged - dearest if displaces else charged, 0.0)
        return bound if math.isfinite(bound) else -np.inf, penalty

    candidates = [relaxed(dual) for dual in _budget_duals(saved, reduced[optional])]
    return max(candidates, key=lambda candidate: candidate[0])


def fixed_cost(saved: Saved, bound: float) -> float:
    """Give what every plan pays to open sites, if none costs less than the bound."""
    optional, sunk = np.sort(saved.opening[~saved.forced]), saved.opening[saved.forced].sum()
    at_least = bound - saved.weight @ saved.limit if np.isfinite(saved.limit).all() else 0.0
    too_few = np.cumsum([sunk, *optional[::-1]]) < at_least * (1 - 1e-9)
    return float(max(sunk + optional[: max(saved.new_sites[0], too_few.sum())].sum(), at_least))
