"""plan.gpkg as QGIS draws it, with no plugin."""

import json
import re
import sqlite3
from contextlib import closing

import geopandas as gpd
import pytest

import roadfl
from roadfl.store import geopackage, styles

from builders import lines, points

PLACES = [(0, 0), (1000, 0), (2000, 0), (3000, 0)]


def along_a_road(sites, clients=None, **terms):
    network = roadfl.load_network(lines([(0, 0), (1500, 0)], [(1500, 0), (3000, 0)]))
    if clients is None:
        clients = points((100, 0), (700, 0), (2100, 0), (2600, 0))
    return roadfl.Problem(network, clients, sites, **terms)


def drawn(qgis, folder, layer, key, what):
    return {row["key"]: row[what] for row in qgis.drawn(folder / "plan.gpkg", layer, key)}


def colours_on_the_map(plan, folder):
    """Read each open site's colour from map.html."""
    page = (folder / "map.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'type="application/json"[^>]*>(.*?)</script>', page, re.S)[1])
    (scenario,) = data["scenarios"]
    ids = plan.sites["id"].tolist()
    return {ids[row]: [data["palette"][colour]] for row, _, colour, *_ in scenario["sites"]["open"]}


@pytest.fixture(scope="module")
def saved(town_plan, tmp_path_factory):
    return town_plan.save(tmp_path_factory.mktemp("styled") / "out")


def test_a_reader_who_names_no_layer_gets_the_sites(saved, town_plan):
    with pytest.warns(UserWarning, match="More than one layer"):
        first = gpd.read_file(saved / "plan.gpkg")
    assert first["status"].tolist() == town_plan.sites["status"].tolist()


def test_the_file_is_of_a_version_that_qgis_3_22_opens_without_a_warning(saved):
    with closing(sqlite3.connect(saved / "plan.gpkg")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)


@pytest.mark.parametrize("layer", ["catchments", "routes"])
def test_a_site_has_the_colour_that_it_has_on_the_map(qgis, saved, town_plan, layer):
    expected = colours_on_the_map(town_plan, saved)
    assert len({colour for (colour,) in expected.values()}) > 1
    assert drawn(qgis, saved, layer, "site", "colours") == expected


def test_many_sites_keep_their_colours_in_a_short_legend(qgis, town_problem, tmp_path, monkeypatch):
    monkeypatch.setattr(styles, "_MOST_LISTED", 1)
    plan = town_problem.solve(count=8)
    folder = plan.save(tmp_path)
    assert drawn(qgis, folder, "catchments", "site", "colours") == colours_on_the_map(plan, folder)
    entries = {entry for (entry,) in drawn(qgis, folder, "catchments", "site", "legend").values()}
    assert len(entries) < 8


def test_layers_from_the_second_process_are_styled(qgis, town_plan, tmp_path, monkeypatch):
    monkeypatch.setattr(geopackage, "_MANY_ROWS", 1)
    monkeypatch.setattr(geopackage, "cores", lambda: 2)
    folder = town_plan.save(tmp_path)
    assert drawn(qgis, folder, "routes", "site", "colours") == colours_on_the_map(town_plan, folder)


def test_sites_are_drawn_by_status_and_labelled(qgis, tmp_path):
    sites = points(*PLACES, name=["Old", None, "Plot", "Rival"])
    problem = along_a_road(sites, existing=["p0"], ruled_out=["p2"], competitors=["p3"])
    plan = problem.solve(objective="market", count=1, within=1)
    folder = plan.save(tmp_path)
    number = dict(zip(plan.sites["id"], plan.sites["number"], strict=True))
    assert drawn(qgis, folder, "sites", "id", "legend") == {
        "p0": ["Existing site"],
        "p1": ["New site"],
        "p2": ["Ruled out"],
        "p3": ["Competitor"],
    }
    assert drawn(qgis, folder, "sites", "id", "label") == {
        "p0": f"{number['p0']} · Old",
        "p1": f"{number['p1']} · p1",
        "p2": None,
        "p3": "Rival",
    }


def test_a_station_is_labelled_with_its_vehicles(qgis, tmp_path):
    plan = along_a_road(points((1500, 0))).solve(objective="expected", count=3, within=2, busy=0.3)
    assert drawn(qgis, plan.save(tmp_path), "sites", "id", "label") == {"p0": "1 · p0 ×3"}


def test_clients_and_bands_are_drawn_by_travel(qgis, tmp_path):
    folder = along_a_road(points((0, 0))).solve(count=1, within=1.6).save(tmp_path)
    bands = [["Up to 800 m"], ["Up to 1.6 km"], ["Up to 2.4 km"], ["Over 2.4 km"]]
    assert list(drawn(qgis, folder, "bands", "over", "legend").values()) == bands
    clients = drawn(qgis, folder, "assignments", "id", "legend")
    assert list(clients.values()) == [bands[0], bands[0], bands[2], bands[3]]


def test_a_client_is_drawn_by_its_own_standard(qgis, tmp_path):
    clients = points((500, 0), (2000, 0), limit=[0.1, 3])
    folder = along_a_road(points((0, 0)), clients).solve(count=1, within="limit").save(tmp_path)
    assert drawn(qgis, folder, "assignments", "id", "legend") == {
        "p0": ["Over their own standard"],
        "p1": ["Within their own standard"],
    }


def test_every_ring_has_one_symbol(qgis, saved):
    rings = qgis.drawn(saved / "plan.gpkg", "rings", "layer")
    assert rings
    assert all(len(ring["legend"]) == 1 and "ring" in ring["legend"][0].lower() for ring in rings)


def test_users_text_stays_text(qgis, tmp_path):
    ids = ["a'\"<b>&amp;", "[% 1 + 1 %]", "line\nbreak\\", "bell\x07"]
    names = ["' || (1 + 1) || '", "<i>Töölö</i>", "[% 2 + 2 %]", "x"]
    sites = points(*PLACES, **{"id": ids, '"Name"': names})
    plan = along_a_road(sites).solve(count=4)
    folder = plan.save(tmp_path)

    labels = drawn(qgis, folder, "sites", "id", "label")
    assert [labels[key].partition(" · ")[2] for key in ids] == names
    expected = colours_on_the_map(plan, folder) | {"bell\x07": ["#8d9299"]}  # XML cannot hold it
    assert drawn(qgis, folder, "catchments", "site", "colours") == expected
    assert "[%" not in str(list(drawn(qgis, folder, "catchments", "site", "legend").values()))
