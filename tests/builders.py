"""Synthetic graphs and towns for the tests. All costs and weights are made up."""

from xml.sax.saxutils import quoteattr

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from pyproj import Transformer
from scipy.spatial import Delaunay

import roadfl
from roadfl.objectives import settings_for
from roadfl.study.from_graph import graph_inputs
from roadfl.study.posing import build_instance

CRS = "EPSG:32633"
EAST = 500_000.0
NORTH = 5_200_000.0
_TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)


def rough_graph(seed, nodes=14, sites=7):
    """A strongly connected digraph with crossings, ties, shared points and zero costs."""
    rng = np.random.default_rng(seed)
    graph = nx.MultiDiGraph()
    for node in range(nodes):
        graph.add_node(node, x=int(rng.integers(4)), y=int(rng.integers(4)))
    order = rng.permutation(nodes).tolist()
    extra = rng.integers(nodes, size=(int(rng.integers(2 * nodes)), 2)).tolist()
    cycle = zip(order, order[1:] + order[:1], strict=True)
    for tail, head in [*cycle, *extra]:
        graph.add_edge(tail, head, length=int(rng.integers(6)))
    client_count = int(rng.integers(1, nodes + 1))
    client_nodes = rng.choice(nodes, client_count, replace=False).tolist()
    weights = {node: int(rng.integers(5)) for node in client_nodes}
    dearest = int(rng.choice([2, 10, 40]))
    site_nodes = rng.choice(nodes, sites, replace=False).tolist()
    costs = {node: int(rng.integers(dearest)) for node in site_nodes}
    return graph, weights, costs


def planar_graph(seed, nodes=16, sites=7, decades=2.0):
    """Part of a triangulation, with lengths and costs spread over some powers of ten."""
    rng = np.random.default_rng(seed)
    xy = rng.random((nodes, 2))
    full = nx.Graph()
    for triangle in Delaunay(xy).simplices.tolist():
        nx.add_cycle(full, triangle)
    for _, _, data in full.edges(data=True):
        data["length"] = 10 ** (decades * rng.random())
    graph = nx.minimum_spanning_tree(full, weight="length")
    graph.add_edges_from(edge for edge in full.edges(data=True) if rng.random() < 0.6)
    for node, (x, y) in enumerate(xy):
        graph.add_node(node, x=x, y=y)
    clients = {
        node: int(rng.integers(1, 6)) for node in range(nodes) if node == 0 or rng.random() < 0.8
    }
    site_nodes = rng.choice(nodes, sites, replace=False).tolist()
    costs = {node: 10 ** (1.5 * decades * rng.random()) for node in site_nodes}
    return graph, clients, costs


def corridor(seed, length=60, sites=10):
    """A long ladder with demand only near the sites, so that trips are short and layers many."""
    rng = np.random.default_rng(seed)
    graph = nx.Graph()
    for (a, i), (b, j) in nx.grid_2d_graph(length, 2).edges:
        graph.add_edge(2 * a + i, 2 * b + j, length=1 + rng.random())
    for node in graph:
        graph.add_node(node, x=node // 2, y=node % 2)
    evenly_spaced = np.linspace(2, 2 * length - 4, sites)
    places = (evenly_spaced + rng.integers(-2, 2, sites)).astype(int).tolist()
    clients = {node: int(rng.integers(1, 4)) for place in places for node in graph[place]}
    return graph, clients, {place: 1 + 3 * rng.random() for place in places}


def instance_of(graph, clients, sites, **settings):
    asked = settings_for(**settings)
    return build_instance(graph_inputs(graph, clients, sites, asked), asked).instance


def town(seed=0, side=8, block=100.0, one_way=0.15):
    """A projected grid of streets as OSMnx would hold it. The outer streets are two-way."""
    rng = np.random.default_rng(seed)
    graph = nx.MultiDiGraph(crs=CRS)
    for a in range(side):
        for b in range(side):
            graph.add_node(a * side + b, x=EAST + a * block, y=NORTH + b * block)
    for (a, i), (b, j) in nx.grid_2d_graph(side, side).edges:
        length = block * (1 + 0.3 * rng.random())
        data = {"length": length, "highway": "residential", "name": f"Street {a}-{i}-{b}"}
        tail = a * side + i
        head = b * side + j
        graph.add_edge(tail, head, **data)
        runs_north = a == b
        is_outer = i in (0, side - 1)
        if runs_north or is_outer or rng.random() >= one_way:
            graph.add_edge(head, tail, **data)
    return graph


def at_nodes(graph, nodes, prefix, **columns):
    """Points on a graph's nodes, with the node in a column of its own."""
    xy = np.array([[graph.nodes[node][axis] for axis in "xy"] for node in nodes])
    ids = [f"{prefix}{k}" for k in range(len(nodes))]
    frame = {"id": ids, "node": list(nodes), **columns}
    return gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(*xy.T), crs=CRS)


