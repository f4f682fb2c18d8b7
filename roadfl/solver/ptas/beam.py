"""The portal DP on one ring, pruned by prices.

A state is a choice of sites inside a region. Its penalty is how far it must lift a plan above the
bound, even if every undecided site outside were free to use: that is the optimistic prediction.
Its requests are the distances from the region's portals to its sites. Of the states with the same
requests only the best is kept, and of those at most a beam's width.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import (
    FloatGrid,
    Floats,
    Index,
    Ints,
    Mask,
    MaskGrid,
    group_by,
    offsets,
    owners,
    ranges,
)
from roadfl.base.control import Control
from roadfl.base.jit import inline_kernel, inner_kernel, kernel, summing_kernel
from roadfl.paths.search import balls_around_sources
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.relaxation import Relaxation
from roadfl.solver.certificate.volume_algorithm import VolumeAlgorithm
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.ptas.portals import place_portals
from roadfl.solver.ptas.rings import RingGraph
from roadfl.solver.ptas.schedule import Schedule, schedule
from roadfl.solver.ptas.separators import decompose, triangulate

_UNREQUESTED = 255


@dataclass(frozen=True)
class RingTask:
    """All that is needed to solve one ring, and nothing of the rest of the city."""

    graph: RingGraph
    site_vertex: Ints
    opening: Floats
    held: Mask  # the current plan's choice among these sites
    pairs: Pairs  # on the true network; each is cheaper than its client's fallback
    fallback: Floats  # what each client pays when no site of this ring serves it
    prices: Floats
    reach: float  # longer requests are not made
    spacing: float  # of the portals; 0 to keep states with equal requests apart
    beam: int
    passes: int
    gain_elsewhere: float | None  # under a count or budget: the most that other rings might gain


class Choice(NamedTuple):
    """Sites to open in a ring, and what that saves on the held ones."""

    opened: Mask
    saving: float


class _Options(NamedTuple):
    """The sites that each client can use, with what it pays otherwise, and its price."""

    start: Ints
    site: Ints
    cost: Floats
    fallback: Floats
    prices: Floats


class _Requests(NamedTuple):
    """The portals in reach of each site, and their distances in steps of the spacing."""

    start: Ints
    portal: Ints
    steps: Ints


class _Rules(NamedTuple):
    beam: int
    slack: float  # a state with a higher penalty cannot beat the current plan
    merge: bool  # states with the same requests
    counted: bool  # but only when they open as many sites


class _Table(NamedTuple):
    """The states of a region, by rising penalty."""

    client: Ints  # those who can use both a site inside and one outside
    outside: Floats  # their prediction, but never below their price
    best: FloatGrid  # state by client: the cheapest open site inside
    penalty: Floats
    opened: MaskGrid  # state by site
    held: int  # the state that agrees with the current plan; it is always kept


def solve_ring(task: RingTask, control: Control) -> list[Choice]:
    """Give the best choice that the DP finds; when sites are rationed, every one that it kept."""
    faces = triangulate(task.graph)
    portals = place_portals(task.graph, task.spacing or np.inf)
    plan = schedule(faces, decompose(faces, task.site_vertex), portals, task.site_vertex)
    counts = np.diff(task.pairs.start)[plan.order]
    picked = ranges(task.pairs.start[plan.order], counts)
    pairs = Pairs(offsets(counts), task.pairs.client[picked], task.pairs.cost[picked])
    opening, held = task.opening[plan.order], task.held[plan.order]

    start, by_client = group_by(pairs.client.astype(np.int64), len(task.fallback))
    prices, reduced, slack = _fit_prices(task, pairs, opening, held, pairs.cost[by_client], start)
    site = owners(pairs.start)[by_client]
    options = _Options(start, site, pairs.cost[by_client], task.fallback, prices)
    requests = _requests(task, plan, control.child(control.seconds_left))
    column = np.full(max(task.graph.vertices, len(prices)), -1)
    rules = _Rules(task.beam, slack, task.spacing > 0, task.gain_elsewhere is not None)

    def table_at(site: int) -> _Table:
        if site in tables:
            return tables.pop(site)
        own = float(opening[site]), float(reduced[site]), bool(held[site])
        return _leaf(pairs.start, pairs.client, pairs.cost, options, site, *own)

    tables: dict[int, _Table] = {}
    for number, (low, middle, high) in enumerate(plan.joins.tolist()):
        control.check()
        rim = plan.portals[plan.portal_start[number] : plan.portal_start[number + 1]]
        left, right = table_at(low), table_at(middle)
        tables[low] = _join(left, right, low, high, options, rim, requests, column, rules)

    whole = table_at(0)
    opened = np.empty_like(whole.opened)
    opened[:, plan.order] = whole.opened
    by_penalty = np.argsort(whole.penalty, kind="stable")
    states = by_penalty[:1] if task.gain_elsewhere is None else by_penalty
    return [Choice(opened[s], float(whole.penalty[whole.held] - whole.penalty[s])) for s in states]


def _fit_prices(
    task: RingTask, pairs: Pairs, opening: Floats, held: Mask, by_client: Floats, start: Ints
) -> tuple[Floats, Floats, float]:
    """Adjust the city's prices to the held sites. Give them, reduced costs and the top penalty."""
    paid = task.fallback.copy()
    used = np.repeat(held, np.diff(pairs.start))
    np.minimum.at(paid, pairs.client[used], pairs.cost[used])
    cost = float(opening[held].sum() + paid.sum())
    floor = np.minimum.reduceat(by_client, start[:-1]) if len(by_client) else task.fallback
    anything = SiteConstraints.none(len(held))
    relaxation = Relaxation(pairs, opening, np.zeros_like(held), anything, floor, task.fallback)
    ascent = VolumeAlgorithm(np.clip(task.prices, floor, task.fallback), len(held), step=0.05)
    ascent.run(relaxation, ascent.prices.copy(), cost, task.passes)
    relaxed = relaxation.relax(ascent.prices)
    slack = cost - relaxed.bound + (task.gain_elsewhere or 0.0) + 1e-9 * abs(cost)
    return ascent.prices, relaxed.reduced, slack


