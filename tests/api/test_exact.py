"""`method="mip"` and `polish=False` do what they say, for every objective."""

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.solver.certificate import highs
from roadfl.solver.covers import weighting
from roadfl.solver.search import local_search

from builders import study
from oracles import Textbook

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def random_matrix(seed, **terms):
    """Give a problem with made-up minutes, weights and costs, and those three arrays."""
    rng = np.random.default_rng(seed)
    travel = rng.integers(1, 30, (40, 16))
    weight = rng.integers(1, 50, 40)
    opening = 1000 * rng.integers(20, 60, 16)
    clients = pd.DataFrame({"id": [f"c{k}" for k in range(40)], "people": weight})
    sites = pd.DataFrame({"id": [f"s{k}" for k in range(16)], "cost": opening})
    problem = roadfl.Problem.from_matrix(
        pd.DataFrame(travel, clients.id, sites.id),
        clients,
        sites,
        weight="people",
        opening_cost="cost",
        **terms,
    )
    return problem, (travel, weight, opening)


@pytest.mark.parametrize("objective", ["fewest", "cheapest"])
@pytest.mark.parametrize("seed", [5, 7, 80])  # HiGHS first answers with a broken limit
def test_mip_leaves_no_gap_for_a_share_under_a_limit(objective, seed, tmp_path):
    problem, arrays = random_matrix(seed, max_travel=13)
    asked = {"objective": objective, "within": 8, "share": 0.75}
    plan = problem.solve(method="mip", **asked)
    assert plan.value == plan.bound == pytest.approx(Textbook(*arrays, limit=13, **asked).optimum())
    assert roadfl.verify(plan.save(tmp_path)).gap == 0


QUESTIONS = [
    {"objective": "cost"},
    {"objective": "travel", "count": 3},
    {"objective": "coverage", "count": 3},
    {"objective": "attendance", "count": 3},
    {"objective": "longest", "count": 3},
    {"objective": "fewest"},
    {"objective": "fewest", "share": 0.9},
    {"objective": "cheapest"},
    {"objective": "cheapest", "share": 0.9},
]


@pytest.mark.parametrize("source", ["matrix", "roads"])
@pytest.mark.parametrize("asked", QUESTIONS, ids=lambda asked: "-".join(map(str, asked.values())))
def test_no_polish_runs_no_local_search_and_no_highs(asked, source, monkeypatch):
    def forbidden(*arguments, **options):
        pytest.fail("a local search or HiGHS ran")

    monkeypatch.setattr(weighting, "_search", forbidden)
    monkeypatch.setattr(local_search, "_make_moves", forbidden)
    monkeypatch.setattr(highs, "solve", forbidden)
    if source == "matrix":
        problem, _ = random_matrix(1)
        within = 13
    else:
        graph, clients, sites = study(clients=40, sites=20)
        network = roadfl.load_network(graph)
        problem = roadfl.Problem(network, clients, sites, opening_cost="cost")
        within = 0.4
    assert problem.solve(polish=False, within=within, **asked).opened


def test_mip_stays_exact_with_no_polish():
    problem, arrays = random_matrix(2)
    plan = problem.solve(objective="longest", count=3, method="mip", polish=False)
    assert plan.value == plan.bound == Textbook(*arrays, "longest", count=3).optimum()


def test_mip_stays_exact_with_no_polish_under_capacities():
    problem, arrays = random_matrix(2, capacity=300)
    plan = problem.solve(objective="travel", count=4, method="mip", polish=False)
    assert plan.bound == pytest.approx(Textbook(*arrays, "travel", capacity=300, count=4).optimum())
