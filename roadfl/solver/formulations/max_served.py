"""The most demand within a standard (maximal covering), or kept under a decay (attendance)."""

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.formulations.min_cost import Cost
from roadfl.solver.methods import tie_breaking
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.stopping import ShareGap
from roadfl.solver.settings import Settings


class Served(Cost):
    maximised, in_money, serves_all = True, False, False
    stopping_rule = ShareGap()

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return instance.without_opening_costs(settings.loss)

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        opened = tie_breaking.among_ties(instance, opened, control)
        travel = instance.assign(opened)[0]
        lost = (instance.curve(travel) == 1) | (instance.weight == 0)
        limit = np.where(
            lost, np.inf, np.maximum(travel, instance.curve.free_travel / TRAVEL_TOLERANCE)
        )
        shorter = tie_breaking.within_limits(instance, opened, limit, control)
        return shorter if instance.cost(shorter) <= instance.cost(opened, travel) else opened
