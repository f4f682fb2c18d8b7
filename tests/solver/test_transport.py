"""Assignments to given sites with capacities, against HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import roadfl
from roadfl.base.control import Control
from roadfl.solver.capacity import assignment, transport
from roadfl.solver.capacity.packing import PackingProblem
from roadfl.solver.capacity.transport import TransportProblem

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
seeds = st.integers(0, 10**6)
UNSERVED = 12.0


def rough_case(seed, clients=30, sites=6):
    """Give costs with ties and missing pairs, loads with zeros, and capacities that bind."""
    rng = np.random.default_rng(seed)
    cost = rng.integers(10, size=(clients, sites)).astype(float)
    cost[rng.random(cost.shape) < 0.2] = np.inf
    load = rng.integers(6, size=clients) * rng.choice([1, 0.1])
    load[0] += 1
    capacity = load.sum() * rng.choice(
        [0, 0.1, 0.2, 0.3, np.inf], sites, p=[0.1, 0.3, 0.3, 0.25, 0.05]
    )
    return cost, load, capacity


def posed(cost, load, capacity):
    site, client = np.nonzero(np.isfinite(cost.T))
    return TransportProblem(
        site_start=np.searchsorted(site, np.arange(len(capacity) + 1)),
        client=np.ascontiguousarray(client),
        unit_cost=cost[client, site],
        unserved_cost=np.full(len(load), UNSERVED),
        load=load,
        capacity=capacity,
    )


def least_cost(cost, load, capacity, whole=False, unserved=UNSERVED):
    """Solve with a column for each client's share at each site, and at none."""
    clients, sites = cost.shape
    cost = np.column_stack([cost, np.full(clients, unserved)])
    usable = np.isfinite(cost)
    each_once = sparse.kron(sparse.eye(clients), np.ones((1, sites + 1)))
    loads = sparse.kron(load[None, :], sparse.eye(sites, sites + 1))
    return milp(
        (load[:, None] * np.where(usable, cost, 0)).ravel(),
        constraints=[LinearConstraint(each_once, 1, 1), LinearConstraint(loads, ub=capacity)],
        bounds=Bounds(0, usable.ravel()),
        integrality=whole,
        options={"mip_rel_gap": 0},
    ).fun


def assert_feasible(problem, flow, capacity):
    pairs = problem.pairs
    assert (flow >= 0).all()
    assert np.bincount(pairs.client, flow) == pytest.approx(problem.load)
    assert (np.bincount(pairs.site, flow)[:-1] <= capacity + 1e-9).all()


@given(seeds)
def test_the_flows_are_the_cheapest(seed):
    cost, load, capacity = rough_case(seed)
    problem = posed(cost, load, capacity)
    solution = problem.solve(Control())
    assert_feasible(problem, solution.flow, capacity)
    assert solution.cost == pytest.approx(least_cost(cost, load, capacity))


@given(seeds)
def test_any_duals_are_a_sound_warm_start_for_other_sites(seed):
    cost, load, capacity = rough_case(seed)
    rng = np.random.default_rng(seed)
    opened = rng.random(len(capacity)) < 0.7
    duals = rng.integers(8, size=len(capacity)) * 1.0
    problem = posed(cost, load, capacity)
    solution = problem.solve(Control(), opened=opened, warm_duals=duals)
    assert_feasible(problem, solution.flow, np.where(opened, capacity, 0))
    assert solution.cost == pytest.approx(least_cost(cost, load, np.where(opened, capacity, 0)))


@settings(max_examples=10)
@given(seeds)
def test_a_start_from_a_sample_ends_at_the_same_cost(seed):
    cost, load, capacity = rough_case(seed, clients=300)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transport, "_MANY_CLIENTS", 20)
        solution = posed(cost, load, capacity).solve(Control())
    assert solution.cost == pytest.approx(least_cost(cost, load, capacity))


@given(seeds)
def test_a_cutoff_above_the_least_cost_is_never_reached(seed):
    problem = posed(*rough_case(seed))
    best = problem.solve(Control()).cost
    assert problem.solve(Control(), cutoff=best + 1e-6).cost == pytest.approx(best)


def test_a_cutoff_far_below_the_least_cost_ends_the_solve():
    cost, load, capacity = rough_case(1)
    assert posed(cost, load, np.full(len(capacity), 1.0)).solve(Control(), cutoff=1).cost == np.inf


def test_a_solve_goes_on_after_its_heaps_run_out_of_room():
    cost, load, capacity = rough_case(3, clients=200)
    problem = posed(cost, load, capacity)
    problem._room_for_moves = 8
    rooms = []
    no_moves = problem._no_moves
    problem._no_moves = lambda room: rooms.append(room) or no_moves(room)
    assert problem.solve(Control()).cost == pytest.approx(least_cost(cost, load, capacity))
    assert rooms[:2] == [8, 16]


@settings(max_examples=20)
@given(seeds)
def test_marginal_savings_are_what_a_little_more_capacity_saves(seed):
    cost, load, capacity = rough_case(seed)
    problem = posed(cost, load, capacity)
    solution = problem.solve(Control())
    step = 1e-3
    more = (capacity + step * row for row in np.eye(len(capacity)))
    saved = [(solution.cost - least_cost(cost, load, larger)) / step for larger in more]
    assert problem.marginal_savings(solution) == pytest.approx(saved, abs=1e-3)


@settings(max_examples=20)
@given(seeds)
def test_the_local_search_packs_whole_clients_near_the_optimum(seed):
    cost, load, capacity = rough_case(seed)
    problem = posed(cost, load, capacity)
    packing = PackingProblem(problem, problem.pairs.unit_cost, problem.solve(Control()))
    flow = packing.local_search()
    assert_feasible(problem, flow, capacity)
    assert np.count_nonzero(flow) == np.count_nonzero(load)
    best = least_cost(cost, load, capacity, whole=True)
    assert best - 1e-6 <= packing.cost(flow) <= 1.1 * best


@settings(max_examples=15)
@given(seeds)
def test_balls_that_grow_miss_no_pair(seed):
    rng = np.random.default_rng(seed)
    homes = rng.random((120, 2)) ** 2
    places = rng.random((12, 2))
    travel = np.linalg.norm(homes[:, None] - places, axis=2)
    problem = roadfl.Problem.from_matrix(travel, capacity=10.5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assignment, "_FEW_PAIRS", 0)
        patch.setattr(assignment, "_FEW_SITES", 0)
        plan = problem.solve(count=12)
    best = least_cost(travel, np.ones(120), np.full(12, 10.5), unserved=np.inf)
    assert plan.cost == pytest.approx(best)
