"""The order to build in, against brute force."""

from dataclasses import replace
from functools import cache
from itertools import combinations, permutations

import numpy as np
import pytest
from rules import oracle
from study.boards import KINDS, achieved, is_maximised, solved

from roadfl.study import build_order


@cache
def _orders(objective, capacity):
    return [(*each, each[-1].build_order()) for each in solved(objective, capacity)]


def _steps(case, order):
    opened = set(case.existing)
    for row in order.to_dict("records"):
        opened.add(int(row["site"][1:]))
        if row.get("closes"):
            opened.remove(int(row["closes"][1:]))
        yield frozenset(opened)


def _best_like(case, options, opened):
    """Give the best value of as many sites, with as many of the existing ones or more."""
    allowed = set(range(len(case.sites))) - case.ruled_out
    values = [
        achieved(case, options, frozenset(rival))
        for rival in combinations(allowed, len(opened))
        if len(case.existing & set(rival)) >= len(case.existing & opened)
    ]
    return max(values) if is_maximised(options) else min(values)


@pytest.mark.parametrize(("objective", "capacity"), KINDS)
def test_each_step_has_its_true_value_and_the_last_is_the_plan(objective, capacity):
    for case, options, plan, order in _orders(objective, capacity):
        steps = list(_steps(case, order))
        assert steps[-1] == oracle.opened_by(plan)
        expected = [achieved(case, options, step) for step in steps]
        if case.max_travel and capacity and objective != "fewest":
            expected[-1] = plan.value  # the limit changes who goes where
        assert order["value"].tolist() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("objective", "capacity"), KINDS)
def test_each_bound_is_that_of_the_best_plan_of_its_size(objective, capacity):
    for case, options, _, order in _orders(objective, capacity):
        best = [_best_like(case, options, step) for step in _steps(case, order)]
        sign = -1 if is_maximised(options) else 1
        assert (sign * order["bound"] <= sign * np.array(best) + 1e-6).all()
        assert order["bound"].tolist() == pytest.approx(best, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("objective", ["travel", "coverage", "longest"])
def test_no_order_of_a_few_sites_does_better_over_all_steps(objective):
    case = replace(oracle.random_case(5, roads=True, clients=25, existing=0), max_travel=None)
    options = {"objective": objective, "within": 2}
    plan = case.problem().solve(count=4, **options)
    sums = [
        sum(achieved(case, options, frozenset(order[: step + 1])) for step in range(4))
        for order in permutations(oracle.opened_by(plan))
    ]
    best = max(sums) if is_maximised(options) else min(sums)
    assert plan.build_order()["value"].sum() == pytest.approx(best)


@pytest.mark.parametrize(
    ("objective", "capacity"),
    [("cost", False), ("coverage", False), ("longest", False), ("coverage", True)],
)
def test_many_sites_come_best_next_and_borrow_true_bounds(objective, capacity, monkeypatch):
    monkeypatch.setattr(build_order, "_MOST_SOLVES", 2)
    case = oracle.random_case(8, roads=True, capacity=capacity, clients=25, sites=8, existing=0)
    sites = case.sites.assign(beds=case.sites["beds"] // 4)
    case = replace(case, sites=sites, max_travel=None, ruled_out=frozenset())
    options = {"objective": objective, "within": 2}
    sign = -1 if is_maximised(options) else 1
    plan = case.problem().solve(count=7, **options)
    order = plan.build_order()
    built = frozenset()
    for step, row in zip(_steps(case, order), order.itertuples(), strict=True):
        nexts = [achieved(case, options, built | {site}) for site in oracle.opened_by(plan) - built]
        assert sign * row.value == pytest.approx(min(sign * value for value in nexts))
        assert sign * row.bound <= sign * _best_like(case, options, step) + 1e-6
        built = step


def test_a_plan_with_no_new_site_has_no_steps():
    case = replace(oracle.random_case(1, roads=True, existing=2), max_travel=None)
    order = case.problem().solve(count=0, objective="travel").build_order()
    assert order.empty
    assert list(order) == ["step", "site", "value", "bound"]
