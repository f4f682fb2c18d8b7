"""The report's table of the order in which to build."""

import math
from collections.abc import Callable

import pandas as pd

from roadfl.base.control import Control, TimeUp, log
from roadfl.base.units import counted, down, nearest, percent_down, percent_up, portion
from roadfl.board import effort
from roadfl.board.blocks import Section, Table
from roadfl.board.pictures import has_map
from roadfl.board.recommendation import sites_that_gain
from roadfl.board.side_by_side import share_left_out
from roadfl.board.sites import has_limits
from roadfl.board.worth import adds_scale, brackets_remark, value_is_outlay
from roadfl.reports import phrases
from roadfl.study.answer import Answer
from roadfl.study.build_order import build_order
from roadfl.study.scoring import today

_HEADING = "The build order"
_ROUNDING = 1e-9  # of a value


def build_order_section(answer: Answer, names: list[str]) -> Section:
    gaining = len(sites_that_gain(answer))
    if gaining < 2:
        number = "one" if gaining else "no"
        words = f"The plan has {number} new site"
        if answer.vehicles is not None:
            words = f"The plan adds vehicles at {number} site"
        return Section(heading=_HEADING, paragraphs=[f"{words}, so there is no order to choose."])

    log.info("Working out the build order")
    seconds = effort.SECONDS_FOR_THE_BUILD_ORDER
    clock = Control(seconds)
    try:
        steps = build_order(answer, time_limit=seconds)
    except TimeUp:
        words = f"The build order is left out, since it takes more than {seconds:g} seconds."
        return Section(heading=_HEADING, paragraphs=[words])

    remarks = _remarks(answer, steps)
    if clock.seconds_left <= 0:
        remarks.append(f"The last column was cut short after {seconds:g} seconds.")
    return Section(
        heading=_HEADING,
        paragraphs=[_introduction(steps)],
        table=_table(answer, steps, names),
        remarks=[" ".join(remarks)] if remarks else [],
    )


def _introduction(steps: pd.DataFrame) -> str:
    advice = "If the sites cannot all open at once, open them in this order."
    rivals = "any plan with as many sites"
    if "vehicles" in steps:
        advice = "If the vehicles cannot all come at once, place them in this order."
        rivals = "any plan with as many vehicles"
    if "covered" in steps:
        advice += (
            " It first covers as many as it can once. A step that leaves some out has no limit."
        )
        rivals += " that covers everyone"
    return (
        f"{advice} The last column is a proven limit for {rivals}, so it shows the most that "
        "stopping at that step could lose."
    )


def _table(answer: Answer, steps: pd.DataFrame, names: list[str]) -> Table:
    row_of = {site_id: row for row, site_id in enumerate(answer.question.sites.ids)}
    figure, write_value, write_bound = _figure(answer)
    rows = []
    previous = _value_today(answer)
    if previous is not None:
        rows.append(["Today", "", write_value(previous), "", ""])
    for step in steps.to_dict("records"):
        row = row_of[step["site"]]
        site = names[row]
        if "vehicles" in step:
            noun = "more vehicle" if answer.question.existing[row] else "vehicle"
            site = f"{counted(step['vehicles'], noun)} at {site}"
        if (closes := step.get("closes")) is not None:
            closed_ids = closes if isinstance(closes, list) else [closes]
            site += f", and close {' and '.join(names[row_of[key]] for key in closed_ids)}"
        value = step["value"]
        bound = step["bound"]
        is_best = abs(bound - value) <= _ROUNDING * abs(value)
        rows.append(
            [
                str(step["step"]),
                site,
                write_value(value) if math.isfinite(value) else "some unserved",
                _gain(answer, before=previous, after=value),
                _limit(bound, write_value if is_best else write_bound),
            ]
        )
        previous = value
    headings = ["Step", "Site", figure, "Gain", "At best"]
    if "covered" in steps:
        now = today(answer)
        shares = [] if now is None else [now.share_within(now.standards)]
        headings.insert(2, "Covered once")
        for cells, share in zip(rows, [*shares, *steps["covered"]], strict=True):
            cells.insert(2, percent_down(share))
    if not has_map(answer):
        return Table(headings=headings, rows=rows, text_columns=2)
    markers = [f"marker {answer.numbers[row_of[site]]}" for site in steps["site"]]
    for_today = [""] * (len(rows) - len(markers))
    headings.insert(2, "On the map")
    for cells, marker in zip(rows, [*for_today, *markers], strict=True):
        cells.insert(2, marker)
    return Table(headings=headings, rows=rows, text_columns=3)


def _limit(bound: float, write: Callable[[float], str]) -> str:
    if math.isnan(bound):
        return ""
    return write(bound) if math.isfinite(bound) else "some unserved"


def _figure(answer: Answer) -> tuple[str, Callable[[float], str], Callable[[float], str]]:
    """Name what each step is measured by, and give the writers of a value and of a bound."""
    objective = answer.objective
    outcome = phrases.outcome_of(answer)
    if value_is_outlay(answer):
        return "Share within the standard", percent_down, percent_up
    if objective.value_is_share:
        return objective.value_name, percent_down, percent_up
    measure = objective.measure(outcome)
    if objective.in_money:
        name = measure.name.removeprefix("the ").capitalize()
        return (
            name,
            lambda value: measure.write(value, nearest),
            lambda bound: measure.write(bound, down),
        )
    return (
        objective.value_name,
        lambda value: objective.write_value(value, outcome.metric),
        lambda bound: measure.write(bound, down),
    )


def _value_today(answer: Answer) -> float | None:
    """Give today's value, unless it counts other demand than the steps do."""
    now = today(answer)
    if now is None:
        return None
    if value_is_outlay(answer):
        return now.share_within(now.standards)
    serves_fewer = share_left_out(now) > share_left_out(answer) + _ROUNDING
    return None if answer.objective.serves_all and serves_fewer else now.value


def _gain(answer: Answer, *, before: float | None, after: float) -> str:
    if before is None or not math.isfinite(after - before):
        return ""
    gain = answer.objective.formulation.yardstick.sign * (before - after)
    if abs(gain) <= _ROUNDING * abs(after):
        return "nothing"
    words = adds_scale(answer).write(gain)
    return words if gain > 0 else f"minus {words}"


def _closer_proof(answer: Answer, steps: pd.DataFrame) -> str | None:
    """Explain a last limit that is nearer to the plan than the limit on the first page."""
    if value_is_outlay(answer):
        return None
    _, _, write_bound = _figure(answer)
    bound = steps["bound"].iloc[-1]
    is_closer = bound < answer.bound if answer.objective.maximised else bound > answer.bound
    if not (is_closer and math.isfinite(bound) and math.isfinite(answer.bound)):
        return None
    if write_bound(bound) == write_bound(answer.bound):
        return None
    return (
        'The last figure under "At best" comes from a closer proof than the first page\'s, which '
        f"stopped at {write_bound(answer.bound)}. Both hold."
    )


def _remarks(answer: Answer, steps: pd.DataFrame) -> list[str]:
    remarks = [brackets_remark(adds_scale(answer)), _closer_proof(answer, steps)]
    if not steps["value"].map(math.isfinite).all():
        remarks.append('A step with "some unserved" cannot yet serve all whom the plan serves.')
    if answer.objective.serves_all and share_left_out(answer):
        left_out = portion(share_left_out(answer))
        remarks.append(
            f"Every step leaves out the {left_out} of {phrases.people(answer)} with no route."
        )
    if has_limits(answer) or answer.settings.budget is not None:
        remarks.append("The steps and the last column leave the rules and limits aside.")
    return [remark for remark in remarks if remark]
