"""Expected cover, backup and market share, against brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from objectives.pooled_oracle import (
    RULES,
    all_plans,
    pooled_case,
    pooled_question,
    problem_of,
    solved,
    units_of,
    value_of,
)
from rules.oracle import ids

import roadfl
from roadfl.store.save import save_plan

from builders import lines, points

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
POOLED = ("expected", "backup", "market")


def posed(objective, seed, rules=()):
    case = pooled_case(
        seed, objective, roads=seed % 2 == 0, existing=2 if "relocate" in rules else None
    )
    return case, pooled_question(case, objective, rules)


def check_against_brute_force(case, options, folder=None, **more):
    plans = all_plans(case, options)
    plan = solved(case, options, **more)
    if not plans:
        assert plan is None
        return
    best = max(plans.values())
    assert plan.value == pytest.approx(plans[units_of(plan)], abs=1e-8)
    assert plan.value == pytest.approx(best, rel=2e-6, abs=1e-8)
    assert plan.bound >= best - 1e-8
    assert plan.certified
    if folder is not None:
        assert roadfl.verify(plan.save(folder)).certified


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("objective", POOLED)
def test_the_plan_is_the_best_and_verifies(objective, seed, tmp_path):
    check_against_brute_force(*posed(objective, seed), tmp_path)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("objective", POOLED)
def test_the_plan_is_the_best_under_a_rule(objective, rule, seed, tmp_path):
    case, options = posed(objective, 10 + seed, [rule])
    check_against_brute_force(case, options, tmp_path if seed == 0 else None)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objective", ["expected", "backup"])
def test_each_client_may_have_its_own_standard(objective, seed, tmp_path):
    check_against_brute_force(*posed(objective, seed, ["within"]), tmp_path)


@pytest.mark.parametrize("objective", POOLED)
def test_the_exact_method_is_exact_whatever_epsilon(objective):
    for seed in range(4):
        check_against_brute_force(*posed(objective, seed), method="mip", epsilon=0.5)


def with_several_values(objective):
    """Give the first case whose plans differ in value, its options, and its plans, worst first."""
    for seed in range(50):
        case, options = posed(objective, seed)
        plans = all_plans(case, options)
        if plans and max(plans.values()) > min(plans.values()) + 0.05 and "budget" not in options:
            return case, options, sorted(plans, key=plans.get)
    raise AssertionError("no case has plans that differ")


def scored(case, options, units):
    asked = {name: value for name, value in options.items() if name != "count"}
    listed = dict(zip(ids(np.flatnonzero(units)), filter(None, units), strict=True))
    return problem_of(case).evaluate(listed, epsilon=1e-6, **asked)


@pytest.mark.parametrize("objective", POOLED)
def test_given_sites_are_valued_and_set_against_the_best(objective, tmp_path):
    case, options, plans = with_several_values(objective)
    plan = scored(case, options, plans[0])
    assert units_of(plan) == plans[0]
    assert plan.value == pytest.approx(value_of(case, options, np.array(plans[0])), abs=1e-8)
    assert plan.bound == pytest.approx(value_of(case, options, np.array(plans[-1])), abs=1e-5)
    assert roadfl.verify(plan.save(tmp_path)).value == pytest.approx(plan.value)


@pytest.mark.parametrize("forged", [("bound",), ("bound", "price_bound")])
@pytest.mark.parametrize("objective", POOLED)
def test_verify_rejects_a_forged_bound(objective, forged, tmp_path):
    case, options, plans = with_several_values(objective)
    answer = scored(case, options, plans[0])._answer
    too_low = dict.fromkeys(forged, answer.bound - 0.001)
    with pytest.raises(roadfl.VerificationError, match="the prices prove"):
        roadfl.verify(save_plan(replace(answer, **too_low), tmp_path, None))


def test_verify_rejects_a_vehicle_too_many(tmp_path):
    answer = solved(*posed("expected", 0))._answer
    with pytest.raises(roadfl.VerificationError, match="vehicles"):
        roadfl.verify(save_plan(replace(answer, vehicles=2 * answer.vehicles), tmp_path, None))


@pytest.mark.parametrize("objective", POOLED)
def test_what_a_site_adds_is_what_the_plan_loses_without_it(objective):
    case, options, _ = with_several_values(objective)
    plan = solved(case, options)
    units = np.array(units_of(plan))
    people = case.clients["people"].to_numpy()
    for site in np.flatnonzero(units):
        others = units * (np.arange(len(units)) != site)
        without = value_of(case, options, others)
        if objective == "backup":  # which leaves aside that everyone must be covered
            without = people @ ((case.travel <= options["within"]) @ others >= 2) / people.sum()
        assert plan.sites["adds"][site] == pytest.approx(plan.value - without, abs=1e-8)


@pytest.mark.parametrize("objective", POOLED)
def test_the_clients_shares_add_up_to_the_value(objective):
    case, options, _ = with_several_values(objective)
    plan = solved(case, options)
    clients = plan.assignments
    assert np.average(clients["share"], weights=clients["weight"]) == pytest.approx(plan.value)


@pytest.mark.parametrize("objective", POOLED)
def test_a_loaded_plan_answers_a_what_if_like_brute_force(objective, tmp_path):
    case, options, plans = with_several_values(objective)
    plan = roadfl.load_plan(solved(case, options).save(tmp_path))
    assert units_of(plan) == units_of(solved(case, options))
    site = int(np.argmax(np.subtract(plans[0], units_of(plan))))
    pinned = replace(case, pinned=frozenset([site]))
    best = max(all_plans(pinned, options).values())
    assert plan.what_if(open=ids([site])).value == pytest.approx(best, rel=2e-6)


# Three towns in a row. Only the middle station reaches two of them.
MINUTES = pd.DataFrame(
    {"west": [2, 20, 30], "middle": [8, 3, 20], "east": [30, 20, 4]},
    index=["Alby", "Brook", "Cove"],
)


def test_a_busy_fleet_puts_two_vehicles_at_one_station():
    plan = roadfl.Problem.from_matrix(MINUTES).solve(
        objective="expected", within=10, busy=0.5, count=3
    )
    assert plan.sites["vehicles"].tolist() == [0, 2, 1]
    assert plan.value == pytest.approx((0.75 + 0.75 + 0.5) / 3)


def test_backup_opens_the_fewest_sites_that_cover_everyone_also_after_a_change():
    plan = roadfl.Problem.from_matrix(MINUTES).solve(objective="backup", within=10)
    assert (plan.opened, plan.value) == (["middle", "east"], 0)
    assert len(plan.what_if(within=20).opened) == 1


def test_a_client_with_one_candidate_is_not_counted_as_backed_up():
    plan = roadfl.Problem.from_matrix(MINUTES).solve(objective="backup", within=10, count=3)
    assert plan.value == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ({}, {"objective": "expected", "count": 2}, "needs busy"),
        ({}, {"objective": "expected", "busy": 1, "count": 2}, "below 1"),
        ({}, {"objective": "expected", "busy": 0.3}, "number of new vehicles"),
        ({}, {"objective": "expected", "busy": 0.3, "count": 4, "max_vehicles": 1}, "room for 3"),
        ({"capacity": 5}, {"objective": "backup", "count": 3}, "takes no capacity"),
        ({"max_travel": 40}, {"objective": "market", "count": 1}, "takes no max_travel"),
        ({}, {"objective": "attendance", "count": 1, "decay": "power"}, "no power decay"),
        ({"existing": ["west"], "competitors": ["west"]}, {}, "existing and a competitor"),
        ({"vehicles": 2}, {}, "there are none"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(terms, options, words):
    with pytest.raises(roadfl.InputError, match=words):
        roadfl.Problem.from_matrix(MINUTES, **terms).solve(within=10, **options)


def test_backup_leaves_out_an_island_that_has_no_candidate(tmp_path):
    network = roadfl.load_network(lines([(0, 0), (4000, 0)], [(0, 3000), (3000, 3000)]))
    homes = points((0, 0), (1000, 0), (4000, 0), (0, 3000))
    problem = roadfl.Problem(network, homes, points((0, 0), (2000, 0), (4000, 0), prefix="s"))
    with pytest.warns(roadfl.RoadFLWarning, match="on an island"):
        plan = problem.solve(objective="backup", within=1.5)
    assert (plan.opened, plan.unserved) == (["s0", "s2"], ["p3"])
    scored = problem.evaluate(["s0", "s1", "s2"], objective="backup", within=1.5)
    assert scored.value == 0.25
    for each in (plan, scored):
        assert roadfl.verify(each.save(tmp_path)).certified
