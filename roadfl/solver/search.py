"""Every variant of Dijkstra's algorithm that the solver needs. They share one heap."""

from dataclasses import dataclass

import numpy as np

from roadfl._arrays import Floats, Index, Ints, Mask, group_by, offsets
from roadfl._jit import inline_kernel, kernel
from roadfl.solver.control import Control
from roadfl.solver.graph import Graph

# A path summed from its two ends can differ in the last digits; cut-offs allow for that.
SLACK = 1 + 1e-11

# A batch of searches covers at most this many nodes, which takes about half a second. Between
# batches the time limit and Ctrl-C are noticed.
_BATCH_NODES = 8_000_000
_BATCH_SOURCES = 128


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


def forest(graph: Graph, sources: Ints, head_start: Floats | None = None) -> Forest:
    """Search from all sources at once, each starting at its own distance (default 0)."""
    labels = np.zeros(len(sources)) if head_start is None else head_start
    return Forest(*_forest(*graph.arrays, sources, labels, np.inf))


def two_nearest(graph: Graph, sources: Ints) -> tuple[Floats, Ints]:
    """Give each node's two nearest sources: distances and positions, in two columns."""
    return _two_nearest(*graph.arrays, sources)


def balls_around_sources(
    graph: Graph, sources: Ints, radius: Floats, targets: Ints, control: Control
) -> Balls:
    """Find the targets within each source's own radius."""
    anywhere = np.full(graph.nodes, np.inf)
    return _balls(graph, sources, radius * SLACK, anywhere, targets, anywhere[targets], control)


def balls_around_targets(
    graph: Graph, reverse: Graph, sources: Ints, targets: Ints, radius: Floats, control: Control
) -> Balls:
    """Find the same pairs when the radii belong to the targets, still searching from sources.

    One search back from the targets gives each node the most radius that any target has left
    there. A search that arrives with more than that can reach no target in time, and stops.
    """
    spent = _forest(*reverse.arrays, targets, -radius * SLACK**2, 0.0)[0]
    unlimited = np.full(len(sources), np.inf)
    return _balls(graph, sources, unlimited, -spent, targets, radius * SLACK, control)


