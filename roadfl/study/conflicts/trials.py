"""The same question with some of its limits lifted or changed: has it a plan?"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, UndecidedError
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.rules import rules_for
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.share import required_demand
from roadfl.solver.refusals.decision import any_plan
from roadfl.study.conflicts.obstacles import find_obstacle
from roadfl.study.posing import Inputs, Translation, build_instance

_ANY_GAP = 0.5
_UNDECIDED_SURCHARGE = 9  # searches: one that stays undecided has used up all of its effort


@dataclass(frozen=True, kw_only=True)
class Variant:
    """A question. Its limits are the options that can exclude a plan."""

    inputs: Inputs
    settings: Settings
    needs_share: bool

    @classmethod
    def of(cls, inputs: Inputs, settings: Settings) -> "Variant":
        needs_share = "share" in OBJECTIVES[settings.objective].takes
        return cls(inputs=inputs, settings=settings, needs_share=needs_share)

    @property
    def covers_everyone(self) -> bool:
        """Whether everyone must meet the standard, and no option can lift that."""
        return OBJECTIVES[self.settings.objective].covers_everyone

    @property
    def places_vehicles(self) -> bool:
        """Whether there is a count, and it is of vehicles."""
        objective = OBJECTIVES[self.settings.objective]
        return objective.counts_vehicles and self.settings.count is not None

    def limits(self) -> dict[str, str]:
        """Give each limit's name, and the limit as the user would type it."""
        numbers = {
            "count": self.settings.count,
            "max_vehicles": self.settings.max_vehicles,
            "budget": self.settings.budget,
            "share": (self.settings.share or 1) if self.needs_share else None,
            "max_travel": self.inputs.max_travel,
        }
        limits = {
            name: f"{name}={value:.10g}" for name, value in numbers.items() if value is not None
        }
        if self.inputs.capacity is not None:
            limits["capacity"] = "capacity"
        return limits | {rule.name: rule.keyword for rule in rules_for(self.settings, self.inputs)}

    def with_value(self, name: str, value: Any) -> "Variant":
        if name == "max_travel":
            return replace(self, inputs=replace(self.inputs, max_travel=value))
        return replace(self, settings=replace(self.settings, **{name: value}))

    def without(self, names: Collection[str]) -> "Variant":
        """Lift these limits. Every plan of this question is a plan of the result."""
        settings = self.settings
        for rule in rules_for(settings, self.inputs):
            if rule.name in names:
                settings = rule.lifted(settings)
        inputs = self.inputs
        if "capacity" in names and settings.min_volume is None:
            inputs = replace(inputs, capacity=None)
        elif "capacity" in names:  # the minimum must still be one on flows, not on nearest sites
            inputs = replace(inputs, capacity=np.full(len(inputs.allowed), inputs.weight.sum()))
        needs_share = self.needs_share and "share" not in names
        variant = Variant(inputs=inputs, settings=settings, needs_share=needs_share)
        for name in ("count", "max_vehicles", "budget", "max_travel"):
            if name in names:
                variant = variant.with_value(name, None)
        return variant

    def spare_demand(self, instance: Instance) -> float:
        if not self.needs_share:
            return np.inf
        required = required_demand(instance.total_demand, self.settings.share)
        return float(instance.weight.sum()) - required


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """With no plan and no refutation, the trial is undecided."""

    plan: Mask | None = None  # over the instance's sites
    is_refuted: bool = False
    reason: str = ""
    posed: Translation | None = None


class Trials:
    """Decides variants, with a fixed number of searches. Counting them keeps runs repeatable."""

    def __init__(self, control: Control, *, searches: int) -> None:
        self._control = control
        self._searches_left = searches

    @property
    def are_spent(self) -> bool:
        return self._searches_left <= 0 or self._control.seconds_left <= 0

    def decide(self, variant: Variant) -> Verdict:
        if self.are_spent:
            return Verdict()
        try:
            posed = build_instance(variant.inputs, variant.settings)
            if obstacle := find_obstacle(posed, variant.settings):
                return Verdict(is_refuted=True, reason=obstacle.reason)
            self._searches_left -= 1
            plan = self._any_plan(variant, posed.instance)
        except UndecidedError:
            self._searches_left -= _UNDECIDED_SURCHARGE
            return Verdict()
        except InfeasibleError:
            return Verdict(is_refuted=True)
        except InputError:
            if not variant.places_vehicles:
                raise
            return Verdict(is_refuted=True)  # the count is too small or too large for the sites
        return Verdict(plan=plan, posed=posed)

    def _any_plan(self, variant: Variant, instance: Instance) -> Mask:
        control = self._control.child(self._control.seconds_left)
        if not variant.places_vehicles:
            spare_demand = variant.spare_demand(instance)
            return any_plan(instance, variant.settings, control, spare_demand=spare_demand)
        # Only the objective's own search knows how many vehicles the sites can hold.
        formulation = OBJECTIVES[variant.settings.objective].formulation
        return formulation.solve(instance, Settings(epsilon=_ANY_GAP), control, None).opened
