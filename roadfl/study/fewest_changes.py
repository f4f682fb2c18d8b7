"""When a change moves sites: the plan that answers the new question with the fewest changes."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from roadfl.base.arrays import Mask
from roadfl.base.control import log
from roadfl.base.errors import InfeasibleError
from roadfl.study.answer import Answer
from roadfl.study.asking import search_closely
from roadfl.study.changes import count_changes_from

# For each later answer, by the sites that the earlier one had.
_FOUND = WeakKeyDictionary[Answer, dict[bytes, Answer | None]]()


def fewest_changes(before: Answer, after: Answer) -> Answer | None:
    """Give the best plan for the later question that opens fewest sites that ``before`` lacks.

    Its ``settings.max_changes`` is their number. Give None if ``after`` moves no site by choice,
    or if no plan with fewer changes is found. The first call solves the question again.
    """
    question = after.question
    ids_before = before.question.sites.ids.astype(str)[before.opened]
    was_open = question.sites.ids.astype(str).isin(ids_before).to_numpy() & question.allowed
    moves_sites = (was_open & ~after.opened).any() and (after.opened & ~was_open).any()
    is_limited = after.settings.max_changes is not None or after.settings.differs_from is not None
    if after.given or is_limited or not moves_sites:
        return None
    found = _FOUND.setdefault(after, {})
    if was_open.tobytes() not in found:
        found[was_open.tobytes()] = _search(after, was_open)
    return found[was_open.tobytes()]


def _search(after: Answer, was_open: Mask) -> Answer | None:
    """Try the number that no plan can avoid, and then bisect."""
    fewest = int((after.forced & ~was_open).sum())
    if after.settings.count is not None and not after.objective.counts_vehicles:
        fewest = max(fewest, int(after.opened.sum() - was_open.sum()))
    enough = int((after.opened & ~was_open).sum())
    best = None
    changes = fewest
    while fewest < enough:
        plan = _with_changes(after, was_open, changes)
        if plan is None:
            fewest = changes + 1
        else:
            best = plan
            enough = changes
        changes = (fewest + enough) // 2
    return best


def _with_changes(after: Answer, was_open: Mask, changes: int) -> Answer | None:
    log.info("Looking for a plan with fewer changes")
    settings = replace(after.settings, max_changes=changes)
    question = count_changes_from(after.question, was_open, settings)
    try:
        return search_closely(question, settings, after)
    except InfeasibleError:
        return None
