"""Local search by adding, dropping and swapping sites, after Resende and Werneck.

A sweep starts from each client's true two nearest open sites. It then makes many moves, and what
it no longer knows it takes to be bad: a missing pair is never used and a lost second site is not
replaced. So a move gains at least what it seems to.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, IntGrid, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.jit import inner_kernel, kernel, summing_kernel
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.model.instance import Instance

_MOST_SWEEPS = 200
_PAIRS_A_CALL = 300_000_000


class _Book(NamedTuple):
    """A plan, and what its clients pay. Kernels change it in place."""

    start: Ints
    client: Index
    trip: Floats
    opening: Floats
    outlay: Floats
    opened: Mask
    movable: Mask
    cost: FloatGrid  # client by rank: at its first and second site, and at none
    site: IntGrid
    room: Floats  # the money left, in one cell


def polish(
    instance: Instance, pairs: Pairs, opened: Mask, tolerance: float, control: Control
) -> Mask:
    """Improve a plan until a sweep gains less than ``tolerance`` of its cost, or time is up."""
    opened, any_count = opened.copy(), instance.count is None
    for _ in range(_MOST_SWEEPS):
        if control.seconds_left <= 0:
            break
        book = _open_book(instance, pairs, opened)
        least = 1e-12 * (instance.opening[opened].sum() + book.cost[:, 0].sum())
        served = instance.opening[opened].sum() + book.cost[book.site[:, 0] >= 0, 0].sum()
        gain, partner = _rank_moves(book, any_count)
        order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > least)]
        if _make_moves(book, any_count, order, partner, least) <= tolerance * served:
            break
    return opened


def fit(
    instance: Instance, pairs: Pairs, opened: Mask, control: Control, enough: float = -np.inf
) -> Mask:
    """Greedily drop and add sites until the plan fills the count or the budget.

    With no count, adding also stops when the clients' cost is down to ``enough``.
    """
    opened, constraints = opened.copy(), instance.constraints
    by_outlay = np.argsort(np.where(instance.allowed, instance.outlay, np.inf), kind="stable")
    for _ in range(instance.sites):
        missing = max(constraints.least - int(opened.sum()), 0)
        owed = instance.outlay[by_outlay[~opened[by_outlay]][:missing]].sum() - constraints.room(
            opened
        )
        surplus = int(opened.sum()) - constraints.most
        if (surplus <= 0 and owed <= 0) or not (opened & ~instance.forced).any():
            break
        control.check()
        book = _open_book(instance, pairs, opened)
        # Under a count a dropped site is replaced, which costs at least the cheapest.
        cheapest = instance.outlay[by_outlay[~opened[by_outlay]][:1]].sum() * (
            instance.count is not None
        )
        saving = (
            np.maximum(instance.outlay - cheapest, 1e-300) if owed > 0 else np.ones(len(opened))
        )
        _drop_some(book, saving, max(1, surplus // 3))
    by_money = instance.count is None and bool(instance.outlay.any())
    size = (
        np.maximum(instance.outlay, 1e-9 * instance.outlay.max())
        if by_money
        else np.ones(len(opened))
    )
    gain = np.where(opened | ~instance.allowed, -np.inf, np.inf)
    for _ in range(instance.sites):
        missing, most = (
            number - int(opened.sum()) for number in (constraints.least, constraints.most)
        )
        if most <= 0:
            break
        control.check()
        if not _add_some(
            _open_book(instance, pairs, opened), gain, size, by_outlay, missing, most, enough
        ):
            break
    return opened


def _open_book(instance: Instance, pairs: Pairs, opened: Mask) -> _Book:
    """Find each client's two cheapest open sites. A penalty stands in for a site that it needs."""
    sites = np.flatnonzero(opened)
    travel, position = instance.trips.two_nearest(sites)
    usable = (position >= 0) & (
        travel <= np.reshape(instance.max_travel, (-1, 1)) * TRAVEL_TOLERANCE
    )
    cost = instance.weight[:, None] * instance.curve(np.where(usable, travel, 0.0))
    penalty = 4 * float(cost.sum() + instance.opening[sites].sum()) or 1.0
    if not usable[:, 0].all() or instance.curve.max_cost < np.inf:
        dearest = instance.opening[instance.allowed].max()
        penalty += 4 * float(
            dearest
            + instance.client_costs(instance.max_useful_travel).sum()
            + instance.weight.sum()
        )
    none = np.minimum(instance.unserved_penalty, penalty)[:, None]
    return _Book(
        *pairs.arrays,
        instance.opening,
        instance.outlay,
        opened,
        opened & ~instance.forced,
        np.hstack([np.where(usable, cost, none), none]),
        np.where(usable, np.append(sites, -1)[position], -1),
        np.array([instance.constraints.room(opened)]),
    )


