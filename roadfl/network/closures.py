"""Closing roads to through traffic, while those who stand on them can still come and go.

A closed road gets one-way copies: some lead off it to the open network, and others lead onto it.
No copy leads from the open network back to it, so nobody passes through. Each new trip follows
roads that were there before, so none is shorter than it was.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadfl.base.arrays import Ints, Mask
from roadfl.network.lines import Lines
from roadfl.network.streets import ACCESS, NODE_COLUMNS, ROAD_COLUMNS, Streets


def close(streets: Streets, roads: Mask, starts: Ints, ends: Ints) -> tuple[Streets, Ints, Ints]:
    """Close these open roads. Also give where trips that started or ended at these nodes now do."""
    tail, head, position = streets.arcs()
    closing, nodes = roads[position // 2], len(streets.xy)
    stays = streets.open[position // 2] & ~closing
    inside = ~_open_network(streets.part, tail[stays], head[stays])
    inside &= np.isin(np.arange(nodes), [tail[closing], head[closing]])
    copied = np.flatnonzero(inside)
    leaving, arriving = np.arange(nodes), np.arange(nodes)
    leaving[copied] = nodes + np.arange(len(copied))
    arriving[copied] = nodes + len(copied) + np.arange(len(copied))

    # Spurs, and the copies of an earlier closure, must lead on to the new ones.
    earlier = streets.rank >= ACCESS
    shut = replace(
        streets,
        tail=np.where(earlier, arriving[streets.tail], streets.tail),
        head=np.where(earlier, leaving[streets.head], streets.head),
        metres=np.where(roads[:, None], np.inf, streets.metres),
        minutes=np.where(roads[:, None], np.inf, streets.minutes),
    )
    off, onto = closing & inside[tail], closing & inside[head]
    new_tail = [leaving[tail[off]], arriving[tail[onto]], leaving[copied], copied]
    new_head = [leaving[head[off]], arriving[head[onto]], copied, arriving[copied]]
    arcs, twice = np.append(position[off], position[onto]), np.tile(copied, 2)
    shut = _with_copies(
        shut, streets, arcs, twice, np.concatenate(new_tail), np.concatenate(new_head)
    )

    def moved(points: Ints, usable: Ints, copy: Ints) -> Ints:
        return np.where((points < 0) | np.isin(points, usable), points, copy[points])

    return shut, moved(starts, tail[stays], leaving), moved(ends, head[stays], arriving)


def _open_network(part: Ints, tail: Ints, head: Ints) -> Mask:
    """Mark, in each part of the network, the most nodes that can all still reach each other."""
    arcs = coo_array((np.ones(len(tail), bool), (tail, head)), (len(part),) * 2)
    label = connected_components(arcs, connection="strong")[1]
    size = np.bincount(label)[label]
    order = np.lexsort((-size, part))
    largest = label[order[np.unique(part[order], return_index=True)[1]]]
    return np.asarray(np.isin(label, largest) & (size > 1))


def _with_copies(
    shut: Streets, before: Streets, arcs: Ints, nodes: Ints, tail: Ints, head: Ints
) -> Streets:
    """Add copies of these nodes, a one-way copy of each arc, and a free link for each node."""
    source = np.append(arcs // 2, np.zeros(len(nodes), np.int64))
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
    lines = shut.lines.followed_by(before.lines.take(arcs // 2, arcs % 2 == 1)).followed_by(links)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(shut, name), more]) for name, more in new.items()
    }
    return replace(shut, lines=lines, **columns)
