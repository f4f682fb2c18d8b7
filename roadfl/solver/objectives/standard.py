"""The fewest sites, or the least money, that bring a share of the demand within a standard.

For all demand that is set covering. For a part, it is a search over coverage problems: each count
or budget either has a plan that covers enough, or has prices that prove that none does.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import OutOfTimeError, TooFewSitesError
from roadfl.solver import shorten
from roadfl.solver.aims import Enough
from roadfl.solver.covers import cheapest
from roadfl.solver.covers.covering import Covering
from roadfl.solver.covers.proofs import least_outlay
from roadfl.solver.instance import Instance
from roadfl.solver.methods import reduced
from roadfl.solver.methods.minimise import minimise
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.objectives.journal import Journal
from roadfl.solver.objectives.objective import Objective
from roadfl.solver.polish import fit
from roadfl.solver.progress import Progress
from roadfl.solver.settings import Settings
from roadfl.solver.solution import Solution

_MOST_TRIALS = 60
_FINEST = 1e-5  # HiGHS cannot tell budgets apart more finely
_FIRST_CUT = 0.8  # a greedy cover is seldom further from the best


def spare_demand(instance: Instance, settings: Settings) -> float:
    """Give the weight of the instance's clients that may stay beyond the standard."""
    return float(instance.weight.sum()) - (settings.share or 1.0) * instance.demand * (1 - 1e-12)


def needs_everyone(instance: Instance, settings: Settings) -> bool:
    """Tell whether the share takes every client that any site could bring within the standard."""
    hopeless = float(instance.weight @ instance.curve(instance.closest[0]))
    return spare_demand(instance, settings) - hopeless <= 2e-12 * instance.demand


