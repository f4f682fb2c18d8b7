import pytest

import roadfl
from roadfl.base.notes import ranked

from builders import points, write_osm

CLINIC = {"amenity": "clinic"}
STREET = {1: (0, 0), 2: (3000, 0)}
CORNERS = {11: (0, 10), 12: (100, 10), 13: (100, 90), 14: (0, 90)}


def network_with(tmp_path, nodes, ways=()):
    """A street with a clinic at its east end, and more."""
    nodes = STREET | {3: (3000, 20, CLINIC)} | nodes
    ways = [([1, 2], {"highway": "residential"}), *ways]
    return roadfl.load_network(write_osm(tmp_path / "town.osm", dict(sorted(nodes.items())), ways))


def doubts(network, todays="osm:amenity=clinic"):
    """Give the serious notes when 30% of the people live in the west."""
    clients = points((50, 0), (2900, 0), people=[30, 70])
    problem = roadfl.Problem(network, clients, weight="people", existing_sites=todays)
    return ranked(problem.notes).serious


@pytest.mark.parametrize(
    "tags",
    [
        {"name": "West (historical)"},
        {"historic": "hospital"},
        {"disused": "yes"},
        {"abandoned:amenity": "clinic"},
        {"opening_hours": "closed"},
    ],
)
def test_a_site_that_is_gone_puts_its_nearest_demand_in_doubt(tmp_path, tags):
    network = network_with(tmp_path, {4: (50, 20, CLINIC | tags)})
    with pytest.warns(roadfl.RoadFLWarning, match="node/4.* may no longer be in use"):
        (note,) = doubts(network)
    assert note.share == pytest.approx(0.3)


@pytest.mark.parametrize("tags", [{"disused:amenity": "bank"}, {"historic": "no"}, {}])
def test_a_working_site_is_not_doubted(tmp_path, tags):
    assert doubts(network_with(tmp_path, {4: (50, 20, CLINIC | tags)})) == []


def test_a_node_inside_an_area_is_mapped_twice(tmp_path):
    area = ([*CORNERS, 11], CLINIC)
    network = network_with(tmp_path, CORNERS | {4: (50, 20, CLINIC)}, [area])
    with pytest.warns(roadfl.RoadFLWarning, match="node/4, way/2 may be one site"):
        doubts(network)


def namesakes(tmp_path, metres):
    named = CLINIC | {"name": "West"}
    return network_with(tmp_path, {4: (0, 20, named), 5: (metres, 20, named)})


def test_near_namesakes_are_mapped_twice_even_in_a_table(tmp_path):
    network = namesakes(tmp_path, 150)
    with pytest.warns(roadfl.RoadFLWarning, match="maps 2 times"):
        doubts(network, roadfl.tagged(network, "amenity=clinic"))


def test_distant_namesakes_are_two_sites(tmp_path):
    assert doubts(namesakes(tmp_path, 900)) == []
