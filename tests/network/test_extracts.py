"""One small town, as editors and Overpass save it; and delays."""

import json
import re

import numpy as np
import osmium
import pandas as pd
import pytest

import roadfl

from builders import degrees, metres_between, write_osm
from oracles import SHARED, needs_shared

STREET = {"highway": "residential"}
HOUSE = {"building": "yes", "name": "Töölö, 5% & <b>"}
NODES = {1: (0, 0), 2: (400, 0), 3: (400, 300), 4: (0, 300), 5: (50, 20), 6: (70, 20), 7: (70, 30)}
WAYS = [([1, 2, 3], STREET), ([3, 4, 1], STREET), ([5, 6, 7, 5], HOUSE)]


def place(node):
    lon, lat = np.round(degrees(*NODES[node]), 7).tolist()
    return {"lon": lon, "lat": lat}


def overpass(path, nodes=True, refs=True, **more):
    """Save the town as Overpass's JSON. Without nodes, the ways carry their own geometry."""
    found = []
    for number, (way, tags) in enumerate(WAYS, 1):
        element = {"type": "way", "id": number, "tags": tags}
        if refs:
            element["nodes"] = way
        if not nodes:
            element["geometry"] = [place(node) for node in way]
        found.append(element)
    if nodes:
        found += [{"type": "node", "id": node, **place(node)} for node in NODES]
    path.write_text(json.dumps({"version": 0.6, "elements": found, **more}))


def edited(path, pattern, replacement):
    text = write_osm(path, NODES, WAYS).read_text(encoding="utf-8")
    path.write_text(re.sub(pattern, replacement, text), encoding="utf-8")


def located(path):
    """Save the town with no nodes, but with their places on the ways."""

    def with_place(found):
        ref = found[1]
        if not ref:
            return ""
        return '<nd ref="{}" lon="{lon}" lat="{lat}"/>'.format(ref, **place(int(ref)))

    edited(path, r'<nd ref="(\d)"/>|<node.*</node>', with_place)


def binary(path, write, options=""):
    write(path.with_suffix(".osm"))
    with osmium.SimpleWriter(osmium.io.File(str(path), "pbf" + options)) as writer:
        osmium.apply(path.with_suffix(".osm"), writer)


