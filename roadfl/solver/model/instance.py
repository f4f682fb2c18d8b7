"""A facility location instance on the true, directed network."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, floats
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.client_rules import GroupShares, Volumes
from roadfl.solver.model.constraints import NO_ROWS, ROUNDING, SiteConstraints, SiteRows
from roadfl.solver.model.curves import LINEAR, Curve
from roadfl.solver.model.pooling import Pooling
from roadfl.solver.trips.source import Trips


class Nearest(NamedTuple):
    """Each client's nearest open site and its travel there; -1 and infinity if it has none."""

    travel: Floats
    site: Ints


@dataclass(frozen=True)
class Instance:
    """Open sites so as to minimise opening costs plus weight times the curve of each trip."""

    trips: Trips
    weight: Floats
    opening: Floats  # infinite for a site that is ruled out
    forced: Mask
    existing: Mask  # the sites that are not new; they are forced, unless some may move
    outlay: Floats  # what each site takes from the budget
    total_demand: float  # all weight, also of clients that no site can serve and that are not here
    count: int | None = None  # how many sites are open, the forced ones included
    budget: float = np.inf
    max_travel: float | Floats = np.inf  # the longest trip allowed: to all, or to each client
    curve: Curve = LINEAR
    capacities: Capacities | None = None
    site_rows: SiteRows = NO_ROWS  # the rules on sites, beside the count and the budget
    volumes: Volumes | None = None  # these two only without capacities
    groups: GroupShares | None = None
    pooling: Pooling | None = None  # if a client is served by all sites near it, not by one
    counts_opening_costs: bool = True
    # The most that a client costs, where its far trips are unknown.
    max_client_cost: float | Floats = np.inf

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
        is_plain = self.budget == np.inf and self.capacities is None and not self.has_rules
        return self.counts_opening_costs and is_plain

    @property
    def has_client_rules(self) -> bool:
        return self.volumes is not None or self.groups is not None

    @property
    def has_minimum_flows(self) -> bool:
        """Whether a site with a capacity also has a minimum, for which it may need any client."""
        return self.capacities is not None and self.capacities.minimum is not None

    @property
    def has_rules(self) -> bool:
        """Whether anything but the count, the budget, max_travel and capacities limits a plan."""
        return len(self.site_rows) > 0 or self.has_client_rules or self.has_minimum_flows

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
        no_better_than_none = np.inf if self.has_minimum_flows else self.curve.saturation
        radius = np.where(np.isfinite(self.max_travel), self.max_travel, no_better_than_none)
        return floats(np.minimum(radius, np.full(self.clients, self.trips.longest)))

    @cached_property
    def nearest_allowed(self) -> Nearest:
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
            to_hold_all = self.capacities.fewest_sites(self.allowed, self.forced, self.must_serve)
            least = max(least, to_hold_all)
        if self.count is not None:
            least = most = self.count
        if self.budget < np.inf:
            cheapest_first = np.sort(self.outlay[self.allowed & ~self.forced])
            spent = np.cumsum(np.append(self.outlay[self.forced].sum(), cheapest_first))
            affordable = int((spent <= self.budget * ROUNDING).sum()) - 1
            most = min(most, forced + affordable)
        rows = self.site_rows.only(self.allowed)
        return SiteConstraints(least, most, self.outlay, self.budget, rows)

    @cached_property
    def _opening_range(self) -> tuple[Floats, Floats]:
        """The least and the most that opening costs, by the number of sites beside the forced."""
        optional = np.sort(self.opening[self.allowed & ~self.forced])
        sunk = self.opening[self.forced].sum()
        return np.cumsum(np.append(sunk, optional)), np.cumsum(np.append(sunk, optional[::-1]))

    def fixed_cost(self, bound: float) -> float:
        """Give the opening cost that no plan can avoid, when none costs less than ``bound``."""
        cheapest, dearest = self._opening_range
        beyond_travel = 0.0
        if np.isfinite(self.max_travel).all():  # travel then makes up only so much of the bound
            beyond_travel = bound - float((self.weight * self.max_travel).sum())
        sites_for_that = int(np.searchsorted(dearest, beyond_travel * (1 - 1e-9)))
        sites = max(self.constraints.least - int(self.forced.sum()), sites_for_that)
        return max(float(cheapest[min(sites, len(cheapest) - 1)]), beyond_travel)

    def without_opening_costs(self, curve: Curve = LINEAR) -> Self:
        free = np.where(self.allowed, 0.0, np.inf)
        return replace(self, opening=free, curve=curve, counts_opening_costs=False)

    def max_travel_of(self, clients: Ints) -> float | Floats:
        """Give ``max_travel`` for an instance that has only these clients."""
        if isinstance(self.max_travel, np.ndarray):
            return self.max_travel[clients]
        return self.max_travel

    def assign(self, opened: Mask) -> Nearest:
        """Send each client to its nearest site, if that is within its max_travel."""
        sites = np.flatnonzero(opened)
        travel, position = self.trips.nearest(sites)
        travel[travel > self.max_travel * TRAVEL_TOLERANCE] = np.inf
        site = np.append(sites, -1)[position]
        return Nearest(travel, np.where(np.isfinite(travel), site, -1))

    def client_costs(self, travel: Floats) -> Floats:
        """Give what each client's trip costs, or its penalty if it makes none."""
        served = np.isfinite(travel)
        trip_cost = self.weight * self.curve(np.where(served, travel, 0.0))
        return np.where(served, trip_cost, self.unserved_penalty)

    def radius_for_prices(self, prices: Floats) -> Floats:
        """Give the radius within which each client's price exceeds the cost of a trip."""
        per_weight = prices / self.positive_weight
        exceeds_any_trip = (per_weight > self.curve.max_cost) | (self.weight == 0)
        radius = np.where(exceeds_any_trip, np.inf, self.curve.travel_for(per_weight))
        return np.minimum(radius, self.max_useful_travel)

    def cost(self, opened: Mask, nearest: Nearest | None = None) -> float:
        """Give a plan's true cost, capacities aside; infinity when it breaks a constraint."""
        if not self.constraints.admits(opened) or (self.forced & ~opened).any():
            return np.inf
        if nearest is None:
            nearest = self.assign(opened)
        if self.volumes is not None and not self.volumes.hold(opened, nearest.site):
            return np.inf
        if self.groups is not None and not self.groups.hold(nearest.travel):
            return np.inf
        return float(self.opening[opened].sum() + self.client_costs(nearest.travel).sum())
