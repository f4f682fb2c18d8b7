"""What each site adds, in words, and which new sites add next to nothing."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.base.errors import listing
from roadfl.base.units import counted
from roadfl.objectives.outcome import Outcome
from roadfl.reports.phrases import outcome_of
from roadfl.reports.tables import site_labels
from roadfl.study.adds import what_sites_add
from roadfl.study.answer import Answer

# A site adds next to nothing if it is under both of these.
_PART_OF_WHOLE = 0.001
_PART_OF_EQUAL_SHARE = 0.01  # since each of very many sites adds little
_ROUNDING = 1e-11  # of the whole
_MOST_NAMED = 5

_WITHOUT_THE_OTHER: WeakKeyDictionary[Answer, float] = WeakKeyDictionary()


def site_additions(answer: Answer) -> dict[int, str]:
    """Say what each open site adds, so as to follow its name: "adds 4.0% of people"."""
    outcome = outcome_of(answer)
    sites = np.flatnonzero(answer.opened).tolist()
    if len(sites) == 1:
        return {}  # without it there is no plan to compare with
    additions = {site: _addition(answer, answer.adds[site], outcome) for site in sites}
    for site in np.flatnonzero(answer.sole_cover).tolist():
        additions[site] = "is the only one within the standard of some places"
    return additions


def idle_sites(answer: Answer) -> Ints:
    """Give the new sites that each add next to nothing, in the order of their numbers."""
    if not len(answer.new) or answer.opened.sum() == 1:
        return np.empty(0, np.int64)
    may_go = answer.opened & ~answer.question.existing & ~answer.sole_cover
    idle = np.flatnonzero(may_go & (answer.adds < _negligible(answer, outcome_of(answer))))
    return idle[np.argsort(answer.numbers[idle])]


def idle_warning(answer: Answer) -> str | None:
    """Say which new sites add nothing, or next to nothing."""
    idle = idle_sites(answer)
    if not len(idle):
        return None
    outcome = outcome_of(answer)
    labels = site_labels(answer.question.sites.table.iloc[idle])
    names = [
        f"{label} (number {number} on the map)"
        for label, number in zip(labels, answer.numbers[idle], strict=True)
    ]
    most = float(answer.adds[idle].max())
    is_nothing = most <= _rounding(answer, outcome)
    how_much = "nothing" if is_nothing else "next to nothing"
    if len(idle) == 1:
        sentences = [f"The new {outcome.site} at {names[0]} adds {how_much}."]
        if abs(most) <= _rounding(answer, outcome):
            sentences.append(f"Without it, {answer.objective.yardstick_name(outcome)} is the same.")
        else:
            sentences.append(f"It {_addition(answer, most, outcome)}.")
    else:
        sites = counted(len(idle), f"new {outcome.site}")
        sentences = [
            f"Each of {sites} adds {how_much} while the others stay open: "
            f"{listing(names, _MOST_NAMED)}.",
            _together(answer, idle, labels, outcome),
        ]
    return " ".join(filter(None, [*sentences, _still_needed(answer, idle, outcome)]))


def _together(answer: Answer, idle: Ints, labels: list[str], outcome: Outcome) -> str:
    """Two sites may stand in for each other, so that either can go but not both."""
    may_share_a_duty = answer.objective.meets_standard and answer.pooled is not None
    if len(idle) > 2 or may_share_a_duty:
        return "They may stand in for each other, so do not drop several without solving again."
    if answer.opened.sum() == 2:
        return "One of the two is needed."
    if answer not in _WITHOUT_THE_OTHER:
        others = answer.opened.copy()
        others[idle[1]] = False
        adds = what_sites_add(answer.question, answer.settings, others, answer.vehicles)
        _WITHOUT_THE_OTHER[answer] = float(adds[idle[0]])
    alone = _WITHOUT_THE_OTHER[answer]
    if alone < _negligible(answer, outcome):
        return "Dropping both also loses little or nothing."
    addition = _addition(answer, alone, outcome)
    return f"One of the two is needed: without {labels[1]}, {labels[0]} {addition}."


def _still_needed(answer: Answer, idle: Ints, outcome: Outcome) -> str | None:
    """What a site adds takes no account of what the plan was required to do."""
    subject = "it" if len(idle) == 1 else "each"
    if purpose := answer.objective.needed_for(float(answer.adds[idle].min()), outcome):
        return f"Still, {subject} is needed {purpose}."
    if answer.rules:
        return f"A rule may still need {subject}."
    if answer.question.max_travel is not None:
        return f"The limit on trips may still need {subject}."
    return None


def _addition(answer: Answer, adds: float, outcome: Outcome) -> str:
    if math.isinf(adds):
        return "is needed to serve everyone"
    if abs(adds) <= _rounding(answer, outcome):
        return "adds nothing"
    if adds < 0:
        return "costs more than it saves"
    return answer.objective.addition(adds, outcome)


def _negligible(answer: Answer, outcome: Outcome) -> float:
    part = min(_PART_OF_WHOLE, _PART_OF_EQUAL_SHARE / outcome.open_sites)
    return max(part * answer.objective.yardstick_size(outcome), math.ulp(0.0))


def _rounding(answer: Answer, outcome: Outcome) -> float:
    return _ROUNDING * answer.objective.yardstick_size(outcome)
