"""The shortest-path searches that the solver needs. Their kernels are in `dijkstra`."""

import threading
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from roadfl.base import memory
from roadfl.base.arrays import Floats, Index, Ints, group_by, offsets
from roadfl.base.control import Control
from roadfl.paths import dijkstra
from roadfl.paths.graph import Graph

# A path summed from its two ends can differ in the last digits; cut-offs allow for that.
TRAVEL_TOLERANCE = 1 + 1e-11

# A batch of searches covers at most this many nodes, which takes about half a second. Between
# batches the time limit and Ctrl-C are noticed.
_BATCH_NODES = 8_000_000
_MOST_BATCH_SOURCES = 128
_FEWEST_BATCH_SOURCES = 8
_FEWEST_BATCHES = 4

_BATCHES_PER_MEMORY_CHECK = 8
_BYTES_PER_PAIR = 20  # what a pair will take later, beside itself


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
    distance, source, slot, order = dijkstra.forest(graph.arrays, sources)
    return Forest(distance=distance, source=source, slot=slot, order=order)


def nearest(graph: Graph, sources: Ints, head_start: Floats | None = None) -> tuple[Floats, Ints]:
    """Give each node's distance from the nearest source, and its position; ties break by position.

    Each source may start at a distance of its own. Without the paths, a large graph can be searched
    a block of nodes at a time, in cache, and a block again when a shorter way into it turns up.
    """
    labels = np.zeros(len(sources)) if head_start is None else head_start
    return dijkstra.nearest(graph.arrays, graph.block_bits, sources, labels, limit=np.inf)


def two_nearest(graph: Graph, sources: Ints) -> tuple[Floats, Ints]:
    """Give each node's two nearest sources: distances and positions, in two columns."""
    return dijkstra.two_nearest(graph.arrays, graph.block_bits, sources)


def balls_around_sources(
    graph: Graph, sources: Ints, radius: Floats, targets: Ints, control: Control
) -> Balls:
    """Find the targets within each source's own radius."""
    anywhere = np.full(graph.nodes, np.inf)
    wanted = _Wanted.of(targets, radius=anywhere[targets], allowance=anywhere)
    return _balls(graph, sources, radius * TRAVEL_TOLERANCE, wanted, control)


def balls_around_targets(
    graph: Graph, reverse: Graph, sources: Ints, targets: Ints, radius: Floats, control: Control
) -> Balls:
    """Find the same pairs when the radii belong to the targets, still searching from sources.

    A search that arrives at a node after its allowance can reach no target in time, and stops.
    """
    allowance = allowances(reverse, targets, radius * TRAVEL_TOLERANCE**2)
    wanted = _Wanted.of(targets, radius=radius * TRAVEL_TOLERANCE, allowance=allowance)
    unlimited = np.full(len(sources), np.inf)
    return _balls(graph, sources, unlimited, wanted, control)


def allowances(reverse: Graph, targets: Ints, radius: Floats) -> Floats:
    """Give each node the most radius that any target has left there; negative where none has."""
    overshoot, _ = dijkstra.nearest(reverse.arrays, reverse.block_bits, targets, -radius, limit=0.0)
    return -overshoot


def joint_ball(graph: Graph, sources: Ints, allowance: Floats) -> Index:
    """Give the nodes that some source reaches within their allowance, nearest first."""
    scratch = _scratch(graph, len(sources))
    starts = np.unique(sources[allowance[sources] >= 0])
    settled = dijkstra.settle_ball(
        *graph.arrays, sources=starts, radius=np.inf, allowance=allowance, **scratch._asdict()
    )
    return scratch.order[:settled]


def sample_catchments(
    graph: Graph, sources: Ints, cost: Floats, demand: Floats, enough: float, limit: float
) -> tuple[Floats, Floats]:
    """Grow a ball from well-spread sources until its demand pays the cost or is ``enough``.

    Demand pays its weight times its distance to the rim. Sources are tried in the order given,
    and one near the middle of an earlier ball is skipped. Give the radii (-1 when skipped) and
    what each ball pays.
    """
    return dijkstra.sample_catchments(
        graph.arrays, sources, cost=cost, demand=demand, enough=enough, limit=limit
    )


@dataclass(frozen=True, kw_only=True)
class _Wanted:
    """What all batches of one search share."""

    targets: dijkstra.Targets
    allowance: Floats  # of each node
    scratch: dict[int, dijkstra.Scratch] = field(default_factory=dict)  # one for each thread
    pairs_found: list[int] = field(default_factory=list)  # by each batch so far

    @classmethod
    def of(cls, targets: Ints, *, radius: Floats, allowance: Floats) -> Self:
        start, order = group_by(targets, len(allowance))
        by_node = dijkstra.Targets(
            start=start, position=order.astype(np.uint32), radius=radius[order]
        )
        return cls(targets=by_node, allowance=allowance)


def _scratch(graph: Graph, sources: int = 1) -> dijkstra.Scratch:
    heap_size = len(graph.head) + sources + 2
    return dijkstra.Scratch(
        distance=np.full(graph.nodes, np.inf),
        keys=np.empty(heap_size),
        items=np.empty(heap_size, np.int64),
        order=np.empty(graph.nodes, np.uint32),
    )


def _balls(graph: Graph, sources: Ints, radius: Floats, wanted: _Wanted, control: Control) -> Balls:
    """Search from each source as far as its radius, a batch of sources at a time."""
    batches = _batches(graph, sources, wanted.allowance)
    tasks = [(sources[batch], radius[batch]) for batch in batches]
    parts = control.distribute(_search_batch, tasks, graph, wanted)

    counts = np.zeros(len(sources), np.int64)
    for batch, part in zip(batches, parts, strict=True):
        counts[batch] = part.counts
    start = offsets(counts)
    target = np.empty(start[-1], np.uint32)
    distance = np.empty(start[-1])
    for batch in reversed(batches):  # let each part go once copied, so pairs are never held twice
        dijkstra.scatter(parts.pop(), start[batch], to_target=target, to_distance=distance)
    return Balls(start=start, target=target, distance=distance)


def _batches(graph: Graph, sources: Ints, allowance: Floats) -> list[Ints]:
    """Group the positions of the sources that can reach a target in time."""
    size = min(_BATCH_NODES // graph.nodes, _MOST_BATCH_SOURCES, len(sources) // _FEWEST_BATCHES)
    size = max(size, _FEWEST_BATCH_SOURCES)
    active = np.flatnonzero(allowance[sources] >= 0)
    active = active[np.argsort(sources[active], kind="stable")]  # the next ball is then in cache
    return [active[first : first + size] for first in range(0, len(active), size)]


def _search_batch(
    batch: tuple[Ints, Floats], control: Control, graph: Graph, wanted: _Wanted
) -> dijkstra.Found:
    sources, radius = batch
    thread = threading.get_ident()
    if thread not in wanted.scratch:
        wanted.scratch[thread] = _scratch(graph)
    counts, target, distance = dijkstra.ball_batch(
        graph.arrays,
        sources,
        radius=radius,
        allowance=wanted.allowance,
        targets=wanted.targets,
        scratch=wanted.scratch[thread],
    )
    wanted.pairs_found.append(len(target))
    if len(wanted.pairs_found) % _BATCHES_PER_MEMORY_CHECK == 1:
        memory.require(_BYTES_PER_PAIR * sum(wanted.pairs_found), "The distances")
    return dijkstra.Found(counts=counts, target=target, distance=distance)
