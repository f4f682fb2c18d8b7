"""A reader's own trial, made by clicking, against `evaluate`."""

import pandas as pd
import pytest

import roadfl
from roadfl.base.units import amount, percent_down, trip, up
from roadfl.maps import trial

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
    ("mode", "metric", "direction", "within"),
    [("walk", "distance", "to_site", 0.3), ("drive", "time", "from_site", 1)],
)
def test_clicks_give_the_figures_of_evaluate(show, mode, metric, direction, within):
    network = roadfl.load_network(DATA / "helsinki.osm.pbf", mode)
    options = {"metric": metric, "direction": direction, "opening_cost": 900}
    problem = roadfl.Problem(network, sites="osm:junctions:200", **options)
    plan = problem.solve(count=4, within=within)
    page = show(plan.map())
    page.get_by_text("What if it were here?").click()
    first, opened, sites = picture(page), set(plan.opened), plan.sites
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
    assert "Proven" not in text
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


def test_it_is_off_where_it_cannot_be_exact(show, town_plan, monkeypatch):
    page = show(town_plan.what_if(capacity=400).map())
    assert "off here: who goes where depends on the capacities" in page.inner_text(".rf-panel")
    monkeypatch.setattr(trial, "MOST_ARCS", 10)
    page = show(town_plan.map())
    assert "too large" in page.inner_text(".rf-panel")
    assert not page.get_by_text("What if it were here?").count()
