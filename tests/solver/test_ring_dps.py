"""The pruned dynamic program against brute force, and the paper's method as a whole."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roadfl
from roadfl.base.arrays import offsets
from roadfl.base.control import Control
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.ptas.beam import RingTask, solve_ring

from builders import planar_graph, rough_graph, town
from lemmas import at_most, every_set, ring_distances, some_rings
from oracles import graph_cost, graph_optimum


def test_the_papers_method_on_200_planar_instances():
    for seed in range(200):
        epsilon = [0.5, 0.1, 0.01, 0.001][seed % 4]
        graph, clients, sites = planar_graph(seed, 10 + seed % 12, 7, decades=0.5 + seed % 9)
        result = roadfl.solve_graph(graph, clients, sites, method="paper", epsilon=epsilon)
        optimum = graph_optimum(graph, clients, sites)
        at_most(result.lower_bound, optimum)
        at_most(result.cost, (1 + epsilon) * optimum)
        assert result.cost == pytest.approx(graph_cost(graph, clients, sites, result.opened))
    assert {"ring DP", "merge"} <= set(result.stages.stage)
    assert not result.stages.stage.str.contains("polish|HiGHS").any()


@given(st.integers(0, 10**6))
def test_the_papers_method_with_ties_and_zeros(seed):
    graph, clients, sites = planar_graph(seed, 12, 6)
    rng = np.random.default_rng(seed)
    graph = nx.Graph([(a, b, {"length": int(rng.integers(3))}) for a, b in graph.edges])
    sites = {site: int(rng.integers(3)) * 4 for site in sites}
    result = roadfl.solve_graph(graph, clients, sites, method="paper")
    assert result.cost <= 1.01 * graph_optimum(graph, clients, sites)


def test_the_papers_method_handles_40_nodes_and_10_sites():
    graph, clients, sites = planar_graph(5, 40, 10)
    result = roadfl.solve_graph(graph, clients, sites, method="paper")
    assert result.cost <= 1.01 * graph_optimum(graph, clients, sites)


def test_the_papers_figures_hold_on_the_true_network():
    uncertified = 0
    for seed in range(30):
        graph, clients, sites = rough_graph(seed, 9, 5)
        result = roadfl.solve_graph(graph, clients, sites, method="paper")
        assert result.cost == graph_cost(graph, clients, sites, result.opened)
        assert result.lower_bound <= graph_optimum(graph, clients, sites)
        uncertified += not result.certified
    assert uncertified  # the theorem speaks of the planar metric alone


@pytest.mark.parametrize(("side", "sites"), [(12, 12), (14, 3), (5, 13)])
def test_the_papers_method_takes_whatever_has_few_states(side, sites):
    graph = town(side=side, one_way=0)
    clients = dict.fromkeys(graph, 1)
    costs = dict.fromkeys(list(graph)[:: side**2 // sites][:sites], 900)
    result = roadfl.solve_graph(graph, clients, costs, method="paper")
    at_most(result.cost, 1.01 * roadfl.solve_graph(graph, clients, costs, method="mip").cost)


@pytest.mark.parametrize(("side", "sites"), [(8, 40), (60, 30)])
def test_the_papers_method_refuses_too_many_states(side, sites):
    graph = town(side=side)
    with pytest.raises(roadfl.InputError, match=r'too many states.*method="ptas"'):
        roadfl.solve_graph(
            graph,
            dict.fromkeys(graph, 1),
            dict.fromkeys(list(graph)[:: side**2 // sites], 50),
            method="paper",
        )


def pruned_task(seed, **options):
    """A ring with eight sites, and a function that costs sets of them."""
    (ring,) = some_rings(*planar_graph(seed, 30, decades=1), layers=1)
    rng = np.random.default_rng(seed)
    sites = rng.integers(ring.vertices, size=8)
    weight = rng.uniform(1, 3, ring.vertices)
    cost = weight[:, None] * ring_distances(ring)[:, sites]
    fallback = cost.min(axis=1) + rng.uniform(1, 30, len(cost))
    opening = rng.uniform(2, 60, 8)
    site, client = np.nonzero(fallback > cost.T)
    start = offsets(np.bincount(site, minlength=8))
    held = rng.random(8) < 0.5
    prices = fallback * rng.random(len(cost))
    task = RingTask(
        graph=ring,
        site_vertex=sites,
        opening=opening,
        held=held,
        pairs=Pairs(start, client.astype(np.uint32), cost[client, site]),
        fallback=fallback,
        prices=prices,
        reach=20.0,
        spacing=0.0,
        beam=256,
        passes=5,
        gain_elsewhere=None,
    )

    def cost_of(sets):
        paid = np.where(sets[:, None, :], cost, np.inf).min(axis=2)
        return sets @ opening + np.minimum(paid, fallback).sum(axis=1)

    return replace(task, **options), cost_of


ALL_SETS = np.vstack([np.zeros(8, bool), every_set(8)])


@given(st.integers(0, 10**6))
def test_pruning_by_prices_never_loses_the_optimum(seed):
    task, cost_of = pruned_task(seed)
    (choice,) = solve_ring(task, Control())
    assert cost_of(choice.opened[None])[0] == pytest.approx(cost_of(ALL_SETS).min())


@given(st.integers(0, 10**6))
def test_under_a_count_each_number_of_sites_gets_its_best(seed):
    task, cost_of = pruned_task(seed, gain_elsewhere=1e9)
    choices = np.array([choice.opened for choice in solve_ring(task, Control())])
    found = [cost_of(choices[choices.sum(axis=1) == k]).min() for k in range(9)]
    best = [cost_of(ALL_SETS[ALL_SETS.sum(axis=1) == k]).min() for k in range(9)]
    assert found == pytest.approx(best)


@given(st.integers(0, 10**6), st.sampled_from([1, 3]))
def test_a_narrow_beam_reports_its_true_saving_and_never_a_loss(seed, beam):
    task, cost_of = pruned_task(seed, beam=beam, spacing=5.0)
    (choice,) = solve_ring(task, Control())
    held, found = cost_of(np.array([task.held, choice.opened]))
    assert choice.saving == pytest.approx(held - found, abs=1e-6)
    assert choice.saving >= 0


def test_portals_really_merge_states():
    def worse(seed):
        task, cost_of = pruned_task(seed, spacing=1e6, reach=1e-3, passes=0)
        choice = solve_ring(task, Control())[0]
        return cost_of(choice.opened[None])[0] > cost_of(ALL_SETS).min() + 1e-6

    assert any(map(worse, range(30)))
