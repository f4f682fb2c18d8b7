"""Every objective against the textbook model in HiGHS, on seeded problems of 15 to 60 sites.

All costs and weights are made up. Set ROADFL_ORACLE_SEEDS to try more seeds than CI does.
"""

import os
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.solver.methods import aggregated

from builders import at_nodes, town
from oracles import MAXIMISED, POOLED, Textbook, distances

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
SEEDS = range(int(os.environ.get("ROADFL_ORACLE_SEEDS", "4")))
FEWER_SEEDS = SEEDS[: len(SEEDS) // 2]
BY_NEAREST = ["cost", "travel", "coverage", "attendance", "fewest", "cheapest", "longest", "equity"]
OBJECTIVES = [*BY_NEAREST, *POOLED]
WITH_CAPACITY = ["cost", "travel", "coverage", "fewest", "cheapest", "equity"]
TOLERANCE = 2e-6


class Case:
    """One seeded question, put both to roadfl and to the textbook model."""

    def __init__(self, seed, objective, source, split=None):
        self.rng = np.random.default_rng([seed, OBJECTIVES.index(objective), source == "roads"])
        self.source = source
        # Capacities, and travel with no geometry, make the textbook model slow.
        most_sites = 60 if source == "roads" else 35
        sites = int(self.rng.integers(15, most_sites if split is None else 25, endpoint=True))
        clients = int(self.rng.integers(30, 60) if split is None else self.rng.integers(18, 28))
        travel = self._roads(clients, sites) if source == "roads" else self._matrix(clients, sites)
        weight = self.rng.integers(self.pick(0, 1), self.pick(3, 100), clients)
        weight[0] += 1
        trips = travel[np.isfinite(travel)]
        opening = self.rng.integers(50, 150, sites) * self.pick(1, 1.37)
        nearest = travel.min(axis=1)
        tightest = max(nearest[np.isfinite(nearest)].max(), np.quantile(trips, 0.1))
        self.model = Textbook(
            travel,
            weight,
            opening,
            objective,
            existing=self.pick((), (), (0, 1)),
            banned=self.pick((), (2, 3)),
            limit=self.pick(np.inf, tightest * self.rng.uniform(0.98, 1.8)),
            travel_cost=500 / (weight.sum() * trips.mean()) * self.pick(1, 5),
            within=float(np.quantile(trips, self.pick(0.12, 0.25))) + 1e-4,
            **self._rules(objective, opening),
        )
        self.model = replace(self.model, **self._own_options(trips, tightest))
        if split is not None:
            capacity = np.ceil(weight.sum() * self.rng.uniform(0.1, 0.4, sites))
            self.model = replace(self.model, capacity=capacity, split=split)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def _roads(self, clients, sites):
        self.graph = town(int(self.rng.integers(1000)), side=10)
        self.homes = self.rng.integers(100, size=clients)
        self.places = self.rng.choice(100, sites, replace=False)
        return distances(self.graph, self.homes, self.places) / 1000

    def _matrix(self, clients, sites):
        """Whole minutes that obey no geometry, perhaps with missing pairs."""
        travel = self.rng.integers(1, 40, (clients, sites)).astype(float)
        travel[self.rng.random(travel.shape) < self.pick(0, 0.3, 0.6)] = np.inf
        return travel

    def _rules(self, objective, opening):
        if objective in ("fewest", "cheapest"):
            return {"share": self.pick(None, 0.6, 0.8, 0.95)}
        count = int(self.rng.integers(2, 9))
        budget = float(opening.mean() * count * self.rng.uniform(0.6, 1.1))
        choices = [{"count": count}, {"budget": budget}, {"count": count, "budget": budget}]
        if objective == "cost":
            choices.append({})
        decay = self.pick("linear", "exponential") if objective == "attendance" else None
        return self.pick(*choices) | {"decay": decay}

    def _own_options(self, trips, tightest):
        """Give what only this objective takes, and lift what it refuses."""
        model = self.model
        if model.objective == "equity":
            return {"kappa": self.pick(0.3, 1, 3) / trips.mean()}
        if model.objective not in POOLED:
            return {}
        options = {"limit": np.inf, "budget": None, "count": int(self.rng.integers(3, 12))}
        if model.objective == "expected":
            busy = self.pick(0.1, 0.3, 0.7)
            return options | {"busy": busy, "max_vehicles": self.pick(None, 2)}
        if model.objective == "backup":
            return options | {"within": tightest * self.rng.uniform(1.1, 1.5)}
        few_sites = self.pick({"count": 3}, {"count": None, "budget": 2.2 * model.opening.mean()})
        return (
            options
            | few_sites
            | {
                "decay": self.pick("linear", "exponential", "power"),
                "within": 2 * model.within,
                "competitors": (4, 5, 6),
                "banned": (*model.banned, 4, 5, 6),
                "attraction": self.rng.integers(1, 9, len(model.opening)),
            }
        )

    @cached_property
    def problem(self):
        model = self.model
        capacitated = np.isfinite(model.capacity).any()
        terms = {
            "weight": "people",
            "opening_cost": "cost",
            "travel_cost": model.travel_cost,
            "existing": [f"s{site}" for site in model.existing] or None,
            "ruled_out": [f"s{site}" for site in model.banned if site not in model.competitors]
            or None,
            "competitors": [f"s{site}" for site in model.competitors] or None,
            "attraction": "size" if model.competitors else None,
            "max_travel": model.limit if np.isfinite(model.limit) else None,
            "capacity": "beds" if capacitated else None,
            "split": model.split,
        }
        of_sites = {"cost": model.opening, "beds": model.capacity, "size": model.attraction}
        if self.source == "roads":
            clients = at_nodes(self.graph, self.homes, "c", people=model.weight)
            sites = at_nodes(self.graph, self.places, "s", **of_sites)
            return roadfl.Problem(roadfl.load_network(self.graph), clients, sites, **terms)
        clients = pd.DataFrame({"people": model.weight}).rename("c{}".format)
        sites = pd.DataFrame(of_sites).rename("s{}".format)
        travel = pd.DataFrame(model.travel, clients.index, sites.index)
        tables = (table.reset_index(names="id") for table in (clients, sites))
        return roadfl.Problem.from_matrix(travel, *tables, **terms)

    def solve(self, **options):
        names = "objective", "count", "budget", "within", "share", "decay"
        names += "kappa", "busy", "max_vehicles"
        asked = {name: getattr(self.model, name) for name in names}
        return self.problem.solve(workers=1, **asked, **options)


def solved(case, optimum, **options):
    """Solve, and check the plan or the refusal against the oracle. Give the plan, if any."""
    if optimum is None:
        with pytest.raises(roadfl.InfeasibleError) as refusal:
            case.solve(**options)
        assert not (options.get("method") == "mip" and refusal.type is roadfl.UndecidedError)
        return None
    plan = case.solve(**options)
    sites = plan.sites.query("open")
    opened = [int(site[1:]) for site in sites["id"]]
    if plan.objective == "expected":
        opened = dict(zip(opened, sites["vehicles"], strict=True))
    best_for_its_sites = case.model.optimum(opened)
    assert best_for_its_sites is not None
    sign = -1 if plan.objective in MAXIMISED else 1
    slack = TOLERANCE * max(optimum, 1)
    assert sign * plan.bound <= sign * optimum + slack
    assert sign * best_for_its_sites <= sign * plan.value + slack
    if case.model.split:  # whole clients may be packed a little worse than is possible
        assert plan.value == pytest.approx(best_for_its_sites, abs=slack)
    return plan


def assert_both_methods(case):
    optimum = case.model.optimum()
    plan = solved(case, optimum)
    if plan is not None:
        capacitated = np.isfinite(case.model.capacity).any()
        assert plan.certified or capacitated
        if case.source == "roads" and plan.objective in ("cost", "travel") and not capacitated:
            assert "ring DP" in set(plan.stages.stage)
    exact = solved(case, optimum, method="mip")
    if exact is not None:
        assert exact.value == pytest.approx(optimum, rel=TOLERANCE)
        assert exact.gap <= 2e-5


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("source", ["matrix", "roads"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_default_is_certified_and_mip_is_exact(objective, source, seed):
    assert_both_methods(Case(seed, objective, source))


@pytest.mark.parametrize("source", ["matrix", "roads"])
@pytest.mark.parametrize("objective", ["equity", *POOLED])
def test_a_saved_plan_verifies(objective, source, tmp_path):
    cases = (Case(seed, objective, source) for seed in range(3000, 3020))
    case = next(case for case in cases if case.model.optimum() is not None)
    plan = case.solve()
    verified = roadfl.verify(plan.save(tmp_path))
    assert verified.certified
    assert verified.value == pytest.approx(plan.value)


@pytest.mark.parametrize("seed", FEWER_SEEDS)
@pytest.mark.parametrize("split", [True, False], ids=["split", "whole"])
@pytest.mark.parametrize("objective", WITH_CAPACITY)
def test_with_capacities_the_default_is_sound_and_mip_is_exact(objective, split, seed):
    assert_both_methods(Case(seed, objective, ["matrix", "roads"][seed % 2], split))


@pytest.mark.parametrize("seed", FEWER_SEEDS)
@pytest.mark.parametrize("objective", BY_NEAREST)
def test_a_core_of_the_sites_gives_a_true_bound(objective, seed, monkeypatch):
    monkeypatch.setattr(aggregated, "MANY_PAIRS", 0)
    monkeypatch.setattr(aggregated, "_FEWEST_ENTERING", 4)
    monkeypatch.setattr(aggregated, "_ENTERING_PER_OPEN_SITE", 2)
    case = Case(1000 + seed, objective, "roads")
    solved(case, case.model.optimum())


@pytest.mark.parametrize("seed", FEWER_SEEDS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_unpolished_plan_is_feasible_and_has_a_true_bound(objective, seed):
    case = Case(2000 + seed, objective, ["matrix", "roads"][seed % 2])
    solved(case, case.model.optimum(), polish=False)
