"""The least travel: the p-median problem."""

from roadfl.base.units import amount, percent_up
from roadfl.objectives.families import SumOfTrips
from roadfl.objectives.outcome import Outcome


class Travel(SumOfTrips):
    name = "travel"
    value_name = "Cost of travel"
    best_possible = "the least possible cost of travel"

    def weight_factor(self, travel_cost: float) -> float:
        """Free travel is still to be least, so the value is then weight times travel."""
        return travel_cost or 1.0

    def counts_free_travel(self, travel_cost: float) -> bool:
        return travel_cost == 0

    def value_unit(self, outcome: Outcome) -> str:
        is_free = self.counts_free_travel(outcome.travel_cost)
        return outcome.travel_unit if is_free else outcome.cost_unit

    def result(self, outcome: Outcome) -> str | None:
        """State the value where the cost does not."""
        if not (self.counts_free_travel(outcome.travel_cost) and outcome.value > 0):
            return None
        total = f"{amount(outcome.value)} {self.value_unit(outcome)}"
        return f"With {outcome.sites}, the trips add up to {total}."

    def rivals(self, outcome: Outcome) -> str:
        if outcome.exact:
            return f"{outcome.no_rival} needs less travel"
        excess = percent_up(outcome.gap)
        return f"This plan needs at most {excess} more travel than the best {outcome.choice}"
