"""Whether an instance has any plan at all, however poor."""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError
from roadfl.options.settings import Settings
from roadfl.solver.capacity.shortage import check_capacity
from roadfl.solver.methods.minimise import minimise
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals.undecided import undecided
from roadfl.solver.search.stopping import CostGap, FeasibilityTest
from roadfl.solver.solve import for_nobody


class _AnyPlan(CostGap):
    takes_any_plan = True

    def required_bound(
        self, instance: Instance, *, cost: float, bound: float, epsilon: float
    ) -> float:
        return 0.0 if np.isfinite(cost) else np.inf


def any_plan(
    instance: Instance, settings: Settings, control: Control, *, spare_demand: float
) -> Mask:
    """Find a plan that loses at most ``spare_demand``, which may be infinite, at the usual effort.

    Raises
    ------
    UndecidedError
        If there is neither a plan nor a proof.
    InfeasibleError
        Any other one is a proof that there is no plan.
    """
    if not instance.clients:
        return for_nobody(instance, control).opened
    if instance.capacities is not None:
        check_capacity(instance, control)
    settings = replace(settings, method="ptas", polish=True, time_limit=None)
    test = FeasibilityTest(spare_demand)
    has_share = np.isfinite(spare_demand)
    state = minimise(instance, settings, control, None, test if has_share else _AnyPlan())
    if np.isfinite(state.cost) and state.cost <= spare_demand:
        return state.incumbent
    if has_share and state.bound > test.refuting_bound(instance):
        raise InfeasibleError("No plan covers enough.")
    raise undecided(instance, control)
