"""The panel gives every objective on its list a plan, and sets it beside the first."""

from html import escape

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.objectives import OBJECTIVES
from roadfl.reports.difference import Difference

from builders import study

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
REFUSAL = "The map shows the last plan."


def on_roads(seed, **terms):
    graph, clients, sites = study(seed)
    return roadfl.Problem(roadfl.load_network(graph), clients, sites, weight="people", **terms)


def from_matrix(seed, *, missing=0.0, **terms):
    """Twelve clients of weight 1 and six sites. With missing pairs, the last client is cut off."""
    rng = np.random.default_rng(seed)
    minutes = rng.uniform(1, 30, (12, 6))
    if missing:
        minutes[rng.random(minutes.shape) < missing] = np.nan
        minutes[-1] = np.nan
    table = pd.DataFrame(minutes, index=list("abcdefghijkl"), columns=list("ABCDEF"))
    return roadfl.Problem.from_matrix(table, **terms)


def is_shown(widget):
    return widget.layout.display is None


CASES = {
    "roads": (on_roads, {}, {}),
    "priced": (on_roads, {"opening_cost": "cost"}, {}),
    "cut off": (from_matrix, {"missing": 0.6}, {"objective": "coverage", "count": 1}),
    "standard too short": (from_matrix, {"opening_cost": 9}, {"within": 0.5}),
    "budget of 0": (from_matrix, {"opening_cost": 9, "existing": ["A"]}, {"budget": 0}),
    "small budget": (
        from_matrix,
        {"opening_cost": 9, "capacity": 4},
        {"objective": "coverage", "budget": 10},
    ),
    "capacities": (from_matrix, {"capacity": 3}, {"objective": "coverage", "count": 1}),
    "too little room": (from_matrix, {"capacity": 1}, {"objective": "coverage"}),
    "volumes": (from_matrix, {}, {"count": 2, "min_volume": 3}),
    "spacing": (on_roads, {}, {"count": 2, "spacing": 0.4}),
    "relocation": (from_matrix, {"existing": ["A", "B"]}, {"relocate": 1}),
}


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_every_objective_on_the_list_gives_a_plan(seed, case, monkeypatch):
    monkeypatch.setattr("roadfl.maps.widget.MapWidget.show", lambda *_: None)  # which is slow
    build, terms, start = CASES[case]
    panel = roadfl.Panel(build(seed, **terms), **start)
    offered = panel.objective.options
    assert len(offered) > 1
    for objective in (*offered, *np.random.default_rng(seed).permutation(offered).tolist()):
        panel.objective.value = objective
        assert REFUSAL not in panel.summary.value
        assert panel.plan.objective == objective


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_panel_starts_with_any_objective_and_nothing_else(objective):
    missing = 0 if objective == "backup" else 0.6  # which has no plan if anyone is cut off
    problem = from_matrix(0, missing=missing, opening_cost=9)
    assert roadfl.Panel(problem, objective=objective).plan.objective == objective


@pytest.mark.parametrize(
    ("capacity", "offered"),
    [
        (3, ("cost", "travel", "coverage", "attendance", "fewest", "equity")),
        (1, ("coverage", "attendance", "fewest")),
    ],
)
def test_the_list_has_every_objective_that_the_capacities_allow(capacity, offered):
    panel = roadfl.Panel(from_matrix(0, capacity=capacity), objective="coverage", count=1)
    assert panel.objective.options == offered


def test_a_budget_of_0_that_was_given_holds_for_the_next_objective():
    problem = from_matrix(0, opening_cost=1, existing=["A"])
    panel = roadfl.Panel(problem, objective="travel", budget=0)
    panel.objective.value = "cost"
    assert (panel.plan.objective, panel.plan.opened) == ("cost", ["A"])


def test_the_slider_counts_vehicles_and_may_pass_the_number_of_sites():
    panel = roadfl.Panel(from_matrix(0), objective="expected", within=10, count=3)
    panel.count.value = 9
    assert (panel.count.description, panel.count.value) == ("New vehicles", 9)
    assert panel.plan.sites["vehicles"].sum() == 9
    panel.objective.value = "coverage"
    assert (panel.count.description, len(panel.plan.opened)) == ("New sites", 6)