GONE = '<way id="9" {}><nd ref="1"/><nd ref="3"/><tag k="highway" v="primary"/></way>'
SAVED = {
    "late.osm": lambda path: write_osm(path, NODES, WAYS, ways_first=True),
    "late.pbf": lambda path: binary(path, SAVED["late.osm"]),
    "new.osm": lambda path: edited(path, r'(id|ref)="', r'\1="-'),
    "new.pbf": lambda path: binary(path, SAVED["new.osm"]),
    "geom.osm": located,
    "geom.pbf": lambda path: binary(path, located, ",locations_on_ways=true"),
    "deleted.osm": lambda path: edited(path, "</osm>", GONE.format('action="delete"') + "</osm>"),
    "history.osm": lambda path: edited(
        path,
        "</osm>",
        GONE.format('version="1"') + '<way id="9" version="2" visible="false"/></osm>',
    ),
    "history.osh.pbf": lambda path: binary(path, SAVED["history.osm"], ",history=true"),
    "plain.json": overpass,
    "geom.json": lambda path: overpass(path, nodes=False),
    "tags.json": lambda path: overpass(path, nodes=False, refs=False),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_town(tmp_path, name):
    SAVED[name](tmp_path / name)
    network = roadfl.load_network(tmp_path / name)
    assert list(network.roads.metres) == pytest.approx([700, 700], rel=0.005)
    house = roadfl.buildings(network).squeeze()
    assert house["name"] == HOUSE["name"]
    assert house.floor_area == pytest.approx(100, abs=1)
    assert house["id"] == ("way/-3" if name.startswith("new") else "way/3")


def test_a_reply_that_was_cut_short_is_refused(tmp_path):
    overpass(tmp_path / "a.json", remark="runtime error: Query timed out")
    edited(tmp_path / "a.osm", "</osm>", "<remark> runtime error: Query timed out </remark></osm>")
    for name in ("a.json", "a.osm"):
        with pytest.raises(roadfl.InputError, match=r"cut short.*timed out"):
            roadfl.load_network(tmp_path / name)


@pytest.mark.parametrize(
    ("tags", "options", "expected"),
    [
        (STREET | {"motor_vehicle:backward": "no"}, {}, 700),
        (STREET | {"vehicle:forward": "no"}, {}, 500),
        (STREET | {"vehicle:backward": "no", "bicycle": "yes"}, {"mode": "bike"}, 500),
        (STREET | {"impassable": "yes"}, {}, 700),
        (STREET | {"smoothness": "impassable"}, {}, 700),
        ({"highway": "service"}, {}, 700),
        ({"highway": "service"}, {"service_roads": True}, 500),
        ({"railway": "platform"}, {"mode": "walk"}, 500),
        ({"highway": "platform"}, {"mode": "bike"}, 700),
    ],
)
def test_who_may_take_a_short_cut(tmp_path, tags, options, expected):
    network = roadfl.load_network(
        write_osm(tmp_path / "a.osm", NODES, [*WAYS, ([1, 3], tags)]), **options
    )
    assert metres_between(network, (400, 300), (0, 0)) == pytest.approx(expected, rel=0.005)


def test_delays_at_signals_and_junctions(tmp_path):
    nodes = {
        1: (0, 0),
        2: (300, 0, {"highway": "traffic_signals"}),
        3: (600, 0),
        4: (900, 0),
        5: (600, 300),
    }
    path = write_osm(
        tmp_path / "a.osm", nodes, [([1, 2, 3, 4], {"highway": "primary"}), ([3, 5], STREET)]
    )
    plain = roadfl.load_network(path, speed=36)
    delayed = roadfl.load_network(path, speed=36, delays=True)
    for origin, target, seconds in (
        ((0, 0), (900, 0), 3),
        ((600, 300), (900, 0), 2),
        ((900, 0), (600, 300), 0),
    ):
        without = metres_between(plain, origin, target, metric="time")
        with_delays = metres_between(delayed, origin, target, metric="time")
        seconds_lost = (with_delays - without) * 0.06  # from thousandths of a minute
        assert seconds_lost == pytest.approx(seconds, abs=0.01)
    plan = roadfl.Problem(delayed, "osm:junctions", metric="time").solve(count=1, within=1)
    assert plan.facts["times"] == "at 36 km/h, with delays at junctions and signals"


@needs_shared
@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@pytest.mark.parametrize(
    ("name", "file"),
    [("porto-alegre", "porto-alegre/roads"), ("liechtenstein", "osm/liechtenstein")],
)
def test_delays_against_a_router(name, file):
    pairs = pd.read_csv(SHARED / "router-times" / f"{name}.csv")
    network = roadfl.load_network(SHARED / f"{file}.osm.pbf", delays=True)
    ratios = []
    for (lon, lat), some in list(pairs.groupby(["from_lon", "from_lat"]))[:12]:
        start = pd.DataFrame({"lon": [lon], "lat": [lat]})
        ends = some[["to_lon", "to_lat"]]
        problem = roadfl.Problem(network, ends, start, metric="time", direction="from_site")
        ratios += list(problem.solve(count=1).assignments.travel / some.minutes.to_numpy())
    assert np.median(ratios) == pytest.approx(1, abs=0.07)


def test_a_place_with_no_whole_shape_is_named(tmp_path):
    nodes = NODES | {8: (9, 9, {"amenity": "hospital"})}
    clipped = ([5, 6, 99, 5], {"amenity": "hospital", "name": "St Anne"})
    network = roadfl.load_network(write_osm(tmp_path / "a.osm", nodes, [*WAYS, clipped]))
    with pytest.warns(roadfl.RoadFLWarning, match=r"St Anne \(way/4\)"):
        assert list(roadfl.tagged(network, "amenity=hospital")["id"]) == ["node/8"]
