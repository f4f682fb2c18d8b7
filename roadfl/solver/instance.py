"""A facility location instance on the true, directed network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.paths.search import SLACK
from roadfl.solver.allowance import Allowance
from roadfl.solver.trips.roads import RoadTrips


@dataclass(frozen=True)
class Instance:
    """Open sites so as to minimise opening costs plus weighted travel, serving every client."""

    trips: RoadTrips
    weight: Floats
    opening: Floats  # infinite for a site that is ruled out
    forced: Mask
    count: int | None = None  # how many sites are open, the forced ones included
    limit: float = np.inf  # the longest trip allowed

    @property
    def clients(self) -> int:
        return len(self.weight)

    @property
    def sites(self) -> int:
        return len(self.opening)

    @cached_property
    def allowed(self) -> Mask:
        return np.isfinite(self.opening)

    @cached_property
    def positive_weight(self) -> Floats:
        """The weights, lifted above zero: a client of no weight must still be served."""
        return np.where(self.weight > 0, self.weight, 1e-9 * (self.weight.mean() or 1.0))

    @cached_property
    def horizon(self) -> float:
        """A radius that holds every site that a client may use."""
        return min(self.limit, self.trips.longest)

    @cached_property
    def closest(self) -> tuple[Floats, Ints]:
        """Each client's travel to the nearest allowed site, and that site."""
        return self.assign(self.allowed)

    @cached_property
    def parts_without_site(self) -> Ints:
        """The parts of the network that have clients and no forced site. Each needs a new one."""
        of_client, of_site = self.trips.parts
        return np.setdiff1d(of_client, of_site[self.forced])

    @cached_property
    def allowance(self) -> Allowance:
        if self.count is not None:
            return Allowance(self.count, self.count)
        return Allowance(int(self.forced.sum()) + len(self.parts_without_site), self.sites)

    @cached_property
    def _outlays(self) -> tuple[Floats, Floats]:
        """The least and the most that opening costs, by the number of sites beside the forced."""
        optional = np.sort(self.opening[self.allowed & ~self.forced])
        sunk = self.opening[self.forced].sum()
        return np.cumsum([sunk, *optional]), np.cumsum([sunk, *optional[::-1]])

    def fixed_cost(self, bound: float) -> float:
        """Give the opening cost that no plan can avoid, when none costs less than ``bound``."""
        cheapest, dearest = self._outlays
        # Travel within a limit can make up only so much of the bound.
        at_least = bound - float(self.weight.sum()) * self.limit if self.limit < np.inf else 0.0
        needed = int(np.searchsorted(dearest, at_least * (1 - 1e-9)))
        sites = max(self.allowance.least - int(self.forced.sum()), needed)
        return max(float(cheapest[min(sites, len(cheapest) - 1)]), at_least)

    def assign(self, opened: Mask) -> tuple[Floats, Ints]:
        """Give each client's travel and site: infinity and -1 when none is within the limit."""
        sites = np.flatnonzero(opened)
        travel, position = self.trips.nearest(sites)
        travel[travel > self.limit * SLACK] = np.inf
        site = np.append(sites, -1)[position]
        return travel, np.where(np.isfinite(travel), site, -1)

    def cost(self, opened: Mask, travel: Floats | None = None) -> float:
        """Give a plan's true cost, or infinity when it breaks a constraint."""
        if travel is None:
            travel = self.assign(opened)[0]
        permitted = self.allowance.admits(opened) and not (self.forced & ~opened).any()
        if not permitted or np.isinf(travel).any():
            return np.inf
        return float(self.opening[opened].sum() + (self.weight * travel).sum())
