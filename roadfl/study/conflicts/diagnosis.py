"""The refusal of a question whose rules cannot be met."""

import numpy as np

from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, listing
from roadfl.base.units import counted
from roadfl.options.settings import Settings
from roadfl.study.conflicts.nearest import Cure, cure_by
from roadfl.study.conflicts.obstacles import Obstacle
from roadfl.study.conflicts.smallest import Conflict, smallest_conflict
from roadfl.study.conflicts.trials import Trials, Variant
from roadfl.study.posing import Translation

# A larger instance gets fewer searches: so many pairs of a client and a site, within these limits.
_PAIRS_IN_ALL = 10_000_000
_FEWEST_SEARCHES = 6
_MOST_SEARCHES = 80


def diagnose(
    posed: Translation,
    settings: Settings,
    control: Control,
    *,
    obstacle: Obstacle | None,
    briefly: bool,
) -> InfeasibleError:
    """Explain a question that is proven to have no plan. A brief refusal suggests no values."""
    question = Variant.of(posed.inputs, settings)
    affordable = _PAIRS_IN_ALL // max(posed.instance.clients * posed.instance.sites, 1)
    searches = min(max(affordable, _FEWEST_SEARCHES), _MOST_SEARCHES)
    trials = Trials(control, searches=_FEWEST_SEARCHES if briefly else searches)

    limits = question.limits()
    conflict = smallest_conflict(question, obstacle or Obstacle(tuple(limits), ""), trials)
    sought = [] if briefly else conflict.options
    cures = [cure for name in sought if (cure := cure_by(name, question, trials))]

    sentences = [
        _statement(conflict, question),
        conflict.reason,
        _extent(conflict, limits=len(limits)),
        _advice(cures, conflict),
    ]
    return InfeasibleError(" ".join(filter(None, sentences)), conflict=conflict.options)


def _statement(conflict: Conflict, question: Variant) -> str:
    limits = question.limits()
    *others, last = (limits[name] for name in conflict.options)
    keywords = f"{', '.join(others)} and {last} together" if others else last

    inputs = question.inputs
    staying = []
    if question.settings.relocate is None and inputs.existing.any():
        staying.append(f"the {counted(int(inputs.existing.sum()), 'existing site')}")
    if inputs.pinned.any():
        staying.append(f"the pinned {listing(inputs.site_ids(np.flatnonzero(inputs.pinned)))}")
    duties = []
    if question.covers_everyone:
        within = question.settings.within
        typed = repr(within) if isinstance(within, str) else f"{within:.10g}"
        duties.append(f"covers everyone (within={typed})")
    if staying:
        duties.append(f"keeps {' and '.join(staying)} open")
    context = f" that {' and '.join(duties)}" if duties else ""
    return f"No plan{context} meets {keywords}."


def _extent(conflict: Conflict, *, limits: int) -> str:
    if len(conflict.options) == 1:
        return "That is so whatever the other limits are." if limits > 1 else ""
    if conflict.is_smallest:
        return "No smaller set of the limits conflicts."
    return "Fewer of them may conflict already; roadfl did not settle that."


def _advice(cures: list[Cure], conflict: Conflict) -> str:
    if cures:
        return f"There is a plan if you {', or '.join(map(_change, cures))}."
    which = "it" if len(conflict.options) == 1 else "one of them"
    return f"Change {which}, though that alone may not be enough."


def _change(cure: Cure) -> str:
    if cure.value is None:
        return f"leave out {cure.option}"
    change = f"{'raise' if cure.is_raised else 'lower'} {cure.option} to {cure.value:.10g}"
    if cure.refuted is None:
        return change
    return f"{change} ({cure.refuted:.10g} is too {'low' if cure.is_raised else 'high'})"