def sample_catchments(
    graph: Graph, sources: Ints, cost: Floats, demand: Floats, enough: float, limit: float
) -> tuple[Floats, Floats]:
    """Grow a ball from well-spread sources until its demand pays the cost or is ``enough``.

    Demand pays its weight times its distance to the rim. Sources are tried in the order given,
    and one near the middle of an earlier ball is skipped. Give the radii (-1 when skipped) and
    what each ball pays.
    """
    return _sample_catchments(*graph.arrays, sources, cost, demand, enough, limit)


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
    found = (at, order.astype(np.uint32), target_radius[order])
    size = int(np.clip(_BATCH_NODES // graph.nodes, 8, _BATCH_SOURCES))
    active = np.flatnonzero(allowance[sources] >= 0)

    def search(batch: Ints) -> tuple[Ints, Index, Floats]:
        return _ball_batch(*graph.arrays, sources[batch], source_radius[batch], allowance, *found)

    parts = control.map(search, [active[i : i + size] for i in range(0, len(active), size)])
    counts = np.zeros(len(sources), np.int64)
    if parts:
        counts[active] = np.concatenate([part[0] for part in parts])
    start = offsets(counts)
    balls = Balls(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
    end = start[-1]
    while parts:  # let each part go as it is copied, so that the pairs are never held twice
        _, target, distance = parts.pop()
        balls.target[end - len(target) : end] = target
        balls.distance[end - len(target) : end] = distance
        end -= len(target)
    return balls


@inline_kernel
def _push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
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
    start: Ints, head: Index, length: Floats, sources: Ints, labels: Floats, limit: float
) -> tuple[Floats, Ints, Ints, Ints]:
    nodes = len(start) - 1
    distance, done = np.full(nodes, np.inf), np.zeros(nodes, np.bool_)
    source, slot = np.full(nodes, -1), np.full(nodes, -1)
    order = np.empty(nodes, np.int64)
    keys = np.empty(len(head) + len(sources) + 2)
    items = np.empty(len(keys), np.int64)
    size = settled = 0
    for position, node in enumerate(sources):
        if labels[position] < distance[node]:
            distance[node], source[node] = labels[position], position
            size = _push(keys, items, size, labels[position], node)
    while size:
        here, node = keys[1], items[1]
        size = _drop_top(keys, items, size)
        if done[node]:
            continue
        done[node] = True
        order[settled] = node
        settled += 1
        for arc in range(start[node], start[node + 1]):
            to, there = head[arc], here + length[arc]
            if there < distance[to] and there <= limit:
                distance[to], source[to], slot[to] = there, source[node], arc
                size = _push(keys, items, size, there, np.int64(to))  # type: ignore[arg-type]
            elif there == distance[to] and source[node] < source[to] and not done[to]:
                source[to], slot[to] = source[node], arc  # ties break by index
    return distance, source, slot, order[:settled]


@kernel
def _two_nearest(start: Ints, head: Index, length: Floats, sources: Ints) -> tuple[Floats, Ints]:
    nodes = len(start) - 1
    distance, source = np.full((nodes, 2), np.inf), np.full((nodes, 2), -1)
    keys = np.empty(2 * len(head) + len(sources) + 2)
    items = np.empty(len(keys), np.int64)
    size = 0
    for position, node in enumerate(sources):
        rank = int(source[node, 0] >= 0)
        if source[node, rank] < 0:
            distance[node, rank], source[node, rank] = 0.0, position
            size = _push(keys, items, size, 0.0, node << 32 | position)
    while size:
        here, node, origin = keys[1], items[1] >> 32, items[1] & 0xFFFFFFFF
        size = _drop_top(keys, items, size)
        rank = int(source[node, 0] != origin)
        if source[node, rank] != origin or distance[node, rank] != here:
            continue
        for arc in range(start[node], start[node + 1]):
            to, there = head[arc], here + length[arc]
            if there < distance[to, 0]:
                if source[to, 0] != origin:
                    distance[to, 1], source[to, 1] = distance[to, 0], source[to, 0]
                distance[to, 0], source[to, 0] = there, origin
            elif there < distance[to, 1] and source[to, 0] != origin:
                distance[to, 1], source[to, 1] = there, origin
            else:
                continue
            size = _push(keys, items, size, there, np.int64(to) << 32 | origin)
    return distance, source


@kernel
def _ball(
    start: Ints,
    head: Index,
    length: Floats,
    source: int,
    radius: float,
    allowance: Floats,
    distance: Floats,
    keys: Floats,
    items: Ints,
    order: Index,
) -> int:
    """Settle one ball into ``order``. Every node that gets a distance is settled too."""
    distance[source] = 0.0
    size = _push(keys, items, 0, 0.0, source)
    settled = 0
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
                size = _push(keys, items, size, there, np.int64(to))  # type: ignore[arg-type]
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
) -> tuple[Ints, Index, Floats]:
    nodes = len(start) - 1
    distance, order = np.full(nodes, np.inf), np.empty(nodes, np.uint32)
    keys, items = np.empty(len(head) + 3), np.empty(len(head) + 3, np.int64)
    counts = np.zeros(len(sources), np.int64)
    # Room for every pair. Pages that are never written take no memory.
    found = np.empty(len(sources) * len(target), np.uint32)
    found_distance = np.empty(len(found))
    used = 0
    for position, source in enumerate(sources):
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
                    size = _push(keys, items, size, there, np.int64(to))  # type: ignore[arg-type]
        radius[position], paid[position] = rim, mass * rim - moment
        for node in touched[:reached]:
            covered[node] |= distance[node] <= 0.7 * rim
            distance[node] = np.inf
    return radius, paid
