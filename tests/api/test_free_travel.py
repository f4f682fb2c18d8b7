"""What is solved, and what is claimed, when `travel_cost` is 0."""

from dataclasses import replace

import pytest

import roadfl

from builders import study
from oracles import Textbook, distances

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def free_travel(**terms):
    graph, clients, sites = study(sites=12)
    network = roadfl.load_network(graph)
    problem = roadfl.Problem(
        network, clients, sites, weight="people", opening_cost="cost", travel_cost=0, **terms
    )
    travel = distances(graph, clients.node, sites.node) / 1000
    return problem, Textbook(travel, clients.people, sites.cost, count=3, **terms)


@pytest.mark.parametrize("terms", [{}, {"capacity": 300}], ids=["plain", "capacities"])
def test_the_least_travel_is_found_although_it_is_free(terms, tmp_path):
    problem, model = free_travel(**terms)
    plan = problem.solve(objective="travel", count=3, method="mip")
    assert plan.value == pytest.approx(replace(model, objective="travel").optimum())
    assert plan.travel_cost == 0
    assert "person-km of travel" in plan.facts["result"]
    verified = roadfl.verify(plan.save(tmp_path))
    assert verified.certified
    assert verified.value == pytest.approx(plan.value)


def test_poor_sites_are_not_certified_for_free_travel():
    plan = free_travel()[0].evaluate(["s0", "s1", "s2"], objective="travel")
    assert plan.bound < plan.value / 1.01
    assert not plan.certified


def test_a_plan_whose_value_is_the_cost_of_free_travel_verifies_but_claims_nothing(
    tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:  # as the first releases valued it
        patch.setattr("roadfl.objectives.travel.Travel.weight_factor", lambda self, cost: cost)
        free_travel()[0].solve(objective="travel", count=3).save(tmp_path)
    assert roadfl.verify(tmp_path).value == 0
    assert "nothing is proven about the trips" in roadfl.load_plan(tmp_path).facts["certificate"]


def test_the_least_cost_is_that_of_opening_and_says_so():
    problem, model = free_travel()
    plan = problem.solve(count=3, method="mip")
    assert plan.value == pytest.approx(replace(model, travel_cost=0).optimum())
    assert "the length of the trips plays no part" in plan.facts["certificate"]
