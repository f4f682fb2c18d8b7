"""Refusals under rules, checked against trying every set of sites on a seeded street."""

import pickle
import re
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.study.conflicts import trials

KM_A_DEGREE = 111.3195  # of longitude, on the equator
SITES = 7
WITHIN = 2.0
CHANGE = re.compile(r"(?:raise|lower) (\w+) to ([\d.]+)(?: \(([\d.]+) is too)?")


class Street:
    def __init__(self, seed, existing=()):
        random = np.random.default_rng(seed)
        self.existing = list(existing)
        self.km = np.sort(random.uniform(0, 10, SITES))
        self.side = np.arange(SITES) // 3
        homes = random.uniform(0, 10, 12)
        self.area = (homes > 5).astype(int)
        self.people = random.integers(1, 20, 12)
        self.travel = np.abs(homes[:, None] - self.km)

    def problem(self, **terms):
        clients = pd.DataFrame({"id": range(12), "people": self.people, "area": self.area})
        ids = list("ABCDEFG")
        sites = pd.DataFrame(
            {"id": ids, "side": self.side, "lon": 30 + self.km / KM_A_DEGREE, "lat": 0.0}
        )
        if self.existing:
            terms["existing"] = [ids[site] for site in self.existing]
        matrix = pd.DataFrame(self.travel, columns=ids)
        return roadfl.Problem.from_matrix(matrix, clients, sites, "km", weight="people", **terms)

    def solve(self, **limits):
        problem = self.problem(max_travel=limits.pop("max_travel", None))
        if limits.keys() & {"min_sites", "max_sites"}:
            limits["quota_by"] = "side"
        if "group_share" in limits:
            limits |= {"by": "area", "within": WITHIN}
        if "share" in limits:
            return problem.solve(objective="fewest", within=WITHIN, **limits)
        return problem.solve(objective="travel", **limits)

    def keeps(self, opened, name, value):
        travel = self.travel[:, opened]
        volume = np.bincount(travel.argmin(axis=1), self.people, len(opened))
        covered = self.people * (travel.min(axis=1) <= WITHIN)
        per_side = np.bincount(self.side[opened], minlength=3)
        pairs = [pair for pair in combinations(opened, 2) if set(pair) - set(self.existing)]
        match name:
            case "count":
                return len(opened) == value + len(self.existing)
            case "min_volume":
                return volume.min() >= value
            case "max_volume":
                return volume.max() <= value
            case "spacing":
                return all(self.km[far] - self.km[near] >= value for near, far in pairs)
            case "min_sites":
                return per_side.min() >= value
            case "max_sites":
                return per_side.max() <= value
            case "relocate":
                return len(set(self.existing) - set(opened)) <= value
            case "max_travel":
                return travel.min(axis=1).max() <= value
            case "share":
                return covered.sum() >= value * self.people.sum() - 1e-9
        needed = value * np.bincount(self.area, self.people)
        return (np.bincount(self.area, covered) >= needed - 1e-9).all()

    def has_plan(self, limits):
        return any(
            all(self.keeps(list(opened), name, value) for name, value in limits.items())
            for size in range(max(len(self.existing), 1), SITES + 1)
            for opened in combinations(range(SITES), size)
        )


def refusal_of(ask, **options):
    with pytest.raises(roadfl.InfeasibleError) as refusal:
        ask(**options)
    assert not isinstance(refusal.value, roadfl.UndecidedError)
    return refusal.value


def impossible_question(seed):
    """Draw limits until no plan meets them."""
    random = np.random.default_rng(seed)
    street = Street(seed, existing=[1, 2] if seed % 4 == 1 else [])
    while True:
        rules = {
            "spacing": round(random.uniform(1, 4), 1),
            "min_sites": 1,
            "max_sites": 1,
            "max_travel": float(np.ceil(street.travel.min(axis=1).max()) + 1),
        }
        if seed % 4 == 2:
            reachable = street.people[street.travel.min(axis=1) <= WITHIN].sum()
            limits = {"share": np.floor(100 * reachable / street.people.sum()) / 100}
        else:
            limits = {"count": int(random.integers(1, 5))}
            rules["min_volume"] = int(random.integers(15, 45))
            rules["max_volume"] = int(random.integers(35, 70))
            rules["group_share"] = 0.8
        if street.existing:
            limits["relocate"] = int(random.integers(0, 2))
        limits |= {str(name): rules[name] for name in random.choice(list(rules), 3, replace=False)}
        if not street.has_plan(limits):
            return street, limits


@pytest.fixture(scope="module", params=range(16))
def refused(request):
    street, limits = impossible_question(request.param)
    return street, limits, refusal_of(street.solve, **limits)


def test_the_named_set_conflicts(refused):
    street, limits, error = refused
    assert error.conflict
    assert not street.has_plan({name: limits[name] for name in error.conflict})


