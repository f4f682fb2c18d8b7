"""Closing the gap exactly: HiGHS on the sites and pairs that the prices cannot rule out."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from roadfl.base.arrays import Ints, Mask, owners
from roadfl.base.control import TimeUp
from roadfl.base.errors import TooFewSitesError
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.certificate import highs
from roadfl.solver.covers.cheapest import Cheapest, required_radius
from roadfl.solver.covers.covering import Covering
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.search.local_search import polish
from roadfl.solver.search.state import SearchState

_MOST_MODELS = 100
_SIZE = 1e6  # what the known plan costs in the model's unit
# Unless the user asks for more, HiGHS gets so many nodes, so many pairs in one model, and so many
# in a whole solve. With capacities a pair is a column of its own, which counts several times.
_NODES, _SMALL_MODEL, _MOST_EFFORT, _WITH_CAPACITY = 200, 60_000, 150_000, 5
_FOR_A_FIRST_PLAN = 5  # times the nodes
_QUICK_COLUMNS = 3000  # beyond, the time of a node grows as the square, so there are fewer
# Nodes do not count what HiGHS does at the root, and these can take it minutes there.
_BRIEFLY: dict[str, Any] = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_WILL_DO = 1 - 3e-5  # of a cutoff that is below the known plan


class _Reduced(NamedTuple):
    """A plan that costs x in the model costs ``offset + unit * x``."""

    model: highs.Model
    sites: Ints
    escapes: Ints  # the clients with a column for going beyond their ball
    offset: float
    unit: float
    whole_trips: Flows | None  # a row for each pair's column, when clients may not be split


def close_gap(state: SearchState, thorough: bool) -> None:
    """Improve plan and bound until it is certified; unless ``thorough``, only if that is easy.

    A client may also pay for the radius of its ball and go unserved. That only relaxes the model,
    so its bound holds. When the answer relies on it, those balls grow and HiGHS runs again.
    """
    instance = state.instance
    if state.certified:
        return
    state.control.check()
    if np.isinf(state.cost):  # with capacities, even a first plan can be hard to find
        state.grow_balls(np.full(instance.clients, np.inf))
        # The search for a packing of whole clients can go on for ever, so it keeps its limits.
        can_split = instance.capacities is None or instance.capacities.split
        thorough = thorough or (np.isinf(state.cutoff) and can_split)
    if instance.has_max_travel and not instance.has_count_or_budget and instance.capacities is None:
        _cover_first(state, thorough)
    for _ in range(_MOST_MODELS):
        state.control.check()
        reduced = None if state.certified else _reduced_model(state, thorough)
        if reduced is None:
            return
        model, sites, escapes, offset, unit, whole_trips = reduced
        before, cutoff = state.cost, state.cutoff
        with state.stage(highs.STAGE) as details:
            details += [f"{len(sites):,} sites", f"{len(model.cost):,} columns"]
            found = _search(state, reduced, thorough)
            if found.bound == np.inf and np.isinf(cutoff):
                raise TooFewSitesError("No plan has room for every client.")
            if found.bound == np.inf and cutoff == before:
                raise RuntimeError("HiGHS rejected a feasible model. Please report this.")
            opened = np.zeros(instance.sites, bool)
            if len(found.x):
                opened[sites[found.x[: len(sites)] > 0.5]] = True
                if whole_trips is not None:
                    taken = found.x[len(sites) : model.whole] > 0.5
                    state.update_incumbent_with_flows(opened, whole_trips.only(taken))
                with suppress(TimeUp):  # the bound is still to be kept
                    state.update_incumbent(opened)
            proven = min(offset + (found.bound - highs.TOLERANCE) * unit, state.cost, cutoff)
            if np.isfinite(cutoff):
                state.bound = max(state.bound, proven * (1 - 1e-12))
        travel = instance.assign(opened)[0]
        if instance.capacities is not None and len(found.x):  # the nearest site may be full
            travel[escapes[found.x[len(model.cost) - 1 - len(escapes) : -1] > 1e-9]] = np.inf
        beyond = (travel > state.neighbours.radius) & ~state.neighbours.complete
        answered = found.finished or _will_do(found, reduced, cutoff, before)
        if state.certified or not (answered and (beyond.any() or state.cost < before)):
            return
        if beyond.any():
            state.grow_balls(np.maximum(1.5 * travel, 1.2 * state.neighbours.radius))


def _search(state: SearchState, reduced: _Reduced, thorough: bool) -> highs.Outcome:
    cost, cutoff, control = state.cost, state.cutoff, state.control
    options, start, gap = {} if thorough else dict(_BRIEFLY), None, np.inf
    if np.isfinite(cutoff):
        gap = state.stopping_rule.tolerance(cost, state.required_bound) / reduced.unit
    most = (cutoff - reduced.offset) / reduced.unit
    if cutoff < cost:
        options |= {"objective_bound": most, "objective_target": most * _WILL_DO}
    elif np.isfinite(cost):
        start = _start(state, reduced)
    nodes = int(_NODES * np.clip(_QUICK_COLUMNS / len(reduced.model.cost), 0.25, 1) ** 2)
    if np.isinf(cutoff):
        options, nodes = {}, nodes * _FOR_A_FIRST_PLAN
    found = highs.solve(reduced.model, control, gap, start, None if thorough else nodes, **options)
    if not (found.finished or _will_do(found, reduced, cutoff, cost)):
        control.effort = np.inf  # a later model would be no easier
    return found


def _will_do(found: highs.Outcome, reduced: _Reduced, cutoff: float, known_cost: float) -> bool:
    """Tell whether HiGHS stopped early because its answer to the relaxed model was good enough."""
    if not len(found.x) or cutoff >= known_cost:
        return False
    return bool(reduced.offset + reduced.unit * (reduced.model.cost @ found.x) <= cutoff)


def _start(state: SearchState, reduced: _Reduced) -> Mask:
    """Give the best plan as a value for each of the model's whole-number columns."""
    opened = state.incumbent[reduced.sites]
    columns, flows = reduced.whole_trips, state.flows
    if columns is None or flows is None:
        return opened
    site_of_client = np.full(state.instance.clients, -1)
    site_of_client[flows.client] = flows.site
    return np.append(opened, site_of_client[columns.client] == columns.site)


