"""What an objective is told about a plan, so that it can put the plan into words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from roadfl.base.units import percent_down, standard
from roadfl.options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A plan's figures, and the phrases that every objective's sentences are made of."""

    settings: Settings
    value: float
    bound: float
    gap: float
    exact: bool  # the gap is no more than rounding
    given: bool  # the sites were the user's choice
    new_sites: int
    open_sites: int
    vehicles: int  # in all, where the objective places them
    competitors: int
    witnesses: int  # how many clients alone prove the bound
    share_within: float  # of the demand that meets the standard
    served_demand: float
    priced: bool  # the user gave opening costs
    travel_cost: float  # of a unit of travel
    metric: str  # "distance" or "time"
    sites: str  # "2 new sites and 3 existing"
    people: str  # "the demand", so as to follow "half of"
    site: str  # "hospital"
    client: str  # "building"
    candidates: str  # "the 200 candidates"
    choice: str  # "choice of 2 sites from the 200 candidates"
    trip_unit: str  # "km"
    travel_unit: str  # "person-km of travel"
    cost_unit: str  # "in the unit of the opening costs"

    def sites_do(self, verb: str) -> str:
        """Make the sites the subject of a regular verb: "1 site brings", "2 sites bring"."""
        ending = "s" if self.open_sites == 1 else ""
        return f"{self.sites} {verb}{ending}"

    @property
    def standard(self) -> str:
        """The standard with its unit, such as "10 minutes"."""
        if self.settings.standard is None:
            return "their own standard"
        return standard(self.settings.standard, self.metric)

    @property
    def covered(self) -> str:
        """Who meets the standard, such as "95.0% of people within 10 minutes"."""
        return f"{percent_down(self.share_within)} of {self.people} within {self.standard}"

    @property
    def no_rival(self) -> str:
        """The subject of a claim. A bound holds for this plan too, so that says no "other"."""
        return f"No other {self.choice}" if self.exact else f"No {self.choice}"


class Tile(NamedTuple):
    """A large figure at the top of the map's panel."""

    figure: str
    caption: str


class Measure(NamedTuple):
    """How a reader is told of a difference in the value."""

    name: str  # "the mean trip"
    write: Callable[[float, Callable[[float], int]], str]  # from the difference and a rounding
    unit: str | None = None  # if `write` leaves it out


def asked_share(settings: Settings) -> str:
    """Name the share that must meet the standard: "everyone", or "95%"."""
    share = settings.share or 1.0
    return "everyone" if share == 1 else f"{share * 100:g}%"
