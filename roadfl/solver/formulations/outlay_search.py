"""The least outlay that covers a share of the demand, by a search over coverage problems.

A count or a budget may have a plan that covers enough, or a proof that none does. Between the two
can lie some with neither, so the plan is sought from above and the bound from below.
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
from roadfl.solver.capacity.shortage import feasible_flows
from roadfl.solver.covers.proofs import least_outlay
from roadfl.solver.methods import aggregated
from roadfl.solver.methods.minimise import bound_only, minimise
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.ptas.structure import Structure
from roadfl.solver.search.local_search import fit
from roadfl.solver.search.stage_log import StageLog
from roadfl.solver.search.state import SearchState
from roadfl.solver.search.stopping import FeasibilityTest
from roadfl.solver.solution import Solution

_MOST_TRIALS = 60
_FIRST_CUT = 0.8  # a greedy cover is seldom further from the best
_BEYOND_A_GUESS = 1.5


class Ration(Protocol):
    """What is searched over: a count or a budget."""

    def with_outlay_limit(self, instance: Instance, outlay: float) -> Instance: ...
    def next_trial(self, failed: float, spent: float, slack: float) -> float: ...
    def above(self, refuted: float) -> float: ...


class Bisection:
    def __init__(
        self, ration: Ration, instance: Instance, settings: Settings, control: Control, spare: float
    ) -> None:
        self._ration, self._instance, self._settings = ration, instance, settings
        self._control, self._stopping_rule, self._stage_log = (
            control,
            FeasibilityTest(spare),
            StageLog(),
        )
        self._best = instance.forced.copy()
        self._best[instance.nearest_allowed[1]] = True
        self._flows = None
        if instance.capacities is not None:
            self._best = instance.allowed
            self._flows = feasible_flows(instance, self._best, settings, control, max_cost=spare)
        one = 0.0 if instance.forced.any() else instance.outlay[instance.allowed].min()
        self._bound = self._by_prices = float(instance.outlay[instance.forced].sum() + one)
        self._prices = np.zeros(instance.clients)
        self._last: SearchState | None = None
        self._structure: Structure | None = None

    @property
    def _spent(self) -> float:
        return float(self._instance.outlay[self._best].sum())

    def run(self) -> Solution:
        state = SearchState(
            self._instance, self._settings.epsilon, self._control, self._stopping_rule
        )
        guess, weight = np.inf, self._instance.weight
        with suppress(TimeUp):
            state.update_incumbent(opened := _greedy(state, self._stopping_rule.spare))
            self._keep_plan(state)
            if self._instance.capacities is not None:  # at these prices a site is worth its room
                self._keep_prices(weight, state.relaxation().offers(weight))
                guess = float(self._instance.outlay[opened].sum())
        self._stage_log.note("first cover", self._spent, self._bound)
        self._from_below(self._from_above(guess))
        if not self._settings.target_gap:
            self._bound = _next_possible_outlay(self._instance, self._bound)
        bounds = min(self._bound, self._spent), self._by_prices
        stages, structure = self._stage_log.stages, self._structure
        return Solution(
            self._best,
            self._spent,
            *bounds,
            self._prices,
            stages,
            structure=structure,
            flows=self._flows,
        )

    def _from_above(self, guess: float) -> float:
        """Lower the plan's outlay. Give the least trial that was not refuted.

        With capacities the first plan may open every site, so trials stay near a ``guess``.
        """
        failed, undecided = -np.inf, np.inf
        floor = _FIRST_CUT * self._spent * (self._instance.capacities is None)
        for _ in range(_MOST_TRIALS):
            likely = float(np.ceil(_BEYOND_A_GUESS * max(guess, failed, self._bound))) + 1
            if (trial := self._between(failed, min(self._spent, likely), floor)) is None:
                break
            refuted, floor = self._try(trial, for_a_plan=True), 0.0
            if self._spent > trial:
                failed = trial
            elif self._spent <= failed:  # that trial had a plan after all, so it limits nothing
                failed = -np.inf
            undecided = undecided if refuted else min(undecided, trial)
        return min(undecided, self._spent)

    def _from_below(self, undecided: float) -> None:
        """Raise the bound by prices alone."""
        failed = -np.inf
        for _ in range(_MOST_TRIALS if undecided < self._spent else 0):
            if (trial := self._between(failed, undecided)) is None:
                break
            if self._try(trial, for_a_plan=False):
                failed = trial
            else:
                undecided = min(trial, self._spent)

    def _between(self, failed: float, above: float, floor: float = 0.0) -> float | None:
        """Give the next trial, or None when the two are close enough or the time is up."""
        trial = self._ration.next_trial(
            max(failed, self._bound, floor), above, self._settings.target_gap
        )
        trial = max(trial, self._bound if failed < self._bound else -np.inf)
        return trial if failed < trial < above and self._control.seconds_left > 0 else None

    def _try(self, trial: float, for_a_plan: bool) -> bool:
        """Keep what this count or budget shows. Tell if it is proven too small."""
        instance, spare, warm = (
            self._ration.with_outlay_limit(self._instance, trial),
            self._stopping_rule.spare,
            None,
        )
        if (last := self._last) is not None:
            opened = self._best if instance.capacities is None else last.incumbent
            warm = WarmStart(opened, last.prices, last.neighbours)
        try:
            if instance.constraints.most < instance.constraints.least:
                raise TooFewSitesError("Some cut-off part would get no site.")
            if for_a_plan or not self._settings.polishes:  # a bound's target is polished
                state = minimise(instance, self._settings, self._control, warm, self._stopping_rule)
            else:
                quickly = replace(self._settings, polish=False)
                state = bound_only(instance, quickly, self._control, warm, self._stopping_rule)
        except TooFewSitesError:
            self._bound = max(self._bound, self._ration.above(trial))
            detail = f"no plan with {trial:g} serves everyone"
            self._stage_log.note("repair", self._spent, self._bound, detail)
            return True
        except UndecidedError:
            return False
        self._last, self._structure = state, state.structure or self._structure
        self._keep_plan(state)
        self._keep_prices(state.prices, state.offers)
        refuted = state.bound > spare + 1e-9 * instance.total_demand
        self._bound = max(self._bound, self._ration.above(trial) * refuted)
        figures = self._spent, min(self._bound, self._spent)
        self._stage_log.adopt(state.stages, *figures, f"trying {trial:g}")
        return bool(refuted)

    def _keep_plan(self, state: SearchState) -> None:
        if state.cost <= self._stopping_rule.spare:
            self._best = state.incumbent
            self._flows = state.flows

    def _keep_prices(self, prices: Floats, offers: Floats) -> None:
        """Find the least outlay for which these prices leave room for a plan that covers enough."""
        instance, forced = self._instance, self._instance.forced
        optional = instance.allowed & ~forced
        need = prices.sum() * (1 - 1e-9) - self._stopping_rule.spare - offers[forced].sum()
        more = least_outlay(offers[optional], float(need), instance.outlay[optional])
        proven = min(float(instance.outlay[forced].sum()) + more, self._spent)
        if proven > self._by_prices:
            self._by_prices, self._prices, self._bound = proven, prices, max(self._bound, proven)


def _next_possible_outlay(instance: Instance, bound: float) -> float:
    """Round a bound up to a multiple of the outlays' common divisor, if they are whole numbers."""
    outlay = instance.outlay[instance.allowed]
    if (outlay != np.round(outlay)).any():
        return bound
    divisor = math.gcd(*map(int, outlay)) or 1
    return max(bound, float(np.ceil(bound * (1 - 1e-12) / divisor)) * divisor)


def _greedy(state: SearchState, spare: float) -> Mask:
    instance = state.instance
    if (size := aggregated.size_of(state)) is None:
        state.grow_balls(np.full(instance.clients, np.inf))
        return fit(instance, state.neighbours.pairs, instance.forced, state.control, spare)
    small, near = aggregated.first_aggregation(state, size, instance.forced).aggregated_instance()
    return fit(small, near.pairs, instance.forced, state.control, spare * _FIRST_CUT)