def test_a_derived_kappa_follows_the_aversion():
    problem = from_matrix(0)
    panel = roadfl.Panel(problem, objective="equity", count=2)
    panel.aversion.value = "3"
    alone = problem.solve(objective="equity", count=2, aversion=3)
    assert panel.plan.value == pytest.approx(alone.value)


def test_the_first_count_grows_until_there_is_room():
    assert roadfl.Panel(from_matrix(0, capacity=2)).count.value == 6


def test_a_count_that_was_given_is_refused_and_not_changed():
    with pytest.raises(roadfl.InfeasibleError):
        roadfl.Panel(from_matrix(0, capacity=2), count=5)


@pytest.fixture
def one_remote_client():
    minutes = pd.DataFrame({"A": [1, 9, 9, 20], "B": [9, 1, 1, 20]}, index=list("wxyz"))
    panel = roadfl.Panel(roadfl.Problem.from_matrix(minutes), count=1, within=5)
    panel.objective.value = "fewest"
    return panel


def test_a_share_that_cannot_be_met_is_lowered_in_plain_sight(one_remote_client):
    panel = one_remote_client
    assert (panel.share.value, panel.plan.opened) == (0.75, ["A", "B"])
    assert "changed share from 100% to 75%" in panel._easing.value
    assert is_shown(panel._easing)


def test_a_share_that_the_user_then_sets_is_refused_and_stays(one_remote_client):
    panel = one_remote_client
    panel.share.value = 0.9
    assert REFUSAL in panel.summary.value
    assert panel.share.value == 0.9
    assert not is_shown(panel._easing)


def test_the_list_follows_the_rules_and_says_what_it_leaves_out():
    panel = roadfl.Panel(from_matrix(0), objective="travel", count=2)
    panel.min_volume.value = "3"
    assert panel.objective.options == ("cost", "travel", "coverage", "equity")
    assert panel.objective.value == "travel"
    assert "Not offered: longest" in panel._not_offered.value
    panel.min_volume.value = ""
    assert "longest" in panel.objective.options


def test_each_change_is_set_beside_the_first_plan():
    panel = roadfl.Panel(from_matrix(0), count=1)
    first = panel.plan
    assert not is_shown(panel._before_and_after)
    panel.count.value = 2
    panel.count.value = 3
    figures = Difference(first._answer, panel.plan._answer).before_and_after
    before = "".join(f"<td>{escape(figure.before)}</td>" for figure in figures)
    after = "".join(f"<td>{escape(figure.after)}</td>" for figure in figures)
    assert before != after
    assert f"<td>first plan</td>{before}" in panel._before_and_after.value
    assert f"<td>this plan</td>{after}" in panel._before_and_after.value
    assert is_shown(panel._before_and_after)


def test_a_sites_name_stays_text():
    minutes = pd.DataFrame({"A": [1, 2], "<i>B</i>": [9, 1]}, index=["x", "y"])
    panel = roadfl.Panel(roadfl.Problem.from_matrix(minutes), count=1)
    panel.count.value = 2
    assert "&lt;i&gt;B" in panel._before_and_after.value
    assert "<i>" not in panel._before_and_after.value


def test_the_earlier_site_stays_among_equally_good_ones():
    minutes = pd.DataFrame({"A": [4, 4], "B": [1, 1], "C": [4, 4]}, index=["x", "y"])
    panel = roadfl.Panel(roadfl.Problem.from_matrix(minutes), count=1, within=5)
    panel.objective.value = "coverage"
    assert panel.plan.opened == ["B"]


def test_a_large_problem_is_not_solved_again_for_the_cost_of_its_rules(monkeypatch):
    monkeypatch.setattr("roadfl.api.panel_words._QUICK_PAIRS", 10)
    with monkeypatch.context() as patch:
        patch.setattr("roadfl.study.rule_cost.search", lambda *_: pytest.fail("Solved again."))
        panel = roadfl.Panel(from_matrix(0), count=2, min_volume=3)
        panel.count.value = 3
    assert "takes another solve" in panel.summary.value
    assert panel.plan.facts["rules"].startswith("Keeping every open site's demand")


def test_a_small_problem_shows_the_cost_of_its_rules():
    panel = roadfl.Panel(from_matrix(0), count=2, min_volume=3)
    assert escape(panel.plan.facts["rules"]) in panel.summary.value
