"""Independent answers: networkx for distances, and brute force or HiGHS for optima."""

from bisect import bisect_left
from dataclasses import dataclass, replace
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

SERVE_EVERYONE = ("cost", "travel", "longest", "equity")
POOLED = ("expected", "backup", "market")
MEET_A_SHARE = ("fewest", "cheapest")
MAXIMISED = ("coverage", "attendance", *POOLED)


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
    free = [site for site in range(len(opening)) if site not in forced and site not in banned]
    sizes = range(len(free) + 1) if count is None else [count - len(forced)]
    plans = [[*forced, *more] for size in sizes for more in combinations(free, size)]
    return min((plan_cost(travel, weight, opening, plan, limit), plan) for plan in plans)


def graph_optimum(graph, clients, sites, **options):
    clients = {node: weight for node, weight in clients.items() if weight}
    travel = distances(graph, clients, sites).reshape(len(clients), len(sites))
    return brute_force(travel, list(clients.values()), list(sites.values()), **options)[0]


def graph_cost(graph, clients, sites, opened):
    back = graph.reverse(copy=False) if graph.is_directed() else graph
    travel = {}
    if opened:
        travel = nx.multi_source_dijkstra_path_length(back, set(opened), weight="length")
    opening_cost = sum(sites[site] for site in opened)
    travel_cost = sum(weight * travel[client] for client, weight in clients.items() if weight)
    return opening_cost + travel_cost


def assert_certified(result, optimum, epsilon):
    """lower_bound <= optimum <= cost <= (1 + epsilon) * optimum, but for rounding."""
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= result.cost <= (1 + epsilon) * optimum * (1 + 1e-9)
    assert result.cost <= (1 + epsilon) * result.lower_bound * (1 + 1e-12)
    assert result.certified


def _subsets(items):
    for size in range(len(items) + 1):
        yield from combinations(items, size)


def _decay_function(decay, within):
    """Give the share of people who come, as a function of their trip."""
    if decay == "linear":
        return lambda trip: max(0, 1 - trip / within)
    if decay == "exponential":
        return lambda trip: np.exp(-trip / within)
    return decay


def best_plans(
    travel, weight, opening, objective, existing=(), pinned=(), banned=(), limit=np.inf, **asked
):
    """Try every plan. Give the feasible ones as (value, travel in all, sites), the best first."""
    weight = np.asarray(weight, float)
    opening = np.asarray(opening, float)
    within = asked.get("within", np.inf)
    count = asked.get("count")
    budget = asked.get("budget", np.inf)
    share = asked.get("share", 1)
    decay = _decay_function(asked.get("decay", "linear"), within)

    allowed = [site for site in range(len(opening)) if site not in banned]
    free = [site for site in allowed if site not in (*existing, *pinned)]
    reachable = np.isfinite(travel[:, allowed].min(axis=1))
    serves_all = objective in SERVE_EVERYONE
    must_serve = reachable & (np.isfinite(limit) | (serves_all & (weight > 0)))

    found = []
    for chosen in _subsets(free):
        new = [*pinned, *chosen]
        opened = [*existing, *new]
        if not opened or count not in (None, len(new)) or opening[new].sum() > budget:
            continue
        trips = travel[:, opened].min(axis=1)
        served = np.isfinite(trips)
        within_limit = served & (trips <= limit * (1 + 1e-11))
        if not within_limit[must_serve].all():
            continue
        covered = weight[served & (trips <= within * (1 + 1e-11))].sum() / weight.sum()
        if objective in MEET_A_SHARE and covered < share - 1e-12:
            continue
        total_travel = weight[served] @ trips[served]
        if objective == "attendance":
            value = weight[served] @ [decay(trip) for trip in trips[served]] / weight.sum()
        else:
            value = {
                "cost": opening[opened].sum() + total_travel,
                "travel": total_travel,
                "coverage": covered,
                "fewest": len(new),
                "cheapest": opening[new].sum(),
                "longest": trips[served & (weight > 0)].max(initial=0),
            }[objective]
        found.append((value, total_travel, sorted(opened)))
    sign = -1 if objective in MAXIMISED else 1
    return sorted(found, key=lambda plan: (round(sign * plan[0], 9), plan[1]))


def assert_between(result, plans, opened, epsilon=0.01):
    """The plan is feasible and has its value, and the optimum lies between that and the bound."""
    own = [value for value, _, sites in plans if sites == sorted(opened)]
    assert own == [pytest.approx(result.value, abs=1e-9)]
    optimum = plans[0][0]
    low, high = sorted((result.value, result.bound))
    assert low - 1e-9 <= optimum <= high + 1e-9
    if result.objective in MAXIMISED:
        assert result.bound >= result.value
    else:
        assert result.bound <= result.value
    assert result.gap <= epsilon
    assert result.certified


