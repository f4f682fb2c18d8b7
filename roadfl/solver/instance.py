"""A facility location instance on the true, directed network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.paths.search import SLACK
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
        wrong_count = self.count is not None and opened.sum() != self.count
        if wrong_count or (self.forced & ~opened).any() or np.isinf(travel).any():
            return np.inf
        return float(self.opening[opened].sum() + (self.weight * travel).sum())
