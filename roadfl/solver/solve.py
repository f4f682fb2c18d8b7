"""From an instance to a plan with its certificate, and the certificate of a given plan."""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control
from roadfl.base.errors import TooFewSitesError
from roadfl.options.settings import Settings
from roadfl.solver.capacity.assignment import marginal_savings, transport_prices, with_the_rest
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.capacity.shortage import check_capacity, feasible_flows
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.linear_model import LinearModel
from roadfl.solver.familiar import Ties, Valued
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.methods import client_rules
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals.undecided import undecided
from roadfl.solver.search.stages import StageLog
from roadfl.solver.solution import Solution

_EXHAUSTIVE = (highs.STAGE, client_rules.STAGE)


def solve(
    formulation: Formulation,
    instance: Instance,
    settings: Settings,
    control: Control,
    warm: WarmStart | None = None,
    *,
    preferred: Mask | None = None,
    breaks_ties: bool = True,
) -> Solution:
    """Find a plan and a bound for an instance that its objective has restated.

    Among equally good plans, one with more of the ``preferred`` sites comes before shorter trips.
    """
    if not instance.clients:
        return for_nobody(instance, control)
    if instance.capacities is not None:
        check_capacity(instance, control)
    found = formulation.solve(instance, settings, control, warm)
    if found.flows is None and breaks_ties:
        found = _with_shorter_trips(found, formulation, instance, settings, control)
    # A pooled search starts from the earlier plan, and leaves it only for a better one.
    if preferred is not None and instance.pooling is None:
        found = _with_preferred(found, Ties(formulation, instance, settings, control), preferred)
    if found.flows is not None:
        return _with_flows(found, formulation, instance, found.flows, control)
    return found


def _with_preferred(found: Solution, ties: Ties, preferred: Mask) -> Solution:
    log = StageLog(lambda: (found.value, found.bound))
    tie = ties.most_familiar(Valued(found.opened, found.value, found.flows), preferred)
    if (tie.opened == found.opened).all():
        return found
    found = _with_plan(replace(found, flows=tie.flows), ties.formulation, tie.opened, tie.value)
    return _with_stage(found, log, "fewer changes")


def _with_shorter_trips(
    found: Solution,
    formulation: Formulation,
    instance: Instance,
    settings: Settings,
    control: Control,
) -> Solution:
    if not settings.polish or instance.has_client_rules or control.seconds_left <= 0:
        return found

    log = StageLog(lambda: (found.value, found.bound))
    opened = formulation.break_ties(instance, settings, found.opened, control)
    if (opened == found.opened).all():
        return found
    value = formulation.value(instance, opened, instance.assign(opened).travel)
    found = _with_plan(found, formulation, opened, value)
    return _with_stage(found, log, "shorter trips")


def certify(
    formulation: Formulation,
    instance: Instance,
    opened: Mask,
    settings: Settings,
    control: Control,
    warm: WarmStart | None,
) -> Solution:
    """Bound how far a given plan is from the best, without changing it."""
    log = StageLog(lambda: (found.value, found.bound))
    # Who goes where comes first, so that the bound has whatever time that leaves.
    found = _as_the_only_plan(formulation, instance, opened, settings, control)
    has_other_sites = (instance.allowed & ~instance.forced).any()
    if instance.capacities is not None:  # where a search for rivals that cannot exist is slow
        has_other_sites &= not instance.count == instance.allowed.sum() == opened.sum()
    has_other_packings = instance.capacities is not None and not instance.capacities.split
    has_other_units = instance.pooling is not None  # which may stand elsewhere, at the same sites
    if has_other_sites or has_other_packings or has_other_units or instance.has_minimum_flows:
        proof = formulation.prove(instance, settings, control, warm, opened)
        exhaustive = [stage for stage in proof.stages if stage.stage in _EXHAUSTIVE]
        proof = replace(
            proof,
            stages=exhaustive,
            structure=None,
            flows=found.flows,
            savings=found.savings,
            units=found.units,
        )
        found = _with_plan(proof, formulation, opened, found.value)
    return _with_stage(found, log, "given sites")


