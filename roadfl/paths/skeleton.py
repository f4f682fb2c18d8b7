"""The graph without the nodes that only lie along a road. Most addresses are such nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, IntGrid, Ints, Mask, owners
from roadfl.base.jit import kernel
from roadfl.paths.graph import Graph


@dataclass(frozen=True)
class Skeleton:
    """Every way to a node passes one of its two anchors last, and is then ``offset`` longer."""

    graph: Graph
    anchor: Ints  # of each original node; -1 for none. A kept node is its own first anchor.
    offset: Floats

    @classmethod
    def of(cls, graph: Graph, reverse: Graph, kept: Ints) -> Self:
        """Keep these nodes and the junctions, in their order."""
        stays = _junctions(graph.start, graph.head, reverse.start, reverse.head)
        stays[kept] = True
        tail, head, length, anchor, offset = _contract(*graph.arrays, stays, np.cumsum(stays) - 1)
        return cls(Graph.from_arcs(int(stays.sum()), tail, head, length), anchor, offset)

    @cached_property
    def reverse(self) -> Graph:
        graph = self.graph
        return Graph.from_arcs(
            graph.nodes, graph.head.astype(np.int64), owners(graph.start), graph.length
        )


@kernel
def _junctions(start: Ints, head: Index, back_start: Ints, tail: Index) -> Mask:
    """Mark every node but those in the middle of a one-way or a two-way road."""
    junction = np.ones(len(start) - 1, np.bool_)
    for node in range(len(junction)):
        out, back, arcs = start[node], back_start[node], start[node + 1] - start[node]
        if arcs == back_start[node + 1] - back == 1:
            junction[node] = head[out] == tail[back]
        elif arcs == back_start[node + 1] - back == 2:
            a, b, c, d = head[out], head[out + 1], tail[back], tail[back + 1]
            both_ways = min(a, b) == min(c, d) and max(a, b) == max(c, d)
            junction[node] = not (both_ways and a != b and a != node and b != node)
    return junction


@kernel
def _contract(
    start: Ints, head: Index, length: Floats, stays: Mask, number: Ints
) -> tuple[Ints, Ints, Floats, IntGrid, FloatGrid]:
    anchor, offset = np.full((len(stays), 2), -1), np.zeros((len(stays), 2))
    tails = np.empty(len(head), np.int64)
    heads = np.empty(len(head), np.int64)
    lengths = np.empty(len(head))
    arcs = 0
    for origin in range(len(stays)):
        if not stays[origin]:
            continue
        anchor[origin, 0] = number[origin]
        for first in range(start[origin], start[origin + 1]):
            before, node, so_far = origin, 0 + head[first], length[first]
            while not stays[node]:
                side = int(anchor[node, 0] >= 0)
                anchor[node, side], offset[node, side] = number[origin], so_far
                arc = start[node] + (head[start[node]] == before)
                before, node, so_far = node, 0 + head[arc], so_far + length[arc]
            tails[arcs], heads[arcs], lengths[arcs] = number[origin], number[node], so_far
            arcs += 1
    return tails[:arcs], heads[:arcs], lengths[:arcs], anchor, offset
