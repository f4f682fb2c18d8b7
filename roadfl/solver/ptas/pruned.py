"""The default method's way with rings: hold the current plan between them, and prune by prices.

Only a *core* of the sites takes part in a round: the open ones, and those that the Lagrangian
relaxation favours. Each ring is solved while every site outside it is *held* as it is in the
incumbent. A client's *reach* is the travel that its price would pay for.
"""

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
from roadfl.solver.ptas.knapsack import best_combination
from roadfl.solver.ptas.magnitudes import cheapest_residue
from roadfl.solver.ptas.rings import Layering, find_rings, ring_graph
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.ptas.structure import Band, Structure
from roadfl.solver.ptas.tree import Tree, grow_tree
from roadfl.solver.search.state import SearchState

_WIDEST_BEAM = 256
_SMALLEST_CORE = 8  # sites
_LARGEST_CORE = 12.0  # sites for each one expected to open
_CORE_GROWTH = 1.3
_RARELY_CHOSEN = 0.02  # a site chosen in a smaller fraction of passes is ranked by reduced cost
_RADIUS_PER_REACH = 1.4  # a client sees the core within at least this times its reach
_UNSEEN_TRIP = 1.5  # times its radius: the trip supposed of a client with no open site in sight
_MOST_LAYERS = 60  # where clients hardly travel, thinner layers would only make many tiny rings


