"""Barriers, banned turns, ferries and emergency roads."""

import numpy as np
import pandas as pd
import pytest
from network.edge_search import EdgeSearch

import roadfl
from roadfl.network import barriers, ferries

from builders import CRS, metres_between, points, write_osm
from oracles import DATA, SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
HELSINKI = DATA / "helsinki.osm.pbf"
STREET = {"highway": "residential"}
DIRECT = pytest.approx(200, rel=0.01)
ROUND = pytest.approx(2200, rel=0.01)


def loop(tmp_path, *, node=None, way=STREET, mode="drive", **options):
    """Two places are 200 m apart by a way with a node in its middle, and 2,200 m by a street."""
    nodes = {1: (0, 0), 2: (100, 0, node or {}), 3: (200, 0), 4: (200, 1000), 5: (0, 1000)}
    path = write_osm(tmp_path / "loop.osm", nodes, [([1, 2, 3], way), ([3, 4, 5, 1], STREET)])
    return roadfl.load_network(path, mode, **options)


def across(network, **options):
    return metres_between(network, (0, 0), (200, 0), **options)


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ({"barrier": "bollard"}, "walk bike"),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, "drive walk bike"),
        ({"barrier": "gate"}, "drive walk bike"),
        ({"barrier": "gate", "access": "private"}, ""),
        ({"barrier": "gate", "access": "no", "foot": "yes"}, "walk"),
        ({"barrier": "gate", "locked": "yes", "bicycle": "yes"}, "bike"),
        ({"barrier": "lift_gate", "motor_vehicle": "private"}, "walk bike"),
        ({"barrier": "kissing_gate"}, "walk"),
        ({"barrier": "toll_booth"}, "drive walk bike"),
        ({"barrier": "fence"}, ""),
    ],
)
def test_a_barrier_lets_through_whom_its_kind_and_its_tags_say(tags, passing):
    modes = ("drive", "walk", "bike")
    assert [mode for mode in modes if not barriers.blocks(tags, mode)] == passing.split()


@pytest.mark.parametrize(("mode", "metres"), [("drive", ROUND), ("bike", DIRECT)])
def test_a_bollard_sends_cars_round(tmp_path, mode, metres):
    assert across(loop(tmp_path, node={"barrier": "bollard"}, mode=mode)) == metres


def test_a_house_before_a_bollard_is_still_reached(tmp_path):
    network = loop(tmp_path, node={"barrier": "bollard"})
    assert metres_between(network, (0, 0), (90, 0)) == pytest.approx(90, rel=0.01)


def test_a_gated_close_is_left_out_like_a_private_road(tmp_path):
    gate = {"barrier": "gate", "access": "private"}
    nodes = {1: (0, 0), 2: (5000, 0), 3: (5000, 20, gate), 4: (5000, 400)}
    path = write_osm(tmp_path / "close.osm", nodes, [([1, 2], STREET), ([2, 3, 4], STREET)])
    network = roadfl.load_network(path)
    assert "380 m of road in close.osm can be reached only through a barrier" in network.notes[0]
    assert metres_between(network, (5000, 400), (0, 0)) == pytest.approx(5020, rel=0.01)


def test_a_road_for_deliveries_is_no_through_road(tmp_path):
    assert across(loop(tmp_path, way=STREET | {"motor_vehicle": "delivery"})) == ROUND


@pytest.mark.parametrize("kind", ["footway", "cycleway"])
def test_a_cyclist_who_must_dismount_walks_whatever_the_speed(tmp_path, kind):
    network = loop(tmp_path, way={"highway": kind, "bicycle": "dismount"}, mode="bike", speed=20)
    assert across(network, metric="time") / 1000 == pytest.approx(2.5, rel=0.01)


@pytest.mark.parametrize(
    ("tags", "in_an_emergency"),
    [
        ({"way": STREET | {"access": "no", "emergency": "yes"}}, DIRECT),
        ({"way": {"highway": "service", "service": "emergency_access"}}, DIRECT),
        ({"way": {"highway": "busway"}}, DIRECT),
        ({"way": STREET | {"motor_vehicle": "no", "psv": "yes"}}, DIRECT),
        ({"way": STREET | {"oneway": "-1", "oneway:bus": "no"}}, DIRECT),
        ({"way": {"highway": "footway"}}, ROUND),
        ({"way": {"highway": "busway", "emergency": "no"}}, ROUND),
        ({"node": {"barrier": "gate", "access": "no", "emergency": "designated"}}, DIRECT),
        ({"node": {"barrier": "bollard"}}, ROUND),
        ({"node": {"barrier": "bus_trap", "bus": "yes"}}, ROUND),
    ],
)
def test_an_emergency_opens_what_is_signed_for_it(tmp_path, tags, in_an_emergency):
    assert across(loop(tmp_path, **tags)) == ROUND
    assert across(loop(tmp_path, **tags, emergency=True)) == in_an_emergency


