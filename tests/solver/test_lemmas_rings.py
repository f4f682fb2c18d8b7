"""Section 3 of the paper, up to the DP: rings, regions and portals."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadfl.solver.ptas.literal import Scale
from roadfl.solver.ptas.portals import place_portals
from roadfl.solver.ptas.rings import ring_graph
from roadfl.solver.ptas.scheme import Scheme
from roadfl.solver.ptas.separators import decompose, triangulate
from roadfl.solver.ptas.structure import Band

from builders import corridor, planar_graph, rough_graph
from lemmas import Run, all_pairs, at_most, costs, every_set, ring_distances, run_scheme, some_rings

SETS = every_set(10)
ACCURACY = 0.05


def measured_scale(structure):
    """The least r for which the premise of Lemma 9 holds."""
    radius = max(structure.clusters.travel.max(), structure.clusters.average_cost.max())
    return Scale(unit=1.0, radius=float(radius))


class Corridor(NamedTuple):
    run: Run
    band: Band
    tasks: list
    radius: float
    cost: np.ndarray  # of each set of sites


@pytest.fixture(scope="module")
def corridors():
    found = []
    for seed in range(14):
        scheme = Scheme(
            opening_scale=0.09,
            closeness=ACCURACY,
            magnitude_ratio=1e9,
            magnitude_period=50,
            distance_period=2 + seed % 2,
        )
        graph, clients, sites = corridor(seed, 160 if seed % 7 == 0 else 100)
        run = run_scheme(graph, clients, sites, scheme, scale=measured_scale)
        assert not run.structure.clients.moved.any()
        cost = costs(SETS, run.travel, run.instance.weight, run.instance.opening)
        ((band, tasks, _),) = run.solved
        radius = measured_scale(run.structure).radius
        found.append(Corridor(run=run, band=band, tasks=tasks, radius=radius, cost=cost))
    return found


def bought(run, band):
    """Which clusters have their site in a separator layer."""
    depth = band.tree.depth[run.instance.trips.site_node[run.structure.clusters.site]]
    return band.layering.separates(band.layering.layer(depth))


def test_the_corridors_are_not_trivial(corridors):
    assert sum(len(band.rings) > 1 for _, band, *_ in corridors) >= 10
    assert sum(bought(run, band).any() for run, band, *_ in corridors) >= 10
    assert any(len(band.tree.start) > 2 for _, band, *_ in corridors)  # trimming split one


def test_lemma_12_an_optimum_is_within_3r_and_the_trim_keeps_4r(corridors):
    for run, band, _, radius, cost in corridors:
        at_most(run.travel[:, SETS[cost.argmin()]].min(axis=1), 3 * radius)
        away = run.distance[run.instance.trips.site_node[run.robust]].min(axis=0)
        np.testing.assert_array_equal(band.tree.root >= 0, away <= 4 * radius)


def test_the_separator_layers_are_cheap_and_are_bought(corridors):
    for run, band, *_ in corridors:
        contribution = run.structure.clients.contribution
        at_most(contribution[bought(run, band)].sum(), contribution.sum() / band.layering.period)
        assert run.plan[run.structure.clusters.site[bought(run, band)]].all()


def test_lemma_15_the_rings_are_far_apart(corridors):
    for run, band, _, radius, _ in corridors:
        tree = band.tree
        layer = band.layering.layer(tree.depth[tree.order])
        inside = ~band.layering.separates(layer)
        vertices = tree.order[inside]
        ring = band.layering.ring(layer)[inside]
        same_root = tree.root[vertices][:, None] == tree.root[vertices]
        apart = run.distance[np.ix_(vertices, vertices)][same_root & (ring[:, None] != ring)]
        assert (apart > 8 * radius).all()


def test_lemmas_16_and_17_the_ring_graph_keeps_what_matters(corridors):
    for run, band, tasks, radius, _ in corridors:
        roads = run.instance.trips.roads
        kept = (band.tree.root[roads.tail] >= 0) & (band.tree.root[roads.head] >= 0)
        trimmed = all_pairs(roads.nodes, roads.tail[kept], roads.head[kept], roads.length[kept])
        for ring, task in zip(band.rings, tasks, strict=True):
            graph = ring_graph(band.tree, ring)
            vertex = ring.original(band.tree)
            inside = ring_distances(graph)
            outside = trimmed[np.ix_(vertex, vertex)]
            at_most(outside, inside)
            np.testing.assert_allclose(inside[0], outside[0])
            np.testing.assert_allclose(inside[0], graph.depth)
            near = outside[task.client_vertex] <= 3 * radius
            np.testing.assert_allclose(
                inside[task.client_vertex][near], outside[task.client_vertex][near]
            )
            assert np.ptp(graph.depth[1:]) < 8 * radius * (band.layering.period + 1)


def test_lemmas_18_and_9_the_rings_add_up(corridors):
    for run, band, tasks, _, cost in corridors:
        optima = 0.0
        for task in tasks:
            travel = ring_distances(task.graph)[np.ix_(task.client_vertex, task.site_vertex)]
            optima += costs(every_set(len(task.opening)), travel, task.weight, task.opening).min()
        at_most(optima, cost.min())
        weight = run.instance.weight
        opening = run.instance.opening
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
        is_own_corner = faces.corners[faces.of_vertex] == np.arange(ring.vertices)[:, None]
        assert is_own_corner.any(axis=1).all()


@given(st.integers(0, 10**6))
def test_lemma_20_the_regions_meet_t1_to_t5(seed):
    for ring in rings_of(seed):
        faces = triangulate(ring)
        regions = decompose(faces)
        count = len(faces.parent)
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
    skipped = 0
    detours = 0
    for seed in range(40):
        for ring in rings_of(seed):
            spacing = ring.depth.max() / 4 + 1e-9
            distance = ring_distances(ring)
            portals = place_portals(ring, spacing)
            faces = triangulate(ring)
            for vertex in range(1, ring.vertices):
                path = root_path(ring, vertex)
                on_it = portals.along(np.array([vertex]))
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
    faces = triangulate(ring)
    marked = np.array([3, 50, 120, 199])
    regions = decompose(faces, marked)
    assert len(regions.parent) < len(decompose(faces).parent) / 4
    position = regions.position[faces.of_vertex[marked]]
    for leaf in set(range(len(regions.parent))) - set(regions.parent):
        inside = position[(position >= regions.low[leaf]) & (position < regions.high[leaf])]
        assert all(a == b for a, b in combinations(inside, 2))
