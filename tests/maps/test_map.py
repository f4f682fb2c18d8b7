"""The export in real Chromium."""

import io

import folium
import numpy as np
import pytest
from pypdf import PdfReader

import roadfl
from roadfl.maps import encoding, payload
from roadfl.maps.colours import area_colours
from roadfl.maps.scenario import Scenario
from roadfl.maps.summary import summarise

from builders import degrees, study
from pages import MAP, VIEW, picture, point_at

AWKWARD = [
    "</script><script>window.broken=1</script>",
    "<img src=x onerror=window.broken=1>",
    "`${window.broken=1}`",
    "{{ 7*7 }} {% raw %} {#",
    "\"double\" 'single' &amp;",
    "back\\slash\\n \\u0041",
    "<!-- 北京 مستشفى",
    "Töölö 🚲",
]


@pytest.fixture(scope="module")
def plan(helsinki):
    return helsinki.solve()


def test_the_first_view_explains_itself(show, plan):
    page = show(plan.map("Docks"))
    text = page.locator(".rf-panel").inner_text()
    assert page.title() == "Docks"
    assert f"{len(plan.opened)}\nsites open" in text
    assert f"{1000 * plan.statistics()['median'].iloc[0]:.0f} m\ntypical trip" in text
    assert f"{plan.cost:,.0f}" in text
    stated_gap = float(text.split("at most ")[1].split("%")[0]) / 100
    assert plan.gap <= stated_gap < plan.gap + 0.001
    assert page.locator(".rf-site").count() == len(plan.opened)
    assert "OpenStreetMap" in page.locator(".leaflet-control-attribution").inner_text()
    assert page.locator(".leaflet-control-scale").is_visible()


def test_each_layer_switches(show, plan):
    page = show(plan.map())
    page.hover(".leaflet-control-layers")
    first = picture(page)
    boxes = page.locator(".leaflet-control-layers-overlays label").all()
    names = [box.inner_text().strip() for box in boxes]
    assert len(names) == 14
    assert not boxes[names.index("Separators and portals")].locator("input").is_checked()
    for name, box in zip(names[:-1], boxes, strict=False):  # the last is the online tiles
        box.click()
        assert picture(page) != first, name
        box.click()
        assert picture(page) == first, name
    page.mouse.move(0, 0)
    page.get_by_text("How it was solved").click()
    assert "make a ring" in page.locator(".rf-explain").inner_text()


def test_a_site_is_where_it_should_be_and_a_click_highlights_it(show, plan):
    page = show(plan.map())
    site = plan.sites.query("open").sort_values("demand").iloc[-1]
    first = picture(page)
    x, y = point_at(page, site.name)
    true = page.evaluate(f"{MAP}.latLngToContainerPoint([{site.geometry.y}, {site.geometry.x}])")
    assert page.evaluate(f"{VIEW}.position({site.name})") == pytest.approx(true, abs=1)
    page.mouse.click(x, y)
    card = page.locator(".rf-card").inner_text()
    assert site.id in card
    assert f"{site.demand:,.0f}" in card
    assert picture(page) != first
    page.locator(".leaflet-popup-close-button").click()
    assert page.evaluate(f"{VIEW}.selected") == -1


def test_a_click_in_the_list_of_sites_zooms_the_map(show, plan):
    page = show(plan.map())
    scale = page.locator(".leaflet-control-scale").inner_text()
    page.locator(".rf-site").last.click()
    assert page.locator(".leaflet-control-scale").inner_text() != scale


def test_a_closed_card_does_not_take_the_next_click(show, plan):
    page = show(plan.map())
    page.mouse.click(*point_at(page, plan.sites.query("open").index[0]))
    before, after = page.evaluate(
        f"""() => {{
            const card = document.querySelector(".leaflet-popup");
            const box = card.getBoundingClientRect();
            const hit = () => card.contains(document.elementFromPoint(box.x + 30, box.bottom - 30));
            return [hit(), {MAP}.closePopup() && hit()];
        }}"""
    )
    assert (before, after) == (True, False)


@pytest.fixture(scope="module")
def sweep(helsinki):
    return helsinki.sweep(count=[3, 7])


def test_a_sweep_switches_by_its_buttons_and_its_curve(show, sweep):
    page = show(sweep.map())
    first = picture(page)
    page.get_by_role("button", name="7 new sites").click()
    assert page.locator(".rf-site").count() == 7
    assert picture(page) != first
    page.locator(".rf-curve").click(position={"x": 20, "y": 60})
    assert page.locator(".rf-site").count() == 3


def test_a_comparison_shows_both_plans_and_switches_between_them(show, sweep):
    page = show(roadfl.compare(sweep[3], sweep[7]).map())
    assert page.locator(".rf-compared tr").last.inner_text().split() == ["Open", "sites", "3", "7"]
    assert "Shorter trips" in page.locator(".rf-facts").inner_text()
    page.get_by_role("button", name="Before").click()
    assert page.locator(".rf-site").count() == 3


