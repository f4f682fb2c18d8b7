"""The method under volumes or group shares.

1. Solve without those rules. That bound holds with them too, and the plan may well meet them.
2. Take turns: raise the bound in a relaxation that knows the rules, let the rings propose a plan at
   its duals, and repair and improve the proposals by tabu search.
3. If a gap is left, try every plan that the reduced costs leave open, for a bounded effort.

When the pairs are too many to hold, the second step runs on a stand-in with merged clients. A tabu
search on the real clients repairs its plan, and its prices are lifted to them for a true bound. If
even one look at every pair would take too long, the bound stays that of the first step.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import comb

import numpy as np

from roadfl.base.arrays import FloatGrid, Ints, Mask, offsets
from roadfl.base.errors import TooFewSitesError
from roadfl.options.settings import Settings
from roadfl.paths.search import Balls
from roadfl.solver.certificate.pairs import tabulate
from roadfl.solver.certificate.relaxation import RelaxedSolution
from roadfl.solver.client_rules import branch_and_bound
from roadfl.solver.client_rules.bound import ClientRuleBound, bound_in_blocks
from roadfl.solver.client_rules.cover_model import plan_for_groups
from roadfl.solver.client_rules.dense import TravelTable
from roadfl.solver.client_rules.stand_in import StandIn
from roadfl.solver.client_rules.tabu import TabuSearch
from roadfl.solver.methods import default
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish
from roadfl.solver.model.curves import LINEAR
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.search.local_search import repair
from roadfl.solver.search.loops import UntilStalled
from roadfl.solver.search.sketch import spread_sites
from roadfl.solver.search.state import SearchState
from roadfl.solver.trips.matrix import MatrixTrips

STAGE = "branch and bound"
MOST_PAIRS = 6_000_000  # for which the relaxation holds them all

_FIRST_GAP = 0.01
_MOST_TURNS = 12
_IDLE_TURNS = 3
_PASSES_PER_WINDOW = 40
_MOST_WINDOWS_PER_TURN = 15
_WINDOWS_OF_PATIENCE = 25  # the ascent goes on if so many more like the last would certify
_TARGET_OVER_BOUND = 1.1  # while there is no plan

_STAND_IN_PAIRS = 600_000
_STAND_IN_SITES = 200  # at least, if there are so many
_CELLS_PER_OPEN_SITE = 60  # at least
_STAND_IN_TURNS = 3
_TURNS_ON_REAL_CLIENTS = 3  # once there is a plan
_MOST_PAIRS_IN_BLOCKS = 50_000_000  # unless the user asks for more

_CORE_PER_OPEN_SITE = 8
_SMALLEST_CORE = 60
_MOST_CORE_PAIRS = 12_000_000
_TABU_PAIRS = 400_000_000  # that one search may look at
_TABU_PATIENCE_PER_SITE = 3  # moves without a gain
_BRIEF_PATIENCE = 8  # in all, before a tree that will find the best plan anyway

# Up to so many sets of sites, the tree is small enough to go first, and to seek the very best plan.
_FEW_SETS = 3_000_000
_TREE_WORK = 2_000_000_000  # clients looked at, unless the user asks for more
_TREE_WORK_PER_CALL = 200_000_000


def run(
    state: SearchState, settings: Settings, solve_relaxed: Callable[[SearchState], None]
) -> None:
    """``solve_relaxed`` runs the usual method on the instance without the client rules."""
    instance = state.instance
    without_rules = replace(instance, volumes=None, groups=None)
    relaxed = state.inner_search(without_rules, max(state.epsilon, _FIRST_GAP), state.stopping_rule)
    try:
        solve_relaxed(relaxed)
    finally:  # also when the time runs out
        state.take_bound_of(relaxed)
        if np.isfinite(relaxed.cost):
            state.update_incumbent(relaxed.incumbent)
        state.adopt(relaxed)
    if state.certified or np.isinf(relaxed.cost):
        return

    search = _RuledSearch(state, relaxed, settings)
    if instance.clients * int(instance.allowed.sum()) > MOST_PAIRS:
        search.through_a_stand_in()
    else:
        search.on_all_pairs()


class _RuledSearch:
    def __init__(self, state: SearchState, relaxed: SearchState, settings: Settings) -> None:
        self._state = state
        self._instance = state.instance
        self._relaxed = relaxed
        self._settings = settings
        self._table = TravelTable(state.instance, state.control)
        self._allowed = np.flatnonzero(state.instance.allowed)
        self._plan = relaxed.incumbent  # the best so far or, with none, the nearest to the rules

    def on_all_pairs(self) -> None:
        state = self._state
        has_few_sets = self._sets() <= _FEW_SETS
        bound = self._start_tree() if has_few_sets else self._take_turns(_MOST_TURNS)
        if state.certified and (state.stopping_rule.takes_any_plan or not has_few_sets):
            return
        if self._settings.polishes or np.isinf(state.cost):
            self._branch_and_bound(bound.relaxed(), exhaustive=has_few_sets)

    def _start_tree(self) -> ClientRuleBound:
        """Give a small tree a plan to beat and a first bound. It needs neither to be good."""
        self._improve(self._plan, self._near(self._plan), seed=0, patience=_BRIEF_PATIENCE)
        return self._first_bound(self._table.travel(self._allowed))

    def _first_bound(self, travel: FloatGrid) -> ClientRuleBound:
        relaxed = self._relaxed
        return ClientRuleBound(self._instance, travel, relaxed.prices, relaxed.row_duals)

    def _take_turns(self, most: int) -> ClientRuleBound:
        state = self._state
        travel = self._table.travel(self._allowed)
        bound = self._first_bound(travel)
        worst_cost = self._worst_cost(travel)
        turns = UntilStalled(most=most, patience=_IDLE_TURNS)
        for turn in turns:
            shortfall = state.shortfall
            proposals = [self._plan]
            core = self._near(self._plan)
            if turn > 0:
                relaxed = bound.relaxed()
                ranked = np.lexsort((relaxed.reduced, -bound.mean_choice))
                proposals = self._proposals(bound, relaxed, ranked, travel)
                core = np.isin(np.arange(len(core)), ranked[: self._core_size()])
            for proposal in proposals:
                self._improve(proposal, core, seed=turn)
            if np.isinf(state.cost) and turn == 0:
                self._ask_highs_for_a_plan(travel)
            self._raise_bound(bound, worst_cost)
            if state.certified:
                break
            turns.record(gained=state.shortfall < 0.95 * shortfall)
        return bound

    def through_a_stand_in(self) -> None:
        state = self._state
        stand_in = self._stand_in()
        start, bound = self._solve_stand_in(stand_in)
        self._improve(start, self._near(start), seed=0)
        if bound is not None and not state.certified:
            self._lift_bound(stand_in, bound)

        turns = UntilStalled(most=_MOST_TURNS, patience=_IDLE_TURNS)
        for turn in turns:
            has_settled = turns.idle > 0 or turn >= _TURNS_ON_REAL_CLIENTS
            has_tried_enough = has_settled and not self._settings.asks_for_more
            if state.certified or (has_tried_enough and np.isfinite(state.cost)):
                return
            before = self._plan
            self._improve(self._plan, self._near(self._plan), seed=1 + turn)
            turns.record(gained=not np.array_equal(before, self._plan))

    def _stand_in(self) -> StandIn:
        state = self._state
        with state.stage("stand-in") as details:
            plan_size = int(self._plan.sum())
            core = self._near(self._plan, max(_STAND_IN_SITES, 4 * plan_size))
            stand_in = StandIn(
                self._instance,
                core,
                cells=max(_STAND_IN_PAIRS // int(core.sum()), _CELLS_PER_OPEN_SITE * plan_size),
                plan_size=plan_size,
                seed=self._settings.seed,
                control=state.control,
            )
            details.append(f"{stand_in.instance.clients:,} of {self._instance.clients:,} clients")
            details.append(f"{core.sum():,} of {len(self._allowed):,} sites")
        return stand_in

    def _solve_stand_in(self, stand_in: StandIn) -> tuple[Mask, ClientRuleBound | None]:
        """Give its plan, or the nearest to one, and its multipliers if it may have a plan."""
        state = self._state
        epsilon = max(state.epsilon, _FIRST_GAP)
        inner = state.inner_search(stand_in.instance, epsilon)
        relaxed = state.inner_search(replace(inner.instance, volumes=None, groups=None), epsilon)
        search = _RuledSearch(inner, relaxed, replace(self._settings, time_limit=None))
        search._plan = self._plan
        bound = None
        try:
            with suppress(TooFewSitesError):  # the real clients may still have a plan
                begin(relaxed, None)
                relaxed.update_incumbent(self._plan)
                finish(relaxed, polishing=True, patience=_IDLE_TURNS)
                if np.isfinite(relaxed.cost):
                    bound = search._take_turns(_STAND_IN_TURNS)
        finally:  # also when the time runs out
            state.update_incumbent(search._plan)
            state.adopt(inner)
        return search._plan, bound

    def _lift_bound(self, stand_in: StandIn, merged: ClientRuleBound) -> None:
        """Put the stand-in's prices to every real client and site, for a true bound."""
        state = self._state
        instance = self._instance
        with state.stage("all sites") as details:
            is_too_long = instance.clients * len(self._allowed) > _MOST_PAIRS_IN_BLOCKS
            if is_too_long and not self._settings.asks_for_more:
                details.append("too many pairs, so the bound leaves out volumes and group shares")
                return
            prices = stand_in.lifted(merged.prices, instance.assign(self._plan).travel)
            cover_prices = merged.cover_prices
            if instance.groups is not None:
                cover_prices = stand_in.shared_out(cover_prices, instance.groups.load)
            bound = bound_in_blocks(instance, prices, cover_prices, merged.row_duals, state.control)
            if state.price_bound < bound < np.inf:
                state.keep_prices(prices, merged.row_duals, bound, cover_prices)
            else:
                details.append("no better than the bound without volumes and group shares")

    def _sets(self) -> int:
        """Count the sets of sites that the count allows, up to a little over a few."""
        forced = int(self._instance.forced.sum())
        constraints = self._instance.constraints
        sets = 0
        for size in range(max(constraints.least, forced), constraints.most + 1):
            sets += comb(len(self._allowed) - forced, size - forced)
            if sets > _FEW_SETS:
                break
        return sets

    def _worst_cost(self, travel: FloatGrid) -> float:
        """Give more than any plan costs. A bound above that shows that there is none."""
        instance = self._instance
        longest = travel.max(axis=0, where=np.isfinite(travel), initial=0.0)
        trips = np.where(instance.must_serve, instance.client_costs(longest), instance.weight)
        return 1.01 * float(trips.sum() + instance.opening[self._allowed].sum())

    def _core_size(self) -> int:
        wanted = max(_CORE_PER_OPEN_SITE * int(self._plan.sum()), _SMALLEST_CORE)
        affordable = max(_MOST_CORE_PAIRS // self._instance.clients, 3 * int(self._plan.sum()))
        return min(wanted, affordable)

    def _near(self, opened: Mask, size: int | None = None) -> Mask:
        """Pick a core: sites at rising distances from each open one, and some from everywhere."""
        instance = self._instance
        size = size or self._core_size()
        if len(self._allowed) <= size:
            return instance.allowed.copy()
        random = np.random.default_rng([self._settings.seed, len(self._state.log.stages)])
        distance, cluster = instance.trips.between_sites(np.flatnonzero(opened))
        order = self._allowed[np.lexsort((distance[self._allowed], cluster[self._allowed]))]
        rank_in_cluster = np.arange(len(order)) - np.searchsorted(cluster[order], cluster[order])
        # A site's chance falls with its rank, so that the near ones are all there.
        drawn = np.argsort((1 + rank_in_cluster) * random.random(len(order)), kind="stable")
        core = opened.copy()
        core[order[drawn[: size * 3 // 4]]] = True
        core[spread_sites(instance, instance.allowed, random.random(len(core)), size // 4)] = True
        return core

    def _improve(self, opened: Mask, core: Mask, seed: int, patience: int | None = None) -> None:
        state = self._state
        with state.stage("tabu search") as details:
            sites = np.flatnonzero((core | opened | self._plan) & self._instance.allowed)
            details.append(f"{len(sites):,} sites")
            problem = self._table.problem(sites)
            search = TabuSearch(problem, opened[sites])
            search.run(
                patience=patience or _TABU_PATIENCE_PER_SITE * len(sites),
                most_moves=max(_TABU_PAIRS // problem.cost.size, 3 * int(opened.sum())),
                seed=self._settings.seed + seed,
                control=state.control,
            )
            found = self._as_plan(sites, search.best)
            state.update_incumbent(found)
            self._plan = state.incumbent if np.isfinite(state.cost) else found
        state.control.check()

    def _as_plan(self, sites: Ints, chosen: Mask) -> Mask:
        opened = np.zeros(self._instance.sites, bool)
        opened[sites[chosen]] = True
        return opened

    def _ask_highs_for_a_plan(self, travel: FloatGrid) -> None:
        """The groups' rule alone is a covering problem, which HiGHS can often decide."""
        if self._instance.groups is None:
            return
        with self._state.stage("repair") as details:
            details.append("with HiGHS")
            thorough = self._settings.asks_for_more
            opened = plan_for_groups(self._instance, travel, self._state.control, thorough=thorough)
        if opened is not None:
            self._improve(opened, self._near(opened), seed=0)

    def _raise_bound(self, bound: ClientRuleBound, worst_cost: float) -> None:
        state = self._state
        with state.stage("certificate") as details:
            for _ in range(_MOST_WINDOWS_PER_TURN):
                if state.certified:
                    break
                state.control.check()
                before = bound.bound
                least_target = _TARGET_OVER_BOUND * max(bound.bound, self._relaxed.cost)
                target = state.cost if np.isfinite(state.cost) else least_target or worst_cost
                bound.ascend(target, _PASSES_PER_WINDOW)
                state.keep_prices(bound.prices, bound.row_duals, bound.bound, bound.cover_prices)
                if state.bound > worst_cost:
                    raise TooFewSitesError("No plan meets the rules.")
                missing = min(state.required_bound, 2 * target) - bound.bound
                is_slow = (bound.bound - before) * _WINDOWS_OF_PATIENCE < missing
                if is_slow and bound.passes > 5 * _PASSES_PER_WINDOW:
                    break
            details.append(f"{bound.passes:,} passes")

    def _proposals(
        self, bound: ClientRuleBound, relaxed: RelaxedSolution, ranked: Ints, travel: FloatGrid
    ) -> list[Mask]:
        """Round the relaxation off, and let the rings improve on that at its duals."""
        instance = self._instance
        rounded = instance.forced.copy()
        rounded[ranked[: round(bound.mean_choice.sum())]] = True
        rounded &= instance.allowed
        unruled = self._relaxed
        rounded = repair(unruled.instance, unruled.neighbours.pairs, rounded, unruled.control)
        if not instance.constraints.admits(rounded) or not rounded.any():
            return [self._plan]
        from_rings = self._from_rings(bound, relaxed, rounded, travel)
        return [rounded] if (from_rings == rounded).all() else [rounded, from_rings]

    def _from_rings(
        self, bound: ClientRuleBound, relaxed: RelaxedSolution, opened: Mask, travel: FloatGrid
    ) -> Mask:
        """Charge the duals to the trips and the sites. That makes an instance with no such rule."""
        instance = self._instance
        sites = self._allowed
        unit_cost = instance.curve(np.where(np.isfinite(travel), travel, 0.0))
        opening = instance.opening.copy()
        if (volumes := instance.volumes) is not None:
            duals = relaxed.capacity_duals[sites]
            unit_cost = unit_cost + duals[:, None] * (volumes.load / instance.positive_weight)
            opening[sites] -= duals * np.where(duals > 0, volumes.high[sites], volumes.low[sites])
        if (groups := instance.groups) is not None:
            unit_cost = (
                unit_cost + ~groups.covers(travel) * bound.cover_prices / instance.positive_weight
            )
        is_possible = np.isfinite(travel)
        unit_cost = unit_cost - unit_cost.min(axis=0, where=is_possible, initial=0.0)

        counts = np.zeros(instance.sites, np.int64)
        counts[sites] = is_possible.sum(axis=1)
        client = np.nonzero(is_possible)[1].astype(np.uint32)
        table = Balls(offsets(counts), client, unit_cost[is_possible])
        trips = instance.trips
        dualised = replace(
            self._relaxed.instance,
            trips=MatrixTrips.of(table, trips.parts, trips.site_node, trips.plane),
            opening=opening - min(float(opening.min()), 0.0),  # with a count, a shift is harmless
            count=int(opened.sum()),
            max_travel=np.inf,
            curve=LINEAR,
            max_client_cost=2 * instance.positive_weight * (float(table.distance.max()) or 1.0),
        )
        inner = self._state.inner_search(dualised, self._state.epsilon)
        all_pairs = tabulate(dualised, table, np.full(instance.clients, np.inf))
        try:
            begin(inner, WarmStart(opened, bound.prices, all_pairs))
            default.rounds(inner, self._settings, Tuning(), most=1)
        finally:
            self._state.adopt(inner)
        return inner.incumbent

    def _branch_and_bound(self, relaxed: RelaxedSolution, *, exhaustive: bool) -> None:
        state = self._state
        instance = self._instance

        def cutoff() -> float:
            seeks_the_best = exhaustive and not state.stopping_rule.takes_any_plan
            return state.cost * (1 - 1e-10) if seeks_the_best else state.required_bound

        # The relaxation's own choice has the bound, so this is what a plan with no site would have.
        is_chosen = relaxed.chosen > 0
        base_bound = relaxed.bound - float(relaxed.chosen[is_chosen] @ relaxed.reduced[is_chosen])
        base_bound -= 1e-10 * (abs(relaxed.bound) + abs(base_bound))
        survives = instance.allowed & (relaxed.bound + relaxed.reduced <= cutoff() * (1 + 1e-9))
        sites = np.flatnonzero(survives | instance.forced | is_chosen & instance.allowed)
        if len(sites) > branch_and_bound.MOST_SITES:
            return

        with state.stage(STAGE) as details:
            details.append(f"{len(sites):,} sites")
            tree = branch_and_bound.BranchAndBound(
                self._table.problem(sites),
                relaxed.reduced[sites],
                base_bound,
                prices=self._relaxed.prices,
                least=instance.constraints.least,
                most=instance.constraints.most,
            )
            is_bounded = not (exhaustive or self._settings.asks_for_more)
            status = branch_and_bound.PAUSED
            while status != branch_and_bound.FINISHED:
                if is_bounded and tree.work > _TREE_WORK:
                    details.append("not finished")
                    return
                state.control.check()
                status, chosen = tree.run(cutoff(), _TREE_WORK_PER_CALL)
                if status == branch_and_bound.FOUND:
                    state.update_incumbent(self._as_plan(sites, chosen))
            if np.isinf(state.cost):
                raise TooFewSitesError("No plan meets the rules.")
            state.bound = max(state.bound, cutoff())
