"""The value and the bound of a plan whose clients pool their sites: fleets, backup and markets.

A client that is supplied u loses L(u), which is convex. For any price p, let a site that supplies a
be offered h(a) = a * max over u >= a of (p - L(u)) / u. Then L(a1 + a2 + ...) >= p - sum of h(a),
so the prices less the offers to the best choice of sites bound the loss.

Like recompute.py, this shares no code with the solver.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from roadfl.store.distances import Array
from roadfl.store.recompute import Block, Saved, best_choice
from roadfl.store.reprove import is_infeasible

_SIZE = 1e4  # of all demand in HiGHS, whose tolerances are absolute
_TINY = 1e-8  # HiGHS would drop a smaller coefficient
_MOST_MODELS = 500


@dataclass(frozen=True, kw_only=True)
class Pool:
    """``saved`` has the clients, their prices, the allowed sites and the rules."""

    saved: Saved
    reach: Array  # of each client
    least: Array  # units at each site, if it is open
    most: Array
    fleet: int | None = None  # the units in all, if a site may hold several
    loss_by_level: Array | None = None  # the last holds for any more; None for a market

    # Of a market.
    decay: Callable[[Array], Array] | None = None
    attraction: Array | None = None
    rival_node: Array | None = None
    rival_attraction: Array | None = None

    def blocks(self, sites: Array) -> Iterator[Block]:
        """Give what one unit at each of these sites supplies to each client."""
        for block in self._travel.trips(sites, self.reach):
            is_near = np.isfinite(block.cost)
            supply = 1.0 * is_near
            if self.decay is not None and self.attraction is not None:
                supply *= self.decay(np.where(is_near, block.cost, 0.0))
                supply *= self.attraction[block.sites]
            yield block._replace(cost=supply)

    def supply(self, units: Array) -> Array:
        total = np.zeros(len(self.reach))
        for block in self.blocks(np.flatnonzero(units)):
            total[block.clients] += block.cost @ units[block.sites]
        return total

    @cached_property
    def rivals(self) -> Array:
        if self.rival_node is None or not len(self.rival_node):
            return np.zeros(len(self.reach))
        theirs = replace(
            self,
            saved=replace(self.saved, site_node=self.rival_node),
            attraction=self.rival_attraction,
        )
        return theirs.supply(np.ones(len(self.rival_node)))

    def share_lost(self, supply: Array, clients: Any = slice(None)) -> Array:
        """Give what these clients lose. The supply may have a column for each of several cases."""
        if self.loss_by_level is not None:
            level = np.minimum(np.rint(supply), len(self.loss_by_level) - 1)
            return np.asarray(self.loss_by_level[level.astype(int)])
        rivals = self.rivals[clients].reshape(-1, *[1] * (supply.ndim - 1))
        return np.asarray(
            np.divide(rivals, rivals + supply, out=np.ones(supply.shape), where=supply > 0)
        )

    def share_kept(self, units: Array) -> Array:
        return 1 - np.minimum(self.share_lost(self.supply(units)), 1.0)

    @cached_property
    def fixed(self) -> Array:
        """The units that every plan has."""
        return np.where(self.saved.forced, self.least, 0)

    @cached_property
    def base(self) -> Array:
        return self.supply(self.fixed)

    @cached_property
    def base_loss(self) -> Array:
        """What each client loses with no further unit."""
        return np.asarray(self.saved.weight * self.share_lost(self.base))

    @cached_property
    def _travel(self) -> Saved:
        ones = np.ones(len(self.reach))
        return replace(self.saved, weight=ones, loss=None, stretch=None, limit=self.reach)


def price_bound(pool: Pool) -> tuple[float, Array]:
    """Return the least loss that the prices prove, and what a further unit adds at each site."""
    saved = pool.saved
    # No plan loses more than its clients' weights, so higher prices could only add rounding.
    prices = np.clip(saved.prices, 0.0, np.minimum(pool.base_loss, 1e6 * saved.weight.sum()))
    offers = _offers(pool, prices) * (1 + (len(prices) + 64) * np.finfo(float).eps)
    if pool.fleet is None:
        return best_choice(saved, prices, np.where(saved.forced, 0.0, -offers[:, 0]))
    return _best_fleet(pool, prices, offers)


def _offers(pool: Pool, prices: Array) -> Array:
    """Add up each site's offers, with a column for each number of further units, from 1."""
    room = pool.most - pool.fixed
    sizes = 1
    if pool.loss_by_level is not None and pool.fleet is not None:
        sizes = int(np.clip(room.max(), 1, len(pool.loss_by_level)))  # more are offered the same
    offers = np.zeros((len(room), sizes))
    sites = np.flatnonzero(room > 0)
    for block in pool.blocks(sites[np.argsort(pool.saved.site_node[sites])]):
        price = prices[block.clients, None]
        if pool.loss_by_level is None:
            offers[block.sites, 0] += _market_offers(pool, block, price).sum(axis=0)
            continue
        units = np.arange(1, len(pool.loss_by_level) + 1)
        lost = pool.share_lost(pool.base[block.clients, None] + units)
        per_unit = np.maximum(price - pool.saved.weight[block.clients, None] * lost, 0.0) / units
        best_from_here = np.maximum.accumulate(per_unit[:, ::-1], axis=1)[:, ::-1]
        offers[block.sites] += block.cost.T @ (units * best_from_here)[:, :sizes]
    return offers