def test_an_unused_ferry_is_named(tmp_path):
    network = loop(tmp_path, way={"route": "ferry", "motorcar": "yes", "name": "Swan"})
    assert across(network) == ROUND
    assert "the ferry 'Swan'" in network.notes[0]


def test_a_ferry_takes_its_duration_and_the_wait_whatever_the_speed(tmp_path):
    ferry = {"route": "ferry", "duration": "00:04"}
    network = loop(tmp_path, way=ferry, mode="walk", ferries=True, ferry_wait=3, speed=3)
    assert across(network) == DIRECT
    assert across(network, metric="time") / 1000 == pytest.approx(7)


@pytest.mark.parametrize("tags", [{"foot": "yes"}, {"motor_vehicle": "no"}, {"access": "private"}])
def test_a_ferry_that_takes_no_cars_is_not_driven(tmp_path, tags):
    network = loop(tmp_path, way={"route": "ferry"} | tags, ferries=True)
    assert across(network) == ROUND
    assert "No ferry" in network.notes[0]


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("25", 25), ("1:15", 75), ("00:02:30", 2.5), ("PT1H5M", 65), ("soon", 0), ("", 0)],
)
def test_a_duration_is_read(text, minutes):
    assert ferries.parse_duration(text) == minutes


def islands(tmp_path, **options):
    """A ferry in two ways joins two islands, by a ramp on each. A driveway leads nowhere."""
    places = [0, 3000, 3100, 5000, 7000, 7100, 9900]
    nodes = {k: (east, 0) for k, east in enumerate(places, 1)} | {8: (0, 100)}
    ferry = {"route": "ferry", "name": "Swan", "motor_vehicle": "yes", "duration": "10"}
    ramp = {"highway": "service"}
    tags = [STREET, ramp, ferry, ferry, ramp, STREET]
    ways = [([k, k + 1], each) for k, each in enumerate(tags, 1)] + [([1, 8], ramp)]
    network = roadfl.load_network(write_osm(tmp_path / "islands.osm", nodes, ways), **options)
    ends = points((0, 0), (9900, 0))
    return network, roadfl.Problem(network, ends, ends, metric="time")


def test_the_ferry_to_an_island_is_named_wherever_the_island_is(tmp_path):
    network, problem = islands(tmp_path)
    assert "cut-off parts" in network.notes[0]
    assert "the ferry 'Swan'" in network.notes[0]
    with pytest.raises(roadfl.InfeasibleError, match=r"site of its own.*the ferry 'Swan'"):
        problem.solve(count=1)
    with pytest.warns(roadfl.RoadFLWarning, match=r"cut-off part.*the ferry 'Swan'"):
        problem.evaluate(["p0"])


def test_with_ferries_one_site_serves_both_islands_after_one_wait(tmp_path):
    network, problem = islands(tmp_path, ferries=True)
    on_land = 5.8 * 60 / 30 + 0.2 * 60 / 15
    assert problem.solve(count=1).assignments["travel"].max() == pytest.approx(
        on_land + 35, abs=0.1
    )
    assert 7 not in set(network.roads["osm_way"])


def crossroads(tmp_path, tags, *, to=2, via=("node", 5), **options):
    """Way 1 comes from the west. Way 2 goes north, 3 east and 4 south, each to a dead end."""
    nodes = {1: (-100, 0), 2: (0, 100), 3: (300, 0), 4: (0, -500), 5: (0, 0), 6: (10, 0)}
    ways = [
        ([1, 5], STREET),
        ([5, 2], STREET),
        ([5, 6], STREET),
        ([4, 5], STREET),
        ([6, 3], STREET),
    ]
    members = [("from", "way", 1), ("via", *via), ("to", "way", to)]
    relations = [(members, {"type": "restriction"} | tags)]
    path = write_osm(tmp_path / "crossroads.osm", nodes, ways, relations=relations)
    return roadfl.load_network(path, **options)


NO_LEFT = {"restriction": "no_left_turn"}


