import json
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import roadfl

from builders import at_nodes, lines, points, town

MINUTES = pd.DataFrame({"town": ["a", "b", "c"], "north": [4, 9, None], "south": [18, 8, 5]})
TOWNS = pd.DataFrame({"id": ["a", "b", "c"], "floor_area": [100, 300, 600]})


def street(**options):
    """A street on which a km takes a minute, with a site at one end and clients at 0, 1 and 3."""
    network = roadfl.load_network(lines([(0, 0), (3000, 0)]), speed=60)
    clients = points((0, 0), (1000, 0), (3000, 0))
    return roadfl.Problem(network, clients, points((0, 0), prefix="s"), metric="time", **options)


def minutes(*values):
    return pytest.approx(list(values), abs=0.01)


@pytest.mark.parametrize("direction", ["to_site", "from_site"])
def test_a_call_out_is_in_every_trip_and_the_cost(direction):
    plan = street(call_out=2, direction=direction, opening_cost=10).solve()
    assert plan.assignments.travel.tolist() == minutes(2, 3, 5)
    assert plan.cost == pytest.approx(20, abs=0.01)
    assert "call-out of 2 min" in str(plan.facts)


def test_a_limit_counts_the_call_out():
    with pytest.raises(roadfl.InfeasibleError) as refused:
        street(call_out=2, max_travel=4).solve(count=1)
    assert refused.value.smallest_limit == pytest.approx(5, abs=0.01)


def test_a_site_added_to_a_saved_plan_has_the_call_out(tmp_path):
    saved = roadfl.load_plan(street(call_out=2).solve(count=1).save(tmp_path / "plan"))
    plan = saved.what_if(add_sites=points((3000, 0), prefix="new"), count=2)
    assert plan.assignments.travel.tolist() == minutes(2, 3, 2)


@pytest.mark.parametrize("direction", ["to_site", "from_site"])
@pytest.mark.parametrize("objective", ["travel", "coverage", "longest"])
def test_plans_with_a_call_out_agree_with_brute_force(objective, direction, tmp_path):
    graph = town(one_way=0.1)
    nodes = sorted(max(nx.strongly_connected_components(graph), key=len))
    clients = nodes[::2]
    sites = nodes[::8]
    trips = graph if direction == "to_site" else graph.reverse()
    metres = dict(nx.all_pairs_dijkstra_path_length(trips, weight="length"))
    travel = 1.5 + np.array([[metres[client][site] for site in sites] for client in clients]) / 100
    nearest = [travel[:, pair].min(axis=1) for pair in combinations(range(len(sites)), 2)]
    best = {
        "travel": min(trip.sum() for trip in nearest),
        "coverage": max((trip <= 4.2).mean() for trip in nearest),
        "longest": min(trip.max() for trip in nearest),
    }
    problem = roadfl.Problem(
        roadfl.load_network(graph, speed=6),
        at_nodes(graph, clients, "c"),
        at_nodes(graph, sites, "s"),
        metric="time",
        direction=direction,
        call_out=1.5,
    )
    plan = problem.solve(1e-4, objective=objective, within=4.2, count=2)
    assert plan.value == pytest.approx(best[objective], rel=1e-3)
    assert roadfl.verify(plan.save(tmp_path / "plan")).value == pytest.approx(plan.value)


def test_a_matrix_in_seconds_gets_its_call_out_in_minutes():
    seconds = MINUTES.assign(north=MINUTES.north * 60, south=MINUTES.south * 60)
    plan = roadfl.Problem.from_matrix(seconds, unit="seconds", call_out=2).solve(count=2)
    assert plan.assignments.travel.tolist() == [6, 10, 7]


def test_verify_notices_a_changed_call_out(tmp_path):
    folder = roadfl.Problem.from_matrix(MINUTES, call_out=2).solve(count=2).save(tmp_path / "plan")
    summary = json.loads((folder / "summary.json").read_text())
    summary["settings"]["call_out"] = 1
    (folder / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(roadfl.VerificationError, match="call_out"):
        roadfl.verify(folder)


def test_a_call_out_is_refused_with_distances(town_study):
    with pytest.raises(roadfl.InputError, match="metric='time'"):
        roadfl.Problem(*town_study, call_out=2)
    with pytest.raises(roadfl.InputError, match="a matrix of times"):
        roadfl.Problem.from_matrix(MINUTES, unit="km", call_out=2)


@pytest.mark.parametrize("option", [{"call_out": -1}, {"population": 0}, {"population": "many"}])
def test_a_bad_amount_is_refused_by_name(option):
    with pytest.raises(roadfl.InputError, match=next(iter(option))):
        street(**option)


def test_a_population_turns_floor_area_into_people():
    problem = roadfl.Problem.from_matrix(MINUTES, TOWNS, weight="floor_area", population=50)
    plan = problem.solve(objective="coverage", within=8, count=1)
    assert problem.clients.weight.tolist() == pytest.approx([5, 15, 30])
    assert "people" in plan.facts["result"]


def test_clients_with_no_weights_share_a_population_equally():
    assert street(population=90).clients.weight.tolist() == pytest.approx([30, 30, 30])
