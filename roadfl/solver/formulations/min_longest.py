"""The shortest longest trip (p-centre): bisection on the radius of a cover.

A few remote clients decide each cover. Those of the last one that fails are the proof: no plan
brings them all nearer.
"""

from contextlib import suppress

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.options.settings import Settings
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.pairs import unexplored
from roadfl.solver.covers.cheapest import required_radius, serving_all
from roadfl.solver.covers.covering import Covering, Proof
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.methods import tie_breaking
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals.undecided import undecided
from roadfl.solver.search.loops import bisect
from roadfl.solver.search.sketch import first_plan, sketch
from roadfl.solver.search.stages import StageLog
from roadfl.solver.solution import Solution

_MOST_TRIALS = 400
_JUST_UNDER = 1 - 1e-9
_QUICK = 0.03  # of the usual effort, while the bisection is still coarse
_FEW_WITNESSES = 60  # with no more than these, the exact answer is as quick as a near one


class MinLongest(Formulation):
    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return _longest(instance, travel)

    def closing_losses(
        self, instance: Instance, opened: Mask, travel: Floats, nearest: Ints
    ) -> Floats:
        counts = (instance.weight > 0) & (nearest >= 0)
        longest = _longest(instance, travel[:, 0])
        without = np.full(instance.sites, longest)
        np.maximum.at(without, nearest[counts], travel[counts, 1])
        return np.asarray(without - longest)

    def bounds_by_count(self, instance: Instance, proof: Solution, counts: Ints) -> Floats:
        """Fewer sites cannot do better, and no number beats every site being open."""
        assert instance.count is not None
        with_every_site = _longest(instance, instance.nearest_allowed.travel)
        return np.where(counts <= instance.count, proof.bound, with_every_site)

    def witnesses(self, instance: Instance) -> Mask:
        return _remotest(instance)

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        longest = _longest(instance, instance.assign(opened).travel)
        return tie_breaking.within_limits(instance, opened, _radius(instance, longest), control)

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        search = _RadiusSearch(instance, settings, control, warm)
        with suppress(TimeUp):
            search.run()
        return search.solution()

    def prove(
        self,
        instance: Instance,
        settings: Settings,
        control: Control,
        warm: WarmStart | None,
        given: Mask,
    ) -> Solution:
        if instance.has_rules:
            warm = WarmStart(given, np.zeros(instance.clients), unexplored(instance))
        return self.solve(instance, settings, control, warm)


class _RadiusSearch:
    def __init__(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> None:
        self._instance = instance
        self._settings = settings
        self._log = StageLog(lambda: (self._longest, self._bound))
        details: list[str] = []
        opened = _first_plan(instance, control, warm, details)
        self._covering = Covering(
            instance, required_radius(instance), control, settings.seed, polishes=settings.polishes
        )
        self._keep(opened)

        # Even with every site open, the remotest client travels this far.
        remotest = _remotest(instance)
        self._first_bound = min(float(instance.nearest_allowed.travel[remotest][0]), self._longest)
        self._bound = self._first_bound
        self._proof = Proof(bound=np.inf, prices=remotest.astype(float), witnesses=remotest)
        self._log.note("first plan", "; ".join(details))

    def run(self) -> None:
        covering = self._covering
        self._bisect_quickly()
        self._log.note("bisection", f"{len(covering.clients):,} clients")
        target_gap = self._settings.target_gap
        for _ in range(_MOST_TRIALS):
            self._descend()
            search = "weighting search" if covering.polishes else "greedy cover"
            self._log.note(search, f"{len(covering.clients):,} clients")
            radius = self._radius_to_refute(target_gap)
            if radius < self._bound or self._longest == 0:
                return

            found = covering.find_or_refute(
                _radius(self._instance, radius), self._settings.asks_for_more
            )
            if isinstance(found, Proof):
                self._keep_proof(found, radius)
                return
            if found is None:  # too hard, so prove less
                target_gap = max(2 * target_gap, self._settings.epsilon)
                self._log.note("no proof", f"at {radius:.6g}")
            else:
                self._keep(found)
                self._log.note(highs.STAGE, f"at {radius:.6g}")

    def solution(self) -> Solution:
        return Solution(
            opened=self._opened,
            value=self._longest,
            bound=self._bound,
            price_bound=self._first_bound if self._proof.by_highs else self._bound,
            prices=self._proof.prices,
            stages=self._log.stages,
            witnesses=self._proof.witnesses,
        )

    def _bisect_quickly(self) -> None:
        def halfway(too_low: float) -> float | None:
            if self._longest <= too_low * (1 + self._settings.epsilon):
                return None
            return self._if_possible((too_low + self._longest) / 2)

        bisect(
            next_trial=halfway,
            is_too_low=lambda radius: not self._cover(radius, _QUICK),
            too_low=self._bound,
            most_trials=_MOST_TRIALS,
        )

    def _descend(self) -> None:
        """Look hard for a cover just under the best radius, until none is found."""
        for _ in range(_MOST_TRIALS):
            radius = self._if_possible(self._longest)
            if radius is None or not self._cover(radius, 1.0):
                return

    def _if_possible(self, radius: float) -> float | None:
        """Give the radius, kept under the incumbent's, unless that is proven too small."""
        radius = min(radius, self._longest * _JUST_UNDER)
        return radius if radius >= self._bound and self._longest > 0 else None

    def _cover(self, radius: float, effort: float) -> bool:
        radii = _radius(self._instance, radius)
        found = self._covering.within_constraints(radii, self._opened, effort)
        if found is not None:
            self._keep(found)
        return found is not None

    def _radius_to_refute(self, target_gap: float) -> float:
        just_under = self._longest * _JUST_UNDER
        deciding = self._covering.table(_radius(self._instance, just_under), None).clients
        if len(deciding) <= _FEW_WITNESSES or not target_gap:
            return just_under
        return self._longest / (1 + target_gap * _JUST_UNDER)

    def _keep(self, opened: Mask) -> None:
        self._opened = opened
        self._longest = _longest(self._instance, self._instance.assign(opened).travel)
        self._covering.radius = _radius(self._instance, self._longest)

    def _keep_proof(self, proof: Proof, radius: float) -> None:
        """No cover has this radius, so none has less than the witnesses' next longer trip."""
        self._proof = proof
        witnesses = proof.witnesses & (self._instance.weight > 0)
        self._bound = min(self._covering.next_travel(witnesses, radius), self._longest)
        stage = highs.STAGE if proof.by_highs else "prices"
        self._log.note(stage, f"{proof.witnesses.sum():,} clients prove it")


def _first_plan(
    instance: Instance, control: Control, warm: WarmStart | None, details: list[str]
) -> Mask:
    if warm is not None:
        opened = (warm.opened & instance.allowed) | instance.forced
        if np.isfinite(instance.cost(opened)):
            return opened
    opened = first_plan(instance, sketch(instance))
    if np.isfinite(instance.cost(opened)):
        return opened
    try:
        return serving_all(instance, opened, control, details)
    except TimeUp:
        raise undecided(instance, control) from None


def _longest(instance: Instance, travel: Floats) -> float:
    return float(travel[instance.weight > 0].max())


def _remotest(instance: Instance) -> Mask:
    travel = np.where(instance.weight > 0, instance.nearest_allowed.travel, -1.0)
    return np.asarray(np.arange(instance.clients) == np.argmax(travel))


def _radius(instance: Instance, longest: float) -> Floats:
    """Give each client's radius. One of no weight is held only by max_travel."""
    return np.minimum(np.where(instance.weight > 0, longest, np.inf), instance.max_useful_travel)
