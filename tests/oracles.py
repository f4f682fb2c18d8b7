"""Independent answers: networkx for distances, and brute force or HiGHS for optima."""

from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

SHARED = Path(__file__).parents[2] / "shared" / "data"
DATA = Path(__file__).parents[1] / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data is not here")


def distances(graph, clients, sites, weight="length"):
    """Client by site, along the graph."""
    back = graph.reverse(copy=False) if graph.is_directed() else graph
    to = {site: nx.single_source_dijkstra_path_length(back, site, weight=weight) for site in sites}
    return np.array([[to[site].get(client, np.inf) for site in sites] for client in clients], float)


def plan_cost(travel, weight, opening, opened, limit=np.inf):
    opened = list(opened)
    nearest = travel[:, opened].min(axis=1, initial=np.inf)
    if np.isinf(nearest).any() or (nearest > limit * (1 + 1e-9)).any():
        return np.inf
    return float(np.asarray(opening, float)[opened].sum() + np.asarray(weight) @ nearest)


def brute_force(travel, weight, opening, count=None, forced=(), banned=(), limit=np.inf):
    """The least cost and its sites. ``count`` includes the forced sites."""
    free = [f for f in range(len(opening)) if f not in forced and f not in banned]
    sizes = range(len(free) + 1) if count is None else [count - len(forced)]
    plans = [[*forced, *more] for size in sizes for more in combinations(free, size)]
    return min((plan_cost(travel, weight, opening, plan, limit), plan) for plan in plans)


def graph_optimum(graph, clients, sites, **options):
    clients = {node: weight for node, weight in clients.items() if weight}
    travel = distances(graph, clients, sites).reshape(len(clients), len(sites))
    return brute_force(travel, list(clients.values()), list(sites.values()), **options)[0]


def graph_cost(graph, clients, sites, opened):
    back = graph.reverse(copy=False) if graph.is_directed() else graph
    travel = (
        nx.multi_source_dijkstra_path_length(back, set(opened), weight="length") if opened else {}
    )
    return sum(sites[f] for f in opened) + sum(w * travel[c] for c, w in clients.items() if w)


def highs_optimum(travel, weight, opening, count=None):
    """The textbook model, whole."""
    n, m = travel.shape
    served = sparse.hstack([sparse.csr_array((n, m)), sparse.kron(sparse.eye(n), np.ones((1, m)))])
    only_open = sparse.hstack([-sparse.kron(np.ones((n, 1)), sparse.eye(m)), sparse.eye(n * m)])
    is_site = np.arange(m + n * m) < m
    rules = [LinearConstraint(served, 1, 1), LinearConstraint(only_open, -np.inf, 0)]
    if count is not None:
        rules.append(LinearConstraint(is_site[None, :] * 1.0, count, count))
    cost = np.concatenate([opening, (np.asarray(weight)[:, None] * travel).ravel()])
    options = {"mip_rel_gap": 0}
    return milp(
        cost, constraints=rules, integrality=is_site, bounds=Bounds(0, 1), options=options
    ).fun


def assert_certified(result, optimum, epsilon):
    """lower_bound <= optimum <= cost <= (1 + epsilon) * optimum, but for rounding."""
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= result.cost <= (1 + epsilon) * optimum * (1 + 1e-9)
    assert result.cost <= (1 + epsilon) * result.lower_bound * (1 + 1e-12)
    assert result.certified


