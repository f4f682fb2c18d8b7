"""No setting of `what_if` is dropped. Ten people live at one end of a road of 2 km."""

import pandas as pd
import pytest

import roadfl

from builders import degrees, lines, points

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def problem(**options):
    network = roadfl.load_network(lines([(0, 0), (2000, 0)]))
    sites = points((1000, 0), (2000, 0), prefix="s")
    return roadfl.Problem(network, points((0, 0)), sites, weight=10, **options)


def next_door(**columns):
    lon, lat = degrees(0, 0)
    return [{"id": "near", "lon": lon, "lat": lat, **columns}]


def demand(plan):
    return plan.sites.set_index("id")["demand"].to_dict()


def test_an_added_capacity_holds_when_the_problem_had_none(tmp_path):
    plan = problem().solve(count=2).what_if(add_sites=next_door(capacity=4))
    assert demand(plan) == pytest.approx({"near": 4, "s0": 6, "s1": 0})
    assert "they have no limit" in plan.notes[-1]
    assert roadfl.verify(plan.save(tmp_path / "out")).value == pytest.approx(6, rel=1e-2)


def test_an_added_cost_counts_when_the_problem_had_none():
    plan = problem().solve(count=1)
    assert plan.what_if(add_sites=next_door(opening_cost=3), budget=3).opened == ["near"]
    assert plan.what_if(add_sites=next_door(opening_cost=3), budget=2).opened == ["s0"]


def test_an_added_site_takes_the_cost_and_capacity_that_the_others_share():
    plan = problem(opening_cost=2, capacity=7).solve().what_if(add_sites=next_door())
    assert plan.sites[["opening_cost", "capacity"]].iloc[-1].tolist() == [2, 7]


def test_with_no_candidate_to_follow_notes_say_what_was_assumed():
    plan = problem(opening_cost=2, capacity=7, existing=["s0", "s1"]).solve()
    notes = " ".join(plan.what_if(add_sites=next_door()).notes)
    assert "no column opening_cost" in notes
    assert "no column capacity" in notes


def test_an_added_site_marked_as_existing_gets_a_warning():
    with pytest.warns(roadfl.RoadFLWarning, match="'existing' is not used"):
        problem().solve(count=1).what_if(add_sites=next_door(existing=True))


def test_sites_cannot_be_added_to_a_matrix():
    matrix = pd.DataFrame({"a": [1.0, 3.0], "b": [2.0, 1.0]}, index=["x", "y"])
    plan = roadfl.Problem.from_matrix(matrix, unit="km").solve(count=1)
    with pytest.raises(roadfl.InputError, match="Put the new sites in the matrix"):
        plan.what_if(add_sites=next_door())


def test_none_lifts_every_capacity():
    plan = problem(capacity=7).solve(count=2).what_if(capacity=None)
    assert demand(plan) == pytest.approx({"s0": 10, "s1": 0})


def test_capacities_stay_when_none_are_given():
    plan = problem(capacity=7).solve(count=2).what_if(travel_cost=2)
    assert demand(plan) == pytest.approx({"s0": 7, "s1": 3})


def test_none_is_no_limit_in_a_sweep_too():
    sweep = problem(capacity=7).sweep(capacity=[6, None], count=2)
    assert [demand(plan)["s0"] for plan in sweep] == pytest.approx([6, 10])