def _market_offers(pool: Pool, block: Block, price: Array) -> Array:
    """With s = base + rivals, the further supply u loses ``base_loss * s / (s + u)``."""
    held = (pool.base + pool.rivals)[block.clients, None]
    at_stake = pool.base_loss[block.clients, None]
    supply = block.cost
    part = np.divide(price, at_stake, out=np.zeros(price.shape), where=at_stake > 0)
    root = np.sqrt(1 - part)
    rest = part / (1 + root)  # 1 - root
    is_past_tangent = supply * rest >= held * root
    nothing = np.zeros(supply.shape)
    lost = np.divide(held, held + supply, out=nothing + 1, where=supply > 0)
    along = np.divide(supply * rest**2, held, out=nothing, where=~is_past_tangent)
    return np.asarray(np.where(is_past_tangent, price - at_stake * lost, at_stake * along).clip(0))


def _best_fleet(pool: Pool, prices: Array, offers: Array) -> tuple[float, Array]:
    """Charge for each unit in place of counting them. Any charge of at least 0 gives a bound."""
    assert pool.fleet is not None
    saved = pool.saved
    further = pool.fleet - int(pool.fixed.sum())
    row_charge, refunds = saved.optional_rows.relaxed()
    room = pool.most - pool.fixed
    fewest = np.where(saved.forced, 1, pool.least)
    # Beyond the last column more units are offered no more, so only the fewest of them matter.
    units = np.maximum(np.arange(1, offers.shape[1] + 1), fewest[:, None])
    offered = np.take_along_axis(offers, np.minimum(units, offers.shape[1]) - 1, axis=1)
    net = np.where(units <= room[:, None], offered - row_charge[:, None], -np.inf)

    def takes_too_many(charge: float) -> bool:
        gain = net - charge * units
        best = units[np.arange(len(units)), gain.argmax(axis=1)]
        return bool(best[gain.max(axis=1) > 0].sum() > further)

    low = 0.0
    high = max(float(net.max()), 0.0)
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if takes_too_many(middle) else (low, middle)
    gain = (net - high * units).max(axis=1)
    terms = [prices, -np.maximum(gain, 0.0), -refunds, [-high * further]]
    bound = math.fsum(np.concatenate(terms))
    return bound if math.isfinite(bound) else -np.inf, np.maximum(-gain, 0.0)


def no_plan_loses(pool: Pool, bound: float, penalty: Array, *, most: float) -> bool:
    """Have HiGHS confirm that no plan loses ``most`` or less.

    Each client's loss lies above some lines. With levels those are all the chords. In a market they
    are tangents, and more are added at each plan that the lines so far cannot rule out.
    """
    saved = pool.saved
    slack = most - bound + 1e-9 * saved.weight.sum()
    sites = np.flatnonzero((penalty <= slack) & (pool.most > pool.fixed))
    if np.isnan(slack) or np.isnan(penalty).any():
        return False
    model = _Model(pool, sites, most)
    if pool.loss_by_level is not None:
        model.add_chords()
        return is_infeasible(model.solve())

    model.add_tangents(saved.prices)
    for _ in range(_MOST_MODELS):
        found = model.solve()
        if is_infeasible(found):
            return True
        if found.x is None:
            return False
        chosen = np.rint(found.x[: len(sites)])
        further = model.supply @ chosen
        lost = saved.weight * pool.share_lost(pool.base + further)
        if lost.sum() <= most:
            return False
        total = pool.base + pool.rivals + further
        share_of_further = np.divide(further, total, out=np.zeros(len(total)), where=total > 0)
        model.add_tangents(lost * (1 + share_of_further))
        model.rule_out(chosen)
    return False


