"""A refusal or a warning gives its true reason: for a matrix, the pairs that it lacks."""

import networkx as nx
import pandas as pd
import pytest

import roadfl

TRIANGLE = {"A": [1, 2, None], "B": [None, 1, 2], "C": [2, None, 1]}
APART = {"A": [1, 2, None], "B": [None, None, 2]}


def problem(columns, **terms):
    return roadfl.Problem.from_matrix(pd.DataFrame(columns, ["x", "y", "z"]), **terms)


@pytest.mark.parametrize("columns", [TRIANGLE, APART], ids=["connected", "apart"])
@pytest.mark.parametrize("max_travel", [None, 5])
@pytest.mark.parametrize("objective", ["travel", "longest"])
def test_too_few_sites_blames_the_missing_pairs(columns, max_travel, objective):
    reason = "missing from the matrix.* 2 new sites would do.* fill in the missing pairs"
    with pytest.raises(roadfl.InfeasibleError, match=reason) as refusal:
        problem(columns, max_travel=max_travel).solve(objective=objective, count=1)
    assert "network" not in str(refusal.value)


def test_a_full_matrix_blames_the_limit_alone():
    with pytest.raises(roadfl.InfeasibleError, match="max_travel=3") as refusal:
        problem({"A": [1, 2, 9], "B": [9, 9, 2]}, max_travel=3).solve(count=1)
    assert "missing" not in str(refusal.value)


def test_a_client_with_no_pair_is_not_put_on_an_island():
    with pytest.warns(roadfl.RoadFLWarning, match="The matrix has no travel between 1 client"):
        plan = problem(APART, ruled_out=["B"]).solve(count=1)
    assert plan.facts["unserved"].endswith("with no travel to an open site in the matrix")


def test_no_pair_for_any_demand_blames_the_matrix():
    clients = pd.DataFrame({"id": ["x", "y", "z"], "people": [0, 0, 5]})
    with pytest.raises(roadfl.InfeasibleError, match="the matrix has no travel between them"):
        problem(APART, clients=clients, weight="people", ruled_out=["B"]).solve(count=1)


def test_enough_sites_to_reach_everyone_are_not_promised_to_hold_them():
    with pytest.raises(roadfl.InfeasibleError, match="the capacities may call for more"):
        problem(TRIANGLE, capacity=3).solve(count=1)


def test_one_way_roads_are_not_called_cut_off_parts():
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"x": node, "y": 0}) for node in range(3))
    graph.add_edges_from([(1, 0), (1, 2)], length=1)
    with pytest.raises(roadfl.InfeasibleError, match="one-way roads"):
        roadfl.solve_graph(graph, {0: 1, 1: 1, 2: 1}, {0: 1, 2: 1}, count=1)
