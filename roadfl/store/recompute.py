"""A saved plan's cost and bound, computed again with SciPy alone.

This file must stay independent: it imports nothing from the solver, and shares no code with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

Array = NDArray[Any]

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
    loss: (
        tuple[Array, Array] | None
    )  # knots of the share lost by travel; None if a trip costs its length

    @property
    def escape(self) -> Array:
        """What each client costs when it goes to no site."""
        return np.where(np.isfinite(self.limit) | (self.loss is None), np.inf, self.weight)

    @property
    def new_sites(self) -> tuple[int, int]:
        """The fewest and the most sites that can open beside the forced ones."""
        part, forced = connected_components(self.graph, directed=False)[1], int(self.forced.sum())
        needy = part[self.client_node[np.isinf(self.escape)]]
        least = max(len(np.setdiff1d(needy, part[self.site_node[self.forced]])), int(not forced))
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
    def junctions(self) -> "Junctions":
        return without_chains(self.graph, self.site_node)

    def trips(
        self, sites: Array, reach: Array, as_one: int = 1
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Give blocks of sites, clients and costs, with every pair that is within a client's reach.

        Runs of ``as_one`` sites can be searched together, which gives the least cost of any.
        """
        graph, number, ends, ways = self.junctions
        ends, ways, reach = (
            ends[:, self.client_node],
            ways[:, self.client_node],
            np.minimum(reach, self.limit),
        )
        size, limit = (
            int(np.clip(_CELLS // graph.shape[0], 1, _SITES)) * as_one,
            reach.max(initial=0.0),
        )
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


class Junctions(NamedTuple):
    """A smaller graph. The way to a node runs through one of two ``ends``, and ``ways`` further."""

    graph: Any
    number: Array  # in it, of each node that it keeps
    ends: Array
    ways: Array


def without_chains(graph: Any, keep: Array) -> Junctions:
    """Take out the nodes with at most two neighbours. A chain of them has at most two ways in."""
    arcs, nodes = graph.tocoo(), graph.shape[0]
    tail, head, length = arcs.row, arcs.col, arcs.data
    links = sparse.csr_array((np.ones(len(tail)), (tail, head)), graph.shape)
    kept = np.diff((links + links.T).indptr) > 2
    kept[keep] = True
    number, inner = np.cumsum(kept) - 1, ~kept[tail] & ~kept[head]
    chain = connected_components(_graph(tail[inner], head[inner], length[inner], nodes), False)[1]
    entries = np.flatnonzero(kept[tail] & ~kept[head])
    second = np.ones(len(entries), bool)
    second[np.unique(chain[head[entries]], return_index=True)[1]] = False
    ends, ways = np.zeros((2, nodes), int), np.zeros((2, nodes))
    for side, some in enumerate((entries[~second], entries[second])):
        used = np.append(np.flatnonzero(inner), some)
        start = np.where(kept[tail[used]], nodes, tail[used])  # one node for all the ways in
        ways[side] = dijkstra(_graph(start, head[used], length[used], nodes + 1), indices=nodes)[
            :-1
        ]
        ends[side, chain[head[some]]] = number[tail[some]]
    ends = np.where(kept, number, ends[:, chain])
    ways[:, kept] = 0.0
    last = kept[head]
    shorter = _graph(
        ends[:, tail[last]].ravel(),
        np.tile(number[head[last]], 2),
        (ways[:, tail[last]] + length[last]).ravel(),
        int(kept.sum()),
    )
    return Junctions(shorter, number, ends, ways)


def _graph(start: Array, end: Array, cost: Array, nodes: int) -> Any:
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    # SciPy would add up parallel arcs, so only the shortest of them goes in.
    order = order[np.unique((start.astype(np.int64) * nodes + end)[order], return_index=True)[1]]
    ends = (start[order].astype(np.int32), end[order].astype(np.int32))
    return sparse.csr_array((cost[order], ends), (nodes, nodes))


def road_graph(arrays: dict[str, Array], metric: str, direction: str) -> Any:
    cost = arrays["metres"] / 1000 if metric == "distance" else arrays["minutes"]
    start = np.concatenate([arrays["tail"], arrays["head"]])
    end, cost = np.concatenate([arrays["head"], arrays["tail"]]), cost.T.ravel()
    if direction == "to_site":
        start, end = end, start
    return _graph(start, end, cost, len(arrays["xy"]))


def nearest_travel(graph: Any, site_node: Array, client_node: Array) -> Array:
    travel = dijkstra(graph, indices=np.unique(site_node), min_only=True)
    return np.where(client_node >= 0, travel[client_node], np.inf)


def _offers(saved: Saved, prices: Array, rough: bool) -> Array:
    """Give what the clients offer each site; or more, where that still leaves it unpaid."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(prices > 0, prices / saved.weight, -1.0)
    if saved.loss is not None:  # beyond the first knot that loses as much, nobody offers anything
        reach = np.append(saved.loss[0], np.inf)[np.searchsorted(saved.loss[1], reach)]
    offers, sites = np.zeros(len(saved.opening)), np.argsort(saved.site_node)
    for as_one in (_AS_ONE, 1) if rough else (1,):
        offers[sites] = 0.0
        for batch, rows, cost in saved.trips(sites, reach * (1 + 1e-9), as_one):
            offers[batch] += np.maximum(prices[rows, None] - cost, 0.0).sum(axis=0)
        sites = sites[(offers > saved.opening)[sites] | saved.forced[sites]]
    return offers


def price_bound(saved: Saved) -> tuple[float, Array]:
    """Give the Lagrangian bound, and what opening each site would add to it at least."""
    prices = np.minimum(saved.prices, saved.escape)
    rough = len(saved.opening) > _MANY_SITES and saved.count is None and np.isinf(saved.budget)
    reduced = saved.opening - _offers(saved, prices, rough)
    if rough and (reduced[~saved.forced] < 0).sum() < saved.new_sites[0]:  # unpaid sites count too
        reduced = saved.opening - _offers(saved, prices, rough=False)
    (least, most), outlay, optional = (
        saved.new_sites,
        saved.outlay[~saved.forced],
        reduced[~saved.forced],
    )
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
