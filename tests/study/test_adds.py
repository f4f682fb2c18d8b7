"""What each site adds, against brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rules import oracle
from study.boards import KINDS, achieved, is_maximised, solved

import roadfl
from roadfl.solver.capacity import assignment


@pytest.mark.parametrize(("objective", "capacity"), KINDS)
def test_adds_is_what_the_other_sites_alone_lose(objective, capacity):
    for case, options, plan in solved(objective, capacity):
        opened = oracle.opened_by(plan)
        sign = -1 if is_maximised(options) else 1
        value = achieved(case, options, opened)
        expected = np.full(len(case.sites), np.nan)
        for site in opened:
            expected[site] = sign * (achieved(case, options, opened - {site}) - value)
        assert plan.sites["adds"].to_numpy() == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_adds_holds_when_the_transport_problem_starts_with_few_pairs(monkeypatch):
    monkeypatch.setattr(assignment, "_FEW_SITES", 0)
    monkeypatch.setattr(assignment, "_FEW_PAIRS", 0)
    for seed in range(4):
        case = oracle.random_case(seed, roads=True, capacity=True, clients=30, sites=9, existing=0)
        sites = case.sites.assign(beds=case.clients["people"].sum() // 6)
        case = replace(case, sites=sites, max_travel=None, ruled_out=frozenset())
        opened = frozenset(range(9))
        options = {"objective": "travel"}
        plan = case.problem().evaluate(oracle.ids(opened), **options)
        expected = [achieved(case, options, opened - {site}) - plan.value for site in range(9)]
        assert plan.sites["adds"].tolist() == pytest.approx(expected, abs=1e-6)


def test_a_needless_site_is_numbered_last_although_it_is_the_busiest():
    matrix = pd.DataFrame({"busy": [1, 9], "useful": [2, 2]}, index=["town", "farm"])
    clients = pd.DataFrame({"id": ["town", "farm"], "people": [90, 10]})
    problem = roadfl.Problem.from_matrix(matrix, clients, unit="km", weight="people")
    sites = problem.solve(count=2, objective="coverage", within=3).sites.set_index("id")
    assert sites["number"].to_dict() == {"useful": 1, "busy": 2}
    assert sites["adds"].to_dict() == {"useful": pytest.approx(0.1), "busy": 0}


def test_new_sites_are_numbered_before_existing_ones_and_closed_ones_not_at_all():
    case = replace(oracle.random_case(3, roads=True, existing=2), max_travel=None)
    sites = case.problem().solve(count=2, objective="travel").sites
    assert sites.sort_values("number")["status"].tolist()[:4] == ["new"] * 2 + ["existing"] * 2
    assert sites["number"].isna().tolist() == (~sites["open"]).tolist()
