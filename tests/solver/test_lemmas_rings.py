"""Section 3 of the paper, up to the DP: rings, regions and portals."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadfl.solver.ptas.literal import Scale
from roadfl.solver.ptas.portals import place_portals
from roadfl.solver.ptas.rings import ring_graph
from roadfl.solver.ptas.scheme import Scheme
from roadfl.solver.ptas.separators import decompose, triangulate

from builders import corridor, planar_graph, rough_graph
from lemmas import all_pairs, at_most, costs, every_set, ring_distances, run_scheme, some_rings

SETS, ACCURACY = every_set(10), 0.05


def measured_scale(structure):
    """The least r for which the premise of Lemma 9 holds."""
    radius = max(structure.clusters.travel.max(), structure.clusters.average_cost.max())
    return Scale(1.0, float(radius))


@pytest.fixture(scope="module")
def corridors():
    found = []
    for seed in range(14):
        scheme = Scheme(0.09, ACCURACY, 1e9, 50, 2 + seed % 2)
        run = run_scheme(*corridor(seed, [100, 160][seed % 7 == 0]), scheme, measured_scale)
        assert not run.structure.clients.moved.any()
        cost = costs(SETS, run.travel, run.instance.weight, run.instance.opening)
        (solved,) = run.solved
        found.append((run, *solved, measured_scale(run.structure).radius, cost))
    return found


def bought(run, band):
    depth = band.tree.depth[run.instance.trips.site_node[run.structure.clusters.site]]
    return band.layering.separates(band.layering.layer(depth))


def test_the_corridors_are_not_trivial(corridors):
    assert sum(len(band.rings) > 1 for _, band, *_ in corridors) >= 10
    assert sum(bought(run, band).any() for run, band, *_ in corridors) >= 10
    assert any(len(band.tree.start) > 2 for _, band, *_ in corridors)  # trimming split one


def test_lemma_12_and_the_trim(corridors):
    for run, band, _, _, radius, cost in corridors:
        at_most(run.travel[:, SETS[cost.argmin()]].min(axis=1), 3 * radius)
        away = run.distance[run.instance.trips.site_node[run.robust]].min(axis=0)
        np.testing.assert_array_equal(band.tree.root >= 0, away <= 4 * radius)


def test_the_bought_layers_are_cheap_and_lemma_15_the_rings_far_apart(corridors):
    for run, band, _, _, radius, _ in corridors:
        contribution, tree = run.structure.clients.contribution, band.tree
        at_most(contribution[bought(run, band)].sum(), contribution.sum() / band.layering.period)
        assert run.plan[run.structure.clusters.site[bought(run, band)]].all()
        layer = band.layering.layer(tree.depth[tree.order])
        inside = ~band.layering.separates(layer)
        vertices, ring = tree.order[inside], band.layering.ring(layer)[inside]
        same_root = tree.root[vertices][:, None] == tree.root[vertices]
        apart = run.distance[np.ix_(vertices, vertices)][same_root & (ring[:, None] != ring)]
        assert (apart > 8 * radius).all()


def test_lemmas_16_and_17_the_ring_graph_keeps_what_matters(corridors):
    for run, band, tasks, _, radius, _ in corridors:
        roads = run.instance.trips.roads
        kept = (band.tree.root[roads.tail] >= 0) & (band.tree.root[roads.head] >= 0)
        trimmed = all_pairs(roads.nodes, roads.tail[kept], roads.head[kept], roads.length[kept])
        for ring, task in zip(band.rings, tasks, strict=True):
            graph, vertex = ring_graph(band.tree, ring), ring.original(band.tree)
            inside, outside = ring_distances(graph), trimmed[np.ix_(vertex, vertex)]
            at_most(outside, inside)
            np.testing.assert_allclose(inside[0], outside[0])
            np.testing.assert_allclose(inside[0], graph.depth)
            near = outside[task.client_vertex] <= 3 * radius
            np.testing.assert_allclose(
                inside[task.client_vertex][near], outside[task.client_vertex][near]
            )
            assert np.ptp(graph.depth[1:]) < 8 * radius * (band.layering.period + 1)


def test_lemmas_18_and_9_the_rings_add_up(corridors):
    for run, band, tasks, _, _, cost in corridors:
        optima = 0.0
        for task in tasks:
            travel = ring_distances(task.graph)[np.ix_(task.client_vertex, task.site_vertex)]
            optima += costs(every_set(len(task.opening)), travel, task.weight, task.opening).min()
        at_most(optima, cost.min())
        weight, opening = run.instance.weight, run.instance.opening
        separators = run.structure.clients.contribution[bought(run, band)].sum()
        found = costs(run.plan[None], run.travel, weight, opening)
        at_most(found, optima + separators + 11 * ACCURACY * weight.sum())


def rings_of(seed):
    made = rough_graph(seed, 20) if seed % 2 else planar_graph(seed, 45, decades=1)
    return some_rings(*made, layers=1 + seed % 7)


@given(st.integers(0, 10**6))
def test_the_triangulation_is_a_sphere_that_holds_every_edge(seed):
    for ring in (ring for ring in rings_of(seed) if ring.vertices > 2):
        faces = triangulate(ring)
        assert len(faces.corners) == 2 * ring.vertices - 4
        assert (faces.parent[:-1] > np.arange(len(faces.parent) - 1)).all()
        sides = [(a, b) for x, y, z in faces.corners.tolist() for a, b in ((x, y), (y, z), (z, x))]
        assert sorted(sides) == sorted((b, a) for a, b in sides)
        edges = zip(ring.tail.tolist(), ring.tail[ring.twin].tolist(), strict=True)
        assert {(a, b) for a, b in edges if a != b} <= set(sides)
        assert (
            (faces.corners[faces.of_vertex] == np.arange(ring.vertices)[:, None]).any(axis=1).all()
        )


@given(st.integers(0, 10**6))
def test_lemma_20_t1_to_t5(seed):
    for ring in rings_of(seed):
        faces = triangulate(ring)
        regions, count = decompose(faces), len(faces.parent)
        members = [
            set(np.flatnonzero((regions.position >= low) & (regions.position < high)))
            for low, high in zip(regions.low, regions.high, strict=True)
        ]
        assert regions.level.max() <= math.log2(count)  # T1
        assert members[0] == set(range(count))  # T3
        for region, own in enumerate(members):
            cut = {f for f in range(count - 1) if (f in own) != (faces.parent[f] in own)}
            assert cut == set(regions.boundary[region]) - {-1}
            assert len(cut) <= 3  # T2
            children = [members[child] for child in np.flatnonzero(regions.parent == region)]
            if children:  # T5
                assert len(children) <= 7
                assert sorted(face for child in children for face in child) == sorted(own)
            else:  # T4
                assert len(own) == 1


def root_path(ring, vertex):
    path = [vertex]
    while path[-1]:
        path.append(ring.parent[path[-1]])
    return path


def test_lemmas_21_and_22_sparse_portals_cost_a_small_detour():
    skipped = detours = 0
    for seed in range(40):
        for ring in rings_of(seed):
            spacing, distance = ring.depth.max() / 4 + 1e-9, ring_distances(ring)
            portals, faces = place_portals(ring, spacing), triangulate(ring)
            for vertex in range(1, ring.vertices):
                path, on_it = root_path(ring, vertex), portals.along(np.array([vertex]))
                assert {0} <= set(on_it) <= set(path)
                assert len(on_it) <= math.ceil(np.ptp(ring.depth[path[:-1]]) / spacing) + 2
                at_most(distance[np.ix_(path, on_it)].min(axis=1), spacing)
                skipped += len(on_it) < len(path)
            regions = decompose(faces)
            position = regions.position[faces.of_vertex]
            for region in range(1, len(regions.parent)):
                rim = portals.along(regions.path_ends(faces, region))
                inside = (position >= regions.low[region]) & (position < regions.high[region])
                through = distance[inside][:, rim, None] + distance[rim][:, ~inside]
                detour = through.min(axis=1) - distance[np.ix_(inside, ~inside)]
                at_most(detour, 2 * spacing)
                detours += (detour > 1e-9).sum()
    assert skipped > 500
    assert detours > 500


def test_a_long_corridor_meets_no_recursion_limit():
    (ring,) = some_rings(*corridor(0, 20_000), layers=1)
    regions = decompose(triangulate(ring))
    assert ring.vertices == 40_000
    assert 8 < regions.level.max() <= math.log2(2 * ring.vertices)


def test_marked_vertices_stop_the_decomposition_early():
    (ring,) = some_rings(*planar_graph(1, 200, decades=1), layers=1)
    faces, marked = triangulate(ring), np.array([3, 50, 120, 199])
    regions = decompose(faces, marked)
    assert len(regions.parent) < len(decompose(faces).parent) / 4
    position = regions.position[faces.of_vertex[marked]]
    for leaf in set(range(len(regions.parent))) - set(regions.parent):
        inside = position[(position >= regions.low[leaf]) & (position < regions.high[leaf])]
        assert all(a == b for a, b in combinations(inside, 2))