def _as_the_only_plan(
    formulation: Formulation, instance: Instance, opened: Mask, settings: Settings, control: Control
) -> Solution:
    """Score a plan. If there is no other, what each client pays proves it the best."""
    if instance.capacities is None:
        travel = instance.assign(opened).travel
        value = formulation.value(instance, opened, travel)
        found = _proven(opened, value, instance.client_costs(travel))
        pooling = instance.pooling
        units = pooling.units_at(opened) if pooling and pooling.fleet else None
        return replace(found, witnesses=formulation.witnesses(instance), units=units)
    flows = feasible_flows(instance, opened, settings, control)
    value = formulation.value_with(instance, opened, flows)
    found = _with_flows(_proven(opened, value, np.empty(0)), formulation, instance, flows, control)
    assert found.savings is not None
    return replace(found, prices=transport_prices(instance, flows, found.savings))


def _proven(opened: Mask, value: float, prices: Floats) -> Solution:
    return Solution(
        opened=opened, value=value, bound=value, price_bound=value, prices=prices, stages=[]
    )


def _with_flows(
    found: Solution, formulation: Formulation, instance: Instance, flows: Flows, control: Control
) -> Solution:
    """Complete the flows, and price the full sites. A report needs both, whatever the time."""
    unlimited = control.child(None)
    flows = with_the_rest(instance, found.opened, flows, unlimited)
    assert instance.capacities is not None
    if not instance.capacities.split:  # a client whom the packing left out may now add to the value
        value = formulation.value_with(instance, found.opened, flows)
        found = _with_plan(found, formulation, found.opened, value)
    return replace(found, flows=flows, savings=marginal_savings(instance, found.opened, unlimited))


def _with_plan(found: Solution, formulation: Formulation, opened: Mask, value: float) -> Solution:
    """Put another plan beside a proof. No bound may pass its value."""
    weaker = max if formulation.maximised else min
    return replace(
        found,
        opened=opened,
        value=value,
        bound=weaker(found.bound, value),
        price_bound=weaker(found.price_bound, value),
    )


def _with_stage(found: Solution, log: StageLog, name: str) -> Solution:
    log.round = found.stages[-1].round if found.stages else 0
    log.note(name)
    return replace(found, stages=[*found.stages, *log.stages])


def for_nobody(instance: Instance, control: Control) -> Solution:
    """Open only what must be open, as cheaply as can be."""
    opened = np.zeros(instance.sites, bool)
    forced_then_cheapest = np.lexsort((instance.outlay, ~instance.forced))
    opened[forced_then_cheapest[: instance.constraints.least]] = True
    if instance.has_rules:
        opened = _cheapest_under_rules(instance, control)
    found = _proven(opened, instance.cost(opened), np.empty(0))
    return _with_stage(found, StageLog(lambda: (found.value, found.bound)), "no demand")


def _cheapest_under_rules(instance: Instance, control: Control) -> Mask:
    """Choose sites that keep the rules when nobody comes to any."""
    may_open = instance.allowed.copy()
    if instance.volumes is not None:
        may_open &= instance.volumes.low <= 0
    if instance.capacities is not None:
        may_open &= instance.capacities.min_load <= 0
    cost = instance.opening if instance.counts_opening_costs else instance.outlay
    model = LinearModel()
    is_open = model.add_columns(
        np.where(may_open, cost, 0.0), low=instance.forced, high=may_open, integer=True
    )
    model.add_site_rows(is_open, instance.constraints.rows)
    found = highs.solve(model, control, gap=0.0)
    if found.bound == np.inf:
        raise TooFewSitesError("No choice of sites keeps the rules.")
    if not found.finished:
        raise undecided(instance, control)
    return np.asarray(found.x > 0.5)
