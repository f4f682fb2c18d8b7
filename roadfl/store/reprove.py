"""A bound that HiGHS proved, proven again on a model that is built anew.

Like recompute.py, this shares no code with the solver.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from roadfl.store.distances import Array
from roadfl.store.recompute import Saved


class _Pairs(NamedTuple):
    """The trips that a model may use. A site is counted among the model's sites."""

    site: Array
    client: Array
    cost: Array


def is_infeasible(result: Any) -> bool:
    """Tell whether HiGHS proved that a model has no solution.

    SciPy gives the status 2 also to a model that HiGHS refused. Only the message tells them apart.
    """
    return bool(result.status == 2 and result.message.startswith("The problem is infeasible"))


def no_plan_costs(saved: Saved, bound: float, penalty: Array, *, most: float) -> bool:
    """Have HiGHS confirm that no plan costs ``most`` or less.

    The model is f.y + c.x + p.u <= most, where each client is assigned (x) or unserved (u), and x
    needs an open site (y). It leaves out each site and trip that would lift ``bound`` above that.
    """
    # Large prices widen this margin. That keeps more choices, so it cannot help a false claim.
    slack = most - bound + 1e-9 * (abs(most) + saved.useful_prices.sum())
    if np.isnan(slack) or np.isnan(penalty).any():
        return False
    sites = np.flatnonzero(penalty <= slack)
    pairs = _pairs_within(saved, sites, penalty, slack)
    clients = len(saved.prices)
    capacitated = np.isfinite(saved.capacity).any()

    # Without capacities, a client's trips of one cost share a column.
    trips = pairs.client + 1j * pairs.cost
    trip_of_pair = np.arange(len(trips))
    if not capacitated:
        trips, trip_of_pair = np.unique(trips, return_inverse=True)
    leavers = np.flatnonzero(np.isfinite(saved.escape))
    y = np.arange(len(sites))
    x = len(y) + np.arange(len(trips))
    u = len(y) + len(x) + np.arange(len(leavers))
    columns = len(y) + len(x) + len(u)

    least, greatest = saved.new_sites
    if np.isfinite(saved.limit).all() and saved.count is None:
        least = max(least, _fewest_to_cover(saved, sites, pairs))
    if not columns or least > greatest:
        return True

    scale = 1e6 / (abs(most) or 1.0)
    objective = np.concatenate([saved.opening[sites], trips.imag, saved.escape[leavers]]) * scale
    objective = np.minimum(objective, 1e9 if capacitated else 2e6)
    payer = np.append(trips.real.astype(int), leavers)
    assigned = _incidence(payer, np.append(x, u), (clients, columns))
    used = _incidence(np.arange(len(x)), x, (len(x), columns))
    offered = _incidence(trip_of_pair, pairs.site, (len(x), columns))
    rules = [
        LinearConstraint(assigned, 1, 1),
        LinearConstraint(used - offered, ub=0),
        LinearConstraint(objective[None, :], ub=most * scale),
        *_allowance(saved, sites, columns, least, greatest),
    ]
    lowest = np.zeros(columns)
    lowest[y] = saved.forced[sites]
    whole = np.zeros(columns, bool)
    whole[y] = True
    if capacitated:
        whole[x] = not saved.split
        room = np.minimum(saved.capacity[sites], saved.load.sum())
        loads = np.append(saved.load[pairs.client], -room) / (saved.load.mean() or 1.0)
        cells = np.append(pairs.site, y), np.append(x, y)
        rules.append(LinearConstraint(sparse.csr_array((loads, cells), (len(y), columns)), ub=0))
    result = milp(objective, constraints=rules, integrality=whole, bounds=Bounds(lowest, 1))
    return is_infeasible(result)


def _pairs_within(saved: Saved, sites: Array, penalty: Array, slack: float) -> _Pairs:
    """Return the trips to these sites that add no more than ``slack`` to the bound."""
    if np.isfinite(saved.capacity).any() and saved.split:
        slack = np.inf  # a part of a client pays only a part of a trip
    prices = saved.useful_prices
    escape = saved.escape
    found = [_Pairs(site=np.empty(0, int), client=np.empty(0, int), cost=np.empty(0))]
    for batch, rows, cost in saved.trips(sites, saved.limit):
        added = np.maximum(cost - prices[rows, None], 0.0) + penalty[batch]
        row, column = np.nonzero((added <= slack) & (cost < escape[rows, None]))
        site = np.searchsorted(sites, batch)[column]
        found.append(_Pairs(site=site, client=rows[row], cost=cost[row, column]))
    return _Pairs(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _fewest_to_cover(saved: Saved, sites: Array, pairs: _Pairs) -> int:
    """Return a lower bound on the new sites that reach everyone. Knowing it saves much search."""
    if not len(sites):
        return 0
    reaches = _incidence(pairs.client, pairs.site, (len(saved.prices), len(sites)))
    forced = saved.forced[sites].astype(float)
    cover = milp(
        1 - forced,
        constraints=LinearConstraint(reaches, 1),
        integrality=1,
        bounds=Bounds(forced, 1),
    )
    return int(np.ceil(cover.mip_dual_bound - 1e-6)) if cover.status == 0 else 0


def _incidence(row: Array, column: Array, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(row)), (row, column)), shape)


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
    return is_infeasible(milp(cost, constraints=rules, integrality=1, bounds=Bounds(0, 1)))


def _allowance(saved: Saved, sites: Array, columns: int, least: int, most: int) -> list[Any]:
    """Give the count and the budget as rules on the first columns."""
    new, money = np.zeros((2, 1, columns))
    new[0, : len(sites)] = ~saved.forced[sites]
    money[0, : len(sites)] = np.minimum(saved.outlay[sites] / max(saved.room, 1e-200), 2.0)
    return [LinearConstraint(new, least, most), LinearConstraint(1e4 * money * new, ub=1e4)]
