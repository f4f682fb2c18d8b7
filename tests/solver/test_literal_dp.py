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
    rng, distance = np.random.default_rng(seed), ring_distances(ring)
    clients, sites = rng.integers(ring.vertices, size=15), rng.integers(ring.vertices, size=6)
    weight, opening = rng.uniform(1, 3, 15), rng.uniform(2, 40, 6)
    travel = distance[np.ix_(clients, sites)]
    cost = costs(every_set(6), travel, weight, opening)
    radius = travel[:, every_set(6)[cost.argmin()]].min(axis=1).max() / 3
    return LiteralTask(ring, clients, weight, sites, opening, accuracy, radius), distance, cost


def losses(accuracy, seeds=25):
    """Give each plan's loss as a share of its bound, and check that its value hides no cost."""
    found = []
    for seed in range(seeds):
        task, distance, cost = literal_task(seed, accuracy)
        program = Program(task, Control())
        travel, chosen = distance[np.ix_(task.client_vertex, task.site_vertex)], program.chosen()
        assert chosen.any()
        own, bound = (
            costs(chosen[None], travel, task.weight, task.opening)[0],
            LOSS * accuracy * task.weight.sum(),
        )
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


def backed(program, side, row, portals):
    """The least that a function, carried along the ring, amounts to at other portals."""
    return (program.steps(side.portals, portals) + row[:, None]).min(axis=0, initial=np.inf)


@pytest.mark.parametrize("accuracy", [0.3, 12.0])
def test_lemma_28_a_value_is_the_best_over_all_compatible_tuples(accuracy):
    checked = 0
    for seed in range(4):
        program = Program(literal_task(seed, accuracy)[0], Control())
        for table in (table for table in program.root.below() if table.children):
            asks, tells, best = table.requests, table.predictions, np.full_like(table.value, np.inf)
            for pair in product(*(enumerate(child.requests.rows) for child in table.children)):
                sides = [
                    (child.requests, row)
                    for child, (_, row) in zip(table.children, pair, strict=True)
                ]
                offered = np.minimum(*(backed(program, *side, asks.portals) for side in sides))
                c1 = ((offered <= asks.rows) | np.isinf(asks.rows)).all(axis=1)
                for number, prediction in enumerate(tells.rows):
                    total = 0.0
                    for child, (own, _), sibling in zip(
                        table.children, pair, sides[::-1], strict=True
                    ):
                        at = child.predictions.portals
                        least = np.minimum(
                            backed(program, tells, prediction, at), backed(program, *sibling, at)
                        )
                        total += child.value[
                            (least <= child.predictions.rows).all(axis=1), own
                        ].min()
                    best[number, c1] = np.minimum(best[number, c1], total)
            np.testing.assert_allclose(table.value, best)
            checked += best.size
    assert checked > 200


@pytest.mark.parametrize("accuracy", [0.3, 12.0])
def test_lemma_23_states_are_normal_and_distinct(accuracy):
    for seed in range(8):
        task = literal_task(seed, accuracy)[0]
        program = Program(task, Control())
        for side in (
            s for table in program.root.below() for s in (table.requests, table.predictions)
        ):
            finite = np.nan_to_num(side.rows, posinf=np.nan)
            assert len({row.tobytes() for row in side.rows}) == len(side.rows)
            assert not (finite % 1 > 0).any()
            assert not (finite * program.spacing > 3 * task.radius + LOSS * accuracy).any()
            change = np.nan_to_num(np.abs(finite[:, :, None] - finite[:, None, :]))
            assert (change <= program.steps(side.portals, side.portals)).all()


def test_different_sets_of_sites_share_a_state():
    def shared(accuracy):
        programs = (Program(literal_task(seed, accuracy)[0], Control()) for seed in range(8))
        tables = [
            t for program in programs for t in program.root.below() if len(t.requests.portals)
        ]
        # Different requests of the children come from different sets, and here meet in one row.
        return sum(t.offered.size - len(t.requests.rows) for t in tables), sum(
            t.value.size for t in tables
        )

    (merged, fine), (_, coarse) = shared(1e-6), shared(60.0)
    assert merged > 10
    assert coarse < fine


def test_lemma_25_each_leaf_is_solved_exactly():
    checked, sets = 0, np.vstack([np.zeros(6, bool), every_set(6)])
    for seed in range(5):
        task, distance, _ = literal_task(seed, 0.5)
        program = Program(task, Control())
        for leaf in (table for table in program.root.below() if not table.children):
            own = sets[
                ~sets[:, ~np.isin(task.site_vertex, task.site_vertex[leaf.sites])].any(axis=1)
            ]
            nearest = np.where(own[:, :, None], distance[task.site_vertex], np.inf).min(axis=1)
            homes, asks, tells = task.client_vertex[leaf.clients], leaf.requests, leaf.predictions
            for (p, prediction), (r, request) in product(
                enumerate(tells.rows), enumerate(asks.rows)
            ):
                ways = distance[np.ix_(homes, tells.portals)] + prediction * program.spacing
                trips = np.minimum(nearest[:, homes], ways.min(axis=1, initial=np.inf))
                met = (nearest[:, asks.portals] <= request * program.spacing + 1e-9).all(axis=1)
                cost = own @ task.opening + trips @ task.weight[leaf.clients]
                assert leaf.value[p, r] == pytest.approx(cost[met].min())
                checked += 1
    assert checked > 300
