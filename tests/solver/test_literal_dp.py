"""The paper's dynamic program on one ring: its states, its conditions and its bound."""

from itertools import product

import numpy as np
import pytest

from roadfl.base.control import Control
from roadfl.solver.ptas import literal_dp
from roadfl.solver.ptas.literal_dp import LOSS, LiteralTask, Program

from builders import planar_graph
from lemmas import at_most, costs, every_set, ring_distances, some_rings


def literal_task(seed, accuracy):
    """A ring with the smallest r that Lemma 19 allows, its distances, and every set's cost."""
    (ring,) = some_rings(*planar_graph(seed, 22, decades=1), layers=1)
    rng = np.random.default_rng(seed)
    distance = ring_distances(ring)
    clients = rng.integers(ring.vertices, size=15)
    sites = rng.integers(ring.vertices, size=6)
    weight = rng.uniform(1, 3, 15)
    opening = rng.uniform(2, 40, 6)
    travel = distance[np.ix_(clients, sites)]
    cost = costs(every_set(6), travel, weight, opening)
    radius = travel[:, every_set(6)[cost.argmin()]].min(axis=1).max() / 3
    task = LiteralTask(
        graph=ring,
        client_vertex=clients,
        weight=weight,
        site_vertex=sites,
        opening=opening,
        accuracy=accuracy,
        radius=radius,
    )
    return task, distance, cost


def losses(accuracy, seeds=25):
    """Give each plan's loss over its bound, and check that its value hides no cost."""
    found = []
    for seed in range(seeds):
        task, distance, cost = literal_task(seed, accuracy)
        program = Program(task, Control())
        travel = distance[np.ix_(task.client_vertex, task.site_vertex)]
        chosen = program.chosen()
        assert chosen.any()
        own = costs(chosen[None], travel, task.weight, task.opening)[0]
        bound = LOSS * accuracy * task.weight.sum()
        at_most(own, program.root.value[0, 0])
        at_most(program.root.value[0, 0], cost.min() + bound)
        found.append((own - cost.min()) / bound)
    return found


@pytest.mark.parametrize("accuracy", [1e-6, 0.05, 20.0])
def test_lemma_31_the_dp_loses_only_its_rounding(accuracy):
    assert (max(losses(accuracy)) > 1e-4) == (accuracy > 1)  # so it really sees only rounded states


@pytest.mark.parametrize(
    ("condition", "removed"),
    [
        ("meets_c1", lambda offered, request: np.ones(len(offered), bool)),
        ("least_meeting_c2", lambda parent, sibling: np.zeros((len(parent), *sibling.shape))),
    ],
)
def test_each_condition_is_needed(monkeypatch, condition, removed):
    monkeypatch.setattr(literal_dp, condition, removed)
    with pytest.raises(AssertionError):
        losses(0.05, 5)


def backed(program, functions, row, portals):
    """The least that a function, carried along the ring, amounts to at other portals."""
    return (program.steps(functions.portals, portals) + row[:, None]).min(axis=0, initial=np.inf)


def best_value_under_c2(program, child, request, from_parent, sibling, sibling_request):
    """A child's best value over its predictions that the parent or the sibling backs."""
    portals = child.predictions.portals
    from_sibling = backed(program, sibling.requests, sibling_request, portals)
    c2 = (np.minimum(from_parent, from_sibling) <= child.predictions.rows).all(axis=1)
    return child.value[c2, request].min()


def values_by_brute_force(program, table):
    """Try every pair of the children's requests under every prediction."""
    requests = table.requests
    left, right = table.children
    best = np.full_like(table.value, np.inf)
    for (i, left_row), (j, right_row) in product(
        enumerate(left.requests.rows), enumerate(right.requests.rows)
    ):
        offered = np.minimum(
            backed(program, left.requests, left_row, requests.portals),
            backed(program, right.requests, right_row, requests.portals),
        )
        c1 = ((offered <= requests.rows) | np.isinf(requests.rows)).all(axis=1)
        for number, prediction in enumerate(table.predictions.rows):
            to_left = backed(program, table.predictions, prediction, left.predictions.portals)
            to_right = backed(program, table.predictions, prediction, right.predictions.portals)
            total = best_value_under_c2(program, left, i, to_left, right, right_row)
            total += best_value_under_c2(program, right, j, to_right, left, left_row)
            best[number, c1] = np.minimum(best[number, c1], total)
    return best


@pytest.mark.parametrize("accuracy", [0.3, 12.0])
def test_lemma_28_a_value_is_the_best_over_all_compatible_tuples(accuracy):
    checked = 0
    for seed in range(4):
        program = Program(literal_task(seed, accuracy)[0], Control())
        for table in program.root.below():
            if table.children:
                np.testing.assert_allclose(table.value, values_by_brute_force(program, table))
                checked += table.value.size
    assert checked > 200


@pytest.mark.parametrize("accuracy", [0.3, 12.0])
def test_lemma_23_states_are_normal_and_distinct(accuracy):
    for seed in range(8):
        task = literal_task(seed, accuracy)[0]
        program = Program(task, Control())
        tables = list(program.root.below())
        requests = [table.requests for table in tables]
        predictions = [table.predictions for table in tables]
        for functions in requests + predictions:
            finite = np.nan_to_num(functions.rows, posinf=np.nan)
            assert len({row.tobytes() for row in functions.rows}) == len(functions.rows)
            assert not (finite % 1 > 0).any()
            assert not (finite * program.spacing > 3 * task.radius + LOSS * accuracy).any()
            change = np.nan_to_num(np.abs(finite[:, :, None] - finite[:, None, :]))
            assert (change <= program.steps(functions.portals, functions.portals)).all()


def tables_with_requests(accuracy):
    programs = [Program(literal_task(seed, accuracy)[0], Control()) for seed in range(8)]
    tables = [table for program in programs for table in program.root.below()]
    return [table for table in tables if len(table.requests.portals)]


def test_different_sets_of_sites_share_a_state():
    # Different requests of the children come from different sets, and here meet in one row.
    tables = tables_with_requests(1e-6)
    merged = sum(table.offered.size - len(table.requests.rows) for table in tables)
    assert merged > 10


def test_a_coarser_accuracy_has_fewer_states():
    fine = sum(table.value.size for table in tables_with_requests(1e-6))
    coarse = sum(table.value.size for table in tables_with_requests(60.0))
    assert coarse < fine


def test_lemma_25_each_leaf_is_solved_exactly():
    checked = 0
    sets = np.vstack([np.zeros(6, bool), every_set(6)])
    for seed in range(5):
        task, distance, _ = literal_task(seed, 0.5)
        program = Program(task, Control())
        for leaf in (table for table in program.root.below() if not table.children):
            elsewhere = ~np.isin(task.site_vertex, task.site_vertex[leaf.sites])
            own = sets[~sets[:, elsewhere].any(axis=1)]
            nearest = np.where(own[:, :, None], distance[task.site_vertex], np.inf).min(axis=1)
            homes = task.client_vertex[leaf.clients]
            requests = leaf.requests
            predictions = leaf.predictions
            for (p, prediction), (r, request) in product(
                enumerate(predictions.rows), enumerate(requests.rows)
            ):
                ways = distance[np.ix_(homes, predictions.portals)] + prediction * program.spacing
                trips = np.minimum(nearest[:, homes], ways.min(axis=1, initial=np.inf))
                met = (nearest[:, requests.portals] <= request * program.spacing + 1e-9).all(axis=1)
                cost = own @ task.opening + trips @ task.weight[leaf.clients]
                assert leaf.value[p, r] == pytest.approx(cost[met].min())
                checked += 1
    assert checked > 300
