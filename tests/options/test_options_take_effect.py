"""An option means the same in `solve`, `what_if`, `sweep`, the panel and a saved plan."""

import math

import pytest

import roadfl
from roadfl.options import Place, offered_by
from roadfl.options.settings import Settings

from builders import study

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

SOLVER = {"method": "mip", "polish": False, "seed": 7, "time_limit": 60.0, "by": "district"}


def town(**terms):
    graph, clients, sites = study()
    return roadfl.Problem(roadfl.load_network(graph), clients, sites, weight="people", **terms)


@pytest.fixture(scope="module")
def problem():
    return town()


@pytest.fixture(scope="module")
def shortest_limit(problem):
    """A longest trip that two sites can keep to, but that the two of least travel do not."""
    limit = problem.solve(objective="longest", count=2, method="mip").value * 1.001
    assert problem.solve(count=2).assignments.travel.max() > limit
    return limit


@pytest.mark.parametrize(
    "ask",
    [
        lambda problem: problem.solve(count=2, **SOLVER),
        lambda problem: problem.solve(count=2).what_if(**SOLVER),
        lambda problem: problem.sweep(count=[2], **SOLVER)[2],
        lambda problem: roadfl.Panel(problem, count=2, **SOLVER).plan,
    ],
    ids=["solve", "what_if", "sweep", "panel"],
)
def test_settings_reach_the_solver(problem, ask):
    assert SOLVER.items() <= ask(problem)._answer.settings.plain().items()


def test_given_sites_refuse_an_option_of_the_search(problem):
    with pytest.raises(roadfl.InputError, match=r"method does not apply.*sites are given"):
        problem.evaluate(["s1"]).what_if(method="mip")


def test_a_sweep_over_the_longest_trip(problem, shortest_limit):
    sweep = problem.sweep(count=2, max_travel=[shortest_limit, 5])
    assert sweep[shortest_limit].assignments.travel.max() <= shortest_limit
    assert sweep[5].value == problem.solve(count=2).value
    assert sweep.chart().axes[0].get_xlabel() == "Longest trip allowed"


@pytest.mark.parametrize(
    "ask",
    [
        lambda problem, split: problem.sweep(count=[2], split=split)[2],
        lambda problem, split: problem.evaluate(["s1", "s2"], split=split),
    ],
    ids=["sweep", "evaluate"],
)
def test_split_overrides_the_problem(problem, ask):
    tight = town(capacity=problem.clients.weight.sum() / 2 + 0.75)
    assert ask(tight, True).flows.client.duplicated().any()
    assert not ask(tight, False).flows.client.duplicated().any()


def test_a_sweep_holds_a_dict_by_id_throughout(problem):
    sweep = problem.sweep(count=[1, 2], weight={"c0": 999})
    assert [plan.problem.clients.weight[0] for plan in sweep] == [999, 999]


def test_the_panel_shows_a_control_for_each_of_its_options(problem):
    panel = roadfl.Panel(problem, count=2)
    first_row, second_row = panel.widget.children[:2]
    for option in offered_by(Place.PANEL):
        assert getattr(panel, option.name) in first_row.children + second_row.children


def test_a_control_changes_a_term_and_an_empty_one_restores_it(problem, shortest_limit):
    panel = roadfl.Panel(problem, count=2)
    panel.max_travel.value = str(shortest_limit)
    assert panel.plan.assignments.travel.max() <= shortest_limit
    panel.max_travel.value = ""
    assert panel.plan.assignments.travel.max() > shortest_limit


def test_the_panel_shows_why_it_cannot_read_a_control(problem):
    panel = roadfl.Panel(problem, count=2)
    panel.time_limit.value = "soon"
    assert "time_limit must be a number" in panel.summary.value


def test_the_panel_keeps_a_function_of_decay(problem):
    asked = {"objective": "attendance", "within": 0.3, "decay": lambda km: math.exp(-9 * km * km)}
    panel = roadfl.Panel(problem, count=1, method="mip", **asked)
    panel.count.value = 2
    assert panel.plan.value == pytest.approx(problem.solve(count=2, method="mip", **asked).value)


def test_a_plan_saved_before_an_option_existed_gets_its_default(problem, tmp_path, monkeypatch):
    plan = problem.solve(count=2)
    older = plan._answer.settings.plain()
    del older["budget"], older["polish"]
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Settings, "plain", lambda _: older)
        plan.save(tmp_path)
    assert roadfl.load_plan(tmp_path)._answer.settings == plan._answer.settings
    assert roadfl.verify(tmp_path).certified
