"""The most demand that comes, when fewer come from further away."""

import math
from dataclasses import replace
from functools import lru_cache

from roadfl.objectives.objective import Objective
from roadfl.options.settings import Settings
from roadfl.solver.formulations.max_served import MaxServed
from roadfl.solver.model.curves import Loss


class Attendance(Objective):
    name = "attendance"
    formulation = MaxServed()
    takes = ("count", "budget", "decay")
    needs_standard = True
    serves_all = False
    refuses_capacity = "how many come would depend on where the full sites send them"

    def prepared(self, settings: Settings) -> Settings:
        if callable(settings.decay) and not isinstance(settings.decay, Loss):
            settings = replace(settings, decay=Loss.of(settings.decay, settings.within or 1.0))
        return super().prepared(settings)

    def curve(self, settings: Settings) -> Loss:
        if isinstance(settings.decay, Loss):
            return settings.decay
        within = settings.within or math.inf
        return _exponential(within) if settings.decay == "exponential" else Loss.ramp(within)


@lru_cache(maxsize=8)
def _exponential(within: float) -> Loss:
    return Loss.of(lambda travel: math.exp(-travel / within), within)