@pytest.mark.parametrize(
    ("tags", "options", "metres"),
    [
        (NO_LEFT, {}, 800),  # turning round at the east end, and not where its way changes
        (NO_LEFT, {"mode": "bike"}, 800),
        (NO_LEFT, {"mode": "walk"}, 200),
        (NO_LEFT | {"except": "psv;bicycle"}, {"mode": "bike"}, 200),
        (NO_LEFT | {"except": "psv;bicycle"}, {}, 800),
        (NO_LEFT | {"except": "emergency"}, {"emergency": True}, 200),
        (NO_LEFT, {"emergency": True}, 800),
        ({"restriction:hgv": "no_left_turn"}, {}, 200),
        ({"restriction:bicycle": "no_left_turn"}, {"mode": "bike"}, 800),
        ({"restriction": "only_right_turn"}, {"to": 4}, 1200),
    ],
)
def test_a_turn_restriction_binds_whom_it_names(tmp_path, tags, options, metres):
    network = crossroads(tmp_path, tags, **options)
    assert metres_between(network, (-100, 0), (0, 100)) == pytest.approx(metres, rel=0.01)
    assert metres_between(network, (0, 100), (-100, 0)) == pytest.approx(200, rel=0.01)


@pytest.mark.parametrize("snap", ["edge", "node"])
def test_no_ban_holds_a_trip_that_starts_or_ends_at_the_junction(tmp_path, snap):
    network = crossroads(tmp_path, NO_LEFT)
    for ends in (((0, 0), (0, 100)), ((-100, 0), (0, 0)), ((0, 100), (0, 0))):
        assert metres_between(network, *ends, snap=snap) == pytest.approx(100, rel=0.01)


def test_nobody_turns_round_at_a_house_even_in_a_loaded_plan(tmp_path):
    homes = points((-50, 5), (5, 5 - 3), (0, -20))
    problem = roadfl.Problem(crossroads(tmp_path, NO_LEFT), homes, points((0, 100)), opening_cost=1)
    plan = problem.solve()
    assert plan.assignments["travel"].tolist() == pytest.approx([0.75, 0.105, 0.12], rel=0.01)
    assert roadfl.verify(plan.save(tmp_path / "out")).value == pytest.approx(plan.value)
    added = points((0, 50), prefix="added")
    moved = roadfl.load_plan(tmp_path / "out").what_if(add_sites=added, close=["p0"])
    assert moved.assignments["travel"].tolist() == pytest.approx([0.7, 0.055, 0.07], rel=0.01)


def test_closing_a_road_keeps_the_bans(tmp_path):
    network = crossroads(tmp_path, NO_LEFT)
    plan = roadfl.Problem(network, points((-100, 0), (200, 0)), points((0, 100))).solve(count=1)
    closed = plan.what_if(close_roads=[3, 5])
    assert closed.assignments["travel"].tolist() == pytest.approx([1.2, 0.3], rel=0.01)