def test_no_smaller_set_conflicts(refused):
    street, limits, error = refused
    for names in combinations(limits, len(error.conflict) - 1):
        assert street.has_plan({name: limits[name] for name in names})


def test_a_suggested_value_works_and_the_next_does_not(refused):
    street, limits, error = refused
    for name, works, fails in CHANGE.findall(str(error)):
        assert street.has_plan(limits | {name: float(works)})
        if fails:
            assert not street.has_plan(limits | {name: float(fails)})


def test_a_cure_is_offered_just_where_one_option_is_enough(refused):
    street, limits, error = refused
    advice = str(error).partition("There is a plan if you")[2]
    for name in set(error.conflict) - {"share"}:
        others = {other: value for other, value in limits.items() if other != name}
        assert (f" {name}" in advice) == street.has_plan(others)


@pytest.mark.parametrize(
    ("limits", "conflict", "reason"),
    [
        ({"min_sites": 2}, ["min_sites"], "too few sites for side 2 (needs 2, has 1)"),
        ({"min_sites": 1, "max_sites": 0}, ["max_sites"], "No plan meets max_sites=0"),
        ({"min_sites": {0: 3}, "max_sites": 2}, ["min_sites", "max_sites"], "above the maximum"),
        ({"min_volume": 60, "count": 3}, ["count", "min_volume"], "would need at least 180"),
        ({"max_volume": 50, "count": 1}, ["count", "max_volume"], "could take at most 50"),
    ],
)
def test_a_plain_obstacle_is_given_as_the_reason(limits, conflict, reason):
    error = refusal_of(Street(0).solve, **{"count": 3} | limits)
    assert error.conflict == conflict
    assert reason in str(error)


def test_an_existing_site_that_can_never_have_its_minimum_is_named():
    error = refusal_of(Street(0, existing=[0, 1, 2]).solve, count=1, min_volume=30)
    assert error.conflict == ["min_volume"]
    assert "keeps the 3 existing sites open" in str(error)
    assert "Even if no further site opens" in str(error)


def test_pinned_sites_that_are_too_close_are_named_in_a_what_if():
    plan = Street(0).solve(count=3)
    error = refusal_of(plan.what_if, open=["A", "B"], spacing=5)
    assert error.conflict == ["spacing"]
    assert "A and B are" in str(error)


def test_capacity_can_be_part_of_a_conflict():
    street = Street(0)
    problem = street.problem(capacity=street.people.sum() / 3.5, opening_cost=1)
    error = refusal_of(problem.solve, quota_by="side", max_sites=1)
    assert error.conflict == ["capacity", "max_sites"]
    assert "raise max_sites to 2 (1 is too low)" in str(error)


def test_too_few_sites_for_the_capacity_need_no_search():
    error = refusal_of(Street(0).problem(capacity=20).solve, count=2, spacing=1)
    assert error.conflict == ["count", "capacity"]
    assert "could take at most 40" in str(error)


def test_with_no_time_left_only_a_plain_obstacle_is_reported():
    error = refusal_of(Street(0).solve, count=3, min_volume=60, time_limit=1e-9)
    assert error.conflict == ["count", "min_volume"]
    assert "There is a plan" not in str(error)


def test_a_budget_for_a_pinned_replacement_counts_it_as_a_new_site():
    plan = Street(0, existing=[0, 1, 2]).problem(opening_cost=5).solve(relocate=1, budget=3)
    assert "with 1 new site," in str(refusal_of(plan.what_if, open=["G"]))


def test_a_failed_search_narrows_nothing_and_suggests_nothing(monkeypatch):
    def give_up(*args, **options):
        raise roadfl.UndecidedError("")

    monkeypatch.setattr(trials, "any_plan", give_up)
    error = refusal_of(Street(0).solve, count=4, spacing=6, min_volume=1)
    assert error.conflict == ["count", "min_volume", "spacing"]
    assert "No smaller set" not in str(error)
    assert "There is a plan" not in str(error)


def test_a_sweep_names_the_conflict_of_a_value_that_it_leaves_out():
    with pytest.warns(roadfl.RoadFLWarning, match="count=4 and spacing=6 together"):
        Street(0).problem().sweep(objective="travel", count=[1, 4], spacing=6, min_volume=1)


def test_a_conflict_on_a_graph_survives_pickling():
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, 1.0, "length")
    with pytest.raises(roadfl.InfeasibleError, match=r"min_volume to 3 \(4 is too high") as refusal:
        roadfl.solve_graph(graph, {0: 9, 2: 3}, {0: 1, 2: 1}, count=2, min_volume=5)
    assert pickle.loads(pickle.dumps(refusal.value)).conflict == ["count", "min_volume"]
