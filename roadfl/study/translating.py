"""From the solver's solution to an answer in the user's rows, and from there to a warm start."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from roadfl.base.arrays import Floats, Ints
from roadfl.base.control import Control
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.solver.certificate.pairs import unexplored
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.solution import Solution
from roadfl.study.answer import Answer, RuleProof
from roadfl.study.question import Question, Translation
from roadfl.study.reuse import carry_over
from roadfl.study.ring_outlines import outline
from roadfl.study.service import Legs


def from_solution(
    question: Question, settings: Settings, posed: Translation, solution: Solution
) -> Answer:
    """Put the solver's solution in terms of the user's rows."""
    opened = np.zeros(len(question.sites), bool)
    opened[posed.sites] = solution.opened
    witnesses = np.zeros(len(question.clients), bool)
    if solution.witnesses is not None:
        # A row that the solver never saw has client -1, and so reads the appended False.
        witnesses = np.append(solution.witnesses, False)[posed.client]
    fixed_cost = 0.0
    if OBJECTIVES[settings.objective].value_is_cost:
        fixed_cost = posed.instance.fixed_cost(solution.bound)
    return Answer(
        question=question,
        settings=settings,
        opened=opened,
        value=float(solution.value),
        bound=float(solution.bound),
        price_bound=float(solution.price_bound),
        fixed_cost=fixed_cost,
        prices=posed.row_prices(solution.prices, question.weight),
        witnesses=witnesses,
        stages=solution.stages,
        given=False,
        notes=tuple(posed.notes),
        outlines=cache(partial(outline, question, posed.sites, solution.structure)),
        searched=None if solution.neighbours is None else (posed, solution.neighbours),
        flows=_flows(question, posed, solution),
        savings=_savings(question, settings, posed, solution),
        rule_proof=_rule_proof(question, posed, solution),
        vehicles=_vehicles(question, posed, solution),
    )


def _rule_proof(question: Question, posed: Translation, solution: Solution) -> RuleProof | None:
    if not posed.instance.has_rules:
        return None
    rows = posed.instance.site_rows
    cover_prices = np.zeros(len(question.clients))
    if posed.instance.groups is not None and solution.cover_prices is not None:
        cover_prices = posed.row_prices(solution.cover_prices, question.weight)
    return RuleProof(
        rows=replace(rows, site=posed.sites[rows.site]),
        row_duals=np.zeros(len(rows)) if solution.row_duals is None else solution.row_duals,
        cover_prices=cover_prices,
    )


def _flows(question: Question, posed: Translation, solution: Solution) -> Legs | None:
    flows = solution.flows
    if flows is None:
        return None
    flows = flows.only(np.lexsort((flows.site, flows.client)))
    rows = posed.first_row[flows.client]
    return Legs(
        client=rows,
        site=posed.sites[flows.site],
        demand=flows.share * question.weight[rows],
        travel=posed.true_travel(flows.client, flows.travel),
    )


def _vehicles(question: Question, posed: Translation, solution: Solution) -> Ints | None:
    if solution.units is None:
        return None
    vehicles = np.zeros(len(question.sites), np.int64)
    vehicles[posed.sites] = solution.units
    return vehicles


def _savings(
    question: Question, settings: Settings, posed: Translation, solution: Solution
) -> Floats | None:
    if solution.flows is None:
        return None
    savings = np.zeros(len(question.sites))
    savings[posed.sites] = solution.savings
    formulation = OBJECTIVES[settings.objective].formulation
    return savings * formulation.value_per_cost(posed.instance, solution.value)


def warm_start(
    earlier: Answer | None,
    question: Question,
    settings: Settings,
    posed: Translation,
    control: Control,
) -> WarmStart | None:
    """Carry over an earlier answer, unless its trips were costed in another way."""
    if earlier is None or earlier.objective is not OBJECTIVES[settings.objective]:
        return None
    opened = np.zeros(len(question.sites), bool)
    opened[: len(earlier.opened)] = earlier.opened
    if posed.instance.pooling is not None:  # its prices follow from the plan
        units = opened.astype(np.int64)
        if earlier.vehicles is not None:
            units[: len(earlier.vehicles)] = earlier.vehicles
        no_prices = np.zeros(posed.instance.clients)
        nothing = unexplored(posed.instance)
        return WarmStart(opened[posed.sites], no_prices, nothing, units[posed.sites])
    has_loss_curve = posed.instance.curve.max_cost < np.inf
    has_same_curve = (
        earlier.settings.within == settings.within and earlier.settings.decay == settings.decay
    )
    if (has_loss_curve and not has_same_curve) or earlier.settings.kappa != settings.kappa:
        return None
    # A price is in proportion to the weight, so it is the price for each unit that carries over.
    old_weight = earlier.question.weight_for(settings)
    new_weight = question.weight_for(settings)
    growth = np.divide(new_weight, old_weight, out=np.ones(len(old_weight)), where=old_weight > 0)
    neighbours = carry_over(
        earlier.question.routing, earlier.searched, question.routing, posed, control
    )
    return WarmStart(opened[posed.sites], posed.summed(earlier.prices * growth), neighbours)
