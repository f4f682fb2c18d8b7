"""A reader's own trial, made by clicking, against `evaluate`."""

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.base.units import amount, percent_down, trip, up
from roadfl.maps import trial
from roadfl.solver.model.curves import Loss

from gravity import Gravity, pull, registered
from oracles import DATA
from pages import at_rest, picture, point_at

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def expected(plan, metric, within):
    figures = plan.statistics(within).iloc[0]
    trips = [trip(figures[key], metric) for key in ("mean", "median")]
    trips += [trip(figures[key], metric, up) for key in ("p90", "longest")]
    return [str(len(plan.opened)), percent_down(figures.iloc[-1]), *trips, amount(plan.cost)]


def column(page, number):
    return page.locator(f".rf-compared td:nth-child({number})").all_inner_texts()[:7]


@pytest.mark.parametrize(
    ("mode", "metric", "direction", "within", "call_out"),
    [
        ("walk", "distance", "to_site", 0.3, 0),
        ("drive", "time", "from_site", 1, 0),
        ("drive", "time", "from_site", 3, 2),
    ],
)
def test_clicks_give_the_figures_of_evaluate(show, mode, metric, direction, within, call_out):
    network = roadfl.load_network(DATA / "helsinki.osm.pbf", mode)
    options = {"metric": metric, "direction": direction, "opening_cost": 900, "call_out": call_out}
    problem = roadfl.Problem(network, sites="osm:junctions:200", **options)
    plan = problem.solve(count=4, within=within)
    page = show(plan.map())
    page.get_by_text("What if it were here?").click()
    first = picture(page)
    opened = set(plan.opened)
    sites = plan.sites
    for row in (sites.query("open").index[0], *sites.query("not open").index[[2, 9]]):
        page.mouse.click(*point_at(page, row))
        opened ^= {sites.id[row]}
        tried = problem.evaluate(opened)
        assert column(page, 2) == expected(plan, metric, within)
        assert column(page, 3) == expected(tried, metric, within)
        assert sorted(page.locator(".rf-site span").all_inner_texts()) == sorted(
            map(amount, tried.loads().demand)
        )
    assert picture(page) != first
    text = page.locator(".rf-panel").inner_text()
    assert "nothing is proven" in text
    assert "(proven)" not in text
    page.get_by_text("Reset to the plan").click()
    page.mouse.move(0, 0)
    assert picture(page) == first


def test_a_trial_on_a_matrix_says_who_is_cut_off(show):
    travel = pd.DataFrame({"A": [1, 4, None], "B": [3, 1, 2]}, list("abc"))
    sites = pd.DataFrame({"id": ["A", "B"], "lon": [10, 10.1], "lat": [50, 50.1]})
    page = show(roadfl.Problem.from_matrix(travel, sites=sites).solve(count=2).map())
    page.mouse.click(*point_at(page, 1))
    at_rest(page)
    page.get_by_text("Try closing it").click()
    assert column(page, 3)[:2] == ["1", "2.5 min"]
    assert "different clients" in page.locator(".rf-panel").inner_text()


@pytest.fixture
def gravity():
    with registered(Gravity()) as objective:
        yield objective


@pytest.mark.parametrize(
    ("asked", "row"),
    [
        ({"objective": "attendance"}, "Expected to come"),
        ({"objective": "attendance", "decay": "exponential"}, "Expected to come"),
        ({"objective": "attendance", "decay": lambda km: 0.9 if km < 0.2 else 0.3}, "Expected"),
        ({"objective": "gravity"}, "Of visits drawn"),
    ],
    ids=["linear", "exponential", "own", "new objective"],
)
@pytest.mark.usefixtures("gravity")
def test_a_trial_scores_the_objectives_curve(show, town_problem, asked, row):
    plan = town_problem.solve(count=2, within=0.4, **asked)
    page = show(plan.map())
    page.get_by_text("What if it were here?").click()
    added = plan.sites.query("not open").index[0]
    page.mouse.click(*point_at(page, added))
    tried = town_problem.evaluate([*plan.opened, plan.sites.id[added]], within=0.4, **asked)
    cells = page.locator(".rf-compared tr", has_text=row).locator("td").all_inner_texts()
    assert cells[-2:] == [percent_down(plan.value), percent_down(tried.value)]


def test_a_thinned_curve_is_small_and_stays_near():
    curve = Loss.of(lambda travel: pull(travel, 5) if travel < 7 else 0.0, 5)
    thinned = trial.thinned(curve)
    assert len(thinned.travel) < len(curve.travel) / 10
    assert np.abs(thinned(curve.travel) - curve.lost).max() <= trial.CURVE_ACCURACY


def test_an_objective_may_turn_it_off(show, town_problem, gravity):
    gravity.trial_refusal = "rivals draw visits too"
    page = show(town_problem.solve(objective="gravity", count=2, within=0.4).map())
    assert "off here: rivals draw visits too" in page.inner_text(".rf-panel")


def test_it_is_off_for_a_curve_with_too_many_knots(town_problem, monkeypatch):
    monkeypatch.setattr(trial, "MOST_KNOTS", 10)
    plan = town_problem.solve(objective="attendance", decay="exponential", count=2, within=0.4)
    assert '"off":"the decay bends too often' in plan.map().get_root().render()


def test_it_is_off_where_it_cannot_be_exact(show, town_plan, monkeypatch):
    page = show(town_plan.what_if(capacity=400).map())
    assert "off here: who goes where depends on the capacities" in page.inner_text(".rf-panel")
    monkeypatch.setattr(trial, "MOST_ARCS", 10)
    page = show(town_plan.map())
    assert "too large" in page.inner_text(".rf-panel")
    assert not page.get_by_text("What if it were here?").count()


@pytest.mark.parametrize("asked", [{"aversion": 2}, {"kappa": 1e-9}, {"kappa": 20}], ids=str)
def test_a_trial_gives_the_equivalent_trip(show, town_problem, asked):
    plan = town_problem.solve(objective="equity", count=2, **asked)
    page = show(plan.map())
    page.get_by_text("What if it were here?").click()
    added = plan.sites.query("not open").index[0]
    page.mouse.click(*point_at(page, added))
    kappa = plan._answer.settings.kappa
    sites = [*plan.opened, plan.sites.id[added]]
    tried = town_problem.evaluate(sites, objective="equity", kappa=kappa)
    row = page.locator(".rf-compared tr", has_text="Equivalent trip")
    figures = [trip(each.value, "distance", up) for each in (plan, tried)]
    assert row.locator("td").all_inner_texts() == figures


def test_the_equivalent_trip_does_not_overflow(show):
    travel = pd.DataFrame({"A": [1, 90], "B": [90, 2]}, list("ab"))
    sites = pd.DataFrame({"id": ["A", "B"], "lon": [10, 10.1], "lat": [50, 50.1]})
    problem = roadfl.Problem.from_matrix(travel, sites=sites)
    page = show(problem.solve(objective="equity", count=2, kappa=10).map())
    page.mouse.click(*point_at(page, 1))
    at_rest(page)
    page.get_by_text("Try closing it").click()
    row = page.locator(".rf-compared tr", has_text="Equivalent trip")
    assert row.locator("td").last.inner_text() == trip(90 - np.log(2) / 10, "time", up)
