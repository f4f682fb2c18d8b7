"""A bound that HiGHS proved, proven again on a model that is built anew.

Like recompute.py, this shares no code with the solver.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from roadfl.store.client_rules import Groups
from roadfl.store.distances import Array
from roadfl.store.recompute import Saved
from roadfl.store.site_rows import COUNT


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
    Volumes count only as limits on the flows to sites with capacities.
    """
    # Large prices widen this margin. That keeps more choices, so it cannot help a false claim.
    slack = most - bound + 1e-9 * (abs(most) + saved.useful_prices.sum())
    if np.isnan(slack) or np.isnan(penalty).any():
        return False
    sites = np.flatnonzero(penalty <= slack)
    pairs = _pairs_within(saved, sites, penalty, slack)
    clients = len(saved.prices)
    capacitated = saved.capacitated

    # Without capacities, a client's trips of one cost share a column. As complex numbers, the
    # client and the cost are sorted together.
    trips = pairs.client + 1j * pairs.cost
    trip_of_pair = np.arange(len(trips))
    if not capacitated:
        trips, trip_of_pair = np.unique(trips, return_inverse=True)
    optional_clients = np.flatnonzero(np.isfinite(saved.unserved_penalty))
    y = np.arange(len(sites))
    x = len(y) + np.arange(len(trips))
    u = len(y) + len(x) + np.arange(len(optional_clients))
    groups = saved.client_rules.groups if saved.client_rules else None
    covered_columns = 0 if groups is None else clients
    columns = len(y) + len(x) + len(u) + covered_columns

    least, greatest = saved.new_sites
    if np.isfinite(saved.limit).all() and saved.count is None:
        least = max(least, _fewest_to_cover(saved, sites, pairs))
    if not columns or least > greatest:
        return True

    scale = 1e6 / (abs(most) or 1.0)
    objective = (
        np.concatenate([saved.opening[sites], trips.imag, saved.unserved_penalty[optional_clients]])
        * scale
    )
    objective = np.append(objective, np.zeros(covered_columns))
    # Lowering a cost that is far over the limit only relaxes the model.
    objective = np.minimum(objective, 1e9 if capacitated else 2e6)
    payer = np.append(trips.real.astype(int), optional_clients)
    assigned = _incidence(payer, np.append(x, u), (clients, columns))
    used = _incidence(np.arange(len(x)), x, (len(x), columns))
    offered = _incidence(trip_of_pair, pairs.site, (len(x), columns))
    site_rows = saved.optional_rows.with_limits(COUNT, low=least, high=greatest)
    rules = [
        LinearConstraint(assigned, 1, 1),
        LinearConstraint(used - offered, ub=0),
        LinearConstraint(objective[None, :], ub=most * scale),
        site_rows.for_highs(sites, columns),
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
        if saved.client_rules is not None:
            least_load = saved.client_rules.least[sites]
            loads = np.append(saved.load[pairs.client], -least_load) / (saved.load.mean() or 1.0)
            received = sparse.csr_array((loads, cells), (len(y), columns))
            rules.append(LinearConstraint(received, lb=0))
    if groups is not None:
        rules += _group_rows(saved, groups, sites, first_column=columns - clients)
    result = milp(objective, constraints=rules, integrality=whole, bounds=Bounds(lowest, 1))
    return is_infeasible(result)


def _group_rows(
    saved: Saved, groups: Groups, sites: Array, *, first_column: int
) -> list[LinearConstraint]:
    """Add a column for each client, which counts for its group if an open site is near enough."""
    clients = len(saved.load)
    near = [np.flatnonzero(saved.travel_from(site) <= groups.standard) for site in sites]
    client = np.concatenate([np.empty(0, int), *near])
    site = np.repeat(np.arange(len(sites)), [len(each) for each in near])
    shape = (clients, first_column + clients)
    covered = first_column + np.arange(clients)
    needs_site = _incidence(np.arange(clients), covered, shape) - _incidence(client, site, shape)
    unit = saved.load.mean() or 1.0
    demand = sparse.csr_array(
        (saved.load / unit, (groups.group, covered)), (len(groups.required), shape[1])
    )
    return [LinearConstraint(needs_site, ub=0), LinearConstraint(demand, lb=groups.required / unit)]


def _pairs_within(saved: Saved, sites: Array, penalty: Array, slack: float) -> _Pairs:
    """Return the trips to these sites that add no more than ``slack`` to the bound."""
    if saved.capacitated and (saved.split or saved.client_rules is not None):
        slack = np.inf  # a part of a client pays only a part of a trip
    prices = saved.useful_prices
    unserved_penalty = saved.unserved_penalty
    if saved.capacitated and saved.client_rules is not None:
        # A trip that is no better than none may still bring a site to its minimum.
        unserved_penalty = np.full(len(prices), np.inf)
    found = [_Pairs(site=np.empty(0, int), client=np.empty(0, int), cost=np.empty(0))]
    for batch, clients, cost in saved.trips(sites, saved.limit):
        added = np.maximum(cost - prices[clients, None], 0.0) + penalty[batch]
        row, column = np.nonzero((added <= slack) & (cost < unserved_penalty[clients, None]))
        site = np.searchsorted(sites, batch)[column]
        found.append(_Pairs(site=site, client=clients[row], cost=cost[row, column]))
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
    every_site = np.arange(len(saved.opening))
    covers = np.zeros((len(every_site), len(saved.limit)), bool)
    for block in saved.trips(every_site, saved.limit):
        covers[np.ix_(block.sites, block.clients)] = np.isfinite(block.cost).T
    covers = covers[:, ~covers[saved.forced].any(axis=0)]  # of the clients that still need a site

    sites = every_site[~saved.forced]
    rows = saved.optional_rows
    has_budget = np.isfinite(saved.budget)
    # A site can stand in for another only if the rules tell them apart by nothing but outlay, and
    # if no count calls for cheap sites that fill it up within the budget.
    if saved.other_rows is None and (saved.count is None or not has_budget):
        sites = _undominated(saved, sites, covers)
        rows = rows.with_limits(COUNT, low=0, high=rows.high[COUNT])
    if not covers[sites].any(axis=0).all():
        return True
    if not len(sites):
        return bool(rows.broken(np.zeros(len(every_site), bool)).any())

    rules = [
        LinearConstraint(sparse.csr_array(covers[sites].T, dtype=float), lb=1),
        rows.for_highs(sites, len(sites)),
    ]
    # Only feasibility matters, but an objective guides the search.
    cost = saved.outlay[sites] / (saved.outlay.max() or 1.0) if has_budget else np.ones(len(sites))
    return is_infeasible(milp(cost, constraints=rules, integrality=1, bounds=Bounds(0, 1)))


def _undominated(saved: Saved, sites: Array, covers: Array) -> Array:
    """Drop each site whose clients are all covered by one other site that costs no more."""
    if not covers.shape[1]:
        return sites[:0]
    cheapest_first = sites[np.argsort(saved.outlay[sites], kind="stable")]
    patterns = np.packbits(covers[cheapest_first], axis=1)
    _, first_of_pattern = np.unique(patterns, axis=0, return_index=True)
    sites = cheapest_first[np.sort(first_of_pattern)]

    outlay = saved.outlay[sites] if np.isfinite(saved.budget) else np.zeros(len(sites))
    cells = sparse.csr_array(covers[sites], dtype=np.int32)
    shared = (cells @ cells.T).tocoo()  # how many clients each two sites both cover
    site = shared.row
    rival = shared.col
    is_inside = (shared.data == covers[sites].sum(axis=1)[site]) & (site != rival)
    return np.delete(sites, site[is_inside & (outlay[rival] <= outlay[site])])
