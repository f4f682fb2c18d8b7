"""Every variant of Dijkstra's algorithm that the solver needs. They share one heap."""

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from roadfl.base import memory
from roadfl.base.arrays import Floats, Index, Ints, Mask, group_by, offsets
from roadfl.base.control import Control
from roadfl.base.jit import inline_kernel, kernel
from roadfl.paths.graph import Graph

# A path summed from its two ends can differ in the last digits; cut-offs allow for that.
TRAVEL_TOLERANCE = 1 + 1e-11

# A batch of searches covers at most this many nodes, which takes about half a second. Between
# batches the time limit and Ctrl-C are noticed.
_BATCH_NODES = 8_000_000
_BATCH_SOURCES, _FEWEST_BATCHES = 128, 4
_BATCHES_A_LOOK, _BYTES_A_PAIR = 8, 20  # at the memory; what a pair will take beside itself


@dataclass(frozen=True)
class Forest:
    """Shortest paths from the nearest of several sources."""

    distance: Floats
    source: Ints  # position in the list of sources; -1 where none reaches
    slot: Ints  # the arc that each node is reached by; -1 at a source
    order: Ints  # the reached nodes, nearest first


@dataclass(frozen=True)
class Balls:
    """For each source, the targets near it and their distances, nearest first."""

    start: Ints
    target: Index
    distance: Floats


def forest(graph: Graph, sources: Ints) -> Forest:
    """Search from all sources at once, and keep the paths."""
    return Forest(*_forest(*graph.arrays, sources))


def nearest(graph: Graph, sources: Ints, head_start: Floats | None = None) -> tuple[Floats, Ints]:
    """Give each node's distance from the nearest source, and its position; ties break by position.

    Each source may start at a distance of its own. Without the paths, a large graph can be searched
    a block of nodes at a time, in cache, and a block again when a shorter way into it turns up.
    """
    labels = np.zeros(len(sources)) if head_start is None else head_start
    return _nearest(*graph.arrays, graph.block_bits, sources, labels, np.inf)


def two_nearest(graph: Graph, sources: Ints) -> tuple[Floats, Ints]:
    """Give each node's two nearest sources: distances and positions, in two columns."""
    return _two_nearest(*graph.arrays, graph.block_bits, sources)


def balls_around_sources(
    graph: Graph, sources: Ints, radius: Floats, targets: Ints, control: Control
) -> Balls:
    """Find the targets within each source's own radius."""
    anywhere = np.full(graph.nodes, np.inf)
    return _balls(
        graph, sources, radius * TRAVEL_TOLERANCE, anywhere, targets, anywhere[targets], control
    )


def balls_around_targets(
    graph: Graph, reverse: Graph, sources: Ints, targets: Ints, radius: Floats, control: Control
) -> Balls:
    """Find the same pairs when the radii belong to the targets, still searching from sources.

    A search that arrives at a node after its allowance can reach no target in time, and stops.
    """
    allowance = allowances(reverse, targets, radius * TRAVEL_TOLERANCE**2)
    unlimited = np.full(len(sources), np.inf)
    return _balls(graph, sources, unlimited, allowance, targets, radius * TRAVEL_TOLERANCE, control)


def allowances(reverse: Graph, targets: Ints, radius: Floats) -> Floats:
    """Give each node the most radius that any target has left there; negative where none has."""
    return -_nearest(*reverse.arrays, reverse.block_bits, targets, -radius, 0.0)[0]


def joint_ball(graph: Graph, sources: Ints, allowance: Floats) -> Index:
    """Give the nodes that some source reaches within their allowance, nearest first."""
    distance, keys, items, order = _scratch(graph, len(sources))
    starts = np.unique(sources[allowance[sources] >= 0])
    return order[: _ball(*graph.arrays, starts, np.inf, allowance, distance, keys, items, order)]


def sample_catchments(
    graph: Graph, sources: Ints, cost: Floats, demand: Floats, enough: float, limit: float
) -> tuple[Floats, Floats]:
    """Grow a ball from well-spread sources until its demand pays the cost or is ``enough``.

    Demand pays its weight times its distance to the rim. Sources are tried in the order given,
    and one near the middle of an earlier ball is skipped. Give the radii (-1 when skipped) and
    what each ball pays.
    """
    return _sample_catchments(*graph.arrays, sources, cost, demand, enough, limit)


