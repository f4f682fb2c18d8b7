"""Volumes and group shares in the solver, against trying every plan."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import milp

from roadfl.base.control import Control
from roadfl.base.errors import TooFewSitesError, UndecidedError
from roadfl.options.settings import Settings
from roadfl.solver.client_rules import bound as bound_module
from roadfl.solver.client_rules.bound import ClientRuleBound, bound_in_blocks
from roadfl.solver.client_rules.dense import TravelTable
from roadfl.solver.client_rules.tabu import TabuSearch
from roadfl.solver.methods import client_rules
from roadfl.solver.methods.minimise import minimise
from roadfl.solver.model.client_rules import GroupShares, Volumes
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.curves import Loss

from builders import instance_of, planar_graph, rough_graph
from oracles import distances

SITES = 9
seeds = st.integers(0, 10**6)


def ruled_case(seed):
    """Give an instance with volumes, groups or both, and each plan that meets them by its cost."""
    rng = np.random.default_rng(seed)
    if seed % 2:  # with many ties
        graph, clients, sites = rough_graph(seed, nodes=30, sites=SITES)
        clients = {node: int(rng.integers(1, 6)) for node in graph}
    else:
        graph, clients, sites = planar_graph(seed, nodes=30, sites=SITES, decades=1.0)
    travel = distances(graph, clients, sites)
    weight = np.array(list(clients.values()), float)
    opening = np.array(list(sites.values()), float)
    size = int(rng.integers(2, 6))
    count = size if rng.random() < 0.7 else None
    standard = float(np.quantile(travel, 0.3)) or 1.0
    instance = instance_of(graph, clients, sites, count=count)
    trip_cost = travel
    if count and rng.random() < 0.4:
        instance = instance.without_opening_costs(Loss.step(standard))
        trip_cost = travel > standard * (1 + 1e-11)
        opening = 0 * opening

    has_volumes, has_groups = [(True, False), (False, True), (True, True)][rng.integers(3)]
    low = has_volumes * weight.sum() / size * rng.choice([0, 0.5, 0.8], SITES)
    high = weight.sum() / size * rng.choice([1.2, 1.6, np.inf] if has_volumes else [np.inf], SITES)
    group = rng.integers(3, size=len(weight))
    required = has_groups * rng.choice([0.5, 0.7, 0.9]) * np.bincount(group, weight, 3) - 1e-9
    apart = rng.choice(SITES, 3, replace=False)
    shares = GroupShares(
        group=group, load=weight, standard=np.full(len(weight), standard), required=required
    )
    instance = replace(
        instance,
        volumes=Volumes(low=low, high=high, load=weight) if has_volumes else None,
        groups=shares if has_groups else None,
        site_rows=SiteRows.counting([apart], high=1),
    )

    plans = []
    for opened in map(np.array, product([False, True], repeat=SITES)):
        if not opened.any() or count not in (None, opened.sum()) or opened[apart].sum() > 1:
            continue
        nearest = np.argmin(np.where(opened, travel, np.inf), axis=1)
        everyone = np.arange(len(weight))
        volume = np.bincount(nearest, weight, SITES)
        covered = np.bincount(group, weight * (travel[everyone, nearest] <= standard + 1e-9), 3)
        within_limits = (low - 1e-9 <= volume) & (volume <= high + 1e-9)
        if within_limits[opened].all() and (covered >= required).all():
            cost = opening[opened].sum() + weight @ trip_cost[everyone, nearest]
            plans.append((cost, opened.tolist()))
    return instance, sorted(plans)


def assert_agrees(instance, plans, epsilon):
    if not plans:
        with pytest.raises(TooFewSitesError):
            minimise(instance, Settings(), Control())
        return
    state = minimise(instance, Settings(), Control())
    assert [cost for cost, opened in plans if opened == state.incumbent.tolist()] == [
        pytest.approx(state.cost)
    ]
    assert state.price_bound <= state.bound <= plans[0][0] * (1 + 1e-9)
    assert state.cost <= (1 + epsilon) * state.bound + 1e-9


@given(seeds)
def test_few_sets_are_decided(seed):
    assert_agrees(*ruled_case(seed), epsilon=0.01)


@settings(max_examples=25)
@given(seeds)
def test_the_turns_for_many_sets_end_in_the_same_answer(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client_rules, "_FEW_SETS", 0)
        assert_agrees(*ruled_case(seed), epsilon=0.01)


@settings(max_examples=30)
@given(seeds)
def test_the_tree_needs_no_help_from_the_tabu_search(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TabuSearch, "run", lambda *_, **__: None)
        assert_agrees(*ruled_case(seed), epsilon=0.01)


def test_the_tabu_search_nearly_always_finds_the_best_plan():
    hits = []
    for seed in range(40):
        instance, plans = ruled_case(seed)
        if plans:
            start = minimise(replace(instance, volumes=None, groups=None), Settings(), Control())
            problem = TravelTable(instance, Control()).problem(np.arange(SITES))
            search = TabuSearch(problem, start.incumbent)
            search.run(patience=200, most_moves=2000, seed=0, control=Control())
            hits.append(instance.cost(search.best) == pytest.approx(plans[0][0]))
    assert np.mean(hits) >= 0.9


def test_the_relaxation_knows_the_rules():
    raised = 0
    for seed in range(40):
        instance, plans = ruled_case(seed)
        if plans:
            free = replace(instance, volumes=None, groups=None)
            without_rules = minimise(free, Settings(method="mip"), Control())
            travel = TravelTable(instance, Control()).travel(np.arange(SITES))
            bound = ClientRuleBound(instance, travel, without_rules.prices, without_rules.row_duals)
            for _ in range(10):
                bound.ascend(plans[0][0], 40)
            assert bound.bound <= plans[0][0] + 1e-7
            raised += bound.bound > 1.005 * without_rules.cost + 1e-7
    assert raised >= 5


@pytest.fixture
def as_if_large(monkeypatch):
    """Send every problem through a stand-in of about 15 clients."""
    monkeypatch.setattr(client_rules, "MOST_PAIRS", 0)
    monkeypatch.setattr(client_rules, "_STAND_IN_PAIRS", 15 * SITES)
    monkeypatch.setattr(client_rules, "_CELLS_PER_OPEN_SITE", 1)


def test_a_stand_in_leads_to_true_plans_and_true_bounds(as_if_large):
    hits = []
    for seed in range(40):
        instance, plans = ruled_case(seed)
        if plans:
            state = minimise(instance, Settings(), Control())
            assert (pytest.approx(state.cost), state.incumbent.tolist()) in plans
            assert state.bound <= plans[0][0] * (1 + 1e-9)
            hits.append(state.cost <= 1.01 * plans[0][0])
    assert np.mean(hits) >= 0.9


def test_a_stand_in_with_no_plan_proves_nothing(as_if_large):
    impossible = [instance for instance, plans in map(ruled_case, range(20)) if not plans]
    assert impossible
    for instance in impossible:
        with pytest.raises(UndecidedError):
            minimise(instance, Settings(), Control())


def test_the_bound_in_blocks_is_the_bound_on_all_pairs(monkeypatch):
    monkeypatch.setattr(bound_module, "_PAIRS_PER_BLOCK", 60)
    for seed in range(30):
        instance, plans = ruled_case(seed)
        if plans:
            travel = TravelTable(instance, Control()).travel(np.arange(SITES))
            whole = ClientRuleBound(instance, travel, np.zeros(instance.clients), np.zeros(1))
            whole.ascend(plans[0][0] + 1, 60)
            in_blocks = bound_in_blocks(
                instance, whole.prices, whole.cover_prices, whole.row_duals, Control()
            )
            assert in_blocks == pytest.approx(whole.bound, abs=1e-6)


def least_travel_by_highs(travel, weight, *, count, low, high):
    """The columns are y, and then x by client and site. Nobody goes past an open site."""
    clients, sites = travel.shape
    each_site = sparse.eye(sites)
    site_of_pair = sparse.kron(np.ones((clients, 1)), each_site)
    as_near = sparse.block_diag([1.0 * (row[None, :] <= row[:, None]) for row in travel])
    volume = sparse.kron(weight[None, :], each_site)
    served = sparse.kron(sparse.eye(clients), np.ones((1, sites)))
    is_site = np.arange(sites + travel.size) < sites
    result = milp(
        np.append(np.zeros(sites), weight[:, None] * travel),
        constraints=[
            (1.0 * is_site, count, count),
            (sparse.hstack([sparse.csr_array((clients, sites)), served]), 1, 1),
            (sparse.hstack([-site_of_pair, sparse.eye(travel.size)]), -np.inf, 0),
            (sparse.hstack([-site_of_pair, as_near]), 0, np.inf),
            (sparse.hstack([-low * each_site, volume]), 0, np.inf),
            (sparse.hstack([-high * each_site, volume]), -np.inf, 0),
        ],
        integrality=is_site,
        bounds=(0, 1),
    )
    return result.fun


def test_a_stand_in_comes_near_to_the_optimum_of_highs(as_if_large, monkeypatch):
    monkeypatch.setattr(client_rules, "_STAND_IN_PAIRS", 40 * 16)
    graph, clients, sites = planar_graph(1, nodes=100, sites=16, decades=0.5)
    weight = np.array(list(clients.values()), float)
    low = 0.75 * weight.sum() / 5
    high = 1.25 * weight.sum() / 5
    travel = distances(graph, clients, sites)
    optimum = least_travel_by_highs(travel, weight, count=5, low=low, high=high)

    free = instance_of(graph, clients, sites, count=5).without_opening_costs()
    volumes = Volumes(low=np.full(16, low), high=np.full(16, high), load=weight)
    state = minimise(replace(free, volumes=volumes), Settings(), Control())
    assert minimise(free, Settings(), Control()).cost < 0.999 * optimum
    assert state.bound <= optimum * (1 + 1e-9)
    assert state.cost == pytest.approx(optimum, rel=0.01)
