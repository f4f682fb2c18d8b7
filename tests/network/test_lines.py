"""A city's own lines, and whatever OSMnx gives."""

import networkx as nx
import numpy as np
import osmnx as ox
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl

from builders import lines, metres_between, points, town

quiet = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
# A street runs north to the high road, which it can also reach the long way round.
HIGH_ROAD = [(-500, 0), (1500, 0)]
ROUND = [(0, -600), (1500, -600), (1500, 0)]
JOINED = pytest.approx(800, abs=2)
APART = pytest.approx(3400, abs=2)
LOOP = [(0, 0), (200, 0)], [(200, 0), (200, 400), (0, 400), (0, 0)]
MILE = [(0, 0), (1609.344, 0)]


def way_up(*paths, options=None, **columns):
    """The metres from the foot of the street to a place on the high road."""
    network = roadfl.load_network(lines(*paths, **columns), **options or {})
    return metres_between(network, (0, -600), (200, 0))


def test_every_end_within_the_tolerance_is_joined():
    with pytest.warns(roadfl.RoadFLWarning, match="joined"):
        assert way_up([(0, -600), (0, 0.3)], [(0, 0.3), (0, 300)], HIGH_ROAD, ROUND) == JOINED


def test_a_level_that_is_a_class_of_road_parts_nothing():
    street = [(0, -600), (0, 0), (0, 300)]
    high_road = [(-500, 0), (0, 0), (1500, 0)]
    assert way_up(street, high_road, ROUND, LEVEL=[3, 1, 2]) == JOINED


def test_a_motorway_meets_a_street_at_a_point_that_they_share():
    paths = [(0, -600), (0, 0), (0, 300)], [(-500, 0), (0, 0), (190, 0)], [(190, 0), (900, 0)]
    assert way_up(*paths, highway=["primary", "motorway", "primary"]) == JOINED


def test_a_near_miss_is_located_and_can_be_joined():
    paths = [(0, -600), (0, -1)], HIGH_ROAD, ROUND
    with pytest.warns(
        roadfl.RoadFLWarning, match=r"1 near miss.*row 1 at lon 15.00000.*tolerance=1.1"
    ):
        assert way_up(*paths) == APART
    with pytest.warns(roadfl.RoadFLWarning, match="joined"):
        assert way_up(*paths, options={"tolerance": 1.1}) == JOINED


def test_crossings_are_counted_and_can_be_joined():
    paths = [(0, -600), (0, 300)], HIGH_ROAD, ROUND
    join = {"join_crossings": True}
    with pytest.warns(roadfl.RoadFLWarning, match="1 crossing.*join_crossings"):
        assert way_up(*paths) == APART
    assert way_up(*paths, options=join) == JOINED
    assert way_up(*paths, options=join, bridge=["yes", None, None]) == APART


@pytest.mark.parametrize(
    "columns",
    [
        {"bridge": [0, 1, 0]},
        {"tunnel": ["no", "yes", "no"]},
        {"layer": [0, -1, 0]},
        {"highway": ["primary", "motorway", "motorway_link"]},
    ],
)
def test_an_end_does_not_join_another_level(columns):
    layer = lines([(0, -600), (0, -0.2)], HIGH_ROAD, ROUND, [(-500, 0), (-600, 0)])
    layer = layer.assign(**{name: [*values, values[0]] for name, values in columns.items()})
    trip = metres_between(roadfl.load_network(layer), (0, -600), (-600, 0))
    assert trip == pytest.approx(4200, abs=2)


@pytest.mark.parametrize(
    ("height", "columns"),
    [
        (0, {"F_ZLEV": [0, 0, 0, 1, 0], "T_ZLEV": [0, 0, 1, 0, 0]}),
        (0, {"NodeLevelF": list("MMMQM"), "NodeLevelT": list("MMQMM")}),
        (0, {"BRIDGE": list("NNYYN")}),
        (7.5, {}),
    ],
)
def test_a_layer_that_is_split_at_an_overpass(height, columns):
    street = [(0, -600, 0), (0, 0, 0)], [(0, 0, 0), (0, 300, 0)]
    over = [(-500, 0, 0), (0, 0, height)], [(0, 0, height), (1500, 0, 0)]
    network = roadfl.load_network(lines(*street, *over, [(*p, 0) for p in ROUND], **columns))
    assert metres_between(network, (0, -600), (1500, 0)) == pytest.approx(2100)
    assert metres_between(network, (0, -600), (0, 300)) == pytest.approx(900)
    assert metres_between(network, (0, -600), (-500, 0), snap="node") == pytest.approx(4100)


