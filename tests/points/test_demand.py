"""Demand that stands for people, and the way from a point to its road."""

from functools import partial

import geopandas as gpd
import numpy as np
import pytest
import shapely

import roadfl

from builders import CRS, EAST, NORTH, lines, points, write_osm

ROAD = [(0, 0), (4000, 0)]
SITE = points((1000, 0))


def zones(*boxes, **columns):
    shapes = [shapely.box(*np.add(box, (EAST, NORTH) * 2)) for box in boxes]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)


def village(path, uses, more_nodes=None, more_ways=()):
    """Houses of 100 m², 500 m apart along a road."""
    nodes = {1: ROAD[0], 2: ROAD[1]}
    ways = [([1, 2], {"highway": "residential"})]
    for k, tags in enumerate(uses, 1):
        corners = {
            10 * k + n: (500 * k + x, y)
            for n, (x, y) in enumerate([(0, 9), (10, 9), (10, 19), (0, 19)])
        }
        nodes |= corners
        ways.append(([*corners, 10 * k], tags))
    return roadfl.load_network(write_osm(path, nodes | (more_nodes or {}), [*ways, *more_ways]))


def test_homes_leave_out_workplaces(tmp_path):
    uses = [{"building": kind} for kind in ("house", "warehouse", "yes", "yes")]
    uses += [{"building": "yes", "shop": "bakery"}, {"building": "apartments", "shop": "bakery"}]
    corners = {3: (1900, 5), 4: (2100, 5), 5: (2000, 200)}
    yard = ([3, 4, 5, 3], {"landuse": "industrial"})
    network = village(tmp_path / "a.osm", uses, more_nodes=corners, more_ways=[yard])
    clients = roadfl.Problem(network, "osm:homes", SITE).clients
    assert list(clients["id"]) == ["way/2", "way/4", "way/7"]
    assert list(clients.weight) == pytest.approx([100] * 3, abs=1)


def test_a_district_with_no_buildings_is_located(tmp_path):
    nodes = {100 + 10 * a + b: (100 * a, 100 * b) for a in range(10) for b in range(10)}
    ways = [
        ([100 + across * a + along * b for b in range(10)], {"highway": "residential"})
        for a in range(10)
        for across, along in ((10, 1), (1, 10))
    ]
    ways.append(([1, 100], {"highway": "road"}))
    network = village(tmp_path / "a.osm", [{"building": "yes"}], more_nodes=nodes, more_ways=ways)
    with pytest.warns(roadfl.RoadFLWarning, match="next to no mapped buildings"):
        problem = roadfl.Problem(network)
    assert any("gaps are round lon 15.0" in note for note in problem.notes)


def test_an_unused_weight_is_named():
    network = roadfl.load_network(lines(ROAD))
    clients = points((0, 0), (9, 0), TotPop=[5, 70])
    with pytest.warns(roadfl.RoadFLWarning, match="weighs 1, although it has 'TotPop'"):
        roadfl.Problem(network, clients, SITE)
    assert list(roadfl.Problem(network, clients, SITE, weight=1).clients.weight) == [1, 1]


def test_zones_may_be_a_table_of_codes_and_coordinates(tmp_path):
    (tmp_path / "people.csv").write_text("ward,people\nW2,30\nW1,100\n")
    (tmp_path / "wards.csv").write_text(f"ward,x,y\nW1,{EAST},{NORTH}\nW2,{EAST + 3000},{NORTH}\n")
    problem = roadfl.Problem(
        roadfl.load_network(lines(ROAD)),
        tmp_path / "people.csv",
        SITE,
        weight="people",
        zones=tmp_path / "wards.csv",
        crs=CRS,
    )
    assert problem.solve(count=1).cost == pytest.approx(30 * 2 + 100)


def test_a_table_is_joined_to_zones_by_its_codes(tmp_path):
    network = roadfl.load_network(lines(ROAD))
    table = tmp_path / "people.csv"
    shapes = zones((-50, -50, 50, 50), (2950, -50, 3050, 50), GEOID=["007", "010"], OBJECTID=[1, 2])
    table.write_text("tract,people\n10,30\n7,100\n")
    plan = roadfl.Problem(network, table, SITE, weight="people", zones=shapes).solve(count=1)
    assert plan.cost == pytest.approx(30 * 2 + 100)
    table.write_text("tract,people\n10,1\n7,2\n")
    with pytest.raises(roadfl.InputError, match=r"could be joined.*zone_code"):
        roadfl.Problem(network, table, SITE, weight="people", zones=shapes)
    table.write_text("tract,people\n10,1\n8,2\n")
    with pytest.raises(roadfl.InputError, match=r"row 3 \(8\): no such code"):
        roadfl.Problem(network, table, SITE, weight="people", zones=shapes, zone_code="tract")


