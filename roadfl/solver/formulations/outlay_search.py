"""The least outlay that covers a share of the demand, by a search over coverage problems.

Each trial is a count or a budget. It may have a plan that covers enough, or a proof that none does.
Between the two can lie trials with neither, so the plan is sought from above and the bound from
below.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import TooFewSitesError, UndecidedError
from roadfl.options.settings import Settings
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.capacity.shortage import feasible_flows
from roadfl.solver.covers.proofs import least_outlay
from roadfl.solver.methods import aggregated
from roadfl.solver.methods.minimise import bound_only, minimise
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.ptas.structure import Structure
from roadfl.solver.refusals.undecided import undecided
from roadfl.solver.search.aggregation import Aggregation
from roadfl.solver.search.local_search import fit
from roadfl.solver.search.loops import bisect
from roadfl.solver.search.stages import StageLog
from roadfl.solver.search.state import SearchState
from roadfl.solver.search.stopping import FeasibilityTest
from roadfl.solver.solution import Solution

FINEST_GAP = 1e-5  # HiGHS cannot tell budgets apart more finely

_MOST_TRIALS = 60
_FIRST_CUT = 0.8  # a greedy cover is seldom further from the best
_BEYOND_A_GUESS = 1.5


class OutlayScale(Protocol):
    """What is searched over: a count or a budget."""

    def with_outlay_limit(self, instance: Instance, outlay: float) -> Instance:
        """Give the coverage problem of one trial."""

    def next_trial(self, *, too_low: float, enough: float, target_gap: float) -> float:
        """Give an outlay between these."""

    def bound_above(self, refuted: float) -> float:
        """Give a bound, when no plan spends this much or less."""


class OutlaySearch:
    def __init__(
        self,
        scale: OutlayScale,
        instance: Instance,
        settings: Settings,
        control: Control,
        spare_demand: float,
        known: Mask | None = None,
    ) -> None:
        self._scale = scale
        self._instance = instance
        self._settings = settings
        self._control = control
        self._test = FeasibilityTest(spare_demand)
        self._log = StageLog(lambda: (self._outlay, min(self._bound, self._outlay)))
        self._last_trial: SearchState | None = None
        self._least_undecided = np.inf  # of the trials that were not refuted
        self._structure: Structure | None = None

        # A first plan that surely covers enough, and a first bound: some site must be open.
        self._opened: Mask = instance.allowed
        self._flows: Flows | None = None
        if instance.has_rules:
            self._start_under_rules(known)
        elif instance.capacities is None:
            self._opened = instance.forced.copy()
            self._opened[instance.nearest_allowed.site] = True
        else:
            self._flows = feasible_flows(instance, self._opened, settings, control, spare_demand)
        self._bound = float(instance.outlay[instance.forced].sum())
        if not instance.forced.any():
            self._bound = float(instance.outlay[instance.allowed].min())
        self._price_bound = self._bound
        self._prices = np.zeros(instance.clients)
        self._row_duals: Floats | None = None

    @property
    def _outlay(self) -> float:
        return float(self._instance.outlay[self._opened].sum())

    def run(self) -> Solution:
        guess = self._start_greedily()
        self._log.note("first cover")
        self._lower_the_outlay(guess)
        self._raise_the_bound()
        if self._settings.target_gap <= FINEST_GAP:
            self._bound = _next_possible_outlay(self._instance, self._bound)
        return Solution(
            opened=self._opened,
            value=self._outlay,
            bound=min(self._bound, self._outlay),
            price_bound=self._price_bound,
            prices=self._prices,
            stages=self._log.stages,
            structure=self._structure,
            flows=self._flows,
            row_duals=self._row_duals,
        )

    def _start_under_rules(self, known: Mask | None) -> None:
        """Not every site may open, so even a plan with no limit on its outlay takes a search."""
        unlimited = self._control.child(None)
        state = SearchState(self._instance, self._settings.epsilon, unlimited, self._test)
        if known is not None:
            state.update_incumbent(known)
        if state.cost > self._test.spare_demand:
            state = minimise(self._instance, self._settings, self._control, None, self._test)
        has_no_plan = state.cost > self._test.spare_demand
        if has_no_plan and not state.certified and not self._settings.polishes:
            # A question that has an answer is not refused for want of polish.
            polished = replace(self._settings, polish=True)
            state = minimise(self._instance, polished, self._control, None, self._test)
        if state.bound > self._test.refuting_bound(self._instance):
            raise TooFewSitesError("No plan meets the rules and covers enough.")
        if state.cost > self._test.spare_demand:
            raise undecided(self._instance, self._control)
        self._keep_plan(state)

    def _start_greedily(self) -> float:
        """Try a greedy cover. With capacities it may not do, so give its outlay as a guess."""
        instance = self._instance
        state = SearchState(instance, self._settings.epsilon, self._control, self._test)
        with suppress(TimeUp):
            aggregation = None
            if size := aggregated.size_of(state):
                aggregation = aggregated.first_aggregation(state, size, instance.forced)
            opened = _greedy_cover(state, aggregation, self._test.spare_demand)
            state.update_incumbent(opened)
            self._keep_plan(state)
            if instance.capacities is not None:  # at these prices a site is worth its room
                all_sites = state.relaxation() if aggregation is None else aggregation
                self._keep_prices(instance.weight, all_sites.offers(instance.weight))
                return float(instance.outlay[opened].sum())
        return np.inf

    def _lower_the_outlay(self, guess: float) -> None:
        """With capacities the first plan may open every site, so trials stay near a ``guess``."""
        first_floor = _FIRST_CUT * self._outlay if self._instance.capacities is None else 0.0
        floors = iter([first_floor])

        def next_trial(failed: float) -> float | None:
            if self._outlay <= failed:  # that trial had a plan after all, so it limits nothing
                failed = -np.inf
            likely = float(np.ceil(_BEYOND_A_GUESS * max(guess, failed, self._bound))) + 1
            return self._between(failed, min(self._outlay, likely), next(floors, 0.0))

        def finds_no_plan(trial: float) -> bool:
            self._try(trial, for_a_plan=True)
            return self._outlay > trial

        bisect(
            next_trial=next_trial,
            is_too_low=finds_no_plan,
            too_low=-np.inf,
            most_trials=_MOST_TRIALS,
        )

    def _raise_the_bound(self) -> None:
        """Refute what can be refuted, by prices alone, below the first undecided trial."""
        if self._least_undecided >= self._outlay:
            return
        bisect(
            next_trial=lambda low: self._between(low, min(self._least_undecided, self._outlay)),
            is_too_low=lambda trial: self._try(trial, for_a_plan=False),
            too_low=-np.inf,
            most_trials=_MOST_TRIALS,
        )

    def _between(self, failed: float, above: float, floor: float = 0.0) -> float | None:
        """Give the next trial, or None when the two are close enough or the time is up."""
        trial = self._scale.next_trial(
            too_low=max(failed, self._bound, floor),
            enough=above,
            target_gap=self._settings.target_gap,
        )
        if failed < self._bound:
            trial = max(trial, self._bound)
        return trial if failed < trial < above and self._control.seconds_left > 0 else None

    def _try(self, trial: float, *, for_a_plan: bool) -> bool:
        """Keep what this count or budget shows. Tell if it is proven too small."""
        instance = self._scale.with_outlay_limit(self._instance, trial)
        try:
            state = self._solve(instance, for_a_plan)
        except TooFewSitesError:
            self._bound = max(self._bound, self._scale.bound_above(trial))
            self._log.note("repair", f"no plan with {trial:g} serves everyone")
            return True
        except UndecidedError:
            self._least_undecided = min(self._least_undecided, trial)
            return False

        self._last_trial = state
        self._structure = state.structure or self._structure
        self._keep_plan(state)
        self._keep_prices(state.prices, state.offers)
        is_refuted = bool(state.bound > self._test.refuting_bound(instance))
        if is_refuted:
            self._bound = max(self._bound, self._scale.bound_above(trial))
        else:
            self._least_undecided = min(self._least_undecided, trial)
        if instance.has_rules and state.price_bound > self._test.refuting_bound(instance):
            self._keep_refuting_prices(state, self._scale.bound_above(trial))
        self._log.adopt(state.log, f"trying {trial:g}")
        return is_refuted

    def _solve(self, instance: Instance, for_a_plan: bool) -> SearchState:
        if instance.constraints.most < instance.constraints.least:
            raise TooFewSitesError("Some cut-off part would get no site.")
        warm = None
        if (last := self._last_trial) is not None:
            opened = self._opened if instance.capacities is None else last.incumbent
            warm = WarmStart(opened, last.prices, last.neighbours)
        if for_a_plan or not self._settings.polishes:  # `bound_only` polishes its target
            return minimise(instance, self._settings, self._control, warm, self._test)
        quickly = replace(self._settings, polish=False)
        return bound_only(instance, quickly, self._control, warm, self._test)

    def _keep_plan(self, state: SearchState) -> None:
        is_cheaper = self._instance.outlay[state.incumbent].sum() <= self._outlay
        if state.cost <= self._test.spare_demand and is_cheaper:
            self._opened = state.incumbent
            self._flows = state.flows

    def _keep_prices(self, prices: Floats, offers: Floats) -> None:
        """Find the least outlay for which these prices leave room for a plan that covers enough."""
        instance = self._instance
        forced = instance.forced
        optional = instance.allowed & ~forced
        needed_offers = prices.sum() * (1 - 1e-9) - self._test.spare_demand - offers[forced].sum()
        more = least_outlay(offers[optional], float(needed_offers), instance.outlay[optional])
        proven = min(float(instance.outlay[forced].sum()) + more, self._outlay)
        if proven > self._price_bound:
            self._price_bound = proven
            self._prices = prices
            self._row_duals = None
            self._bound = max(self._bound, proven)

    def _keep_refuting_prices(self, state: SearchState, proven: float) -> None:
        """With their row duals, prices can refute a trial that they alone would not."""
        if proven > self._price_bound:
            self._price_bound = proven
            self._prices = state.prices
            self._row_duals = state.row_duals


def _next_possible_outlay(instance: Instance, bound: float) -> float:
    """Round a bound up to a multiple of the outlays' common divisor, if they are whole numbers."""
    outlay = instance.outlay[instance.allowed]
    if (outlay != np.round(outlay)).any():
        return bound
    divisor = math.gcd(*map(int, outlay)) or 1
    return max(bound, float(np.ceil(bound * (1 - 1e-12) / divisor)) * divisor)


def _greedy_cover(state: SearchState, aggregation: Aggregation | None, spare_demand: float) -> Mask:
    instance = state.instance
    if aggregation is None:
        state.grow_balls(np.full(instance.clients, np.inf))
        return fit(instance, state.neighbours.pairs, instance.forced, state.control, spare_demand)
    small, neighbours = aggregation.aggregated_instance()
    return fit(small, neighbours.pairs, instance.forced, state.control, spare_demand * _FIRST_CUT)
