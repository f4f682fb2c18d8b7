"""Local search by adding, dropping and swapping sites, after Resende and Werneck.

A sweep starts from each client's true two nearest open sites. It then makes many moves, and what
it no longer knows it takes to be bad: a missing pair is never used and a lost second site is not
replaced. So a move gains at least what it seems to.
"""

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.jit import kernel
from roadfl.paths.search import SLACK
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.instance import Instance

_MOST_SWEEPS = 200


def polish(
    instance: Instance, pairs: Pairs, opened: Mask, tolerance: float, control: Control
) -> Mask:
    """Improve a plan until a sweep gains less than ``tolerance`` of its cost, or time is up."""
    opened = opened.copy()
    for _ in range(_MOST_SWEEPS):
        if control.seconds_left <= 0:
            break
        cost, site, _ = _service(instance, opened)
        total = instance.opening[opened].sum() + cost[:, 0].sum()
        served = instance.opening[opened].sum() + cost[site[:, 0] >= 0, 0].sum()
        movable = opened & ~instance.forced
        book = (*pairs.arrays, instance.opening, opened, movable, cost, site)
        gain, partner = _rank_moves(*book, instance.count is None)
        order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 1e-12 * total)]
        gained = _make_moves(*book, instance.count is None, order, partner, 1e-12 * total)
        if gained <= tolerance * served:
            break
    return opened