def _cover_first(state: SearchState, thorough: bool) -> None:
    """Find the fewest sites that serve every client.

    The relaxation covers clients with fractions of sites. When opening costs dominate, this small
    problem's answer and its number of sites often close the gap without the large model.
    """
    instance, control = state.instance, state.control
    with state.stage("fewest sites") as details:
        cover = Cheapest(
            Covering(instance, required_radius(instance), control), np.ones(instance.sites)
        )
        steps = dict(cover.steps(state.epsilon, thorough))
        details += ["with HiGHS"] * (highs.STAGE in steps)
        fewest = int(cover.proof.bound + instance.forced.sum())
        details.append(f"at least {fewest:,}")
        state.grow_balls(np.full(instance.clients, np.inf))
        state.update_incumbent(polish(instance, state.neighbours.pairs, cover.opened, 0.0, control))
        if fewest > state.constraints.least:
            state.constraints = replace(state.constraints, least=fewest)
            state.restart_prices(state.prices)
            state.raise_bound(patience=50)


def _reduced_model(state: SearchState, thorough: bool) -> _Reduced | None:
    """Build the textbook model, less whatever would push the bound above the cutoff."""
    instance, relaxation, prices = state.instance, state.relaxation(), state.prices
    relaxed, pairs, constraints = relaxation.relax(prices), relaxation.pairs, state.constraints
    slack = state.cutoff - relaxed.bound + 1e-9 * (state.cutoff + prices.sum())
    penalty = np.where(instance.forced, 0.0, np.maximum(relaxed.reduced, 0.0))
    kept = instance.allowed & (penalty <= slack)
    sites = np.flatnonzero(kept)

    site, client, cost = owners(pairs.start), pairs.client, pairs.cost
    held = instance.capacities
    # A part of a client pays only a part of a dear trip, so that rules out none if it can be split.
    for_pairs = np.inf if held is not None and held.split else slack
    useful = kept[site] & (np.maximum(cost - prices[client], 0.0) + penalty[site] <= for_pairs)
    useful &= cost < relaxation.cap[client] + np.where(state.neighbours.complete, 0, np.inf)[client]
    effort = float(useful.sum()) * (1 if held is None else _WITH_CAPACITY)
    if not thorough and effort > min(_SMALL_MODEL, _MOST_EFFORT - state.control.effort):
        return None
    state.control.effort += effort
    # A client's sites of one cost share a column, so a standard takes one column a client.
    site = (np.cumsum(kept) - 1)[site[useful]]
    client, cost, trip = client[useful].astype(np.int64), cost[useful], np.arange(useful.sum())
    if held is None:
        trips, trip = np.unique(client + 1j * cost, return_inverse=True)
        client, cost = trips.real.astype(np.int64), trips.imag
    escapes = np.flatnonzero(np.isfinite(relaxation.cap) & (relaxation.cap - prices <= for_pairs))

    # What every plan pays stays out of the model, where it would drown the rest.
    forced, opening = instance.forced[sites], instance.opening[sites]
    base = 0.0 if forced.all() else float(opening[~forced].min())
    offset = float(opening[forced].sum() + base * (constraints.least - forced.sum()))
    known = state.cost if np.isfinite(state.cost) else offset + opening.sum() + cost.sum()
    unit = max(known - offset, 1e-9 * known) / _SIZE or 1.0
    # Columns: sites, pairs, escapes, and the sites beyond the least number.
    costs = [np.where(forced, 0.0, opening - base), cost, relaxation.cap[escapes], np.array([base])]
    objective = np.minimum(np.concatenate(costs) / unit, 2 * _SIZE if held is None else 1e3 * _SIZE)
    # Rows: each client is served, only by open sites; the count; the budget.
    each, clients, last = np.arange(len(cost)), instance.clients, instance.clients + len(cost)
    entries: list[tuple[Any, Any, Any]] = [
        (client, len(sites) + each, 1.0),
        (escapes, len(sites) + len(cost) + np.arange(len(escapes)), 1.0),
        (clients + each, len(sites) + each, 1.0),
        (clients + trip, site, -1.0),
        (np.full(len(sites), last), np.arange(len(sites)), 1.0),
        ([last], [len(objective) - 1], -1.0),
        (
            np.full(len(sites), last + 1),
            np.arange(len(sites)),
            highs.shares_of_budget(constraints.outlay[sites], constraints.budget),
        ),
    ]
    rows, columns = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
    values = np.concatenate([np.full(len(row), value) for row, _, value in entries])
    needed = forced | (-relaxed.reduced[sites] > slack)
    model = highs.Model(
        objective,
        sparse.coo_array((values, (rows, columns)), (last + 2, len(objective))),
        np.concatenate([np.ones(clients), np.full(len(cost), -np.inf), [constraints.least, 0]]),
        np.concatenate(
            [np.ones(clients), np.zeros(len(cost)), [constraints.least, highs.ROW_SIZE]]
        ),
        np.concatenate([needed, np.zeros(len(objective) - len(sites))]),
        np.append(np.ones(len(objective) - 1), constraints.most - constraints.least),
        len(sites),
    )
    if held is not None:
        model = _with_capacities(model, held, sites, site, client.astype(np.int64))
    whole_trips = None
    if held is not None and not held.split:
        travel = state.neighbours.balls.distance[useful]
        whole_trips = Flows(client.astype(np.int64), sites[site], np.ones(len(client)), travel)
    return _Reduced(model, sites, escapes, offset, unit, whole_trips)


def _with_capacities(
    model: highs.Model, held: Capacities, sites: Ints, site: Ints, client: Ints
) -> highs.Model:
    """Add a row for each site, which holds its pairs' loads within its capacity if it opens."""
    mean, each = held.load.mean() or 1.0, np.arange(len(sites))
    loads = np.append(held.load[client], -np.minimum(held.capacity[sites], held.load.sum())) / mean
    cells = np.append(site, each), np.append(len(sites) + np.arange(len(site)), each)
    return replace(
        model,
        matrix=sparse.vstack(
            [model.matrix, sparse.coo_array((loads, cells), (len(sites), len(model.cost)))]
        ),
        row_low=np.append(model.row_low, np.full(len(sites), -np.inf)),
        row_high=np.append(model.row_high, np.zeros(len(sites))),
        whole=len(sites) if held.split else len(sites) + len(site),
    )
