"""The variants of Dijkstra's algorithm behind `search`. They share one heap.

The heap is binary, in two arrays ``keys`` and ``items``, with its top at position 1. It has no
decrease-key: a node is pushed again, and its stale entries are skipped. In each search ``here`` is
the distance of the node being settled, and ``there`` that of its neighbour ``to`` by way of it.
"""

from typing import Any, NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.jit import inline_kernel, kernel
from roadfl.paths.graph import Arcs

_MIDDLE = 0.7  # of a catchment's radius: a source this near to its centre is not sampled


class Scratch(NamedTuple):
    """Arrays as large as the graph, which one ball after another uses."""

    distance: Floats  # infinite between balls
    keys: Floats
    items: Ints
    order: Index  # the nodes of the last ball, nearest first


class Targets(NamedTuple):
    """Targets by node: those on ``v`` fill the slots ``start[v]:start[v + 1]``."""

    start: Ints
    position: Index  # in the caller's list
    radius: Floats


class Found(NamedTuple):
    """The pairs of a batch of balls, one ball after another."""

    counts: Ints  # of each ball
    target: Index
    distance: Floats


@inline_kernel
def _push(keys: Floats, items: Ints, size: int, key: float, item: Any) -> int:
    """Add an item to the heap, and give the new size. Unsigned positions index faster."""
    hole = np.uint64(size + 1)
    while hole > np.uint64(1):
        parent = hole >> np.uint64(1)
        if keys[parent] <= key:
            break
        keys[hole] = keys[parent]
        items[hole] = items[parent]
        hole = parent
    keys[hole] = key
    items[hole] = item
    return size + 1


@inline_kernel
def _drop_top(keys: Floats, items: Ints, size: int) -> int:
    """Remove the item with the least key, and give the new size."""
    last = np.uint64(size)
    key = keys[last]
    item = items[last]
    hole = np.uint64(1)
    child = np.uint64(2)
    while child < last:
        child += np.uint64(keys[child + np.uint64(1)] < keys[child])  # the lesser, with no branch
        if keys[child] >= key:
            break
        keys[hole] = keys[child]
        items[hole] = items[child]
        hole = child
        child += child
    keys[hole] = key
    items[hole] = item
    return size - 1


@kernel
def forest(arcs: Arcs, sources: Ints) -> tuple[Floats, Ints, Ints, Ints]:
    """Give the fields of `search.Forest`."""
    start, head, length = arcs
    nodes = len(start) - 1
    distance = np.full(nodes, np.inf)
    source = np.full(nodes, -1)
    slot = np.full(nodes, -1)
    order = np.empty(nodes, np.int64)
    keys = np.empty(len(head) + len(sources) + 2)
    items = np.empty(len(keys), np.int64)
    size = 0
    for position, node in enumerate(sources):
        if source[node] < 0:
            distance[node] = 0.0
            source[node] = position
            size = _push(keys, items, size, 0.0, node)

    settled = 0
    while size:
        here = keys[1]
        node = items[1]
        size = _drop_top(keys, items, size)
        if here > distance[node]:
            continue
        order[settled] = node
        settled += 1
        for arc in range(start[node], start[node + 1]):
            to = np.int64(head[arc])
            there = here + length[arc]
            if there < distance[to]:
                distance[to] = there
                source[to] = source[node]
                slot[to] = arc
                size = _push(keys, items, size, there, to)
    return distance, source, slot, order[:settled]


