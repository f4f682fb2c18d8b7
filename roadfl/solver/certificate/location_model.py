"""The textbook model of facility location, less what the prices rule out.

    minimise   f.y + c.x + p.u
    such that  each client is assigned (x) or unserved (u)
               a client is assigned only to an open site (y)
               the rules on sites hold
               no site is over its capacity, or open and under its minimum

A client that is unserved here pays for the radius of its ball, or its true penalty if the ball
holds every site. That only relaxes the model, so its bound holds for the whole problem.
"""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, owners
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.certificate.linear_model import LinearModel
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.search.state import SearchState

_SIZE = 1e6  # what the incumbent costs in the model's unit
_DEAREST = 2 * _SIZE  # any dearer column rules a plan out just as well
_DEAREST_WITH_CAPACITIES = 1e3 * _SIZE  # where a client may use a small part of one
_USED = 1e-9


@dataclass(frozen=True, kw_only=True)
class Survivors:
    """What reduced-cost fixing leaves: using anything else lifts the bound above the cutoff."""

    sites: Ints
    must_open: Mask  # of those sites: closing one would do the same
    pairs: Mask  # of the known pairs
    may_go_unserved: Ints
    unserved_cost: Floats  # of those clients


def fix_by_reduced_costs(state: SearchState) -> Survivors:
    """Rule out whatever would, if it were forced, raise the relaxation's bound past the cutoff.

    Forcing a site open raises it by at least the site's reduced cost, and forcing it shut by minus
    that. Forcing a trip also costs whatever the trip costs above the client's price. Going unserved
    costs the price's cap less the price.
    """
    instance = state.instance
    relaxation = state.relaxation()
    relaxed = relaxation.relax(state.prices, state.row_duals)
    rounding = 1e-9 * (state.cutoff + state.prices.sum())
    slack = state.cutoff - relaxed.bound + rounding
    site_rise = np.where(instance.forced, 0.0, np.maximum(relaxed.reduced, 0.0))
    site_survives = instance.allowed & (site_rise <= slack)

    # A part of a client pays only a part of a dear trip, so splitting rules out no trip.
    can_split = instance.capacities is not None and instance.capacities.split
    slack_for_trips = np.inf if can_split else slack
    pairs = relaxation.pairs
    site = owners(pairs.start)
    trip_rise = np.maximum(pairs.cost - state.prices[pairs.client], 0.0)
    pair_survives = site_survives[site] & (trip_rise + site_rise[site] <= slack_for_trips)
    true_penalty = np.where(state.neighbours.complete, relaxation.cap, np.inf)
    if not instance.has_minimum_flows:  # or even a useless trip may be needed
        pair_survives &= pairs.cost < true_penalty[pairs.client]

    unserved_rise = relaxation.cap - state.prices
    unserved = np.flatnonzero(np.isfinite(relaxation.cap) & (unserved_rise <= slack_for_trips))
    return Survivors(
        sites=np.flatnonzero(site_survives),
        must_open=(instance.forced | (-relaxed.reduced > slack))[site_survives],
        pairs=pair_survives,
        may_go_unserved=unserved,
        unserved_cost=relaxation.cap[unserved],
    )


