"""Adding, dropping and swapping sites with capacities. Each move is a transportation problem."""

from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.control import TimeUp
from roadfl.solver.capacity.transport import TransportProblem
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.relaxation import Relaxation
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.search.state import SearchState

_RADIUS = 1.3  # a client sees the core within this times its reach
_TOKEN_LOAD = 1e-8  # of the mean load
_BEYOND = 2.0  # times that radius: the trip supposed of a client who finds no room within it
_PARTNERS = 3  # that are tried in each open site's place before the moves are ranked again
_MOVES_AT_ONCE = 6  # on as many threads as there are; the best of them is made
_MOST_SWEEPS = 100
_MARGIN = 0.8  # of epsilon, since the costs here are estimates
_NO_SITE = -1


class _Move(NamedTuple):
    """Positions in the core, or `_NO_SITE`."""

    opens: int
    closes: int

    @property
    def sites(self) -> set[int]:
        return set(self) - {_NO_SITE}


class Neighbourhood:
    """The plans among a core of sites. Their costs are estimates, which are checked later."""

    def __init__(self, state: SearchState, core: Mask) -> None:
        instance = state.instance
        assert instance.capacities is not None
        self._instance = instance
        self._state = state
        self._sites = np.flatnonzero(core)
        self._opening = instance.opening[core]
        self._duals = np.zeros(len(self._sites))  # of the last plan that was kept

        reach = np.maximum(
            instance.radius_for_prices(state.ascent.prices), instance.assign(core).travel
        )
        radius = np.minimum(
            _RADIUS * np.maximum(reach, np.median(reach)), instance.max_useful_travel
        )
        if instance.has_minimum_flows:  # a site may then need a client from anywhere
            radius = instance.max_useful_travel
        everyone = np.arange(instance.clients)
        balls = instance.trips.balls(self._sites, everyone, radius, state.control)
        cost = instance.weight[balls.target] * instance.curve(balls.distance)

        stranded = (radius >= instance.max_useful_travel) & instance.must_serve
        all_trips = instance.weight.sum() * instance.curve(radius).mean()
        prohibitive = 1 + self._opening.max() + all_trips
        unserved = instance.weight * instance.curve(_BEYOND * radius) + stranded * prohibitive
        unserved = np.minimum(unserved, instance.max_client_cost)

        # Costs are for a unit of load, so a client of no weight must have a little.
        load = np.maximum(instance.capacities.load, _TOKEN_LOAD * instance.capacities.load.mean())
        capacity = instance.capacities.capacity[core]
        self._transport = TransportProblem(
            site_start=balls.start,
            client=balls.target.astype(np.int64),
            unit_cost=cost / load[balls.target],
            unserved_cost=unserved / load,
            load=load,
            capacity=capacity,
            minimum=instance.capacities.min_load[core],
        )
        self._relaxation = Relaxation(
            pairs=Pairs(balls.start, balls.target, cost),
            opening=self._opening,
            forced=np.zeros(len(self._sites), bool),
            constraints=SiteConstraints.none(len(self._sites)),
            floor=np.zeros(instance.clients),
            cap=unserved,
            capacities=Capacities(capacity, load, split=True, minimum=self._transport.minimum),
        )

    def cost(self, opened: Mask) -> float:
        return self._solve(opened, np.inf)[0]

    def improved(self, opened: Mask) -> Mask:
        """Make moves that gain, the most promising first, until none is left or needed."""
        cost, self._duals = self._solve(opened, np.inf)
        control = self._state.control
        failed: set[_Move] = set()
        for _ in range(_MOST_SWEEPS):
            waiting = self._promising_moves(opened, failed)
            has_gained = False
            while waiting:
                if self._state.would_do(cost, _MARGIN) or control.seconds_left <= 0:
                    return opened
                batch = waiting[:_MOVES_AT_ONCE]
                plans = [self._after(opened, move) for move in batch]
                try:
                    results = control.map(partial(self._solve, cutoff=cost), plans)
                except TimeUp:
                    return opened
                costs = np.array([trial_cost for trial_cost, _ in results])
                gains = costs < cost * (1 - 1e-9)
                failed.update(compress(batch, ~gains))
                waiting = [*compress(batch, gains), *waiting[len(batch) :]]
                if gains.any():
                    best = int(costs.argmin())
                    opened = plans[best]
                    cost, self._duals = results[best]
                    waiting = [move for move in waiting if not move.sites & batch[best].sites]
                    has_gained = True
            if not has_gained:
                break
        return opened

    def _after(self, opened: Mask, move: _Move) -> Mask:
        moved = opened.copy()
        moved[self._sites[list(move.sites)]] ^= True
        return moved

    def _solve(self, opened: Mask, cutoff: float) -> tuple[float, Floats]:
        """Give a plan's cost, or infinity if that is over the cutoff, and its capacity duals."""
        allowed = self._instance.constraints.admits(opened)
        if not allowed and cutoff < np.inf:
            return np.inf, self._duals
        opening = float(self._instance.opening[opened].sum())
        solution = self._transport.solve(
            self._state.control,
            opened=opened[self._sites],
            warm_duals=self._duals,
            cutoff=cutoff - opening,
        )
        return opening + solution.cost if allowed else np.inf, solution.capacity_duals

    def _promising_moves(self, opened: Mask, failed: set[_Move]) -> list[_Move]:
        """List the moves by the change in cost that the present duals foresee, best first.

        A client pays its trip and its site's dual. Closing a site costs what its clients then pay
        more, and its dual times its limit, and saves its opening cost. Opening one costs its
        opening cost, and saves what the clients would offer it at what they now pay.
        """
        is_open = opened[self._sites]
        movable = np.flatnonzero((opened & ~self._instance.forced)[self._sites]).tolist()
        site, price, second_price = self._two_cheapest(is_open)
        limit = np.where(self._duals > 0, self._transport.capacity, self._transport.minimum)
        capacity_value = self._duals * np.where(is_open, limit, 0.0)
        clients_lose = totals(site, second_price - price, len(is_open) + 1)[:-1]  # less unserved
        closing_change = clients_lose + capacity_value - self._opening

        found = [(closing_change[closes], _Move(_NO_SITE, closes)) for closes in movable]
        for closes in (_NO_SITE, *movable):
            if self._state.control.seconds_left <= 0:
                return []
            prices = np.where(site == closes, second_price, price)
            change = self._opening - self._relaxation.offers(prices)
            if closes != _NO_SITE:
                change += closing_change[closes]
            closed = np.flatnonzero(~is_open & self._may_open(opened, closes))
            ranked = (_Move(opens, closes) for opens in closed[np.argsort(change[closed])].tolist())
            untried = [move for move in ranked if move not in failed]
            found += [(change[move.opens], move) for move in untried[:_PARTNERS]]
        return [move for change, move in sorted(found) if change < 0 and move not in failed]

    def _may_open(self, opened: Mask, closes: int) -> Mask:
        """Mark the core sites that the other rules on sites allow in place of this one."""
        without = opened.copy()
        if closes != _NO_SITE:
            without[self._sites[closes]] = False
        return self._instance.site_rows.hold_with_each(without)[self._sites]

    def _two_cheapest(self, is_open: Mask) -> tuple[Ints, Floats, Floats]:
        """Give each client's cheapest site, what it pays there, and what it pays without that."""
        pairs, load = self._transport.pairs, self._transport.load
        unit_cost = self._transport.costs_with_duals(is_open, self._duals)
        least = np.minimum.reduceat(unit_cost, pairs.start[:-1])
        site = np.empty(len(load), np.int64)
        cheapest = unit_cost == least[pairs.client]
        site[pairs.client[cheapest]] = pairs.site[cheapest]
        is_real = pairs.site < len(is_open)  # going unserved is always open
        unit_cost[is_real & (pairs.site == site[pairs.client])] = np.inf
        second = np.minimum.reduceat(unit_cost, pairs.start[:-1])
        return site, least * load, second * load