@dataclass(frozen=True)
class Textbook:
    """Any of roadfl's questions as one model for HiGHS, with a column for every pair.

    y opens a site, and x sends a share of a client to it. A client sends at most all of itself,
    and exactly that if it must be served; x <= y; a site takes no more than its capacity; the new
    sites meet the count and the budget; and enough of the demand is within the standard.

    Expected cover and backup have a model of their own, and a market is tried in full.
    """

    travel: np.ndarray  # client by site; infinite for no route
    weight: np.ndarray
    opening: np.ndarray
    objective: str = "cost"
    existing: tuple = ()
    pinned: tuple = ()
    banned: tuple = ()
    limit: float = np.inf
    capacity: np.ndarray | float = np.inf
    split: bool = True
    travel_cost: float = 1.0
    count: int | None = None
    budget: float | None = None
    within: float | None = None
    share: float | None = None
    decay: str | None = None
    kappa: float | None = None
    busy: float | None = None
    max_vehicles: int | None = None
    competitors: tuple = ()  # which are among the banned
    attraction: np.ndarray | float = 1.0

    def optimum(self, opened=None):
        """The best value, or None if there is no plan. ``opened`` fixes the sites.

        For a fleet, a dict by site also fixes their vehicles.
        """
        if not np.asarray(self.weight)[self._reachable].any():
            return None
        if self.objective == "market":
            return self._best_market(opened)
        if self.objective in POOLED:
            return self._solve_levels(opened)
        if self.objective != "longest":
            return self._solve(opened)
        radii = np.unique(self.travel[np.isfinite(self.travel)])
        first = bisect_left(radii, True, key=lambda r: self._solve(opened, r) is not None)
        return float(radii[first]) if first < len(radii) else None

    @property
    def _reachable(self):
        return np.isfinite(self.travel[:, ~self._marked(self.banned)]).any(axis=1)

    def _marked(self, sites):
        return np.isin(np.arange(len(self.opening)), list(sites))

    def _kept(self, trips):
        """The share of a client's demand that counts as served after each trip."""
        if self.objective != "attendance":
            return trips <= (self.within or np.inf) * (1 + 1e-11)
        if self.decay == "exponential":
            return np.exp(-trips / self.within)
        return np.maximum(1 - trips / self.within, 0)

    def _solve(self, opened, longest=np.inf):
        weight = np.asarray(self.weight, float)
        opening = np.asarray(self.opening, float)
        clients, sites = self.travel.shape
        radius = np.minimum(np.where(weight > 0, longest, np.inf), self.limit * (1 + 1e-11))
        client, site = np.nonzero(np.isfinite(self.travel) & (self.travel <= radius[:, None]))
        trips = self.travel[client, site]
        pairs = len(trips)

        y = sparse.eye_array(sites, sites + pairs, format="csr")
        x = sparse.eye_array(pairs, sites + pairs, k=sites, format="csr")
        of_client = sparse.eye_array(clients, format="csc")[:, client]
        of_site = sparse.eye_array(sites, format="csc")[:, site]
        new = ~self._marked(self.existing)
        number = new * 1.0 @ y
        outlay = (new * opening) @ y
        travelled = (weight[client] * trips) @ x
        kappa = self.kappa or 1e-9
        felt = (weight[client] * np.expm1(kappa * trips) / kappa) @ x
        served = (weight[client] * self._kept(trips)) @ x

        serves_all = self.objective in SERVE_EVERYONE
        must = self._reachable & (np.isfinite(self.limit) | (serves_all & (weight > 0)))
        rules = [
            LinearConstraint(of_client @ x, must, 1),
            LinearConstraint(x - of_site.T @ y, ub=0),
            LinearConstraint(np.ones(sites) @ y, lb=1),
        ]
        capacitated = np.isfinite(self.capacity).any()
        if capacitated:
            room = np.minimum(self.capacity, np.full(sites, weight.sum()))
            loads = of_site @ sparse.diags_array(weight[client]) @ x
            rules.append(LinearConstraint(loads - sparse.diags_array(room) @ y, ub=0))
        if self.count is not None:
            rules.append(LinearConstraint(number, self.count, self.count))
        if self.budget is not None:
            rules.append(LinearConstraint(outlay, ub=self.budget))
        if self.objective in MEET_A_SHARE:
            rules.append(LinearConstraint(served, lb=(self.share or 1) * weight.sum() - 1e-9))

        allowed = ~self._marked(self.banned)
        forced = self._marked([*self.existing, *self.pinned]) & allowed
        if opened is not None:
            rules.append(LinearConstraint(y, self._marked(opened), self._marked(opened)))
        cost = {
            "cost": opening @ y + self.travel_cost * travelled,
            "travel": (self.travel_cost or 1) * travelled,
            "equity": felt,
            "coverage": -served,
            "attendance": -served,
            "fewest": number,
            "cheapest": outlay,
            "longest": 0 * number,
        }[self.objective]
        found = milp(
            cost,
            constraints=rules,
            integrality=np.append(np.ones(sites), np.full(pairs, capacitated and not self.split)),
            bounds=Bounds(np.append(forced, np.zeros(pairs)), np.append(allowed, np.ones(pairs))),
            options={"mip_rel_gap": 0},
        )
        if "infeasible" in found.message:  # the status alone could also mean a broken model
            return None
        assert found.status == 0, found.message
        if self.objective == "equity":
            return np.log1p(kappa * found.fun / weight[self._reachable].sum()) / kappa
        is_share = self.objective in MAXIMISED
        return -found.fun / weight.sum() if is_share else found.fun

    def _solve_levels(self, opened):
        """n counts a site's vehicles, and z says that a client has a k-th one within reach."""
        weight = np.asarray(self.weight, float)
        clients, sites = self.travel.shape
        allowed = ~self._marked(self.banned)
        least = 1 * (self._marked([*self.existing, *self.pinned]) & allowed)
        todays = (self._marked(self.existing) & allowed).sum()
        fleet = len(opened) if self.count is None else self.count + todays
        is_backup = self.objective == "backup"
        most = allowed * (1 if is_backup else self.max_vehicles or fleet)
        if opened is not None:
            least = np.maximum(least, self._marked(opened))
            most = most * self._marked(opened)
        if isinstance(opened, dict):
            least = np.maximum(least, [opened.get(site, 0) for site in range(sites)])
        if fleet == 0 or (least > most).any():
            return None

        worth = [0, 1] if is_backup else (1 - self.busy) * self.busy ** np.arange(fleet)
        levels = sparse.kron(np.ones((1, len(worth))), sparse.eye_array(clients))
        near = sparse.csr_array(1.0 * self._kept(self.travel))
        is_site = np.arange(sites + levels.shape[1]) < sites
        lowest = np.zeros((len(worth), clients))
        lowest[0] = is_backup & (weight > 0)
        found = milp(
            np.append(np.zeros(sites), -np.outer(worth, weight)),
            constraints=[
                LinearConstraint(sparse.hstack([near, -levels]), lb=0),
                LinearConstraint(1.0 * is_site, fleet, fleet),
            ],
            integrality=is_site,
            bounds=Bounds(np.append(least, lowest), np.append(most, np.ones(lowest.size))),
            options={"mip_rel_gap": 0},
        )
        if "infeasible" in found.message:
            return None
        assert found.status == 0, found.message
        return -found.fun / weight.sum()

    def _best_market(self, opened):
        if self.decay == "power":
            decay = self._kept(self.travel) / np.maximum(self.travel, 0.1) ** 2
        else:
            decay = replace(self, objective="attendance")._kept(self.travel)
        pull = decay * self.attraction
        theirs = pull[:, list(self.competitors)].sum(axis=1)
        budget = np.inf if self.budget is None else self.budget
        allowed = {*range(len(self.opening))} - {*self.banned}
        existing = allowed & {*self.existing}
        pinned = (allowed & {*self.pinned}) - existing

        def choices(new, free):
            """Give every affordable set of new sites that has these and some of the free."""
            if sum(self.opening[site] for site in new) > budget:
                return
            if self.count in (None, len(new)):
                yield new
            if self.count is None or len(new) < self.count:
                for position, site in enumerate(free):
                    yield from choices([*new, site], free[position + 1 :])

        def share(new):
            ours = pull[:, [*existing, *new]].sum(axis=1)
            drawn = ours / np.where(ours > 0, ours + theirs, 1)
            return np.average(drawn, weights=self.weight)

        if opened is None:
            plans = choices([*pinned], sorted(allowed - existing - pinned))
        else:
            plans = choices([*({*opened} - existing)], [])
        return max((share(new) for new in plans if new or existing), default=None)
