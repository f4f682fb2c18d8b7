"""The least cost in all (uncapacitated facility location), and the least travel (p-median)."""

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.formulations.formulation import Objective
from roadfl.solver.methods.minimise import bound_only, minimise, solution
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.stopping import COST_GAP
from roadfl.solver.settings import Settings
from roadfl.solver.solution import Solution


class Cost(Objective):
    in_money = True
    stopping_rule = COST_GAP

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance

    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return self.stopping_rule.value(
            instance, float(instance.opening[opened].sum() + instance.client_costs(travel).sum())
        )

    def value_with(self, instance: Instance, opened: Mask, flows: Flows) -> float:
        return self.stopping_rule.value(
            instance, float(instance.opening[opened].sum()) + flows.cost(instance)
        )

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        return solution(minimise(instance, settings, control, warm, self.stopping_rule))

    def prove(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        return solution(bound_only(instance, settings, control, warm, self.stopping_rule))


class Travel(Cost):
    def weight_factor(self, travel_cost: float) -> float:
        """Free travel is still to be least, so the value is then weight times travel."""
        return travel_cost or 1.0

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance.without_opening_costs()
