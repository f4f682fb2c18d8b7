"""Short trips, with long ones counting for more: the Kolm-Pollak equivalent trip."""

import math
from dataclasses import replace

from scipy.special import logsumexp

from roadfl.base.arrays import Floats
from roadfl.base.errors import InputError
from roadfl.base.units import down, trip, up
from roadfl.objectives.objective import Derived, Objective, Proof, Rounding
from roadfl.objectives.outcome import Outcome, Tile
from roadfl.options.settings import Settings
from roadfl.solver.formulations.min_equivalent import MinEquivalent
from roadfl.solver.model.curves import Exponential
from roadfl.solver.model.instance import Instance
from roadfl.solver.solution import Solution


class Equity(Objective):
    name = "equity"
    formulation = MinEquivalent()
    proof = Proof.LEAST_EQUIVALENT
    takes = ("count", "budget", "aversion", "kappa")
    either_or = ("aversion", "kappa")
    takes_client_rules = True
    value_name = "Equivalent trip"
    short_name = "equivalent trip"
    best_possible = "the shortest possible equivalent trip"

    def curve(self, settings: Settings) -> Exponential:
        # Only a search for any plan at all comes here before kappa is known.
        return Exponential(settings.kappa or 1e-9)

    def prepared(self, settings: Settings) -> Settings:
        has_both = settings.aversion is not None and settings.kappa is not None
        if has_both and "kappa" not in settings.derived:
            raise InputError("aversion and kappa say the same thing in two ways. Give only one.")
        return super().prepared(settings)

    def preliminary(self, settings: Settings) -> Settings | None:
        if settings.kappa is not None:
            return None
        return replace(settings, objective="travel", aversion=None)

    def derive(self, settings: Settings, instance: Instance, solution: Solution) -> Derived:
        """Scale the aversion by the trips of the least-travel plan."""
        if solution.flows is None:
            demand = instance.weight
            travel = instance.assign(solution.opened).travel
        else:
            demand = solution.flows.share * instance.weight[solution.flows.client]
            travel = solution.flows.travel
        squares = float(demand @ travel**2)
        scale = float(demand @ travel) / squares if squares > 0 else 1.0
        return Derived({"kappa": (settings.aversion or 1.0) * scale})

    def value_unit(self, outcome: Outcome) -> str:
        return outcome.trip_unit

    def write_value(self, value: float, metric: str) -> str:
        return trip(value, metric, up)

    def write_change(self, change: float, metric: str, rounding: Rounding) -> str:
        return trip(change, metric, rounding)

    def capacity_gain(self, gain: float, outcome: Outcome) -> str:
        for_one = trip(gain * outcome.served_demand, outcome.metric, up)
        return f"is worth up to {for_one} off a typical trip"

    def result(self, outcome: Outcome) -> str:
        equivalent = self.write_value(outcome.value, outcome.metric)
        return (
            f"With {outcome.sites}, the trips are as good as if everyone travelled {equivalent}, "
            f"when long trips count for more (kappa is {_kappa(outcome)})."
        )

    def result_today(self, outcome: Outcome) -> str:
        equivalent = self.write_value(outcome.value, outcome.metric)
        return f"With {outcome.sites}, the equivalent trip is {equivalent}, at the same kappa."

    def values_compare(self, one: Settings, other: Settings) -> bool:
        return one.kappa == other.kappa

    def value_of_trips(self, settings: Settings, *, demand: Floats, travel: Floats) -> float:
        assert settings.kappa is not None
        return float(logsumexp(settings.kappa * travel, b=demand / demand.sum()) / settings.kappa)

    def scale_remark(self, outcome: Outcome) -> str:
        return (
            "The plans have different kappas, so their own equivalent trips cannot be compared. "
            f"Both are measured here with the later one, {_kappa(outcome)}."
        )

    def conditions(self, outcome: Outcome) -> list[str]:
        return [f"long trips weighted by a kappa of {_kappa(outcome)}"]

    def assumptions(self, outcome: Outcome) -> list[str]:
        settings = outcome.settings
        assert settings.kappa is not None
        doubling = trip(math.log(2) / settings.kappa, outcome.metric)
        points = [
            "The equivalent trip is the one that, made by everyone, would be as good as the "
            "plan's unequal trips. It lies between the mean trip and the longest.",
            f"Kappa is {_kappa(outcome)}: a small saving counts twice as much for someone whose "
            f"trip is {doubling} longer. That is a judgement of what is fair, and not a "
            "measurement. Equivalent trips with different kappas cannot be compared.",
        ]
        if "kappa" in settings.derived:
            points.append(
                f"Kappa comes from an aversion to inequality of {settings.aversion or 1:g}, scaled "
                "by the trips of the plan with the least travel. An aversion near 0 asks for the "
                "shortest mean trip, and a larger one gives more weight to the worst served."
            )
        return points

    def rivals(self, outcome: Outcome) -> str:
        if outcome.exact:
            return f"{outcome.no_rival} shortens this equivalent trip"
        shortest = trip(outcome.bound, outcome.metric, down)
        return f"{outcome.no_rival} brings this equivalent trip below {shortest}"

    @property
    def trial_row(self) -> str:
        return self.value_name

    def tile(self, outcome: Outcome) -> Tile:
        return Tile(self.write_value(outcome.value, outcome.metric), self.short_name)


def _kappa(outcome: Outcome) -> str:
    unit = "km" if outcome.metric == "distance" else "minute"
    return f"{outcome.settings.kappa:.3g} per {unit}"