class _Model:
    """Its columns: whether each site is used, its further units, and each client's share lost."""

    def __init__(self, pool: Pool, sites: Array, most: float) -> None:
        saved = pool.saved
        self._pool = pool
        self._sites = sites
        self.supply = _supply_matrix(pool, sites)
        clients = len(saved.weight)
        columns = 2 * len(sites) + clients
        self._used = sparse.eye_array(len(sites), columns, format="csr")
        self._units = sparse.eye_array(len(sites), columns, k=len(sites), format="csr")
        self._lost = sparse.eye_array(clients, columns, k=2 * len(sites), format="csr")

        room = (pool.most - pool.fixed)[sites]
        fewest = np.where(saved.forced, 1, pool.least)[sites]
        self._upper = np.concatenate([np.ones(len(sites)), room, np.ones(clients)])
        scale = _SIZE / saved.weight.sum()
        self._objective = (scale * saved.weight) @ self._lost
        rows = saved.optional_rows
        self._rules = [
            LinearConstraint(self._objective[None, :], ub=scale * most),
            LinearConstraint(self._units - sparse.diags_array(1.0 * room) @ self._used, ub=0),
            LinearConstraint(self._units - sparse.diags_array(1.0 * fewest) @ self._used, lb=0),
            rows.for_highs(sites, columns),
        ]
        if pool.fleet is not None:
            further = pool.fleet - pool.fixed.sum()
            self._rules.append(LinearConstraint(self._units.sum(axis=0)[None, :], further, further))

    def solve(self) -> Any:
        whole = np.arange(len(self._upper)) < 2 * len(self._sites)
        return milp(
            self._objective,
            constraints=self._rules,
            integrality=whole,
            bounds=Bounds(0, self._upper),
        )

    def add_chords(self) -> None:
        pool = self._pool
        further = self.supply @ self._units
        most = self.supply @ self._upper[len(self._sites) : 2 * len(self._sites)]
        if pool.fleet is not None:
            most = np.minimum(most, pool.fleet)
        assert pool.loss_by_level is not None
        for units in range(min(int(most.max(initial=0)) + 1, len(pool.loss_by_level))):
            now = pool.share_lost(pool.base + units)
            if (uncovered := np.isinf(now)).any():
                self._rules.append(LinearConstraint(further[uncovered], lb=units + 1))
            clients = np.flatnonzero(~uncovered & (units <= most) & (now > 0))
            fall = now[clients] - pool.share_lost(pool.base[clients] + units + 1)
            clients, fall = clients[fall > _TINY], fall[fall > _TINY]
            line = self._lost[clients] + sparse.diags_array(fall) @ further[clients]
            self._rules.append(LinearConstraint(line, lb=now[clients] + fall * units))

    def add_tangents(self, prices: Array) -> None:
        pool = self._pool
        weight = pool.saved.weight
        prices = np.clip(prices, 0.0, pool.base_loss)
        everyone = np.arange(len(weight))
        block = Block(sites=self._sites, clients=everyone, cost=self.supply.toarray())
        offers = _market_offers(pool, block, prices[:, None]) / weight[:, None]
        granted = np.where(offers > _TINY, 0.0, offers)
        line = self._lost + sparse.csr_array(offers - granted) @ self._units
        self._rules.append(LinearConstraint(line, lb=prices / weight - granted.sum(axis=1)))

    def rule_out(self, chosen: Array) -> None:
        """Forbid one choice of sites, which is known to lose too much."""
        differs = (1 - 2 * chosen) @ self._used
        self._rules.append(LinearConstraint(differs[None, :], lb=1 - chosen.sum()))


def _supply_matrix(pool: Pool, sites: Array) -> Any:
    rows = [np.empty(0, int)]
    columns = [np.empty(0, int)]
    values = [np.empty(0)]
    for block in pool.blocks(sites):
        row, column = np.nonzero(block.cost)
        rows.append(block.clients[row])
        columns.append(np.searchsorted(sites, block.sites)[column])
        values.append(block.cost[row, column])
    cells = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), cells), (len(pool.reach), len(sites)))