@kernel
def nearest(
    arcs: Arcs, block_bits: int, sources: Ints, labels: Floats, limit: float
) -> tuple[Floats, Ints]:
    """Correct labels block by block, always in the block with the least label to pass on."""
    start, head, length = arcs
    nodes = len(start) - 1
    distance = np.full(nodes, np.inf)
    source = np.full(nodes, -1)
    waiting = np.zeros(nodes, np.bool_)  # the node has a label that it has not passed on
    due = np.full((nodes >> block_bits) + 1, np.inf)  # the least such label of each block
    keys = np.empty(len(head) + nodes + 2)
    items = np.empty(len(keys), np.int64)
    for position, node in enumerate(sources):
        if labels[position] < distance[node]:
            distance[node] = labels[position]
            source[node] = position
            waiting[node] = True
            due[node >> block_bits] = min(due[node >> block_bits], labels[position])

    while due.min() < np.inf:
        block = int(np.argmin(due))
        due[block] = np.inf
        size = 0
        for node in range(block << block_bits, min((block + 1) << block_bits, nodes)):
            if waiting[node]:
                size = _push(keys, items, size, distance[node], node)
        while size:
            node = items[1]
            here = distance[node]
            size = _drop_top(keys, items, size)
            if not waiting[node]:
                continue
            waiting[node] = False
            for arc in range(start[node], start[node + 1]):
                to = np.int64(head[arc])
                there = here + length[arc]
                if there == distance[to] and source[node] < source[to]:
                    if not waiting[to]:  # it has passed the other source on, so come back to it
                        due[to >> block_bits] = min(due[to >> block_bits], there)
                elif there >= distance[to] or there > limit:
                    continue
                elif to >> block_bits == block:
                    size = _push(keys, items, size, there, to)
                else:
                    due[to >> block_bits] = min(due[to >> block_bits], there)
                distance[to] = there
                source[to] = source[node]
                waiting[to] = True
    return distance, source


@kernel
def two_nearest(arcs: Arcs, block_bits: int, sources: Ints) -> tuple[Floats, Ints]:
    """As `nearest`, with two labels a node. An item of the heap is ``node << 32 | source``."""
    start, head, length = arcs
    nodes = len(start) - 1
    distance = np.full((nodes, 2), np.inf)
    source = np.full((nodes, 2), -1)
    waiting = np.zeros(nodes, np.bool_)
    due = np.full((nodes >> block_bits) + 1, np.inf)
    keys = np.empty(2 * (len(head) + nodes) + 2)
    items = np.empty(len(keys), np.int64)
    for position, node in enumerate(sources):
        rank = int(source[node, 0] >= 0)
        if source[node, rank] < 0:
            distance[node, rank] = 0.0
            source[node, rank] = position
            waiting[node] = True
            due[node >> block_bits] = 0.0

    while due.min() < np.inf:
        block = int(np.argmin(due))
        due[block] = np.inf
        size = 0
        for node in range(block << block_bits, min((block + 1) << block_bits, nodes)):
            if not waiting[node]:
                continue
            waiting[node] = False
            for rank in range(2):
                if source[node, rank] >= 0:
                    item = node << 32 | source[node, rank]
                    size = _push(keys, items, size, distance[node, rank], item)
        while size:
            here = keys[1]
            node = items[1] >> 32
            origin = items[1] & 0xFFFFFFFF
            size = _drop_top(keys, items, size)
            rank = int(source[node, 0] != origin)
            if source[node, rank] != origin or distance[node, rank] != here:
                continue
            for arc in range(start[node], start[node + 1]):
                to = np.int64(head[arc])
                there = here + length[arc]
                if there < distance[to, 0]:
                    if source[to, 0] != origin:
                        distance[to, 1] = distance[to, 0]
                        source[to, 1] = source[to, 0]
                    distance[to, 0] = there
                    source[to, 0] = origin
                elif there < distance[to, 1] and source[to, 0] != origin:
                    distance[to, 1] = there
                    source[to, 1] = origin
                else:
                    continue
                if to >> block_bits == block:
                    size = _push(keys, items, size, there, to << 32 | origin)
                else:
                    waiting[to] = True
                    due[to >> block_bits] = min(due[to >> block_bits], there)
    return distance, source


@kernel
def settle_ball(
    start: Ints,
    head: Index,
    length: Floats,
    sources: Ints,
    radius: float,
    allowance: Floats,
    distance: Floats,
    keys: Floats,
    items: Ints,
    order: Index,
) -> int:
    """Settle one ball into ``order``, and count its nodes. No other gets a distance.

    This runs once for each ball, so it takes plain arrays and has no records to unpack.
    """
    size = 0
    for source in sources:
        distance[source] = 0.0
        size = _push(keys, items, size, 0.0, source)

    settled = 0
    while size:
        here = keys[1]
        node = np.uint32(items[1])
        size = _drop_top(keys, items, size)
        if here > distance[node]:
            continue
        order[settled] = node
        settled += 1
        for arc in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            to = head[arc]
            there = here + length[arc]
            if there < distance[to] and there <= radius and there <= allowance[to]:
                distance[to] = there
                size = _push(keys, items, size, there, np.int64(to))
    return settled


