import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl

from builders import planar_graph, rough_graph, town
from oracles import (
    Textbook,
    assert_certified,
    distances,
    graph_cost,
    graph_optimum,
    needs_shared,
)

seeds = st.integers(0, 10**6)
NAMES = [
    "hospitals-300",
    "clinics-300",
    "hospitals-1200",
    "clinics-1200",
    "docks-2000",
    "every-node",
]


def used_highs(result):
    return result.stages.stage.str.contains("HiGHS").any()


@settings(max_examples=250)
@given(seeds, st.sampled_from([0.1, 0.01, 1e-5]))
def test_rough_digraphs_are_certified(seed, epsilon):
    graph, clients, sites = rough_graph(seed)
    result = roadfl.solve_graph(graph, clients, sites, epsilon=epsilon)
    assert_certified(result, graph_optimum(graph, clients, sites), epsilon)
    assert result.cost == pytest.approx(graph_cost(graph, clients, sites, result.opened))


@given(seeds, st.integers(1, 7), st.booleans())
def test_count_is_met_exactly(seed, count, free):
    graph, clients, sites = rough_graph(seed)
    sites = dict.fromkeys(sites, 0) if free else sites
    result = roadfl.solve_graph(graph, clients, sites, count=count)
    assert len(result.opened) == count
    assert_certified(result, graph_optimum(graph, clients, sites, count=count), 0.01)


@given(seeds)
def test_costs_over_many_magnitudes(seed):
    graph, clients, sites = planar_graph(seed, decades=7)
    result = roadfl.solve_graph(graph, clients, sites)
    assert_certified(result, graph_optimum(graph, clients, sites), 0.01)


@given(seeds)
def test_mip_is_exact_and_needs_no_coordinates(seed):
    graph, clients, sites = rough_graph(seed)
    bare = nx.MultiDiGraph(list(graph.edges(data=True)))
    result = roadfl.solve_graph(bare, clients, sites, method="mip", epsilon=0.5)
    assert_certified(result, graph_optimum(graph, clients, sites), 1e-7)


@given(seeds)
def test_graphs_that_are_not_strongly_connected(seed):
    graph, clients, sites = rough_graph(seed)
    graph.remove_edges_from(list(graph.edges)[::3])
    reach = np.isfinite(distances(graph, clients, sites)).any(axis=1)
    clients = {c: w + 1 for (c, w), fits in zip(clients.items(), reach, strict=True) if fits}
    clients[next(iter(sites))] = 1
    result = roadfl.solve_graph(graph, clients, sites)
    assert_certified(result, graph_optimum(graph, clients, sites), 0.01)


@given(seeds)
def test_without_polish_only_the_rings_work(seed):
    graph, clients, sites = rough_graph(seed)
    result = roadfl.solve_graph(graph, clients, sites, polish=False)
    optimum = graph_optimum(graph, clients, sites)
    assert result.lower_bound <= optimum <= result.cost <= 1.01 * optimum
    assert not used_highs(result)
    assert "polish" not in set(result.stages.stage)


@pytest.mark.parametrize("count", [None, 9])
def test_a_town_against_highs(count):
    graph = town(3, side=13)
    rng = np.random.default_rng(3)
    clients = {node: int(rng.integers(1, 30)) for node in graph}
    site_nodes = rng.choice(169, 50, replace=False).tolist()
    sites = {node: int(rng.integers(9000, 30000)) for node in site_nodes}
    travel = distances(graph, clients, sites)
    optimum = Textbook(travel, list(clients.values()), list(sites.values()), count=count).optimum()
    result = roadfl.solve_graph(graph, clients, sites, count=count, epsilon=0.001)
    assert_certified(result, optimum, 0.001)


def test_highs_closes_a_gap_that_prices_cannot():
    # Each client is beside two of three sites. Half of each site opens for 18; a plan pays 24.
    graph = nx.cycle_graph(6)
    nx.set_edge_attributes(graph, 1, "length")
    clients = {1: 10, 3: 10, 5: 10}
    sites = {0: 12, 2: 12, 4: 12}
    result = roadfl.solve_graph(graph, clients, sites)
    assert used_highs(result)
    assert_certified(result, graph_optimum(graph, clients, sites), 0.01)
    unpolished = roadfl.solve_graph(graph, clients, sites, polish=False)
    assert not unpolished.certified
    assert unpolished.gap > 0.05


def test_the_callers_graph_is_not_changed():
    graph, clients, sites = rough_graph(1)
    before = graph.copy()
    roadfl.solve_graph(graph, clients, sites)
    assert nx.utils.graphs_equal(graph, before)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"epsilon": 0}, "epsilon"),
        ({"epsilon": 1.5}, "epsilon"),
        ({"epsilon": float("nan")}, "epsilon"),
        ({"method": "fast"}, "ptas, paper, mip"),
        ({"count": 99}, "count"),
        ({"count": 1.5}, "whole number"),
        ({"time_limit": -1}, "time_limit"),
        ({"workers": 0}, "workers"),
        ({"sites": {}}, "no sites"),
        ({"sites": {"x": 1}}, "not nodes.*'x'"),
        ({"sites": {0: -1}}, "opening cost of site 0"),
        ({"clients": {0: None}}, "weight of client 0"),
        ({"weight": "minutes"}, "'minutes' = None"),
    ],
)
def test_bad_input_is_named(change, words):
    graph, clients, sites = rough_graph(1)
    with pytest.raises(roadfl.InputError, match=words):
        roadfl.solve_graph(graph, **{"clients": clients, "sites": sites} | change)


def test_the_paper_needs_a_plane():
    graph = nx.complete_graph(5)
    nx.set_edge_attributes(graph, 1, "length")
    with pytest.raises(roadfl.InputError, match="planar"):
        roadfl.solve_graph(graph, {0: 1}, {1: 1, 2: 1}, method="paper")


def test_a_client_that_reaches_no_site_is_named():
    graph = nx.DiGraph([("site", "home", {"length": 1})])
    with pytest.raises(roadfl.InfeasibleError) as caught:
        roadfl.solve_graph(graph, {"home": 1}, {"site": 1})
    assert caught.value.clients == ["home"]


@needs_shared
@pytest.mark.parametrize("name", NAMES)
def test_reference_instances(reference, name):
    graph, clients, sites, bound, best = reference(name)
    for epsilon in (0.01, 0.001):
        result = roadfl.solve_graph(graph, clients, sites, epsilon=epsilon)
        assert result.certified
        assert result.lower_bound <= best
        assert bound <= result.cost <= (1 + epsilon) * best
        assert result.cost == graph_cost(graph, clients, sites, result.opened)
        assert epsilon < 0.01 or not used_highs(result)
    unpolished = roadfl.solve_graph(graph, clients, sites, polish=False)
    assert unpolished.cost <= 1.01 * best
    costs = unpolished.stages.groupby("stage").cost.last()
    assert costs["merge"] < 0.97 * costs["robust solution"]
