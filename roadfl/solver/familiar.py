"""Among plans of equal value, the one that keeps more of the sites that the planner knows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control, TimeUp
from roadfl.options.settings import Settings
from roadfl.solver.capacity.assignment import assign
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.model.instance import Instance
from roadfl.solver.worth import losses_by_nearest

_ROUNDING = 1e-12  # of a value
_SITES_TRIED = 3  # to give way to each familiar site: those that would be missed least
# Effort is counted in clients, once for each plan that is valued. That keeps runs repeatable.
_EFFORT = 400_000
_EFFORT_WITH_CAPACITIES = 40_000
_FEWEST_PLANS = 6
_MOST_PLANS = 200


class Valued(NamedTuple):
    opened: Mask
    value: float
    flows: Flows | None


@dataclass(frozen=True)
class Ties:
    """Looks for plans that are as good as a given one."""

    formulation: Formulation
    instance: Instance
    settings: Settings
    control: Control

    def most_familiar(self, plan: Valued, familiar: Mask) -> Valued:
        """Bring back familiar sites, all at once or one by one, where that loses nothing."""
        familiar = (familiar & self.instance.allowed) | self.instance.forced
        effort = _EFFORT if self.instance.capacities is None else _EFFORT_WITH_CAPACITIES
        plans_left = min(max(effort // self.instance.clients, _FEWEST_PLANS), _MOST_PLANS)
        worst = self.formulation.sign * plan.value + _ROUNDING * abs(plan.value)
        others = self._more_familiar(plan.opened, familiar)
        with suppress(TimeUp):
            for _ in range(plans_left):
                self.control.check()
                opened = next(others, None)
                if opened is None:
                    break
                other = self._valued(opened)
                if other is not None and self.formulation.sign * other.value <= worst:
                    plan = other
                    others = self._more_familiar(plan.opened, familiar)
        return plan

    def _more_familiar(self, opened: Mask, familiar: Mask) -> Iterator[Mask]:
        """Give plans that have more familiar sites, and fewer others."""
        returning = np.flatnonzero(familiar & ~opened)
        unfamiliar = np.flatnonzero(opened & ~familiar)
        if not len(returning) or not len(unfamiliar):
            return
        yield familiar
        for site in returning:
            widened = opened.copy()
            widened[site] = True
            losses = losses_by_nearest(self.formulation.yardstick, self.instance, widened)
            for other in unfamiliar[np.argsort(losses[unfamiliar], kind="stable")][:_SITES_TRIED]:
                swapped = widened.copy()
                swapped[other] = False
                yield swapped

    def _valued(self, opened: Mask) -> Valued | None:
        """Value some sites, unless they do not answer the question."""
        instance = self.instance
        formulation = self.formulation
        if not instance.constraints.admits(opened):
            return None
        nearest = instance.assign(opened)
        if np.isinf(instance.cost(opened, nearest)):
            return None
        if instance.capacities is None:
            flows = None
            value = formulation.value(instance, opened, nearest.travel)
            achieved = formulation.yardstick.value(instance, opened, nearest.travel)
        else:
            flows = assign(instance, opened, self.control)
            if np.isinf(flows.cost(instance)) or not flows.fit(instance, opened):
                return None
            value = formulation.value_with(instance, opened, flows)
            achieved = formulation.yardstick.value_with(instance, opened, flows)
        if not formulation.is_enough(achieved, self.settings):
            return None
        return Valued(opened, value, flows)
