"""The cheapest assignment of an instance's clients to given open sites with capacities."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, floats, owners, totals
from roadfl.base.control import Control
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.capacity import packing
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.capacity.transport import TransportProblem, TransportSolution
from roadfl.solver.model.capacities import TOLERANCE, Capacities
from roadfl.solver.model.curves import LINEAR
from roadfl.solver.model.instance import Instance

# With so few sites or pairs, all the pairs are found at once.
_FEW_SITES = 16
_FEW_PAIRS = 20_000
_FIRST_RADIUS = 1.25  # times the travel to the second nearest site
_GROWTH = 1.6  # of a radius that proves too small
_MOST_GROWTHS = 40
_TIE = 1e-4  # a trip's length counts so much beside a standard, so as only to break ties


class SplitAssignment:
    """The transportation problem of some open sites, solved on the pairs that turn out to matter.

    Each client sees the sites within a radius, and may instead pay for a trip of that radius and
    use no capacity. That is a relaxation, so once nobody chooses it no pair is missing.
    """

    def __init__(
        self, instance: Instance, opened: Mask, control: Control, *, break_ties: bool = True
    ) -> None:
        assert instance.capacities is not None
        self._instance = instance
        self._load = instance.capacities.load
        self._capacity = instance.capacities.capacity[opened]
        self._minimum = instance.capacities.min_load[opened]
        self._sites = np.flatnonzero(opened)
        self._tie_rate = 0.0
        # On any other curve, a charge for the length could outweigh a true difference in cost.
        is_step = instance.curve.saturation <= instance.curve.free_travel * TRAVEL_TOLERANCE
        if break_ties and is_step:
            self._tie_rate = _TIE / (len(self._sites) + 1) / float(instance.max_useful_travel.max())

        self._radius = self._first_radius()
        self._pose(control)
        self.solution = self._solve(control)

    def without_each(self, control: Control) -> Iterator[Flows]:
        """Close each site alone, and give the cheapest flows. The duals are a warm start."""
        duals = self.solution.capacity_duals
        must_serve = self._load[self._instance.must_serve].sum()
        for position in range(len(self._sites)):
            others = np.arange(len(self._sites)) != position
            if self._capacity[others].sum() < must_serve * (1 - TOLERANCE):
                yield self.flows(np.zeros(len(self.problem.pairs.site)))  # no flows would do
            else:
                yield self.flows(self._solve(control, opened=others, duals=duals).flow)
        self.solution = self._solve(control, duals=duals)  # on the pairs that are now known

    def _solve(
        self, control: Control, *, opened: Mask | None = None, duals: Floats | None = None
    ) -> TransportSolution:
        """Solve, and widen the radii until no pair is missing."""
        for growth in range(1, _MOST_GROWTHS + 2):
            solution = self.problem.solve(control, opened=opened, warm_duals=duals)
            duals = solution.capacity_duals
            short = (solution.flow[self._unserved_pair] > 0) & ~self.complete
            if not short.any():
                break
            growing = self._sharing_a_site_with(short)
            self._radius = np.where(growing, _GROWTH * self._radius, self._radius)
            if growth == _MOST_GROWTHS:
                self._radius = self._instance.max_useful_travel
            self._pose(control)
        return solution

    def flows(self, flow: Floats | None = None) -> Flows:
        """Give the split flows, or these others on the same pairs, as shares of each client."""
        if flow is None:
            flow = self.solution.flow
        pairs = self.problem.pairs
        used = np.flatnonzero((flow > 0) & (pairs.site < len(self._sites)))
        client = pairs.client[used]
        share = flow[used] / self._load[client]
        flows = Flows(
            client=client,
            site=self._sites[pairs.site[used]],
            share=np.where(share > 1 - TOLERANCE, 1.0, share),
            travel=self._travel[self.problem.given_position[used]],
        )
        flows = flows.only(share > TOLERANCE)
        if self._load.all():
            return flows
        return flows.joined(_to_nearest(self._instance, self._sites, self._load == 0))

    def packing(self) -> packing.PackingProblem:
        """Pose the same problem with no client split."""
        must_serve = self._instance.must_serve
        unit_cost = self.problem.pairs.unit_cost.copy()
        unit_cost[self._unserved_pair] = np.where(must_serve, np.inf, self._unserved_cost())
        return packing.PackingProblem(self.problem, unit_cost, self.solution)

    @property
    def most_spent_on_ties(self) -> float:
        """The most by which breaking ties can raise the cost of any flows."""
        return self._tie_rate * float(self._instance.max_useful_travel @ self._load)

    def _first_radius(self) -> Floats:
        instance = self._instance
        all_fit = self._capacity.sum() >= self._load.sum()
        sites = len(self._sites)
        if instance.has_minimum_flows:  # a site may then need a client from anywhere
            return instance.max_useful_travel
        if sites <= _FEW_SITES or instance.clients * sites <= _FEW_PAIRS or not all_fit:
            return instance.max_useful_travel
        first, second = instance.trips.two_nearest(self._sites)[0].T
        radius = _FIRST_RADIUS * np.where(np.isfinite(second), second, first)
        finite = radius[np.isfinite(radius)]
        usual = float(finite.mean()) if finite.any() else np.inf
        return floats(np.maximum(radius, usual))

    def _pose(self, control: Control) -> None:
        instance = self._instance
        radius = np.minimum(self._radius, instance.max_useful_travel)
        balls = instance.trips.balls(self._sites, np.arange(instance.clients), radius, control)
        client = balls.target.astype(np.int64)
        sees_every_site = np.bincount(client, minlength=instance.clients) == len(self._sites)
        self.complete = (radius >= instance.max_useful_travel) | sees_every_site
        self._travel = balls.distance

        unit_cost = self._unit_cost(balls.distance)
        beyond_radius = self._unit_cost(radius)
        # Dearer than any chain of moves that would fit a client in.
        dearest = max(unit_cost.max(initial=0.0), beyond_radius[~self.complete].max(initial=0.0))
        unserved_cost = self._unserved_cost()
        dearest = max(dearest, unserved_cost[np.isfinite(unserved_cost)].max(initial=0.0))
        last_resort = 2 * (len(self._sites) + 1) * (dearest or 1.0)
        unserved_cost = np.minimum(unserved_cost, last_resort)
        self.problem = TransportProblem(
            site_start=balls.start,
            client=client,
            unit_cost=unit_cost,
            unserved_cost=np.where(self.complete, unserved_cost, beyond_radius),
            load=self._load,
            capacity=self._capacity,
            minimum=self._minimum,
        )
        self._unserved_pair = self.problem.pairs.start[1:] - 1

    def _unit_cost(self, travel: Floats) -> Floats:
        """Weights are in proportion to loads, so a unit of load pays the curve itself."""
        return self._instance.curve(travel) + self._tie_rate * travel

    def _unserved_cost(self) -> Floats:
        instance = self._instance
        return np.where(
            instance.must_serve, np.inf, instance.unserved_penalty / instance.positive_weight
        )

    def _sharing_a_site_with(self, clients: Mask) -> Mask:
        pairs = self.problem.pairs
        crowded = np.zeros(len(self._sites) + 1, bool)
        crowded[pairs.site[clients[pairs.client]]] = True
        crowded[-1] = False
        sharing = clients.copy()
        sharing[pairs.client[crowded[pairs.site]]] = True
        return sharing


def assign(instance: Instance, opened: Mask, control: Control, split: bool | None = None) -> Flows:
    """Give the cheapest flows to these sites. Demand that finds no room is left out.

    Where clients may not be split, these are the best flows that a local search finds. If it
    leaves someone out, that proves nothing. Flows that miss a minimum mean that none meet them all.
    """
    assert instance.capacities is not None
    if (flows := nearest_if_they_fit(instance, opened)) is not None:
        return flows
    assignment = SplitAssignment(instance, opened, control)
    if np.isinf(assignment.solution.cost):
        return assign(without_minimum(instance), opened, control, split)
    if instance.capacities.split if split is None else split:
        return assignment.flows()
    return assignment.flows(assignment.packing().local_search())


def without_minimum(instance: Instance) -> Instance:
    if instance.capacities is None or instance.capacities.minimum is None:
        return instance
    return replace(instance, capacities=replace(instance.capacities, minimum=None))


def nearest_if_they_fit(instance: Instance, opened: Mask) -> Flows | None:
    """Send everyone to the nearest site, unless that puts one over its capacity."""
    flows = _to_nearest(instance, np.flatnonzero(opened), np.ones(instance.clients, bool))
    return flows if flows.fit(instance, opened) else None


def _to_nearest(instance: Instance, sites: Ints, clients: Mask) -> Flows:
    opened = np.zeros(instance.sites, bool)
    opened[sites] = True
    travel, site = instance.assign(opened)
    near = np.flatnonzero(clients & (travel <= instance.max_useful_travel * TRAVEL_TOLERANCE))
    return Flows(near, site[near], np.ones(len(near)), travel[near])


def with_the_rest(instance: Instance, opened: Mask, flows: Flows, control: Control) -> Flows:
    """Send those who are beyond a standard, or found no room within it, wherever there is room."""
    capacities = instance.capacities
    assert capacities is not None
    left = flows.left(instance.clients)
    rest = np.flatnonzero(left)
    loads = totals(flows.site, flows.share * capacities.load[flows.client], instance.sites)
    room = np.maximum(capacities.capacity - loads, 0.0)
    with_room = opened & (room > TOLERANCE * capacities.load.sum())
    if not len(rest) or not with_room.any():
        return flows

    load = (left * capacities.load)[rest]
    beyond_any_chain = 2 * (int(with_room.sum()) + 1) * instance.trips.longest
    others = replace(
        instance,
        trips=instance.trips.gathered(rest, rest[:0]),
        weight=load,
        max_travel=instance.max_travel_of(rest),
        curve=LINEAR,
        capacities=Capacities(room, load, capacities.split),
        max_client_cost=load * beyond_any_chain,
    )
    more = assign(others, with_room, control)
    client = rest[more.client]
    return flows.joined(replace(more, client=client, share=more.share * left[client]))


def marginal_savings(instance: Instance, opened: Mask, control: Control) -> Floats:
    """Give what one more unit of capacity at each site saves, if demand may be split."""
    assert instance.capacities is not None
    savings = np.zeros(instance.sites)
    if nearest_if_they_fit(instance, opened) is not None:
        return savings
    assignment = SplitAssignment(instance, opened, control, break_ties=False)
    problem = assignment.problem
    solution = assignment.solution
    if np.isinf(solution.cost):
        return marginal_savings(without_minimum(instance), opened, control)
    unit_savings = problem.marginal_savings(solution)
    rounding = TOLERANCE * problem.pairs.unit_cost[solution.flow > 0].max()
    weight_per_load = instance.weight.sum() / instance.capacities.load.sum()
    savings[opened] = np.where(unit_savings > rounding, unit_savings * weight_per_load, 0.0)
    return savings


def transport_prices(instance: Instance, flows: Flows, savings: Floats) -> Floats:
    """Give the prices that prove the cheapest split flows to be so, from `marginal_savings`."""
    assert instance.capacities is not None
    paid = instance.weight[flows.client] * instance.curve(flows.travel)
    for_capacity = savings[flows.site] * instance.capacities.load[flows.client]
    prices = instance.unserved_penalty.copy()
    np.minimum.at(prices, flows.client, paid + for_capacity)
    return prices


def pairs_within(instance: Instance, opened: Mask, control: Control) -> Flows:
    """Give every trip that a client may make to these sites, with no demand on it."""
    sites = np.flatnonzero(opened)
    balls = instance.trips.balls(
        sites, np.arange(instance.clients), instance.max_useful_travel, control
    )
    return Flows(
        client=balls.target.astype(np.int64),
        site=sites[owners(balls.start)],
        share=np.zeros(len(balls.target)),
        travel=balls.distance,
    )