@kernel
def ball_batch(
    arcs: Arcs, sources: Ints, radius: Floats, allowance: Floats, targets: Targets, scratch: Scratch
) -> tuple[Ints, Index, Floats]:
    """Search from each source in turn, and give the fields of `Found`."""
    start, head, length = arcs
    target_start, target, target_radius = targets
    distance, keys, items, order = scratch
    counts = np.zeros(len(sources), np.int64)
    # Room for every pair. Pages that are never written take no memory.
    found_target = np.empty(len(sources) * len(target), np.uint32)
    found_distance = np.empty(len(found_target))
    used = 0
    for position in range(len(sources)):
        source = sources[position : position + 1]
        settled = settle_ball(
            start,
            head,
            length,
            sources=source,
            radius=radius[position],
            allowance=allowance,
            distance=distance,
            keys=keys,
            items=items,
            order=order,
        )
        used_before = used
        for node in order[:settled]:
            for slot in range(target_start[node], target_start[node + 1]):
                if distance[node] <= target_radius[slot]:
                    found_target[used] = target[slot]
                    found_distance[used] = distance[node]
                    used += 1
            distance[node] = np.inf
        counts[position] = used - used_before
    return counts, found_target[:used].copy(), found_distance[:used].copy()


@kernel
def scatter(found: Found, first_slot: Ints, to_target: Index, to_distance: Floats) -> None:
    """Copy each ball of a batch to its place among all the balls."""
    counts, target, distance = found
    pair = 0
    for ball in range(len(first_slot)):
        for slot in range(first_slot[ball], first_slot[ball] + counts[ball]):
            to_target[slot] = target[pair]
            to_distance[slot] = distance[pair]
            pair += 1


@kernel
def sample_catchments(
    arcs: Arcs, sources: Ints, cost: Floats, demand: Floats, enough: float, limit: float
) -> tuple[Floats, Floats]:
    """See `search.sample_catchments`. A ball of radius ``r`` pays ``mass * r - moment``."""
    start, head, length = arcs
    nodes = len(start) - 1
    distance = np.full(nodes, np.inf)
    touched = np.empty(len(head) + 1, np.int64)  # the nodes whose distance must be reset
    skipped: Mask = np.zeros(nodes, np.bool_)
    keys = np.empty(len(head) + 3)
    items = np.empty(len(keys), np.int64)
    radius = np.full(len(sources), -1.0)
    paid = np.zeros(len(sources))
    for position, source in enumerate(sources):
        if skipped[source]:
            continue
        distance[source] = 0.0
        touched[0] = source
        touched_count = 1
        size = _push(keys, items, 0, 0.0, source)
        mass = 0.0  # the demand in the ball
        moment = 0.0  # and the sum of each demand times its distance
        rim = 0.0
        while size and mass < enough:
            here = keys[1]
            node = items[1]
            size = _drop_top(keys, items, size)
            if here > distance[node]:
                continue
            if mass > 0 and mass * here - moment >= cost[position]:
                rim = (cost[position] + moment) / mass
                break
            rim = here
            mass += demand[node]
            moment += demand[node] * here
            for arc in range(start[node], start[node + 1]):
                to = head[arc]
                there = here + length[arc]
                if there < distance[to] and there <= limit:
                    distance[to] = there
                    touched[touched_count] = to
                    touched_count += 1
                    size = _push(keys, items, size, there, np.int64(to))
        radius[position] = rim
        paid[position] = mass * rim - moment
        for node in touched[:touched_count]:
            skipped[node] |= distance[node] <= _MIDDLE * rim
            distance[node] = np.inf
    return radius, paid
