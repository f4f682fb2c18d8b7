"""From an instance to a plan with its certificate, and the certificate of a given plan."""

import time
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.solver.capacity.flows import Flows, assign, savings, transport_prices, with_the_rest
from roadfl.solver.capacity.shortage import check_capacity, check_room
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
    if instance.capacities is not None:
        check_capacity(instance, settings)
    found, began = objective.solve(instance, settings, control, warm), time.perf_counter()
    if instance.capacities is not None:
        return _with_flows(found, instance, found.opened)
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
    flows = None if instance.capacities is None else check_room(instance, opened)
    if (
        flows is not None
        and not (instance.allowed & ~instance.forced).any()
        and instance.capacities
        and instance.capacities.split
    ):
        value = objective.value_with(instance, opened, flows)
        found = Solution(opened, value, value, value, transport_prices(instance, opened, flows), [])
    elif flows is not None or (instance.allowed & ~instance.forced).any():
        found = objective.prove(instance, settings, control, warm)
    else:  # there is no other plan, and what each client pays proves that
        travel = instance.assign(opened)[0]
        value = objective.value(instance, opened, travel)
        found = Solution(
            opened, value, value, value, instance.paid(travel), [], objective.witnesses(instance)
        )
    by_highs = [stage for stage in found.stages if "HiGHS" in stage.stage]
    found = replace(found, stages=by_highs, structure=None)
    if flows is not None:
        found = _with_flows(replace(found, flows=flows), instance, opened)
    return _with_plan(found, instance, settings, opened, "given sites", began, flows)


def _with_flows(found: Solution, instance: Instance, opened: Mask) -> Solution:
    """Complete the flows, and price the full sites. No time limit applies to that."""
    control = Control()
    with control.running():
        flows = with_the_rest(
            instance, opened, found.flows or assign(instance, opened, control), control
        )
        return replace(found, flows=flows, savings=savings(instance, opened, control))


def _with_plan(
    found: Solution,
    instance: Instance,
    settings: Settings,
    opened: Mask,
    stage: str,
    began: float,
    flows: Flows | None = None,
) -> Solution:
    objective = OBJECTIVES[settings.objective]
    value = objective.value(instance, opened, instance.assign(opened)[0])
    if flows is not None:
        value = objective.value_with(instance, opened, flows)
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
    opened = np.zeros(instance.sites, bool)
    cheapest = np.lexsort((instance.outlay, ~instance.forced))
    opened[cheapest[: instance.allowance.least]] = True
    cost = instance.cost(opened)
    return Solution(
        opened, cost, cost, cost, np.empty(0), [Stage(0, "no demand", cost, cost, 0.0, "")]
    )
