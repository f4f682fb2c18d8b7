import copy
import socket

import numpy as np
import osmnx as ox
import pytest
import shapely

import roadfl
from roadfl.network import download

from oracles import DATA
from standin import BOX, elements, serving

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
    values = {
        k: copy.copy(v) for k, v in vars(ox.settings).items() if k in ox.settings.__annotations__
    }
    return values, socket.getaddrinfo


@pytest.mark.parametrize("mode", ["drive", "walk", "bike"])
def test_a_download_and_an_extract_give_the_same_distances(server, mode):
    local = roadfl.load_network(DATA / "helsinki.osm.pbf", mode, within=BOX)
    homes, site = roadfl.buildings(local), roadfl.junctions(local).iloc[[9]]
    travel = [
        roadfl.Problem(network, homes, site, opening_cost=1, metric=metric)
        .solve()
        .assignments.travel
        for metric in ("distance", "time")
        for network in (local, roadfl.load_network(BOX, mode))
    ]
    assert travel[0].notna().sum() > 100
    np.testing.assert_allclose(travel[1::2], travel[::2], rtol=0.005)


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
    server.fault, before = fault, snapshot()
    with pytest.raises(roadfl.DownloadError, match=words):
        roadfl.load_network(BOX)
    assert server.requests <= 3
    assert snapshot() == before
    assert not list(download.cache_folder().glob("*.json"))


def test_an_unknown_place(server):
    with pytest.raises(roadfl.DownloadError, match="no area called 'Atlantis'"):
        roadfl.load_network("Atlantis")


def test_no_connection(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(roadfl.DownloadError, match="Check the connection"):
        roadfl.load_network(BOX)
