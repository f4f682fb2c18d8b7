"""A saved plan's cost and bound, computed again with SciPy alone.

This file must stay independent: it imports nothing from the solver, and shares no code with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

Array = NDArray[Any]

_CELLS = 20_000_000  # distances held at once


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

    def paid(self, travel: Array) -> Array:
        """Give the cost of these trips; infinite for one that is not allowed."""
        usable = np.isfinite(travel) & (travel <= self.limit)
        each = np.where(usable, travel, 0.0)
        each = each if self.loss is None else np.interp(each, *self.loss)
        return np.where(usable, self.weight * each, np.inf)

    def trips(self, sites: Array, radius: float) -> Iterator[tuple[Array, Array]]:
        """Give batches of sites, each with its cost to every client; inf if too far."""
        for batch in np.array_split(sites, 1 + len(sites) * self.graph.shape[0] // _CELLS):
            reach = min(radius, self.limit.max(initial=0.0))
            travel = dijkstra(self.graph, indices=self.site_node[batch], limit=reach)
            yield batch, self.paid(travel[:, self.client_node])


def road_graph(arrays: dict[str, Array], metric: str, direction: str) -> Any:
    cost = arrays["metres"] / 1000 if metric == "distance" else arrays["minutes"]
    start = np.concatenate([arrays["tail"], arrays["head"]])
    end, cost = np.concatenate([arrays["head"], arrays["tail"]]), cost.T.ravel()
    if direction == "to_site":
        start, end = end, start
    nodes = len(arrays["xy"])
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    # SciPy would add up parallel arcs, so only the shortest of them goes in.
    order = order[np.unique((start * nodes + end)[order], return_index=True)[1]]
    ends = (start[order].astype(np.int32), end[order].astype(np.int32))
    return sparse.csr_array((cost[order], ends), (nodes, nodes))


def nearest_travel(graph: Any, site_node: Array, client_node: Array) -> Array:
    travel = dijkstra(graph, indices=np.unique(site_node), min_only=True)
    return np.where(client_node >= 0, travel[client_node], np.inf)


def price_bound(saved: Saved) -> tuple[float, Array]:
    """Give the Lagrangian bound, and what opening each site would add to it at least."""
    prices = np.minimum(saved.prices, saved.escape)
    with np.errstate(divide="ignore"):
        radius = float((prices[prices > 0] / saved.weight[prices > 0]).max(initial=0.0))
    if saved.loss is not None:  # beyond the first knot that loses as much, nobody offers anything
        radius = np.append(saved.loss[0], np.inf)[np.searchsorted(saved.loss[1], radius)]
    reduced = saved.opening.copy()
    for batch, cost in saved.trips(np.arange(len(reduced)), radius * (1 + 1e-9)):
        reduced[batch] -= np.maximum(prices - cost, 0.0).sum(axis=1)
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
