"""The map and the picture of a plan under rules, against `evaluate`."""

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.base.units import percent_down

from oracles import DATA
from pages import VIEW, at_rest, picture, point_at

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

MARKUP = "<img src=x>"


def points(rng, number):
    return {"lon": rng.uniform(24.937, 24.952, number), "lat": rng.uniform(60.165, 60.177, number)}


@pytest.fixture(scope="module")
def network():
    return roadfl.load_network(DATA / "helsinki.osm.pbf", "walk")


@pytest.fixture(scope="module")
def clients():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(points(rng, 150))
    table["people"] = rng.integers(1, 20, 150)
    table["area"] = np.where(table.lat > 60.171, "north", MARKUP)
    table["standard"] = np.where(table.lat > 60.171, 0.6, 0.35)
    return table


@pytest.fixture(scope="module")
def problem(network, clients):
    """Three sites exist, and the last stands where the one before it does."""
    sites = pd.DataFrame(points(np.random.default_rng(2), 10))
    sites.loc[9] = sites.loc[8]
    sites["id"] = [MARKUP, *"BCDEFGHIJ"]
    sites["today"] = sites.index < 3
    sites["ward"] = ["east", "west", None, "east", "west"] * 2
    return roadfl.Problem(network, clients, sites, weight="people", existing="today")


@pytest.fixture(scope="module")
def plots(network, clients):
    places = pd.DataFrame(points(np.random.default_rng(3), 6)).assign(plot=list("ABCDEF"))
    sizes = pd.DataFrame({"size": ["small", "large"], "most": [400, 900], "price": [100, 170]})
    sites = places.merge(sizes, how="cross")
    sites["id"] = sites["plot"] + sites["size"].str[0]
    problem = roadfl.Problem(network, clients, sites, weight="people", opening_cost="price")
    return problem.solve(quota_by="plot", max_sites=1, max_volume="most")


def sentences(broken):
    return [f"The rule is {rule.condition}, but {how}." for rule, how in broken.items()]


def open_rows(page):
    return sorted(page.evaluate(f"[...{VIEW}.scenario.sites.figures.keys()]"))


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize(
    "rules",
    [
        {"min_volume": 60},
        {"max_volume": 520},
        {"spacing": 0.2},
        {"quota_by": "ward", "min_sites": 2},
        {"quota_by": "ward", "max_sites": {"east": 2}},
        {"relocate": 1},
        {"group_share": 0.6, "by": "area", "within": "standard"},
    ],
    ids=lambda rules: "-".join(rules),
)
def test_a_trial_breaks_the_rules_that_evaluate_finds_broken(show, problem, rules):
    plan = problem.solve(count=2, **rules)
    page = show(plan.map())
    rng = np.random.default_rng(0)
    rows = np.arange(3, 10)
    if "relocate" in rules:  # one stays, since `evaluate` keeps them all if none is named
        rows = np.delete(np.arange(10), open_rows(page)[0])
    verdicts = set()
    for row in [*plan.sites.query('status == "new"').index, *rng.choice(rows, 12).tolist()]:
        page.evaluate(f"{VIEW}.flip({row})")
        tried = problem.evaluate(plan.sites.id[open_rows(page)].tolist(), **rules)
        expected = sentences(tried._answer.broken_rules)
        assert page.locator(".rf-broken").all_text_contents() == expected
        verdicts.add(bool(expected))
    assert True in verdicts


def test_a_click_that_makes_one_change_too_many_says_so(show, problem):
    plan = problem.solve(count=2).what_if(max_changes=1)
    page = show(plan.map())
    page.get_by_text("What if it were here?").click()
    one, other = plan.sites.query("not open").index[:2]
    page.mouse.click(*point_at(page, one))
    assert "breaks none of the rules" in page.inner_text(".rf-panel")
    page.mouse.click(*point_at(page, other))
    names = f"{plan.sites.id[one]}, {plan.sites.id[other]}"
    assert page.inner_text(".rf-broken").endswith(f"did not have {names}.")


def test_each_client_is_coloured_by_its_own_standard(show, problem, clients):
    plan = problem.solve(objective="coverage", count=1, within="standard")
    page = show(plan.map())

    def meets_standard():
        return page.evaluate(f"[...{VIEW}.scenario.dots.band].map((band) => band < 2)")

    assert meets_standard() == (plan._answer.service.travel <= clients.standard).tolist()
    row = plan.sites.query("not open").index[0]
    page.evaluate(f"{VIEW}.flip({row})")
    tried = problem.evaluate([*plan.opened, plan.sites.id[row]])
    is_met = tried._answer.service.travel <= clients.standard
    assert meets_standard() == is_met.tolist()
    share = page.locator(".rf-compared tr", has_text="own standard").locator("td").last
    assert share.inner_text() == percent_down(np.average(is_met, weights=clients.people))
    assert "Within their own standard" in legend_of(plan.plot(view="travel"))


def test_a_site_that_moves_is_listed_as_closing(show, problem):
    plan = problem.solve(relocate=2)
    closed = plan.sites.query("existing and not open").id.tolist()
    assert closed
    page = show(plan.map())
    assert page.locator(".rf-closing bdi").all_text_contents() == closed
    assert "Closes" in page.inner_text(".rf-legend")
    assert legend_of(plan.plot())[-len(closed) :] == [f"Closes: {name}" for name in closed]


def test_a_plot_has_one_marker(show, plots):
    page = show(plots.map())
    picture(page)
    marked = page.evaluate(f"{VIEW}.drawnSites.map(([site]) => site)")
    assert sorted(plots.sites["plot"][marked]) == list("ABCDEF")
    assert set(open_rows(page)) <= set(marked)


def test_a_trial_may_choose_another_size(show, plots):
    page = show(plots.map())
    before = open_rows(page)
    large = plots.sites.query("open and size == 'large'").index[0]
    page.get_by_text("What if it were here?").click()
    page.mouse.click(*point_at(page, large))
    at_rest(page)
    assert "at most 900: met" in page.inner_text(".rf-card")
    assert "small" in page.inner_text(".rf-size")
    page.get_by_text("Try this size").click()
    assert set(open_rows(page)) ^ set(before) == {large, large - 1}
    assert not page.locator(".rf-closing").count()
    assert "too much demand" in page.inner_text(".rf-broken")


def test_the_panels_count_leaves_out_replacements(problem):
    panel = roadfl.Panel(problem, objective="travel", relocate=1)
    assert (panel.count.value, len(panel.plan.opened)) == (0, 3)
    panel.count.value = 1
    panel.relocate.value = "2"
    assert (panel.count.value, len(panel.plan.opened)) == (1, 4)


def test_the_panel_shows_the_standard_that_a_group_share_needs(problem):
    panel = roadfl.Panel(problem, objective="travel", count=2, by="area")
    panel.group_share.value = "0.5"
    assert panel.within.layout.display is None
    assert panel.plan._answer.settings.group_share == 0.5
