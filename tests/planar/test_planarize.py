from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl
from roadfl.base.arrays import floats, ints, offsets, totals
from roadfl.planar.planarize import Drawing, planarize
from roadfl.study.question import Routing

from oracles import DATA, SHARED, needs_shared


def drawing(xy, edges):
    """Edges are (tail, head, bends)."""
    tail, head, bends = zip(*edges, strict=True)
    flat = floats([point for some in bends for point in some]).reshape(-1, 2)
    start = offsets([len(some) for some in bends])
    length = np.arange(len(edges)) + 1.0
    return Drawing(
        xy=floats(xy), tail=ints(tail), head=ints(head), length=length, bend_start=start, bends=flat
    )


def count_cycles(permutation):
    return nx.number_connected_components(nx.Graph(enumerate(permutation.tolist())))


def assert_euler(plane):
    """Count the faces and components without the plane's own help."""
    graph = nx.MultiGraph(plane.origin.reshape(-1, 2).tolist())
    darts = np.arange(len(plane.turn))
    assert (plane.origin[plane.turn] == plane.origin).all()
    assert count_cycles(plane.turn) == len(graph)
    faces = count_cycles(plane.turn[darts ^ 1])
    assert len(graph) - len(plane.length) + faces == 2 * nx.number_connected_components(graph)
    return graph


spots = st.tuples(st.integers(0, 3), st.integers(0, 3))
ends = st.integers(0, 5)


@settings(max_examples=300)
@given(
    st.lists(spots, min_size=6, max_size=6),
    st.lists(st.tuples(ends, ends, st.lists(spots, max_size=3)), min_size=1, max_size=12),
)
def test_overlaps_touches_loops_and_parallels_all_embed(xy, edges):
    drawn = drawing(xy, edges)
    plane = planarize(drawn)
    assert nx.is_planar(nx.Graph(assert_euler(plane)))
    kept = np.unique(plane.road)
    np.testing.assert_allclose(totals(plane.road, plane.length, 0)[kept], drawn.length[kept])
    joined = {frozenset(edge[:2]) for edge in edges if edge[0] != edge[1]}
    assert joined <= {frozenset(edges[road][:2]) for road in kept}


def test_of_straight_edges_between_two_nodes_the_first_shortest_is_kept():
    ends = [(0, 1), (2, 1), (1, 0), (0, 1), (1, 2)]
    drawn = drawing([(0, 0), (1, 0), (1, 1)], [(*pair, []) for pair in ends])
    assert planarize(replace(drawn, length=floats([3, 5, 2, 2, 4]))).road.tolist() == [2, 4]


@given(st.integers(0, 10**6))
def test_crossings_are_where_shapely_finds_them(seed):
    rng = np.random.default_rng(seed)
    paths = [rng.random((2, 2)) * [1000, 300] for _ in range(25)]
    plane = planarize(drawing(np.concatenate(paths), [(2 * k, 2 * k + 1, []) for k in range(25)]))
    met = [a.intersection(b) for a, b in combinations(shapely.linestrings(paths), 2)]
    expected = shapely.get_coordinates(met)
    np.testing.assert_allclose(
        np.sort(plane.crossings, axis=0), np.sort(expected, axis=0), atol=0.1
    )
    assert (np.bincount(plane.origin)[50:] == 4).all()


def test_a_curve_crosses_where_its_chord_does_not():
    xy = [(0, 0), (10, 0), (0, 3), (10, 3)]
    plane = planarize(drawing(xy, [(0, 1, [(5, 6)]), (2, 3, [])]))
    np.testing.assert_allclose(np.sort(plane.crossings[:, 0]), [2.5, 7.5], atol=1e-3)


def test_the_euler_check_rejects_a_wrong_order():
    edges = [(a, b, []) for a, b in combinations(range(4), 2)]
    plane = planarize(drawing([(0, 0), (4, 0), (2, 4), (2, 1)], edges))
    turn = plane.turn.copy()
    at_zero = np.flatnonzero(plane.origin == 0)
    turn[plane.turn[at_zero]] = at_zero
    assert plane.satisfies_euler()
    assert not replace(plane, turn=turn).satisfies_euler()


EXTRACTS = [
    DATA / "helsinki.osm.pbf",
    *(
        pytest.param(SHARED / name, marks=needs_shared)
        for name in (
            "porto-alegre/roads.osm.pbf",
            "osm/baltimore.osm.pbf",
            "osm/liechtenstein.osm.pbf",
            "osm/campo-grande.osm.gz",
        )
    ),
]


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@pytest.mark.parametrize("mode", ["drive", "walk", "bike"])
@pytest.mark.parametrize("path", EXTRACTS, ids=lambda path: path.name)
def test_real_extracts_satisfy_euler(path, mode):
    streets = roadfl.load_network(path, mode)._streets
    plane = Routing(streets, "distance", "to_site").roads.plane()
    graph = assert_euler(plane)
    assert len(graph) >= len(streets.xy)
