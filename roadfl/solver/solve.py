"""From an instance to a plan with its certificate, and the certificate of a given plan."""

import time
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.solver.instance import Instance
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.objectives import OBJECTIVES
from roadfl.solver.progress import Stage
from roadfl.solver.settings import Settings
from roadfl.solver.solution import Solution


def solve(
    instance: Instance, settings: Settings, control: Control, warm: WarmStart | None = None
) -> Solution:
    """Solve an instance that its objective has restated."""
    if not instance.clients:
        return _for_nobody(instance)
    objective = OBJECTIVES[settings.objective]
    found, began = objective.solve(instance, settings, control, warm), time.perf_counter()
    if not settings.polish or control.seconds_left <= 0:
        return found
    opened = objective.break_ties(instance, settings, found.opened, control)
    if (opened == found.opened).all():
        return found
    return _with_plan(found, instance, settings, opened, "shorter trips", began)


def certify(
    instance: Instance, opened: Mask, settings: Settings, control: Control, warm: WarmStart | None
) -> Solution:
    """Bound how far a given plan is from the best, without changing it."""
    began = time.perf_counter()
    objective = OBJECTIVES[settings.objective]
    if (instance.allowed & ~instance.forced).any():
        found = objective.prove(instance, settings, control, warm)
    else:  # there is no other plan, and what each client pays proves that
        travel = instance.assign(opened)[0]
        value = objective.value(instance, opened, travel)
        found = Solution(
            opened, value, value, value, instance.paid(travel), [], objective.witnesses(instance)
        )
    by_highs = [stage for stage in found.stages if "HiGHS" in stage.stage]
    found = replace(found, stages=by_highs, structure=None)
    return _with_plan(found, instance, settings, opened, "given sites", began)


def _with_plan(
    found: Solution, instance: Instance, settings: Settings, opened: Mask, stage: str, began: float
) -> Solution:
    objective = OBJECTIVES[settings.objective]
    value = objective.value(instance, opened, instance.assign(opened)[0])
    safer = max if objective.maximised else min
    bound, price_bound = safer(found.bound, value), safer(found.price_bound, value)
    last = Stage(
        found.stages[-1].round if found.stages else 0,
        stage,
        value,
        bound,
        time.perf_counter() - began,
        "",
    )
    return replace(
        found,
        opened=opened,
        value=value,
        bound=bound,
        price_bound=price_bound,
        stages=[*found.stages, last],
    )


def _for_nobody(instance: Instance) -> Solution:
    """Open only what must be open, as cheaply as can be."""
    opened, cheapest = (
        np.zeros(instance.sites, bool),
        np.lexsort((instance.outlay, ~instance.forced)),
    )
    opened[cheapest[: instance.allowance.least]] = True
    cost = instance.cost(opened)
    return Solution(
        opened, cost, cost, cost, np.empty(0), [Stage(0, "no demand", cost, cost, 0.0, "")]
    )
