"""The most demand within a standard (maximal covering), or kept under a decay (attendance)."""

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.formulations.min_cost import MinCost
from roadfl.solver.methods import tie_breaking
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.stopping import ShareGap


class MaxServed(MinCost):
    """Minimises the demand that is lost, and reports the rest."""

    maximised = True
    stopping_rule = ShareGap()

    def closing_losses(
        self, instance: Instance, opened: Mask, travel: Floats, nearest: Ints
    ) -> Floats:
        return super().closing_losses(instance, opened, travel, nearest) / instance.total_demand

    def break_ties(
        self, instance: Instance, settings: Settings, opened: Mask, control: Control
    ) -> Mask:
        opened = tie_breaking.among_ties(instance, opened, control)
        nearest = instance.assign(opened)
        travel = nearest.travel
        # A client that counts may travel as far as it does now, or as far as is free.
        adds_nothing = (instance.curve(travel) == 1) | (instance.weight == 0)
        free_travel = instance.curve.free_travel / TRAVEL_TOLERANCE
        limit = np.where(adds_nothing, np.inf, np.maximum(travel, free_travel))
        shorter = tie_breaking.within_limits(instance, opened, limit, control)
        return shorter if instance.cost(shorter) <= instance.cost(opened, nearest) else opened
