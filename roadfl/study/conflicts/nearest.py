"""The nearest value of one limit that has a plan, when every other limit stays as it is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.study.conflicts.trials import Trials, Variant

_DECADES = 3  # that a number may move by
_COUNTS_TRIED = 4  # on each side of the one asked for


class Cure(NamedTuple):
    """A change to one option, with which a plan was found."""

    option: str
    value: float | None = None  # None to leave the option out
    is_raised: bool = False
    refuted: float | None = None  # the next value towards the one asked for, if it has no plan


def cure_by(name: str, question: Variant, trials: Trials) -> Cure | None:
    """Find a value of this option that works. The question as asked is known to have no plan."""
    lifted = trials.decide(question.without([name]))
    if lifted.plan is None:
        return None
    if name == "count":
        assert lifted.posed is not None
        return _nearest_count(question, lifted.posed.sites[lifted.plan], trials)
    if values := _ever_looser(name, question):
        cure = _first_that_works(name, values, question, trials)
        if cure is not None:
            return cure
    if name == "budget":  # the objective may need one
        assert lifted.posed is not None
        return Cure(
            name, math.ceil(lifted.posed.instance.outlay[lifted.plan].sum()), is_raised=True
        )
    if name == "relocate":  # leaving it out would let none move
        return Cure(name, int(question.inputs.existing.sum()), is_raised=True)
    # Without capacity a minimum volume means something else, and a share cannot be left out.
    return None if name in ("capacity", "share") else Cure(name)


def _nearest_count(question: Variant, open_sites: Ints, trials: Trials) -> Cure | None:
    """More sites may help or harm, so the counts are tried outwards, not bisected."""
    asked = question.settings.count
    assert asked is not None
    inputs = question.inputs
    existing = int(inputs.existing.sum())
    candidates = int(inputs.allowed.sum()) - existing
    fewest = inputs.fewest_new_sites(question.settings)
    refuted = {asked}

    def cure(count: int) -> Cure:
        nearer = count - 1 if count > asked else count + 1
        return Cure("count", count, count > asked, nearer if nearer in refuted else None)

    known = len(open_sites) - existing
    if question.places_vehicles:
        least = np.where(inputs.existing, inputs.vehicles, 1)
        known = int(least[open_sites].sum() - least[inputs.existing].sum())
        fewest = 0
        candidates = asked + _COUNTS_TRIED
    for distance in range(1, _COUNTS_TRIED + 1):
        for count in (asked - distance, asked + distance):
            if count == known >= 0:
                return cure(count)
            if not fewest <= count <= candidates:
                continue
            verdict = trials.decide(question.with_value("count", count))
            if verdict.plan is not None:
                return cure(count)
            if verdict.is_refuted:
                refuted.add(count)
    return cure(known) if known >= 0 else None


def _first_that_works(
    name: str, values: Sequence[float], question: Variant, trials: Trials
) -> Cure | None:
    """Bisect. The first value is the one asked for, and each allows all plans of the one before."""
    failed = 0
    is_refuted = True
    works = len(values)
    while works - failed > 1 and not trials.are_spent:
        middle = (failed + works) // 2
        verdict = trials.decide(question.with_value(name, values[middle]))
        if verdict.plan is None:
            failed = middle
            is_refuted = verdict.is_refuted
        else:
            works = middle
    if works == len(values):
        return None
    refuted = values[failed] if is_refuted and works - failed == 1 else None
    return Cure(name, values[works], values[works] > values[0], refuted)


def _ever_looser(name: str, question: Variant) -> Sequence[float]:
    """List the values to try, from the one asked for. A column or a dict has none."""
    inputs = question.inputs
    asked = inputs.max_travel if name == "max_travel" else getattr(question.settings, name, None)
    if name == "share":
        asked = asked or 1.0
    if not isinstance(asked, int | float):
        return []
    match name:
        case "min_sites":
            return range(int(asked), -1, -1)
        case "max_sites" | "max_changes":
            return range(int(asked), int(inputs.allowed.sum()) + 1)
        case "max_vehicles":
            fleet = (question.settings.count or 0) + int(inputs.vehicles[inputs.existing].sum())
            return range(int(asked), fleet + 1)
        case "relocate":
            return range(int(asked), int(inputs.existing.sum()) + 1)
        case "share" | "group_share":
            percents = [percent / 100 for percent in range(99, 0, -1)]
            return [asked, *(share for share in percents if share < asked)]

    numbers = _round_numbers(asked or 1.0)
    if name.endswith("_volume") and (inputs.weight == np.round(inputs.weight)).all():
        numbers = [number for number in numbers if number.is_integer()]
    if name in ("min_volume", "spacing"):
        return [asked, *(number for number in reversed(numbers) if number < asked)]
    if name in ("max_volume", "max_travel", "budget"):
        return [asked, *(number for number in numbers if number > asked)]
    return []  # it is not known which way is looser


def _round_numbers(around: float) -> list[float]:
    """List numbers of three significant digits, in rising order, just as they would be typed."""
    exponent = math.floor(math.log10(around)) - 2
    powers = range(exponent - _DECADES, exponent + _DECADES + 1)
    return [float(f"{digits}e{power}") for power in powers for digits in range(100, 1000)]
