"""What every kind of problem provides."""

from abc import ABC, abstractmethod

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.options.settings import Settings
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.solution import Solution


class Formulation(ABC):
    """How plans are valued and searched for. Several objectives may share one."""

    maximised = False

    @abstractmethod
    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        """Give the value of any sites, whether or not they meet the constraints."""

    def value_with(self, instance: Instance, opened: Mask, flows: Flows) -> float:
        """Give the same when the clients go as the flows say."""
        return self.value(instance, opened, flows.travel)

    def value_per_cost(self, instance: Instance, value: float) -> float:
        """Give what a unit of the instance's cost is worth to the planner, near this value."""
        return 1.0

    @property
    def sign(self) -> float:
        """What a value is multiplied by, so that less is better."""
        return -1.0 if self.maximised else 1.0

    @property
    def yardstick(self) -> "Formulation":
        """The formulation whose value says what some sites achieve. It is usually this one."""
        return self

    def is_enough(self, achieved: float, settings: Settings) -> bool:
        """Tell whether sites that achieve so much, by the yardstick, answer the question."""
        return True

    def weakest_bound(self, instance: Instance) -> float:
        """Give a bound that needs no search: everyone at the nearest candidate, and none paid."""
        nothing = np.zeros(instance.sites, bool)
        return self.value(instance, nothing, instance.nearest_allowed.travel)

    def bounds_by_count(self, instance: Instance, proof: Solution, counts: Ints) -> Floats:
        """Give what a proof for the instance's count says of other counts; NaN for nothing.

        The instance has no rules and no budget.
        """
        return np.where(counts == instance.count, proof.bound, np.nan)

    def closing_losses(
        self, instance: Instance, opened: Mask, travel: Floats, nearest: Ints
    ) -> Floats:
        """Give for each open site how much worse the value is without it alone.

        ``travel`` has each client's two shortest trips, and ``nearest`` the site of the first.
        This values one plan for each site, and a formulation may know a quicker way.
        """
        first, second = travel.T
        value = self.value(instance, opened, first)
        losses = np.zeros(instance.sites)
        for site in np.flatnonzero(opened):
            others = opened.copy()
            others[site] = False
            without = self.value(instance, others, np.where(nearest == site, second, first))
            losses[site] = self.sign * (without - value)
        return losses

    @abstractmethod
    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        """Find a plan and a bound."""

    @abstractmethod
    def prove(
        self,
        instance: Instance,
        settings: Settings,
        control: Control,
        warm: WarmStart | None,
        given: Mask,
    ) -> Solution:
        """Find a bound for the given plan.

        Under rules even a first plan can be hard to find, so the search then starts with that one.
        """

    def witnesses(self, instance: Instance) -> Mask | None:
        """Give the clients that bound the value even when every site is open, if any do."""
        return None

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        """Give a plan that is no worse, with shorter trips if one is found."""
        return opened
