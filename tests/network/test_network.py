import bz2
import gzip

import networkx as nx
import numpy as np
import osmium
import osmnx as ox
import pytest
import shapely

import roadfl
from roadfl.network.tags import interpret

from builders import (
    CRS,
    at_nodes,
    degrees,
    lines,
    metres_between,
    points,
    town,
    write_osm,
)
from oracles import DATA, SHARED, needs_shared

STREET = {"highway": "residential"}
SQUARE = {1: (0, 0), 2: (400, 0), 3: (400, 300), 4: (0, 300)}
ONE_WAY_SIDE = [([1, 2], STREET | {"oneway": "yes", "maxspeed": "60"}), ([2, 3, 4, 1], STREET)]
quiet = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def metres(value):
    return pytest.approx(value, rel=0.005)


@pytest.fixture
def square(tmp_path):
    return write_osm(tmp_path / "square.osm", SQUARE, ONE_WAY_SIDE)


def test_every_kind_of_extract(square, tmp_path):
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(square.read_bytes()))
    (tmp_path / "b.bz2").write_bytes(bz2.compress(square.read_bytes()))
    with osmium.SimpleWriter(tmp_path / "c.osm.pbf") as writer:
        osmium.apply(square, writer)
    for name in ("square.osm", "a.osm.gz", "b.bz2", "c.osm.pbf"):
        network = roadfl.load_network(str(tmp_path / name))
        assert network.crs == CRS
        assert sorted(network.roads.metres) == [metres(400), metres(1000)]


def test_one_way_streets_directions_and_time(square):
    network = roadfl.load_network(square)
    assert metres_between(network, (100, 5), (300, -5)) == metres(200)
    assert metres_between(network, (300, 5), (100, -5)) == metres(1200)
    assert metres_between(network, (300, 5), (100, -5), direction="from_site") == metres(200)
    assert metres_between(network, (0, 0), (400, 0), metric="time") == metres(400)  # 0.4 minutes
    assert metres_between(network, (100, 5), (300, -5), snap="node") == metres(400)
    assert metres_between(roadfl.load_network(square, "walk"), (300, 5), (100, -5)) == metres(200)


def test_an_inserted_crossing_is_never_a_turn(tmp_path):
    nodes = {1: (-100, 0), 2: (900, 0), 3: (0, -100), 4: (0, 900)}
    ways = [([1, 2], STREET), ([3, 4], STREET), ([2, 4], STREET)]
    network = roadfl.load_network(write_osm(tmp_path / "bridge.osm", nodes, ways))
    plan = roadfl.Problem(network, points((-100, 0)), points((0, -100)), opening_cost=1).solve()
    assert len(plan._answer.outlines().crossings) == 1
    assert plan.assignments.travel[0] == metres(2 + 0.9 * 2**0.5)
    assert plan.routes.travel.sum() == pytest.approx(plan.assignments.travel[0])


@pytest.mark.parametrize("tags", [{"bridge": "yes"}, {"tunnel": "yes"}, {"highway": "motorway"}])
def test_snapping_avoids_roads_without_doors(tmp_path, tags):
    ways = [([1, 2], STREET | tags), ([2, 3, 4, 1], STREET)]
    network = roadfl.load_network(write_osm(tmp_path / "a.osm", SQUARE, ways))
    plan = roadfl.Problem(network, points((100, 10)), points((0, 300)), opening_cost=1).solve()
    assert plan.assignments.snap_distance[0] == metres(100)
    assert plan.assignments.travel[0] == metres(0.29)


@pytest.mark.parametrize(("shift", "ways_first"), [(0, True), (-9, False)])
def test_unsorted_files_and_negative_ids(tmp_path, shift, ways_first):
    nodes = {number + shift: place for number, place in SQUARE.items()}
    ways = [([ref + shift for ref in refs], tags) for refs, tags in ONE_WAY_SIDE]
    network = roadfl.load_network(write_osm(tmp_path / "a.osm", nodes, ways, ways_first))
    assert network.roads.metres.sum() == metres(1400)


def test_no_road_is_drawn_across_a_missing_node(tmp_path):
    path = write_osm(tmp_path / "a.osm", SQUARE, [([1, 99, 2, 3, 4, 1], STREET)])
    with pytest.warns(roadfl.RoadFLWarning, match="1 ways.*missing nodes"):
        network = roadfl.load_network(path)
    assert metres_between(network, (0, 0), (400, 0)) == metres(1000)


def test_what_is_left_out_is_reported(tmp_path):
    nodes = SQUARE | {5: (900, 0), 6: (0, 900), 7: (100, 900)}
    ways = [*ONE_WAY_SIDE, ([2, 5], STREET | {"oneway": "yes"}), ([6, 7], STREET)]
    with pytest.warns(roadfl.RoadFLWarning, match=r"1 cut-off parts \(0.1 km\) and 1 one-way"):
        network = roadfl.load_network(write_osm(tmp_path / "a.osm", nodes, ways))
    assert network.roads.query("part == 0").metres.sum() == metres(1400)
    assert "cut-off" in network._repr_html_()


