"""What-ifs that change no more than they need to."""

from dataclasses import replace

import pandas as pd
import pytest
from rules import oracle

import roadfl
from roadfl.study.fewest_changes import fewest_changes


def _twins(**terms):
    """Both sites in each town cover it, and the central one has the shorter trip."""
    travel = {"old n": [2, 9], "old s": [9, 2], "central n": [1, 9], "central s": [9, 1]}
    matrix = pd.DataFrame(travel, index=["north", "south"])
    return roadfl.Problem.from_matrix(matrix, unit="km", **terms)


@pytest.mark.parametrize("terms", [{}, {"capacity": 1}])
def test_a_what_if_keeps_the_earlier_sites_where_they_are_as_good(terms):
    before = _twins(**terms).evaluate(["old n", "old s"], objective="coverage", within=3)
    after = before.what_if(count=2)
    assert after.opened == ["old n", "old s"]
    assert after.value == 1


def test_an_earlier_site_is_kept_when_its_neighbour_must_go():
    before = _twins().evaluate(["old n", "old s"], objective="coverage", within=3)
    assert before.what_if(count=2, close=["old n"]).opened == ["old s", "central n"]


def test_a_what_if_moves_no_existing_site_for_nothing():
    problem = _twins(existing=["old n", "old s"])
    plan = problem.solve(objective="coverage", within=3, count=0)
    assert plan.what_if(relocate=2).opened == ["old n", "old s"]


def test_earlier_sites_are_not_kept_if_they_miss_the_share():
    before = _twins().evaluate(["old n", "old s"], objective="fewest", within=3)
    assert before.what_if(max_changes=2).opened == ["old n", "old s"]
    assert before.what_if(max_changes=2, within=1.5).opened == ["central n", "central s"]


def test_a_better_plan_wins_over_the_earlier_sites():
    before = _twins().evaluate(["old n", "old s"], objective="travel")
    assert before.what_if(count=2).opened == ["central n", "central s"]


def test_three_sites_cut_to_two_gives_the_best_two_of_the_three():
    case = replace(oracle.random_case(2, roads=True, clients=20, existing=0), max_travel=None)
    options = {"objective": "travel", "count": 2}
    values = oracle.all_plans(case, options)
    best = min(values, key=values.get)
    today = frozenset(sorted(set(range(7)) - best - case.ruled_out)[:3])
    before = case.problem().evaluate(oracle.ids(today), objective="travel")
    after = before.what_if(count=2)

    fewest = fewest_changes(before._answer, after._answer)
    assert fewest.settings.max_changes == 0
    assert fewest.value == pytest.approx(min(values[two] for two in values if two < today))
    assert fewest.value > after.value


def test_the_fewest_changes_are_those_that_a_new_limit_needs():
    travel = {"old n": [3, 9], "old s": [9, 2], "central n": [1, 9], "central s": [9, 1]}
    problem = roadfl.Problem.from_matrix(pd.DataFrame(travel, index=["n", "s"]), unit="km")
    before = problem.evaluate(["old n", "old s"], objective="travel")
    after = before.what_if(count=2, max_travel=2.5)
    assert fewest_changes(before._answer, after._answer).opened_ids == ["old s", "central n"]


def test_the_comparison_names_the_plan_with_fewest_changes_and_its_loss():
    before = _twins().evaluate(["old n", "old s"], objective="travel")
    words = roadfl.compare(before, before.what_if(count=2)).facts["fewer changes"]
    assert "opens no other site, and keeps old n" in words
    assert "adds 1" in words
    assert "max_changes=0" in words


def test_a_change_that_moves_no_site_has_no_such_plan():
    before = _twins().solve(count=1)
    assert fewest_changes(before._answer, before.what_if(count=2)._answer) is None
