import copy
import socket

import numpy as np
import osmnx as ox
import pytest
import shapely

import roadfl
from roadfl.network import download

from oracles import DATA
from standin import BOX, PLACE, elements, serving

USUAL_PAUSES = download._RETRY_PAUSES
pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "_RETRY_PAUSES", (0.01, 0.01))
    monkeypatch.setattr(ox.settings, "doh_url_template", None)
    with serving() as running:
        for name in ("overpass", "nominatim"):
            monkeypatch.delenv(f"ROADFL_{name.upper()}_URL", raising=False)
            monkeypatch.setattr(ox.settings, f"{name}_url", running.url)
        yield running


def snapshot():
    """The global state that a download borrows, and must give back."""
    settings = vars(ox.settings)
    values = {name: copy.copy(settings[name]) for name in ox.settings.__annotations__}
    return values, socket.getaddrinfo


@pytest.mark.parametrize("mode", ["drive", "walk", "bike"])
def test_a_download_and_an_extract_give_the_same_distances(server, mode):
    local = roadfl.load_network(DATA / "helsinki.osm.pbf", mode, within=BOX)
    downloaded = roadfl.load_network(BOX, mode, margin=0)
    homes = roadfl.buildings(local)
    site = roadfl.junctions(local).iloc[[9]]

    def travel(network, metric):
        problem = roadfl.Problem(network, homes, site, opening_cost=1, metric=metric)
        return problem.solve().assignments.travel

    for metric in ("distance", "time"):
        expected = travel(local, metric)
        assert expected.notna().sum() > 100
        np.testing.assert_allclose(travel(downloaded, metric), expected, rtol=0.005)


def test_a_way_tagged_against_its_drawing_keeps_its_direction(server, monkeypatch):
    ways = [item for item in elements("highway") if item.get("tags", {}).get("oneway") == "yes"]
    before = roadfl.load_network(BOX)
    for way in (way for way in ways if way["type"] == "way"):
        monkeypatch.setitem(way, "nodes", way["nodes"][::-1])
        monkeypatch.setitem(way["tags"], "oneway", "-1")
    monkeypatch.setenv("ROADFL_CACHE", "another")
    homes = roadfl.junctions(before)
    travel = [
        roadfl.Problem(network, homes, homes[:1], opening_cost=1).solve().assignments.travel
        for network in (before, roadfl.load_network(BOX))
    ]
    np.testing.assert_allclose(*travel, atol=1e-4)


def test_a_place_name_and_a_cost_are_enough(server, tmp_path):
    before = snapshot()
    network = roadfl.load_network("Kluuvi", "walk")
    plan = roadfl.Problem(network, opening_cost=10_000).solve()
    assert plan.certified
    assert len(plan.assignments) > 100
    assert "Kluuvi, Helsinki" in repr(network)
    assert len(roadfl.tagged(network, "amenity=bicycle_rental")) > 3
    assert snapshot() == before
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]
    assert not list((tmp_path / "cache").glob("*.json"))  # OSMnx's own default folder

    asked = server.requests
    assert roadfl.load_network("Kluuvi", "walk").roads.equals(network.roads)
    assert roadfl.load_network(shapely.box(*BOX), "walk").roads.equals(network.roads)
    assert server.requests == asked


def test_a_tag_cannot_break_out_of_the_query(server):
    network = roadfl.load_network(BOX)
    with pytest.raises(roadfl.InputError, match="nothing tagged"):
        roadfl.tagged(network, {"amenity": "a'\"];out;"})
    assert "['amenity'='a\\'\"];out;']" in server.queries[-1]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (429, "rate limit"),
        (504, "busy"),
        (500, "status 500"),
        ("empty", "no complete roads"),
        ("no nodes", "no complete roads"),
        ("remark", "cut short.*timed out"),
        ("half", "cut short"),
        ("dropped", "No whole answer"),
        ("silent", "No whole answer"),
        ("drip", "too slowly"),
    ],
)
def test_a_failure_is_named_and_not_cached(server, monkeypatch, fault, words):
    elements("highway")
    if fault in ("silent", "drip"):
        monkeypatch.setattr(ox.settings, "requests_timeout", 0.7)
    server.fault = fault
    before = snapshot()
    with pytest.raises(roadfl.DownloadError, match=words):
        roadfl.load_network(BOX)
    assert server.requests <= 3
    assert snapshot() == before
    assert not list(download.cache_folder().glob("*.json"))