@inner_kernel
def _drop_gains(book: _Book) -> tuple[Floats, Ints]:
    """Give the gain of dropping each site, and the movable sites with the best of them first."""
    gain, ranked = np.full(len(book.opening), -np.inf), np.empty(len(book.opening), np.int64)
    used = 0
    for f in range(len(gain)):
        if book.movable[f]:
            gain[f], ranked[used] = book.opening[f], f
            used += 1
    for i in range(len(book.cost)):
        if book.site[i, 0] >= 0:
            gain[book.site[i, 0]] -= book.cost[i, 1] - book.cost[i, 0]
    for k in range(1, used):
        if gain[ranked[k]] > gain[ranked[0]]:
            ranked[0], ranked[k] = ranked[k], ranked[0]
    return gain, ranked[:used]


@inner_kernel
def _best_with(
    book: _Book, f: int, drop_gain: Floats, ranked: Ints, may_add: bool, relief: Floats
) -> tuple[float, int]:
    """Give the gain of opening one site, and the site best dropped with it (-1 for none)."""
    client, trip = book.client[book.start[f] : book.start[f + 1]], book.trip[book.start[f] :]
    cost, site, gain, owed = book.cost, book.site, -book.opening[f], book.outlay[f] - book.room[0]
    for pair in range(len(client)):
        i = client[pair]
        if trip[pair] < cost[i, 1]:
            gain += max(cost[i, 0] - trip[pair], 0.0)
            relief[site[i, 0]] += cost[i, 1] - max(trip[pair], cost[i, 0])
    extra, partner = (0.0 if may_add and owed <= 0 else -np.inf), -1
    # Of the sites that it does not relieve the first is best, unless that frees too little money.
    few = len(ranked) <= len(client) or book.outlay[ranked[0]] < owed
    for k in range(len(ranked) if few else len(client) + 1):
        other = ranked[k] if few or k == 0 else site[client[k - 1], 0]
        if other >= 0 and drop_gain[other] + relief[other] > extra and book.outlay[other] >= owed:
            extra, partner = drop_gain[other] + relief[other], other
        relief[other] = 0.0
    return gain + extra, partner


@kernel
def _rank_moves(book: _Book, any_count: bool) -> tuple[Floats, Ints]:
    (drop_gain, ranked), sites = _drop_gains(book), len(book.opening)
    gain, partner, relief = np.full(sites, -np.inf), np.full(sites, -1), np.zeros(sites + 1)
    for f in range(sites):
        if book.opened[f]:
            gain[f] = drop_gain[f] if any_count else -np.inf
        elif book.opening[f] < np.inf:
            gain[f], partner[f] = _best_with(book, f, drop_gain, ranked, any_count, relief)
            if any_count and partner[f] >= 0 and gain[f] <= drop_gain[partner[f]]:
                gain[f] = -np.inf  # the drop alone is better
    return gain, partner


