"""Sweeps with the objectives equity, expected, backup and market."""

import pandas as pd
import pytest

import roadfl

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
MINUTES = pd.DataFrame(
    {"centre": [2, 6, 30], "ring": [6, 4, 16], "edge": [14, 10, 3], "rival": [5, 5, 5]},
    index=["town", "suburb", "farms"],
)
PEOPLE = pd.DataFrame({"id": MINUTES.index, "people": [80, 15, 5]})


@pytest.fixture
def problem():
    return roadfl.Problem.from_matrix(MINUTES, PEOPLE, weight="people", competitors=["rival"])


@pytest.mark.parametrize(
    ("over", "values", "options"),
    [
        ("aversion", [0.1, 1, 2], {"objective": "equity", "count": 1}),
        ("kappa", [0.01, 0.3], {"objective": "equity", "count": 1}),
        ("count", [1, 2], {"objective": "equity"}),
        ("count", [1, 5], {"objective": "expected", "within": 6, "busy": 0.3}),
        ("busy", [0.1, 0.8], {"objective": "expected", "within": 6, "count": 3}),
        ("max_vehicles", [1, 3], {"objective": "expected", "within": 6, "count": 3, "busy": 0.8}),
        ("within", [6, 15], {"objective": "backup"}),
        ("count", [2, 3], {"objective": "backup", "within": 6}),
        ("power", [1, 2], {"objective": "market", "count": 1}),
        ("within", [8, 20], {"objective": "market", "count": 1}),
    ],
)
def test_each_plan_of_a_sweep_is_that_of_a_solve(problem, over, values, options):
    sweep = problem.sweep(**options, **{over: values})
    alone = [problem.solve(**options, **{over: value}) for value in values]
    assert sweep.table["value"].tolist() == pytest.approx([plan.value for plan in alone])
    assert [plan.opened for plan in sweep] == [plan.opened for plan in alone]


@pytest.mark.parametrize("swept", [{"aversion": [0.1, 2]}, {"kappa": [0.01, 0.3]}])
def test_the_chart_sets_the_worst_tenth_against_the_mean(problem, swept):
    sweep = problem.sweep(objective="equity", count=1, **swept)
    assert [plan.opened for plan in sweep] == [["centre"], ["ring"]]
    (line,) = sweep.chart().axes[1].lines
    assert list(line.get_xdata()) == pytest.approx([4.0, 6.2])
    assert list(line.get_ydata()) == pytest.approx([(30 + 6) / 2, (16 + 6) / 2])


def test_values_are_charted_only_under_one_kappa(problem):
    derived = problem.sweep(objective="equity", count=[1, 2])
    given = problem.sweep(objective="equity", count=[1, 2], kappa=0.1)
    assert "worst-served tenth" in derived.chart().axes[1].get_ylabel()
    assert "own kappa" in repr(derived)
    assert "Equivalent trip" in given.chart().axes[1].get_ylabel()


def test_a_fleet_is_swept_by_its_vehicles(problem):
    sweep = problem.sweep(objective="expected", within=6, busy=0.3, count=[1, 5])
    assert sweep.table["vehicles"].tolist() == [1, 5]
    assert sweep.chart().axes[1].get_xlabel() == "New vehicles"


def test_a_preliminary_question_leaves_time_for_the_plan(problem):
    sweep = problem.sweep(objective="equity", count=[1, 2], time_limit=600)
    assert sweep.table["certified"].all()


@pytest.mark.parametrize("count", [None, 2])
def test_backup_suggests_no_share_since_it_takes_none(problem, count):
    with pytest.raises(roadfl.InfeasibleError, match="You could raise within to 4"):
        problem.sweep(objective="backup", within=[3], count=count)


def test_a_standard_that_backup_cannot_meet_is_left_out(problem):
    sweep = problem.sweep(objective="backup", within=[1, 6])
    assert (list(sweep.infeasible), list(sweep.plans)) == ([1], [6])
