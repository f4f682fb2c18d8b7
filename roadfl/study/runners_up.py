"""The next best plans. Each is the best that differs from all those before it."""

from dataclasses import replace

import numpy as np

from roadfl.base.checks import check_whole
from roadfl.base.control import log
from roadfl.base.errors import InfeasibleError, UndecidedError, warn
from roadfl.base.units import counted
from roadfl.options.settings import OtherPlan
from roadfl.study.answer import Answer
from roadfl.study.asking import announce, search_closely

_ROUNDING = 1e-9  # of a value


def runners_up(answer: Answer, n: int = 5, differ: int = 1) -> list[Answer]:
    """Give up to ``n`` plans, best first. There are fewer if no more differ enough."""
    check_whole("n", n, 1)
    check_whole("differ", differ, 1)
    others = answer.settings.differs_from or ()
    found: list[Answer] = []
    latest = answer
    while len(found) < n and (answer.question.allowed & ~latest.opened).sum() >= differ:
        log.info("Looking for runner-up %d of %d", len(found) + 1, n)
        others = (*others, _as_other_plan(latest, differ))
        settings = replace(answer.settings, differs_from=others)
        try:
            latest = search_closely(answer.question, settings, latest)
        except UndecidedError:
            warn(
                f"The search stopped after {counted(len(found), 'other plan')}, without proving "
                "that there are no more. A time_limit (--time-limit) lets it keep trying."
            )
            break
        except InfeasibleError:
            break
        found.append(latest)

    # A search that stopped short of its gap may have been outdone by a later one.
    sign = answer.objective.formulation.sign
    found.sort(key=lambda runner_up: sign * runner_up.value)
    return [announce(_with_verdict(runner_up, answer), answer) for runner_up in found]


def beats(one: Answer, other: Answer) -> bool:
    """Tell whether a plan's value is better than another's, by more than rounding."""
    sign = one.objective.formulation.sign
    return sign * (other.value - one.value) > _ROUNDING * abs(other.value)


def _as_other_plan(answer: Answer, differ: int) -> OtherPlan:
    """Where the number of sites is free, a plan with one needless site more is no alternative.

    It is one only if the value weighs that site's cost against the trips that it shortens.
    """
    is_count_free = answer.settings.count is None
    return OtherPlan(
        sites=tuple(np.flatnonzero(answer.opened).tolist()),
        differ=differ,
        gives_way=is_count_free and not answer.objective.value_is_cost,
    )


def _with_verdict(runner_up: Answer, plan: Answer) -> Answer:
    """Note it if a runner-up is better than a plan that was chosen."""
    if plan.given or not beats(runner_up, plan):
        return runner_up
    exact = plan.objective.exact_format
    note = (
        f"This runner-up is better than the plan itself: {runner_up.value:{exact}} against "
        f"{plan.value:{exact}}. The plan was only proven to be near the best. Take this one, or "
        "solve again with a smaller epsilon (--epsilon)."
    )
    return replace(runner_up, notes=(*runner_up.notes, note))
