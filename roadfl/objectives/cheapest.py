"""The cheapest sites that bring a share of the demand within a standard: weighted set covering."""

import math

from roadfl.objectives.objective import Objective
from roadfl.options.settings import Settings
from roadfl.solver.formulations.min_outlay import MinOutlay
from roadfl.solver.model.curves import Loss


class Cheapest(Objective):
    name = "cheapest"
    formulation = MinOutlay()
    takes = ("share",)
    needs_standard = True
    needs_opening_costs = True
    serves_all = False

    def curve(self, settings: Settings) -> Loss:
        return Loss.step(settings.within or math.inf)
