"""The default method's way with rings: hold the current plan between them, and prune by prices."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import (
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
from roadfl.base.control import Control
from roadfl.base.jit import kernel
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.ptas.beam import Choice, RingTask, solve_ring
from roadfl.solver.ptas.magnitudes import cheapest_residue
from roadfl.solver.ptas.rings import Layering, find_rings, ring_graph
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.ptas.structure import Band, Structure
from roadfl.solver.ptas.tree import Tree, grow_tree
from roadfl.solver.search.state import SearchState

_WIDEST_BEAM = 256
_SMALLEST_CORE = 8  # sites
_CORE_GROWTH, _LARGEST_CORE = 1.3, 12.0  # sites for each one expected to open
_RARELY = 0.02  # a site chosen in fewer passes than this share is ranked by its reduced cost
_ROOM = 1.4  # a client sees the core within at least this times its reach
_FURTHER = 1.5  # times its radius: the trip supposed of a client with no open site in sight
_MOST_MERGES = 400  # partial choices kept while the rings share a budget
_MOST_LAYERS = 60  # where clients hardly travel, thinner layers would only make many tiny rings


class PrunedRings:
    """Poses each ring on the true network, among the sites that the prices favour."""

    solve: Callable[[RingTask, Control], list[Choice]] = staticmethod(solve_ring)

    def __init__(self, state: SearchState, tuning: Tuning, seed: int) -> None:
        self._state, self._tuning, self._random = state, tuning, np.random.default_rng(seed)
        self._tree: Tree | None = None
        self._residues: dict[int, int] = {}

    def widen(self, *, one_ring: bool) -> None:
        """Try harder from the next round on; at last with no site held or state merged."""
        tuning = self._tuning
        self._tuning = replace(
            tuning,
            beam=min(2 * tuning.beam, _WIDEST_BEAM),
            core=min(_CORE_GROWTH * tuning.core, np.inf if one_ring else _LARGEST_CORE),
            core_radius=tuning.core_radius * (2 if one_ring else 1),
            rings=tuning.rings and not one_ring,
            merge_states=tuning.merge_states and not one_ring,
        )

    def opening(self) -> Floats:
        """Give the opening costs as the clusters feel them: with a count's surcharge, none sunk."""
        state = self._state
        self._relaxed = state.relaxed()
        self._charge = self._relaxed.count_and_budget_charge
        if not state.instance.has_count_or_budget:  # it is then only for the first site
            self._charge = np.zeros(state.instance.sites)
        self._opening = state.instance.opening + self._relaxed.row_charge + self._charge
        felt = np.maximum(self._opening, 0.0)
        return np.where(state.instance.forced, 0.0, felt)

    def begin(self, structure: Structure) -> None:
        """Pick the core sites, and find their distances to the concentrated clients."""
        state, instance, clients = self._state, self._state.instance, structure.clients
        share, reduced = state.ascent.mean_choice, self._relaxed.reduced
        expected = max(float(share[~instance.forced].sum()), 1.0)
        ranked = np.lexsort((reduced, -np.where(share > _RARELY, share, 0.0)))
        ranked = ranked[instance.allowed[ranked] & ~instance.forced[ranked]]
        core = state.incumbent.copy()
        core[ranked[: max(_SMALLEST_CORE, int(self._tuning.core * expected))]] = True
        self._core = np.flatnonzero(core)

        walked = instance.weight * np.where(clients.moved, structure.clusters.travel, 0.0)
        prices = np.maximum(state.ascent.prices - walked, 0.0)
        self._prices = totals(clients.of_client, prices, len(clients.weight))
        weight = totals(clients.of_client, instance.positive_weight, len(clients.weight))
        max_useful_travel = np.empty(len(weight))
        escape = totals(clients.of_client, instance.unserved_penalty, len(weight))
        max_useful_travel[clients.of_client] = instance.max_useful_travel
        self._reach = np.minimum(
            instance.curve.travel_for(self._prices / weight), max_useful_travel
        )
        second = clients.trips.two_nearest(np.flatnonzero(state.incumbent))[0][:, 1]
        radius = self._tuning.core_radius * np.maximum(second, _ROOM * self._reach)
        radius = np.minimum(radius, max_useful_travel)
        balls = clients.trips.balls(self._core, np.arange(len(radius)), radius, state.control)
        cost = clients.weight[balls.target] * instance.curve(balls.distance)
        self._pairs = Pairs(balls.start, balls.target, cost)
        # With no open site in its ball a client goes somewhat further, unless it may not.
        stranded = ((_FURTHER * radius >= max_useful_travel) | (clients.weight == 0)) & np.isinf(
            escape
        )
        further = np.minimum(clients.weight * instance.curve(_FURTHER * radius), escape)
        self._beyond = further + np.where(stranded, 2 * state.cost + 1, 0.0)

    def divide(self, structure: Structure, number: int) -> Band:
        """Lay out a band's rings, with layers as wide as its clients reach."""
        state, tuning, clusters = self._state, self._tuning, structure.clusters
        instance, band = state.instance, structure.magnitudes.band
        if self._tree is None:
            plane = instance.trips.plane(state.control.check)
            assert plane is not None
            densest = np.argsort(np.where(band >= 0, clusters.average_cost, np.inf), kind="stable")
            self._tree = grow_tree(plane, instance.trips.site_node[clusters.site[densest]])
        tree = self._tree
        inside = band[structure.clients.cluster] == number
        weight = structure.clients.weight[inside] + 1e-300
        reach = weighted_quantile(self._reach[inside], weight, tuning.reach_quantile)
        width = max(reach, float(tree.depth[tree.order].max()) / _MOST_LAYERS) or 1.0

        period = tuning.scheme.distance_period
        layering = Layering(width, period, 0, self._random.random() * width * (state.log.round > 1))
        if not tuning.rings:
            layering = Layering(np.inf, period, 1)
        elif number in self._residues:
            layering = replace(layering, residue=(self._residues[number] + period // 2) % period)
        else:
            centres = instance.trips.site_node[clusters.site[band == number]]
            layer = layering.layer(np.nan_to_num(tree.depth[centres], posinf=0.0))
            residue = cheapest_residue(
                layer, structure.clients.contribution[band == number], period
            )
            layering = replace(layering, residue=residue)
        self._residues[number] = layering.residue + state.log.round % 2

        free = self._core[~instance.forced[self._core]]
        site_band = np.append(band, 0)[clusters.of_site[free]]
        free = free[site_band * tuning.rings == number]
        rings, place = find_rings(tree, layering, instance.trips.site_node[free])
        start, order = group_by(place + 1, len(rings) + 1)
        sites = [free[order[start[k + 1] : start[k + 2]]] for k in range(len(rings))]
        spacing = [width / tuning.portals_a_layer] * len(rings)
        return Band(number, tree, layering, rings, sites, spacing)

    def pose(self, structure: Structure, band: Band) -> list[RingTask]:
        """Make each ring a task in which every site outside it stays as it is."""
        state = self._state
        tuning = self._tuning
        instance = self._state.instance
        pairs = self._pairs
        ring_of = np.full(instance.sites, -1)
        for ring, sites in enumerate(band.sites):
            ring_of[sites] = ring
        nearest, its_ring, other = _two_rings(
            *pairs.arrays, state.incumbent[self._core], ring_of[self._core], self._beyond
        )
        slack = state.cost - state.bound if instance.has_count_or_budget else None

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
                band.rings[ring].local(band.tree, instance.trips.site_node[sites]),
                self._opening[sites],
                state.incumbent[sites],
                Pairs(offsets(useful)[offsets(counts)], local, cost[useful]),
                fallback[present],
                self._prices[present],
                tuning.portals_a_layer * band.spacing[ring],
                band.spacing[ring] * tuning.merge_states,
                tuning.beam,
                tuning.ring_passes,
                slack,
            )

        return state.control.map(task, range(len(band.rings)))

    def merge(self, structure: Structure, band: Band, answers: list[list[Choice]]) -> None:
        """Put the rings' choices together. The true network has the last word."""
        state = self._state
        changes = [(s, choices[0].opened) for s, choices in zip(band.sites, answers, strict=True)]
        if state.instance.has_count_or_budget:
            changes = _share_out(state, self._charge, band.sites, answers)
        changes = [(s, opened) for s, opened in changes if (state.incumbent[s] != opened).any()]
        if not state.update_incumbent(_applied(state.incumbent, changes)) and len(changes) > 1:
            # Two rings can both count on a site that the other one closes.
            for change in changes:
                state.control.check()
                state.update_incumbent(_applied(state.incumbent, [change]))


def _applied(opened: Mask, changes: list[tuple[Ints, Mask]]) -> Mask:
    opened = opened.copy()
    for sites, choice in changes:
        opened[sites] = choice
    return opened


def _share_out(
    state: SearchState, surcharge: Floats, sites: list[Ints], answers: list[list[Choice]]
) -> list[tuple[Ints, Mask]]:
    """Pick a choice in each ring so as to save most within the count and the budget: a knapsack."""
    constraints, opened = state.constraints, state.incumbent
    money = constraints.outlay * (constraints.budget < np.inf)
    # For each partial pick: sites added, money spent, surcharge incurred, and saving with that.
    sums, picks = np.zeros((1, 4)), np.empty((1, 0), np.int64)
    for ring, choices in zip(sites, answers, strict=True):
        change = np.array([choice.opened for choice in choices]) * 1.0 - opened[ring]
        takes = change @ np.column_stack([np.ones(len(ring)), money[ring], surcharge[ring]])
        own = np.column_stack([takes, [choice.saving for choice in choices]])
        sums = (sums[:, None] + own).reshape(-1, 4)
        order = np.argsort(-sums[:, 3], kind="stable")
        kept = order[np.sort(np.unique(sums[order, :2], axis=0, return_index=True)[1])]
        kept = np.union1d(kept[:_MOST_MERGES], kept[~sums[kept, :2].any(axis=1)])
        sums, picks = sums[kept], np.column_stack([picks[kept // len(own)], kept % len(own)])
    count = opened.sum() + sums[:, 0]
    fits = (
        (constraints.least <= count)
        & (count <= constraints.most)
        & (sums[:, 1] <= constraints.room(opened))
    )
    best = picks[np.argmax(np.where(fits, sums[:, 2] + sums[:, 3], -np.inf))]
    return [
        (ring, choices[k].opened) for ring, choices, k in zip(sites, answers, best, strict=True)
    ]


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
