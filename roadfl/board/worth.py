"""How the report writes a plan's value, a difference in it, and what a site adds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from roadfl.base.units import amount, nearest, up
from roadfl.objectives.outcome import Measure
from roadfl.reports import phrases
from roadfl.study.answer import Answer

_PER_MILLE = 1000


@dataclass(frozen=True)
class Scale:
    """The terms in which differences between plans are told."""

    measure: Measure
    demand: float | None  # all of it, if a difference is a share of the demand
    demand_unit: str
    people: str  # so as to follow "half of"

    def is_negligible(self, change: float) -> bool:
        """Tell whether a difference rounds to nothing."""
        write = self.measure.write
        return math.isfinite(change) and write(abs(change), nearest) == write(0.0, nearest)

    def write(self, change: float, *, with_unit: bool = False) -> str:
        """Write the size of a difference, so that a small one is not shown as none."""
        size = abs(change)
        if size == 0:
            return "nothing"
        words = self.measure.write(size, nearest)
        if self.is_negligible(size):
            words = f"under {self.measure.write(size, _up_to_one)}"
        if self.demand is None:
            return words
        demand = amount(size * self.demand)
        return f"{words} ({demand} {self.demand_unit})" if with_unit else f"{words} ({demand})"

    @property
    def name(self) -> str:
        """What is measured, with its unit: "the mean trip"."""
        unit = self.measure.unit
        return f"{self.measure.name} ({unit})" if unit else self.measure.name


def _up_to_one(value: float) -> int:
    return max(up(value), 1)


def value_scale(answer: Answer) -> Scale:
    objective = answer.objective
    demand = float(answer.question.weight.sum()) if objective.value_is_share else None
    return _scale(answer, objective.measure(phrases.outcome_of(answer)), demand)


def _scale(answer: Answer, measure: Measure, demand: float | None) -> Scale:
    unit = phrases.demand_unit(answer)
    return Scale(measure, demand, demand_unit=unit, people=phrases.people(answer))


def value_is_outlay(answer: Answer) -> bool:
    """Tell whether a site only raises the value, and so is judged by the share that it covers."""
    formulation = answer.objective.formulation
    return formulation.yardstick is not formulation


def adds_scale(answer: Answer) -> Scale:
    if not value_is_outlay(answer):
        return value_scale(answer)
    measure = Measure(name="the share within the standard", write=_points)
    return _scale(answer, measure, float(answer.question.weight.sum()))


def _points(share: float, rounding: Callable[[float], int]) -> str:
    return f"{rounding(_PER_MILLE * share) / 10:.1f} points"


def brackets_remark(scale: Scale) -> str | None:
    if scale.demand is None:
        return None
    return f"A point is 1% of all {scale.people}. The figures in brackets are {scale.demand_unit}."
