import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from roadfl.base.arrays import owners
from roadfl.base.control import Control
from roadfl.paths import search
from roadfl.paths.graph import Graph
from roadfl.solver.certificate.pairs import grow, unexplored

from builders import instance_of, rough_graph


def grid(side, seed):
    """A large digraph with many ties and some arcs of no length, and SciPy's copy of it."""
    rng = np.random.default_rng(seed)
    node = np.arange(side**2).reshape(side, side)
    a = np.concatenate([node[:-1].ravel(), node[:, :-1].ravel()])
    b = np.concatenate([node[1:].ravel(), node[:, 1:].ravel()])
    kept = rng.random(2 * len(a)) < 0.85
    tail = np.append(a, b)[kept]
    head = np.append(b, a)[kept]
    length = rng.integers(0, 9, len(tail)).astype(float)
    return Graph.from_arcs(side**2, tail, head, length), coo_array((length, (tail, head))).tocsr()


@pytest.mark.parametrize(("side", "in_blocks"), [(12, False), (160, True)])
def test_nearest_sources_match_scipy(side, in_blocks):
    graph, matrix = grid(side, 1)
    assert (graph.block_bits < 32) == in_blocks
    sources = np.random.default_rng(2).integers(side**2, size=12)
    sources[1] = sources[0]
    full = dijkstra(matrix, indices=sources)
    distance, source = search.nearest(graph, sources)
    np.testing.assert_array_equal(distance, full.min(axis=0))
    np.testing.assert_array_equal(source, np.where(np.isinf(distance), -1, full.argmin(axis=0)))
    np.testing.assert_array_equal(search.forest(graph, sources).distance, distance)
    two, which = search.two_nearest(graph, sources)
    np.testing.assert_array_equal(two.T, np.sort(full, axis=0)[:2])
    assert (which[:, 0] != which[:, 1])[np.isfinite(distance)].all()


@given(st.integers(0, 10**6), st.integers(2, 12))
def test_grown_balls_hold_exactly_the_pairs_in_their_radius(seed, sites):
    instance = instance_of(*rough_graph(seed, 25, sites))
    rng = np.random.default_rng(seed)
    roads = instance.trips.roads
    weights = np.full((roads.nodes,) * 2, np.inf)
    np.minimum.at(weights, (roads.tail, roads.head), roads.length)
    arcs = np.nonzero(np.isfinite(weights))
    full = dijkstra(coo_array((weights[arcs], arcs), weights.shape).tocsr())
    full = full[np.ix_(instance.trips.client_node, instance.trips.site_node)]
    near = unexplored(instance)
    for longest in (4, 9, 16):
        near = grow(instance, near, rng.integers(longest, size=instance.clients) * 1.0, Control())
        found = np.full(full.shape, np.inf)
        found[near.balls.target, owners(near.balls.start)] = near.balls.distance
        np.testing.assert_array_equal(found, np.where(full <= near.radius[:, None], full, np.inf))
        assert len(near.balls.target) == np.isfinite(found).sum()
