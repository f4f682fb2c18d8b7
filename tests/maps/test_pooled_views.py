"""Maps of fleets, backup and market share, on a small matrix that is worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import roadfl
from roadfl.maps import payload
from roadfl.maps.colours import BY_SUPPLY

from pages import VIEW, at_rest, point_at

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

RIVAL = "<img src=x onerror=alert(1)> $x^$"
TRAVEL = pd.DataFrame({"A": [1, 2, 8, 9], "B": [8, 4, 1, 9], RIVAL: [4, 4, 4, 1]}, list("abcd"))
CLIENTS = pd.DataFrame(
    {"id": list("abcd"), "lon": [10, 10.03, 10.07, 10.1], "lat": 50.03, "people": [4, 3, 2, 1]}
)
SITES = pd.DataFrame(
    {
        "id": TRAVEL.columns,
        "lon": [10, 10.05, 10.1],
        "lat": 50.0,
        "today": [True, False, False],
        "rival": [False, False, True],
        "area": [1.0, 1.0, 4.0],
    }
)
FLEET = {"objective": "expected", "busy": 0.5, "within": 5}
MARKET = {"objective": "market", "power": 1}


def problem_of(clients=CLIENTS):
    return roadfl.Problem.from_matrix(
        TRAVEL,
        clients=clients,
        sites=SITES,
        weight="people",
        existing="today",
        competitors="rival",
        attraction="area",
    )


@pytest.fixture(scope="module")
def problem():
    return problem_of()


@pytest.fixture(scope="module")
def fleet(problem):
    """Two vehicles at A and one at B: the clients have 2, 3, 1 and 0 within reach."""
    return problem.evaluate({"A": 2, "B": 1}, **FLEET)


@pytest.fixture(scope="module")
def market(problem):
    """Our shares are 9/17, 3/7, 9/17 and 1/19."""
    return problem.solve(count=1, **MARKET)


def legend(page):
    return page.locator(".rf-levels li").all_inner_texts()


def of_dots(page, key):
    return page.evaluate(f"Array.from({VIEW}.scenario.dots.{key})")


def dot_position(page, dot):
    at_rest(page)
    return page.evaluate(
        """(dot) => {
          const { map, view } = document.querySelector('.folium-map').roadfl;
          const { x, y } = view.scenario.dots;
          view.redraw();
          const at = map.latLngToContainerPoint(map.unproject([x[dot], y[dot]], 18));
          const box = map.getContainer().getBoundingClientRect();
          return [box.x + at.x, box.y + at.y];
        }""",
        dot,
    )


def painted(page, dot):
    """Give the colour that the canvas has at a dot."""
    return page.evaluate(
        """([x, y]) => {
          const canvas = document.querySelector('.rf-canvas');
          const box = canvas.getBoundingClientRect();
          const scale = canvas.width / box.width;
          const context = canvas.getContext('2d');
          const { data } = context.getImageData((x - box.x) * scale, (y - box.y) * scale, 1, 1);
          return '#' + [...data.slice(0, 3)].map((v) => v.toString(16).padStart(2, '0')).join('');
        }""",
        dot_position(page, dot),
    )


def card_of_site(page, site):
    page.mouse.click(*point_at(page, site))
    return page.inner_text(".rf-card")


def test_a_fleet_opens_coloured_by_the_vehicles_within_reach(show, fleet):
    page = show(fleet.map())
    assert [painted(page, dot) for dot in range(4)] == [BY_SUPPLY[n] for n in (2, 3, 1, 0)]
    assert legend(page)[:4] == ["None (10.0%)", "One (20.0%)", "Two (40.0%)", "Three (30.0%)"]


def test_a_stations_card_gives_its_vehicles_and_the_new_ones(show, fleet):
    assert "2 vehicles, 1 new" in card_of_site(show(fleet.map()), 0)


def test_a_places_card_gives_the_chance_of_a_free_vehicle(show, fleet):
    page = show(fleet.map())
    page.mouse.click(*dot_position(page, 1))
    assert page.locator(".rf-card dd").all_inner_texts()[1:3] == ["3", "87.5%"]


def test_backup_tells_one_site_from_two(show, problem):
    page = show(problem.evaluate(["A", "B"], objective="backup", within=5).map())
    assert legend(page) == ["None (10.0%)", "One (60.0%)", "Two or more (30.0%)"]


def test_a_market_opens_coloured_by_our_share(show, market):
    page = show(market.map())
    assert [painted(page, dot) for dot in range(4)] == [BY_SUPPLY[n] for n in (4, 3, 4, 1)]


@pytest.mark.parametrize("scenario", ["Plan", "Today", "What changes"])
def test_a_competitor_has_a_marker_of_its_own(show, market, scenario):
    page = show(market.map())
    page.get_by_role("button", name=scenario, exact=True).click()
    assert "Competitor" in page.locator(".rf-legend li").all_inner_texts()
    assert card_of_site(page, 2).split() == [*RIVAL.split(), "Competitor", "Attraction", "4"]


def test_clients_share_a_dot_only_with_those_of_their_colour(show, fleet, monkeypatch):
    monkeypatch.setattr(payload, "MOST_DOTS", 1)
    monkeypatch.setattr("roadfl.maps.dots.client_bands", lambda answer: np.zeros(4, int))
    assert sorted(of_dots(show(fleet.map()), "level")) == [0, 1, 2, 3]


def test_a_comparison_marks_a_moved_vehicle_although_no_trip_changes(show, fleet):
    moved = problem_of(CLIENTS[::-1]).evaluate({"A": 1, "B": 2}, **FLEET)
    page = show(roadfl.compare(fleet, moved).map())
    shifts = dict(zip(of_dots(page, "ids"), of_dots(page, "shift"), strict=True))
    assert shifts == {"a": -1, "b": 0, "c": 1, "d": 0}
    assert "1 vehicle, was 2" in page.inner_text(".rf-sites")


def test_each_plan_of_a_sweep_has_its_own_colours(show, problem):
    page = show(problem.sweep(count=[1, 3], **FLEET).map())
    first = of_dots(page, "level")[1]
    page.locator(".rf-scenario").last.click()
    assert (first, of_dots(page, "level")[1]) == (2, 4)


def test_the_trial_is_off_with_its_reason(show, market):
    page = show(market.map())
    assert "off here: the result depends on all the sites" in page.inner_text(".rf-panel")


def test_the_picture_shows_the_vehicles_and_the_competitors(fleet):
    axes = fleet.plot()
    axes.figure.canvas.draw()
    entries = [text.get_text() for text in axes.get_legend().get_texts()]
    on_the_map = [text.get_text() for text in axes.texts]
    pyplot.close(axes.figure)
    assert {"Three (30.0%)", "Competitor"} <= set(entries)
    assert "\N{MULTIPLICATION SIGN}2, 1 new" in on_the_map
