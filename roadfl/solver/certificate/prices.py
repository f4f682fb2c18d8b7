"""Prices for the clients (Lagrange multipliers), and the lower bound that any prices give.

A site's reduced cost is its opening cost less what clients would pay it, ``max(0, price - travel
cost)`` each. The sum of the prices and of the negative reduced costs is at most the optimum. Forced
sites always count, and when at least or at most K sites must open, the K smallest take their place.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.jit import kernel, summing_kernel
from roadfl.solver.allowance import Allowance
from roadfl.solver.certificate.pairs import Pairs

# How much of the direction a new subgradient may make up. It halves over the first passes.
_FIRST_BLEND, _LAST_BLEND, _BLEND_PASSES = 0.2, 0.01, 100
# The step grows after a gain, and shrinks after so many misses.
_FASTER, _SLOWER, _MISSES = 1.2, 0.66, 6
_SHORTEST_STEP, _LONGEST_STEP = 1e-4, 2.0


class _Sites(NamedTuple):
    start: Ints
    client: Index
    cost: Floats
    opening: Floats
    forced: Mask
    least: int  # of the sites that are not forced
    most: int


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
    allowance: Allowance
    floor: Floats  # no price gains by being lower
    cap: Floats

    @property
    def _sites(self) -> _Sites:
        forced = int(self.forced.sum())
        room = self.allowance.least - forced, self.allowance.most - forced
        return _Sites(*self.pairs.arrays, self.opening, self.forced, *room)

    def relax(self, prices: Floats) -> "Priced":
        """Evaluate prices, which must not pass their caps."""
        reduced, chosen = np.empty(len(self.opening)), np.empty(len(self.opening), np.bool_)
        bound, surcharge = _relax(self._sites, prices, reduced, chosen)
        return Priced(bound, reduced + surcharge, surcharge, chosen)


@dataclass(frozen=True)
class Priced:
    """The bound that some prices give."""

    bound: float
    reduced: Floats  # surcharge included: opening the site raises the bound by at least this
    surcharge: float  # the price of one more site under a count
    chosen: Mask


class Ascent:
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

    def climb(self, relaxation: Relaxation, scale: Floats, target: float, passes: int) -> None:
        """Take some steps towards a bound of ``target``, the cost of a known plan."""
        np.clip(self.prices, relaxation.floor, relaxation.cap, out=self.prices)
        clients = _Clients(relaxation.floor, relaxation.cap, scale, self.prices, self.direction)
        pace = _Pace(float(target), self._step, self._misses, self.passes, passes)
        self.bound, self._step, self._misses = _climb(relaxation._sites, clients, self.share, pace)
        self.passes += passes


@summing_kernel
def _offers(client: Index, cost: Floats, prices: Floats) -> float:
    total = 0.0
    for pair in range(len(client)):
        total += max(prices[client[pair]] - cost[pair], 0.0)
    return total


@kernel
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


@kernel
def _relax(sites: _Sites, prices: Floats, reduced: Floats, chosen: Mask) -> tuple[float, float]:
    start, client, cost, opening, forced, least, most = sites
    gaining = 0
    for site in range(len(opening)):
        first, last = start[site], start[site + 1]
        reduced[site] = opening[site] - _offers(client[first:last], cost[first:last], prices)
        gaining += reduced[site] < 0 and not forced[site]
    threshold, ties, free = 0.0, 0, min(max(gaining, least), most)
    if free != gaining or least == most:
        optional = reduced.copy()
        for site in range(len(opening)):
            if forced[site]:
                optional[site] = np.inf
        threshold, ties = _kth_smallest(optional, max(free - 1, 0)), free
        for value in optional:
            ties -= value < threshold
    bound = prices.sum()
    for site in range(len(opening)):
        chosen[site] = forced[site] or reduced[site] < threshold
        if not chosen[site] and ties > 0 and reduced[site] == threshold:
            chosen[site], ties = True, ties - 1
        if chosen[site]:
            bound += reduced[site]
    return bound, -threshold if threshold < np.inf else 0.0


@kernel
def _subgradient(sites: _Sites, chosen: Mask, prices: Floats, slope: Floats) -> None:
    start, client, cost = sites.start, sites.client, sites.cost
    slope[:] = 1.0
    for site in range(len(chosen)):
        if chosen[site]:
            for pair in range(start[site], start[site + 1]):
                slope[client[pair]] -= cost[pair] < prices[client[pair]]


@kernel
def _climb(
    sites: _Sites, clients: _Clients, share: Floats, pace: _Pace
) -> tuple[float, float, int]:
    floor, cap, scale, prices, direction = clients
    target, step, misses, done, passes = pace
    reduced, chosen = np.empty(len(share)), np.empty(len(share), np.bool_)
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
