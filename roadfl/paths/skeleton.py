"""The graph without the nodes that only lie along a road. Most addresses are such nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, IntGrid, Ints, Mask, owners
from roadfl.base.jit import kernel
from roadfl.paths.graph import Arcs, Graph


@dataclass(frozen=True)
class Skeleton:
    """Every way to a node passes one of its two anchors last, and is then ``offset`` longer."""

    graph: Graph
    anchor: Ints  # of each original node; -1 for none. A kept node is its own first anchor.
    offset: Floats

    @classmethod
    def of(cls, graph: Graph, reverse: Graph, kept: Ints) -> Self:
        """Keep these nodes and the junctions, in their order."""
        stays = _junctions(graph.arrays, reverse.arrays)
        stays[kept] = True
        new_number = np.cumsum(stays) - 1
        tail, head, length, anchor, offset = _contract(graph.arrays, stays, new_number)
        contracted = Graph.from_arcs(int(stays.sum()), tail, head, length)
        return cls(graph=contracted, anchor=anchor, offset=offset)

    @cached_property
    def reverse(self) -> Graph:
        graph = self.graph
        return Graph.from_arcs(
            graph.nodes,
            tail=graph.head.astype(np.int64),
            head=owners(graph.start),
            length=graph.length,
        )


@kernel
def _junctions(outgoing: Arcs, incoming: Arcs) -> Mask:
    """Mark every node but those in the middle of a one-way or a two-way road."""
    is_junction = np.ones(len(outgoing.start) - 1, np.bool_)
    for node in range(len(is_junction)):
        first_out = outgoing.start[node]
        first_in = incoming.start[node]
        out_degree = outgoing.start[node + 1] - first_out
        in_degree = incoming.start[node + 1] - first_in
        if out_degree == in_degree == 1:  # a one-way road, or else a dead end
            is_junction[node] = outgoing.head[first_out] == incoming.head[first_in]
        elif out_degree == in_degree == 2:
            a = outgoing.head[first_out]
            b = outgoing.head[first_out + 1]
            c = incoming.head[first_in]
            d = incoming.head[first_in + 1]
            both_ways = min(a, b) == min(c, d) and max(a, b) == max(c, d)
            is_junction[node] = not (both_ways and a != b and a != node and b != node)
    return is_junction


@kernel
def _contract(
    arcs: Arcs, stays: Mask, new_number: Ints
) -> tuple[Ints, Ints, Floats, IntGrid, FloatGrid]:
    """Follow each arc from a node that stays to the next such node, and make that road one arc."""
    start, head, length = arcs
    anchor = np.full((len(stays), 2), -1)
    offset = np.zeros((len(stays), 2))
    tails = np.empty(len(head), np.int64)
    heads = np.empty(len(head), np.int64)
    lengths = np.empty(len(head))
    used = 0
    for origin in range(len(stays)):
        if not stays[origin]:
            continue
        anchor[origin, 0] = new_number[origin]
        for first_arc in range(start[origin], start[origin + 1]):
            previous = origin
            node = 0 + head[first_arc]  # the sum is signed, as `previous` is
            so_far = length[first_arc]
            while not stays[node]:
                side = int(anchor[node, 0] >= 0)
                anchor[node, side] = new_number[origin]
                offset[node, side] = so_far
                first_turns_back = head[start[node]] == previous
                onward = start[node] + first_turns_back
                previous = node
                node = 0 + head[onward]
                so_far += length[onward]
            tails[used] = new_number[origin]
            heads[used] = new_number[node]
            lengths[used] = so_far
            used += 1
    return tails[:used], heads[:used], lengths[:used], anchor, offset