def test_awkward_names_are_shown_literally(show):
    graph, clients, sites = study()
    for k, (*_, data) in enumerate(graph.edges(data=True)):
        data["name"] = AWKWARD[k % 8]
    corners = [graph.nodes[node] for node in (9, 11, 13, 25, 29, 41, 43, 45)]
    east = [corner["x"] for corner in corners]
    north = [corner["y"] for corner in corners]
    places = sites.geometry.from_xy(east, north, crs=sites.crs)
    sites = sites.assign(id=AWKWARD).set_geometry(places)
    clients = clients.assign(id=clients.id + AWKWARD[1]).rename(columns={"people": AWKWARD[0]})
    problem = roadfl.Problem(roadfl.load_network(graph), clients, sites, weight=AWKWARD[0])
    plan = problem.solve(count=8)
    title = " ".join(AWKWARD)
    page = show(plan.map(title))
    assert page.title() == page.locator("h1").inner_text() == title
    assert sorted(page.locator(".rf-site bdi").all_inner_texts()) == sorted(AWKWARD)
    for site, name in enumerate(AWKWARD):
        page.mouse.move(*point_at(page, site))
        assert page.locator(".leaflet-tooltip").last.inner_text() == name
        page.mouse.click(*point_at(page, site))
        assert page.locator(".rf-card strong").last.inner_text() == name
        page.evaluate(f"void {MAP}.closePopup()")
    assert page.evaluate("window.broken") is None
    change = roadfl.compare(plan, plan.what_if(close=AWKWARD[:2], count=6))
    assert AWKWARD[0] in show(change.map()).locator(".rf-facts").inner_text()
    for shown in (change, plan, plan.map(title)):
        assert "<script" not in shown._repr_html_()


def test_users_can_add_to_the_map(show, town_plan):
    drawn = town_plan.map()
    assert isinstance(drawn, folium.Map)
    drawn.get_root().render()  # as when a notebook has shown it once
    mine = folium.FeatureGroup("Mine").add_to(drawn)
    folium.Marker(degrees(350, 350)[::-1], popup="Town hall").add_to(mine)
    folium.LayerControl().add_to(drawn)
    page = show(drawn)
    page.locator(".leaflet-marker-icon").click()
    assert page.locator(".leaflet-popup-content").inner_text() == "Town hall"
    assert page.locator(".leaflet-control-layers").count() == 1
    assert "Mine" in page.locator(".leaflet-control-layers").text_content()


def test_the_page_fits_a_phone_and_prints_from_it_on_one_sheet(show, plan):
    page = show(plan.map(), width=375, height=700)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    for part in ("h1", ".rf-proof", ".leaflet-control-attribution", ".folium-map"):
        box = page.locator(part).first.bounding_box()
        assert box["x"] + box["width"] <= 375, part
        assert box["y"] + box["height"] <= 700, part
    for paper in ("A4", "Letter"):
        (sheet,) = PdfReader(io.BytesIO(page.pdf(format=paper))).pages
        assert "OpenStreetMap" in sheet.extract_text()
        assert "(proven)" in sheet.extract_text()


def test_many_clients_are_grouped_and_the_map_says_so(show, plan, monkeypatch):
    monkeypatch.setattr(payload, "MOST_DOTS", 200)
    monkeypatch.setattr(payload, "MOST_ROADS", 2000)
    page = show(plan.map())
    text = page.locator(".rf-legend").inner_text()
    assert f"{len(plan.assignments)} buildings are drawn as" in text
    assert "2,000 busiest" in text
    assert page.evaluate(f"{VIEW}.scenario.dots.length") <= 200
    drawn_weight = sum(page.evaluate(f"{VIEW}.scenario.dots.weight"))
    assert drawn_weight == pytest.approx(plan.assignments.weight.sum(), rel=1e-3)


def test_neighbours_differ_in_colour(plan):
    answer = plan._answer
    colour = area_colours(answer, {})
    streets = answer.question.streets
    tail_site = answer.routes.node_site[streets.tail]
    head_site = answer.routes.node_site[streets.head]
    on_a_border = tail_site != head_site
    assert on_a_border.sum() > 100
    assert (colour[tail_site] != colour[head_site])[on_a_border].all()


def test_a_sweep_holds_the_roads_once(helsinki):
    scenarios = [Scenario("", plan._answer) for plan in helsinki.sweep(count=[2, 3, 4])]
    assert len({each["roads"] for each in payload.payload(scenarios, "")["scenarios"]}) == 1


def test_numbers_are_packed_five_bits_a_character():
    assert encoding.pack(np.array([0, 1, 0, 16, 16])) == "ACBgBA"


def test_a_failed_layer_leaves_the_plan_standing(show, town_plan):
    drawn = town_plan.map()
    areas = town_plan.catchments
    folium.Choropleth(areas, areas, ["site", "demand"], "feature.properties.site").add_to(drawn)
    page = show(drawn)
    assert page.locator(".rf-site").count() == len(town_plan.opened)
    assert "could not be drawn" in page.locator(".rf-panel").inner_text()
    assert page.locator(".leaflet-control-layers").count() == 1
    assert any("d3" in trouble for trouble in show.trouble)
    show.trouble.clear()


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"objective": "coverage", "within": 0.3, "count": 2}, "within 300 m"),
        ({"objective": "attendance", "within": 0.3, "count": 2}, "expected to come"),
        ({"objective": "longest", "count": 2}, "longest trip"),
        ({"objective": "cheapest", "within": 0.5, "share": 0.8}, "to open"),
    ],
)
def test_the_first_tile_follows_the_objective(town_problem, asked, words):
    assert summarise(Scenario("", town_problem.solve(**asked)._answer))["tiles"][0][1] == words
