"""What clients offer to every site, from searches that keep no distance.

Neighbouring sites see the city in almost the same order, so 64 of them are searched at once: each
node has a row of 64 labels, and an arc relaxes the whole row in a few vector instructions. Labels
are whole numbers, and lengths are rounded down, so no offer is ever understated.

A site with a capacity takes only the best offers. For any dual u >= 0 they add up to at most u
times the capacity, plus the offers that are left when each unit of weight is charged u. A sample of
the clients gives a u that is nearly the best, and the sum is then taken over all of them.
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
from roadfl.paths.graph import Arcs, Graph
from roadfl.paths.skeleton import Skeleton

Labels: TypeAlias = Annotated[NDArray[np.int32], 2]

LANES = 64
_FAR = 1 << 30  # the label of a node that is not reached; twice this still fits
_STEP_BITS = 14  # a curve is read from a table, at the label less so many bits
_THRESHOLDS = 16  # the stages in which labels spread; see `_spread_labels`
_SAMPLED_PER_CAPACITY = 500
_MOST_SAMPLED = 200_000


@dataclass(frozen=True, kw_only=True)
class Bidders:
    """Clients, each of whom offers ``price - weight * curve(distance)`` where that is positive."""

    node: Ints
    price: Floats
    weight: Floats
    reach: Floats  # a client offers nothing beyond this distance
    curve: Callable[[Floats], Floats]


class _Clients(NamedTuple):
    """Those with an offer to make, by their first anchor. Distances are in labels."""

    start: Ints
    second_start: Ints  # where ``second`` lists the clients of each node as their second anchor
    second: Ints
    anchor: IntGrid
    offset: IntGrid
    reach: Ints
    price: Floats
    weight: Floats  # for each label, if there is no table
    load: Floats  # the weight as it was given


class _Ball(NamedTuple):
    """The nodes that some lane reaches in time."""

    order: Index  # nearest first
    place: Ints  # of each node in that order, or -1
    labels: Labels  # a row for each place, and a last one for the nodes outside


@dataclass(frozen=True, kw_only=True)
class _Bids:
    """The bidders on the skeleton, which every group of sources shares."""

    clients: _Clients
    allowance: Floats  # of each node: a search that arrives later is too late for every client
    unit: float  # the distance that a label of 1 stands for
    table: Floats  # of the curve; empty for a straight line


class _Group(NamedTuple):
    """The sources that are searched at once."""

    node: Ints
    capacity: Floats


class _Sample(NamedTuple):
    """Clients that each stand for the same weight. A heavy one may be drawn several times."""

    client: Ints
    weight: float


def offers(
    skeleton: Skeleton,
    sources: Ints,
    bidders: Bidders,
    control: Control,
    capacity: Floats | None = None,
) -> Floats:
    """Sum the offers that each source can take. Its ``capacity`` is in units of weight."""
    if capacity is None:
        capacity = np.full(len(sources), np.inf)
    bids = _bids(skeleton, bidders)
    sample = _sample(bids.clients.load, capacity)
    order = np.argsort(sources, kind="stable")  # near nodes have near numbers
    groups = [
        _Group(node=skeleton.anchor[sources[members], 0], capacity=capacity[members])
        for members in np.split(order, range(LANES, len(sources), LANES))
    ]
    by_group = control.distribute(_offers_to_group, groups, skeleton.graph, bids, sample)
    total = np.empty(len(sources))
    total[order] = np.concatenate(by_group)
    return total


def _bids(skeleton: Skeleton, bidders: Bidders) -> _Bids:
    nodes = skeleton.graph.nodes
    reach = bidders.reach * search.TRAVEL_TOLERANCE**2
    unit = float(reach.max()) / (_FAR - 2) or 1.0

    active = np.flatnonzero((bidders.price > 0) & (skeleton.anchor[bidders.node, 0] >= 0))
    start, order = group_by(skeleton.anchor[bidders.node[active], 0], nodes)
    active = active[order]
    anchor = skeleton.anchor[bidders.node[active]]
    offset = skeleton.offset[bidders.node[active]]
    reach = reach[active]
    second_start, second = group_by(anchor[:, 1] % (nodes + 1), nodes + 1)  # -1 comes last
    reach_at_anchor = (reach[:, None] - offset)[anchor >= 0]
    allowance = search.allowances(skeleton.reverse, anchor[anchor >= 0], reach_at_anchor)

    steps = np.arange(0, _FAR + 1, 1 << _STEP_BITS)
    table = bidders.curve(floats(unit * steps))
    weight = bidders.weight[active]
    slope = float((table[1:] / steps[1:]).min())
    is_straight = np.allclose(table[:-2], slope * steps[:-2], rtol=1e-6, atol=0)
    if is_straight:
        table = table[:0]
        weight = weight * slope

    clients = _Clients(
        start=start,
        second_start=second_start,
        second=second,
        anchor=anchor,
        offset=np.minimum(offset / unit, _FAR - 1).astype(np.int64),
        reach=(reach / unit).astype(np.int64),
        price=bidders.price[active],
        weight=weight,
        load=bidders.weight[active],
    )
    return _Bids(clients=clients, allowance=allowance, unit=unit, table=table)


def _sample(load: Floats, capacity: Floats) -> _Sample | None:
    """Draw clients at even steps of weight. Give None if no capacity can bind."""
    total = float(load.sum())
    can_bind = capacity < total
    if not can_bind.any():
        return None
    usual_capacity = float(np.median(capacity[can_bind]))
    step = max(usual_capacity / _SAMPLED_PER_CAPACITY, total / _MOST_SAMPLED)
    drawn = np.searchsorted(np.cumsum(load)[:-1], np.arange(step / 2, total, step))
    return _Sample(client=drawn, weight=step)


def _offers_to_group(
    group: _Group, control: Control, graph: Graph, bids: _Bids, sample: _Sample | None
) -> Floats:
    sources = group.node
    order = search.joint_ball(graph, sources, bids.allowance)
    place = np.full(graph.nodes, -1)
    place[order] = np.arange(len(order))
    labels = np.full((len(order) + 1, LANES), _FAR, np.int32)
    labels[place[sources], np.arange(len(sources))] = 0
    labels[-1] = _FAR  # a source outside the ball has just written here
    ball = _Ball(order=order, place=place, labels=labels)
    _spread_labels(graph.arrays, bids.unit, bids.allowance, ball, place[sources])
    duals = np.zeros(LANES)
    if sample is not None:
        duals[: len(sources)] = _capacity_duals(bids, sample, ball, group.capacity)
    after_duals = _sum_offers(bids.clients, bids.table, ball, duals)[: len(sources)]
    duals = duals[: len(sources)]
    return after_duals + duals * np.where(duals > 0, group.capacity, 0.0)


def _capacity_duals(bids: _Bids, sample: _Sample, ball: _Ball, capacity: Floats) -> Floats:
    """Give, for each lane, the best offer per weight among those of the sample that do not fit."""
    clients = bids.clients
    anchor = clients.anchor[sample.client]
    place = np.where(anchor >= 0, ball.place[anchor], -1)  # the last row of labels is for outside
    is_near = (place >= 0).any(axis=1)
    client = sample.client[is_near]
    place = place[is_near]
    labels = ball.labels[:, : len(capacity)]
    offset = clients.offset[client].astype(np.int32)
    by_first_anchor = labels[place[:, 0]].T + offset[:, 0]
    by_second_anchor = labels[place[:, 1]].T + offset[:, 1]
    near = np.minimum(by_first_anchor, by_second_anchor, order="C")

    cost = bids.table[np.minimum(near, _FAR) >> _STEP_BITS] if len(bids.table) else near
    offer = clients.price[client] - clients.weight[client] * cost
    rate = np.where(near <= clients.reach[client], offer / clients.load[client], 0.0)
    fitting = capacity / sample.weight
    duals = np.zeros(len(capacity))
    for lane in np.flatnonzero(np.count_nonzero(rate > 0, axis=1) > fitting):
        offered = rate[lane, rate[lane] > 0]
        rank = len(offered) - 1 - int(fitting[lane])
        duals[lane] = np.partition(offered, rank)[rank]
    return duals


@kernel
def _spread_labels(
    arcs: Arcs, unit: float, allowance: Floats, ball: _Ball, source_places: Ints
) -> None:
    """Correct the labels of all lanes, sweeping over the ball in its order until none changes."""
    start, head, length = arcs
    order, place, labels = ball
    nodes = len(order)

    # Copy the ball's arcs, with places for nodes and labels for lengths.
    most_arcs = 0
    for node in order:
        most_arcs += start[node + 1] - start[node]
    ball_start = np.zeros(nodes + 1, np.uint32)
    ball_head = np.empty(most_arcs, np.uint32)
    ball_length = np.empty(most_arcs, np.int32)
    latest = np.empty(nodes, np.int32)  # the allowance
    used = 0
    for at, node in enumerate(order):
        for arc in range(start[node], start[node + 1]):
            if place[head[arc]] >= 0:
                ball_head[used] = place[head[arc]]
                ball_length[used] = min(length[arc] / unit, _FAR - 1)
                used += 1
        ball_start[at + 1] = used
        latest[at] = min(allowance[node] / unit + 1, _FAR - 1)

    due = np.full(nodes, _FAR, np.int32)  # the least label that a node has yet to pass on
    for at in source_places:
        if at >= 0:
            due[at] = 0
    queued = np.zeros((nodes >> 6) + 1, np.uint64)  # a bit for each place
    row = np.empty(LANES, np.int32)
    # Only changes below a rising threshold are passed on. Or a lane that comes from far off would
    # spread poor labels over the whole ball, again and again.
    for threshold in range(_FAR // _THRESHOLDS, _FAR + 1, _FAR // _THRESHOLDS):
        for at in range(nodes):
            queued[at >> 6] |= np.uint64(due[at] < threshold) << np.uint64(at & 63)
        first_word = 0
        last_word = len(queued) - 1
        while first_word <= last_word:
            word = first_word
            first_word = len(queued)  # the next sweep begins at the first bit set behind this one
            last_busy_word = 0
            while word <= last_word:
                while queued[word]:
                    at = (word << 6) + int(np.int64(trailing_zeros(queued[word])))
                    queued[word] &= queued[word] - np.uint64(1)  # clears the lowest bit
                    due[at] = _FAR
                    last_busy_word = word
                    for lane in range(LANES):
                        row[lane] = labels[at, lane]
                    # What follows has no branches, so that it vectorises.
                    for arc in range(ball_start[at], ball_start[at + 1]):
                        to = ball_head[arc]
                        step = ball_length[arc]
                        least = np.int32(_FAR)  # of the labels that improve
                        for lane in range(LANES):
                            old = labels[to, lane]
                            new = np.int32(row[lane] + step)
                            least = min(least, new if new < old else np.int32(_FAR))
                            labels[to, lane] = min(old, new)
                        least = least if least <= latest[to] else np.int32(_FAR)
                        due[to] = min(due[to], least)
                        to_word = int(np.int64(to) >> 6)
                        is_queued = least < threshold
                        queued[to_word] |= np.uint64(is_queued) << np.uint64(to & 63)
                        last_word = max(last_word, to_word)
                        is_behind = is_queued & (to_word < word)
                        first_word = min(first_word, to_word if is_behind else first_word)
                word += 1
            last_word = last_busy_word


@summing_kernel
def _sum_offers(clients: _Clients, table: Floats, ball: _Ball, duals: Floats) -> Floats:
    """Sum the offers to each lane, less its dual on each unit of load.

    A client comes by the nearer of its anchors, ``a`` and ``b``.
    """
    order, place, labels = ball
    total = np.zeros(LANES)
    outside = len(order)
    for node in order:
        as_first = clients.start[node + 1] - clients.start[node]
        as_second = clients.second_start[node + 1] - clients.second_start[node]
        for k in range(as_first + as_second):
            if k < as_first:
                client = clients.start[node] + k
            else:
                client = clients.second[clients.second_start[node] + k - as_first]
            a = place[clients.anchor[client, 0]]
            b = place[clients.anchor[client, 1]]
            if k >= as_first and a >= 0:
                continue  # it was counted at its first anchor
            if a < 0:
                a = outside
            if b < 0 or clients.anchor[client, 1] < 0:
                b = outside
            to_a = np.int32(clients.offset[client, 0])
            to_b = np.int32(clients.offset[client, 1])
            reach = np.int32(clients.reach[client])
            price = clients.price[client]
            weight = clients.weight[client]
            load = clients.load[client]
            # Multiplying by the comparison leaves no branch, so that the lanes vectorise.
            if len(table):
                for lane in range(LANES):
                    near = min(np.int32(labels[a, lane] + to_a), np.int32(labels[b, lane] + to_b))
                    cost = table[np.uint32(min(near, reach)) >> _STEP_BITS]
                    offer = price - load * duals[lane] - weight * cost
                    total[lane] += max(offer, 0.0) * (near <= reach)
            else:
                for lane in range(LANES):
                    near = min(np.int32(labels[a, lane] + to_a), np.int32(labels[b, lane] + to_b))
                    offer = price - load * duals[lane] - weight * near
                    total[lane] += max(offer, 0.0) * (near <= reach)
    return total
