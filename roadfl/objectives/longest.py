"""The shortest longest trip: the p-centre problem."""

from roadfl.base.units import counted, down, trip, up
from roadfl.objectives.objective import Objective, Proof, Rounding
from roadfl.objectives.outcome import Outcome, Tile
from roadfl.solver.formulations.min_longest import MinLongest


class Longest(Objective):
    name = "longest"
    formulation = MinLongest()
    proof = Proof.LONGEST_TRIP
    refuses_capacity = "a cover does not say whether its sites can hold everyone"
    value_name = "Longest trip"
    short_name = "longest trip"
    best_possible = "the shortest possible longest trip"

    def value_unit(self, outcome: Outcome) -> str:
        return outcome.trip_unit

    def write_value(self, value: float, metric: str) -> str:
        return trip(value, metric, up)

    def write_change(self, change: float, metric: str, rounding: Rounding) -> str:
        return trip(change, metric, rounding)

    def result(self, outcome: Outcome) -> str:
        longest = self.write_value(outcome.value, outcome.metric)
        return f"With {outcome.sites}, the longest trip is {longest}."

    def rivals(self, outcome: Outcome) -> str:
        shortest = trip(outcome.bound, outcome.metric, down)
        improve = "shortens the longest trip"
        if not outcome.exact:
            improve = f"brings the longest trip below {shortest}"
        if not outcome.witnesses:
            return f"{outcome.no_rival} {improve}"
        witnesses = counted(outcome.witnesses, f"remote {outcome.client}")
        return f"{outcome.no_rival} {improve}, even if it had to serve only {witnesses}"

    def tile(self, outcome: Outcome) -> Tile:
        return Tile(self.write_value(outcome.value, outcome.metric), "longest trip")