@dataclass(frozen=True)
class _Wanted:
    """What all batches of one search share."""

    allowance: Floats
    target_start: Ints
    target: Index
    target_radius: Floats
    scratch: dict[int, Any] = field(default_factory=dict)  # as large as the graph: one a thread
    found: list[int] = field(default_factory=list)  # the pairs of each batch so far


def _scratch(graph: Graph, sources: int = 1) -> tuple[Floats, Floats, Ints, Index]:
    room = len(graph.head) + sources + 2
    heap = np.empty(room), np.empty(room, np.int64)
    return np.full(graph.nodes, np.inf), *heap, np.empty(graph.nodes, np.uint32)


def _search(
    batch: tuple[Ints, Floats], control: Control, graph: Graph, wanted: _Wanted
) -> tuple[Ints, Index, Floats]:
    if (thread := threading.get_ident()) not in wanted.scratch:
        wanted.scratch[thread] = _scratch(graph)
    targets = wanted.target_start, wanted.target, wanted.target_radius
    balls = *batch, wanted.allowance
    found = _ball_batch(*graph.arrays, *balls, *targets, *wanted.scratch[thread])
    wanted.found.append(len(found[1]))
    if len(wanted.found) % _BATCHES_A_LOOK == 1:
        memory.require(_BYTES_A_PAIR * sum(wanted.found), "The distances")
    return found