def test_the_roads_and_junctions_are_listed_as_if_no_turn_were_banned(tmp_path):
    banned = crossroads(tmp_path, NO_LEFT)
    free = crossroads(tmp_path, {"restriction:hgv": "no_left_turn"})
    pd.testing.assert_frame_equal(roadfl.junctions(banned), roadfl.junctions(free))
    tables = (each.roads.sort_values("osm_way", ignore_index=True) for each in (banned, free))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("tags", "options", "words"),
    [
        (NO_LEFT, {"via": ("way", 3)}, "1 over a road"),
        ({"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, {}, "at certain times"),
        ({"restriction": "only_left_turn"}, {"to": 99}, "1 mapped unclearly"),
    ],
)
def test_a_restriction_that_is_not_applied_is_counted(tmp_path, tags, options, words):
    network = crossroads(tmp_path, tags, **options)
    assert words in network.notes[0]
    assert metres_between(network, (-100, 0), (0, 100)) == pytest.approx(200, rel=0.01)


@pytest.mark.parametrize("method", ["ptas", "paper"])
def test_the_rings_and_the_paper_cost_their_plans_with_the_bans(tmp_path, method):
    sites = points((0, 100), (0, -400), prefix="s")
    problem = roadfl.Problem(
        crossroads(tmp_path, NO_LEFT), points((-100, 0)), sites, opening_cost=1
    )
    plan = problem.solve(method=method, epsilon=0.1)
    true_cost = {"s0": 1.8, "s1": 1.5}
    assert plan.value == pytest.approx(true_cost[plan.opened[0]], rel=0.01)
    assert plan.bound <= 1.501
    assert plan.opened == ["s1"] or not plan.certified  # the paper's plane has no directions


def test_no_junction_changes_its_id_for_a_barrier_or_an_option(tmp_path):
    nodes = {1: (0, 0), 2: (500, 0), 3: (3000, 0), 4: (500, 50), 5: (500, 200), 6: (2000, 0)}
    roads = [([1, 2, 6, 3], STREET), ([2, 4, 5], STREET)]
    plain = roadfl.load_network(write_osm(tmp_path / "plain.osm", nodes, roads))
    nodes[4] += ({"barrier": "bollard"},)
    roads += [([5, 6], {"highway": "busway"}), ([1, 6], {"route": "ferry"})]
    path = write_osm(tmp_path / "more.osm", nodes, roads)
    for options in ({}, {"emergency": True}, {"ferries": True}):
        found = roadfl.junctions(roadfl.load_network(path, **options))
        pd.testing.assert_frame_equal(found, roadfl.junctions(plain))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mode": "walk", "emergency": True}, "for mode 'drive'"),
        ({"ferry_wait": 5}, "needs ferries"),
        ({"elevation": "heights.tif"}, "not cars"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(tmp_path, options, words):
    with pytest.raises(roadfl.InputError, match=words):
        loop(tmp_path, **options)


@needs_shared
@pytest.mark.parametrize(
    ("case", "options", "km"),
    [
        ("bollard", {}, 2.446),
        ("turn-restriction", {}, 2.446),
        ("ferry", {}, 2.446),
        ("ferry", {"ferries": True}, 0.222),
        ("emergency-road", {}, 2.446),
        ("emergency-road", {"emergency": True}, 0.222),
    ],
)
def test_the_reference_cases(case, options, km):
    folder = SHARED.parent / "cases" / "roads" / case
    network = roadfl.load_network(folder / "n.osm", **options)
    problem = roadfl.Problem(network, folder / "c.csv", folder / "s.csv")
    assert problem.evaluate(problem.sites["id"]).assignments["travel"][0] == pytest.approx(
        km, abs=1e-3
    )


def compare_with_edge_search(path, mode):
    """Compare trips from and to nodes of the extract. Give how many the rules make longer."""
    search = EdgeSearch(path, mode)
    unruled = EdgeSearch(path, mode, obeys=False)
    rng = np.random.default_rng(0)
    nodes = sorted(node for node in search.main if isinstance(node, int))
    at_bans = sorted({node for way_in, _ in search.banned for node in way_in[:2]} & {*nodes})
    origins = [*rng.choice(at_bans, 8), *rng.choice(nodes, 4)]
    targets = [*at_bans, *rng.choice(nodes, 400)]

    def table(chosen):
        chosen = list(dict.fromkeys(chosen))
        lon, lat = np.array([search.place[node] for node in chosen]).T
        return pd.DataFrame({"id": chosen, "lon": lon, "lat": lat})

    network = roadfl.load_network(path, mode)
    problem = roadfl.Problem(network, table(targets), table(origins), direction="from_site")
    sites = problem.sites.query("snap_distance < 0.001")  # no point lands on a bridge
    compared = 0
    longer = 0
    for origin in sites["id"]:
        trips = problem.evaluate([origin]).assignments.query("snap_distance < 0.001")
        expected = trips["id"].astype(int).map(search.from_node(int(origin)))
        # A spot between two nodes is placed in the projection, which moves it by centimetres.
        assert 1000 * trips["travel"].to_numpy() == pytest.approx(expected, abs=0.5, nan_ok=True)
        compared += len(trips)
        longer += (expected > trips["id"].astype(int).map(unruled.from_node(int(origin))) + 1).sum()
    assert compared > 2000
    return longer


@pytest.mark.parametrize("mode", ["drive", "bike"])
def test_helsinki_agrees_with_a_search_over_segments(mode):
    assert compare_with_edge_search(HELSINKI, mode) > 50


@needs_shared
def test_baltimore_agrees_with_a_search_over_segments():
    assert compare_with_edge_search(SHARED / "osm" / "baltimore.osm.pbf", "drive") > 50


def test_the_ground_beside_a_banned_turn_is_in_the_band_of_its_homes(tmp_path):
    nodes = {1: (-900, 0), 2: (0, 900), 3: (900, 0), 5: (0, 0)}
    ways = [([1, 5], STREET), ([5, 2], STREET), ([5, 3], STREET)]
    members = [("from", "way", 1), ("via", "node", 5), ("to", "way", 2)]
    relations = [(members, {"type": "restriction"} | NO_LEFT)]
    network = roadfl.load_network(write_osm(tmp_path / "t.osm", nodes, ways, relations=relations))
    plan = roadfl.Problem(network, points((-900, 0)), points((0, 900))).solve(count=1)
    bands = plan.bands([1.5]).to_crs(CRS)
    for place, band in (((300, 0), 0), ((0, 300), 0), ((-300, 0), 1)):
        assert bands.geometry[band].contains(points(place).geometry[0])