class LocationModel:
    """A plan that costs z in `model` costs ``offset + unit * z``."""

    def __init__(self, state: SearchState, survivors: Survivors) -> None:
        instance = state.instance
        capacities = instance.capacities
        self._instance = instance
        self._survivors = survivors
        self.sites = survivors.sites
        self._list_trips(state)

        # What every plan pays stays out of the model, where it would drown the rest.
        forced = instance.forced[self.sites]
        opening = instance.opening[self.sites]
        least = state.constraints.least
        cheapest = 0.0 if forced.all() else float(opening[~forced].min())
        self.offset = float(opening[forced].sum() + cheapest * (least - forced.sum()))
        known_cost = state.cost
        if np.isinf(known_cost):
            known_cost = self.offset + opening.sum() + self._trip_cost.sum()
        self.unit = max(known_cost - self.offset, 1e-9 * known_cost) / _SIZE or 1.0
        dearest = _DEAREST if capacities is None else _DEAREST_WITH_CAPACITIES

        def scaled(cost: Floats) -> Floats:
            return np.minimum(cost / self.unit, dearest)

        model = self.model = LinearModel()
        self._is_whole = capacities is not None and not capacities.split
        above_cheapest = np.where(forced, 0.0, opening - cheapest)
        self._y = model.add_columns(scaled(above_cheapest), low=survivors.must_open, integer=True)
        self._x = model.add_columns(scaled(self._trip_cost), integer=self._is_whole)
        self._u = model.add_columns(scaled(survivors.unserved_cost))
        self._assign_each_client()
        self._assign_only_to_open_sites()
        if cheapest > 0:
            self._charge_beyond(least, scaled(np.array([cheapest])))
        rules = state.constraints.rows.among(self.sites, np.zeros(instance.sites, bool))
        model.add_site_rows(self._y, rules)
        if capacities is not None:
            self._keep_within(capacities)

    def in_model_unit(self, cost: float) -> float:
        return (cost - self.offset) / self.unit

    def true_cost(self, model_cost: float) -> float:
        return self.offset + self.unit * model_cost

    def start(self, opened: Mask, flows: Flows | None) -> Mask:
        """Give a plan as a value for each integer column."""
        if not self._is_whole or flows is None:
            return opened[self.sites]
        site_of_client = np.full(self._instance.clients, -1)
        site_of_client[flows.client] = flows.site
        is_made = site_of_client[self._trip_client] == self.sites[self._pair_site]
        return np.append(opened[self.sites], is_made)

    def opened(self, solution: Floats) -> Mask:
        opened = np.zeros(self._instance.sites, bool)
        opened[self.sites[solution[self._y] > 0.5]] = True
        return opened

    def unserved(self, solution: Floats) -> Ints:
        """Give the clients of which some part uses no site."""
        return self._survivors.may_go_unserved[solution[self._u] > _USED]

    def whole_flows(self, solution: Floats) -> Flows | None:
        """Give HiGHS's packing, when clients may not be split."""
        if not self._is_whole:
            return None
        is_made = solution[self._x] > 0.5
        return Flows(
            client=self._trip_client[is_made],
            site=self.sites[self._pair_site[is_made]],
            share=np.ones(is_made.sum()),
            travel=self._pair_travel[is_made],
        )

    def _list_trips(self, state: SearchState) -> None:
        """Give each pair its trip, which is a column of x.

        Without capacities, a client's sites of one cost share a trip. So under a standard a client
        needs only one.
        """
        pairs = state.neighbours.pairs
        survives = self._survivors.pairs
        self._pair_site = np.searchsorted(self.sites, owners(pairs.start)[survives])
        self._pair_travel = state.neighbours.balls.distance[survives]
        self._trip_client = pairs.client[survives].astype(np.int64)
        self._trip_cost = pairs.cost[survives]
        self._pair_trip = np.arange(len(self._trip_cost))
        if state.instance.capacities is None:
            client_and_cost = self._trip_client + 1j * self._trip_cost  # sorts by both
            trips, self._pair_trip = np.unique(client_and_cost, return_inverse=True)
            self._trip_client = trips.real.astype(np.int64)
            self._trip_cost = trips.imag

    def _assign_each_client(self) -> None:
        rows = self.model.add_rows(self._instance.clients, low=1, high=1)
        self.model.add_terms(rows[self._trip_client], self._x)
        self.model.add_terms(rows[self._survivors.may_go_unserved], self._u)

    def _assign_only_to_open_sites(self) -> None:
        rows = self.model.add_rows(len(self._x), high=0)
        self.model.add_terms(rows, self._x)
        self.model.add_terms(rows[self._pair_trip], self._y[self._pair_site], -1.0)

    def _charge_beyond(self, least: int, cheapest: Floats) -> None:
        """The offset pays the cheapest opening cost for the least number of sites, but no more."""
        beyond = self.model.add_columns(cheapest, high=len(self.sites))
        row = self.model.add_rows(1, low=least, high=least)
        self.model.add_terms(row, self._y)
        self.model.add_terms(row, beyond, -1.0)

    def _keep_within(self, capacities: Capacities) -> None:
        mean_load = capacities.load.mean() or 1.0
        capacity = np.minimum(capacities.capacity[self.sites], capacities.load.sum())
        load = capacities.load[self._trip_client]
        rows = self.model.add_rows(len(self.sites), high=0)
        self.model.add_terms(rows[self._pair_site], self._x, load / mean_load)
        self.model.add_terms(rows, self._y, -capacity / mean_load)
        if capacities.minimum is not None:
            rows = self.model.add_rows(len(self.sites), low=0)
            self.model.add_terms(rows[self._pair_site], self._x, load / mean_load)
            self.model.add_terms(rows, self._y, -capacities.minimum[self.sites] / mean_load)
