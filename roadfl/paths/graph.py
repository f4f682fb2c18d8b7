"""A directed graph as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, group_by, owners

_BLOCK_BITS = 11
_ONE_BLOCK = 32  # bits enough for any graph


class Arcs(NamedTuple):
    """A graph in the form that a kernel takes."""

    start: Ints
    head: Index
    length: Floats


@dataclass(frozen=True)
class Graph:
    """Arcs grouped by tail: those of node ``v`` fill the slots ``start[v]:start[v + 1]``."""

    start: Ints
    head: Index
    length: Floats
    arc: Ints  # each slot's position in the lists that the graph was built from

    @classmethod
    def from_arcs(cls, nodes: int, tail: Ints, head: Ints, length: Floats) -> Self:
        start, order = group_by(tail, nodes)
        return cls(start=start, head=head[order].astype(np.uint32), length=length[order], arc=order)

    @property
    def nodes(self) -> int:
        return len(self.start) - 1

    @cached_property
    def block_bits(self) -> int:
        """Search in blocks of 2**bits nodes: in one, unless near nodes have near numbers."""
        if self.nodes < 8 << _BLOCK_BITS:
            return _ONE_BLOCK
        leaves_block = (owners(self.start) >> _BLOCK_BITS) != (self.head >> _BLOCK_BITS)
        return _BLOCK_BITS if leaves_block.sum() < 0.1 * len(leaves_block) else _ONE_BLOCK

    @property
    def arrays(self) -> Arcs:
        return Arcs(start=self.start, head=self.head, length=self.length)
