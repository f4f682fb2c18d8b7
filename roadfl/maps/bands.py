"""The four bands of travel by which a map colours clients and roads."""

import numpy as np

from roadfl.base.arrays import Floats, Ints
from roadfl.base.units import standard
from roadfl.reports.areas import band_limits, band_of
from roadfl.study.answer import Answer

_MULTIPLES_OF_OWN = [0.5, 1.0, 1.5]
_NAMES_OF_OWN = [
    "Within half their own standard",
    "Within their own standard",
    "Over it, by up to half",
    "Over it, by more than half",
]


def has_own_standards(answer: Answer) -> bool:
    return isinstance(answer.settings.within, str)


def limits_of_bands(answer: Answer) -> list[float]:
    """Give the limits in the unit of travel, or as multiples of each client's own standard."""
    return _MULTIPLES_OF_OWN if has_own_standards(answer) else band_limits(answer)


def band_names(answer: Answer) -> list[str]:
    if has_own_standards(answer):
        return _NAMES_OF_OWN
    limits = [standard(limit, answer.question.routing.metric) for limit in band_limits(answer)]
    return [*(f"Up to {limit}" for limit in limits), f"Over {limits[-1]}"]


def client_bands(answer: Answer) -> Ints:
    travel = answer.service.travel
    if has_own_standards(answer):
        travel = travel / answer.standards
    return band_of(travel, limits_of_bands(answer))


def road_bands(answer: Answer, travel: Floats) -> Ints:
    """Give each road's band. Where each client has its own standard, a road has none."""
    if has_own_standards(answer):
        return np.full(len(travel), -1)
    return band_of(travel, band_limits(answer))