def _requests(task: RingTask, plan: Schedule, control: Control) -> _Requests:
    sites, used = task.site_vertex[plan.order], np.unique(plan.portals)
    if not task.spacing or not len(used):
        return _Requests(np.zeros(len(sites) + 1, np.int64), used[:0], used[:0])
    radius = np.full(len(sites), task.reach)
    balls = balls_around_sources(task.graph.searchable(), sites, radius, used, control)
    steps = np.minimum(balls.distance // task.spacing, _UNREQUESTED - 1)
    return _Requests(balls.start, used[balls.target], steps.astype(np.int64))


@inline_kernel
def _cheapest_outside(options: _Options, client: int, low: int, high: int) -> float:
    cheapest: float = options.fallback[client]
    for pair in range(options.start[client], options.start[client + 1]):
        if not low <= options.site[pair] < high:
            cheapest = min(cheapest, options.cost[pair])
    return cheapest


@kernel
def _leaf(
    start: Ints,
    client: Index,
    cost: Floats,
    options: _Options,
    site: int,
    opening: float,
    reduced: float,
    held: bool,
) -> _Table:
    fallback, prices = options.fallback, options.prices
    size = start[site + 1] - start[site]
    kept, outside, near = np.empty(size, np.int64), np.empty(size), np.empty(size)
    if_closed, if_open, used = max(-reduced, 0.0), max(-reduced, 0.0) + opening, 0
    for pair in range(start[site], start[site + 1]):
        i = client[pair]
        other = _cheapest_outside(options, i, site, site + 1)
        if_closed += max(other, prices[i]) - prices[i]
        if_open += min(cost[pair], max(other, prices[i])) - prices[i]
        if other < fallback[i]:
            kept[used], outside[used], near[used] = i, max(other, prices[i]), cost[pair]
            used += 1
    row = int(if_open > if_closed)  # of the open state
    best, penalty, opened = np.empty((2, used)), np.empty(2), np.zeros((2, 1), np.bool_)
    for k in range(used):
        best[row, k], best[1 - row, k] = near[k], fallback[kept[k]]
    penalty[row], penalty[1 - row], opened[row, 0] = if_open, if_closed, True
    return _Table(kept[:used], outside[:used], best, penalty, opened, row if held else 1 - row)


@summing_kernel
def _sum_of_minima(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += min(a[k], b[k])
    return total


@inner_kernel
def _shared_part(
    table: _Table, columns: Ints, outside: Floats, prices: Floats
) -> tuple[Floats, Floats]:
    """Take the shared clients out of each penalty. Give the rest, and what those clients pay."""
    rest, pays = table.penalty.copy(), np.empty((len(table.penalty), len(columns)))
    for state in range(len(rest)):
        for k, c in enumerate(columns):
            rest[state] -= min(table.best[state, c], table.outside[c]) - prices[table.client[c]]
            pays[state, k] = min(table.best[state, c], outside[k])
    return rest, pays


@inner_kernel
def _state_requests(opened: Mask, low: int, lists: _Requests, column: Ints, portals: int) -> Ints:
    """Give each state's request at each portal, and in the last column its number of sites."""
    requests = np.full((len(opened), portals + 1), _UNREQUESTED)
    requests[:, portals] = 0
    for state in range(len(opened)):
        for site in range(opened.shape[1]):
            if opened[state, site]:
                requests[state, portals] += 1
                for pair in range(lists.start[low + site], lists.start[low + site + 1]):
                    c = column[lists.portal[pair]]
                    if c >= 0:
                        requests[state, c] = min(requests[state, c], lists.steps[pair])
    return requests


@inner_kernel
def _sink(heap: Ints, size: int, hole: int, key: Floats) -> None:
    """Restore a heap from this place down. NumPy's sort would take long to compile."""
    at = hole
    while 2 * at + 1 < size:
        left = 2 * at + 1
        below = left + 1 if left + 1 < size and key[heap[left + 1]] < key[heap[left]] else left
        if key[heap[at]] <= key[heap[below]]:
            return
        heap[at], heap[below] = heap[below], heap[at]
        at = below


@inner_kernel
def _select(penalty: Floats, left: Ints, right: Ints, held: int, rules: _Rules) -> tuple[Ints, int]:
    """Go through the pairs of states by penalty, and keep the first with each set of requests."""
    kept, keys, used = np.empty(rules.beam + 1, np.int64), np.empty(rules.beam, np.int64), 0
    waiting, size = np.empty(len(penalty), np.int64), 0
    for pair in range(len(penalty)):
        if penalty[pair] < np.inf:
            waiting[size], size = pair, size + 1
    for top in range(size // 2, -1, -1):
        _sink(waiting, size, top, penalty)
    while size and used < rules.beam:
        pair, size = waiting[0], size - 1
        waiting[0] = waiting[size]
        _sink(waiting, size, 0 * size, penalty)  # a literal would be compiled apart
        a, b = left[pair // len(right)], right[pair % len(right)]
        key = pair
        if rules.merge:
            key = a[-1] + b[-1] if rules.counted else 0
            for c in range(len(a) - 1):
                key = key * 1_000_003 + min(a[c], b[c])
        new = True
        for earlier in keys[:used]:
            new &= earlier != key
        if new:
            kept[used], keys[used] = pair, key
            used += 1
    for state in range(used):
        if kept[state] == held:
            return kept[:used], state
    kept[used] = held
    return kept[: used + 1], used


@inner_kernel
def _unite_clients(
    a: _Table, b: _Table, low: int, high: int, options: _Options, column: Ints
) -> tuple[Ints, Floats, Ints, Ints, Floats]:
    """Give the union's clients, their predictions and their columns in a and b (-1 for none).

    Then the same for the shared clients. Only these get a new prediction, and they leave the table
    once they can use no site outside.
    """
    most = len(a.client) + len(b.client)
    client, outside, source = np.empty(most, np.int64), np.empty(most), np.full((most, 2), -1)
    shared, shared_outside = np.empty((most, 2), np.int64), np.empty(most)
    used = both = 0
    for k, i in enumerate(b.client):
        column[i] = k
    for k, i in enumerate(a.client):
        client[used], outside[used], stays = i, a.outside[k], True
        if column[i] >= 0:
            other = _cheapest_outside(options, i, low, high)
            outside[used] = shared_outside[both] = max(other, options.prices[i])
            shared[both, 0], shared[both, 1], stays = k, column[i], other < options.fallback[i]
            both += 1
        if stays:
            source[used, 0], source[used, 1] = k, column[i]
            used += 1
        column[i] = -1
    for k, i in enumerate(b.client):
        if column[i] >= 0:
            client[used], outside[used], source[used, 1], column[i] = i, b.outside[k], k, -1
            used += 1
    return client[:used], outside[:used], source[:used], shared[:both], shared_outside[:both]


@inner_kernel
def _pair_penalties(
    a: _Table, b: _Table, shared: Ints, outside: Floats, prices: Floats, slack: float
) -> Floats:
    """Give the penalty of each state of a with each of b; infinity when it is above the slack."""
    rest_a, pays_a = _shared_part(a, shared[:, 0], outside, prices)
    rest_b, pays_b = _shared_part(b, shared[:, 1], outside, prices)
    shared_prices = 0.0
    for c in shared[:, 0]:
        shared_prices += prices[a.client[c]]
    penalty = np.full((len(rest_a), len(rest_b)), np.inf)
    for s in range(len(rest_a)):
        for t in range(len(rest_b)):
            held = s == a.held and t == b.held
            # Penalties at least add up, so most hopeless pairs need no look at the clients.
            if held or a.penalty[s] + b.penalty[t] <= slack:
                total = rest_a[s] + rest_b[t] + _sum_of_minima(pays_a[s], pays_b[t]) - shared_prices
                if held or total <= slack:
                    penalty[s, t] = total
    return penalty.ravel()


@kernel
def _join(
    a: _Table,
    b: _Table,
    low: int,
    high: int,
    options: _Options,
    rim: Ints,
    requests: _Requests,
    column: Ints,
    rules: _Rules,
) -> _Table:
    """Join two tables. ``column`` is scratch space, and is all -1 between calls."""
    client, outside, source, shared, predicted = _unite_clients(a, b, low, high, options, column)
    penalty = _pair_penalties(a, b, shared, predicted, options.prices, rules.slack)

    middle, width = low + a.opened.shape[1], len(b.penalty)
    for k, portal in enumerate(rim):
        column[portal] = k
    left = _state_requests(a.opened, low, requests, column, len(rim))
    right = _state_requests(b.opened, middle, requests, column, len(rim))
    for portal in rim:
        column[portal] = -1
    kept, held = _select(penalty, left, right, a.held * width + b.held, rules)

    best, opened = np.empty((len(kept), len(client))), np.empty((len(kept), high - low), np.bool_)
    penalties = np.empty(len(kept))
    for state, pair in enumerate(kept):
        s, t, penalties[state] = pair // width, pair % width, penalty[pair]
        for k in range(len(client)):
            from_a = a.best[s, source[k, 0]] if source[k, 0] >= 0 else np.inf
            best[state, k] = min(from_a, b.best[t, source[k, 1]] if source[k, 1] >= 0 else np.inf)
        for site in range(low, high):
            chosen = a.opened[s, site - low] if site < middle else b.opened[t, site - middle]
            opened[state, site - low] = chosen
    return _Table(client, outside, best, penalties, opened, held)