def test_zones_spread_over_their_buildings(tmp_path):
    network = village(
        tmp_path / "a.osm", [{"building": "house"}, {"building": "house", "building:levels": "3"}]
    )
    shapes = zones((0, -99, 2000, 99), (2000, -99, 4000, 99), id=["west", "east"], people=[80, 10])
    with pytest.warns(roadfl.RoadFLWarning, match=r"\(east\): no mapped building"):
        clients = roadfl.Problem(network, shapes, SITE, weight="people", spread="homes").clients
    assert list(clients.query("zone == 'west'").weight) == pytest.approx([20, 60], rel=0.01)
    assert clients.weight.sum() == pytest.approx(90)


def test_a_zone_mostly_outside_does_not_pile_onto_the_edge():
    shapes = zones(
        (0, -500, 3800, 500), (3800, -9000, 24000, 9000), id=["town", "county"], people=[3000, 5000]
    )
    with pytest.warns(roadfl.RoadFLWarning, match=r"\(county, 0.5%\): the roads reach only"):
        problem = roadfl.Problem(
            roadfl.load_network(lines(ROAD)), shapes, SITE, weight="people", spread=True
        )
    assert list(problem.clients.groupby("zone").weight.sum()) == [
        pytest.approx(27, abs=2),
        pytest.approx(3000),
    ]


@pytest.mark.parametrize("direction", ["to_site", "from_site"])
def test_the_way_to_the_road_counts_only_when_asked(direction, tmp_path):
    network = roadfl.load_network(lines(ROAD, name=["High St"]), "walk")
    clients = points((1000, -20))
    sites = points((1000, 240), (1030, 0), prefix="s")
    problem = partial(roadfl.Problem, network, clients, sites, direction=direction)
    with pytest.warns(roadfl.RoadFLWarning, match=r"s0 \(240 m\) is not counted"):
        assert problem().solve(count=1).opened == ["s0"]
    plan = problem(count_access=True).solve(count=1)
    assert (plan.opened, plan.cost) == (["s1"], pytest.approx(0.05))
    assert roadfl.verify(plan.save(tmp_path)).certified
    added = roadfl.load_plan(tmp_path).what_if(add_sites=points((1000, 10), prefix="new"))
    assert (added.opened, added.cost) == (["new0"], pytest.approx(0.03))


@pytest.mark.filterwarnings("ignore:These clients stand")
def test_the_way_to_a_closed_road_is_kept():
    network = roadfl.load_network(
        lines([(0, 0), (500, 0)], [(500, 0), (900, 0)], [(900, 0), (999, 0)], name=list("ABC"))
    )
    problem = roadfl.Problem(network, points((100, 30)), points((950, 0)), count_access=True)
    plan = problem.solve(count=1)
    assert plan.what_if(close_roads="A").cost == pytest.approx(plan.cost) == pytest.approx(0.88)


def test_a_site_between_two_carriageways_has_both_and_is_no_short_cut():
    sides = [(0, 0), (3000, 0)], [(3000, 20), (0, 20)], [(0, 0), (0, 20)], [(3000, 0), (3000, 20)]
    network = roadfl.load_network(lines(*sides, oneway=[1, 1, 0, 0]))
    with pytest.warns(roadfl.RoadFLWarning, match="both sides of a divided road"):
        problem = roadfl.Problem(
            network, points((0, 0), (3000, 20)), points((300, 11), (200, 20), prefix="s")
        )
    assert list(problem.evaluate(["s0"]).assignments.travel) == pytest.approx([0.3, 2.7])
    assert problem.evaluate(["s1"]).assignments.travel[0] == pytest.approx(5.82)


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
def test_a_row_that_takes_no_part_is_not_said_to_be_moved():
    network = roadfl.load_network(lines(ROAD, [(4050, 0), (4100, 0)]))
    problem = roadfl.Problem(network, SITE, points((0, 0), (90_000, 0)), keep_going=True)
    (note,) = [note for note in problem.notes if "row 2" in note]
    assert "take no part" in note
