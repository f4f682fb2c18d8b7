"""What a scenario changes, for a reader who has never seen the study file."""

from typing import Any

from roadfl.base.units import as_written, counted, standard
from roadfl.reports.nouns import plan_site_noun
from roadfl.study.answer import Answer
from roadfl.studyfile.study import Keywords

_PHRASES = {
    "open": "{} must open",
    "close": "{} may not be used",
    "add_sites": "more candidates are added ({})",
    "close_roads": "roads are closed ({})",
    "opening_cost": "the cost of opening is {}",
    "travel_cost": "the cost of a unit of travel is {}",
    "weight": "each place counts as {}",
    "capacity": "the capacity is {}",
    "budget": "the budget is {}",
    "objective": "the aim is {}",
    "within": "the standard is {}",
    "max_travel": "no trip may be over {}",
    "share": "{} must be within the standard",
    "group_share": "{} of each group must be within the standard",
    "busy": "a vehicle is busy {} of the time",
    "by": "the groups are by {}",
    "quota_by": "the quotas are by {}",
    "min_sites": "the quota is at least {}",
    "max_sites": "the quota is at most {}",
    "min_volume": "the least that a site must serve is {}",
    "max_volume": "the most that a site may serve is {}",
    "max_vehicles": "the most vehicles at a site is {}",
    "relocate": "up to {} of today's sites may move",
    "max_changes": "at most {} of the main plan's sites may change",
}
_LIFTED = {
    "count": "number of sites",
    "within": "standard",
    "max_travel": "limit on the longest trip",
}
_TRIPS = ("within", "max_travel")
_SHARES = ("share", "group_share", "busy")
_COLUMNS = ("weight", "opening_cost", "capacity", "within", "min_volume", "max_volume")


def changes_in_words(changes: Keywords, answer: Answer) -> str:
    """Write a sentence with no full stop, such as "Here the budget is 500"."""
    clauses = [_clause(key, value, answer) for key, value in changes.items()]
    return f"Here {'; '.join(clauses) or 'nothing changes'}"


def _clause(key: str, value: Any, answer: Answer) -> str:
    name = key.replace("_", " ")
    if value is None:
        return f"no {_LIFTED.get(key, name)} is set"
    if key == "count" and isinstance(value, int):
        noun = "vehicle" if answer.objective.counts_vehicles else plan_site_noun(answer)
        if answer.question.existing.any():
            noun = f"new {noun}"
        return f"the plan has {counted(value, noun)}"

    is_number = isinstance(value, int | float)
    if key in _TRIPS and is_number:
        words = standard(value, answer.question.routing.metric)
    elif key in _SHARES and is_number:
        words = f"{100 * value:.10g}%"
    elif key in _COLUMNS and isinstance(value, str):
        words = f'in the column "{value}"'
    else:
        words = as_written(value)
    return _PHRASES.get(key, f"the {name} setting is {{}}").format(words)
