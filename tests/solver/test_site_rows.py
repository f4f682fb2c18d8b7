"""Any linear rows on the sites hold in the local search, the bound and HiGHS alike."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadfl.base.control import Control
from roadfl.options.settings import Settings
from roadfl.solver.methods.minimise import minimise
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.search.local_search import polish
from roadfl.solver.search.state import SearchState

from builders import instance_of, planar_graph
from oracles import distances, plan_cost

SITES = 9
seeds = st.integers(0, 10**6)


def ruled_case(seed):
    """Give an instance with random rows that some plan meets, and every such plan with its cost."""
    rng = np.random.default_rng(seed)
    graph, clients, sites = planar_graph(seed, nodes=24, sites=SITES, decades=1.0)
    known = np.arange(SITES) == rng.integers(SITES)
    known |= rng.random(SITES) < 0.4
    members = rng.random((4, SITES)) < 0.4
    low = members @ (1 * known) - rng.integers(2, size=4)
    high = low + rng.choice([1, np.inf], 4, p=[0.7, 0.3])
    count = int(known.sum()) if rng.random() < 0.5 else None
    rows = SiteRows.counting([np.flatnonzero(row) for row in members], low=low, high=high)
    instance = replace(instance_of(graph, clients, sites, count=count), site_rows=rows)

    travel = distances(graph, clients, sites)
    plans = []
    for opened in map(np.array, product([False, True], repeat=SITES)):
        in_rows = members @ (1 * opened)
        if (low <= in_rows).all() and (in_rows <= high).all() and count in (None, opened.sum()):
            amounts = list(clients.values()), list(sites.values())
            plans.append((plan_cost(travel, *amounts, np.flatnonzero(opened)), opened.tolist()))
    return instance, sorted(plan for plan in plans if np.isfinite(plan[0]))


def with_all_pairs(instance):
    state = SearchState(instance, 0.01, Control())
    state.grow_balls(np.full(instance.clients, np.inf))
    return state


@pytest.mark.parametrize("method", ["ptas", "mip"])
@settings(max_examples=25)
@given(seeds)
def test_the_plan_meets_the_rows_and_is_certified(method, seed):
    instance, plans = ruled_case(seed)
    state = minimise(instance, Settings(method=method), Control())
    assert state.incumbent.tolist() in [opened for _, opened in plans]
    assert state.bound <= plans[0][0] * (1 + 1e-9)
    assert state.cost <= 1.01 * state.bound


@settings(max_examples=25)
@given(seeds)
def test_local_search_keeps_to_the_rows(seed):
    instance, plans = ruled_case(seed)
    worst_cost, worst = plans[-1]
    pairs = with_all_pairs(instance).neighbours.pairs
    polished = polish(instance, pairs, np.array(worst), 0.0, Control())
    assert any(opened == polished.tolist() and cost <= worst_cost for cost, opened in plans)


def test_row_duals_raise_the_bound_above_the_best_plan_without_the_rows():
    raised = 0
    for seed in range(12):
        instance, plans = ruled_case(seed)
        state = with_all_pairs(instance)
        state.epsilon = 1e-6
        state.update_incumbent(np.array(plans[0][1]))
        state.restart_prices(instance.client_costs(state.travel))
        state.raise_bound(patience=1000, at_least=400)
        free = replace(instance, site_rows=SiteRows.counting([]))
        assert state.bound <= plans[0][0] * (1 + 1e-9)
        raised += state.bound > 1.001 * minimise(free, Settings(method="mip"), Control()).cost
    assert raised >= 4
