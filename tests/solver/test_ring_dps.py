"""Both dynamic programs against brute force, and the paper's method as a whole."""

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
from roadfl.solver.ptas import literal_dp
from roadfl.solver.ptas.beam import RingTask, solve_ring
from roadfl.solver.ptas.literal_dp import LiteralTask, portal_spacing, solve_literally

from builders import planar_graph, rough_graph, town
from lemmas import at_most, costs, every_set, ring_distances, some_rings
from oracles import graph_cost, graph_optimum


def literal_task(seed, accuracy):
    """A ring with the smallest r that Lemma 19 allows, its distances, and every set's cost."""
    (ring,) = some_rings(*planar_graph(seed, 22, decades=1), layers=1)
    rng, distance = np.random.default_rng(seed), ring_distances(ring)
    clients, sites = rng.integers(ring.vertices, size=15), rng.integers(ring.vertices, size=6)
    weight, opening = rng.uniform(1, 3, 15), rng.uniform(2, 40, 6)
    travel = distance[np.ix_(clients, sites)]
    cost = costs(every_set(6), travel, weight, opening)
    radius = travel[:, every_set(6)[cost.argmin()]].min(axis=1).max() / 3
    return LiteralTask(ring, clients, weight, sites, opening, accuracy, radius), distance, cost


@pytest.mark.parametrize(("accuracy", "coarse"), [(1e-6, False), (0.05, False), (20.0, True)])
def test_lemma_31_the_dp_loses_only_its_rounding(accuracy, coarse):
    losses = []
    for seed in range(25):
        task, distance, cost = literal_task(seed, accuracy)
        chosen = solve_literally(task, Control())
        travel = distance[np.ix_(task.client_vertex, task.site_vertex)]
        losses.append(costs(chosen[None], travel, task.weight, task.opening)[0] - cost.min())
        at_most(losses[-1], 11 * accuracy * task.weight.sum())
    assert not coarse or max(losses) > 1  # so the DP really sees only the rounded states


@pytest.mark.parametrize("accuracy", [0.3, 12.0])
def test_lemmas_23_28_and_29_states_are_normal_and_compatible(monkeypatch, accuracy):
    real, joins = literal_dp.compatible, []

    def spy(parent, children, distance):
        joins.append((parent, children, distance))
        return real(parent, children, distance)

    monkeypatch.setattr(literal_dp, "compatible", spy)
    refused = 0
    for seed in range(8):
        joins.clear()
        task = literal_task(seed, accuracy)[0]
        solve_literally(task, Control())
        spacing = portal_spacing(task.graph, accuracy)
        for parent, children, distance in joins:
            assert real(parent, children, distance).all()
            for values in (parent.request, parent.prediction):
                finite = np.nan_to_num(values, posinf=np.nan)
                steps = finite[np.isfinite(finite)] / spacing
                np.testing.assert_allclose(steps, steps.round(), atol=1e-6)
                at_most(-5 * accuracy, steps * spacing)
                at_most(steps * spacing, 3 * task.radius + 5 * accuracy)
                change = np.nan_to_num(np.abs(finite[:, :, None] - finite[:, None, :]))
                at_most(change, distance[np.ix_(parent.portals, parent.portals)] + spacing)
            greedy = replace(parent, request=parent.request - 6 * spacing)
            hopeful = [replace(c, prediction=c.prediction - 9 * spacing) for c in children]
            refused += not real(greedy, children, distance).all()
            refused += not real(parent, hopeful, distance).all()
    assert refused > 50


def test_lemma_25_each_leaf_is_solved_exactly(monkeypatch):
    real, checked = literal_dp._solve_leaf, []
    sets = np.vstack([np.zeros(6, bool), every_set(6)])

    def spy(states, task, clients, distance, tolerance):
        real(states, task, clients, distance, tolerance)
        nearest = np.where(sets[:, :, None], distance[task.site_vertex], np.inf).min(axis=1)
        vertices = task.client_vertex[clients]
        assert len(set(vertices)) <= 3
        for request, prediction, value in zip(
            states.request, states.prediction, states.value, strict=True
        ):
            predicted = (distance[np.ix_(vertices, states.portals)] + prediction).min(axis=1)
            cost = (
                sets @ task.opening
                + np.minimum(nearest[:, vertices], predicted) @ task.weight[clients]
            )
            feasible = (nearest[:, states.portals] <= request + tolerance).all(axis=1)
            checked.append(value == pytest.approx(cost[feasible].min()))

    monkeypatch.setattr(literal_dp, "_solve_leaf", spy)
    for seed in range(5):
        solve_literally(literal_task(seed, 0.5)[0], Control())
    assert len(checked) > 300
    assert all(checked)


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


@pytest.mark.parametrize(("side", "sites"), [(14, 3), (5, 13)])
def test_the_papers_method_refuses_large_instances(side, sites):
    with pytest.raises(roadfl.InputError, match=r'at most 12 sites.*method="ptas"'):
        roadfl.solve_graph(town(side=side), {0: 1}, dict.fromkeys(range(sites), 1), method="paper")


def pruned_task(seed, **options):
    (ring,) = some_rings(*planar_graph(seed, 30, decades=1), layers=1)
    rng = np.random.default_rng(seed)
    sites, weight = rng.integers(ring.vertices, size=8), rng.uniform(1, 3, ring.vertices)
    cost = weight[:, None] * ring_distances(ring)[:, sites]
    fallback, opening = cost.min(axis=1) + rng.uniform(1, 30, len(cost)), rng.uniform(2, 60, 8)
    site, client = np.nonzero(fallback > cost.T)
    pairs = Pairs(
        offsets(np.bincount(site, minlength=8)), client.astype(np.uint32), cost[client, site]
    )
    settings = {"reach": 20.0, "spacing": 0.0, "beam": 256, "passes": 5, "count_slack": None}
    held, prices = rng.random(8) < 0.5, fallback * rng.random(len(cost))
    task = RingTask(ring, sites, opening, held, pairs, fallback, prices, **settings | options)

    def cost_of(sets):
        paid = np.where(sets[:, None, :], cost, np.inf).min(axis=2)
        return sets @ opening + np.minimum(paid, fallback).sum(axis=1)

    return task, cost_of


ALL_SETS = np.vstack([np.zeros(8, bool), every_set(8)])


@given(st.integers(0, 10**6))
def test_pruning_by_prices_never_loses_the_optimum(seed):
    task, cost_of = pruned_task(seed)
    (choice,) = solve_ring(task, Control())
    assert cost_of(choice.opened[None])[0] == pytest.approx(cost_of(ALL_SETS).min())


@given(st.integers(0, 10**6))
def test_under_a_count_each_number_of_sites_gets_its_best(seed):
    task, cost_of = pruned_task(seed, count_slack=1e9)
    choices = np.array([choice.opened for choice in solve_ring(task, Control())])
    found = [cost_of(choices[choices.sum(axis=1) == k]).min() for k in range(9)]
    assert found == pytest.approx(
        [cost_of(ALL_SETS[ALL_SETS.sum(axis=1) == k]).min() for k in range(9)]
    )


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
        return (
            cost_of(solve_ring(task, Control())[0].opened[None])[0] > cost_of(ALL_SETS).min() + 1e-6
        )

    assert any(map(worse, range(30)))
