"""The least opening costs plus travel: uncapacitated facility location."""

from roadfl.base.errors import InputError
from roadfl.objectives.objective import Objective
from roadfl.options.settings import Settings
from roadfl.solver.formulations.min_cost import MinCost
from roadfl.solver.model.instance import Instance


class Cost(Objective):
    name = "cost"
    formulation = MinCost()
    in_money = True

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance

    def prepared(self, settings: Settings) -> Settings:
        return settings

    def check_without_count(self, *, priced: bool) -> None:
        if not priced:
            raise InputError(
                "With no opening cost every site would open. Give opening_cost (--opening-cost), a "
                "column or a number, or say how many to open with count (--count)."
            )
