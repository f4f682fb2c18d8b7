"""Seeded small problems with random rules, and a brute force that shares no code with roadfl.

case = random_case(seed, roads=True)
options = random_question(case, "coverage", ["spacing", "min_volume"])
check(case, options, lambda: case.problem().solve(epsilon=TIGHT, **options))
"""

from dataclasses import dataclass, field
from itertools import combinations

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import roadfl

TIGHT = 1e-6
OBJECTIVES = ("cost", "travel", "coverage", "attendance", "fewest", "cheapest", "longest", "equity")
MAXIMISED = ("coverage", "attendance")
SITE_RULES = ("spacing", "min_sites", "max_sites", "relocate", "max_changes")
CLIENT_RULES = ("min_volume", "max_volume", "group_share")

_CRS = "EPSG:32635"
_CORNER = np.array([500_000.0, 6_650_000.0])
_SIDE = 4  # junctions, which are 1 km apart
_SPACINGS = (0.5, 1.2, 1.7, 2.1, 2.5)  # no two junctions are nearly so far apart


@dataclass(frozen=True, kw_only=True)
class Case:
    """Sets of sites are sets of row numbers. Site 3 has the id "s3"."""

    seed: int
    travel: np.ndarray  # km from each client to each site; infinite with no route
    clients: pd.DataFrame  # id, node, people, area, standard
    sites: pd.DataFrame  # id, node, cost, zone, beds, least, most
    graph: nx.DiGraph | None = None  # lengths are in metres
    existing: frozenset = field(default_factory=frozenset)
    ruled_out: frozenset = field(default_factory=frozenset)
    pinned: frozenset = field(default_factory=frozenset)  # by `what_if(open=...)`
    baseline: frozenset = field(default_factory=frozenset)  # what `max_changes` counts from
    has_capacity: bool = False
    max_travel: float | None = None

    def problem(self, **more):
        terms = {
            "weight": "people",
            "opening_cost": "cost",
            "existing": ids(self.existing) or None,
            "ruled_out": ids(self.ruled_out) or None,
            "capacity": "beds" if self.has_capacity else None,
            "max_travel": self.max_travel,
            **more,
        }
        clients = _located(self.clients)
        sites = _located(self.sites)
        if self.graph is not None:
            network = roadfl.load_network(nx.MultiDiGraph(self.graph))
            return roadfl.Problem(network, clients, sites, snap="node", **terms)
        cells = np.where(np.isfinite(self.travel), self.travel, np.nan)
        matrix = pd.DataFrame(cells, index=self.clients["id"], columns=list(self.sites["id"]))
        return roadfl.Problem.from_matrix(matrix, clients, sites, "km", **terms)


def ids(sites):
    return [f"s{site}" for site in sorted(sites)]


def opened_by(plan):
    return frozenset(int(name[1:]) for name in plan.opened)


def _km(nodes):
    return np.column_stack(np.divmod(np.asarray(nodes), _SIDE)).astype(float)


def _located(table):
    x, y = (_CORNER + 1000 * _km(table["node"])).T
    return gpd.GeoDataFrame(table.drop(columns="node"), geometry=gpd.points_from_xy(x, y), crs=_CRS)


def _grid(rng):
    graph = nx.DiGraph(crs=_CRS)
    places = _km(range(_SIDE**2))
    for node, (x, y) in enumerate(_CORNER + 1000 * places):
        graph.add_node(node, x=x, y=y)
    for tail, head in combinations(graph, 2):
        if np.abs(places[tail] - places[head]).sum() == 1:
            graph.add_edge(tail, head, length=1000.0 * rng.integers(1, 3))
            graph.add_edge(head, tail, length=1000.0 * rng.integers(1, 3))
    return graph


