"""The kinds of objective. A new one subclasses the nearest, and states only what differs."""

import math
from abc import abstractmethod

from roadfl.base.units import amount, percent_down, percent_up, portion, trip, up
from roadfl.objectives.objective import Objective, Proof, Rounding, TradeOff
from roadfl.objectives.outcome import Measure, Outcome, Tile, asked_share
from roadfl.options.settings import Settings
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.formulations.max_served import MaxServed
from roadfl.solver.formulations.min_cost import MinCost
from roadfl.solver.model.curves import Loss
from roadfl.solver.model.share import meets_share

_PER_MILLE = 1000  # shares are written to a tenth of a percent


class SumOfTrips(Objective):
    """Minimise what all trips cost."""

    formulation = MinCost()
    proof = Proof.LEAST_SUM
    in_money = True
    takes_client_rules = True
    irrelevant_rows = ()

    def value_unit(self, outcome: Outcome) -> str:
        return outcome.cost_unit

    def change_unit(self, outcome: Outcome) -> str:
        return self.value_unit(outcome)

    def measure(self, outcome: Outcome) -> Measure:
        """A value that is all travel is told as the mean trip."""
        weight = self.weight_factor(outcome.travel_cost) * outcome.served_demand
        if (self.value_is_cost and outcome.priced) or weight == 0:
            return super().measure(outcome)
        return Measure(
            name="the mean trip",
            write=lambda change, rounding: trip(change / weight, outcome.metric, rounding),
        )

    def result(self, outcome: Outcome) -> str | None:
        return None  # the cost has a line of its own

    def rivals(self, outcome: Outcome) -> str:
        if outcome.exact:
            return f"{outcome.no_rival} costs less"
        excess = percent_up(outcome.gap)
        return f"This plan costs at most {excess} more than the best {outcome.choice}"

    def capacity_gain(self, gain: float, outcome: Outcome) -> str:
        is_travel = self.weight_factor(outcome.travel_cost) == 1 and not outcome.priced
        if not is_travel:
            return f"saves {amount(gain)} {self.value_unit(outcome)}"
        return f"saves up to {trip(gain, outcome.metric, up)} of travel"

    def trade_off(self, metric: str) -> TradeOff:
        return TradeOff(
            name="Mean trip", column="mean_travel", write=lambda mean: trip(mean, metric)
        )


class _AddsDemand(Objective):
    """What a site adds is a share of the demand."""

    def yardstick_size(self, outcome: Outcome) -> float:
        return 1.0

    def addition(self, adds: float, outcome: Outcome) -> str:
        return f"adds {portion(adds)} of {outcome.people}"


class ShareOfDemand(_AddsDemand):
    """Maximise the share of demand that is kept, when each trip loses what `curve` says."""

    formulation: Formulation = MaxServed()
    proof = Proof.MOST_SERVED
    serves_all = False
    saves_curve = True
    needs_standard = True
    value_name = "Share served"
    best_possible = "the largest possible share"
    value_is_share = True
    exact_format = ".3%"
    verb = "serve"  # "2 sites serve 61.0% of people"
    caption = "served"  # under the share, on the map

    @abstractmethod
    def curve(self, settings: Settings) -> Loss:
        """Give the share of its demand that a client loses on a trip."""

    def write_value(self, value: float, metric: str) -> str:
        return percent_down(value)

    def write_change(self, change: float, metric: str, rounding: Rounding) -> str:
        return f"{rounding(_PER_MILLE * change) / 10:.1f} points"

    def result(self, outcome: Outcome) -> str:
        return f"{self.achievement(outcome)}."

    def achievement(self, outcome: Outcome) -> str:
        share = self.write_value(outcome.value, outcome.metric)
        return f"{outcome.sites_do(self.verb)} {share} of {outcome.people}"

    @property
    def does_more(self) -> str:
        """What no rival does, so that "than 61.0%" can follow."""
        return f"{self.verb}s more"

    def rivals(self, outcome: Outcome) -> str:
        does_better = f"{outcome.no_rival} {self.does_more}"
        if outcome.exact:
            return does_better
        if self.bound_stands_alone(outcome):
            return f"{does_better} than {percent_up(outcome.bound)}"
        return f"{outcome.no_rival} is more than {percent_up(outcome.gap)} better"

    def bound_stands_alone(self, outcome: Outcome) -> bool:
        """That no plan can exceed 100% goes without saying."""
        return up(outcome.bound * _PER_MILLE) < _PER_MILLE

    @property
    def compared_as(self) -> str | None:
        return self.short_name

    @property
    def trial_row(self) -> str | None:
        return self.caption[:1].upper() + self.caption[1:]

    def tile(self, outcome: Outcome) -> Tile:
        return Tile(self.write_value(outcome.value, outcome.metric), self.caption)


class SetCovering(_AddsDemand):
    """Minimise the outlay that brings a share of the demand within the standard."""

    proof = Proof.LEAST_OUTLAY
    serves_all = False
    curve_is_step = True
    takes = ("share",)
    meets_standard = True
    needs_standard = True
    result_states_standard = True

    def curve(self, settings: Settings) -> Loss:
        return Loss.step(settings.standard or math.inf)

    def yardstick_name(self, outcome: Outcome) -> str:
        return "the share within the standard"

    def needed_for(self, adds: float, outcome: Outcome) -> str | None:
        if adds <= 0 or meets_share(
            outcome.share_within - adds, 1.0, outcome.settings.share or 1.0
        ):
            return None
        return f"to cover {asked_share(outcome.settings)}"
