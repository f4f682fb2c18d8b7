"""Plans that serve nobody, and clients who weigh nothing or belong to no group."""

import json

import pandas as pd
import pytest

import roadfl

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
TRAVEL = pd.DataFrame({"A": [1.0, 9.0], "B": [6.0, 3.0]}, ["a", "b"])
CLIENTS = pd.DataFrame({"id": ["a", "b"], "people": [34, 20], "ward": ["North", None]})


def problem(**options):
    return roadfl.Problem.from_matrix(TRAVEL, CLIENTS, weight="people", **options)


@pytest.mark.parametrize(("capacity", "split"), [(0, True), (15, False)])
def test_a_plan_with_room_for_nobody_says_so_and_verifies(capacity, split, tmp_path):
    plan = problem(capacity=capacity, split=split).solve(objective="coverage", within=5, count=1)
    assert (plan.value, plan.bound, plan.certified) == (0, 0, True)
    assert plan.facts["travel"] == "There are no trips, since nobody is served."
    assert roadfl.verify(plan.save(tmp_path)).value == 0
    assert "serves nobody" in (tmp_path / "map.html").read_text(encoding="utf-8")


def test_today_may_have_room_for_nobody(tmp_path):
    sites = pd.DataFrame({"id": ["A", "B"], "beds": [15, None]})
    today = problem(sites=sites, existing=["A"], capacity="beds", split=False)
    asked = {"objective": "coverage", "within": 7}
    assert "nobody is served" in today.solve(count=1, **asked).facts["today"]
    assert roadfl.verify(today.evaluate(**asked).save(tmp_path)).value == 0


def test_a_standard_that_no_site_meets_is_certified():
    sweep = problem().sweep(objective="coverage", within=[0.5, 4], count=1)
    assert sweep.table[["value", "certified"]].to_numpy().tolist() == [[0, True], [34 / 54, True]]


def test_clients_with_no_group_have_a_name(tmp_path):
    plan = problem().solve(count=1, by="ward")
    assert plan.facts["by ward"] == "mean trip (blank) 9.0 min, North 1.0 min"
    summary = json.loads((plan.save(tmp_path) / "summary.json").read_text(encoding="utf-8"))
    assert set(summary["groups"]) == {"North", "(blank)"}


def test_a_change_cannot_take_all_demand_away():
    with pytest.raises(roadfl.InputError, match="no demand"):
        problem().solve(objective="fewest", within=5).what_if(weight=0)


def test_a_client_beyond_the_limit_who_finds_no_room_is_beyond_the_limit(tmp_path):
    plan = problem(capacity=34, max_travel=5).evaluate(["A"], objective="coverage", within=5)
    assert "1 client (37.0% of people) beyond the limit" in plan.facts["certificate"]
    assert not roadfl.verify(plan.save(tmp_path)).certified


def test_a_client_of_no_weight_takes_no_room():
    plan = problem(capacity=54, max_travel=9).solve(count=1).what_if(weight={"b": 0}, capacity=34)
    assert (plan.opened, plan.cost, plan.unserved) == (["A"], 34, [])


def test_a_shortage_does_not_spread_through_a_client_of_no_weight():
    sites = pd.DataFrame({"id": ["A", "B"], "beds": [30, None]})
    travel = pd.DataFrame({"A": [1.0, 1.0], "B": [None, 2.0]}, ["a", "b"])
    terms = {"weight": "people", "capacity": "beds", "max_travel": 5}
    short = roadfl.Problem.from_matrix(travel, CLIENTS.assign(people=[34, 0]), sites, **terms)
    words = "short by 4, round the sites A, which hold 30"
    with pytest.raises(roadfl.InfeasibleError, match=words):
        short.solve(count=2)
