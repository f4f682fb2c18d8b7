"""A saved plan's cost and bound, computed again with SciPy alone.

This file must stay independent: it imports nothing from the solver, and shares no code with it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from roadfl.store.client_rules import ClientRules, best_offer
from roadfl.store.distances import Array, Junctions, TravelMatrix, from_site, parts, without_chains
from roadfl.store.site_rows import BUDGET, COUNT, SiteRows

_CELLS = 20_000_000  # distances held at once
_BLOCK_SITES = 32  # a block of costs stays in the cache
_BLOCK_CLIENTS = 1024
_MANY_SITES = 4096  # beyond this, a rough first pass pays
_ROUGH_RUN = 8  # the sites that such a pass searches from together
_BUDGET_TOLERANCE = 1 + 1e-12
_LAST_EXPONENT = 650.0
_EPS = float(np.finfo(float).eps)


class Knots(NamedTuple):
    """The share of a client's demand that a trip loses, as a piecewise linear curve."""

    travel: Array
    lost: Array

    def at(self, travel: Array) -> Array:
        return np.asarray(np.interp(travel, self.travel, self.lost))


class Block(NamedTuple):
    """The costs of some trips, with a row for each client and a column for each site."""

    sites: Array
    clients: Array
    cost: Array


@dataclass(frozen=True, kw_only=True)
class Saved:
    """A problem of least cost, for the clients that some site can serve."""

    graph: Any  # from sites towards clients
    loss: Knots | None  # None if a trip costs its length

    client_node: Array
    weight: Array
    prices: Array
    limit: Array  # of each client's travel
    load: Array  # what it takes of a site's capacity
    split: bool

    site_node: Array  # of the allowed sites
    opening: Array
    forced: Array
    outlay: Array  # what each takes from the budget
    capacity: Array  # infinite for no limit

    count: int | None  # of open sites, the forced ones included
    budget: float
    other_rows: SiteRows | None = None  # the rules on sites, beside the count and the budget
    client_rules: ClientRules | None = None
    # Where clients have their own standards, each trip is made so many times longer for the loss.
    stretch: Array | None = None
    kappa: float | None = None  # if a trip costs (exp(kappa * length) - 1) / kappa

    @property
    def capacitated(self) -> bool:
        return bool(np.isfinite(self.capacity).any())

    @property
    def unserved_penalty(self) -> Array:
        """What each client costs when it goes to no site; infinite if it must be served."""
        must_serve = np.isfinite(self.limit) | (self.loss is None)
        return np.where(must_serve, np.inf, self.weight)

    @property
    def useful_prices(self) -> Array:
        """The prices, kept from 0 to the cost of no site. No price outside that proves more."""
        return np.asarray(np.clip(self.prices, 0.0, self.unserved_penalty))

    @cached_property
    def rows(self) -> SiteRows:
        """Every rule on sites: the count, the budget, and then the others."""
        count = SiteRows.single(
            np.ones(len(self.outlay)),
            low=0 if self.count is None else self.count,
            high=np.inf if self.count is None else self.count,
        )
        budget = SiteRows.single(self.outlay, high=self.budget * _BUDGET_TOLERANCE)
        others = [] if self.other_rows is None else [self.other_rows]
        return SiteRows.stacked([count, budget, *others])

    @cached_property
    def optional_rows(self) -> SiteRows:
        """What the rules leave for the sites that are not forced, with the count made tight."""
        rows = self.rows.beside(self.forced)
        spent = np.cumsum(np.sort(self.outlay[~self.forced]))
        affordable = (spent <= rows.high[BUDGET]).sum()
        least = self._fewest_to_serve() if self.count is None else rows.low[COUNT]
        return rows.with_limits(COUNT, low=least, high=min(rows.high[COUNT], affordable))

    @property
    def new_sites(self) -> tuple[int, int]:
        """The fewest and the most sites that can open beside the forced ones."""
        rows = self.optional_rows
        return int(rows.low[COUNT]), int(rows.high[COUNT])

    def _fewest_to_serve(self) -> int:
        """Count the sites that it takes, beside the forced ones, to reach and to hold everyone."""
        must_serve = np.isinf(self.unserved_penalty)
        client_part, site_part = parts(self.graph)
        parts_without_site = np.setdiff1d(
            client_part[self.client_node[must_serve]], site_part[self.site_node[self.forced]]
        )
        largest_first = np.sort(self.capacity[~self.forced])[::-1]
        held = np.cumsum(np.append(self.capacity[self.forced].sum(), largest_first))
        to_hold_all = int((held < self.load[must_serve].sum() * (1 - 1e-9)).sum())
        to_have_one = 0 if self.forced.any() else 1
        return max(len(parts_without_site), to_hold_all, to_have_one)

    def trip_costs(self, travel: Array, clients: Array) -> Array:
        """Give the cost of these trips, a row for each client; infinite for one not allowed."""
        barred = travel > np.minimum(self.limit[clients, None], 1e300)
        travel = travel.copy()
        travel[barred] = 0.0
        if self.stretch is not None:
            travel *= self.stretch[clients, None]
        if self.kappa is not None:  # a lower cost for a very long trip only weakens a bound
            travel = np.expm1(np.minimum(self.kappa * travel, _LAST_EXPONENT)) / self.kappa
        cost: Array = travel if self.loss is None else self.loss.at(travel)
        cost *= self.weight[clients, None]
        cost[barred] = np.inf
        return cost

    def travel_from(self, site: int) -> Array:
        return from_site(self.graph, self.site_node[site], self.client_node, np.inf)

    @cached_property
    def _junctions(self) -> Junctions:
        return without_chains(self.graph, self.site_node)

    def trips(self, sites: Array, reach: Array, run: int = 1) -> Iterator[Block]:
        """Give blocks of costs, with every pair that is within its client's reach.

        A ``run`` of sites can be searched together, which gives each the least cost of any.
        """
        if isinstance(self.graph, TravelMatrix):
            yield from self._trips_from_matrix(sites)
            return
        junctions = self._junctions
        ends = junctions.ends[:, self.client_node]
        ways = junctions.ways[:, self.client_node]
        reach = np.minimum(reach, self.limit)
        radius = reach.max(initial=0.0)
        batch_size = int(np.clip(_CELLS // junctions.graph.shape[0], 1, _BLOCK_SITES)) * run
        for first in range(0, len(sites), batch_size):
            batch = sites[first : first + batch_size]
            nodes = junctions.number[self.site_node[batch]]
            travel = _search(junctions.graph, nodes, radius=radius, run=run)
            near = np.flatnonzero((travel.min(axis=0)[ends] + ways).min(axis=0) <= reach)
            travel = np.ascontiguousarray(travel.T)
            for clients in _chunks(near, _BLOCK_CLIENTS):
                by_first_end = travel[ends[0, clients]] + ways[0, clients, None]
                by_second_end = travel[ends[1, clients]] + ways[1, clients, None]
                cost = self.trip_costs(np.minimum(by_first_end, by_second_end), clients)
                if run > 1:
                    cost = np.repeat(cost, run, axis=1)[:, : len(batch)]
                yield Block(sites=batch, clients=clients, cost=cost)

    def _trips_from_matrix(self, sites: Array) -> Iterator[Block]:
        everyone = np.arange(len(self.client_node))
        for site in sites:
            travel = from_site(self.graph, self.site_node[site], self.client_node, np.inf)
            cost = self.trip_costs(travel[:, None], everyone)
            yield Block(sites=np.array([site]), clients=everyone, cost=cost)


def _chunks(items: Array, size: int) -> list[Array]:
    return np.split(items, range(size, len(items), size))


def _search(graph: Any, nodes: Array, *, radius: float, run: int) -> Array:
    """Give a row of distances for each run of these nodes, from the nearest node of the run."""
    if run == 1:
        return np.asarray(dijkstra(graph, indices=nodes, limit=radius))
    sources = map(np.unique, _chunks(nodes, run))
    return np.array([dijkstra(graph, indices=own, limit=radius, min_only=True) for own in sources])


def _offers(saved: Saved, prices: Array, *, rough: bool) -> Array:
    """Add up each site's offers. A client offers its price less its trip, if that is positive.

    A ``rough`` offer may be too high, but only where that still leaves the site unpaid.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reach = np.where(prices > 0, prices / saved.weight, -1.0)
    if saved.loss is not None:  # beyond the first knot that loses as much, nobody offers anything
        reach = np.append(saved.loss.travel, np.inf)[np.searchsorted(saved.loss.lost, reach)]
    if saved.kappa is not None:
        exponent = np.log1p(saved.kappa * np.maximum(reach, 0.0))
        reach = np.where(exponent < _LAST_EXPONENT, exponent / saved.kappa, np.inf)
    if saved.capacitated:
        return _offers_with_room(saved, prices, reach)
    offers = np.zeros(len(saved.opening))
    sites = np.argsort(saved.site_node)
    for run in (_ROUGH_RUN, 1) if rough else (1,):
        offers[sites] = 0.0
        for block in saved.trips(sites, reach * (1 + 1e-9), run):
            gains = np.maximum(prices[block.clients, None] - block.cost, 0.0)
            offers[block.sites] += gains.sum(axis=0)
        may_open = (offers > saved.opening) | saved.forced
        sites = sites[may_open[sites]]
    return offers


def _offers_with_room(saved: Saved, prices: Array, reach: Array) -> Array:
    """Return the offers when each site takes no more than its capacity."""
    offers = np.zeros(len(saved.opening))
    blocks = saved.trips(np.argsort(saved.site_node), reach * (1 + 1e-9))
    for sites, of_these_sites in groupby(blocks, lambda block: tuple(block.sites)):
        _, row_blocks, cost_blocks = zip(*of_these_sites, strict=True)
        rows = np.concatenate(row_blocks)
        gains = prices[rows, None] - np.concatenate(cost_blocks)
        load = saved.load[rows]
        for site, gain in zip(sites, gains.T, strict=True):
            offering = gain > 0
            offers[site] = _knapsack(gain[offering], load[offering], saved.capacity[site])
    return offers


def _knapsack(gain: Array, load: Array, capacity: float) -> float:
    """Return the most gain that fits in the capacity, when a part of a client may be taken."""
    free_gain = gain[load == 0].sum()
    gain = gain[load > 0]
    load = load[load > 0]
    with np.errstate(over="raise"):  # infinite ratios could not be put in order
        order = np.argsort(-gain / load)
    held = np.append(0.0, np.cumsum(load[order]))
    gained = np.append(0.0, np.cumsum(gain[order]))
    return float(free_gain + np.interp(min(capacity, held[-1]), held, gained))


def _reduced_costs(saved: Saved, prices: Array) -> Array:
    """Return each site's opening cost less its offers, rounded down."""

    def rounded_down(offers: Array) -> Array:
        # An offer adds up at most one positive term a client, which bounds its relative error.
        error = (len(prices) + 8) * _EPS
        return saved.opening * (1 - 4 * _EPS) - offers * (1 + error)

    has_rules = saved.count is not None or saved.budget < np.inf or saved.other_rows is not None
    on_roads = not isinstance(saved.graph, TravelMatrix)
    if on_roads and not has_rules and len(saved.opening) > _MANY_SITES:
        offers = _offers(saved, prices, rough=True)
        paid_sites = (offers > saved.opening)[~saved.forced].sum()
        least, _ = saved.new_sites
        if paid_sites >= least:  # or else the offers to unpaid sites count too
            return rounded_down(offers)
    return rounded_down(_offers(saved, prices, rough=False))


def relaxation(saved: Saved) -> tuple[Array, Array]:
    """Return the terms of the bound that depend on no site, and each site's reduced cost."""
    rules = saved.client_rules
    if rules is None:
        return saved.useful_prices, _reduced_costs(saved, saved.useful_prices)

    # A site that needs clients may be paid less than nothing, so these prices keep their sign.
    prices = np.minimum(saved.prices, saved.unserved_penalty)
    groups = rules.groups
    most = np.minimum(rules.most, saved.capacity)
    everyone = np.arange(len(prices))
    reduced = saved.opening * (1 - 4 * _EPS)
    for site in range(len(reduced)):
        travel = saved.travel_from(site)
        cost = saved.trip_costs(travel[:, None], everyone)[:, 0]
        may_come = np.isfinite(cost)
        gain = (prices - cost)[may_come]
        reduced[site] -= best_offer(gain, saved.load[may_come], rules.least[site], most[site])
        if groups is not None:
            covered = groups.cover_prices[may_come & (travel <= groups.standard)]
            reduced[site] -= covered.sum() * (1 + (len(covered) + 8) * _EPS)
    if groups is None:
        return prices, reduced
    return np.append(prices, groups.price_terms(saved.load)), reduced


def _best_sites(cost: Array, least: int, most: int) -> Array:
    """Return the sites of least cost in all, from ``least`` to ``most`` of them."""
    number = np.clip((cost < 0).sum(), least, most)
    return np.argsort(cost)[:number]


def _budget_multipliers(saved: Saved, reduced: Array) -> tuple[float, float]:
    """Return two close charges on money, between which the best sites come within the budget."""
    optional = ~saved.forced
    charge, _ = saved.optional_rows.relaxed()  # of the other rows
    cost = (reduced + charge)[optional]
    outlay = saved.outlay[optional]
    money_left = saved.optional_rows.high[BUDGET]
    least, most = saved.new_sites

    def overspends(multiplier: float) -> bool:
        taken = _best_sites(cost + multiplier * outlay, least, most)
        return bool(outlay[taken].sum() > money_left)

    if not overspends(0.0):
        return 0.0, 0.0
    low = 0.0
    high = 1e-30
    while high < 1e100 and overspends(high):
        low = high
        high *= 16
    for _ in range(60):
        middle = (low + high) / 2
        if overspends(middle):
            low = middle
        else:
            high = middle
    return low, high


def price_bound(saved: Saved) -> tuple[float, Array]:
    """Return the Lagrangian bound, and what opening each site would add to it at least.

    The count is kept as a constraint. Every other row is charged for: the budget at the best
    multiplier, which is found here, and the rest at the multipliers that they were given.

    Every term is rounded down and their sum is exact. So prices that are large enough to drown
    the costs in rounding give a weak bound, and never a false one.
    """
    return best_choice(saved, *relaxation(saved))


def best_choice(saved: Saved, terms: Array, reduced: Array) -> tuple[float, Array]:
    """Return the same from the terms that depend on no site, and each site's reduced cost."""
    rows = saved.optional_rows
    least, most = saved.new_sites
    if least > most or (rows.high < 0).any():
        return np.inf, np.zeros(len(saved.opening))
    optional = ~saved.forced

    def relaxed(budget_multiplier: float) -> tuple[float, Array]:
        charge, refunds = rows.with_multiplier(BUDGET, budget_multiplier).relaxed()
        charged = (reduced + charge)[optional]
        taken = charged[_best_sites(charged, least, most)]
        bound = math.fsum(np.concatenate([terms, reduced[saved.forced], taken, -refunds]))

        dearest = taken.max(initial=-np.inf)
        displaces = len(taken) > 0 and (len(taken) == most or dearest > 0)
        penalty = np.zeros(len(reduced))
        penalty[optional] = np.maximum(charged - dearest if displaces else charged, 0.0)
        return bound if math.isfinite(bound) else -np.inf, penalty

    candidates = [relaxed(multiplier) for multiplier in _budget_multipliers(saved, reduced)]
    return max(candidates, key=lambda candidate: candidate[0])


def fixed_cost(saved: Saved, bound: float) -> float:
    """Give what every plan pays to open sites, if none costs less than the bound."""
    sunk = saved.opening[saved.forced].sum()
    cheapest_first = np.sort(saved.opening[~saved.forced])
    beyond_travel = 0.0
    if np.isfinite(saved.limit).all():  # travel then makes up only so much of the bound
        beyond_travel = bound - saved.weight @ saved.limit
    most_spent = np.cumsum([sunk, *cheapest_first[::-1]])
    sites_for_that = (most_spent < beyond_travel * (1 - 1e-9)).sum()
    least, _ = saved.new_sites
    cheapest = sunk + cheapest_first[: max(least, sites_for_that)].sum()
    return float(max(cheapest, beyond_travel))
