"""The most demand within a standard: maximal covering (MCLP)."""

import math

from roadfl.objectives.objective import Objective
from roadfl.options.settings import Settings
from roadfl.solver.formulations.max_served import MaxServed
from roadfl.solver.model.curves import Loss


class Coverage(Objective):
    name = "coverage"
    formulation = MaxServed()
    needs_standard = True
    serves_all = False

    def curve(self, settings: Settings) -> Loss:
        return Loss.step(settings.within or math.inf)
