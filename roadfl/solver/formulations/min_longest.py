"""The shortest worst trip (p-centre): bisection on the radius of a cover.

A few remote clients decide each cover. Those of the last one that fails are the proof: no plan
brings them all nearer.
"""

from contextlib import suppress

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.options.settings import Settings
from roadfl.solver.certificate.highs import STAGE
from roadfl.solver.covers.cheapest import required_radius, serving_all
from roadfl.solver.covers.covering import Covering, Proof
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.methods import tie_breaking
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals.undecided import undecided
from roadfl.solver.search.sketch import first_plan, sketch
from roadfl.solver.search.stage_log import StageLog
from roadfl.solver.solution import Solution

_MOST_TRIALS = 400
_JUST_UNDER = 1 - 1e-9
_QUICK = 0.03  # of the usual effort, while the bisection is still coarse
_FEW_WITNESSES = 60  # with no more than these, the exact answer is as quick as a near one


class MinLongest(Formulation):
    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return float(travel[instance.weight > 0].max())

    def witnesses(self, instance: Instance) -> Mask:
        remotest = np.argmax(np.where(instance.weight > 0, instance.nearest_allowed[0], -1.0))
        return np.asarray(np.arange(instance.clients) == remotest)

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        longest = self.value(instance, opened, instance.assign(opened)[0])
        return tie_breaking.within_limits(instance, opened, _radius(instance, longest), control)

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        stage_log, details = StageLog(), list[str]()
        best = None if warm is None else (warm.opened & instance.allowed) | instance.forced
        if best is None or np.isinf(instance.cost(best)):
            best = first_plan(instance, sketch(instance))
        if np.isinf(instance.cost(best)):
            try:
                best = serving_all(instance, best, control, details)
            except TimeUp:
                raise undecided(instance, control) from None
        search = _Bisection(self, instance, best, control, settings)
        stage_log.note("first plan", search.value, search.bound, "; ".join(details))
        with suppress(TimeUp):
            search.run(settings, stage_log)
        proof = search.proof
        by_prices = search.floor if proof.by_highs else search.bound
        return Solution(
            search.best,
            search.value,
            search.bound,
            by_prices,
            proof.prices,
            stage_log.stages,
            proof.witnesses,
        )


class _Bisection:
    def __init__(
        self,
        objective: MinLongest,
        instance: Instance,
        best: Mask,
        control: Control,
        settings: Settings,
    ) -> None:
        self._objective, self._instance = objective, instance
        self._covering = Covering(
            instance, required_radius(instance), control, settings.seed, polishes=settings.polishes
        )
        self._keep(best)
        remotest = objective.witnesses(instance)
        self.floor = self.bound = min(float(instance.nearest_allowed[0][remotest][0]), self.value)
        self.proof = Proof(np.inf, remotest.astype(float), remotest)

    def run(self, settings: Settings, stage_log: StageLog) -> None:
        covering, instance = self._covering, self._instance
        self._descend(_QUICK, self.bound, settings.epsilon)
        stage_log.note("bisection", self.value, self.bound, f"{len(covering.clients):,} clients")
        slack = settings.target_gap
        search = "weighting search" if covering.polishes else "greedy cover"
        for _ in range(_MOST_TRIALS):
            self._descend(1.0, self.value * _JUST_UNDER, 0.0)
            stage_log.note(search, self.value, self.bound, f"{len(covering.clients):,} clients")
            few = (
                len(covering.table(_radius(instance, self.value * _JUST_UNDER), None).clients)
                <= _FEW_WITNESSES
            )
            radius = (
                self.value * _JUST_UNDER
                if few or not slack
                else self.value / (1 + slack * _JUST_UNDER)
            )
            if radius < self.bound or self.value == 0:
                return
            found = covering.settle(_radius(instance, radius), settings.asks_for_more)
            if isinstance(found, Proof):
                self.proof = found
                self.bound = min(
                    covering.next_travel(found.witnesses & (instance.weight > 0), radius),
                    self.value,
                )
                witnesses = f"{found.witnesses.sum():,} clients prove it"
                stage_log.note(
                    STAGE if found.by_highs else "prices", self.value, self.bound, witnesses
                )
                return
            if found is None:
                slack = max(2 * slack, settings.epsilon)  # too hard, so prove less
            else:
                self._keep(found)
            stage_log.note(
                STAGE if found is not None else "no proof",
                self.value,
                self.bound,
                f"at {radius:.6g}",
            )

    def _descend(self, effort: float, failed: float, finest: float) -> None:
        """Halve the step from the best radius until it is the finest, or else go just under it."""
        for _ in range(_MOST_TRIALS):
            under = self.value * _JUST_UNDER
            radius = min((failed + self.value) / 2, under) if finest else under
            if radius < self.bound or (finest and self.value <= failed * (1 + finest)) or not under:
                return
            found = self._covering.within_constraints(
                _radius(self._instance, radius), self.best, effort
            )
            if found is not None:
                self._keep(found)
            elif finest:
                failed = radius
            else:
                return

    def _keep(self, opened: Mask) -> None:
        instance = self._instance
        self.best, self.value = (
            opened,
            self._objective.value(instance, opened, instance.assign(opened)[0]),
        )
        self._covering.radius = _radius(instance, self.value)


def _radius(instance: Instance, longest: float) -> Floats:
    return np.minimum(np.where(instance.weight > 0, longest, np.inf), instance.max_useful_travel)
