"""Banned turns in a plain graph: only the junctions that have one are expanded.

Such a junction gets a node, or *port*, for each direction of each of its roads, and a link of no
length for each turn that is allowed. A two-way road that ends there becomes two one-way *twins*, so
that nobody turns round at a house along it. Turning round is allowed at a junction or a dead end.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from roadfl.base.arrays import Ints, Mask, group_by, ranges
from roadfl.network.lines import Lines
from roadfl.network.streets import NODE_COLUMNS, TURN, Streets
from roadfl.network.tidy import strong_components

_SAME_LINE = 1e-3  # metres


def expanded(streets: Streets, banned: Ints) -> Streets:
    """Each row of ``banned`` is two positions in ``metres.ravel()``: the way in and the way out."""
    if not len(banned):
        return streets
    tail, head, position = streets.arcs()
    arrival = np.column_stack([streets.head, streets.tail]).ravel()
    degree = np.bincount(arrival, minlength=len(streets.xy))
    is_expanded = np.zeros(len(streets.xy), bool)
    is_expanded[arrival[banned[:, 0]]] = True
    is_expanded = _up_to_junctions(streets, is_expanded, degree)

    # Each arc at such a node becomes a one-way road, with a new node at that end.
    arcs = np.flatnonzero(is_expanded[tail] | is_expanded[head])
    tail, head, position = tail[arcs], head[arcs], position[arcs]
    leaving = np.flatnonzero(is_expanded[tail])
    arriving = np.flatnonzero(is_expanded[head])
    way_in, way_out = _turns_at(head[arriving], tail[leaving], len(streets.xy))
    turns = np.column_stack([position[arriving][way_in], position[leaving][way_out]])
    is_banned = np.isin(turns @ [len(arrival), 1], banned @ [len(arrival), 1])
    can_go_on = np.bincount(way_in, minlength=len(arriving))[way_in] > 1
    is_mid_road = degree[head[arriving][way_in]] == 2
    turns_round = turns[:, 0] == turns[:, 1] ^ 1
    is_allowed = ~is_banned & ~(turns_round & is_mid_road & can_go_on)

    source = np.concatenate([np.arange(len(streets.xy)), head[arriving], tail[leaving]])
    head[arriving] = len(streets.xy) + np.arange(len(arriving))
    tail[leaving] = len(streets.xy) + len(arriving) + np.arange(len(leaving))
    nodes = {column: getattr(streets, column)[source] for column in NODE_COLUMNS}
    with_ports = _with_one_way_roads(replace(streets, **nodes), position, tail=tail, head=head)
    linked = _with_links(
        with_ports, tail=head[arriving][way_in[is_allowed]], head=tail[leaving][way_out[is_allowed]]
    )
    return _kept_from_traps(linked.in_order()[0])


def _up_to_junctions(streets: Streets, is_expanded: Mask, degree: Ints) -> Mask:
    """Add the nodes where one road only goes on as another, as far as the next true junction."""
    two_way = np.isfinite(streets.metres).all(axis=1)
    one_end = np.append(streets.tail[two_way], streets.head[two_way])
    other_end = np.append(streets.head[two_way], streets.tail[two_way])
    only_goes_on = degree[other_end] == 2
    one_end = one_end[only_goes_on]
    other_end = other_end[only_goes_on]
    is_expanded = is_expanded.copy()
    while (is_next := is_expanded[one_end] & ~is_expanded[other_end]).any():
        is_expanded[other_end[is_next]] = True
    return is_expanded


def _turns_at(arriving: Ints, leaving: Ints, nodes: int) -> tuple[Ints, Ints]:
    """Pair each arrival with each departure from its node, by their positions in these lists."""
    start, order = group_by(leaving, nodes)
    exits = np.diff(start)[arriving]
    return np.repeat(np.arange(len(arriving)), exits), order[ranges(start[arriving], exits)]


def _with_one_way_roads(streets: Streets, position: Ints, *, tail: Ints, head: Ints) -> Streets:
    """Put a one-way road in the place of each of these arcs. It is drawn as its road was."""
    road = position // 2
    others = np.setdiff1d(np.arange(len(streets.tail)), road)
    result = streets.only(np.append(others, road))
    new = np.arange(len(others), len(result.tail))
    is_backward = position % 2 == 1
    result.tail[new] = np.where(is_backward, head, tail)
    result.head[new] = np.where(is_backward, tail, head)
    for cost in (result.metres, result.minutes):
        cost[new, 1 - position % 2] = np.inf
    return result


def _with_links(streets: Streets, *, tail: Ints, head: Ints) -> Streets:
    links = len(tail)
    lines = Lines(2 * np.arange(links + 1), np.repeat(streets.xy[tail], 2, axis=0))
    free = np.tile([0.0, np.inf], (links, 1))
    return streets.with_unnamed(lines, tail=tail, head=head, metres=free, minutes=free, rank=TURN)


def _kept_from_traps(streets: Streets) -> Streets:
    """Let no point land on a road that the bans leave with no way in, or no way out."""
    tail, head, _ = streets.arcs()
    _, label = strong_components(len(streets.xy), tail, head)
    is_usable = label[streets.tail] == label[streets.head]
    twin = twins(streets)
    is_usable |= (twin >= 0) & is_usable[twin]
    return replace(streets, snappable=streets.snappable & is_usable)


def twins(streets: Streets) -> Ints:
    """Give each road's twin, or -1. Twins are split alike, so their shapes tell."""
    twin = np.full(len(streets.tail), -1)
    if not (streets.rank == TURN).any():
        return twin
    is_barred = np.isinf(streets.metres)
    roads = np.flatnonzero(streets.open & (streets.rank != TURN) & is_barred.any(axis=1))
    lines = streets.lines
    ends = np.hstack([lines.xy[lines.first[roads]], lines.xy[lines.last[roads]]])
    shape = np.column_stack([ends, streets.length[roads], streets.way[roads]])
    forward = ~is_barred[roads, 0]
    if forward.all() or not forward.any():
        return twin
    away, found = KDTree(shape[forward]).query(shape[~forward], distance_upper_bound=_SAME_LINE)
    one = roads[~forward][np.isfinite(away)]
    other = roads[forward][found[np.isfinite(away)]]
    twin[one] = other
    twin[other] = one
    return twin


