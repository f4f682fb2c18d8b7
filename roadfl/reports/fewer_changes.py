"""In words: the plan that moves fewer sites than the best one does, and what it loses."""

from roadfl.base.arrays import Mask
from roadfl.base.errors import listing
from roadfl.base.units import counted, nearest, up
from roadfl.reports.phrases import outcome_of
from roadfl.reports.tables import site_labels
from roadfl.study.answer import Answer
from roadfl.study.fewest_changes import fewest_changes
from roadfl.study.runners_up import beats

_MOST_NAMED = 6


def fewer_changes(before: Answer, after: Answer) -> str | None:
    """Describe the plan with the fewest changes, if the later plan moves more sites than that."""
    other = fewest_changes(before, after)
    if other is None:
        return None
    changes = other.settings.max_changes
    assert changes is not None
    unfamiliar = other.opened & ~other.question.inputs.baseline
    if changes:
        plan = f"opens only {_named(other, unfamiliar)} beside sites of the earlier plan"
    else:
        plan = f"opens no other site, and keeps {_named(other, other.opened)}"
    return (
        f"Another plan {plan}. {_loss(other, after)} To see it, ask the same what-if with "
        f"max_changes={changes} (--max-changes {changes})."
    )


def _named(answer: Answer, sites: Mask) -> str:
    if sites.sum() > _MOST_NAMED:
        return counted(sites.sum(), "site")
    return listing(site_labels(answer.question.sites.table[sites]), _MOST_NAMED)


def _loss(other: Answer, after: Answer) -> str:
    measure = after.objective.measure(outcome_of(after))
    if not (beats(after, other) or beats(other, after)):
        return f"That makes no difference to {measure.name}."
    difference = abs(other.value - after.value)
    size = measure.write(difference, nearest)
    if size == measure.write(0.0, nearest):
        size = f"less than {measure.write(difference, up)}"
    change = f"adds {size} to" if other.value > after.value else f"takes {size} off"
    unit = f" ({measure.unit})" if measure.unit else ""
    return f"Compared with the new plan, that {change} {measure.name}{unit}."