@inner_kernel
def _add(book: _Book, f: int) -> None:
    cost, site = book.cost, book.site
    book.opened[f] = True
    book.room[0] -= book.outlay[f]
    for pair in range(book.start[f], book.start[f + 1]):
        i, trip = book.client[pair], book.trip[pair]
        if trip < cost[i, 0]:
            cost[i, 1], site[i, 1] = cost[i, 0], site[i, 0]
            cost[i, 0], site[i, 0] = trip, f
        elif trip < cost[i, 1]:
            cost[i, 1], site[i, 1] = trip, f


@inner_kernel
def _drop(book: _Book, f: int) -> None:
    cost, site = book.cost, book.site
    book.opened[f] = book.movable[f] = False
    book.room[0] += book.outlay[f]
    for i in range(len(cost)):
        if site[i, 0] == f:
            cost[i, 0], site[i, 0] = cost[i, 1], site[i, 1]
        elif site[i, 1] != f:
            continue
        cost[i, 1], site[i, 1] = cost[i, 2], -1


@kernel
def _make_moves(book: _Book, any_count: bool, order: Ints, partner: Ints, least: float) -> float:
    drop_gain, ranked = _drop_gains(book)
    relief, was_open, gained = np.zeros(len(book.opening) + 1), book.opened.copy(), 0.0
    for f in order:
        if was_open[f]:
            gain, dropped = drop_gain[f], f
        elif partner[f] >= 0 and not book.opened[partner[f]]:
            continue
        else:
            gain, dropped = _best_with(book, f, drop_gain, ranked, any_count, relief)
        if not gain > least:
            continue
        if not was_open[f]:
            _add(book, f)
        if dropped >= 0:
            _drop(book, dropped)
        gained += gain
        drop_gain, ranked = _drop_gains(book)
    return gained


@kernel
def _drop_some(book: _Book, saving: Floats, most: int) -> None:
    for number in range(most):
        gain, ranked = _drop_gains(book)
        f = ranked[0]
        for other in ranked:
            if (gain[other] - 1e-290) / saving[other] > (gain[f] - 1e-290) / saving[f]:
                f = other
        if number and gain[f] < -book.cost[:, 2].max() / 2:
            return  # a client may only seem stranded: look again first
        _drop(book, f)


@summing_kernel
def _saving(client: Index, trip: Floats, cost: Floats) -> float:
    total = 0.0
    for pair in range(len(client)):
        total += max(cost[client[pair], 0] - trip[pair], 0.0)
    return total


@kernel
def _add_some(
    book: _Book, gain: Floats, size: Floats, by_outlay: Ints, missing: int, most: int, enough: float
) -> bool:
    """Add sites by gain for their size, for a while. Tell if more may follow.

    A gain only falls as others open, so only the best of the old ones needs a new look.
    """
    fresh, spent, added = np.full(len(gain), -1), 0, 0
    while added < most and spent < _PAIRS_A_CALL:
        reserve, kept = 0.0, 0  # for the sites that a count still needs after this one
        for f in by_outlay:
            if kept >= missing - added - 1:
                break
            if not book.opened[f]:
                reserve, kept = reserve + book.outlay[f], kept + 1
        best = -1
        for _ in range(2):  # the first pass looks at the leader, and the second at its rivals
            leader = np.argmax(gain)
            for f in range(leader, leader + 1) if best < 0 else range(len(gain)):
                if fresh[f] < added and (best < 0 or gain[f] > gain[best]):
                    first, last = book.start[f], book.start[f + 1]
                    saving = _saving(book.client[first:last], book.trip[first:last], book.cost)
                    usable = gain[f] > -np.inf and book.outlay[f] + reserve <= book.room[0]
                    gain[f] = (saving - book.opening[f]) / size[f] if usable else -np.inf
                    fresh[f], spent = added, spent + last - first
                    best = f if best < 0 or gain[f] > gain[best] else best
        wanted = added < missing or (gain[best] > 0 and book.cost[:, 0].sum() > enough)
        if gain[best] == -np.inf or not wanted:
            return False
        _add(book, best)
        gain[best], added = -np.inf, added + 1
    return True
