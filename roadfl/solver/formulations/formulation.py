"""What every objective provides."""

from abc import ABC, abstractmethod

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.settings import Settings
from roadfl.solver.solution import Solution


class Objective(ABC):
    maximised = False
    in_money = False  # weights are multiplied by the cost of travel
    serves_all = True  # a plan may leave out no client that a candidate could serve

    def weight_factor(self, travel_cost: float) -> float:
        """Give what each weight is multiplied by, at this cost of a unit of travel."""
        return travel_cost if self.in_money else 1.0

    @abstractmethod
    def restate(self, instance: Instance, settings: Settings) -> Instance:
        """Turn an instance of least cost into the one that the other methods take."""

    @abstractmethod
    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        """Give the value of any sites, whether or not they meet the constraints."""

    def value_with(self, instance: Instance, opened: Mask, flows: Flows) -> float:
        """Give the same when the clients go as the flows say."""
        return self.value(instance, opened, flows.travel)

    @abstractmethod
    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        """Find a plan and a bound."""

    def prove(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        """Find a bound, when the plan is not wanted."""
        return self.solve(instance, settings, control, warm)

    def witnesses(self, instance: Instance) -> Mask | None:
        """Give the clients that bound the value even when every site is open, if any do."""
        return None

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        """Give a plan that is no worse, with shorter trips if one is found."""
        return opened
