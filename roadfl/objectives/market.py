"""The most demand drawn from competitors, when people choose by size and travel: Huff's model."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats
from roadfl.objectives.objective import SiteTraits
from roadfl.objectives.pooled import PooledShare
from roadfl.options.settings import Settings
from roadfl.solver.model.curves import Loss
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.pooling import Huff, Pooling

USUAL_POWER = 2.0
SHORTEST_TRIP = 0.1  # km or minutes, under a power decay: a trip of 0 would attract without end


class Market(PooledShare):
    name = "market"
    takes = ("count", "budget", "decay", "power")
    curve_is_step = False
    value_name = "Market share"
    verb = "draw"
    caption = "market share"

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        reach = min(_reach(settings), instance.trips.longest)
        return instance.without_opening_costs(Loss.step(reach))

    def pooling(self, settings: Settings, sites: SiteTraits) -> Pooling:
        huff = Huff(
            decay=_decay(settings), attraction=sites.attraction, competitors=sites.competitors
        )
        return Pooling(reach=_reach(settings), response=huff)

    def prepared(self, settings: Settings) -> Settings:
        if settings.power is not None and settings.decay is None:
            settings = replace(settings, decay="power")
        return super().prepared(settings)


def _reach(settings: Settings) -> float:
    """Give the travel beyond which a site attracts nobody."""
    if isinstance(settings.decay, Loss):
        return settings.decay.saturation
    return math.inf if settings.decay == "exponential" else settings.standard or math.inf


def _decay(settings: Settings) -> Callable[[Floats], Floats]:
    """Named decays use their formulas, since only ratios matter here, however small the terms."""
    within = settings.standard or math.inf
    if isinstance(settings.decay, Loss):
        return lambda travel: 1 - settings.decay(travel)
    if settings.decay == "exponential":
        return lambda travel: np.exp(-travel / within)
    if settings.decay == "power":
        power = settings.power or USUAL_POWER
        return lambda travel: (SHORTEST_TRIP / np.maximum(travel, SHORTEST_TRIP)) ** power
    return lambda travel: np.maximum(1 - travel / within, 0.0)
