"""Build orders, runners-up, alternatives and conflicts of the pooled objectives, by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from objectives.pooled_oracle import (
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

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
POOLED = ("expected", "backup", "market")
ROW = {site_id: row for row, site_id in enumerate(ids(range(6)))}


def some_plans(objective, rules=(), wanted=4):
    """Give the first few seeded questions that have a plan, each with its case and its plan."""
    found = []
    for seed in range(100):
        existing = 2 if "relocate" in rules else None
        case = pooled_case(seed, objective, roads=seed % 2 == 0, existing=existing)
        options = pooled_question(case, objective, rules)
        if all_plans(case, options):
            found.append((case, options, solved(case, options)))
        if len(found) == wanted:
            return found
    raise AssertionError("Too few of the questions have a plan.")


@pytest.mark.parametrize("rules", [(), ("relocate",)])
@pytest.mark.parametrize("objective", POOLED)
def test_each_step_has_its_true_value_and_the_best_of_its_size_as_bound(objective, rules):
    for case, options, plan in some_plans(objective, rules, wanted=6):
        units = case.sites["vehicles"].to_numpy().copy()
        if objective != "expected":
            units = np.minimum(units, 1)
        at_start = units.sum()
        moves = 0
        for step in plan.build_order().to_dict("records"):
            units[ROW[step["site"]]] += step.get("vehicles", 1)
            closes = step.get("closes") or []
            for closed in closes if isinstance(closes, list) else [closes]:
                units[ROW[closed]] = 0
                moves += 1
            value = value_of(case, options, units)
            if value is None:
                assert np.isnan(step["bound"])
                assert step["covered"] < 1
                continue
            as_large = options | {"count": int(units.sum() - at_start), "relocate": moves}
            as_large.pop("budget", None)
            best = max(all_plans(case, as_large).values())
            assert step["value"] == pytest.approx(value)
            assert step["bound"] == pytest.approx(best, rel=1e-4)
        assert tuple(units) == units_of(plan)


@pytest.mark.parametrize("objective", POOLED)
def test_each_runner_up_is_the_best_with_a_site_that_those_before_it_lack(objective):
    for case, options, plan in some_plans(objective):
        if "budget" in options:
            continue
        left = all_plans(case, options)
        others = plan.runners_up(2)
        for earlier, later in zip([plan, *others], [*others, None], strict=True):
            unused = np.array(units_of(earlier)) == 0
            left = {units: value for units, value in left.items() if unused @ units}
            if later is not None:
                assert later.value == pytest.approx(max(left.values()), abs=1e-5)
        assert len(others) == 2 or not left


@pytest.mark.parametrize("objective", POOLED)
def test_the_alternatives_are_all_the_swaps_that_answer_the_question(objective):
    for case, options, plan in some_plans(objective):
        plans = all_plans(case, options)
        units = np.array(units_of(plan))
        was_served = np.isfinite(case.travel[:, units > 0]).any(axis=1)
        was_served &= case.clients["people"].to_numpy() > 0
        for site in plan.new_sites:
            expected = {}
            for other in np.flatnonzero(units == 0):
                swapped = units.copy()
                swapped[[other, ROW[site]]] = units[[ROW[site], other]]
                is_served = np.isfinite(case.travel[:, swapped > 0]).any(axis=1)
                if tuple(swapped) in plans and is_served[was_served].all():
                    expected[ids([other])[0]] = plans[tuple(swapped)]
            listed = plan.alternatives(site, most=6)
            assert dict(zip(listed["id"], listed["value"], strict=True)) == pytest.approx(expected)
            assert (np.diff(listed["value"]) <= 1e-12).all()


def test_each_site_draws_its_part_of_the_market_share():
    for case, _, plan in some_plans("market"):
        drawn = plan.sites.query("open")["drawn"].sum()
        assert drawn == pytest.approx(plan.value * case.clients["people"].sum())


@pytest.mark.parametrize(
    ("options", "conflict"),
    [
        ({"count": 2, "min_sites": 1}, ["count", "min_sites"]),
        ({"count": 4, "max_sites": 1, "max_vehicles": 1}, ["count", "max_vehicles", "max_sites"]),
    ],
)
def test_a_conflict_over_vehicles_is_true_and_so_is_its_cure(options, conflict):
    case = pooled_case(1, "expected", roads=False, existing=0)
    case = replace(case, ruled_out=frozenset())
    options = options | {"objective": "expected", "within": 4, "busy": 0.3, "quota_by": "zone"}
    with pytest.raises(roadfl.InfeasibleError, match="count to 3") as refusal:
        problem_of(case).solve(**options)
    assert list(refusal.value.conflict) == conflict
    assert all_plans(case, {"max_vehicles": None} | options | {"count": 3})