class PrunedRings:
    """Poses each ring on the true network, among the sites that the prices favour."""

    solve: Callable[[RingTask, Control], list[Choice]] = staticmethod(solve_ring)

    def __init__(self, state: SearchState, tuning: Tuning, seed: int) -> None:
        self._state = state
        self._tuning = tuning
        self._random = np.random.default_rng(seed)
        self._tree: Tree | None = None
        self._last_residue: dict[int, int] = {}  # of each band's separator layers

    def widen(self, *, one_ring: bool) -> None:
        """Try harder from the next round on; at last with no site held or state merged."""
        tuning = self._tuning
        largest_core = np.inf if one_ring else _LARGEST_CORE
        self._tuning = replace(
            tuning,
            beam=min(2 * tuning.beam, _WIDEST_BEAM),
            core=min(_CORE_GROWTH * tuning.core, largest_core),
            core_radius=tuning.core_radius * (2 if one_ring else 1),
            rings=tuning.rings and not one_ring,
            merge_states=tuning.merge_states and not one_ring,
        )

    def opening(self) -> Floats:
        """Give the clusters' opening costs: with the charges of the rules on sites, none sunk."""
        instance = self._state.instance
        self._relaxed = self._state.relaxed()
        self._count_and_budget_charge = self._relaxed.count_and_budget_charge
        if not instance.has_count_or_budget:  # the charge is then only for the first site
            self._count_and_budget_charge = np.zeros(instance.sites)
        self._charged_opening = (
            instance.opening + self._relaxed.row_charge + self._count_and_budget_charge
        )
        return np.where(instance.forced, 0.0, np.maximum(self._charged_opening, 0.0))

    def begin(self, structure: Structure) -> None:
        """Pick the core sites, and find their distances to the concentrated clients."""
        state = self._state
        instance = state.instance
        clients = structure.clients
        size = len(clients.weight)
        self._core = self._pick_core()

        # A client that has moved to its site no longer pays for the way there.
        moved_cost = instance.weight * np.where(clients.moved, structure.clusters.travel, 0.0)
        prices = np.maximum(state.ascent.prices - moved_cost, 0.0)
        self._prices = totals(clients.of_client, prices, size)
        weight = totals(clients.of_client, instance.positive_weight, size)
        max_useful_travel = np.empty(size)
        max_useful_travel[clients.of_client] = instance.max_useful_travel
        paid_travel = instance.curve.travel_for(self._prices / weight)
        self._reach = np.minimum(paid_travel, max_useful_travel)

        second_nearest = clients.trips.two_nearest(np.flatnonzero(state.incumbent))[0][:, 1]
        radius = np.maximum(second_nearest, _RADIUS_PER_REACH * self._reach)
        radius = np.minimum(self._tuning.core_radius * radius, max_useful_travel)
        balls = clients.trips.balls(self._core, np.arange(size), radius, state.control)
        cost = clients.weight[balls.target] * instance.curve(balls.distance)
        self._pairs = Pairs(balls.start, balls.target, cost)
        self._cost_beyond_ball = self._guess_cost_beyond(structure, radius, max_useful_travel)

    def _pick_core(self) -> Ints:
        """Give the open sites, and those that the relaxation chose most often."""
        state = self._state
        instance = state.instance
        mean_choice = state.ascent.mean_choice
        expected_open = max(float(mean_choice[~instance.forced].sum()), 1.0)
        popularity = np.where(mean_choice > _RARELY_CHOSEN, mean_choice, 0.0)
        ranked = np.lexsort((self._relaxed.reduced, -popularity))
        ranked = ranked[instance.allowed[ranked] & ~instance.forced[ranked]]
        size = max(_SMALLEST_CORE, int(self._tuning.core * expected_open))
        in_core = state.incumbent.copy()
        in_core[ranked[:size]] = True
        return np.flatnonzero(in_core)

    def _guess_cost_beyond(
        self, structure: Structure, radius: Floats, max_useful_travel: Floats
    ) -> Floats:
        """Give what each client pays with no open site in its ball.

        It goes somewhat further, or goes unserved. If it may do neither, the cost is prohibitive.
        """
        instance = self._state.instance
        clients = structure.clients
        unserved_penalty = totals(clients.of_client, instance.unserved_penalty, len(radius))
        travel = _UNSEEN_TRIP * radius
        cost = np.minimum(clients.weight * instance.curve(travel), unserved_penalty)
        needs_its_ball = (travel >= max_useful_travel) | (clients.weight == 0)
        stranded = needs_its_ball & np.isinf(unserved_penalty)
        prohibitive = 2 * self._state.cost + 1
        return cost + np.where(stranded, prohibitive, 0.0)

    def divide(self, structure: Structure, number: int) -> Band:
        """Lay out a band's rings, with layers as wide as its clients reach."""
        instance = self._state.instance
        if self._tree is None:
            self._tree = self._grow_tree(structure)
        tree = self._tree
        width = self._layer_width(structure, number, tree)
        layering = self._layering(structure, number, tree, width)
        self._last_residue[number] = layering.residue + self._state.log.round % 2

        free = self._core[~instance.forced[self._core]]
        # A site that reaches no cluster is in band 0, and so is every site when there are no rings.
        site_band = np.zeros(len(free), np.int64)
        if self._tuning.rings:
            site_band = np.append(structure.magnitudes.band, 0)[structure.clusters.of_site[free]]
        free = free[site_band == number]
        rings, ring_of_site = find_rings(tree, layering, instance.trips.site_node[free])
        start, order = group_by(ring_of_site + 1, len(rings) + 1)  # group 0 is the separators
        return Band(
            number=number,
            tree=tree,
            layering=layering,
            rings=rings,
            sites=[free[order[start[k + 1] : start[k + 2]]] for k in range(len(rings))],
            spacing=[width / self._tuning.portals_a_layer] * len(rings),
        )

    def _grow_tree(self, structure: Structure) -> Tree:
        """Root the shortest-path tree at the densest cluster of each component."""
        trips = self._state.instance.trips
        clusters = structure.clusters
        plane = trips.plane(self._state.control.check)
        assert plane is not None
        average_cost = np.where(structure.magnitudes.band >= 0, clusters.average_cost, np.inf)
        densest_first = np.argsort(average_cost, kind="stable")
        return grow_tree(plane, trips.site_node[clusters.site[densest_first]])

    def _layer_width(self, structure: Structure, number: int, tree: Tree) -> float:
        clients = structure.clients
        in_band = structure.magnitudes.band[clients.cluster] == number
        weight = clients.weight[in_band] + 1e-300
        reach = weighted_quantile(self._reach[in_band], weight, self._tuning.reach_quantile)
        thinnest = float(tree.depth[tree.order].max()) / _MOST_LAYERS
        return max(reach, thinnest) or 1.0

    def _layering(self, structure: Structure, number: int, tree: Tree, width: float) -> Layering:
        """Choose the separator layers: the cheapest at first, then halfway between the last."""
        period = self._tuning.scheme.distance_period
        shift = self._random.random() * width
        if self._state.log.round <= 1:
            shift = 0.0
        if not self._tuning.rings:
            return Layering(width=np.inf, period=period, residue=1)
        layering = Layering(width=width, period=period, residue=0, shift=shift)
        if number in self._last_residue:
            return replace(layering, residue=(self._last_residue[number] + period // 2) % period)
        in_band = structure.magnitudes.band == number
        centres = self._state.instance.trips.site_node[structure.clusters.site[in_band]]
        layer = layering.layer(np.nan_to_num(tree.depth[centres], posinf=0.0))
        residue = cheapest_residue(layer, structure.clients.contribution[in_band], period)
        return replace(layering, residue=residue)

    def pose(self, structure: Structure, band: Band) -> list[RingTask]:
        """Make each ring a task in which every site outside it stays as it is."""
        state = self._state
        tuning = self._tuning
        instance = state.instance
        ring_of_site = np.full(instance.sites, -1)
        for ring, sites in enumerate(band.sites):
            ring_of_site[sites] = ring
        cheapest, cheapest_ring, cheapest_elsewhere = _cheapest_in_two_rings(
            start=self._pairs.start,
            client=self._pairs.client,
            cost=self._pairs.cost,
            opened=state.incumbent[self._core],
            ring=ring_of_site[self._core],
            cost_beyond_ball=self._cost_beyond_ball,
        )
        gain_elsewhere = state.cost - state.bound if instance.has_count_or_budget else None

        def task(ring: int) -> RingTask:
            sites = band.sites[ring]
            fallback = np.where(cheapest_ring == ring, cheapest_elsewhere, cheapest)
            pairs, takes_part = self._useful_pairs(sites, fallback)
            return RingTask(
                graph=ring_graph(band.tree, band.rings[ring]),
                site_vertex=band.rings[ring].local(band.tree, instance.trips.site_node[sites]),
                opening=self._charged_opening[sites],
                held=state.incumbent[sites],
                pairs=pairs,
                fallback=fallback[takes_part],
                prices=self._prices[takes_part],
                reach=tuning.portals_a_layer * band.spacing[ring],
                spacing=band.spacing[ring] if tuning.merge_states else 0.0,
                beam=tuning.beam,
                passes=tuning.ring_passes,
                gain_elsewhere=gain_elsewhere,
            )

        return state.control.map(task, range(len(band.rings)))

    def _useful_pairs(self, sites: Ints, fallback: Floats) -> tuple[Pairs, Mask]:
        """Give these sites' pairs that beat the fallback, and the clients that have such a pair.

        In the pairs, those clients are numbered from 0.
        """
        pairs = self._pairs
        rows = np.searchsorted(self._core, sites)
        counts = pairs.start[rows + 1] - pairs.start[rows]
        picked = ranges(pairs.start[rows], counts)
        client = pairs.client[picked]
        cost = pairs.cost[picked]
        useful = cost < fallback[client]
        takes_part = np.bincount(client[useful], minlength=len(fallback)) > 0
        new_number = (np.cumsum(takes_part) - 1).astype(np.uint32)
        start = offsets(useful)[offsets(counts)]
        return Pairs(start, new_number[client[useful]], cost[useful]), takes_part

    def merge(self, structure: Structure, band: Band, answers: list[list[Choice]]) -> None:
        """Put the rings' choices together. The true network has the last word."""
        state = self._state
        if state.instance.has_count_or_budget:
            picked = best_combination(
                constraints=state.constraints,
                incumbent=state.incumbent,
                charge=self._count_and_budget_charge,
                ring_sites=band.sites,
                ring_choices=answers,
            )
        else:
            picked = [choices[0] for choices in answers]
        changes = [
            (sites, choice.opened)
            for sites, choice in zip(band.sites, picked, strict=True)
            if (state.incumbent[sites] != choice.opened).any()
        ]
        improved = state.propose(_applied(state.incumbent, changes))
        if not improved and len(changes) > 1:
            # Two rings can both count on a site that the other one closes.
            for change in changes:
                state.control.check()
                state.update_incumbent(_applied(state.incumbent, [change]))


def _applied(opened: Mask, changes: list[tuple[Ints, Mask]]) -> Mask:
    opened = opened.copy()
    for sites, choice in changes:
        opened[sites] = choice
    return opened


@kernel
def _cheapest_in_two_rings(
    start: Ints, client: Index, cost: Floats, opened: Mask, ring: Ints, cost_beyond_ball: Floats
) -> tuple[Floats, Ints, Floats]:
    """Give each client's cheapest open site's cost and ring, and the cheapest in another ring."""
    cheapest = cost_beyond_ball.copy()
    cheapest_ring = np.full(len(cheapest), -1)
    cheapest_elsewhere = cost_beyond_ball.copy()
    for site in range(len(opened)):
        if not opened[site]:
            continue
        for pair in range(start[site], start[site + 1]):
            i = client[pair]
            if cost[pair] < cheapest[i]:
                if cheapest_ring[i] != ring[site]:
                    cheapest_elsewhere[i] = cheapest[i]
                cheapest[i] = cost[pair]
                cheapest_ring[i] = ring[site]
            elif cheapest_ring[i] != ring[site]:
                cheapest_elsewhere[i] = min(cheapest_elsewhere[i], cost[pair])
    return cheapest, cheapest_ring, cheapest_elsewhere