def random_case(seed, *, roads=False, capacity=False, clients=10, sites=7, existing=None):
    """Make a problem with ties, zero weights and, on a matrix, missing pairs."""
    rng = np.random.default_rng(seed)
    people = rng.integers(1, 10, clients) * (rng.random(clients) > 0.15)
    people[0] += 1
    demand = people.sum()
    client_table = pd.DataFrame(
        {
            "id": [f"c{client}" for client in range(clients)],
            "node": rng.integers(0, _SIDE**2, clients),
            "people": people,
            "area": rng.choice(["town", "country"], clients),
            "standard": rng.integers(2, 7, clients),
        }
    )
    site_table = pd.DataFrame(
        {
            "id": ids(range(sites)),
            "node": rng.integers(0, _SIDE**2, sites),
            "cost": rng.integers(1, 25, sites),
            "zone": rng.permutation(np.resize(["north", "south", "east"], sites)),
            "beds": rng.integers(demand // 4 + 1, demand + 1, sites),
            "least": np.where(rng.random(sites) < 0.3, np.nan, rng.integers(0, 20, sites)),
            "most": np.where(rng.random(sites) < 0.3, np.nan, rng.integers(20, 40, sites)),
        }
    )
    if existing is None:
        existing = rng.choice([0, 0, 1, 2])
    order = rng.permutation(sites).tolist()
    graph = _grid(rng) if roads else None
    if roads:
        metres = nx.floyd_warshall_numpy(graph, weight="length")
        travel = metres[np.ix_(client_table["node"], site_table["node"])] / 1000
    else:
        travel = rng.integers(0, 9, (clients, sites)).astype(float)
        is_missing = rng.random(travel.shape) < rng.choice([0, 0.2])
        is_missing[np.arange(clients), rng.choice(order[:-1], clients)] = False
        is_missing[0] = False
        travel[is_missing] = np.inf
    return Case(
        seed=seed,
        travel=travel,
        clients=client_table,
        sites=site_table,
        graph=graph,
        existing=frozenset(order[:existing]),
        ruled_out=frozenset(order[-1:] if rng.random() < 0.3 else []),
        has_capacity=capacity,
        max_travel=float(rng.integers(4, 8)) if rng.random() < 0.25 else None,
    )


def random_question(case, objective, rules):
    """Give keywords for `solve`. Among the rules, "within" asks for a standard for each client."""
    rng = np.random.default_rng([case.seed, 1])
    demand = int(case.clients["people"].sum())

    def one_of(*values):
        return values[rng.integers(len(values))]

    options = {"objective": objective}
    if objective in ("fewest", "cheapest"):
        options["share"] = one_of(1.0, 0.85, 0.6)
    elif objective != "cost" or rng.random() < 0.5:
        count = int(rng.integers(1, 4 if case.existing else 5))
        budget = int(rng.integers(24, 50))
        by_count = {"count": count}
        options |= one_of(by_count, by_count, {"budget": budget}, by_count | {"budget": budget})
    if objective == "equity":
        options["kappa"] = one_of(0.2, 1.0, 3.0)
    if objective not in ("cost", "travel", "longest", "equity") or "group_share" in rules:
        options["within"] = int(rng.integers(2, 6))
    keywords = {
        "within": {"within": "standard"},
        "spacing": {"spacing": one_of(*_SPACINGS)},
        "min_sites": {"quota_by": "zone", "min_sites": one_of(1, {"north": 1}, {"south": 2})},
        "max_sites": {"quota_by": "zone", "max_sites": one_of(1, 2, {"north": 1, "east": 0})},
        "relocate": {"relocate": one_of(0, 1, 1, 2)},
        "max_changes": {"max_changes": one_of(0, 1, 2)},
        "min_volume": {"min_volume": one_of("least", demand // 8, demand // 5, demand // 4)},
        "max_volume": {"max_volume": one_of("most", demand // 2, 2 * demand // 3)},
        "group_share": {"by": "area", "group_share": one_of(0.5, 0.75, 1.0)},
    }
    for rule in rules:
        options |= keywords[rule]
    return options


def _per_row(table, value, default):
    if isinstance(value, str):
        return table[value].fillna(default).to_numpy(float)
    return np.full(len(table), default if value is None else value, float)


def keeps_site_rules(case, options, opened):
    new = opened - case.existing
    closed = case.existing - opened
    if not opened or opened & case.ruled_out or case.pinned - opened:
        return False
    if len(closed) > min(options.get("relocate", 0), len(new)):
        return False
    if "count" in options and len(opened) != options["count"] + len(case.existing):
        return False
    if case.sites["cost"].to_numpy()[list(new)].sum() > options.get("budget", np.inf):
        return False
    if len(opened - case.baseline) > options.get("max_changes", np.inf):
        return False
    if "spacing" in options:
        places = _km(case.sites["node"])
        for one, other in combinations(opened, 2):
            is_close = np.hypot(*(places[one] - places[other])) < options["spacing"]
            if is_close and {one, other} & new:
                return False
    zones = case.sites["zone"].tolist()
    for zone in set(zones):
        number = sum(zones[site] == zone for site in opened)
        fewest = _quota(options.get("min_sites", 0), zone, default=0)
        most = _quota(options.get("max_sites", np.inf), zone, default=np.inf)
        if not fewest <= number <= most:
            return False
    return True


def _quota(limit, zone, default):
    return limit.get(zone, default) if isinstance(limit, dict) else limit


def value_of(case, options, opened):
    """Give the value of these open sites, or None if they break a limit or a rule."""
    opened = frozenset(opened)
    if not keeps_site_rules(case, options, opened):
        return None
    objective = options["objective"]
    sites = sorted(opened)
    new = list(opened - case.existing)
    outlay = float(case.sites["cost"].to_numpy()[new].sum())
    people = case.clients["people"].to_numpy(float)
    standard = _per_row(case.clients, options.get("within"), np.inf)
    travel = case.travel[:, sites]
    nearest = travel.min(axis=1)
    if case.max_travel is not None and (nearest > case.max_travel).any():
        return None
    serves_all = objective in ("cost", "travel", "longest", "equity")
    if serves_all and np.isinf(nearest[people > 0]).any():
        return None

    if objective == "attendance":
        gain = np.maximum(1 - travel / standard[:, None], 0)
    elif objective == "equity":
        gain = -np.expm1(options["kappa"] * travel)
    else:
        gain = -travel if serves_all else 1.0 * (travel <= standard[:, None])
    if case.has_capacity:
        must_serve = serves_all or case.max_travel is not None
        total = _best_flows(case, options, sites, gain, must_serve=must_serve)
    elif _keeps_client_rules(case, options, sites):
        total = people[people > 0] @ gain.max(axis=1)[people > 0]
    else:
        total = None
    if total is None:
        return None

    if objective in ("fewest", "cheapest"):
        if total < options.get("share", 1.0) * people.sum() - 1e-7:
            return None
        return float(len(new)) if objective == "fewest" else outlay
    if objective == "longest":
        return float(nearest[people > 0].max())
    if objective == "equity":
        return float(np.log1p(-total / people.sum()) / options["kappa"])
    if objective in MAXIMISED:
        return total / people.sum()
    if objective == "cost":  # which counts the running of an existing site too
        return float(case.sites["cost"].to_numpy()[sites].sum()) - total
    return -total


def _keeps_client_rules(case, options, sites):
    people = case.clients["people"].to_numpy(float)
    travel = case.travel[:, sites]
    nearest = travel.min(axis=1)
    volume = np.bincount(travel.argmin(axis=1), people * np.isfinite(nearest), len(sites))
    if (volume < _per_row(case.sites, options.get("min_volume"), 0)[sites]).any():
        return False
    if (volume > _per_row(case.sites, options.get("max_volume"), np.inf)[sites]).any():
        return False
    if "group_share" not in options:
        return True
    covered = people * (nearest <= _per_row(case.clients, options["within"], np.inf))
    area = case.clients["area"].to_numpy()
    return all(
        covered[area == name].sum() >= options["group_share"] * people[area == name].sum() - 1e-9
        for name in set(area)
    )


def _best_flows(case, options, sites, gain, *, must_serve):
    """Give the most that flows within the capacities can gain, or None if there are none."""
    people = case.clients["people"].to_numpy(float)
    travel = case.travel[:, sites]
    client, site = np.nonzero(np.isfinite(travel) & (travel <= (case.max_travel or np.inf)))
    sent = 1.0 * (client == np.arange(len(people))[:, None])
    received = 1.0 * (site == np.arange(len(sites))[:, None])
    beds = case.sites["beds"].to_numpy()[sites]
    least = _per_row(case.sites, options.get("min_volume"), 0)[sites]
    least_sent = people if must_serve else np.zeros(len(people))
    found = linprog(
        -gain[client, site],
        A_ub=np.vstack([sent, -sent, received, -received]),
        b_ub=np.concatenate([people, -least_sent, beds, -least]),
    )
    return -found.fun if found.success else None


def all_plans(case, options):
    """Give the value of every set of sites that keeps the limits and the rules."""
    sites = range(len(case.sites))
    sets = (frozenset(opened) for size in sites for opened in combinations(sites, size + 1))
    values = {opened: value_of(case, options, opened) for opened in sets}
    return {opened: value for opened, value in values.items() if value is not None}


def optimum(case, options):
    """Give the best value, or None if there is no plan."""
    best = max if options["objective"] in MAXIMISED else min
    return best(all_plans(case, options).values(), default=None)


def check(case, options, solve, *, optimal=True):
    """Compare what ``solve()`` gives, or its refusal, with brute force. Give the plan, if any."""
    best = optimum(case, options)
    if best is None:
        with pytest.raises(roadfl.InfeasibleError) as refusal:
            solve()
        assert not isinstance(refusal.value, roadfl.UndecidedError), "undecided"
        return None
    plan = solve()
    check_plan(case, options, plan, best)
    if optimal:
        assert plan.value == pytest.approx(best, rel=1e-5, abs=1e-7), f"{plan.value} for {best}"
    return plan


def check_plan(case, options, plan, best):
    """The plan keeps the rules, its value is true, and its bound does not pass the optimum."""
    value = value_of(case, options, opened_by(plan))
    assert value is not None, f"{plan.opened} breaks a rule"
    assert plan.value == pytest.approx(value, abs=1e-6), f"value {plan.value}, truly {value}"
    sign = -1 if options["objective"] in MAXIMISED else 1
    assert sign * plan.bound <= sign * best + 1e-6, f"bound {plan.bound} passes {best}"