def _balls(
    graph: Graph,
    sources: Ints,
    source_radius: Floats,
    allowance: Floats,
    targets: Ints,
    target_radius: Floats,
    control: Control,
) -> Balls:
    at, order = group_by(targets, graph.nodes)
    wanted = _Wanted(allowance, at, order.astype(np.uint32), target_radius[order])
    size = int(np.clip(_BATCH_NODES // graph.nodes, 8, _BATCH_SOURCES))
    size = min(size, max(len(sources) // _FEWEST_BATCHES, 8))
    active = np.flatnonzero(allowance[sources] >= 0)
    active = active[np.argsort(sources[active], kind="stable")]  # the next ball is then in cache
    batches = [active[i : i + size] for i in range(0, len(active), size)]
    tasks = [(sources[batch], source_radius[batch]) for batch in batches]
    parts = control.distribute(_search, tasks, graph, wanted)
    counts = np.zeros(len(sources), np.int64)
    for batch, part in zip(batches, parts, strict=True):
        counts[batch] = part[0]
    start = offsets(counts)
    balls = Balls(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
    for batch in reversed(batches):  # let each part go once copied, so pairs are never held twice
        _scatter(start[batch], *parts.pop(), balls.target, balls.distance)
    return balls


@kernel
def _scatter(
    first: Ints,
    counts: Ints,
    target: Index,
    distance: Floats,
    to_target: Index,
    to_distance: Floats,
) -> None:
    pair = 0
    for source in range(len(first)):
        for slot in range(first[source], first[source] + counts[source]):
            to_target[slot], to_distance[slot] = target[pair], distance[pair]
            pair += 1


@inline_kernel
def _push(keys: Floats, items: Ints, size: int, key: float, item: Any) -> int:
    hole = np.uint64(size + 1)  # the heap starts at 1
    while hole > np.uint64(1):
        above = hole >> np.uint64(1)
        if keys[above] <= key:
            break
        keys[hole], items[hole] = keys[above], items[above]
        hole = above
    keys[hole], items[hole] = key, item
    return size + 1


@inline_kernel
def _drop_top(keys: Floats, items: Ints, size: int) -> int:
    last = np.uint64(size)
    key, item = keys[last], items[last]
    hole, below = np.uint64(1), np.uint64(2)
    while below < last:
        below += np.uint64(keys[below + np.uint64(1)] < keys[below])
        if keys[below] >= key:
            break
        keys[hole], items[hole] = keys[below], items[below]
        hole, below = below, below + below
    keys[hole], items[hole] = key, item
    return size - 1


@kernel
def _forest(
    start: Ints, head: Index, length: Floats, sources: Ints
) -> tuple[Floats, Ints, Ints, Ints]:
    nodes = len(start) - 1
    distance, order = np.full(nodes, np.inf), np.empty(nodes, np.int64)
    source, slot = np.full(nodes, -1), np.full(nodes, -1)
    keys = np.empty(len(head) + len(sources) + 2)
    items = np.empty(len(keys), np.int64)
    size = settled = 0
    for position, node in enumerate(sources):
        if source[node] < 0:
            distance[node], source[node] = 0.0, position
            size = _push(keys, items, size, 0.0, node)
    while size:
        here, node = keys[1], items[1]
        size = _drop_top(keys, items, size)
        if here > distance[node]:
            continue
        order[settled] = node
        settled += 1
        for arc in range(start[node], start[node + 1]):
            to, there = np.int64(head[arc]), here + length[arc]
            if there < distance[to]:
                distance[to], source[to], slot[to] = there, source[node], arc
                size = _push(keys, items, size, there, to)
    return distance, source, slot, order[:settled]


@kernel
def _nearest(
    start: Ints, head: Index, length: Floats, bits: int, sources: Ints, labels: Floats, limit: float
) -> tuple[Floats, Ints]:
    nodes = len(start) - 1
    distance, source = np.full(nodes, np.inf), np.full(nodes, -1)
    waiting, due = np.zeros(nodes, np.bool_), np.full((nodes >> bits) + 1, np.inf)
    keys, items = np.empty(len(head) + nodes + 2), np.empty(len(head) + nodes + 2, np.int64)
    for position, node in enumerate(sources):
        if labels[position] < distance[node]:
            distance[node], source[node], waiting[node] = labels[position], position, True
            due[node >> bits] = min(due[node >> bits], labels[position])
    while due.min() < np.inf:
        block, size = int(np.argmin(due)), 0
        due[block] = np.inf
        for node in range(block << bits, min((block + 1) << bits, nodes)):
            if waiting[node]:
                size = _push(keys, items, size, distance[node], node)
        while size:
            here, node = distance[items[1]], items[1]
            size = _drop_top(keys, items, size)
            if not waiting[node]:
                continue
            waiting[node] = False
            for arc in range(start[node], start[node + 1]):
                to, there = np.int64(head[arc]), here + length[arc]
                if there == distance[to] and source[node] < source[to]:
                    if not waiting[to]:  # it has passed the other source on, so come back to it
                        due[to >> bits] = min(due[to >> bits], there)
                elif there >= distance[to] or there > limit:
                    continue
                elif to >> bits == block:
                    size = _push(keys, items, size, there, to)
                else:
                    due[to >> bits] = min(due[to >> bits], there)
                distance[to], source[to], waiting[to] = there, source[node], True
    return distance, source


@kernel
def _two_nearest(
    start: Ints, head: Index, length: Floats, bits: int, sources: Ints
) -> tuple[Floats, Ints]:
    nodes = len(start) - 1
    distance, source = np.full((nodes, 2), np.inf), np.full((nodes, 2), -1)
    waiting, due = np.zeros(nodes, np.bool_), np.full((nodes >> bits) + 1, np.inf)
    keys = np.empty(2 * (len(head) + nodes) + 2)
    items = np.empty(len(keys), np.int64)
    for position, node in enumerate(sources):
        rank = int(source[node, 0] >= 0)
        if source[node, rank] < 0:
            distance[node, rank], source[node, rank] = 0.0, position
            waiting[node], due[node >> bits] = True, 0.0
    while due.min() < np.inf:
        block, size = int(np.argmin(due)), 0
        due[block] = np.inf
        for node in range(block << bits, min((block + 1) << bits, nodes)):
            for rank in range(2 * waiting[node]):
                if source[node, rank] >= 0:
                    item = node << 32 | source[node, rank]
                    size = _push(keys, items, size, distance[node, rank], item)
            waiting[node] = False
        while size:
            here, node, origin = keys[1], items[1] >> 32, items[1] & 0xFFFFFFFF
            size = _drop_top(keys, items, size)
            rank = int(source[node, 0] != origin)
            if source[node, rank] != origin or distance[node, rank] != here:
                continue
            for arc in range(start[node], start[node + 1]):
                to, there = np.int64(head[arc]), here + length[arc]
                if there < distance[to, 0]:
                    if source[to, 0] != origin:
                        distance[to, 1], source[to, 1] = distance[to, 0], source[to, 0]
                    distance[to, 0], source[to, 0] = there, origin
                elif there < distance[to, 1] and source[to, 0] != origin:
                    distance[to, 1], source[to, 1] = there, origin
                else:
                    continue
                if to >> bits == block:
                    size = _push(keys, items, size, there, to << 32 | origin)
                else:
                    waiting[to], due[to >> bits] = True, min(due[to >> bits], there)
    return distance, source


@kernel
def _ball(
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
    """Settle one ball into ``order``. Every node that gets a distance is settled too."""
    size = settled = 0
    for source in sources:
        distance[source] = 0.0
        size = _push(keys, items, size, 0.0, source)
    while size:
        here, node = keys[1], np.uint32(items[1])
        size = _drop_top(keys, items, size)
        if here > distance[node]:
            continue
        order[settled] = node
        settled += 1
        for arc in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            to, there = head[arc], here + length[arc]
            if there < distance[to] and there <= radius and there <= allowance[to]:
                distance[to] = there
                size = _push(keys, items, size, there, np.int64(to))
    return settled


@kernel
def _ball_batch(
    start: Ints,
    head: Index,
    length: Floats,
    sources: Ints,
    radius: Floats,
    allowance: Floats,
    target_start: Ints,
    target: Index,
    target_radius: Floats,
    distance: Floats,
    keys: Floats,
    items: Ints,
    order: Index,
) -> tuple[Ints, Index, Floats]:
    counts = np.zeros(len(sources), np.int64)
    # Room for every pair. Pages that are never written take no memory.
    found = np.empty(len(sources) * len(target), np.uint32)
    found_distance = np.empty(len(found))
    used = 0
    for position in range(len(sources)):
        source = sources[position : position + 1]
        settled = _ball(
            start, head, length, source, radius[position], allowance, distance, keys, items, order
        )
        before = used
        for node in order[:settled]:
            for slot in range(target_start[node], target_start[node + 1]):
                if distance[node] <= target_radius[slot]:
                    found[used], found_distance[used] = target[slot], distance[node]
                    used += 1
            distance[node] = np.inf
        counts[position] = used - before
    return counts, found[:used].copy(), found_distance[:used].copy()


@kernel
def _sample_catchments(
    start: Ints,
    head: Index,
    length: Floats,
    sources: Ints,
    cost: Floats,
    demand: Floats,
    enough: float,
    limit: float,
) -> tuple[Floats, Floats]:
    nodes = len(start) - 1
    distance, touched = np.full(nodes, np.inf), np.empty(len(head) + 1, np.int64)
    covered: Mask = np.zeros(nodes, np.bool_)
    keys, items = np.empty(len(head) + 3), np.empty(len(head) + 3, np.int64)
    radius, paid = np.full(len(sources), -1.0), np.zeros(len(sources))
    for position, source in enumerate(sources):
        if covered[source]:
            continue
        distance[source], touched[0] = 0.0, source
        size, reached = _push(keys, items, 0, 0.0, source), 1
        mass = moment = rim = 0.0
        while size and mass < enough:
            here, node = keys[1], items[1]
            size = _drop_top(keys, items, size)
            if here > distance[node]:
                continue
            if mass > 0 and mass * here - moment >= cost[position]:
                rim = (cost[position] + moment) / mass
                break
            rim, mass, moment = here, mass + demand[node], moment + demand[node] * here
            for arc in range(start[node], start[node + 1]):
                to, there = head[arc], here + length[arc]
                if there < distance[to] and there <= limit:
                    distance[to], touched[reached] = there, to
                    reached += 1
                    size = _push(keys, items, size, there, np.int64(to))
        radius[position], paid[position] = rim, mass * rim - moment
        for node in touched[:reached]:
            covered[node] |= distance[node] <= 0.7 * rim
            distance[node] = np.inf
    return radius, paid
