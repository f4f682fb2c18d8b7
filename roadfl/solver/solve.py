"""From an instance to a plan with its certificate, and the certificate of a given plan."""

import time
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.options.settings import Settings
from roadfl.solver.capacity.assignment import marginal_savings, transport_prices, with_the_rest
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.capacity.shortage import check_capacity, feasible_flows
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.state import Stage
from roadfl.solver.solution import Solution


def solve(
    formulation: Formulation,
    instance: Instance,
    settings: Settings,
    control: Control,
    warm: WarmStart | None = None,
) -> Solution:
    """Solve an instance that its objective has restated."""
    if not instance.clients:
        return _for_nobody(instance)
    if instance.capacities is not None:
        check_capacity(instance, control)
    found, began = formulation.solve(instance, settings, control, warm), time.perf_counter()
    if found.flows is not None:
        return _with_flows(found, instance, found.opened, found.flows, control)
    if not settings.polish or control.seconds_left <= 0:
        return found
    opened = formulation.break_ties(instance, settings, found.opened, control)
    if (opened == found.opened).all():
        return found
    return _with_plan(found, formulation, instance, opened, "shorter trips", began)


def certify(
    formulation: Formulation,
    instance: Instance,
    opened: Mask,
    settings: Settings,
    control: Control,
    warm: WarmStart | None,
) -> Solution:
    """Bound how far a given plan is from the best, without changing it."""
    began = time.perf_counter()
    has_rivals = (instance.allowed & ~instance.forced).any()
    if instance.capacities is None:
        if has_rivals:
            found = formulation.prove(instance, settings, control, warm)
        else:  # what each client pays proves the only plan the best
            travel = instance.assign(opened)[0]
            value = formulation.value(instance, opened, travel)
            prices = instance.client_costs(travel)
            found = Solution(
                opened, value, value, value, prices, [], formulation.witnesses(instance)
            )
        return _with_plan(_proof_only(found), formulation, instance, opened, "given sites", began)

    # The flows come first, so that the bound has whatever time they leave.
    flows = feasible_flows(instance, opened, settings, control)
    value = formulation.value_with(instance, opened, flows)
    only_plan = Solution(opened, value, value, value, np.zeros(instance.clients), [])
    given = _with_flows(only_plan, instance, opened, flows, control)
    assert given.savings is not None
    if has_rivals or not instance.capacities.split:
        found = _proof_only(formulation.prove(instance, settings, control, warm))
        found = replace(found, flows=given.flows, savings=given.savings)
    else:
        found = replace(given, prices=transport_prices(instance, flows, given.savings))
    return _with_plan(found, formulation, instance, opened, "given sites", began, flows)


def _proof_only(found: Solution) -> Solution:
    """Drop the stages that only sought a plan."""
    by_highs = [stage for stage in found.stages if "HiGHS" in stage.stage]
    return replace(found, stages=by_highs, structure=None)


def _with_flows(
    found: Solution, instance: Instance, opened: Mask, flows: Flows, control: Control
) -> Solution:
    """Complete the flows, and price the full sites. A report needs both, whatever the time."""
    unlimited = control.child(None)
    return replace(
        found,
        flows=with_the_rest(instance, opened, flows, unlimited),
        savings=marginal_savings(instance, opened, unlimited),
    )


def _with_plan(
    found: Solution,
    formulation: Formulation,
    instance: Instance,
    opened: Mask,
    stage: str,
    began: float,
    flows: Flows | None = None,
) -> Solution:
    value = formulation.value(instance, opened, instance.assign(opened)[0])
    if flows is not None:
        value = formulation.value_with(instance, opened, flows)
    safer = max if formulation.maximised else min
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
    opened[cheapest[: instance.constraints.least]] = True
    cost = instance.cost(opened)
    return Solution(
        opened, cost, cost, cost, np.empty(0), [Stage(0, "no demand", cost, cost, 0.0, "")]
    )
