"""Section 2 of the paper: the aggregation to one scale of average cost, against brute force."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from roadfl.solver.ptas.literal import Scale, band_opening
from roadfl.solver.ptas.scheme import Scheme

from builders import planar_graph
from lemmas import ALPHA, at_most, costs, every_set, run_scheme

EPSILON = 0.09
SETS = every_set(8)


def villages(seed):
    """A row of four villages, each on a scale of its own, from 1 to 10**14."""
    rng = np.random.default_rng(seed)
    graph = nx.Graph()
    clients = {}
    sites = {}
    scales = 10.0 ** np.sort(rng.uniform(0, 14, 4))
    for k, scale in enumerate(scales):
        village, people, plots = planar_graph(10 * seed + k, 5, 2, decades=1.5)
        graph.add_weighted_edges_from(
            [(5 * k + a, 5 * k + b, scale * d) for a, b, d in village.edges(data="length")],
            "length",
        )
        clients |= {5 * k + c: w * 10.0 ** rng.integers(-3, 2) for c, w in people.items()}
        sites |= {5 * k + f: scale * cost for f, cost in plots.items()}
        if k:
            graph.add_edge(5 * k - 5, 5 * k, length=scale * 10 ** rng.uniform(0, 3))
    return graph, clients, sites


@pytest.fixture(scope="module")
def runs():
    """Runs, each with its scheme, the cost of every set of sites, and the best set.

    The paper's own period leaves a residue empty; a period of 2 or 3 makes it buy sites.
    """
    paper = Scheme.paper(EPSILON)
    found = []
    for seed in range(150):
        scheme = replace(paper, magnitude_period=[paper.magnitude_period, 2, 3][seed % 3])
        graph, clients, sites = (
            villages(seed) if seed % 2 else planar_graph(seed, sites=8, decades=1 + seed % 7)
        )
        run = run_scheme(graph, clients, sites, scheme)
        cost = costs(SETS, run.travel, run.instance.weight, run.instance.opening)
        best = SETS[cost.argmin()]
        found.append((run, scheme, cost, best))
    return found


def moved_costs(run):
    return costs(SETS, run.moved_travel, run.structure.clients.weight, run.instance.opening)


def band_costs(run, number, sets=SETS):
    clients = run.structure.clients
    inside = run.structure.magnitudes.band[clients.cluster] == number
    opening = band_opening(run.instance, run.structure, number)
    return costs(sets, run.moved_travel[inside], clients.weight[inside], opening)


def test_the_instances_are_not_trivial(runs):
    structures = [run.structure for run, *_ in runs]
    far = [
        s.clusters.travel * EPSILON**2 > s.clusters.average_cost[s.clusters.of_client]
        for s in structures
    ]
    assert sum(s.magnitudes.bands > 1 for s in structures) >= 15
    assert sum((s.magnitudes.band < 0).any() for s in structures) >= 15
    assert sum(s.clients.moved.any() for s in structures) >= 50
    assert sum(some.any() for some in far) >= 5


def test_lemma_2_the_robust_solution_is_not_too_dear(runs):
    for run, _, cost, _ in runs:
        weight = run.instance.weight
        opening = run.instance.opening
        scaled = costs(SETS, run.travel, weight, EPSILON * opening)
        own = costs(run.robust[None], run.travel, weight, EPSILON * opening)
        at_most(own, ALPHA * scaled.min())
        at_most(own, scaled[(run.robust <= SETS).all(axis=1)].min())  # no addition gains
        at_most(costs(run.robust[None], run.travel, weight, opening), ALPHA * cost.min() / EPSILON)
        assert (run.structure.clusters.weight > 0).all()


def test_lemma_3_no_set_of_clients_travels_much_further(runs):
    for run, _, _, best in runs:
        further = run.travel[:, run.robust].min(axis=1) - run.travel[:, best].min(axis=1)
        worst_set = run.instance.weight @ np.maximum(further, 0)
        at_most(worst_set, EPSILON * run.instance.opening[best].sum())


def test_lemma_4_and_corollary_5_an_optimum_is_near_every_cluster(runs):
    applied = 0
    for run, _, cost, best in runs:
        clusters = run.structure.clusters
        nodes = run.instance.trips.site_node
        apart = run.distance[np.ix_(nodes[clusters.site], nodes)]
        at_most(apart[:, best].min(axis=1), 2 * clusters.average_cost)
        for site, row, average in zip(clusters.site, apart, clusters.average_cost, strict=True):
            far = np.where(SETS, row, np.inf).min(axis=1) > 2 * average
            with_it = SETS[far] | (np.arange(8) == site)
            cost_with_it = costs(with_it, run.travel, run.instance.weight, run.instance.opening)
            at_most(cost_with_it, cost[far])
            applied += far.sum()
    assert applied > 1000


def test_lemma_6_and_corollary_7_concentration_loses_little(runs):
    for run, _, cost, _ in runs:
        clusters = run.structure.clusters
        optimum = cost.min()
        moved = moved_costs(run)
        far = clusters.travel * EPSILON**2 > clusters.average_cost[clusters.of_client]
        psi = run.instance.weight[far] @ clusters.travel[far]
        at_most(moved.min(), (1 + 6 * ALPHA * EPSILON) * optimum - psi)
        at_most(cost, moved + psi + 3 * ALPHA * EPSILON * optimum)
        gamma = moved / moved.min() - 1
        at_most(cost[gamma < 1], ((1 + 2 * gamma + 8 * ALPHA * EPSILON) * optimum)[gamma < 1])


def test_concentration_leaves_each_trip_near_its_clusters_average_cost(runs):
    for run, *_ in runs:
        clusters = run.structure.clusters
        clients = run.structure.clients
        own_site = clusters.site[clients.cluster]
        trip = run.moved_travel[np.arange(len(clients.trips.client_node)), own_site]
        at_most(EPSILON**2 * clusters.average_cost[clients.cluster], trip)
        at_most(trip, clusters.average_cost[clients.cluster] / EPSILON**2)


def test_lemma_8_the_contributions_are_bounded(runs):
    for run, _, cost, _ in runs:
        clusters = run.structure.clusters
        contribution = run.structure.clients.contribution
        at_most(contribution, (1 + EPSILON**2) * clusters.weight * clusters.average_cost)
        at_most(contribution.sum(), 2 * ALPHA * cost.min() / EPSILON)


def test_magnitude_layers_and_the_premise_of_lemma_9(runs):
    for run, scheme, cost, _ in runs:
        magnitudes = run.structure.magnitudes
        clients = run.structure.clients
        average = run.structure.clusters.average_cost
        at_most(EPSILON ** (4.0 * magnitudes.layer + 4), average)
        at_most(average, EPSILON ** (4.0 * magnitudes.layer))
        bought = clients.contribution[magnitudes.band < 0].sum()
        at_most(bought, clients.contribution.sum() / scheme.magnitude_period)
        if scheme == Scheme.paper(EPSILON):
            at_most(bought, 2 * ALPHA * EPSILON * cost.min())
        for cluster in np.flatnonzero(magnitudes.band >= 0):
            scale = Scale.of_band(scheme, int(magnitudes.layer[cluster]), magnitudes.residue)
            at_most(scale.unit, EPSILON**2 * average[cluster])
            at_most(average[cluster] / EPSILON**2, scale.radius)
        solved = [average[magnitudes.band == band].mean() for band in range(magnitudes.bands)]
        assert solved == sorted(solved)


def test_lemma_11_the_bands_optima_add_up_to_little_more(runs):
    for run, _, cost, _ in runs:
        total = sum(band_costs(run, band).min() for band in range(run.structure.magnitudes.bands))
        at_most(total, (1 + 9 * ALPHA * EPSILON) * cost.min())


def test_lemma_10_the_merge_loses_little(runs):
    for run, _, cost, _ in runs:
        total = 0.0
        for band, _, answers in run.solved:
            chosen = np.zeros((1, 8), bool)
            for sites, answer in zip(band.sites, answers, strict=True):
                chosen[0, sites[answer]] = True
            total += band_costs(run, band.number, chosen)[0]
        clients = run.structure.clients
        separator = run.structure.magnitudes.band < 0
        merged = costs(run.plan[None], run.moved_travel, clients.weight, run.instance.opening)
        # Two of the lemma's ten parts pay for the separators, which a short period makes dearer.
        separator_cost = clients.contribution[separator].sum()
        at_most(merged, total + separator_cost + 8 * ALPHA * EPSILON * cost.min())
        assert run.plan[run.structure.clusters.site[separator]].all()
