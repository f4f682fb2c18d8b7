"""What clients offer to every site, from searches that keep no distance.

Neighbouring sites see the city in almost the same order, so 64 of them are searched at once: each
node has a row of 64 labels, and an arc relaxes the whole row in a few vector instructions. Labels
are whole numbers, and lengths are rounded down, so no offer is ever understated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from roadfl.base.arrays import Floats, Index, IntGrid, Ints, floats, group_by
from roadfl.base.control import Control
from roadfl.base.jit import kernel, summing_kernel
from roadfl.paths import search
from roadfl.paths.graph import Graph
from roadfl.paths.skeleton import Skeleton

Labels: TypeAlias = Annotated[NDArray[np.int32], 2]

LANES = 64
_FAR = 1 << 30  # the label of a node that is not reached; twice this still fits
_STEP_BITS = 14  # a curve is read from a table, at the label less so many bits
_HORIZONS = 16


class _Clients(NamedTuple):
    """Those with an offer to make, by their first anchor."""

    start: Ints
    other_start: Ints  # where ``other`` lists the clients of each node as their second anchor
    other: Ints
    anchor: IntGrid
    offset: IntGrid
    reach: Ints
    price: Floats
    weight: Floats  # for each label, if there is no table


@dataclass(frozen=True)
class _Bids:
    clients: _Clients
    allowance: Floats  # of each node: a search that arrives later is too late for every client
    unit: float
    table: Floats


def offers(
    skeleton: Skeleton,
    sources: Ints,
    targets: Ints,
    prices: Floats,
    weight: Floats,
    reach: Floats,
    curve: Callable[[Floats], Floats],
    control: Control,
) -> Floats:
    """Sum, for each source, ``price - weight * curve(distance)`` over the targets where that gains.

    No target gains beyond its reach.
    """
    bids = _bids(skeleton, targets, prices, weight, reach * search.TRAVEL_TOLERANCE**2, curve)
    order = np.argsort(sources, kind="stable")  # near nodes have near numbers
    found = np.empty(len(sources))
    groups = np.split(skeleton.anchor[sources[order], 0], range(LANES, len(sources), LANES))
    found[order] = np.concatenate(control.distribute(_group, groups, skeleton.graph, bids))
    return found


def _bids(
    skeleton: Skeleton,
    targets: Ints,
    prices: Floats,
    weight: Floats,
    reach: Floats,
    curve: Callable[[Floats], Floats],
) -> _Bids:
    nodes, unit = skeleton.graph.nodes, float(reach.max()) / (_FAR - 2) or 1.0
    keen = np.flatnonzero((prices > 0) & (skeleton.anchor[targets, 0] >= 0))
    start, order = group_by(skeleton.anchor[targets[keen], 0], nodes)
    keen = keen[order]
    anchor = skeleton.anchor[targets[keen]]
    offset = skeleton.offset[targets[keen]]
    reach = reach[keen]
    other_start, other = group_by(anchor[:, 1] % (nodes + 1), nodes + 1)
    left = (reach[:, None] - offset)[anchor >= 0]
    allowance = search.allowances(skeleton.reverse, anchor[anchor >= 0], left)
    steps = np.arange(0, _FAR + 1, 1 << _STEP_BITS)
    table = curve(floats(unit * steps))
    slope = float((table[1:] / steps[1:]).min())
    if np.allclose(table[:-2], slope * steps[:-2], 1e-6, 0):  # a straight line needs no table
        table, weight = table[:0], weight * slope
    clients = _Clients(
        start,
        other_start,
        other,
        anchor,
        np.minimum(offset / unit, _FAR - 1).astype(np.int64),
        (reach / unit).astype(np.int64),
        prices[keen],
        weight[keen],
    )
    return _Bids(clients, allowance, unit, table)


def _group(sources: Ints, control: Control, graph: Graph, bids: _Bids) -> Floats:
    order = search.joint_ball(graph, sources, bids.allowance)
    place = np.full(graph.nodes, -1)
    place[order] = np.arange(len(order))
    labels = np.full((len(order) + 1, LANES), _FAR, np.int32)  # the last row: not in the ball
    labels[place[sources], np.arange(len(sources))], labels[-1] = 0, _FAR
    _sweep(*graph.arrays, bids.unit, bids.allowance, order, place, labels, place[sources])
    return _sum_offers(bids.clients, bids.table, order, place, labels)[: len(sources)]


@kernel
def _sweep(
    start: Ints,
    head: Index,
    length: Floats,
    unit: float,
    allowance: Floats,
    order: Index,
    place: Ints,
    labels: Labels,
    sources: Ints,
) -> None:
    nodes, arcs = len(order), 0
    for node in order:
        arcs += start[node + 1] - start[node]
    first = np.zeros(nodes + 1, np.uint32)
    to = np.empty(arcs, np.uint32)
    step = np.empty(arcs, np.int32)
    latest, arcs = np.empty(nodes, np.int32), 0
    due = np.full(nodes, _FAR, np.int32)  # the least label that a node has yet to pass on
    for at, node in enumerate(order):
        for arc in range(start[node], start[node + 1]):
            if place[head[arc]] >= 0:
                to[arcs], step[arcs] = place[head[arc]], min(length[arc] / unit, _FAR - 1)
                arcs += 1
        first[at + 1], latest[at] = arcs, min(allowance[node] / unit + 1, _FAR - 1)
    for at in sources:
        if at >= 0:
            due[at] = 0
    # Only changes below a rising horizon are passed on. Or a lane that comes from far off would
    # spread poor labels over the whole ball, again and again.
    now, row, one = np.zeros((nodes >> 6) + 1, np.uint64), np.empty(LANES, np.int32), np.uint64(1)
    for horizon in range(_FAR // _HORIZONS, _FAR + 1, _FAR // _HORIZONS):
        for at in range(nodes):
            now[at >> 6] |= np.uint64(due[at] < horizon) << np.uint64(at & 63)
        low, high = 0, len(now) - 1
        while low <= high:
            word, low, top = low, len(now), 0
            while word <= high:
                while now[word]:
                    at = (word << 6) + int(np.int64(trailing_zeros(now[word])))
                    now[word] &= now[word] - one
                    due[at], top = _FAR, word
                    for lane in range(LANES):
                        row[lane] = labels[at, lane]
                    for arc in range(first[at], first[at + 1]):
                        there, more, least = to[arc], step[arc], np.int32(_FAR)
                        for lane in range(LANES):
                            old, new = labels[there, lane], np.int32(row[lane] + more)
                            least = min(least, new if new < old else np.int32(_FAR))
                            labels[there, lane] = min(old, new)
                        least = least if least <= latest[there] else np.int32(_FAR)
                        due[there], its = min(due[there], least), int(np.int64(there) >> 6)
                        now[its] |= np.uint64(least < horizon) << np.uint64(there & 63)
                        high = max(high, its)
                        low = min(low, its if (least < horizon) & (its < word) else low)
                word += 1
            high = top


@summing_kernel
def _sum_offers(
    clients: _Clients, table: Floats, order: Index, place: Ints, labels: Labels
) -> Floats:
    total, outside = np.zeros(LANES), len(order)
    for node in order:
        own, others = clients.start[node + 1] - clients.start[node], clients.other_start[node]
        for k in range(own + clients.other_start[node + 1] - others):
            i = clients.start[node] + k if k < own else clients.other[others + k - own]
            a, b = place[clients.anchor[i, 0]], place[clients.anchor[i, 1]]
            if k >= own and a >= 0:
                continue  # it was counted at its first anchor
            a, b = a if a >= 0 else outside, b if b >= 0 and clients.anchor[i, 1] >= 0 else outside
            to_a, to_b = np.int32(clients.offset[i, 0]), np.int32(clients.offset[i, 1])
            reach, price, weight = np.int32(clients.reach[i]), clients.price[i], clients.weight[i]
            if len(table):
                for lane in range(LANES):
                    near = min(np.int32(labels[a, lane] + to_a), np.int32(labels[b, lane] + to_b))
                    cost = table[np.uint32(min(near, reach)) >> _STEP_BITS]
                    total[lane] += max(price - weight * cost, 0.0) * (near <= reach)
            else:
                for lane in range(LANES):
                    near = min(np.int32(labels[a, lane] + to_a), np.int32(labels[b, lane] + to_b))
                    total[lane] += max(price - weight * near, 0.0) * (near <= reach)
    return total
