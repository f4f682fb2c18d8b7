"""Questions in which a client is served by all the open sites near it, and not by the nearest.

Each open site has some *units*, such as vehicles, and each unit gives a client some *supply*. The
share of the client's demand that is lost is a convex, falling function of its total supply.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask


@dataclass(frozen=True, kw_only=True)
class Levels:
    """Each unit within reach counts as one, and ``loss[n]`` is lost with n of them.

    The last entry holds for any more. The first is infinite if every client needs a unit.
    """

    loss: Floats


@dataclass(frozen=True, kw_only=True)
class Huff:
    """Demand is shared among our sites and the competitors', by attraction times decay."""

    decay: Callable[[Floats], Floats]  # of a travel within reach
    attraction: Floats  # of each site
    competitors: Mask


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """So many units are to be placed, and a site may hold several. Otherwise each has one."""

    units: int | None  # in all; None where plans are only valued
    least: Ints  # at each site, if it is open
    most: Ints
    given: Ints | None = None  # at each site of a plan that is to be valued


@dataclass(frozen=True, kw_only=True)
class Pooling:
    reach: float  # a site that is further gives no supply
    response: Levels | Huff
    fleet: Fleet | None = None

    def units_at(self, opened: Mask) -> Ints:
        """Give the units of some open sites."""
        fleet = self.fleet
        if fleet is None:
            return opened.astype(np.int64)
        units = fleet.least if fleet.given is None else np.maximum(fleet.given, fleet.least)
        return np.where(opened, units, 0)
