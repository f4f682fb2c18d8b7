"""The next best plans, and whether any of them beats or nearly equals the plan."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roadfl.base.errors import RoadFLWarning
from roadfl.base.units import counted, percent_down, percent_up, portion
from roadfl.board import effort
from roadfl.board.blocks import Section, Table
from roadfl.board.recommendation import in_a_sentence, with_numbers
from roadfl.board.side_by_side import has_standard, mean_trip, share_left_out
from roadfl.board.worth import brackets_remark, value_scale
from roadfl.study.answer import Answer
from roadfl.study.runners_up import beats, runners_up

_HEADING = "The runners-up"
_NEAR = 0.005  # a plan that is worse by less than this share of the value nearly equals it
_VERY_NEAR = 0.001  # and by less than this, it is practically as good


class RunnersUp(NamedTuple):
    section: Section
    near_ties: str | None  # what a board should know of them before it decides
    is_close_call: bool = False  # whether the best of them is practically as good as the plan


def find_runners_up(answer: Answer, names: list[str]) -> RunnersUp:
    if not _has_rivals(answer):
        words = "Nothing was open to choice, so there is no other plan to compare."
        return RunnersUp(Section(heading=_HEADING, paragraphs=[words]), near_ties=None)

    seconds = min(effort.SECONDS_FOR_A_RUNNER_UP, answer.settings.time_limit or np.inf)
    limited = replace(answer, settings=replace(answer.settings, time_limit=seconds))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RoadFLWarning)  # the section says what they would
        others = runners_up(limited, n=effort.RUNNERS_UP)

    effort_spent = (
        f"The report looks for {effort.RUNNERS_UP} runners-up, for about {seconds:g} seconds "
        "each at most."
    )
    if not others:
        words = "No other plan was found that meets the conditions."
        section = Section(heading=_HEADING, paragraphs=[words], remarks=[effort_spent])
        return RunnersUp(section, near_ties=None)

    verdict = _verdict(answer, others[0], names)
    remarks = [brackets_remark(value_scale(answer)), _unproven(others), effort_spent]
    if answer.vehicles is not None:
        remarks.append(
            "Each runner-up uses a site that the plan does not. Plans that only move vehicles "
            "among the same sites are not listed."
        )
    section = Section(
        heading=_HEADING,
        paragraphs=[verdict],
        table=_table(answer, others, names),
        remarks=[" ".join(filter(None, remarks))],
    )
    return RunnersUp(
        section,
        near_ties=verdict if _is_close(answer, others[0]) else None,
        is_close_call=_is_close_call(answer, others[0]),
    )


def _has_rivals(answer: Answer) -> bool:
    settings = answer.settings
    may_open_one = settings.count != 0 or bool(settings.relocate)
    return may_open_one and bool((answer.question.allowed & ~answer.opened).any())


def _is_within(share: float, answer: Answer, other: Answer) -> bool:
    return abs(other.value - answer.value) <= share * abs(answer.value - answer.fixed_cost)


def _is_close(answer: Answer, other: Answer) -> bool:
    return _is_within(_NEAR, answer, other) or beats(other, answer) or answer.misses_conditions


def _is_close_call(answer: Answer, other: Answer) -> bool:
    is_outdone = beats(other, answer) or answer.misses_conditions
    return _is_within(_VERY_NEAR, answer, other) and not is_outdone


def _verdict(answer: Answer, other: Answer, names: list[str]) -> str:
    scale = value_scale(answer)
    change = _change(answer, other, names)
    if answer.misses_conditions:
        return f"Unlike the given plan, one with {change} meets the conditions."
    if not (beats(other, answer) or beats(answer, other)):
        return (
            f"Another plan does just as well on {scale.measure.name}: it has {change}. "
            "Other things than this measure can decide between them."
        )
    size = scale.write(other.value - answer.value, with_unit=True)
    if beats(other, answer):
        words = f"A better plan was found: with {change}, {scale.name} is better by {size}."
        if answer.given:
            return words
        return f"{words} Take that one, or ask for a closer search."
    if _is_close_call(answer, other):
        return (
            f"Another plan is practically as good: with {change}, {scale.name} is worse by "
            f"{size}. Other things than this measure can decide between them."
        )
    if _is_close(answer, other):
        return f"Another plan is nearly as good: with {change}, {scale.name} is worse by {size}."
    return f"The next best plan found has {change}, and {scale.name} is worse by {size}."


def _more_than(plan: Answer, other: Answer, names: list[str]) -> str:
    """Name the sites, or the vehicles, that a plan has and the other lacks."""
    if plan.vehicles is None or other.vehicles is None:
        return in_a_sentence(names, np.flatnonzero(plan.opened & ~other.opened))
    more = plan.vehicles - other.vehicles
    return in_a_sentence(with_numbers(names, more), np.flatnonzero(more > 0))


def _change(answer: Answer, other: Answer, names: list[str]) -> str:
    if answer.vehicles is not None and other.vehicles is not None:
        moved = counted(int(np.maximum(other.vehicles - answer.vehicles, 0).sum()), "vehicle")
        gaining = np.flatnonzero(other.vehicles > answer.vehicles)
        losing = np.flatnonzero(other.vehicles < answer.vehicles)
        if len(gaining) + len(losing) > 4:
            return f"{moved} placed elsewhere"
        return (
            f"{moved} at {in_a_sentence(names, gaining)} in place of {in_a_sentence(names, losing)}"
        )
    opens = np.flatnonzero(other.opened & ~answer.opened)
    drops = np.flatnonzero(answer.opened & ~other.opened)
    if len(opens) + len(drops) > 4:
        return f"{counted(len(opens), 'other site')} in place of {len(drops):,} of these"
    if not len(drops):
        return f"{in_a_sentence(names, opens)} as well"
    return f"{in_a_sentence(names, opens)} in place of {in_a_sentence(names, drops)}"


def _table(answer: Answer, others: list[Answer], names: list[str]) -> Table:
    plans = [answer, *others]
    verb = "Opens" if answer.vehicles is None else "Places"
    columns = {
        "": ["Plan", *(str(place) for place in range(1, len(others) + 1))],
        verb: [_more_than(plan, answer, names) for plan in plans],
        "In place of": [_more_than(answer, plan, names) for plan in plans],
    }
    if not answer.misses_conditions:  # or its value could be better for missing them
        columns["Difference"] = ["", *(_difference(answer, other) for other in others)]
    if has_standard(answer):
        shares = [plan.share_within(plan.standards) for plan in plans]
        columns["Within the standard"] = [percent_down(share) for share in shares]
    if not answer.objective.has_competitors:
        columns["Mean trip"] = [mean_trip(plan) for plan in plans]
    if any(map(share_left_out, plans)):
        columns["Left out"] = [portion(share_left_out(plan)) for plan in plans]
    rows = list(zip(*columns.values(), strict=True))
    return Table(headings=list(columns), rows=rows, text_columns=3)


def _difference(answer: Answer, other: Answer) -> str:
    size = value_scale(answer).write(other.value - answer.value)
    if beats(other, answer):
        return f"{size} better"
    return f"{size} worse" if beats(answer, other) else "none"


def _unproven(others: list[Answer]) -> str | None:
    """Say so if a plan between these could have been missed."""
    gap = max(other.gap for other in others)
    if gap <= _NEAR / 100:
        return None
    if np.isinf(gap):
        return "It is not proven that these are the next best."
    return f"A plan that was not found could be up to {percent_up(gap)} better than a runner-up."