def fit_count(instance: Instance, pairs: Pairs, opened: Mask, control: Control) -> Mask:
    """Greedily add or drop sites until exactly ``instance.count`` are open."""
    opened = opened.copy()
    while surplus := int(opened.sum()) - (instance.count or 0):
        control.check()
        cost, site, unserved = _service(instance, opened)
        book = (*pairs.arrays, instance.opening, opened, opened & ~instance.forced, cost, site)
        if surplus > 0:
            _drop_some(*book[3:], max(1, surplus // 3), unserved)
        else:
            _add_some(*book, min(-surplus, 1 + 100_000_000 // (1 + len(pairs.cost))))
    return opened


def _service(instance: Instance, opened: Mask) -> tuple[Floats, Ints, float]:
    """Give each client's two cheapest open sites, and the penalty that stands in for none.

    The cost has a third column, which holds that penalty.
    """
    sites = np.flatnonzero(opened)
    travel, position = instance.trips.two_nearest(sites)
    usable = (position >= 0) & (travel <= instance.limit * SLACK)
    cost = instance.weight[:, None] * np.where(usable, travel, 0.0)
    unserved = 4 * float(cost.sum() + instance.opening[sites].sum()) or 1.0
    if not usable[:, 0].all():
        dearest = instance.opening[instance.allowed].max()
        unserved += 4 * float(dearest + instance.weight.sum() * instance.horizon)
    cost = np.column_stack([np.where(usable, cost, unserved), np.full(len(cost), unserved)])
    return cost, np.where(usable, np.append(sites, -1)[position], -1), unserved


@kernel
def _drop_gains(opening: Floats, movable: Mask, cost: Floats, site: Ints) -> Floats:
    gain = np.full(len(opening), -np.inf)
    for f in range(len(opening)):
        if movable[f]:
            gain[f] = opening[f]
    for i in range(len(cost)):
        if site[i, 0] >= 0:
            gain[site[i, 0]] -= cost[i, 1] - cost[i, 0]
    return gain


@kernel
def _best_with(
    client: Index,
    travel: Floats,
    opening: float,
    cost: Floats,
    site: Ints,
    drop_gain: Floats,
    cheapest_drop: int,
    may_add: bool,
    relief: Floats,
) -> tuple[float, int]:
    """Give the gain of opening one site, and the site best dropped with it (-1 for none)."""
    gain = -opening
    for pair in range(len(client)):
        i = client[pair]
        if travel[pair] < cost[i, 1]:
            gain += max(cost[i, 0] - travel[pair], 0.0)
            relief[site[i, 0]] += cost[i, 1] - max(travel[pair], cost[i, 0])
    extra, partner = (0.0 if may_add else -np.inf), -1
    if drop_gain[cheapest_drop] > extra:
        extra, partner = drop_gain[cheapest_drop], cheapest_drop
    for i in client:
        other = site[i, 0]
        if other >= 0 and relief[other] > 0 and drop_gain[other] + relief[other] > extra:
            extra, partner = drop_gain[other] + relief[other], other
        relief[other] = 0.0
    return gain + extra, partner


@kernel
def _rank_moves(
    start: Ints,
    client: Index,
    travel: Floats,
    opening: Floats,
    opened: Mask,
    movable: Mask,
    cost: Floats,
    site: Ints,
    any_count: bool,
) -> tuple[Floats, Ints]:
    drop_gain = _drop_gains(opening, movable, cost, site)
    gain, partner = np.full(len(opening), -np.inf), np.full(len(opening), -1)
    relief, cheapest = np.zeros(len(opening) + 1), np.argmax(drop_gain)
    for f in range(len(opening)):
        if opened[f]:
            gain[f] = drop_gain[f] if any_count else -np.inf
        elif opening[f] < np.inf:
            near, trips = client[start[f] : start[f + 1]], travel[start[f] : start[f + 1]]
            gain[f], partner[f] = _best_with(
                near, trips, opening[f], cost, site, drop_gain, int(cheapest), any_count, relief
            )
            if any_count and partner[f] >= 0 and gain[f] <= drop_gain[partner[f]]:
                gain[f] = -np.inf  # the drop alone is better
    return gain, partner


@kernel
def _add(client: Index, travel: Floats, f: int, cost: Floats, site: Ints) -> None:
    for pair in range(len(client)):
        i = client[pair]
        if travel[pair] < cost[i, 0]:
            cost[i, 1], site[i, 1] = cost[i, 0], site[i, 0]
            cost[i, 0], site[i, 0] = travel[pair], f
        elif travel[pair] < cost[i, 1]:
            cost[i, 1], site[i, 1] = travel[pair], f


@kernel
def _drop(f: int, cost: Floats, site: Ints) -> None:
    for i in range(len(cost)):
        if site[i, 0] == f:
            cost[i, 0], site[i, 0] = cost[i, 1], site[i, 1]
        elif site[i, 1] != f:
            continue
        cost[i, 1], site[i, 1] = cost[i, 2], -1


@kernel
def _make_moves(
    start: Ints,
    client: Index,
    travel: Floats,
    opening: Floats,
    opened: Mask,
    movable: Mask,
    cost: Floats,
    site: Ints,
    any_count: bool,
    order: Ints,
    partner: Ints,
    least: float,
) -> float:
    drop_gain = _drop_gains(opening, movable, cost, site)
    relief, cheapest, was_open = np.zeros(len(opening) + 1), np.argmax(drop_gain), opened.copy()
    gained = 0.0
    for f in order:
        near, trips = client[start[f] : start[f + 1]], travel[start[f] : start[f + 1]]
        if was_open[f]:
            gain, dropped = drop_gain[f], f
        elif partner[f] >= 0 and not opened[partner[f]]:
            continue
        else:
            gain, dropped = _best_with(
                near, trips, opening[f], cost, site, drop_gain, int(cheapest), any_count, relief
            )
        if not gain > least:
            continue
        if not was_open[f]:
            opened[f] = True
            _add(near, trips, f, cost, site)
        if dropped >= 0:
            opened[dropped] = movable[dropped] = False
            _drop(dropped, cost, site)
        gained += gain
        drop_gain = _drop_gains(opening, movable, cost, site)
        cheapest = np.argmax(drop_gain)
    return gained


@kernel
def _drop_some(
    opening: Floats, opened: Mask, movable: Mask, cost: Floats, site: Ints, most: int, bad: float
) -> None:
    for number in range(most):
        gain = _drop_gains(opening, movable, cost, site)
        f = np.argmax(gain)
        if number and gain[f] < -bad / 2:
            return  # a client may only seem stranded: look again first
        opened[f] = movable[f] = False
        _drop(int(f), cost, site)


@kernel
def _add_some(
    start: Ints,
    client: Index,
    travel: Floats,
    opening: Floats,
    opened: Mask,
    movable: Mask,
    cost: Floats,
    site: Ints,
    number: int,
) -> None:
    for _ in range(number):
        best, choice = -np.inf, -1
        for f in range(len(opening)):
            gain = -np.inf if opened[f] else -opening[f]
            for pair in range(start[f], start[f + 1]):
                gain += max(cost[client[pair], 0] - travel[pair], 0.0)
            if gain > best:
                best, choice = gain, f
        opened[choice] = movable[choice] = True
        first, last = start[choice], start[choice + 1]
        _add(client[first:last], travel[first:last], choice, cost, site)
