"""The fewest sites, or the least money, that bring a share of the demand within a standard.

For all demand that is set covering. For a part, it is a search over coverage problems.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.options.settings import Settings
from roadfl.solver.covers import cheapest
from roadfl.solver.covers.covering import Covering
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.formulations.outlay_search import Bisection
from roadfl.solver.methods import tie_breaking
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.stage_log import StageLog
from roadfl.solver.solution import Solution

_FINEST = 1e-5  # HiGHS cannot tell budgets apart more finely


def spare_demand(instance: Instance, settings: Settings) -> float:
    """Give the weight of the instance's clients that may stay beyond the standard."""
    return float(instance.weight.sum()) - (settings.share or 1.0) * instance.total_demand * (
        1 - 1e-12
    )


def needs_everyone(instance: Instance, settings: Settings) -> bool:
    """Tell whether the share takes every client that any site could bring within the standard."""
    hopeless = float(instance.weight @ instance.curve(instance.nearest_allowed[0]))
    return spare_demand(instance, settings) - hopeless <= 2e-12 * instance.total_demand


class MinOutlay(Formulation):
    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return float(instance.outlay[opened].sum())

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        if instance.capacities is None and needs_everyone(instance, settings):
            return self._cover(instance, settings, control, warm)
        return Bisection(self, instance, settings, control, spare_demand(instance, settings)).run()

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        instance = self.with_outlay_limit(instance, float(instance.outlay[opened].sum()))
        travel = instance.assign(opened)[0]
        # The furthest of the covered clients may be let go, as far as the share allows.
        order = np.argsort(-travel, kind="stable")
        excused = np.zeros(instance.clients, bool)
        excused[order] = np.cumsum(instance.weight[order]) <= spare_demand(instance, settings)
        excused |= (instance.weight == 0) | (instance.curve(travel) > 0)
        limit = np.where(excused, np.inf, settings.within or np.inf)
        return tie_breaking.within_limits(instance, opened, limit, control)

    def with_outlay_limit(self, instance: Instance, outlay: float) -> Instance:
        return replace(instance, budget=outlay)

    def next_trial(self, failed: float, spent: float, slack: float) -> float:
        return min((failed + spent) / 2, spent / (1 + max(slack * (1 - 1e-9), _FINEST)))

    def above(self, refuted: float) -> float:
        """Give a bound, when no plan spends this much or less."""
        return refuted

    def _cover(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        wanted = (instance.weight > 0) & (instance.curve(instance.nearest_allowed[0]) == 0)
        radius = np.minimum(
            np.where(wanted, settings.within or np.inf, np.inf), cheapest.required_radius(instance)
        )
        start = None if warm is None else warm.opened & instance.allowed
        covering = Covering(instance, radius, control, settings.seed, polishes=settings.polishes)
        cover = cheapest.Cheapest(covering, instance.outlay, start)
        sunk, stage_log, by_prices = float(instance.outlay[instance.forced].sum()), StageLog(), 0.0
        with suppress(TimeUp):
            for stage, detail in cover.steps(settings.target_gap, settings.asks_for_more):
                stage_log.note(stage, sunk + cover.spent, sunk + cover.proof.bound, detail)
                by_prices = by_prices if cover.proof.by_highs else cover.proof.bound
        if not stage_log.stages:
            stage_log.note("first guess (out of time)", sunk + cover.spent, sunk)
        proof = cover.proof
        bounds = sunk + proof.bound, sunk + by_prices
        return Solution(
            cover.opened,
            sunk + cover.spent,
            *bounds,
            proof.prices,
            stage_log.stages,
            proof.witnesses,
        )


class MinCount(MinOutlay):
    def with_outlay_limit(self, instance: Instance, outlay: float) -> Instance:
        return replace(instance, count=round(outlay) + int(instance.existing.sum()))

    def next_trial(self, failed: float, spent: float, slack: float) -> float:
        return min(float(np.ceil((failed + spent) / 2)), spent - 1)

    def above(self, refuted: float) -> float:
        return refuted + 1
