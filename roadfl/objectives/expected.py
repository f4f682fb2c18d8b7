"""The most calls that find a free vehicle within the standard: Daskin's MEXCLP."""

import math

import numpy as np

from roadfl.base.arrays import Floats
from roadfl.base.errors import InputError
from roadfl.base.units import counted
from roadfl.objectives.objective import SiteTraits
from roadfl.objectives.outcome import Outcome
from roadfl.objectives.pooled import PooledShare
from roadfl.options.settings import Settings
from roadfl.solver.model.pooling import Fleet, Levels, Pooling

_NEGLIGIBLE = 1e-17  # a smaller chance that all are busy is none
_MOST_LEVELS = 100_000


class Expected(PooledShare):
    name = "expected"
    takes = ("count", "busy", "max_vehicles")
    counts_vehicles = True
    value_name = "Share reached by a free vehicle"
    does_more = "reaches more"
    caption = "reached by a free vehicle"

    def prepared(self, settings: Settings) -> Settings:
        settings = super().prepared(settings)
        if settings.busy is None:
            raise InputError(
                "The objective 'expected' needs busy (--busy): the share of the time that a "
                "vehicle is out on a call, such as 0.3."
            )
        return settings

    def why_count_is_needed(self) -> str:
        return "The objective 'expected' needs count (--count): the number of new vehicles."

    def pooling(self, settings: Settings, sites: SiteTraits) -> Pooling:
        assert settings.busy is not None
        least = np.where(sites.existing, sites.vehicles, 1)
        units = None
        if settings.count is not None:
            units = settings.count + int(least[sites.existing].sum())
        most = np.maximum(least, min(settings.max_vehicles or math.inf, units or 1))
        fleet = Fleet(units=units, least=least, most=most.astype(np.int64))
        if units is not None:
            _check_count(settings, sites, fleet)
        return Pooling(
            reach=settings.standard or math.inf,
            response=Levels(loss=_all_busy(settings.busy)),
            fleet=fleet,
        )

    def result(self, outcome: Outcome) -> str:
        share = self.write_value(outcome.value, outcome.metric)
        return (
            f"With {counted(outcome.vehicles, 'vehicle')} at {outcome.sites}, a free one is "
            f"within {outcome.standard} for {share} of calls."
        )

    def who_meets_standard(self, outcome: Outcome) -> str:
        return f"{outcome.covered}, if no vehicle were ever busy"

    def conditions(self, outcome: Outcome) -> list[str]:
        conditions = [f"each vehicle busy {_busy(outcome)}, independently of the others"]
        if most := outcome.settings.max_vehicles:
            conditions.append(f"no site filled beyond {counted(most, 'vehicle')}")
        return conditions

    def assumptions(self, outcome: Outcome) -> list[str]:
        return [
            f"Every vehicle is busy {_busy(outcome)}, wherever it stands and however many there "
            "are. In practice a vehicle in a town is busier than one in the country, and a "
            "larger fleet is less busy.",
            "Vehicles are busy independently of each other. When calls come in bursts, neighbours "
            "are out together, and fewer calls are reached than this report says.",
            "A free vehicle waits at its own site, and calls arise in proportion to the demand.",
        ]


def _busy(outcome: Outcome) -> str:
    assert outcome.settings.busy is not None
    return f"{outcome.settings.busy * 100:g}% of the time"


def _all_busy(busy: float) -> Floats:
    """Give the chance that n vehicles are all busy, for each n until that is negligible."""
    levels = 1 if busy == 0 else math.ceil(math.log(_NEGLIGIBLE) / math.log(busy))
    return np.append(busy ** np.arange(min(levels, _MOST_LEVELS)), 0.0)


def _check_count(settings: Settings, sites: SiteTraits, fleet: Fleet) -> None:
    assert settings.count is not None
    todays = int(fleet.least[sites.existing].sum())
    fewest = max(int(fleet.least[sites.forced].sum()), 1) - todays
    most = int(fleet.most[sites.allowed].sum()) - todays
    if settings.count < fewest:
        raise InputError(
            f"count is the number of new vehicles, and must be at least {fewest}, so that a site "
            f"opens and each pinned site has one; got {settings.count}."
        )
    if settings.count > most:
        raise InputError(
            f"With max_vehicles={settings.max_vehicles} the sites have room for "
            f"{counted(most, 'new vehicle')}, not {settings.count}. Lower count, or raise "
            "max_vehicles (--max-vehicles)."
        )