def study(seed=0, side=8, clients=30, sites=8):
    """A town with people and priced sites on its junctions; some share one."""
    rng = np.random.default_rng(seed)
    graph = town(seed, side)
    people = rng.integers(1, 50, clients)
    homes = at_nodes(graph, rng.integers(side**2, size=clients), "c", people=people)
    homes["district"] = np.where(homes.node < side**2 // 2, "west", "east")
    costs = rng.integers(5, 60, sites)
    places = at_nodes(graph, rng.integers(side**2, size=sites), "s", cost=costs)
    return graph, homes, places


def degrees(east, north):
    """Longitude and latitude of a point some metres from the town's corner."""
    return _TO_DEGREES.transform(EAST + east, NORTH + north)


def write_osm(path, nodes, ways, ways_first=False, relations=()):
    """Write an extract. Nodes are {id: (east, north[, tags])}; ways are (node ids, tags).

    Ways are numbered from 1. A relation is (members, tags), and a member (role, type, id).
    """

    def tag_lines(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    node_lines = []
    for number, (east, north, *tags) in nodes.items():
        lon, lat = degrees(east, north)
        place = f'<node id="{number}" version="1" lon="{lon:.7f}" lat="{lat:.7f}">'
        node_lines.append(f"{place}{tag_lines(tags[0]) if tags else ''}</node>")
    way_lines = []
    for number, (refs, tags) in enumerate(ways, 1):
        members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        way_lines.append(f'<way id="{number}" version="1">{members}{tag_lines(tags)}</way>')
    body = way_lines + node_lines if ways_first else node_lines + way_lines
    for number, (members, tags) in enumerate(relations, 1):
        listed = "".join(f'<member type="{t}" ref="{ref}" role="{r}"/>' for r, t, ref in members)
        body.append(f'<relation id="{number}" version="1">{listed}{tag_lines(tags)}</relation>')
    path.write_text('<osm version="0.6">\n' + "\n".join(body) + "\n</osm>", encoding="utf-8")
    return path


def points(*places, prefix="p", **columns):
    """Points given in metres from the town's corner."""
    east, north = np.array(places, float).T
    table = {"id": [f"{prefix}{k}" for k in range(len(places))], **columns}
    geometry = gpd.points_from_xy(EAST + east, NORTH + north)
    return gpd.GeoDataFrame(table, geometry=geometry, crs=CRS)


def metres_between(network, origin, target, **options):
    """The travel from one place to another, through the public interface."""
    problem = roadfl.Problem(network, points(origin), points(target), opening_cost=1, **options)
    return 1000 * problem.solve().assignments.travel[0]


def lines(*paths, **columns):
    """Lines given in metres from the town's corner, perhaps with a height."""
    corner = (EAST, NORTH, 0)
    shapes = [shapely.LineString(np.add(path, corner[: len(path[0])])) for path in paths]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)
