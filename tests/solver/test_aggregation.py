"""The stand-in for large instances, forced upon small ones, and the searches that serve it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import roadfl
from roadfl.base.control import Control
from roadfl.paths import lanes
from roadfl.paths.skeleton import Skeleton
from roadfl.solver.methods import aggregated
from roadfl.solver.model.curves import LINEAR, Loss
from roadfl.store import distances as saved
from roadfl.store import recompute

from builders import instance_of, points, rough_graph, study, town
from oracles import Textbook, distances

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
seeds = st.integers(0, 10**6)
CURVES = [LINEAR, Loss.step(6), Loss.ramp(9), Loss.of(lambda travel: 0.8**travel, 5)]


def with_chains(seed):
    """A rough digraph in which some roads have nodes along them."""
    rng = np.random.default_rng(seed)
    graph, _, sites = rough_graph(seed, nodes=90, sites=70)
    for a, b, key in list(graph.edges)[::2]:
        graph.remove_edge(a, b, key)
        path = [a, *range(len(graph), len(graph) + int(rng.integers(4))), b]
        graph.add_nodes_from(path[1:-1], x=rng.random(), y=rng.random())
        for way in [path, path[::-1]][: rng.integers(1, 3)]:
            graph.add_weighted_edges_from(
                zip(way, way[1:], rng.integers(4, size=9).tolist(), strict=False), "length"
            )
    reached = np.isfinite(distances(graph, graph, sites)).any(axis=1)
    clients = {node: 1 + rng.random() for node, fits in zip(graph, reached, strict=True) if fits}
    return graph, clients, sites


@settings(max_examples=30)
@given(seeds, st.sampled_from(CURVES))
def test_lanes_never_understate_an_offer_and_barely_overstate_it(seed, curve):
    graph, clients, sites = with_chains(seed)
    instance = instance_of(graph, clients, sites)
    travel = distances(graph, clients, sites)
    trips = instance.trips
    weight = instance.weight
    each = np.random.default_rng(seed).random(len(weight)) * min(curve.max_cost, 12)
    skeleton = Skeleton.of(trips.roads.from_sites, trips.roads.to_sites, trips.site_node)
    assert skeleton.graph.nodes < trips.roads.nodes
    bidders = lanes.Bidders(
        node=trips.client_node,
        price=weight * each,
        weight=weight,
        reach=curve.travel_for(each),
        curve=curve,
    )
    found = lanes.offers(skeleton, trips.site_node, bidders, Control())
    true = weight @ np.maximum(each[:, None] - curve(travel), 0)
    assert (found >= true * (1 - 1e-12)).all()
    np.testing.assert_allclose(found, true, atol=1e-6 if curve in CURVES[:3] else 0.05, rtol=1e-4)


@settings(max_examples=12)
@given(seeds, st.sampled_from(CURVES))
def test_lanes_bound_what_a_site_with_a_capacity_can_take(seed, curve):
    graph, clients, sites = with_chains(seed)
    instance = instance_of(graph, clients, sites)
    trips = instance.trips
    weight = instance.weight
    rng = np.random.default_rng(seed)
    each = rng.random(len(weight)) * min(curve.max_cost, 12)
    capacity = rng.choice([0, 2, 5, 20, np.inf], len(sites))
    skeleton = Skeleton.of(trips.roads.from_sites, trips.roads.to_sites, trips.site_node)
    bidders = lanes.Bidders(
        node=trips.client_node,
        price=weight * each,
        weight=weight,
        reach=curve.travel_for(each),
        curve=curve,
    )
    found = lanes.offers(skeleton, trips.site_node, bidders, Control(), capacity)
    rates = np.maximum(each[:, None] - curve(distances(graph, clients, sites)), 0)
    for site in range(0, len(sites), 5):
        room = min(capacity[site], weight.sum())
        best = -linprog(-weight * rates[:, site], [weight], [room], bounds=(0, 1)).fun
        assert best - 1e-9 <= found[site] <= 1.01 * best + 0.05


@settings(max_examples=30)
@given(seeds)
def test_verifys_own_contraction_keeps_every_distance(seed):
    graph, clients, sites = with_chains(seed)
    tail, head, length = np.array(list(graph.edges(data="length"))).T
    small, number, ends, ways = saved.without_chains(
        saved._graph(head, tail, length * 1.0, len(graph)), list(sites)
    )
    between = saved.dijkstra(small, indices=number[list(sites)])
    found = (between[:, ends] + ways).min(axis=1)[:, list(clients)]
    np.testing.assert_array_equal(found.T, distances(graph, clients, sites))


@pytest.fixture(scope="module")
def crowded():
    rng = np.random.default_rng(0)
    homes = points(*rng.random((3000, 2)) * 1500, people=rng.integers(1, 9, 3000))
    plots = points(*rng.random((150, 2)) * 1500, prefix="s", cost=rng.integers(200, 400, 150))
    network = roadfl.load_network(town(side=16))
    return roadfl.Problem(
        network, homes, plots, weight="people", opening_cost="cost", existing=["s0"]
    )


@pytest.mark.parametrize(
    ("asked", "change"),
    [
        ({}, {"close_roads": "Street 3-3-4"}),
        ({"count": 3}, {"max_travel": 1.3}),
        ({"objective": "travel", "budget": 900}, {"open": "s1"}),
        ({"objective": "coverage", "within": 0.5, "count": 3}, {"count": 2}),
        (
            {"objective": "attendance", "within": 0.3, "count": 2, "decay": "exponential"},
            {"close": "s0"},
        ),
        ({"objective": "fewest", "within": 0.6, "share": 0.8}, {"share": 0.7}),
    ],
)
def test_the_stand_in_agrees_with_the_whole(crowded, monkeypatch, tmp_path, asked, change):
    whole = crowded.solve(**asked)
    wholes = [whole, whole.what_if(**change)]
    for name, value in (
        ("MANY_PAIRS", 0),
        ("_FEWEST_REPRESENTATIVES", 200),
        ("_REPRESENTATIVES_PER_OPEN_SITE", 40),
        ("_FEWEST_ENTERING", 10),
    ):
        monkeypatch.setattr(aggregated, name, value)
    monkeypatch.setattr(recompute, "_MANY_SITES", 0)
    plan = crowded.solve(**asked)
    assert {"stand-in", "all sites"} <= set(plan.stages.stage)
    for small, large in zip([plan, plan.what_if(**change)], wholes, strict=True):
        low, high = sorted((small.value, small.bound))
        assert low <= max(large.value, large.bound)
        assert high >= min(large.value, large.bound)
        assert small.gap <= max(large.gap, 0.01) + 0.01
        assert roadfl.verify(small.save(tmp_path)).value == pytest.approx(small.value)


@pytest.fixture
def always_aggregated(monkeypatch):
    monkeypatch.setattr(aggregated, "MANY_PAIRS", 0)
    monkeypatch.setattr(aggregated, "_FEWEST_REPRESENTATIVES", 14)
    monkeypatch.setattr(aggregated, "_REPRESENTATIVES_PER_OPEN_SITE", 1)
    monkeypatch.setattr(aggregated, "_ENTERING_PER_OPEN_SITE", 1)
    monkeypatch.setattr(aggregated, "_FEWEST_ENTERING", 2)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "asked",
    [
        {"objective": "cost"},
        {"objective": "travel", "count": 4},
        {"objective": "travel", "count": 4, "limit": 0.6},
        {"objective": "travel", "count": 5, "split": False},
        {"objective": "coverage", "within": 0.3, "count": 3},
        {"objective": "attendance", "within": 0.5, "count": 3},
        {"objective": "fewest", "within": 0.4, "share": 0.7},
    ],
    ids=str,
)
def test_with_capacities_the_optimum_lies_between_value_and_bound(
    always_aggregated, tmp_path, asked, seed
):
    graph, clients, sites = study(seed, side=6, clients=30)
    shares = np.random.default_rng(seed).uniform(0.2, 0.4, len(sites))
    sites["beds"] = np.ceil(clients.people.sum() * shares)
    travel = distances(graph, list(clients.node), list(sites.node)) / 1000
    beds = sites.beds.to_numpy()
    optimum = Textbook(travel, clients.people, sites.cost, capacity=beds, **asked).optimum()
    asked = dict(asked)
    problem = roadfl.Problem(
        roadfl.load_network(graph),
        clients,
        sites,
        weight="people",
        opening_cost="cost",
        capacity="beds",
        split=asked.pop("split", True),
        max_travel=asked.pop("limit", None),
    )
    if optimum is None:
        with pytest.raises(roadfl.InfeasibleError):
            problem.solve(**asked)
        return
    plan = problem.solve(**asked)
    assert "stand-in" in set(plan.stages.stage)
    low, high = sorted((plan.value, plan.bound))
    assert low - 1e-6 <= optimum <= high + 1e-6
    assert plan.value == pytest.approx(optimum, rel=0.1)
    assert roadfl.verify(plan.save(tmp_path)).value == pytest.approx(plan.value)


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_verdict_on_given_sites_is_true_and_at_most_twice_the_truth(
    always_aggregated, seed
):
    graph, clients, sites = study(seed, side=6, clients=30)
    beds = np.full(len(sites), np.ceil(0.3 * clients.people.sum()))
    travel = distances(graph, list(clients.node), list(sites.node)) / 1000
    asked = {"objective": "travel", "count": 4}
    optimum = Textbook(travel, clients.people, sites.cost, capacity=beds, **asked).optimum()
    problem = roadfl.Problem(
        roadfl.load_network(graph), clients, sites, weight="people", capacity=beds[0]
    )
    worst = problem.sites["id"].iloc[np.argsort(-travel.sum(axis=0))[:4]].tolist()
    scored = problem.evaluate(worst, objective="travel")
    assert scored.bound <= optimum + 1e-6
    assert scored.value - scored.bound <= 2 * (scored.value - optimum)
