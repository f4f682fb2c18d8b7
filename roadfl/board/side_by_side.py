"""Named plans for the same clients, with a column each: today and the plan, or any scenarios."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from roadfl.base.units import amount, percent_down, portion, standard, trip, up
from roadfl.board.blocks import Table
from roadfl.reports import phrases, tables
from roadfl.study.answer import Answer

Scenarios = Mapping[str, Answer]
Figure = tuple[str, Callable[[Answer], str]]  # a row's name, and how its cells are written

NO_FIGURE = "–"
_ROUNDING = 1e-9  # of the demand


def share_left_out(answer: Answer) -> float:
    """Give the share of the demand that has no route or finds no room, and so has no trip."""
    share = float(answer.service.unserved_demand / answer.question.weight.sum())
    return share if share > _ROUNDING else 0.0


def has_standard(answer: Answer) -> bool:
    """Tell whether ``within`` is a standard to meet. In a market it is the scale of the decay."""
    return answer.settings.within is not None and not answer.objective.has_competitors


def figures_table(answer: Answer, scenarios: Scenarios) -> Table:
    """Lead with what ``answer`` is asked for, and end with the trips and whom they leave out."""
    figures = [*_asked_for(answer, phrases.demand_unit(answer)), *_sites(answer), *_trips(answer)]
    rows = [[name, *map(write, scenarios.values())] for name, write in figures]
    return Table(headings=["", *scenarios], rows=rows)


def mixed_table(plans: Scenarios, limits: Sequence[float]) -> Table:
    """Compare plans that may answer different questions. Each is held to every plan's standard."""
    units = {phrases.demand_unit(plan) for plan in plans.values()}
    unit = units.pop() if len(units) == 1 else "demand"
    first = next(iter(plans.values()))
    at_limits = dict(_at_limit(first, limit, unit) for limit in limits)
    has_existing = any(plan.question.existing.any() for plan in plans.values())
    new_sites = {"New sites": lambda plan: f"{len(plan.new):,}"} if has_existing else {}
    for_any_plan = at_limits | new_sites
    for plan in plans.values():
        for_any_plan |= dict([*_standard(plan, unit), *_trips(plan)])

    own = [dict([*_asked_for(plan, unit), *_sites(plan), *_trips(plan)]) for plan in plans.values()]
    asked = [name for plan in plans.values() for name, _ in _asked_for(plan, unit)]
    sites = [name for plan in plans.values() for name, _ in _sites(plan)]
    trips = [name for plan in plans.values() for name, _ in _trips(plan)]
    rows = []
    for name in dict.fromkeys([*asked, *at_limits, *new_sites, *sites, *trips]):
        row = [name]
        for plan, figures in zip(plans.values(), own, strict=True):
            write = figures.get(name) or for_any_plan.get(name)
            row.append(NO_FIGURE if write is None else write(plan))
        rows.append(row)
    return Table(headings=["", *plans], rows=rows)


def _asked_for(answer: Answer, unit: str) -> list[Figure]:
    objective = answer.objective
    outcome = phrases.outcome_of(answer)
    figures: list[Figure] = []
    if not (objective.result_states_standard or objective.in_money):
        figures.append(
            (objective.value_name, lambda plan: objective.write_value(plan.value, outcome.metric))
        )
    figures += _standard(answer, unit)
    if objective.value_is_cost and outcome.priced:
        name = f"Cost of sites and travel, {outcome.cost_unit}"
        figures.append((name, lambda plan: amount(plan.cost)))
    return figures


def _standard(answer: Answer, unit: str) -> list[Figure]:
    if not has_standard(answer):
        return []
    of_a_site = " of a site, busy or not" if answer.objective.counts_vehicles else ""
    within = f"Within {phrases.outcome_of(answer).standard}{of_a_site}"
    return [(f"{within} ({unit})", partial(_covered, answer.standards))]


def _at_limit(answer: Answer, limit: float, unit: str) -> Figure:
    within = f"Within {standard(limit, answer.question.routing.metric)}"
    return f"{within} ({unit})", partial(_covered, limit)


def _covered(standards: Any, answer: Answer) -> str:
    share = answer.share_within(standards)
    return f"{percent_down(share)} ({amount(share * answer.question.weight.sum())})"


def _sites(answer: Answer) -> list[Figure]:
    figures: list[Figure] = [("Open sites", lambda plan: f"{plan.opened.sum():,}")]
    if answer.objective.counts_vehicles:
        figures.append(("Vehicles", lambda plan: f"{phrases.outcome_of(plan).vehicles:,}"))
    if answer.question.capacitated:
        figures.append(("Sites that are full", lambda plan: f"{plan.full.sum():,}"))
    if answer.question.priced:
        figures.append(("Cost of opening the new sites", lambda plan: amount(plan.outlay)))
    return figures


def _trips(answer: Answer) -> list[Figure]:
    figures: list[Figure] = [
        ("Mean trip", mean_trip),
        ("Nine in ten travel at most", lambda plan: _at_most(plan, "p90")),
        ("Longest trip", lambda plan: _at_most(plan, "longest")),
        ("Left out of the trip figures", lambda plan: portion(share_left_out(plan))),
    ]
    return [figure for figure in figures if figure[0] != answer.objective.value_name]


def mean_trip(answer: Answer) -> str:
    return trip(tables.figures_of(answer)["mean"], answer.question.routing.metric)


def _at_most(answer: Answer, figure: str) -> str:
    return trip(tables.figures_of(answer)[figure], answer.question.routing.metric, up)


def left_out_remark(answer: Answer, scenarios: Scenarios) -> str | None:
    shares = [share_left_out(scenario) for scenario in scenarios.values()]
    if not any(shares):
        return None
    lacking = "no route or no room" if answer.flows else "no route at all to an open site"
    words = f"The trip figures leave out {phrases.people(answer)} with {lacking}."
    if np.ptp(shares) > _ROUNDING:
        words += (
            " The columns leave out different shares, so their trips and costs are not like for "
            "like: serving more can make them larger."
        )
    return words
