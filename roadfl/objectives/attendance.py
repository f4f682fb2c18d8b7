"""The most demand that comes, when fewer come from further away.

A capacity limits the demand that is assigned to a site, whether or not all of it comes.
"""

import math
from functools import lru_cache

from roadfl.base.units import amount
from roadfl.objectives.families import ShareOfDemand
from roadfl.objectives.outcome import Outcome
from roadfl.options.settings import Settings
from roadfl.solver.model.curves import Loss


class Attendance(ShareOfDemand):
    name = "attendance"
    takes = ("count", "budget", "decay")
    value_name = "Share that comes"
    verb = "attract"
    caption = "expected to come"

    def curve(self, settings: Settings) -> Loss:
        if isinstance(settings.decay, Loss):
            return settings.decay
        within = settings.standard or math.inf
        return _exponential(within) if settings.decay == "exponential" else Loss.ramp(within)

    def capacity_gain(self, gain: float, outcome: Outcome) -> str:
        return f"raises the number expected to come by {amount(gain)}"

    def result(self, outcome: Outcome) -> str:
        return f"{self.achievement(outcome)}, {_assumed_decay(outcome)}."


@lru_cache(maxsize=8)
def _exponential(within: float) -> Loss:
    return Loss.of(lambda travel: math.exp(-travel / within), within)


def _assumed_decay(outcome: Outcome) -> str:
    decay = outcome.settings.decay
    if decay == "exponential":
        return f"if use falls by 63% with every {outcome.standard}"
    if decay in (None, "linear"):
        return f"if use falls evenly to none at {outcome.standard}"
    return "by the given decay"