@quiet
@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_joined_crossings_against_shapely(seed):
    corners = [(0, 0), (900, 0), (900, 900), (0, 900), (0, 0)]
    ends = np.random.default_rng(seed).uniform(50, 850, (4, 2))
    layer = lines(
        corners,
        *([(a, 0), (b, 900)] for a, b in ends[:2]),
        *([(0, a), (900, b)] for a, b in ends[2:]),
    )
    graph = nx.Graph()
    for piece in shapely.get_parts(shapely.union_all(layer.geometry, grid_size=0.001)):
        nx.add_path(graph, piece.coords)
    corner = layer.geometry[0].coords
    expected = nx.shortest_path_length(
        graph, corner[0], corner[2], lambda a, b, _: np.hypot(*np.subtract(a, b))
    )
    network = roadfl.load_network(layer, join_crossings=True)
    assert metres_between(network, (0, 0), (900, 900)) == pytest.approx(expected, abs=1.5)


def test_lines_and_graphs_are_filtered_by_mode():
    paths = [(0, -600), (0, 0)], [(0, 0), (1500, 0)], ROUND
    kinds = ["steps", "primary", "local"]
    assert way_up(*paths, highway=kinds) == APART
    assert way_up(*paths, highway=kinds, options={"mode": "walk"}) == JOINED
    graph = town(one_way=0)
    for ends in ((0, 1, 0), (1, 0, 0)):
        graph.edges[ends]["highway"] = ["footway", "residential"]
    edges = ox.graph_to_gdfs(graph, nodes=False)
    assert metres_between(roadfl.load_network(edges), (0, 0), (0, 100)) >= 300
    with pytest.warns(roadfl.RoadFLWarning, match="2 edges not meant for mode 'drive'"):
        assert metres_between(roadfl.load_network(graph), (0, 0), (0, 100)) < 140
    with pytest.warns(roadfl.RoadFLWarning, match="Nothing.*open to mode 'drive'"):
        assert way_up(*paths, highway=["steps"] * 3) == JOINED


def test_the_lines_that_gdal_reads_from_an_extract():
    paths = [(0, -600), (0, 0)], [(0, 0), (1500, 0)], ROUND
    roads = ["primary", "primary"]
    assert way_up(*paths, highway=[None, *roads]) == JOINED
    assert way_up(*paths, highway=[None, *roads], waterway=["river", None, None]) == APART
    assert way_up(*paths, highway=["track", *roads]) == APART
    for tags, expected in (
        ('"motor_vehicle"=>"no"', APART),
        ('"access"=>"no","motorcar"=>"yes"', JOINED),
    ):
        assert way_up(*paths, highway=["road", *roads], other_tags=[tags, None, None]) == expected
    circle = lines(*LOOP, other_tags=['"junction"=>"roundabout"', None])
    assert metres_between(roadfl.load_network(circle), (200, 0), (0, 0)) == pytest.approx(1000)


def minutes(layer, **options):
    network = roadfl.load_network(layer, **options)
    return metres_between(network, *MILE, metric="time") / 1000


def test_an_unused_column_of_speeds_is_named():
    with pytest.warns(roadfl.RoadFLWarning, match="'SPEED_LIM', which looks like a speed.*30 km/h"):
        minutes(lines(MILE, SPEED_LIM=[60]))


def test_speeds_that_may_be_in_mph_are_doubted():
    with pytest.warns(roadfl.RoadFLWarning, match="may be in mph"):
        minutes(lines(MILE, SPEED=[60]).to_crs("+proj=utm +zone=33 +units=us-ft"))
    with pytest.warns(roadfl.RoadFLWarning, match="may be in mph"):
        minutes(lines(MILE, SPEED=[35]))
    in_michigan = lines(MILE, SPEED=[40]).set_crs(32617, allow_override=True)
    with pytest.warns(roadfl.RoadFLWarning, match="may be in mph"):
        roadfl.load_network(in_michigan)


def test_a_speed_that_may_be_a_code_is_doubted():
    with pytest.warns(roadfl.RoadFLWarning, match="has 999, which was taken as a speed"):
        minutes(lines(MILE, SPEED=[999]))


