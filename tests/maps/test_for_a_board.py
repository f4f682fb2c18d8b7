"""What a board reads first, on screen and on paper."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import roadfl
from roadfl.base.notes import doubting, routine

from pages import VIEW


def from_table(travel, people, sites=None, weight="people", **terms):
    matrix = pd.DataFrame(travel, index=list(people))
    clients = pd.DataFrame({"id": list(people), weight: list(people.values())})
    return roadfl.Problem.from_matrix(matrix, clients, sites, unit="km", weight=weight, **terms)


def twins(**terms):
    """A serves the town. B and C each serve the farm, and D serves nobody."""
    travel = {"A": [1, 9], "B": [9, 1], "C": [9, 2], "D": [8, 8], "E": [7, 7]}
    return from_table(travel, {"town": 90, "farm": 10}, **terms)


def covering(sites):
    return twins().evaluate(list(sites), objective="coverage", within=3)


def printed(page):
    sheets = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
    return [" ".join(sheet.extract_text().split()) for sheet in sheets]


def test_a_site_that_adds_nothing_is_named_straight_after_the_result():
    facts = covering("ABD").facts
    assert list(facts)[:2] == ["result", "adds"]
    assert facts["adds"].startswith("The new site at D (number 3 on the map) adds nothing.")


def test_nothing_is_said_when_every_site_adds_something():
    assert "adds" not in covering("AB").facts


def test_of_two_sites_that_stand_in_for_each_other_one_is_needed():
    words = covering("ABC").facts["adds"]
    assert words.endswith("One of the two is needed: without C, B adds 10.0% of people.")


def test_two_needless_sites_can_both_go():
    assert "Dropping both also loses little" in covering("ABDE").facts["adds"]


def test_a_site_that_adds_little_may_be_needed_for_the_share():
    problem = from_table({"A": [1, 9], "B": [9, 1]}, {"town": 9999, "hut": 1})
    words = problem.solve(objective="fewest", within=3).facts["adds"]
    assert "adds next to nothing. It adds under 0.1% of people." in words
    assert words.endswith("Still, it is needed to cover everyone.")


def test_sentences_use_the_nouns_of_the_data():
    sites = pd.DataFrame({"id": ["A", "B"], "amenity": ["pharmacy", None]})
    problem = from_table(
        {"A": [1, 9], "B": [9, 1]}, {"town": 3, "farm": 1}, sites, "admissions", existing=["A"]
    )
    result = problem.solve(objective="coverage", within=3, count=1).facts["result"]
    assert result == "1 new pharmacy and 1 existing bring 100% of admissions within 3 km."


def test_the_page_says_what_each_site_adds(show):
    page = show(covering("ABD").map())
    assert "D (number 3 on the map) adds nothing" in page.locator(".rf-idle-sites").inner_text()
    assert page.locator(".rf-adds").all_inner_texts() == [
        "adds 90.0% of people",
        "adds 10.0% of people",
        "adds nothing",
    ]


@pytest.mark.filterwarnings("ignore::roadfl.base.errors.RoadFLWarning")
@pytest.mark.parametrize(("share", "banner"), [(0.6, "Few homes"), (0.02, "Trips leave out")])
def test_the_banner_goes_to_the_most_serious_warning(show, share, banner):
    problem = from_table({"A": [1, np.nan], "B": [2, np.nan]}, {"town": 90, "isle": 10})
    answer = problem.solve(count=1)._answer
    notes = (routine("A trifle."), doubting("Few homes are mapped.", share))
    answer = replace(answer, question=replace(answer.question, notes=notes), notes=())
    page = show(roadfl.Plan(answer).map())
    assert page.locator(".rf-banner").inner_text().startswith(banner)
    assert "A trifle." not in page.locator(".rf-panel").inner_text()
    page.locator(".rf-notes summary").click()
    assert "A trifle." in page.locator(".rf-panel").inner_text()
    assert "Few homes are mapped." in printed(page)[0]


def test_a_print_lists_every_open_site(show):
    names = [f"S{number:03}" for number in range(230)]
    travel = pd.DataFrame(9 - 8 * np.eye(len(names)), index=names, columns=names)
    sites = pd.DataFrame({"id": names, "lon": np.linspace(0, 1, len(names)), "lat": 50.0})
    clients = sites.assign(lat=50.1)
    plan = roadfl.Problem.from_matrix(
        travel, clients, sites, unit="km", direction="to_site"
    ).evaluate(names)
    text = " ".join(printed(show(plan.map())))
    assert [name for name in names if name not in text] == []


def test_clients_with_no_locations_are_listed_under_their_sites(show):
    page = show(covering("AB").map())
    first = page.locator(".rf-load").first
    assert "1. A: 90 people." in first.inner_text()
    first.locator("summary").click()
    first.locator("table").wait_for()
    assert first.locator("tr").last.inner_text().split() == ["town", "90", "1.0", "km"]


def test_how_it_was_solved_is_not_offered_for_given_sites(show, helsinki):
    page = show(helsinki.evaluate(helsinki.sites["id"][:2].tolist()).map())
    assert page.get_by_text("By length of trip", exact=True).first.is_visible()
    assert page.get_by_text("How it was solved").count() == 0


def test_a_card_keeps_clear_of_the_layers_button(show, helsinki):
    plan = helsinki.evaluate(helsinki.sites["id"][:1].tolist())
    page = show(plan.map())
    site = plan.sites.query("open").index[0]
    page.evaluate(
        f"""() => {{
          const {{ map, view }} = document.querySelector(".folium-map").roadfl;
          const corner = [map.getSize().x - 20, 60];
          map.panBy(view.position({site}).subtract(corner), {{ animate: false }});
          view.select({site}, false);
        }}"""
    )
    page.wait_for_function(f"{VIEW}.selected === {site}")
    page.wait_for_function("!document.querySelector('.leaflet-pan-anim')")
    card = page.locator(".leaflet-popup").bounding_box()
    assert card["x"] + card["width"] <= page.locator(".leaflet-control-layers").bounding_box()["x"]
