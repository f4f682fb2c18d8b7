"""Rules on what the clients get when each goes to its nearest open site.

Unlike the rules on sites, these are not linear in the open sites.
"""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.paths.search import TRAVEL_TOLERANCE

VOLUME_TOLERANCE = 1e-9  # of a limit: a smaller difference is rounding


@dataclass(frozen=True, kw_only=True)
class Volumes:
    """The demand that comes to each open site lies between its two limits."""

    low: Floats  # of each site
    high: Floats
    load: Floats  # of each client

    @property
    def least(self) -> Floats:
        """The lower limits, less what rounding may take."""
        return self.low * (1 - VOLUME_TOLERANCE)

    @property
    def most(self) -> Floats:
        return self.high * (1 + VOLUME_TOLERANCE)

    def hold(self, opened: Mask, site: Ints) -> bool:
        """Judge a plan, given each client's nearest site or -1."""
        volume = totals(site + 1, self.load, len(opened) + 1)[1:]
        return bool(((self.least <= volume) & (volume <= self.most))[opened].all())


@dataclass(frozen=True, kw_only=True)
class GroupShares:
    """Each group of clients has at least so much of its demand within the standard."""

    group: Ints  # of each client
    load: Floats
    standard: Floats
    required: Floats  # of each group, less what rounding may take

    def covers(self, travel: Floats) -> Mask:
        """Mark the trips within the standard. The last axis is that of the clients."""
        return np.asarray(travel <= self.standard * TRAVEL_TOLERANCE)

    def demand(self, clients: Mask) -> Floats:
        """Add up these clients for each group."""
        return totals(self.group, self.load * clients, len(self.required))

    def hold(self, travel: Floats) -> bool:
        return bool((self.demand(self.covers(travel)) >= self.required).all())
