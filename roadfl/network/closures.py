"""Closing roads to through traffic, while those who stand on them can still come and go.

A closed road gets one-way copies: some lead off it to the open network, and others lead onto it.
No copy leads from the open network back to it, so nobody passes through. Each new trip follows
roads that were there before, so none is shorter than it was.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from roadfl.base.arrays import Ints, Mask
from roadfl.network.lines import Lines
from roadfl.network.streets import ACCESS, NODE_COLUMNS, ROAD_COLUMNS, SPUR, TURN, Streets
from roadfl.network.tidy import strong_components


def close(streets: Streets, roads: Mask, starts: Ints, ends: Ints) -> tuple[Streets, Ints, Ints]:
    """Close these open roads. Also give where trips that started or ended at these nodes now do."""
    tail, head, position = streets.arcs()
    nodes = len(streets.xy)
    closing = roads[position // 2]
    stays = streets.open[position // 2] & ~closing

    # A node of a closed road that is now off the open network gets a copy for each direction.
    stranded = ~_open_network(streets.part, tail[stays], head[stays])
    stranded &= np.isin(np.arange(nodes), [tail[closing], head[closing]])
    copied = np.flatnonzero(stranded)
    leaving = np.arange(nodes)
    leaving[copied] = nodes + np.arange(len(copied))
    arriving = np.arange(nodes)
    arriving[copied] = nodes + len(copied) + np.arange(len(copied))

    # Spurs, and the copies of an earlier closure, must lead on to the new ones.
    earlier = np.isin(streets.rank, (ACCESS, SPUR))
    shut = replace(
        streets,
        tail=np.where(earlier, arriving[streets.tail], streets.tail),
        head=np.where(earlier, leaving[streets.head], streets.head),
        metres=np.where(roads[:, None], np.inf, streets.metres),
        minutes=np.where(roads[:, None], np.inf, streets.minutes),
    )

    # In order: the arcs that lead off, those that lead on, and a link for each copy of a node.
    to_copy = closing | (streets.rank[position // 2] == TURN)  # a turn may join two closed roads
    off = to_copy & stranded[tail]
    onto = to_copy & stranded[head]
    new_tail = [leaving[tail[off]], arriving[tail[onto]], leaving[copied], copied]
    new_head = [leaving[head[off]], arriving[head[onto]], copied, arriving[copied]]
    shut = _with_copies(
        shut,
        before=streets,
        arcs=np.append(position[off], position[onto]),
        nodes=np.tile(copied, 2),
        tail=np.concatenate(new_tail),
        head=np.concatenate(new_head),
    )

    def moved(points: Ints, *, usable: Ints, copy: Ints) -> Ints:
        return np.where((points < 0) | np.isin(points, usable), points, copy[points])

    new_starts = moved(starts, usable=tail[stays], copy=leaving)
    new_ends = moved(ends, usable=head[stays], copy=arriving)
    return shut, new_starts, new_ends


def _open_network(part: Ints, tail: Ints, head: Ints) -> Mask:
    """Mark, in each part of the network, the most nodes that can all still reach each other."""
    _, label = strong_components(len(part), tail, head)
    size = np.bincount(label)[label]
    order = np.lexsort((-size, part))
    first_of_each_part = np.unique(part[order], return_index=True)[1]
    largest = label[order[first_of_each_part]]
    return np.asarray(np.isin(label, largest) & (size > 1))


def _with_copies(
    shut: Streets, *, before: Streets, arcs: Ints, nodes: Ints, tail: Ints, head: Ints
) -> Streets:
    """Add copies of these nodes, a one-way copy of each arc, and a free link for each node."""
    road = arcs // 2
    source = np.append(road, np.zeros(len(nodes), np.int64))  # a link begins as a copy of road 0
    new = {column: getattr(before, column)[source] for column in ROAD_COLUMNS}
    new |= {"tail": tail, "head": head, "snappable": np.zeros(len(tail), bool)}
    new["rank"][:] = ACCESS
    new["way"][len(arcs) :] = 0
    for column in ("metres", "minutes"):
        forward = np.append(getattr(before, column).ravel()[arcs], np.zeros(len(nodes)))
        new[column] = np.column_stack([forward, np.full(len(tail), np.inf)])
    new |= {column: getattr(before, column)[nodes] for column in NODE_COLUMNS}
    new["junction"][:] = False
    links = Lines(2 * np.arange(len(nodes) + 1), np.repeat(before.xy[nodes], 2, axis=0))
    copies = before.lines.take(road, backwards=arcs % 2 == 1)
    lines = shut.lines.followed_by(copies).followed_by(links)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(shut, name), more]) for name, more in new.items()
    }
    return replace(shut, lines=lines, **columns)