def best_plans(
    travel, weight, opening, objective, existing=(), pinned=(), banned=(), limit=np.inf, **asked
):
    """Try every plan. Give the feasible ones as (value, travel in all, sites), the best first."""
    weight, opening = np.asarray(weight, float), np.asarray(opening, float)
    within, count, budget = (
        asked.get("within", np.inf),
        asked.get("count"),
        asked.get("budget", np.inf),
    )
    allowed = [f for f in range(len(opening)) if f not in banned]
    free = [f for f in allowed if f not in (*existing, *pinned)]
    reachable = np.isfinite(travel[:, allowed].min(axis=1))
    must = reachable & (
        np.isfinite(limit) | ((weight > 0) & (objective in ("cost", "travel", "longest")))
    )
    decay = asked.get("decay", "linear")
    decay = {
        "linear": lambda d: max(0, 1 - d / within),
        "exponential": lambda d: np.exp(-d / within),
    }.get(decay, decay)
    found = []
    for more in (plan for size in range(len(free) + 1) for plan in combinations(free, size)):
        new = [*pinned, *more]
        trips = travel[:, [*existing, *new]].min(axis=1, initial=np.inf)
        served = np.isfinite(trips)
        if not (existing or new) or count not in (None, len(new)) or opening[new].sum() > budget:
            continue
        covered = weight[served & (trips <= within * (1 + 1e-11))].sum() / weight.sum()
        too_few = objective in ("fewest", "cheapest") and covered < asked.get("share", 1) - 1e-12
        if too_few or not (served & (trips <= limit * (1 + 1e-11)))[must].all():
            continue
        total = weight[served] @ trips[served]
        value = {
            "cost": opening[[*existing, *new]].sum() + total,
            "travel": total,
            "coverage": covered,
            "fewest": len(new),
            "cheapest": opening[new].sum(),
            "longest": trips[served & (weight > 0)].max(initial=0),
        }.get(objective)
        if value is None:
            value = weight[served] @ [decay(d) for d in trips[served]] / weight.sum()
        found.append((value, total, sorted([*existing, *new])))
    sign = -1 if objective in ("coverage", "attendance") else 1
    return sorted(found, key=lambda plan: (round(sign * plan[0], 9), plan[1]))


def assert_between(result, plans, opened, epsilon=0.01):
    """The plan is feasible and has its value, and the optimum lies between that and the bound."""
    own = [value for value, _, sites in plans if sites == sorted(opened)]
    assert own == [pytest.approx(result.value, abs=1e-9)]
    low, high = sorted((result.value, result.bound))
    assert low - 1e-9 <= plans[0][0] <= high + 1e-9
    assert (result.bound >= result.value) == (
        result.objective in ("coverage", "attendance")
    ) or low == high
    assert result.gap <= epsilon
    assert result.certified


def capacitated_optimum(
    travel, weight, opening, capacity, objective, split=True, limit=np.inf, **asked
):
    """The whole model for HiGHS, with a column for every pair. None if it has no solution."""
    weight, opening, (n, m) = np.asarray(weight, float), np.asarray(opening, float), travel.shape
    usable = np.isfinite(travel) & (travel <= limit)
    trips, near = np.where(usable, travel, 0), usable & (travel <= asked.get("within", np.inf))
    must = (objective in ("cost", "travel") or np.isfinite(limit)) & np.isfinite(travel).any(axis=1)
    covered, no_pairs = (weight[:, None] * near).ravel() / weight.sum(), np.zeros(n * m)
    cost = {
        "cost": [opening, (weight[:, None] * trips).ravel()],
        "travel": [0 * opening, (weight[:, None] * trips).ravel()],
        "coverage": [0 * opening, -covered],
        "fewest": [np.ones(m), no_pairs],
        "cheapest": [opening, no_pairs],
    }[objective]
    room = np.minimum(capacity, weight.sum())
    rules = [
        LinearConstraint(np.hstack([np.zeros((n, m)), np.kron(np.eye(n), np.ones(m))]), must, 1),
        LinearConstraint(np.hstack([-np.diag(room), np.kron(weight, np.eye(m))]), ub=0),
        LinearConstraint(
            np.append(np.ones(m), no_pairs), asked.get("count", 1), asked.get("count", m)
        ),
        LinearConstraint(np.append(opening, no_pairs), ub=asked.get("budget", np.inf)),
    ]
    if objective in ("fewest", "cheapest"):
        rules.append(
            LinearConstraint(np.append(np.zeros(m), covered), asked.get("share", 1) - 1e-9)
        )
    whole, bounds = (
        np.append(np.ones(m), no_pairs + (not split)),
        Bounds(0, np.append(np.ones(m), usable)),
    )
    found = milp(
        np.concatenate(cost),
        constraints=rules,
        integrality=whole,
        bounds=bounds,
        options={"mip_rel_gap": 0},
    )
    return abs(found.fun) if found.status == 0 else None
