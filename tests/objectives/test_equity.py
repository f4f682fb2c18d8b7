"""The equivalent trip. tests/rules/ tries it under every rule, and with capacities."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import roadfl
from roadfl.store.save import save_plan

from builders import study
from oracles import distances

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def town(seed):
    """Give made-up minutes from 30 zones to 9 sites, the people, and the problem."""
    rng = np.random.default_rng(seed)
    zones, sites = np.split(rng.normal(size=(39, 2)) @ [6, 6j], [30])
    minutes = np.abs(zones[:, None] - sites)
    people = rng.integers(1, 500, 30)
    table = pd.DataFrame(minutes).add_prefix("s").add_prefix("z", axis=0)
    clients = pd.DataFrame({"id": table.index, "people": people})
    return minutes, people, roadfl.Problem.from_matrix(table, clients, weight="people")


def trips_of_every_plan(minutes, count):
    return [minutes[:, sites].min(axis=1) for sites in combinations(range(9), count)]


def equivalent(trips, people, kappa):
    return logsumexp(kappa * trips, b=people / people.sum()) / kappa


@pytest.mark.parametrize("kappa", [1e-6, 0.1, 2, 25])
@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_the_best_and_verifies(seed, kappa, tmp_path):
    minutes, people, problem = town(seed)
    best = min(equivalent(trips, people, kappa) for trips in trips_of_every_plan(minutes, 3))
    plan = problem.solve(objective="equity", count=3, kappa=kappa, epsilon=1e-5)
    assert plan.value == pytest.approx(best, rel=2e-5)
    assert plan.bound <= best * (1 + 1e-9)
    assert roadfl.verify(plan.save(tmp_path)).certified


@pytest.mark.parametrize("kappa", [2, 200, 600])
def test_a_steep_curve_passes_through_the_rings(kappa):
    graph, clients, sites = study(0)
    travel = distances(graph, list(clients.node), list(sites.node)) / 1000
    people = clients.people.to_numpy()
    pairs = combinations(range(len(sites)), 2)
    best = min(equivalent(travel[:, pair].min(axis=1), people, kappa) for pair in pairs)
    problem = roadfl.Problem(roadfl.load_network(graph), clients, sites, weight="people")
    plan = problem.solve(objective="equity", count=2, kappa=kappa)
    assert "ring DP" in set(plan.stages["stage"])
    assert plan.bound <= best * (1 + 1e-9) <= plan.value * (1 + 2e-9) <= 1.01 * best


def test_kappa_comes_from_the_least_travel_plan_of_each_question():
    minutes, people, problem = town(0)
    plan = problem.solve(objective="equity", count=2, aversion=1.5, epsilon=1e-6)
    for count, each in ((2, plan), (4, plan.what_if(count=4))):
        trips = min(trips_of_every_plan(minutes, count), key=people.__matmul__)
        kappa = 1.5 * (people @ trips) / (people @ trips**2)
        assert f"kappa is {kappa:.3g} per minute" in repr(each).replace("\n", " ")
        assert each.value == pytest.approx(equivalent(each.assignments["travel"], people, kappa))


def test_a_new_aversion_takes_the_place_of_a_given_kappa():
    problem = town(1)[2]
    changed = problem.solve(objective="equity", count=2, kappa=3).what_if(aversion=1)
    assert changed.value == pytest.approx(problem.solve(objective="equity", count=2).value)


def test_a_kappa_that_would_overflow_is_refused():
    with pytest.raises(roadfl.InputError, match="only the longest trip counts"):
        town(0)[2].solve(objective="equity", count=3, kappa=1000)


def test_what_a_site_adds_is_on_the_equivalent_trip():
    minutes, people, problem = town(2)
    plan = problem.solve(objective="equity", count=3, kappa=0.3)
    first, *others = np.flatnonzero(plan.sites["open"])
    without = equivalent(minutes[:, others].min(axis=1), people, 0.3)
    assert plan.sites["adds"][first] == pytest.approx(without - plan.value)


@pytest.mark.parametrize("forged", [("bound",), ("bound", "price_bound")])
def test_verify_rejects_a_forged_bound(forged, tmp_path):
    problem = town(0)[2]
    best = problem.solve(objective="equity", count=2, kappa=0.2, epsilon=1e-6)
    answer = problem.evaluate(["s0", "s1"], objective="equity", kappa=0.2)._answer
    too_high = dict.fromkeys(forged, best.value * 1.001)
    with pytest.raises(roadfl.VerificationError, match="the prices prove"):
        roadfl.verify(save_plan(replace(answer, **too_high), tmp_path, None))
