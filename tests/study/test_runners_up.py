"""The next best plans, against brute force."""

from dataclasses import replace

import pandas as pd
import pytest
from rules import oracle
from study.boards import KINDS, solved

import roadfl

from oracles import SHARED, needs_shared


def _check_against_brute_force(case, options, plan, *, n, differ):
    best = max if options["objective"] in oracle.MAXIMISED else min
    may_only_add = options["objective"] == "cost"
    rivals = oracle.all_plans(case, options)

    def differing_from(earlier):
        sites = oracle.opened_by(earlier)
        return {
            rival: value
            for rival, value in rivals.items()
            if len(rival - sites) >= differ and (may_only_add or sites - rival)
        }

    rivals = differing_from(plan)
    found = plan.runners_up(n, differ)
    for runner_up in found:
        assert oracle.opened_by(runner_up) in rivals
        assert runner_up.value == pytest.approx(best(rivals.values()), rel=1e-5, abs=1e-7)
        oracle.check_plan(case, options, runner_up, best(rivals.values()))
        rivals = differing_from(runner_up)
    assert len(found) == n or not rivals


@pytest.mark.parametrize(("objective", "capacity"), KINDS)
def test_each_runner_up_is_the_best_plan_that_differs(objective, capacity):
    for number, (case, options, plan) in enumerate(solved(objective, capacity)):
        _check_against_brute_force(case, options, plan, n=2, differ=2 if number == 1 else 1)


def _problem():
    travel = {"a": [1, 4, 6], "b": [3, 1, 5], "c": [7, 5, 1]}
    matrix = pd.DataFrame(travel, index=["x", "y", "z"])
    return roadfl.Problem.from_matrix(matrix, unit="km")


def test_fewer_come_back_when_there_are_no_more():
    plan = _problem().solve(count=1)
    assert [other.opened for other in plan.runners_up(5)] == [["a"], ["c"]]
    assert plan.runners_up(differ=2) == []


def test_a_cover_with_one_needless_site_more_is_no_runner_up():
    plan = _problem().solve(objective="fewest", within=5)
    assert plan.opened == ["b"]
    assert [other.opened for other in plan.runners_up()] == [["a", "c"]]


@pytest.mark.parametrize("objective", ["cost", "coverage", "fewest", "longest"])
def test_a_runner_up_saves_verifies_and_keeps_its_condition(objective, tmp_path):
    *_, plan = solved(objective, False)[0]
    folder = plan.runners_up(2)[-1].save(tmp_path)
    assert roadfl.verify(folder).certified
    assert "that the chosen plan lacks" in roadfl.load_plan(folder).facts["certificate"]


def test_verify_refuses_a_runner_ups_bound_without_its_condition(tmp_path):
    second = _problem().solve(count=1).runners_up(1)[0]._answer
    forged = replace(second, settings=replace(second.settings, differs_from=None))
    with pytest.raises(roadfl.VerificationError):
        roadfl.verify(roadfl.Plan(forged).save(tmp_path))


def test_a_what_if_on_a_runner_up_is_free_to_choose_any_sites():
    plan = _problem().solve(count=1)
    assert plan.runners_up(1)[0].what_if(seed=1).opened == plan.opened


def test_a_runner_up_that_beats_the_plan_says_so():
    scored = _problem().evaluate(["a"])._answer
    near_the_best = roadfl.Plan(replace(scored, given=False))
    with pytest.warns(roadfl.RoadFLWarning, match="better than the plan itself: 9.000 against 11"):
        better, worse = near_the_best.runners_up()
    assert "better than the plan" in better.notes[-1]
    assert not any("better than the plan" in note for note in worse.notes)


@pytest.mark.parametrize("bad", [{"n": 0}, {"differ": 0}, {"differ": 1.5}])
def test_a_bad_number_is_refused(bad):
    with pytest.raises(roadfl.InputError, match=next(iter(bad))):
        _problem().solve(count=1).runners_up(**bad)


@needs_shared
def test_the_runner_up_for_brighton_covers_31_fewer():
    folder = SHARED / "brighton"
    files = [folder / name for name in ("driving-seconds.csv", "demand.csv", "sites.geojson")]
    problem = roadfl.Problem.from_matrix(*files, unit="seconds", weight="demand")
    plan = problem.solve(objective="coverage", within=8, count=3)
    (second,) = plan.runners_up(1)
    assert second.opened == ["Site 3", "Site 4", "Site 6"]
    assert (plan.value - second.value) * plan.assignments["weight"].sum() == pytest.approx(31)
