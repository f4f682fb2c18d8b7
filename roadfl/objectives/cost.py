"""The least opening costs plus travel: uncapacitated facility location."""

from roadfl.objectives.families import SumOfTrips
from roadfl.objectives.outcome import Outcome
from roadfl.options.settings import Settings
from roadfl.solver.model.instance import Instance


class Cost(SumOfTrips):
    name = "cost"
    value_is_cost = True
    value_name = "Cost"
    best_possible = "the least possible cost"
    value_columns = ("cost",)

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance

    def prepared(self, settings: Settings) -> Settings:
        return settings  # it takes every method, and needs no standard

    def needs_count(self, *, priced: bool) -> bool:
        return not priced

    def why_count_is_needed(self) -> str:
        return (
            "With no opening cost every site would open. Give opening_cost (--opening-cost), a "
            "column or a number, or say how many to open with count (--count)."
        )

    def conditions(self, outcome: Outcome) -> list[str]:
        if outcome.travel_cost == 0:
            return ["travel costing nothing, so that the length of the trips plays no part"]
        return []