@quiet
def test_a_box_cut_from_an_extract():
    box = (24.94, 60.166, 24.95, 60.171)
    whole = roadfl.load_network(DATA / "helsinki.osm.pbf", "walk")
    part = roadfl.load_network(DATA / "helsinki.osm.pbf", "walk", within=box)
    inside = whole.roads.to_crs(4326).clip(box).to_crs(whole.crs).length.sum()
    assert 0.85 * inside < part.roads.length.sum() <= inside
    assert roadfl.buildings(part).within(shapely.box(*box)).all()
    with pytest.raises(roadfl.InputError, match="inside the box"):
        roadfl.load_network(DATA / "helsinki.osm.pbf", within=(0, 0, 1, 1))


@pytest.fixture(scope="module")
def helsinki_xml(tmp_path_factory):
    """Helsinki's whole drivable ways, as the XML that OSMnx reads."""
    path = tmp_path_factory.mktemp("xml") / "roads.osm"
    source = DATA / "helsinki.osm.pbf"
    with osmium.BackReferenceWriter(path, source) as writer:
        for way in osmium.FileProcessor(source).with_locations():
            drivable = way.is_way() and interpret(dict(way.tags), "drive")
            if drivable and all(node.location.valid() for node in way.nodes):
                writer.add_way(way)
    return path


@quiet
@pytest.mark.parametrize("project", [False, True])
@pytest.mark.parametrize("simplify", [False, True])
def test_an_extract_and_osmnx_give_the_same_distances(helsinki_xml, tmp_path, simplify, project):
    graph = ox.truncate.largest_component(
        ox.graph_from_xml(helsinki_xml, simplify=simplify), strongly=True
    )
    nodes = ox.graph_to_gdfs(graph, edges=False)[["geometry"]]
    is_junction = [len({*graph.succ[node], *graph.pred[node]}) > 2 for node in nodes.index]
    at = nodes[is_junction][::3]
    target = at.index[len(at) // 2]
    expected = nx.shortest_path_length(graph, target=target, weight="length")
    graph = ox.project_graph(graph) if project else graph
    ox.save_graphml(graph, tmp_path / "roads.graphml")
    for source in (helsinki_xml, graph, tmp_path / "roads.graphml"):
        problem = roadfl.Problem(
            roadfl.load_network(source), at, at.loc[[target]], opening_cost=1, snap="node"
        )
        table = problem.solve().assignments
        np.testing.assert_allclose(
            1000 * table.travel, [expected[node] for node in table.id], rtol=0.005
        )


def test_a_point_on_a_graphs_two_way_road_can_leave_either_way():
    graph = town(one_way=0)
    nx.set_edge_attributes(graph, 100.0, "length")
    nx.set_edge_attributes(graph, 30.0, "travel_time")
    before = graph.copy()
    network = roadfl.load_network(graph)
    assert metres_between(network, (130, 3), (100, 0)) == metres(30)
    assert metres_between(network, (130, 3), (200, 0)) == metres(70)
    assert metres_between(network, (100, 0), (200, 0), metric="time") == metres(500)
    assert nx.utils.graphs_equal(graph, before)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])
def test_a_citys_own_lines(tmp_path, suffix):
    sides = [(400, 0), (0, 0)], [(400, 0), (400, 300), (0, 300), (0, 0)]
    layer = lines(*sides, DIR=["TF", None], LIMIT=[60, None])
    path = tmp_path / f"roads.{suffix}"
    if suffix == "parquet":
        layer.to_parquet(path)
    else:
        layer.to_file(path)
    network = roadfl.load_network(path, oneway="dir", speed="LIMIT")
    assert metres_between(network, (400, 0), (0, 0)) == metres(1000)
    assert metres_between(network, (0, 0), (400, 0), metric="time") == metres(400)


def test_a_line_that_ends_on_another_joins_it():
    with pytest.warns(roadfl.RoadFLWarning, match="1 loose end .* was joined"):
        network = roadfl.load_network(lines([(0, 0), (400, 0)], [(100, 0.2), (100, 300)]))
    assert metres_between(network, (400, 0), (100, 300)) == pytest.approx(600, abs=0.5)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"oneway": ["maybe"]}, "Row 1.*'oneway'.*no direction"),
        ({"oneway": ["f"]}, "'f' is no direction"),
        ({"oneway": ["t"]}, "'t' is no direction"),
        ({"speed": ["fast"]}, "no speed"),
    ],
)
def test_faults_in_a_line_layer(columns, words):
    with pytest.raises(roadfl.InputError, match=words):
        roadfl.load_network(lines([(0, 0), (400, 0)], **columns))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("nowhere.osm.pbf", "no such file"),
        ("roads.dxf", "no such file"),
        ((10, 50, 9, 51), "west must be below east"),
        ((500_000, 5_000_000, 501_000, 5_001_000), "not in degrees"),
        ((1, 2, 3), "four numbers"),
        ((0, 40, 20, 60), "limit is 20,000"),
        (42, "no area or network"),
        (nx.path_graph(2), "no CRS"),
    ],
)
def test_a_bad_source_is_refused_with_the_reason(source, words):
    with pytest.raises(roadfl.InputError, match=words):
        roadfl.load_network(source)


