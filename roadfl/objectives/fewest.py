"""The fewest sites that bring a share of the demand within a standard: set covering (LSCP)."""

import math
from dataclasses import replace

import numpy as np

from roadfl.objectives.objective import Objective
from roadfl.options.settings import Settings
from roadfl.solver.formulations.min_outlay import MinCount
from roadfl.solver.model.curves import Loss
from roadfl.solver.model.instance import Instance


class Fewest(Objective):
    name = "fewest"
    formulation = MinCount()
    takes = ("share",)
    needs_standard = True
    serves_all = False

    def curve(self, settings: Settings) -> Loss:
        return Loss.step(settings.within or math.inf)

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        one_for_each_new_site = np.where(instance.existing, 0.0, 1.0)
        return replace(super().restate(instance, settings), outlay=one_for_each_new_site)
