"""Prices for the clients (Lagrange multipliers), and the lower bound that any prices give.

A site's reduced cost is its opening cost less what clients would pay it, ``max(0, price - travel
cost)`` each. The sum of the prices and of the negative reduced costs is at most the optimum. Forced
sites always count, and when at least or at most K sites must open, the K smallest take their place.
A budget gets a price of its own, which is added to each site in proportion to its outlay.
A site with a capacity takes the offers that are highest for their load, until it is full.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, Ints, Mask
from roadfl.base.jit import inner_kernel, kernel, summing_kernel
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.constraints import SiteConstraints

# How much of the direction a new subgradient may make up. It halves over the first passes.
_FIRST_BLEND, _LAST_BLEND, _BLEND_PASSES = 0.2, 0.01, 100
# The step grows after a gain, and shrinks after so many misses.
_FASTER, _SLOWER, _MISSES = 1.2, 0.66, 6
# With many pairs, once the prices have settled, a call looks only at so many sites for each chosen
# one, and at those that were among them in so many calls before.
_MANY_PAIRS, _SETTLING, _CONTENDERS, _MEMORY = 150_000, 20, 6, 2
_MOST_RATES = 60  # tried for the budget; a handful is usual
_SHORTEST_STEP, _LONGEST_STEP = 1e-4, 2.0


class _Sites(NamedTuple):
    first: Ints  # of each site's pairs
    last: Ints
    client: Index
    cost: Floats
    opening: Floats
    forced: Mask
    least: int  # of the sites that are not forced
    most: int
    outlay: Floats
    room: float  # the budget, less the forced sites
    capacity: Floats
    load: Floats  # of each client; empty when no site has a capacity
    toll: Floats  # of each site: a client with a lower offer for its load finds it full
    part: Floats  # and one with just that offer gets this share in

    def only(self, sites: Ints) -> "_Sites":
        names = ("first", "last", "opening", "forced", "outlay", "capacity", "toll", "part")
        return self._replace(**{name: getattr(self, name)[sites] for name in names})


class _Clients(NamedTuple):
    floor: Floats
    cap: Floats
    scale: Floats
    prices: Floats
    direction: Floats


class _Pace(NamedTuple):
    target: float
    step: float
    misses: int
    done: int
    passes: int


@dataclass(frozen=True)
class Relaxation:
    """The Lagrangian relaxation that prices are set against: clients need not be served once."""

    pairs: Pairs
    opening: Floats
    forced: Mask
    constraints: SiteConstraints
    floor: Floats  # no price gains by being lower
    cap: Floats
    capacities: Capacities | None = None

    @property
    def _sites(self) -> _Sites:
        forced = int(self.forced.sum())
        constraints = self.constraints
        free = max(constraints.least - forced, 0), constraints.most - forced
        held = self.capacities
        limits = (self.opening, np.empty(0)) if held is None else (held.capacity, held.load)
        money = constraints.outlay, constraints.room(self.forced)
        start, client, cost = self.pairs.arrays
        return _Sites(
            start[:-1],
            start[1:],
            client,
            cost,
            self.opening,
            self.forced,
            *free,
            *money,
            *limits,
            *np.zeros((2, len(self.opening))),
        )

    def offers(self, prices: Floats) -> Floats:
        """Give what the clients offer to each site."""
        free = replace(self, opening=np.zeros(len(self.opening))).relax(prices)
        return np.maximum(free.surcharge - free.reduced, 0.0)

    def relax(self, prices: Floats) -> "RelaxedSolution":
        """Evaluate prices, which must not pass their caps."""
        reduced, chosen = np.empty(len(self.opening)), np.empty(len(self.opening))
        bound, for_each, rate = _relax(sites := self._sites, prices, reduced, chosen)
        surcharge = for_each + rate * self.constraints.outlay
        return RelaxedSolution(bound, reduced + surcharge, surcharge, chosen, sites.toll)


@dataclass(frozen=True)
class RelaxedSolution:
    """The bound that some prices give."""

    bound: float
    reduced: Floats  # surcharge included: opening the site raises the bound by at least this
    surcharge: Floats  # for what each site takes of the count and the budget
    chosen: Floats  # a share, where the budget pays for part of a site
    capacity_duals: Floats  # on each unit of load, at a site that would be full


class VolumeAlgorithm:
    """Raises the bound by the volume algorithm of Barahona and Anbil.

    It steps from the best prices so far, along a running average of subgradients. Each client's
    step is in proportion to its price, because weights differ by orders of magnitude.
    """

    def __init__(self, prices: Floats, sites: int, step: float = 0.1) -> None:
        self.prices = prices.copy()
        self.bound = -np.inf
        self.direction = np.zeros(len(prices))  # positive where a client is mostly unserved
        self.share = np.zeros(sites)  # how often each site was chosen lately
        self.passes = 0
        self._step, self._misses = step, 0
        self._last: tuple[Pairs, RelaxedSolution] | None = None
        self._lately = np.zeros(sites, np.int64)

    def run(self, relaxation: Relaxation, scale: Floats, target: float, passes: int) -> None:
        """Take some steps towards a bound of ``target``, the cost of a known plan."""
        np.clip(self.prices, relaxation.floor, relaxation.cap, out=self.prices)
        clients = _Clients(relaxation.floor, relaxation.cap, scale, self.prices, self.direction)
        pace = _Pace(float(target), self._step, self._misses, self.passes, passes)
        sites, active = relaxation._sites, np.arange(len(self.share))
        if len(sites.cost) > _MANY_PAIRS and self.passes >= _SETTLING:
            active = self._contenders(relaxation)
            sites = sites.only(active)
        share, self.share[:] = self.share[active], 0.0
        self.bound, self._step, self._misses = _climb(sites, clients, share, pace)
        self.share[active] = share
        if len(active) < len(self.share):  # only a bound that has seen every site is one
            self._last = relaxation.pairs, relaxation.relax(self.prices)
            self.bound = self._last[1].bound
        self.passes += passes

    def _contenders(self, relaxation: Relaxation) -> Ints:
        """Pick the sites that could be chosen in the next few passes."""
        if self._last is None or self._last[0] is not relaxation.pairs:
            self._last = relaxation.pairs, relaxation.relax(self.prices)
        priced = self._last[1]
        number = max(_CONTENDERS * int(np.count_nonzero(priced.chosen)), len(self.share) // 10)
        self._lately = np.maximum(self._lately - 1, 0)
        self._lately[np.argsort(priced.reduced, kind="stable")[:number]] = _MEMORY
        return np.flatnonzero((self._lately > 0) | (priced.chosen > 0) | (self.share > 1e-3))


@summing_kernel
def _offers(sites: _Sites, prices: Floats, offers: Floats) -> None:
    client, cost = sites.client, sites.cost
    for site in range(len(offers)):
        total = 0.0
        for pair in range(np.uint64(sites.first[site]), np.uint64(sites.last[site])):
            total += max(prices[client[pair]] - cost[pair], 0.0)
        offers[site] = total


@inner_kernel
def _kth_smallest(values: Floats, rank: int) -> float:
    """Hoare's selection. NumPy's would triple this file's time to compile."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return float(values[rank])


