"""A bound that HiGHS proved, proven again on a model that is built anew.

Like recompute.py, this shares no code with the solver.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from roadfl.store.distances import Array
from roadfl.store.recompute import Saved


def no_plan_costs(saved: Saved, bound: float, penalty: Array, most: float) -> bool:
    """Have HiGHS confirm that no plan costs so little, among the choices that the prices allow."""
    slack, prices, clients = most - bound, np.minimum(saved.prices, saved.escape), len(saved.prices)
    slack += 1e-9 * (abs(most) + prices.sum())
    sites, nothing = np.flatnonzero(penalty <= slack), np.empty(0, int)
    limited = np.isfinite(saved.capacity).any()
    slack = 1e300 if limited and saved.split else slack  # a part of a client pays a part of a trip
    found, escape = [(nothing, nothing, np.empty(0))], saved.escape
    for batch, rows, cost in saved.trips(sites, saved.limit):
        added = np.maximum(cost - prices[rows, None], 0.0) + penalty[batch]
        row, column = np.nonzero((added <= slack) & (cost < escape[rows, None]))
        found.append((np.searchsorted(sites, batch)[column], rows[row], cost[row, column]))
    site, client, cost = (np.concatenate(column) for column in zip(*found, strict=True))
    # Columns: the sites; a client's trips of one cost; going to no site.
    trips, trip = np.unique(client + 1j * cost, return_inverse=True)
    if limited:
        trips, trip = client + 1j * cost, np.arange(len(cost))
    leavers = np.flatnonzero(np.isfinite(saved.escape))
    payer, scale = np.append(trips.real.astype(int), leavers), 1e6 / (abs(most) or 1.0)
    objective = np.concatenate([saved.opening[sites], trips.imag, saved.escape[leavers]]) * scale
    objective = np.minimum(objective, 1e9 if limited else 2e6)
    each, columns = np.arange(len(payer)), len(objective)

    def matrix(row: Array, column: Array, rows: int) -> Any:
        return sparse.csr_array((np.ones(len(row)), (row, column)), (rows, columns))

    own = each[: len(trips)]
    least, greatest = saved.new_sites
    if np.isfinite(saved.limit).all() and saved.count is None:
        # Knowing how few sites can cover everyone saves much search.
        reaches = LinearConstraint(matrix(client, site, clients)[:, : len(sites)], 1)
        new, lowest = ~saved.forced[sites] * 1.0, saved.forced[sites] * 1.0
        cover = (
            milp(new, constraints=reaches, integrality=1, bounds=Bounds(lowest, 1))
            if len(sites)
            else None
        )
        if cover is not None and cover.status == 0:
            least = max(least, int(np.ceil(cover.mip_dual_bound - 1e-6)))
    rules = [
        LinearConstraint(matrix(payer, len(sites) + each, clients), 1, 1),
        LinearConstraint(
            matrix(own, len(sites) + own, len(own)) - matrix(trip, site, len(own)), ub=0
        ),
        LinearConstraint(objective[None, :], ub=most * scale),
        *_allowance(saved, sites, columns, least, greatest),
    ]
    low = np.append(saved.forced[sites], np.zeros(len(payer)))
    whole = np.arange(columns) < len(sites)
    if limited:
        whole |= (np.arange(columns) < len(sites) + len(own)) & (not saved.split)
        room, unit = np.minimum(saved.capacity[sites], saved.load.sum()), saved.load.mean()
        cells = (
            np.append(site, np.arange(len(sites))),
            np.append(len(sites) + own, np.arange(len(sites))),
        )
        loads = sparse.csr_array(
            (np.append(saved.load[client], -room) / unit, cells), (len(sites), columns)
        )
        rules.append(LinearConstraint(loads, ub=0))
    if not columns or least > greatest:
        return True
    result = milp(objective, constraints=rules, integrality=whole, bounds=Bounds(low, 1))
    return bool(result.status == 2)


def no_cover(saved: Saved) -> bool:
    """Have HiGHS confirm that no plan has every client within its limit."""
    every = np.arange(len(saved.opening))
    covers = np.zeros((len(every), len(saved.limit)), bool)
    for batch, rows, cost in saved.trips(every, saved.limit):
        covers[np.ix_(batch, rows)] = np.isfinite(cost).T
    covers = covers[:, ~covers[saved.forced].any(axis=0)]
    sites, (least, most) = every[~saved.forced], saved.new_sites
    if saved.count is None or np.isinf(
        saved.budget
    ):  # more sites are no help, so alike ones can go
        sites, least = sites[np.argsort(saved.outlay[sites], kind="stable")], 0
        sites = sites[
            np.sort(np.unique(np.packbits(covers[sites], axis=1), axis=0, return_index=True)[1])
        ]
        price = saved.outlay[sites] * np.isfinite(saved.budget)
        cells = sparse.csr_array(covers[sites], dtype=np.int32)
        shared = (cells @ cells.T).tocoo()
        inside = (shared.data == covers[sites].sum(axis=1)[shared.row]) & (shared.row != shared.col)
        sites = np.delete(sites, shared.row[inside & (price[shared.col] <= price[shared.row])])
    if not covers[sites].any(axis=0).all():
        return True
    if not covers.shape[1]:
        return False
    rules = [
        LinearConstraint(sparse.csr_array(covers[sites].T * 1.0), 1),
        *_allowance(saved, sites, len(sites), least, most),
    ]
    cost = (
        saved.outlay[sites] / (saved.outlay.max() or 1.0)
        if np.isfinite(saved.budget)
        else np.ones(len(sites))
    )
    return bool(milp(cost, constraints=rules, integrality=1, bounds=Bounds(0, 1)).status == 2)


def _allowance(saved: Saved, sites: Array, columns: int, least: int, most: int) -> list[Any]:
    """Give the count and the budget as rules on the first columns."""
    new, money = np.zeros((2, 1, columns))
    new[0, : len(sites)] = ~saved.forced[sites]
    money[0, : len(sites)] = np.minimum(saved.outlay[sites] / max(saved.room, 1e-200), 2.0)
    return [LinearConstraint(new, least, most), LinearConstraint(1e4 * money * new, ub=1e4)]
