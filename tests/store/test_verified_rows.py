"""`verify`'s proofs under any linear rules on sites, against trying every set of sites."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from roadfl.store import recompute, reprove
from roadfl.store.distances import TravelMatrix
from roadfl.store.recompute import Knots, Saved
from roadfl.store.site_rows import SiteRows

CLIENTS = 6
SITES = 6
PLANS = np.array(list(product([False, True], repeat=SITES)))[1:]
SEEDS = range(60)


def rules(matrix, *, low=0.0, high=np.inf, multiplier=0.0):
    rows = len(matrix)
    return SiteRows(
        matrix=sparse.csr_array(np.array(matrix, float)),
        low=np.full(rows, low, float),
        high=np.full(rows, high, float),
        multiplier=np.full(rows, multiplier, float),
    )


def problem_on(travel, **changes):
    """A problem with free sites and no rule, on a table with a row for each client."""
    clients, sites = travel.shape
    matrix = TravelMatrix(
        start=np.arange(sites + 1) * clients,
        client=np.tile(np.arange(clients), sites),
        travel=travel.T.ravel(),
        clients=clients,
    )
    plain = Saved(
        graph=matrix,
        loss=None,
        client_node=np.arange(clients),
        weight=np.ones(clients),
        prices=np.zeros(clients),
        limit=np.full(clients, np.inf),
        load=np.ones(clients),
        split=True,
        site_node=np.arange(sites),
        opening=np.zeros(sites),
        forced=np.zeros(sites, bool),
        outlay=np.ones(sites),
        capacity=np.full(sites, np.inf),
        count=None,
        budget=np.inf,
    )
    return replace(plain, **changes)


def random_problem(seed):
    """Give a table of travel, and a problem on it with two further rules and any proof."""
    rng = np.random.default_rng(seed)
    travel = rng.uniform(1, 10, (CLIENTS, SITES))
    quota = rng.random(SITES) < 0.5
    sizes = rng.uniform(0, 3, SITES) * (rng.random(SITES) < 0.7)
    other_rows = rules(
        [quota, sizes],
        low=[rng.choice([0, 1]), rng.choice([0, 1.5])],
        high=[rng.choice([1, 2, np.inf]), rng.choice([3.5, np.inf])],
        multiplier=rng.normal(size=2) * rng.choice([0, 3]),
    )
    ramp = Knots(travel=np.array([0.0, 8.0]), lost=np.array([0.0, 1.0]))
    return travel, problem_on(
        travel,
        loss=ramp if seed % 3 == 0 else None,
        weight=rng.uniform(1, 2, CLIENTS),
        prices=rng.uniform(2, 9, CLIENTS),
        opening=rng.uniform(0, 5, SITES),
        forced=rng.random(SITES) < 0.1,
        outlay=rng.uniform(1, 3, SITES),
        count=[None, 2, 3][rng.integers(3)],
        budget=rng.choice([np.inf, 6.0]),
        other_rows=other_rows,
    )


def keeps_rules(problem, opened):
    rows = problem.other_rows
    sums = rows.matrix.toarray()[:, opened].sum(axis=1)
    return (
        problem.count in (None, opened.sum())
        and problem.outlay[opened].sum() <= problem.budget
        and all(rows.low <= sums)
        and all(sums <= rows.high)
    )


def allowed_plans(problem):
    return [plan for plan in PLANS if keeps_rules(problem, plan) and plan[problem.forced].all()]


def cost_of(problem, travel, opened):
    trips = travel[:, opened].min(axis=1)
    if problem.loss is not None:
        trips = np.minimum(trips / 8, 1)
    return problem.opening[opened].sum() + problem.weight @ trips


def optimum_of(problem, travel):
    return min((cost_of(problem, travel, plan) for plan in allowed_plans(problem)), default=np.inf)


def test_the_plan_check_agrees_with_the_rules():
    for seed in SEEDS:
        _, problem = random_problem(seed)
        passed = [not problem.rows.broken(plan).any() for plan in PLANS]
        assert passed == [keeps_rules(problem, plan) for plan in PLANS], seed


def test_no_plan_beats_the_price_bound_plus_the_penalty_of_any_of_its_sites():
    for seed in SEEDS:
        travel, problem = random_problem(seed)
        bound, penalty = recompute.price_bound(problem)
        for plan in allowed_plans(problem):
            assert bound + penalty[plan].max() <= cost_of(problem, travel, plan), seed


@pytest.mark.parametrize(
    "rule",
    [
        rules([[1, 0]], high=0, multiplier=4),
        rules([[0, 1]], low=1, multiplier=-4),
    ],
    ids=["upper limit", "lower limit"],
)
def test_the_right_multiplier_proves_what_a_rule_costs(rule):
    problem = problem_on(np.array([[1.0, 5.0]]), prices=np.array([5.0]), count=1)
    assert recompute.price_bound(problem)[0] == pytest.approx(1)
    assert recompute.price_bound(replace(problem, other_rows=rule))[0] == pytest.approx(5)


@pytest.mark.parametrize("multiplier", [1e9, 1e15, 1e18, -1e18, 1e200, np.inf, -np.inf, np.nan])
def test_no_multiplier_makes_rounding_prove_too_much(multiplier):
    """The rule is the count again, so its charges cancel but for rounding."""
    for seed in SEEDS[:20]:
        travel, problem = random_problem(seed)
        size = np.random.default_rng(seed).random()
        rule = rules([np.full(SITES, size)], low=2 * size, high=2 * size, multiplier=multiplier)
        problem = replace(problem, count=2, other_rows=rule)
        assert recompute.price_bound(problem)[0] <= optimum_of(problem, travel), seed


def test_highs_proves_a_bound_up_to_the_optimum_and_no_further():
    rules_matter = 0
    for seed in SEEDS:
        travel, problem = random_problem(seed)
        optimum = optimum_of(problem, travel)
        bound, penalty = recompute.price_bound(problem)
        below = min(optimum * 0.999, 1e3)
        assert reprove.no_plan_costs(problem, bound, penalty, most=below), seed
        if optimum < np.inf:
            assert not reprove.no_plan_costs(problem, bound, penalty, most=optimum * 1.001), seed
        unruled = replace(problem, other_rows=rules([np.zeros(SITES)]))
        rules_matter += optimum > optimum_of(unruled, travel)
    assert rules_matter > len(SEEDS) / 4


@pytest.mark.parametrize("radius", [4.0, 6.0, 10.0])
def test_a_cover_is_refuted_only_if_there_is_none(radius):
    for seed in SEEDS:
        travel, problem = random_problem(seed)
        cover = replace(
            problem,
            loss=None,
            weight=np.zeros(CLIENTS),
            opening=np.zeros(SITES),
            limit=np.full(CLIENTS, radius),
        )
        longest_trips = [travel[:, plan].min(axis=1).max() for plan in allowed_plans(cover)]
        exists = any(longest <= radius for longest in longest_trips)
        assert reprove.no_cover(cover) is not exists, seed
        if exists:
            assert recompute.price_bound(cover)[0] <= 0, seed


def test_a_dominated_site_still_counts_when_a_rule_bars_the_better_one():
    travel = np.array([[1.0, 1.0, 9.0], [1.0, 9.0, 1.0]])
    without_first = rules([[1, 0, 0]], high=0)
    cover = problem_on(travel, limit=np.full(2, 2.0), other_rows=without_first)
    assert not reprove.no_cover(replace(cover, count=2))
    assert reprove.no_cover(replace(cover, count=1))


@pytest.mark.parametrize("damage", [{"matrix": [[-1.0]]}, {"matrix": [[1.0]], "high": np.nan}])
def test_a_rule_that_the_proofs_cannot_hold_is_refused(damage):
    with pytest.raises(ValueError, match="a rule on sites"):
        rules(**damage)
