"""The fewest sites, or the least money, that bring a share of the demand within a standard.

For all demand that is set covering. For a part, or under further rules, it is a search over
coverage problems.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.covers.cheapest import CheapestCoverSearch, required_radius
from roadfl.solver.covers.covering import Covering
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.formulations.max_served import MaxServed
from roadfl.solver.formulations.outlay_search import FINEST_GAP, OutlaySearch
from roadfl.solver.methods import tie_breaking
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.share import leaves_nobody_spare, meets_share, required_demand
from roadfl.solver.search.stages import StageLog
from roadfl.solver.solution import Solution


class MinOutlay(Formulation):
    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return float(instance.outlay[opened].sum())

    @property
    def yardstick(self) -> Formulation:
        """A site only raises the outlay. What it achieves is the share that it covers."""
        return MaxServed()

    def is_enough(self, achieved: float, settings: Settings) -> bool:
        return meets_share(achieved, total_demand=1.0, share=settings.share)

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        coverable = float(instance.weight[_is_coverable(instance)].sum())
        is_set_cover = leaves_nobody_spare(coverable, instance.total_demand, settings.share)
        if is_set_cover and instance.capacities is None and not instance.has_rules:
            return _cheapest_cover(instance, settings, control, warm)
        spare_demand = _spare_demand(instance, settings)
        return OutlaySearch(self, instance, settings, control, spare_demand).run()

    def prove(
        self,
        instance: Instance,
        settings: Settings,
        control: Control,
        warm: WarmStart | None,
        given: Mask,
    ) -> Solution:
        if not instance.has_rules:
            return self.solve(instance, settings, control, warm)
        spare_demand = _spare_demand(instance, settings)
        return OutlaySearch(self, instance, settings, control, spare_demand, given).run()

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        instance = self.with_outlay_limit(instance, float(instance.outlay[opened].sum()))
        travel = instance.assign(opened).travel
        # The furthest of the covered clients may be let go, as far as the share allows.
        furthest_first = np.argsort(-travel, kind="stable")
        let_go = np.cumsum(instance.weight[furthest_first]) <= _spare_demand(instance, settings)
        excused = (instance.weight == 0) | (instance.curve(travel) > 0)
        excused[furthest_first[let_go]] = True
        limit = np.where(excused, np.inf, _standard(instance))
        return tie_breaking.within_limits(instance, opened, limit, control)

    def with_outlay_limit(self, instance: Instance, outlay: float) -> Instance:
        return replace(instance, budget=outlay)

    def next_trial(self, *, too_low: float, enough: float, target_gap: float) -> float:
        close_enough = enough / (1 + max(target_gap * (1 - 1e-9), FINEST_GAP))
        return min((too_low + enough) / 2, close_enough)

    def bound_above(self, refuted: float) -> float:
        return refuted


class MinCount(MinOutlay):
    """The same when each new site's outlay is 1."""

    def with_outlay_limit(self, instance: Instance, outlay: float) -> Instance:
        if instance.has_rules:  # fewer sites may then have a plan where so many have none
            return replace(instance, budget=outlay)
        return replace(instance, count=round(outlay) + int(instance.existing.sum()))

    def next_trial(self, *, too_low: float, enough: float, target_gap: float) -> float:
        return min(float(np.ceil((too_low + enough) / 2)), enough - 1)

    def bound_above(self, refuted: float) -> float:
        return refuted + 1


def _standard(instance: Instance) -> float:
    return instance.curve.free_travel / TRAVEL_TOLERANCE


def _is_coverable(instance: Instance) -> Mask:
    is_within = instance.curve(instance.nearest_allowed.travel) == 0
    return np.asarray((instance.weight > 0) & is_within)


def _spare_demand(instance: Instance, settings: Settings) -> float:
    """Give the weight of the instance's clients that may stay beyond the standard."""
    return float(instance.weight.sum()) - required_demand(instance.total_demand, settings.share)


def _cheapest_cover(
    instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
) -> Solution:
    standard = np.where(_is_coverable(instance), _standard(instance), np.inf)
    radius = np.minimum(standard, required_radius(instance))
    covering = Covering(instance, radius, control, settings.seed, polishes=settings.polishes)
    start = None if warm is None else warm.opened & instance.allowed
    cover = CheapestCoverSearch(covering, instance.outlay, start)
    forced_outlay = float(instance.outlay[instance.forced].sum())
    log = StageLog(lambda: (forced_outlay + cover.spent, forced_outlay + cover.proof.bound))
    price_bound = 0.0
    with suppress(TimeUp):
        for stage, detail in cover.steps(settings.target_gap, settings.asks_for_more):
            log.note(stage, detail)
            if not cover.proof.by_highs:
                price_bound = cover.proof.bound
    if not log.stages:
        log.note("first guess (out of time)")
    return Solution(
        opened=cover.opened,
        value=forced_outlay + cover.spent,
        bound=forced_outlay + cover.proof.bound,
        price_bound=forced_outlay + price_bound,
        prices=cover.proof.prices,
        stages=log.stages,
        witnesses=cover.proof.witnesses,
    )