class Cheapest(Objective):
    serves_all = False

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance.without_opening_costs(settings.loss)

    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return float(instance.outlay[opened].sum())

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        if instance.capacities is None and needs_everyone(instance, settings):
            return self._cover(instance, settings, control, warm)
        return self._search(instance, settings, control)

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        instance = self.rationed(instance, float(instance.outlay[opened].sum()))
        travel = instance.assign(opened)[0]
        # The furthest of the covered clients may be let go, as far as the share allows.
        order = np.argsort(-travel, kind="stable")
        excused = np.zeros(instance.clients, bool)
        excused[order] = np.cumsum(instance.weight[order]) <= spare_demand(instance, settings)
        excused |= (instance.weight == 0) | (instance.curve(travel) > 0)
        limit = np.where(excused, np.inf, settings.within or np.inf)
        return shorten.within_limits(instance, opened, limit, control)

    def rationed(self, instance: Instance, outlay: float) -> Instance:
        return replace(instance, budget=outlay)

    def next_trial(self, failed: float, spent: float, slack: float) -> float:
        return min((failed + spent) / 2, spent / (1 + max(slack * (1 - 1e-9), _FINEST)))

    def above(self, refuted: float) -> float:
        """Give a bound, when no plan spends this much or less."""
        return refuted

    def _cover(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        wanted = (instance.weight > 0) & (instance.curve(instance.closest[0]) == 0)
        radius = np.minimum(
            np.where(wanted, settings.within or np.inf, np.inf), cheapest.must_serve(instance)
        )
        start = None if warm is None else warm.opened & instance.allowed
        cover = cheapest.Cheapest(
            Covering(instance, radius, control, settings.seed), instance.outlay, start
        )
        sunk, journal, by_prices = float(instance.outlay[instance.forced].sum()), Journal(), 0.0
        with suppress(TimeUp):
            for stage, detail in cover.steps(settings.slack, settings.thorough):
                journal.note(stage, sunk + cover.spent, sunk + cover.proof.bound, detail)
                by_prices = by_prices if cover.proof.by_highs else cover.proof.bound
        if not journal.stages:
            journal.note("first guess (out of time)", sunk + cover.spent, sunk)
        proof = cover.proof
        bounds = sunk + proof.bound, sunk + by_prices
        return Solution(
            cover.opened, sunk + cover.spent, *bounds, proof.prices, journal.stages, proof.witnesses
        )

    def _search(self, instance: Instance, settings: Settings, control: Control) -> Solution:
        aim, journal = Enough(spare_demand(instance, settings)), Journal()
        progress, best = Progress(instance, settings.epsilon, control, aim), instance.forced.copy()
        best[instance.closest[1]] = True
        best = best if instance.capacities is None else instance.allowed
        with suppress(TimeUp):
            progress.offer(_greedy(progress, aim.spare))
            best = progress.opened if progress.cost <= aim.spare else best
        spent = float(instance.outlay[best].sum())
        one = 0.0 if instance.forced.any() else instance.outlay[instance.allowed].min()
        bound = by_prices = float(instance.outlay[instance.forced].sum() + one)
        journal.note("first cover", spent, bound)
        failed, prices, structure, warm = -np.inf, np.zeros(instance.clients), None, False
        for number in range(_MOST_TRIALS):
            floor = max(
                failed, bound, _FIRST_CUT * spent * (number == 0 and instance.capacities is None)
            )
            trial = max(
                self.next_trial(floor, spent, settings.slack), bound if failed < bound else -np.inf
            )
            if not failed < trial < spent or control.seconds_left <= 0:
                break
            rationed = self.rationed(instance, trial)
            try:
                if rationed.allowance.most < rationed.allowance.least:
                    raise TooFewSitesError("Some cut-off part would get no site.")
                start = (
                    WarmStart(
                        best if instance.capacities is None else progress.opened,
                        progress.prices,
                        progress.near,
                    )
                    if warm
                    else None
                )
                progress, warm = minimise(rationed, settings, control, start, aim), True
            except TooFewSitesError:
                failed, bound = trial, max(bound, self.above(trial))
                journal.note("repair", spent, bound, f"no plan with {trial:g} serves everyone")
                continue
            except OutOfTimeError:
                break
            if progress.cost <= aim.spare:
                best, spent = progress.opened, float(instance.outlay[progress.opened].sum())
            else:
                failed = trial
            if (proven := min(_proven(progress, aim.spare), spent)) > by_prices:
                by_prices, prices = proven, progress.prices
            refuted = progress.bound > aim.spare + 1e-9 * instance.demand
            bound = max(bound, by_prices, self.above(trial) if refuted else 0.0)
            structure = progress.structure or structure
            journal.adopt(progress.stages, spent, min(bound, spent), f"trying {trial:g}")
        return Solution(
            best, spent, min(bound, spent), by_prices, prices, journal.stages, structure=structure
        )


class Fewest(Cheapest):
    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return replace(
            super().restate(instance, settings), outlay=np.where(instance.existing, 0.0, 1.0)
        )

    def rationed(self, instance: Instance, outlay: float) -> Instance:
        return replace(instance, count=round(outlay) + int(instance.existing.sum()))

    def next_trial(self, failed: float, spent: float, slack: float) -> float:
        return min(float(np.ceil((failed + spent) / 2)), spent - 1)

    def above(self, refuted: float) -> float:
        return refuted + 1


def _greedy(progress: Progress, spare: float) -> Mask:
    instance = progress.instance
    if (size := reduced.size_of(progress)) is None:
        progress.explore(np.full(instance.clients, np.inf))
        return fit(instance, progress.near.pairs, instance.forced, progress.control, spare)
    small, near = reduced.first_reduction(progress, size, instance.forced).stand_in()
    return fit(small, near.pairs, instance.forced, progress.control, spare * _FIRST_CUT)


def _proven(progress: Progress, spare: float) -> float:
    """Give the least outlay for which these prices leave room for a plan that covers enough."""
    instance, prices = progress.instance, progress.prices
    offers, optional = progress.offers, instance.allowed & ~instance.forced
    need = prices.sum() * (1 - 1e-9) - spare - offers[instance.forced].sum()
    more = least_outlay(offers[optional], float(need), instance.outlay[optional])
    return float(instance.outlay[instance.forced].sum()) + more
