"""The least travel: the p-median problem."""

from roadfl.objectives.objective import Objective
from roadfl.solver.formulations.min_cost import MinCost


class Travel(Objective):
    name = "travel"
    formulation = MinCost()
    in_money = True

    def weight_factor(self, travel_cost: float) -> float:
        """Free travel is still to be least, so the value is then weight times travel."""
        return travel_cost or 1.0