def test_a_damaged_extract_is_refused(tmp_path):
    path = tmp_path / "cut.osm.pbf"
    path.write_bytes((DATA / "helsinki.osm.pbf").read_bytes()[:400_000])
    with pytest.raises(roadfl.InputError, match="not a whole OpenStreetMap extract"):
        roadfl.load_network(path)


@needs_shared
def test_the_clipped_campo_grande():
    with pytest.warns(roadfl.RoadFLWarning) as caught:
        network = roadfl.load_network(SHARED / "osm" / "campo-grande.osm.gz")
    assert "missing nodes" in str(caught[0].message)
    assert network.roads.length.max() < 10_000
    assert roadfl.Problem(network, "osm:junctions", opening_cost=200).solve().certified


@pytest.fixture
def island():
    """A town, and 120 m across the water a smaller one."""
    isle = nx.relabel_nodes(town(side=4), lambda node: node + 100)
    for _, data in isle.nodes(data=True):
        data["x"] += 820
    graph = nx.compose(town(), isle)
    with pytest.warns(roadfl.RoadFLWarning, match="1 cut-off parts"):
        return graph, roadfl.load_network(graph), at_nodes(graph, [0, 63, 100, 115], "c")


def test_each_part_with_a_site_is_solved(island):
    graph, network, clients = island
    problem = roadfl.Problem(network, clients, at_nodes(graph, [9, 54, 105], "s"), opening_cost=50)
    plan = problem.solve()
    assert plan.certified
    assert list(plan.assignments.site[2:]) == ["s2", "s2"]
    assert "s2" in problem.solve(count=2).opened
    with pytest.raises(roadfl.InfeasibleError, match="cut-off part"):
        problem.solve(count=1)


def test_clients_on_a_part_without_a_site_are_named(island, tmp_path):
    graph, network, clients = island
    with pytest.warns(roadfl.RoadFLWarning, match="2 clients.*island.*c2, c3"):
        plan = roadfl.Problem(network, clients, at_nodes(graph, [63], "s"), opening_cost=1).solve()
    assert plan.unserved == ["c2", "c3"]
    assert plan.assignments.site.isna().tolist() == [False, False, True, True]
    assert plan.statistics(within=100).loc["all", "within_100"] == 0.5
    assert roadfl.verify(plan.save(tmp_path / "out")).certified


def test_places_and_buildings_from_an_extract(tmp_path):
    corners = {11: (50, 20), 12: (70, 20), 13: (70, 30), 14: (50, 30)}
    nodes = SQUARE | corners | {20: (390, 150, {"amenity": "hospital", "name": "North"})}
    house = ([11, 12, 13, 14, 11], {"building": "yes", "building:levels": "3", "amenity": "clinic"})
    network = roadfl.load_network(write_osm(tmp_path / "a.osm", nodes, [*ONE_WAY_SIDE, house]))
    assert list(roadfl.buildings(network).floor_area) == [metres(600)]
    assert list(roadfl.tagged(network, "amenity=hospital,clinic").id) == ["node/20", "way/3"]
    plan = roadfl.Problem(network, sites="osm:amenity=hospital", opening_cost=0).solve()
    assert plan.cost == metres(600 * 0.49)
    assert plan.sites.geometry.x[0] == pytest.approx(degrees(390, 150)[0])
    with pytest.raises(roadfl.InputError, match="nothing tagged"):
        roadfl.tagged(network, "amenity=zoo")


def test_junctions_keep_their_spacing_and_cover_the_town():
    network = roadfl.load_network(town())

    def places(spacing):
        return roadfl.junctions(network, spacing).to_crs(CRS).get_coordinates().to_numpy()

    every = places(0)
    some = places(250)
    assert len(every) == 60  # a corner is only a bend
    apart = np.linalg.norm(some[:, None] - some, axis=2) + 1e9 * np.eye(len(some))
    assert apart.min() >= 250
    assert np.linalg.norm(every[:, None] - some, axis=2).min(axis=1).max() < 250


def test_clients_and_sites_share_one_spatial_index(town_study, monkeypatch):
    built = []
    real_tree = shapely.STRtree

    def counted_tree(shapes, *options):
        built.append(len(shapes))
        return real_tree(shapes, *options)

    monkeypatch.setattr(shapely, "STRtree", counted_tree)
    roadfl.Problem(*town_study, weight=1)
    assert len(built) == 1
