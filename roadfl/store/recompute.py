"""A saved plan's cost and bound, computed again with SciPy alone.

This file must stay independent: it imports nothing from the solver, and shares no code with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components, dijkstra

Array = NDArray[Any]

_CELLS = 20_000_000  # distances held at once


@dataclass(frozen=True)
class Saved:
    """The problem as saved, for the clients that some site can serve."""

    graph: Any  # from sites towards clients
    client_node: Array
    weight: Array  # times the travel cost
    prices: Array
    site_node: Array  # of the allowed sites, as are the next two
    opening: Array
    forced: Array
    count: int | None
    limit: float

    @property
    def fewest_new(self) -> int:
        """Beside the forced sites: the count, or one for each cut-off part that has none."""
        if self.count is not None:
            return self.count - int(self.forced.sum())
        part = connected_components(self.graph, directed=False)[1]
        return len(set(part[self.client_node]) - set(part[self.site_node[self.forced]]))

    def trips(self, sites: Array, radius: float) -> Iterator[tuple[Array, Array]]:
        """Give batches of sites, each with its weighted travel to every client; inf if too far."""
        for batch in np.array_split(sites, 1 + len(sites) * self.graph.shape[0] // _CELLS):
            reach = min(radius, self.limit)
            travel = dijkstra(self.graph, indices=self.site_node[batch], limit=reach)
            travel = travel[:, self.client_node]
            finite = np.isfinite(travel)
            yield batch, np.where(finite, self.weight * np.where(finite, travel, 0.0), np.inf)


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
    paying = saved.prices > 0
    with np.errstate(divide="ignore"):
        radius = float((saved.prices[paying] / saved.weight[paying]).max(initial=0.0))
    reduced = saved.opening.copy()
    for batch, cost in saved.trips(np.arange(len(reduced)), radius * (1 + 1e-9)):
        reduced[batch] -= np.maximum(saved.prices - cost, 0.0).sum(axis=1)
    optional = np.sort(reduced[~saved.forced])
    gaining = int((optional < 0).sum())
    taken = optional[: max(gaining, saved.fewest_new) if saved.count is None else saved.fewest_new]
    displaced = taken[-1] if len(taken) and (saved.count is not None or taken[-1] > 0) else 0.0
    bound = saved.prices.sum() + reduced[saved.forced].sum() + taken.sum()
    return float(bound), np.where(saved.forced, 0.0, np.maximum(reduced - displaced, 0.0))


def fixed_cost(saved: Saved, bound: float) -> float:
    """Give what every plan pays to open sites, if none costs less than the bound."""
    optional, sunk = np.sort(saved.opening[~saved.forced]), saved.opening[saved.forced].sum()
    at_least = bound - saved.weight.sum() * saved.limit if np.isfinite(saved.limit) else 0.0
    too_few = np.cumsum([sunk, *optional[::-1]]) < at_least * (1 - 1e-9)
    return float(max(sunk + optional[: max(saved.fewest_new, too_few.sum())].sum(), at_least))


def proves_no_plan_below(saved: Saved, bound: float, penalty: Array, claim: float) -> bool:
    """Have HiGHS confirm a claim above the prices' bound, on the choices that could beat it."""
    slack = claim - bound
    sites = np.flatnonzero(penalty <= slack)
    if not len(sites):
        return True
    found = []
    for batch, cost in saved.trips(sites, np.inf):
        row, client = np.nonzero(
            np.maximum(cost - saved.prices, 0.0) + penalty[batch, None] <= slack
        )
        found.append((np.searchsorted(sites, batch)[row], client, cost[row, client]))
    site, client, cost = (np.concatenate(column) for column in zip(*found, strict=True))
    pair, columns = len(sites) + np.arange(len(cost)), len(sites) + len(cost)
    ones, is_site = np.ones(len(cost)), np.arange(columns) < len(sites)

    def matrix(row: Array, column: Array, rows: int) -> Any:
        return sparse.csr_array((ones, (row, column)), (rows, columns))

    each = np.arange(len(cost))
    rules = [
        LinearConstraint(matrix(client, pair, len(saved.prices)), 1, 1),
        LinearConstraint(matrix(each, pair, len(cost)) - matrix(each, site, len(cost)), -np.inf, 0),
    ]
    if saved.count is not None:
        rules.append(LinearConstraint(is_site[None, :] * 1.0, saved.count, saved.count))
    elif np.isfinite(saved.limit):  # knowing how few sites can cover everyone saves much search
        reaches = LinearConstraint(matrix(client, site, len(saved.prices))[:, : len(sites)], 1)
        cover = milp(np.ones(len(sites)), constraints=reaches, integrality=1, bounds=Bounds(0, 1))
        if cover.status == 0:
            rules.append(
                LinearConstraint(is_site[None, :] * 1.0, np.ceil(cover.mip_dual_bound - 1e-6))
            )
    objective = np.concatenate([saved.opening[sites], cost]) * (1e6 / claim)
    low = np.concatenate([saved.forced[sites], np.zeros(len(cost))])
    # Look only for a plan that undercuts the claim. There must be none.
    rules.append(LinearConstraint(objective[None, :], -np.inf, 1e6 * (1 - 1e-6)))
    result = milp(objective, constraints=rules, integrality=is_site, bounds=Bounds(low, 1))
    return bool(result.status == 2)
