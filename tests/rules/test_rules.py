"""Each rule on a street of six sites, where the best plan can be worked out by hand."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import roadfl

KM_A_DEGREE = 111.3195  # of longitude, on the equator
CLIENTS = pd.DataFrame(
    {
        "id": ["a", "b", "c", "d", "e"],
        "km": [0, 1, 2, 7, 10],
        "people": [40, 10, 30, 5, 4],
        "area": ["town", "town", "town", "country", "country"],
        "standard": [0.5, 0.5, 0.5, 3, 3],
    }
)
SITES = pd.DataFrame(
    {
        "id": ["A", "B", "C", "D", "E", "F"],
        "km": [0, 1, 2, 4, 7, 10],
        "side": ["west", "west", "west", "east", "east", "east"],
        "most": [None, None, 35, None, None, None],
    }
)


def street(**terms):
    apart = np.abs(CLIENTS[["km"]].to_numpy() - SITES["km"].to_numpy())
    matrix = pd.DataFrame(apart, index=CLIENTS["id"], columns=list(SITES["id"]))
    sites = SITES.assign(lon=30 + SITES["km"] / KM_A_DEGREE, lat=0.0)
    return roadfl.Problem.from_matrix(matrix, CLIENTS, sites, "km", weight="people", **terms)


def best(problem, **options):
    return problem.solve(epsilon=1e-6, objective=options.pop("objective", "travel"), **options)


@pytest.mark.parametrize(
    ("rule", "opened", "travel"),
    [
        ({}, ["A", "C"], 67),
        ({"min_volume": 40}, ["A", "B"], 96),
        ({"max_volume": "most"}, ["A", "E"], 82),
        ({"spacing": 2.5}, ["A", "E"], 82),
        ({"quota_by": "side", "max_sites": 1}, ["A", "E"], 82),
        ({"quota_by": "side", "min_sites": {"east": 2}}, ["D", "E"], 262),
        ({"by": "area", "within": 2, "group_share": 0.5}, ["A", "E"], 82),
    ],
)
def test_a_rule_gives_the_best_plan_that_keeps_it(rule, opened, travel):
    plan = best(street(), count=2, **rule)
    assert plan.value == pytest.approx(travel)
    assert plan.certified
    if travel != 82:  # which A and B tie for, beside E
        assert plan.opened == opened


def test_relocate_moves_an_existing_site_and_needs_no_count():
    plan = best(street(existing=["D", "F"]), relocate=1)
    assert len(plan.opened) == 2
    assert len(plan.new_sites) == 1
    assert plan.value == pytest.approx(85)


def test_max_changes_picks_among_the_earlier_sites():
    three = street().evaluate(["B", "D", "F"], objective="travel")
    assert three.what_if(count=2, max_changes=0).opened == ["B", "F"]


def test_max_changes_holds_for_one_what_if_alone():
    kept = best(street(), count=1).what_if(max_changes=0)
    assert len(kept.what_if(count=3).opened) == 3


def test_each_client_may_have_its_own_standard():
    plan = best(street(), objective="coverage", within="standard", count=3)
    assert plan.value == pytest.approx(80 / 89)
    assert best(street(), objective="fewest", within="standard").value == 4


def test_given_sites_that_break_a_rule_are_scored_and_not_certified():
    plan = street().evaluate(["A", "C"], objective="travel", spacing=2.5)
    assert plan.value == pytest.approx(67)
    assert plan.gap == np.inf


def test_rules_that_no_plan_meets_are_refused():
    with pytest.raises(roadfl.InfeasibleError, match="min_volume=50") as refusal:
        best(street(), count=2, min_volume=50)
    assert not isinstance(refusal.value, roadfl.UndecidedError)


def test_on_a_graph_a_column_is_a_dict_by_node():
    graph = nx.path_graph(11)
    nx.set_edge_attributes(graph, 1.0, "length")
    result = roadfl.solve_graph(
        graph,
        dict(zip(CLIENTS["km"], CLIENTS["people"], strict=True)),
        dict.fromkeys(SITES["km"], 0.0),
        count=2,
        quota_by=dict(zip(SITES["km"], SITES["side"], strict=True)),
        min_sites={"east": 2},
    )
    assert result.opened == [4, 7]
