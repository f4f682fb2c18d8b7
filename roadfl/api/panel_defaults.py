"""Which questions the panel offers, and values for its controls that give each a plan."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, ShortageError
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.rules.standards import client_standards
from roadfl.solver.capacity.shortage import check_capacity
from roadfl.study import asking
from roadfl.study.question import Question

FIRST_COUNT = 5  # when the question needs a count and none is given
FIRST_BUSY = 0.3
_STANDARD_GROWTH = (1, 2, 4, 8)  # over the shortest that everyone could meet
_ROUND_PERCENTS = (95, 90, 80, 70, 50, 25, 10, 1)
_COUNT_GROWTH = 1.25
_ROUNDING = 1e-9  # of a percent


class Eased(NamedTuple):
    """Settings that have a plan, and the options in which they differ from those asked for."""

    settings: Settings
    changes: dict[str, Any]

    def words(self, asked: Settings) -> str:
        steps = [
            f"{name} from {_written(name, getattr(asked, name))} to {_written(name, value)}"
            for name, value in self.changes.items()
        ]
        return (
            f"No plan for {asked.objective!r} was found as the controls stood, so the panel "
            f"changed {' and '.join(steps)}."
        )


def _written(option: str, value: float | None) -> str:
    if option == "share":
        return f"{100 * (value or 1.0):g}%"
    return "none" if value is None else f"{value:,.10g}"


def candidate_count(question: Question) -> int:
    return int((question.allowed & ~question.existing).sum())


def usual_trip(question: Question) -> float:
    """Give a round standard before there is a plan: what 9 in 10 travel to a few of the sites."""
    allowed = np.flatnonzero(question.allowed)
    sites = question.existing & question.allowed
    sites[allowed[:: max(len(allowed) // FIRST_COUNT, 1)]] = True
    travel = question.travel_to(sites)
    counted = np.isfinite(travel) & (question.weight > 0)
    if not counted.any():
        return 1.0
    trip = np.quantile(
        travel[counted], 0.9, weights=question.weight[counted], method="inverted_cdf"
    )
    return float(f"{trip:.2g}") or 1.0


def obstacle(question: Question, settings: Settings) -> str | None:
    """Say why the objective has no plan here, whatever the count, the budget and the share."""
    if OBJECTIVES[settings.objective].covers_everyone:
        shortest = _shortest_standard(question)
        if np.isinf(shortest):
            return f"The objective {settings.objective!r} covers everyone, and some have no route."
        if settings.standard is not None:  # so that the standard hides no other obstacle
            settings = replace(settings, within=max(settings.standard, shortest))
    if "count" in OBJECTIVES[settings.objective].takes:
        settings = replace(settings, count=candidate_count(question), budget=None)
    try:
        instance = asking.pose(question, settings).instance
        if question.capacitated and OBJECTIVES[settings.objective].serves_all:
            check_capacity(instance, Control(settings.time_limit))
    except InputError as error:
        return str(error)
    except ShortageError:
        return f"The objective {settings.objective!r} serves everyone, and the sites lack the room."
    except InfeasibleError:  # other values of those controls may cure it
        return None
    return None


def _shortest_standard(question: Question) -> float:
    """Give the longest trip when every site is open."""
    travel = question.travel_to(question.allowed)[question.weight > 0]
    return float(np.where(np.isnan(travel), np.inf, travel).max())


def eased(question: Question, settings: Settings, movable: Collection[str]) -> Eased | None:
    """Ask for less and less, changing only the ``movable`` options, until there is a plan."""
    takes = OBJECTIVES[settings.objective].takes
    steps = _lower_shares if "share" in takes else _more_sites
    if OBJECTIVES[settings.objective].covers_everyone:
        steps = _longer_standards
    for step in steps(question, settings):
        changes = {name: value for name, value in step.items() if getattr(settings, name) != value}
        if not changes or any(name not in movable for name in changes):
            continue
        easier = replace(settings, **changes)
        try:
            asking.search(question, easier, finds_conflict=False)
        except InfeasibleError:
            continue
        return Eased(easier, changes)
    return None


def _lower_shares(question: Question, settings: Settings) -> Iterator[dict[str, Any]]:
    """Lower the share. If nobody can meet the standard, lengthen that too."""
    standards = [settings.within]
    if not isinstance(settings.within, str):
        standards.append(max(usual_trip(question), settings.within or 0.0))
    for within in dict.fromkeys(standards):
        most = _most_percent(question, replace(settings, within=within))
        percents = [most, *(percent for percent in _ROUND_PERCENTS if percent < most)]
        for percent in filter(None, percents):
            yield {"within": within, "share": percent / 100}


def _most_percent(question: Question, settings: Settings) -> int:
    """Give the whole percent of the demand that no plan exceeds, or the one asked for if less."""
    is_near = question.travel_to(question.allowed) <= client_standards(settings, question.inputs)
    demand = min(question.weight[is_near].sum(), question.capacity[question.allowed].sum())
    share = min(demand / question.weight.sum(), settings.share or 1.0)
    return math.floor(100 * share + _ROUNDING)


def _longer_standards(question: Question, settings: Settings) -> Iterator[dict[str, Any]]:
    """Raise the count. If no count covers everyone, lengthen the standard too."""
    shortest = _shortest_standard(question)
    if settings.standard is None or settings.standard >= shortest:
        yield from _more_sites(question, settings)
    if settings.standard is None or np.isinf(shortest):
        return
    for growth in _STANDARD_GROWTH:
        within = math.ceil(10 * growth * shortest) / 10
        if within > settings.standard:
            for step in _more_sites(question, settings):
                yield step | {"within": within}


def _more_sites(question: Question, settings: Settings) -> Iterator[dict[str, Any]]:
    """Let the budget decide the count. Failing that, lift the budget and raise the count."""
    if settings.budget is not None:
        yield {"count": None}
    count = settings.count
    if count is None:
        count = 0 if question.existing.any() else 1
    most = candidate_count(question)
    while count < most:
        yield {"count": count, "budget": None}
        count = max(count + 1, int(count * _COUNT_GROWTH))
    yield {"count": most, "budget": None}