@inner_kernel
def _fill(
    client: Index, cost: Floats, prices: Floats, load: Floats, capacity: float, scratch: FloatGrid
) -> tuple[float, float, float]:
    """Solve a continuous knapsack by selection. Give its value, the toll and the part at it."""
    high, total, wanted = 0, 0.0, 0.0
    for pair in range(len(client)):
        i = client[pair]
        if prices[i] > cost[pair]:
            total, wanted = total + prices[i] - cost[pair], wanted + load[i]
            scratch[0, high], scratch[1, high] = (prices[i] - cost[pair]) / load[i], load[i]
            high += load[i] > 0
    if wanted <= capacity:
        return total, 0.0, 0.0
    # Turn away the least keen, until the rest fit.
    excess, toll, part = wanted - capacity, 0.0, 0.0
    while high:
        toll, below, at, lost = scratch[0, high // 2], 0.0, 0.0, 0.0
        for k in range(high):
            below += scratch[1, k] * (scratch[0, k] < toll)
            lost += scratch[0, k] * scratch[1, k] * (scratch[0, k] < toll)
            at += scratch[1, k] * (scratch[0, k] == toll)
        lower, kept = below > excess, 0
        if not lower:
            turned = min(at, excess - below)
            total = total - lost - toll * turned
            excess = excess - below - turned
            part = 1 - turned / at
            if turned < at:
                break
        for k in range(high):
            scratch[0, kept], scratch[1, kept] = scratch[0, k], scratch[1, k]
            kept += scratch[0, k] < toll if lower else scratch[0, k] > toll
        high = kept
    return max(total, 0.0), toll, part


@inner_kernel
def _choose(
    sites: _Sites, reduced: Floats, rate: float, chosen: Floats
) -> tuple[float, float, float]:
    """Take the best sites when money costs this rate. Give their sum, outlay and threshold."""
    rated, gaining = np.empty(len(reduced)), 0
    for site in range(len(reduced)):
        rated[site] = np.inf if sites.forced[site] else reduced[site] + rate * sites.outlay[site]
        gaining += bool(rated[site] < 0)
    threshold, ties, free = 0.0, 0, min(max(gaining, sites.least), sites.most)
    if free != gaining or sites.least == sites.most:
        threshold, ties = _kth_smallest(rated.copy(), max(free - 1, 0)), free
        for value in rated:
            ties -= bool(value < threshold)
    total = spent = 0.0
    for site in range(len(reduced)):
        tied = bool(ties > 0 and rated[site] == threshold)
        ties -= tied
        chosen[site] = sites.forced[site] or tied or rated[site] < threshold
        if chosen[site]:
            total += reduced[site]
            spent += 0.0 if sites.forced[site] else sites.outlay[site]
    return total, spent, threshold if threshold < np.inf else 0.0


@kernel
def _relax(
    sites: _Sites, prices: Floats, reduced: Floats, chosen: Floats
) -> tuple[float, float, float]:
    """Give the bound, the surcharge on each site, and the rate of that on money."""
    scratch = np.empty((2, len(sites.load)))
    _offers(sites, prices, reduced)
    for site in range(len(reduced)):
        offers = reduced[site]
        if len(sites.load) and offers > 0 and sites.capacity[site] < np.inf:
            first, last = sites.first[site], sites.last[site]
            client, cost = sites.client[first:last], sites.cost[first:last]
            offers, sites.toll[site], sites.part[site] = _fill(
                client, cost, prices, sites.load, sites.capacity[site], scratch
            )
        else:
            sites.toll[site] = sites.part[site] = 0.0
        reduced[site] = sites.opening[site] - offers
    dear, over, threshold = _choose(sites, reduced, 0.0, chosen)
    if over <= sites.room:
        return prices.sum() + dear, -threshold, 0.0

    # The bound is concave in the rate. Each choice is a line above it, and the best rate lies
    # between a choice over the budget and one within it: try where their lines cross.
    thrifty, trial = np.empty(len(reduced)), np.empty(len(reduced))
    rate = bound = 0.0
    cheap, under, _ = _choose(sites, reduced, 1e150, thrifty)
    for _ in range(_MOST_RATES):
        rate = max((cheap - dear) / (over - under), 0.0) if over > under else 0.0
        total, spent, threshold = _choose(sites, reduced, rate, trial)
        bound = total + rate * (spent - sites.room)
        if bound >= dear + rate * (over - sites.room) - 1e-12 * abs(dear):
            break
        kept = chosen if spent > sites.room else thrifty
        for site in range(len(reduced)):
            kept[site] = trial[site]
        if spent > sites.room:
            dear, over = total, spent
        else:
            cheap, under = total, spent
    share = (sites.room - under) / (over - under) if over > under else 0.0
    for site in range(len(reduced)):
        chosen[site] = thrifty[site] + share * (chosen[site] - thrifty[site])
    return prices.sum() + bound, -threshold, rate


@inner_kernel
def _subgradient(sites: _Sites, chosen: Floats, prices: Floats, slope: Floats) -> None:
    client, cost = sites.client, sites.cost
    slope[:] = 1.0
    for site in range(len(chosen)):
        if chosen[site]:
            share, toll = chosen[site], sites.toll[site]
            for pair in range(np.uint64(sites.first[site]), np.uint64(sites.last[site])):
                i, taken = client[pair], 1.0 * (cost[pair] < prices[client[pair]])
                if toll and taken and sites.load[i]:
                    keenness = (prices[i] - cost[pair]) / sites.load[i]
                    taken = sites.part[site] if keenness == toll else 1.0 * (keenness > toll)
                slope[i] -= share * taken


@kernel
def _climb(
    sites: _Sites, clients: _Clients, share: Floats, pace: _Pace
) -> tuple[float, float, int]:
    floor, cap, scale, prices, direction = clients
    target, step, misses, done, passes = pace
    reduced, chosen = np.empty(len(share)), np.empty(len(share))
    trial, slope = prices.copy(), np.empty(len(prices))
    best = _relax(sites, prices, reduced, chosen)[0]
    if done == 0:
        _subgradient(sites, chosen, prices, direction)
        for site in range(len(share)):
            share[site] = chosen[site]
    for number in range(done, done + passes):
        norm = 0.0
        for i in range(len(prices)):
            if prices[i] < cap[i] if direction[i] > 0 else prices[i] > floor[i]:
                norm += scale[i] * direction[i] ** 2
        stride = step * max(target - best, 0.0) / norm if norm > 0 else 0.0
        for i in range(len(prices)):
            # At most double a price at once: a nearly flat direction gives an endless stride.
            move = scale[i] * min(max(stride * direction[i], -1.0), 1.0)
            trial[i] = min(max(prices[i] + move, floor[i]), cap[i])
        bound = _relax(sites, trial, reduced, chosen)[0]
        _subgradient(sites, chosen, trial, slope)

        old = mixed = new = 0.0
        for i in range(len(prices)):
            if trial[i] < cap[i] if direction[i] > 0 else trial[i] > floor[i]:
                old += scale[i] * direction[i] ** 2
                mixed += scale[i] * direction[i] * slope[i]
                new += scale[i] * slope[i] ** 2
        most = max(_LAST_BLEND, _FIRST_BLEND / (1 + number / _BLEND_PASSES))
        spread = old - 2 * mixed + new
        blend = min(max((old - mixed) / spread, most / 4), most) if spread > 0 else most
        for i in range(len(prices)):
            direction[i] += blend * (slope[i] - direction[i])
        for site in range(len(share)):
            share[site] += blend * (chosen[site] - share[site])

        if bound > best:
            best, misses = bound, 0
            for i in range(len(prices)):
                prices[i] = trial[i]
            step = min(_LONGEST_STEP, step * (_FASTER if mixed >= 0 else 1.0))
        else:
            misses += 1
            if misses % _MISSES == 0:
                step = max(step * _SLOWER, _SHORTEST_STEP)
    return best, step, misses
