"""The least cost in all (uncapacitated facility location), and the least travel (p-median)."""

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control
from roadfl.solver.aims import LEAST_COST
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.instance import Instance
from roadfl.solver.methods.minimise import bound_only, minimise, solution
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.objectives.objective import Objective
from roadfl.solver.settings import Settings
from roadfl.solver.solution import Solution


class Cost(Objective):
    in_money = True
    aim = LEAST_COST

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance

    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return self.aim.value(
            instance, float(instance.opening[opened].sum() + instance.paid(travel).sum())
        )

    def value_with(self, instance: Instance, opened: Mask, flows: Flows) -> float:
        return self.aim.value(
            instance, float(instance.opening[opened].sum()) + flows.cost(instance)
        )

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        return solution(minimise(instance, settings, control, warm, self.aim))

    def prove(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        return solution(bound_only(instance, settings, control, warm, self.aim))


class Travel(Cost):
    def weight_factor(self, travel_cost: float) -> float:
        """Free travel is still to be least, so the value is then weight times travel."""
        return travel_cost or 1.0

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance.without_opening_costs()
