"""The default method's way with rings: hold the current plan between them, and prune by prices."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from roadfl._arrays import (
    Floats,
    Index,
    Ints,
    Mask,
    group_by,
    offsets,
    ranges,
    totals,
    weighted_quantile,
)
from roadfl._jit import kernel
from roadfl.solver.control import Control
from roadfl.solver.neighbours import Pairs
from roadfl.solver.ptas.beam import Choice, RingTask, solve_ring
from roadfl.solver.ptas.magnitudes import cheapest_residue
from roadfl.solver.ptas.rings import Layering, find_rings, ring_graph
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.ptas.structure import Band, Structure
from roadfl.solver.ptas.tree import Tree, grow_tree
from roadfl.solver.search import balls_around_targets, two_nearest
from roadfl.solver.work import Work

_WIDEST_BEAM, _LARGEST_CORE = 256, 12.0
_MOST_LAYERS = 60  # where clients hardly travel, thinner layers would only make many tiny rings


class PrunedRings:
    """Poses each ring on the true network, among the sites that the prices favour."""

    solve: Callable[[RingTask, Control], list[Choice]] = staticmethod(solve_ring)

    def __init__(self, work: Work, tuning: Tuning, seed: int) -> None:
        self._work, self._tuning, self._random = work, tuning, np.random.default_rng(seed)
        self._tree: Tree | None = None
        self._residues: dict[int, int] = {}

    def widen(self, *, one_ring: bool) -> None:
        """Try harder from the next round on; at last with no site held or state merged."""
        tuning = self._tuning
        self._tuning = replace(
            tuning,
            beam=min(2 * tuning.beam, _WIDEST_BEAM),
            core=min(1.3 * tuning.core, np.inf if one_ring else _LARGEST_CORE),
            core_radius=tuning.core_radius * (2 if one_ring else 1),
            rings=tuning.rings and not one_ring,
            merge_states=tuning.merge_states and not one_ring,
        )

    def opening(self) -> Floats:
        """Give the opening costs as the clusters feel them: with a count's surcharge, none sunk."""
        work = self._work
        self._relaxed = work.market().relax(work.ascent.prices)
        felt = np.maximum(work.instance.opening + self._relaxed.surcharge, 0.0)
        return np.where(work.instance.forced, 0.0, felt)

    def begin(self, structure: Structure) -> None:
        """Pick the core sites, and find their distances to the concentrated clients."""
        work, instance, clients = self._work, self._work.instance, structure.clients
        share, reduced = work.ascent.share, self._relaxed.reduced
        expected = max(float(share[~instance.forced].sum()), 1.0)
        ranked = np.lexsort((reduced, -np.where(share > 0.02, share, 0.0)))
        ranked = ranked[instance.allowed[ranked] & ~instance.forced[ranked]]
        core = work.opened.copy()
        core[ranked[: max(8, int(self._tuning.core * expected))]] = True
        self._core = np.flatnonzero(core)

        walked = np.where(clients.moved, instance.weight * structure.clusters.travel, 0.0)
        prices = np.maximum(work.ascent.prices - walked, 0.0)
        self._prices = totals(clients.of_client, prices, len(clients.node))
        weight = totals(clients.of_client, instance.urgency, len(clients.node))
        self._reach = np.minimum(self._prices / weight, instance.horizon)
        roads = instance.roads
        second = two_nearest(roads.from_sites, instance.site_node[work.opened])[0][clients.node, 1]
        radius = self._tuning.core_radius * np.maximum(second, 1.4 * self._reach)
        radius = np.minimum(radius, instance.horizon)
        sites = instance.site_node[self._core]
        balls = balls_around_targets(
            roads.from_sites, roads.to_sites, sites, clients.node, radius, work.control
        )
        cost = clients.weight[balls.target] * balls.distance
        self._pairs = Pairs(balls.start, balls.target, cost)
        # With no open site in its ball a client goes somewhat further, unless it may not.
        stranded = (1.5 * radius >= instance.horizon) | (clients.weight == 0)
        self._beyond = 1.5 * clients.weight * radius + np.where(stranded, 2 * work.cost + 1, 0.0)

    def divide(self, structure: Structure, number: int) -> Band:
        """Lay out a band's rings, with layers as wide as its clients reach."""
        work, tuning, clusters = self._work, self._tuning, structure.clusters
        instance, band = work.instance, structure.magnitudes.band
        if self._tree is None:
            plane = instance.roads.plane(work.control.check)
            densest = np.argsort(np.where(band >= 0, clusters.average_cost, np.inf), kind="stable")
            self._tree = grow_tree(plane, instance.site_node[clusters.site[densest]])
        tree = self._tree
        inside = band[structure.clients.cluster] == number
        weight = structure.clients.weight[inside] + 1e-300
        reach = weighted_quantile(self._reach[inside], weight, tuning.reach_quantile)
        width = max(reach, float(tree.depth[tree.order].max()) / _MOST_LAYERS) or 1.0

        period = tuning.scheme.distance_period
        layering = Layering(width, period, 0, self._random.random() * width * (work.round > 1))
        if not tuning.rings:
            layering = Layering(np.inf, period, 1)
        elif number in self._residues:
            layering = replace(layering, residue=(self._residues[number] + period // 2) % period)
        else:
            centres = instance.site_node[clusters.site[band == number]]
            layer = layering.layer(np.nan_to_num(tree.depth[centres], posinf=0.0))
            residue = cheapest_residue(
                layer, structure.clients.contribution[band == number], period
            )
            layering = replace(layering, residue=residue)
        self._residues[number] = layering.residue + work.round % 2

        free = self._core[~instance.forced[self._core]]
        site_band = np.append(band, 0)[clusters.of_node[instance.site_node[free]]]
        free = free[site_band * tuning.rings == number]
        rings, place = find_rings(tree, layering, instance.site_node[free])
        start, order = group_by(place + 1, len(rings) + 1)
        sites = [free[order[start[k + 1] : start[k + 2]]] for k in range(len(rings))]
        spacing = [width / tuning.portals_a_layer] * len(rings)
        return Band(number, tree, layering, rings, sites, spacing)

    def pose(self, structure: Structure, band: Band) -> list[RingTask]:
        """Make each ring a task in which every site outside it stays as it is."""
        work, tuning, instance, pairs = self._work, self._tuning, self._work.instance, self._pairs
        ring_of = np.full(instance.sites, -1)
        for ring, sites in enumerate(band.sites):
            ring_of[sites] = ring
        nearest, its_ring, other = _two_rings(
            *pairs.arrays, work.opened[self._core], ring_of[self._core], self._beyond
        )
        slack = None if instance.count is None else work.cost - work.bound

        def task(ring: int) -> RingTask:
            sites = band.sites[ring]
            rows = np.searchsorted(self._core, sites)
            counts = pairs.start[rows + 1] - pairs.start[rows]
            picked = ranges(pairs.start[rows], counts)
            client, cost = pairs.client[picked], pairs.cost[picked]
            fallback = np.where(its_ring == ring, other, nearest)
            useful = cost < fallback[client]
            present = np.bincount(client[useful], minlength=len(fallback)) > 0
            local = (np.cumsum(present) - 1).astype(np.uint32)[client[useful]]
            return RingTask(
                ring_graph(band.tree, band.rings[ring]),
                band.rings[ring].local(band.tree, instance.site_node[sites]),
                instance.opening[sites] + self._relaxed.surcharge,
                work.opened[sites],
                Pairs(offsets(useful)[offsets(counts)], local, cost[useful]),
                fallback[present],
                self._prices[present],
                tuning.portals_a_layer * band.spacing[ring],
                band.spacing[ring] * tuning.merge_states,
                tuning.beam,
                tuning.ring_passes,
                slack,
            )

        return work.control.map(task, range(len(band.rings)))

    def merge(self, structure: Structure, band: Band, answers: list[list[Choice]]) -> None:
        """Put the rings' choices together. The true network has the last word."""
        work = self._work
        changes = [(s, choices[0].opened) for s, choices in zip(band.sites, answers, strict=True)]
        if work.instance.count is not None:
            changes = _keep_count(work.opened, band.sites, answers)
        changes = [(s, opened) for s, opened in changes if (work.opened[s] != opened).any()]
        if not work.offer(_applied(work.opened, changes)) and len(changes) > 1:
            # Two rings can both count on a site that the other one closes.
            for change in changes:
                work.control.check()
                work.offer(_applied(work.opened, [change]))


def _applied(opened: Mask, changes: list[tuple[Ints, Mask]]) -> Mask:
    opened = opened.copy()
    for sites, choice in changes:
        opened[sites] = choice
    return opened


def _keep_count(
    opened: Mask, sites: list[Ints], answers: list[list[Choice]]
) -> list[tuple[Ints, Mask]]:
    """Pick a choice in each ring so as to save most with the total count unchanged: a knapsack."""
    best: dict[int, tuple[float, list[tuple[Ints, Mask]]]] = {0: (0.0, [])}
    for ring, choices in zip(sites, answers, strict=True):
        earlier, best = best, {}
        for choice in choices:
            step = int(choice.opened.sum() - opened[ring].sum())
            for surplus, (saving, changes) in earlier.items():
                if saving + choice.saving > best.get(surplus + step, (-np.inf, []))[0]:
                    best[surplus + step] = (
                        saving + choice.saving,
                        [*changes, (ring, choice.opened)],
                    )
    return best[0][1]


@kernel
def _two_rings(
    start: Ints, client: Index, cost: Floats, opened: Mask, ring: Ints, beyond: Floats
) -> tuple[Floats, Ints, Floats]:
    """Give each client's cheapest open site's cost and ring, and the cheapest in another ring."""
    nearest, its_ring, other = beyond.copy(), np.full(len(beyond), -1), beyond.copy()
    for site in range(len(opened)):
        for pair in range(start[site], start[site + 1] if opened[site] else 0):
            i = client[pair]
            if cost[pair] < nearest[i]:
                if its_ring[i] != ring[site]:
                    other[i] = nearest[i]
                nearest[i], its_ring[i] = cost[pair], ring[site]
            elif its_ring[i] != ring[site]:
                other[i] = min(other[i], cost[pair])
    return nearest, its_ring, other