def junction_of(streets: Streets) -> Ints:
    """Give each port the first port of its junction, and any other node itself."""
    junction = np.arange(len(streets.xy))
    places = streets.xy @ [1, 1j]
    on_a_road = np.zeros(len(places), bool)
    on_a_road[streets.tail[streets.open]] = True
    on_a_road[streets.head[streets.open]] = True
    linked = places[streets.tail[streets.rank == TURN]]
    if len(linked):
        ports = np.flatnonzero(on_a_road & np.isin(places, linked))
        _, first, group = np.unique(places[ports], return_index=True, return_inverse=True)
        junction[ports] = ports[first][group]
    return junction


def with_all_ports(junction: Ints, point: Ints, foot: Ints) -> tuple[Ints, Ints]:
    """Give a point that stands on a junction a foot at each port, so that no ban holds it."""
    start, order = group_by(junction, len(junction))
    ports = np.diff(start)[junction[foot]]
    return np.repeat(point, ports), order[ranges(start[junction[foot]], ports)]


def collapsed(streets: Streets) -> Streets:
    """Give the roads as a map has them: with no links, and with twins as one."""
    if not (streets.rank == TURN).any():
        return streets
    twin = twins(streets)
    junction = junction_of(streets)
    costs: dict[str, Any] = {}
    for name in ("metres", "minutes"):
        cost = getattr(streets, name)
        costs[name] = np.where((twin >= 0)[:, None], np.minimum(cost, cost[twin]), cost)
    merged = replace(streets, tail=junction[streets.tail], head=junction[streets.head], **costs)
    is_kept = (streets.rank != TURN) & (twin < np.arange(len(twin)))
    return merged.only(np.flatnonzero(is_kept)).in_order()[0]
