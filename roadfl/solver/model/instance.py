"""A facility location instance on the true, directed network."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, floats
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.constraints import NO_ROWS, ROUNDING, SiteConstraints, SiteRows
from roadfl.solver.model.curves import LINEAR, Curve
from roadfl.solver.trips.source import Trips


@dataclass(frozen=True)
class Instance:
    """Open sites so as to minimise opening costs plus weight times the curve of each trip."""

    trips: Trips
    weight: Floats
    opening: Floats  # infinite for a site that is ruled out
    forced: Mask
    existing: Mask  # the forced sites that are not new
    outlay: Floats  # what each site takes from the budget
    total_demand: float  # all weight, also of clients that no site can serve and that are not here
    count: int | None = None  # how many sites are open, the forced ones included
    budget: float = np.inf
    max_travel: float | Floats = np.inf  # the longest trip allowed: to all, or to each client
    curve: Curve = LINEAR
    capacities: Capacities | None = None
    site_rows: SiteRows = NO_ROWS  # the rules on sites, beside the count and the budget
    counts_opening_costs: bool = True
    max_client_cost: float | Floats = (
        np.inf
    )  # the most that a client costs, if far trips are unknown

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
    def has_max_travel(self) -> bool:
        return bool(np.isfinite(self.max_travel).any())

    @property
    def has_count_or_budget(self) -> bool:
        """Whether sites compete for a count or a budget."""
        return self.count is not None or self.budget < np.inf

    @property
    def is_easy_for_highs(self) -> bool:
        """Whether HiGHS may take as long as it needs. Only the least cost is seldom hard for it."""
        return self.counts_opening_costs and self.budget == np.inf and self.capacities is None

    @cached_property
    def positive_weight(self) -> Floats:
        """The weights, lifted above zero: a client of no weight must still be served."""
        return np.where(self.weight > 0, self.weight, 1e-9 * (self.weight.mean() or 1.0))

    @cached_property
    def unserved_penalty(self) -> Floats:
        """What each client costs when it is not served; infinite if it must be."""
        must = np.isfinite(self.max_travel) | np.isinf(self.curve.max_cost)
        return np.minimum(np.where(must, np.inf, self.weight), self.max_client_cost)

    @cached_property
    def must_serve(self) -> Mask:
        return np.isinf(self.unserved_penalty)

    @cached_property
    def max_useful_travel(self) -> Floats:
        """For each client, a radius that holds every site that can matter to it."""
        radius = np.where(np.isfinite(self.max_travel), self.max_travel, self.curve.saturation)
        return floats(np.minimum(radius, np.full(self.clients, self.trips.longest)))

    @cached_property
    def nearest_allowed(self) -> tuple[Floats, Ints]:
        """Each client's travel to the nearest allowed site, and that site."""
        return self.assign(self.allowed)

    @cached_property
    def parts_without_site(self) -> Ints:
        """The parts of the network that must get a site, and have no forced one."""
        of_client, of_site = self.trips.parts
        return np.setdiff1d(of_client[self.must_serve], of_site[self.forced])

    @cached_property
    def constraints(self) -> SiteConstraints:
        forced = int(self.forced.sum())
        least = max(forced + len(self.parts_without_site), 1 if self.clients else 0)
        most = self.sites
        if self.capacities is not None:
            least = max(
                least,
                self.capacities.fewest_sites(self.allowed, self.forced, self.must_serve),
            )
        if self.count is not None:
            least = most = self.count
        if self.budget < np.inf:
            cheapest = np.sort(self.outlay[self.allowed & ~self.forced])
            spent = np.cumsum([self.outlay[self.forced].sum(), *cheapest])
            most = min(most, forced - 1 + int((spent <= self.budget * ROUNDING).sum()))
        return SiteConstraints(least, most, self.outlay, self.budget, self.site_rows)

    @cached_property
    def _openings(self) -> tuple[Floats, Floats]:
        """The least and the most that opening costs, by the number of sites beside the forced."""
        optional = np.sort(self.opening[self.allowed & ~self.forced])
        sunk = self.opening[self.forced].sum()
        return np.cumsum(np.append(sunk, optional)), np.cumsum(np.append(sunk, optional[::-1]))

    def fixed_cost(self, bound: float) -> float:
        """Give the opening cost that no plan can avoid, when none costs less than ``bound``."""
        cheapest, dearest = self._openings
        at_least = 0.0
        if np.isfinite(
            self.max_travel
        ).all():  # travel within a limit makes up only so much of the bound
            at_least = bound - float((self.weight * self.max_travel).sum())
        needed = int(np.searchsorted(dearest, at_least * (1 - 1e-9)))
        sites = max(self.constraints.least - int(self.forced.sum()), needed)
        return max(float(cheapest[min(sites, len(cheapest) - 1)]), at_least)

    def without_opening_costs(self, curve: Curve = LINEAR) -> Self:
        free = np.where(self.allowed, 0.0, np.inf)
        return replace(self, opening=free, curve=curve, counts_opening_costs=False)

    def assign(self, opened: Mask) -> tuple[Floats, Ints]:
        """Give each client's travel and site: infinity and -1 when none is within the limit."""
        sites = np.flatnonzero(opened)
        travel, position = self.trips.nearest(sites)
        travel[travel > self.max_travel * TRAVEL_TOLERANCE] = np.inf
        site = np.append(sites, -1)[position]
        return travel, np.where(np.isfinite(travel), site, -1)

    def client_costs(self, travel: Floats) -> Floats:
        """Give what each client's trip costs."""
        served = np.isfinite(travel)
        return np.where(
            served, self.weight * self.curve(np.where(served, travel, 0.0)), self.unserved_penalty
        )

    def radius_for_prices(self, prices: Floats) -> Floats:
        """Give the radius within which each client's price exceeds the cost of a trip."""
        each = prices / self.positive_weight
        beyond_any_trip = (each > self.curve.max_cost) | (self.weight == 0)
        return np.minimum(
            np.where(beyond_any_trip, np.inf, self.curve.travel_for(each)), self.max_useful_travel
        )

    def cost(self, opened: Mask, travel: Floats | None = None) -> float:
        """Give a plan's true cost, capacities aside; infinity when it breaks a constraint."""
        if not self.constraints.admits(opened) or (self.forced & ~opened).any():
            return np.inf
        paid = self.client_costs(self.assign(opened)[0] if travel is None else travel)
        return float(self.opening[opened].sum() + paid.sum())
