"""A saved plan's cost and bound, computed again with SciPy alone.

This file must stay independent: it imports nothing from the solver, and shares no code with it.
"""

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
    with np.errstate(divide="ignore", invalid="ignore"):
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
    """Let each site take the clients who offer most for their load, until it is full."""
    offers = np.zeros(len(saved.opening))
    blocks = saved.trips(np.argsort(saved.site_node), reach * (1 + 1e-9))
    for sites, same in groupby(blocks, lambda block: tuple(block[0])):
        rows, cost = (np.concatenate(column) for column in list(zip(*same, strict=True))[1:])
        for site, gain in zip(sites, (prices[rows, None] - cost).T, strict=True):
            gain, load = gain[gain > 0], saved.load[rows][gain > 0]
            order = np.flatnonzero(load)[np.argsort(-gain[load > 0] / load[load > 0])]
            held, gained = (np.append(0.0, np.cumsum(x[order])) for x in (load, gain))
            offers[site] = gain[load == 0].sum() + np.interp(
                min(saved.capacity[site], held[-1]), held, gained
            )
    return offers


def price_bound(saved: Saved) -> tuple[float, Array]:
    """Give the Lagrangian bound, and what opening each site would add to it at least."""
    prices = np.minimum(saved.prices, saved.escape)
    rough = len(saved.opening) > _MANY_SITES and saved.count is None and np.isinf(saved.budget)
    rough &= not isinstance(saved.graph, Table)
    reduced = saved.opening - _offers(saved, prices, rough)
    if rough and (reduced[~saved.forced] < 0).sum() < saved.new_sites[0]:  # unpaid sites count too
        reduced = saved.opening - _offers(saved, prices, rough=False)
    least, most = saved.new_sites
    outlay = saved.outlay[~saved.forced]
    optional = reduced[~saved.forced]
    if least > most or saved.room < 0:
        return np.inf, np.zeros(len(reduced))

    def choose(rate: float) -> tuple[float, float, Array]:
        """Charge for money instead of limiting it. Give the bound, overspending and penalties."""
        rated = optional + rate * outlay
        taken = np.argsort(rated)[: np.clip((rated < 0).sum(), least, most)]
        last = rated[taken].max(initial=-np.inf)
        displaced = last if len(taken) and (len(taken) == most or last > 0) else 0.0
        over = outlay[taken].sum() - saved.room
        return optional[taken].sum() + (rate and rate * over), over, rated - displaced

    low, high = 0.0, 0.0 if choose(0.0)[1] <= 0 else 1e-30
    while high < 1e100 and choose(high)[1] > 0:
        low, high = high, 16 * high
    for _ in range(60 if high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if choose(middle)[1] > 0 else (low, middle)
    best, _, added = max(choose(low), choose(high), key=lambda found: found[0])
    penalty = np.zeros(len(reduced))
    penalty[~saved.forced] = np.maximum(added, 0.0)
    return float(prices.sum() + reduced[saved.forced].sum() + best), penalty


def fixed_cost(saved: Saved, bound: float) -> float:
    """Give what every plan pays to open sites, if none costs less than the bound."""
    optional, sunk = np.sort(saved.opening[~saved.forced]), saved.opening[saved.forced].sum()
    at_least = bound - saved.weight @ saved.limit if np.isfinite(saved.limit).all() else 0.0
    too_few = np.cumsum([sunk, *optional[::-1]]) < at_least * (1 - 1e-9)
    return float(max(sunk + optional[: max(saved.new_sites[0], too_few.sum())].sum(), at_least))