def test_an_unknown_place_is_named(server):
    with pytest.raises(roadfl.DownloadError, match="no area called 'Atlantis'"):
        roadfl.load_network("Atlantis")


def test_with_no_connection_the_advice_is_to_check_it(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(roadfl.DownloadError, match="Check the connection"):
        roadfl.load_network(BOX)


def test_a_skipped_town_is_named(server):
    town = {"display_name": "Kluuvi town", "lon": "25.9", "lat": "60.17", "importance": 2}
    server.places = [town | {"geojson": {"type": "Point"}}, PLACE | {"type": "golf_course"}]
    with pytest.warns(roadfl.RoadFLWarning) as caught:
        plan = roadfl.Problem(roadfl.load_network("Kluuvi")).solve(count=1)
    assert "Kluuvi town, has no boundary and was skipped" in str(caught[0].message)
    assert "(golf_course), 53.0 km from it" in str(caught[0].message)
    assert plan.facts["roads"].startswith("Kluuvi, Helsinki: an area of 0.72")
    assert server.agent.startswith("roadfl/")


def test_roads_keep_a_margin_and_points_do_not(server):
    network = roadfl.load_network(BOX)
    assert not network.roads.to_crs(4326).within(shapely.box(*BOX)).all()
    for found in (roadfl.junctions(network), roadfl.buildings(network)):
        assert found.within(shapely.box(*BOX)).all()


def test_a_rate_limit_is_waited_out(server, monkeypatch):
    monkeypatch.setattr(download, "_RETRY_PAUSES", USUAL_PAUSES)
    server.fault = 429
    waits = []

    def recover_after_a_pause(seconds):
        waits.append(seconds)
        if seconds:
            server.fault = None

    monkeypatch.setattr(download.time, "sleep", recover_after_a_pause)
    assert len(roadfl.load_network(BOX).roads)
    assert max(waits) >= 30


def test_good_tiles_outlast_a_failed_one(server, monkeypatch):
    monkeypatch.setattr(ox.settings, "max_query_area_size", 600_000)
    server.fault = 500
    server.requests_before_fault = 1
    with pytest.raises(roadfl.DownloadError, match="1 of 2 tiles are cached"):
        roadfl.load_network(BOX, margin=0)
    server.fault = None
    assert len(roadfl.load_network(BOX, margin=0).roads)
    assert server.requests == 3


def test_far_islands_are_measured_without_the_sea_between(server):
    islands = shapely.MultiPolygon(
        [shapely.box(*BOX), *(shapely.box(x, 57, x + 0.01, 57.01) for x in (20, 30))]
    )
    assert len(roadfl.load_network(islands).roads)
    assert server.requests <= 8


def test_the_map_fetches_its_names_or_says_that_it_could_not(server):
    plans = [roadfl.Problem(roadfl.load_network(BOX)).solve(count=1) for _ in range(2)]
    server.fault = 500
    with pytest.warns(roadfl.RoadFLWarning, match="The map has no water"):
        assert '"Kluuvi"' not in plans[0].map().get_root().render()
    server.fault = None
    assert '"Kluuvi"' in plans[1].map().get_root().render()


@pytest.mark.parametrize("path", ["/api", "/api/", "/api/interpreter", "/api/interpreter/"])
def test_the_overpass_address_may_end_in_interpreter(server, monkeypatch, path):
    monkeypatch.setenv("ROADFL_OVERPASS_URL", server.url + path)
    roadfl.load_network(BOX, margin=0)
    assert server.posted_to == "/api/interpreter"
