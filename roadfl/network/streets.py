"""The true road graph, as arrays in a local metric coordinate system."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from roadfl.base.arrays import Array, Floats, Ints, Mask, hilbert_order, offsets, owners
from roadfl.network.lines import Lines

ACCESS = 3  # the rank of a closed road's copy, kept for those who stand on it
SPUR = 4  # of the way between a point and its road
TURN = 5  # of a link inside a junction with banned turns; see `turns`

MINUTES_A_METRE = 0.06  # at 1 km/h

NODE_COLUMNS = ("xy", "junction", "part")
ROAD_COLUMNS = ("tail", "head", "metres", "minutes", "snappable", "rank", "name", "way")


@dataclass(frozen=True)
class Streets:
    """Nodes joined by roads. A two-way road is one road, so a point on it can leave either way."""

    crs: str
    xy: Floats
    junction: Mask  # false for a node that only shapes or splits a road
    part: Ints  # of each node: its strongly connected part; 0 is the main one
    tail: Ints
    head: Ints
    metres: Floats  # two columns, tail to head and back; infinite where travel is not allowed
    minutes: Floats
    lines: Lines
    snappable: Mask  # false for motorways, bridges and tunnels
    rank: Array  # 0 for a major road, 1 for a street, 2 for a path; or ACCESS, SPUR or TURN
    name: Array  # a position in ``names``
    way: Ints  # the OpenStreetMap way; 0 for none
    names: tuple[str, ...]

    @cached_property
    def length(self) -> Floats:
        """Each road's length as drawn, in metres."""
        return self.lines.lengths()

    @cached_property
    def closed(self) -> Mask:
        return np.asarray(np.isinf(self.metres).all(axis=1))

    @cached_property
    def open(self) -> Mask:
        """Which roads anyone may use."""
        return np.asarray(~self.closed & ((self.rank < ACCESS) | (self.rank == TURN)))

    def arcs(self) -> tuple[Ints, Ints, Ints]:
        """List the allowed directions: tails, heads, and positions in ``metres.ravel()``."""
        allowed = np.flatnonzero(np.isfinite(self.metres.ravel()))
        ends = np.column_stack([self.tail, self.head]).ravel()
        reverse = allowed ^ 1  # the other column of the same road
        return ends[allowed], ends[reverse], allowed

    def only(self, roads: Ints) -> "Streets":
        """Keep these roads, in this order, and every node."""
        columns = {column: getattr(self, column)[roads] for column in ROAD_COLUMNS}
        return replace(self, lines=self.lines.take(roads), **columns)

    def in_order(self) -> tuple["Streets", Ints]:
        """Drop unused nodes, and number near ones alike for the cache. Give the new numbers."""
        used = np.zeros(len(self.xy), bool)
        used[self.tail] = used[self.head] = True
        nodes = np.flatnonzero(used)[hilbert_order(self.xy[used])]
        number = np.full(len(used) + 1, -1)  # the last keeps -1 for "no node"
        number[nodes] = np.arange(len(nodes))
        columns = {column: getattr(self, column)[nodes] for column in NODE_COLUMNS}
        return replace(self, tail=number[self.tail], head=number[self.head], **columns), number

    def with_spurs(
        self, xy: Floats, point: Ints, foot: Ints, outward: bool, kph: float, wait: float = 0.0
    ) -> "Streets":
        """Add a node at each place, and one-way spurs between these and their feet on the roads.

        All of a point's spurs lead one way, so nobody passes through it. At an infinite speed they
        cost nothing but the ``wait``, which is in minutes.
        """
        tips = len(self.xy) + point
        tail = foot if outward else tips
        head = tips if outward else foot
        tip_part = np.zeros(len(xy), np.int64)
        tip_part[point] = self.part[foot]
        all_xy = np.concatenate([self.xy, xy])
        spurs = len(foot)
        lines = Lines(2 * np.arange(spurs + 1), all_xy[np.column_stack([tail, head]).ravel()])

        is_free = kph == np.inf
        length = np.zeros(spurs) if is_free else lines.lengths()
        metres = np.column_stack([length, np.full(spurs, np.inf)])
        minutes = metres if is_free else metres * (MINUTES_A_METRE / kph)
        with_tips = replace(
            self,
            xy=all_xy,
            junction=np.append(self.junction, np.zeros(len(xy), bool)),
            part=np.append(self.part, tip_part),
        )
        return with_tips.with_unnamed(
            lines, tail=tail, head=head, metres=metres, minutes=minutes + wait, rank=SPUR
        )

    def with_unnamed(
        self, lines: Lines, *, tail: Ints, head: Ints, metres: Floats, minutes: Floats, rank: int
    ) -> "Streets":
        """Add roads that are on no map, and on which no point may land."""
        new: dict[str, Any] = {
            "tail": tail,
            "head": head,
            "metres": metres,
            "minutes": minutes,
            "snappable": np.zeros(len(lines), self.snappable.dtype),
            "rank": np.full(len(lines), rank, self.rank.dtype),
            "name": np.full(len(lines), len(self.names), self.name.dtype),
            "way": np.zeros(len(lines), self.way.dtype),
        }
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), more]) for name, more in new.items()
        }
        return replace(
            self, lines=self.lines.followed_by(lines), names=(*self.names, ""), **columns
        )

    def split(self, road: Ints, share: Floats) -> tuple["Streets", Ints]:
        """Put a node at a share of the way along each of these roads, and give those nodes.

        Old nodes keep their numbers and their distances. An end of a road is used as it is.
        """
        node = np.where(share <= 0, self.tail[road], self.head[road])
        inside = (share > 0) & (share < 1)
        if not inside.any():
            return self, node
        # Complex numbers sort as pairs do: by road, and then by share.
        cuts, cut_of_point = np.unique(road[inside] + 1j * share[inside], return_inverse=True)
        cut_road = cuts.real.astype(np.int64)
        cut_share = cuts.imag
        new_nodes = len(self.xy) + np.arange(len(cuts))
        node[inside] = new_nodes[cut_of_point]

        # Each road becomes one piece more than it has cuts.
        pieces_per_road = np.bincount(cut_road, minlength=len(self.tail)) + 1
        old_road = owners(offsets(pieces_per_road))
        before_cut = np.arange(len(cuts)) + cut_road
        after_cut = before_cut + 1
        begin = np.zeros(len(old_road))
        begin[after_cut] = cut_share
        end = np.ones(len(old_road))
        end[before_cut] = cut_share
        columns = {column: getattr(self, column)[old_road] for column in ROAD_COLUMNS}
        columns["head"][before_cut] = new_nodes
        columns["tail"][after_cut] = new_nodes
        for cost in ("metres", "minutes"):
            columns[cost] *= (end - begin)[:, None]

        partial = np.flatnonzero(end - begin < 1)
        pieces = self.lines.pieces(old_road[partial], begin[partial], end[partial])
        lines = self.lines.substituted(partial, pieces, old_road)
        streets = replace(
            self,
            xy=np.concatenate([self.xy, lines.xy[lines.first[after_cut]]]),
            junction=np.append(self.junction, np.zeros(len(new_nodes), bool)),
            part=np.append(self.part, self.part[self.tail[cut_road]]),
            lines=lines,
            **columns,
        )
        return streets, node
