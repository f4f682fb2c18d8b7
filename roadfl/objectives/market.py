"""The most demand drawn from competitors, when people choose by size and travel: Huff's model."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats
from roadfl.base.units import counted, standard
from roadfl.objectives.objective import SiteTraits
from roadfl.objectives.outcome import Outcome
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
    has_competitors = True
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

    def result(self, outcome: Outcome) -> str:
        return f"{self.achievement(outcome)}, against {_competitors(outcome)}."

    def who_meets_standard(self, outcome: Outcome) -> None:
        return None  # within is the scale of the decay here, and no standard

    def conditions(self, outcome: Outcome) -> list[str]:
        conditions = [f"people choosing as in Huff's model, where {_decay_in_words(outcome)}"]
        if outcome.competitors:
            conditions.append("no competitor reacting")
        return conditions

    def assumptions(self, outcome: Outcome) -> list[str]:
        return [
            "Each place shares its demand among our sites and the competitors', in proportion to "
            "their pull (Huff's model). Pull depends on a site's attraction and on travel alone, "
            "and not on prices or habit.",
            f"With travel, {_decay_in_words(outcome)}. That was given, and not fitted to real "
            "visits. Another decay can change both the share and the sites.",
            f"The study has {_competitors(outcome)}, and none opens, closes or grows in reply. A "
            "competitor that is missing from the data makes our share look too large.",
            "All the demand of a place goes to some site, if any pulls it at all. A new site "
            "makes no new demand, and takes some from our own sites as well as from others.",
        ]


def _competitors(outcome: Outcome) -> str:
    return counted(outcome.competitors, "competitor") if outcome.competitors else "no competitor"


def _decay_in_words(outcome: Outcome) -> str:
    settings = outcome.settings
    if settings.decay == "exponential":
        return f"a site's pull falls by 63% with every {outcome.standard}"
    if settings.decay in (None, "linear"):
        return f"a site's pull falls evenly to none at {outcome.standard}"
    if settings.decay != "power":
        return "a site's pull falls by the given decay"
    factor = 2 ** (settings.power or USUAL_POWER)
    level_below = standard(SHORTEST_TRIP, outcome.metric)
    words = f"a site's pull is divided by {factor:.3g} when a trip of over {level_below} doubles"
    return words if settings.within is None else f"{words}, and ends at {outcome.standard}"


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