def test_speeds_are_read_in_their_units():
    for columns, options, expected in (
        ({"SPEED": [60]}, {"speed_unit": "mph"}, 1),
        ({"LIMIT_MPH": [30]}, {"speed": "LIMIT_MPH"}, 2),
        ({"v": [3]}, {"speed": "v", "mode": "walk", "speed_unit": "mph"}, 20),
        ({"speed": ["fast"]}, {"speed": 12, "mode": "bike", "speed_unit": "mph"}, 5),
        ({"highway": ["primary"]}, {"speed": {"primary": 20}, "speed_unit": "mph"}, 3),
        ({"maxspeed": ["['20 mph', '40 mph']"]}, {}, 2),
    ):
        assert minutes(lines(MILE, **columns), **options) == pytest.approx(expected)


def test_a_speed_for_an_unknown_class_of_road_is_refused():
    with pytest.raises(roadfl.InputError, match="'primry', which is no class"):
        minutes(lines(MILE, highway=["primary"]), speed={"primry": 20})


def test_directions_and_their_codes():
    def back(layer, **options):
        return round(metres_between(roadfl.load_network(layer, **options), (200, 0), (0, 0)))

    assert back(lines(*LOOP, oneway=["F", "B"]), oneway_codes={"F": "forward"}) == 1000
    assert back(lines(*LOOP, other_tags=['"lit"=>"no","oneway"=>"yes"', None])) == 1000
    assert back(lines(*LOOP, oneway=["F", "B"]), mode="walk") == 200
    assert back(lines(*LOOP, oneway=["N", None]), oneway_codes={"N": "closed"}) == 1000
    assert back(lines(*LOOP, oneway=["N", "Y"], PRE_DIR=["N", "SW"])) == 200
    with pytest.warns(roadfl.RoadFLWarning, match="in ArcGIS it means closed"):
        assert back(lines(*LOOP, oneway=["N", None])) == 200
    with pytest.warns(roadfl.RoadFLWarning, match="'TRAFDIR', which looks like a direction"):
        assert back(lines(*LOOP, TRAFDIR=["FT", "TW"])) == 200


def test_a_result_says_how_the_layer_was_read(tmp_path):
    network = roadfl.load_network(lines(*LOOP, One_Way=["yes", "no"], speed=[50, None]))
    plan = roadfl.Problem(network, points((0, 0)), points((200, 0)), metric="time").solve(count=1)
    facts = roadfl.load_plan(plan.save(tmp_path)).facts
    assert "one-way streets from column 'One_Way'; ends joined within 0.5 m" in facts["roads"]
    assert (
        "'speed', in km/h (where it is empty, 50% of the lines, 30 km/h), without delays"
        in facts["times"]
    )


@pytest.mark.parametrize("form", ["table", "file", "undirected", "undirected table", "graphml"])
def test_whatever_osmnx_gives(form, tmp_path):
    graph = town(one_way=0.5)
    for number, (tail, head, data) in enumerate(graph.edges(data=True)):
        data |= {
            "oneway": not graph.has_edge(head, tail),
            "osmid": [min(tail, head), 99 + max(tail, head)],
            "maxspeed": ["30", "50"],
            "length": 100 + (tail + head) % 7,
            "name": ["A", f"{number}"],
        }
    source = (
        ox.convert.to_undirected(graph) if form.startswith(("undirected", "graphml")) else graph
    )
    if form == "graphml":
        ox.save_graphml(source, tmp_path / "roads.graphml")
        source = tmp_path / "roads.graphml"
    elif form != "undirected":
        source = ox.graph_to_gdfs(source, nodes=False)
    if form == "file":
        lists_as_text = source.astype(dict.fromkeys(("osmid", "maxspeed", "name"), str))
        source = tmp_path / "roads.gpkg"
        lists_as_text.to_file(source)
    network = roadfl.load_network(source)
    clients = points(*((a * 100, b * 100) for a in range(8) for b in range(8)))
    plan = roadfl.Problem(network, clients, points((300, 300)), metric="time").solve(count=1)
    metres = nx.shortest_path_length(graph, target=27, weight="length")
    assert list(plan.assignments.travel) == pytest.approx(
        [metres[node] * 0.06 / 40 for node in range(64)]
    )
