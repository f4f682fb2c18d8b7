"""Putting a question to the solver, cold or from an earlier answer."""

from dataclasses import replace
from typing import Any

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.base.errors import warn
from roadfl.base.notes import doubting
from roadfl.base.units import percent_up, portion, standard
from roadfl.files.columns import require_column
from roadfl.files.look_alikes import look_alike_groups
from roadfl.objectives import OBJECTIVES
from roadfl.objectives.outcome import asked_share
from roadfl.options.settings import Settings
from roadfl.solver.model.share import meets_share
from roadfl.solver.solve import solve
from roadfl.study.access import favoured_sites_note
from roadfl.study.answer import Answer
from roadfl.study.plausibility import doubts, doubts_in_refusal
from roadfl.study.preliminary import settle
from roadfl.study.question import Question, Translation
from roadfl.study.refusals import diagnosed, explained
from roadfl.study.translating import from_solution, warm_start

_CLOSE_GAP = 1e-6
_CLOSE_GAP_WHEN_LARGE = 1e-3
_MOST_PAIRS_FOR_A_CLOSE_GAP = 250_000  # clients times sites


def completed(question: Question, settings: Settings) -> Settings:
    return OBJECTIVES[settings.objective].completed(settings, priced=question.priced)


def pose(question: Question, settings: Settings, given: Mask | None = None) -> Translation:
    """Check the settings against the question, and put it in the solver's terms."""
    OBJECTIVES[settings.objective].check_inputs(settings, priced=question.priced)
    notes = []
    if settings.by is not None:
        table = question.clients.table
        column = require_column(table.columns, settings.by, "The clients table")
        notes = look_alike_groups(table[column])
    posed = question.pose(settings, given)
    posed.notes.extend(notes)
    return posed


def optimise(
    question: Question,
    settings: Settings,
    earlier: Answer | None = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    familiar: Mask | None = None,
) -> Answer:
    """Choose the sites, starting from an earlier answer if there is one, and give the warnings."""
    with doubts_in_refusal(question, settings):
        answer = search(question, settings, earlier, workers, executor, familiar=familiar)
        answer = with_doubts(answer)
    if note := favoured_sites_note(answer):
        answer = replace(answer, notes=(*answer.notes, note))
    return announce(answer, earlier)


def search(
    question: Question,
    settings: Settings,
    earlier: Answer | None = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    familiar: Mask | None = None,
    finds_conflict: bool = True,
) -> Answer:
    """Choose the sites, and warn of nothing.

    The ``familiar`` sites are preferred among equally good plans. To find which rules conflict
    takes further searches, which are in vain if nobody reads the refusal.
    """
    formulation = OBJECTIVES[settings.objective].formulation
    settings = completed(question, settings)
    control = Control(settings.time_limit, workers, executor)
    with control.running():
        OBJECTIVES[settings.objective].check_inputs(settings, priced=question.priced)
        settled = settle(question.inputs, settings, control)
        settings = settled.settings
        posed = pose(question, settings)
        posed.notes.extend(settled.notes)
        preferred = None if familiar is None else familiar[posed.sites]
        with diagnosed(posed, settings, control) if finds_conflict else explained(posed, settings):
            warm = warm_start(earlier, question, settings, posed, control)
            warm = warm or settled.warm_start(posed)
            solution = solve(
                formulation, posed.instance, settings, control, warm, preferred=preferred
            )
    return from_solution(question, settings, posed, solution)


def ask_again(question: Question, settings: Settings, earlier: Answer) -> Answer:
    """Answer a what-if. Among equally good plans, prefer today's sites and the earlier plan's."""
    familiar = question.existing.copy()
    familiar[: len(earlier.opened)] |= earlier.opened  # added sites come after the earlier ones
    answer = optimise(question, settings, earlier, familiar=familiar)
    return replace(answer, notes=(*answer.notes, *_notes_on_earlier_share(answer, earlier)))


def _notes_on_earlier_share(answer: Answer, earlier: Answer) -> list[str]:
    """Keep in sight a share that a change of objective has lifted, if the new plan misses it."""
    is_lifted = "share" in earlier.objective.takes and "share" not in answer.objective.takes
    if not is_lifted:
        return []
    covered = answer.share_within(earlier.standards)
    if meets_share(covered, total_demand=1.0, share=earlier.settings.share):
        return []
    within = earlier.settings.standard
    metric = answer.question.routing.metric
    limit = "their own standard" if within is None else standard(within, metric)
    words = (
        f"This plan misses the earlier plan's standard of {asked_share(earlier.settings)} within "
        f"{limit}: it leaves {portion(1 - covered)} of the demand beyond that."
    )
    return [doubting(words, 1 - covered)]


def search_closely(question: Question, settings: Settings, earlier: Answer) -> Answer:
    """Solve to so small a gap that the plan can be ranked against others of nearly its value."""
    pairs = len(question.clients) * int(question.allowed.sum())
    close_gap = _CLOSE_GAP if pairs <= _MOST_PAIRS_FOR_A_CLOSE_GAP else _CLOSE_GAP_WHEN_LARGE
    closely = replace(settings, epsilon=min(settings.epsilon, close_gap))
    if settings.method == "paper":  # which takes no rules
        closely = replace(closely, method="ptas")
    found = with_doubts(search(question, closely, earlier, finds_conflict=False))
    return replace(found, settings=replace(found.settings, epsilon=settings.epsilon))


def with_doubts(answer: Answer) -> Answer:
    found = doubts(answer.question, answer.settings, answer.opened)
    return replace(answer, notes=(*answer.notes, *found)) if found else answer


def announce(answer: Answer, earlier: Answer | None = None) -> Answer:
    """Warn of what is new: clients left out, and a gap that was not reached."""
    for note in answer.notes:
        if earlier is None or note not in earlier.notes:
            warn(note)
    if not answer.certified and not answer.given:
        proven = f"within {percent_up(answer.gap)}" if np.isfinite(answer.gap) else "no bound"
        message = f"The plan is not certified at {answer.settings.epsilon:.2%}. Proven: {proven}."
        if _more_work_may_help(answer):
            message += " A time_limit (--time-limit) asks for more work."
        warn(message)
    return answer


def _more_work_may_help(answer: Answer) -> bool:
    """Tell whether effort was held back, which it never is for a plain least cost."""
    is_plain_cost = (
        answer.objective.value_is_cost
        and answer.settings.budget is None
        and not answer.question.capacitated
        and not answer.rules
    )
    return not (answer.settings.asks_for_more or is_plain_cost)
