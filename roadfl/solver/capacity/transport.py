"""The transportation problem with many clients and few sites, by successive shortest paths.

    minimise   sum of unit_cost[i, j] * flow[i, j]
    such that  the flows of client i add up to its load
               the flows to site j add up to at most its capacity, and at least its minimum

The last site stands for going unserved. It has no limit and every client may use it, so there is
always a solution unless the minimums cannot be met.

Each site has a dual on its load, which is negative if its minimum binds. Every client starts
at the site where its cost plus that dual is least, which is optimal except that some sites are
over capacity. The excess is then pushed along shortest paths in a graph that has a node for each
site, and one more, the sink, into which the sites' loads drain. The arc from one site to another is
the cheapest move of one client between them, which a heap for that pair of sites gives. The duals
are the nodes' potentials, so those of a similar problem are a warm start.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, IntGrid, Ints, Mask, group_by, offsets, owners, totals
from roadfl.base.control import Control
from roadfl.base.jit import inner_kernel, kernel

_ROUNDING = 1e-13  # of the total load: a smaller excess is none
_ARCS_PER_CALL = 50_000_000  # a few tenths of a second, after which the clock is read
_SOLVED, _CUT_OFF, _PAUSED, _OUT_OF_ROOM = range(4)  # why a call ended
_NONE = -1
_NO_HEAP = -2  # in place of a root, where two sites have never had a move between them
_SETTLED, _REACHED, _ARCS = range(3)  # what `_Paths.counts` counts
# With many clients, the duals of a sample of them leave few to be moved.
_MANY_CLIENTS = 4000
_SAMPLING_STEP = 7


class ClientPairs(NamedTuple):
    """Client i has the pairs ``start[i]:start[i + 1]``, of which the last is going unserved."""

    start: Ints
    client: Ints
    site: Ints
    unit_cost: Floats
    site_start: Ints  # site j has the pairs by_site[site_start[j] : site_start[j + 1]]
    by_site: Ints


class _Flow(NamedTuple):
    """The state of one solve. The last node is the sink."""

    opened: Mask
    minimum: Floats
    capacity: Floats
    flow: Floats  # on each pair
    drained: Floats  # from each site into the sink
    excess: Floats  # of each node: what arrives, less what leaves
    potential: Floats


class _Moves(NamedTuple):
    """A pairing heap of moves for each two sites. A move takes flow from one pair to another."""

    root: IntGrid  # of the heap from one site to another
    neighbours: IntGrid  # the sites to which each has a heap
    degree: Ints  # how many those are; _NONE until the site's heaps are built
    cost: Floats
    from_pair: Ints
    to_pair: Ints
    child: Ints
    sibling: Ints
    used: Ints  # the number of moves, in one cell


class _Paths(NamedTuple):
    """Dijkstra's labels. ``reached`` lists the settled nodes, and then the other labelled ones."""

    distance: Floats
    parent: Ints
    move: Ints  # that leads to each node; _NONE for an arc to or from the sink
    settled: Mask
    reached: Ints
    counts: Ints  # of the settled nodes, the reached nodes, and all arcs looked at so far


@dataclass(frozen=True)
class TransportSolution:
    cost: float  # infinite when the solve was cut off, or the minimums cannot be met
    flow: Floats  # on each of the problem's pairs
    capacity_duals: Floats  # of each site, for a unit of load


class TransportProblem:
    """Clients, sites and pairs, which can be solved for any open sites, on several threads."""

    def __init__(
        self,
        *,
        site_start: Ints,
        client: Ints,
        unit_cost: Floats,
        unserved_cost: Floats,
        load: Floats,
        capacity: Floats,
        minimum: Floats | None = None,
    ) -> None:
        """Take pairs that are grouped by site. Both costs are finite, and for a unit of load."""
        clients = len(load)
        self.load = load
        self.capacity = capacity
        self.minimum = np.zeros(len(capacity)) if minimum is None else minimum
        self.sites = len(capacity)

        site_start = offsets(np.append(np.diff(site_start), clients))
        client = np.append(client, np.arange(clients))
        start, order = group_by(client, clients)
        by_site = np.empty_like(order)
        by_site[order] = np.arange(len(order))
        self.given_position = order  # of each pair, among those given
        self.pairs = ClientPairs(
            start=start,
            client=client[order],
            site=owners(site_start)[order],
            unit_cost=np.append(unit_cost, unserved_cost)[order],
            site_start=site_start,
            by_site=by_site,
        )
        self._room_for_moves = len(order) + 64 * (self.sites + 1)

    def solve(
        self,
        control: Control,
        *,
        opened: Mask | None = None,
        warm_duals: Floats | None = None,
        cutoff: float = np.inf,
    ) -> TransportSolution:
        """Find the cheapest flows, or stop as soon as they are known to cost over ``cutoff``."""
        if warm_duals is None and len(self.load) > _MANY_CLIENTS:
            warm_duals = self._sample().solve(control, opened=opened).capacity_duals
        state = self._at_cheapest_sites(opened, warm_duals)
        tolerance = _ROUNDING * float(self.load.sum())
        cutoff = float(cutoff)
        moves = self._no_moves(self._room_for_moves)
        while (status := _balance(self.pairs, state, moves, tolerance, cutoff)) != _SOLVED:
            if status == _CUT_OFF:
                return TransportSolution(np.inf, state.flow, self._duals(state))
            if status == _OUT_OF_ROOM:
                moves = self._no_moves(2 * len(moves.cost))
            control.check()
        cost = float(state.flow @ self.pairs.unit_cost)
        if np.abs(state.excess).max() > len(state.excess) * tolerance:  # no path could carry it
            cost = np.inf
        return TransportSolution(cost, state.flow, self._duals(state))

    def marginal_savings(self, solution: TransportSolution) -> Floats:
        """Give what one more unit of capacity saves at each site, when all are open.

        These are the least of the optimal duals. The room lets in a client, whose place another
        takes, and so on: the chain that saves most is a shortest path from the sink.
        """
        state = self._state(None, solution.capacity_duals, solution.flow)
        state.drained[:] = totals(self.pairs.site, solution.flow, self.sites + 1)
        state.excess[:] = 0.0
        options = np.diff(self.pairs.start)[self.pairs.client[solution.flow > 0]]
        room = max(self._room_for_moves, int(options.sum()))
        distance = _distances_from_sink(self.pairs, state, self._no_moves(room))
        return np.maximum(solution.capacity_duals - distance[: self.sites], 0.0)

    def costs_with_duals(self, opened: Mask, capacity_duals: Floats) -> Floats:
        """Give each pair's cost with its site's dual; infinity if the site is closed."""
        site_dual = np.append(np.where(opened, capacity_duals, np.inf), 0.0)
        return np.asarray(self.pairs.unit_cost + site_dual[self.pairs.site])

    def _sample(self) -> "TransportProblem":
        """Keep some of the clients, and as large a share of each capacity."""
        pairs = self.pairs
        kept = np.zeros(len(self.load), bool)
        kept[::_SAMPLING_STEP] = True
        real = pairs.by_site[: pairs.site_start[self.sites]]
        is_kept = kept[pairs.client[real]]
        real = real[is_kept]
        share = max(self.load[kept].sum() / self.load.sum(), _ROUNDING)
        return TransportProblem(
            site_start=offsets(is_kept)[pairs.site_start[:-1]],
            client=pairs.client[real] // _SAMPLING_STEP,
            unit_cost=pairs.unit_cost[real],
            unserved_cost=pairs.unit_cost[pairs.start[1:] - 1][kept],
            load=self.load[kept],
            capacity=self.capacity * share,
            minimum=self.minimum * share,
        )

    def _at_cheapest_sites(self, opened: Mask | None, duals: Floats | None) -> _Flow:
        state = self._state(opened, duals, np.zeros(len(self.pairs.site)))
        _send_to_cheapest(self.pairs, self.load, state)
        return state

    def _state(self, opened: Mask | None, duals: Floats | None, flow: Floats) -> _Flow:
        if opened is None:
            opened = np.ones(self.sites, bool)
        potential = np.zeros(self.sites + 2)
        if duals is not None:
            can_bind = np.where(duals > 0, self.capacity <= self.load.sum(), self.minimum > 0)
            potential[: self.sites] = np.where(opened & can_bind, duals, 0.0)
        return _Flow(
            opened=np.append(opened, True),
            minimum=np.append(self.minimum * opened, 0.0),
            capacity=np.append(self.capacity, np.inf),
            flow=flow,
            drained=np.zeros(self.sites + 1),
            excess=np.zeros(self.sites + 2),
            potential=potential,
        )

    def _duals(self, state: _Flow) -> Floats:
        duals = state.potential[: self.sites] - float(state.potential[-1])
        return np.where(state.minimum[:-1] > 0, duals, np.maximum(duals, 0.0))

    def _no_moves(self, room: int) -> _Moves:
        """Make room for the heaps. Only the part that is used takes up memory."""
        nodes = self.sites + 1
        return _Moves(
            root=np.empty((nodes, nodes), np.int64),
            neighbours=np.empty((nodes, nodes), np.int64),
            degree=np.full(nodes, _NONE),
            cost=np.empty(room),
            from_pair=np.empty(room, np.int64),
            to_pair=np.empty(room, np.int64),
            child=np.empty(room, np.int64),
            sibling=np.empty(room, np.int64),
            used=np.zeros(1, np.int64),
        )


@kernel
def _send_to_cheapest(pairs: ClientPairs, load: Floats, state: _Flow) -> None:
    sink = len(state.capacity)
    for client in range(len(load)):
        best = _NONE
        least = np.inf
        for pair in range(pairs.start[client], pairs.start[client + 1]):
            site = pairs.site[pair]
            cost = pairs.unit_cost[pair] + state.potential[site]
            if cost < least and state.opened[site]:
                best = pair
                least = cost
        state.flow[best] = load[client]
        state.excess[pairs.site[best]] += load[client]
    for site in range(sink):
        # A site with a dual must end up at a limit. While it is short, its excess is negative.
        drained = min(max(state.excess[site], state.minimum[site]), state.capacity[site])
        if state.potential[site] > 0:
            drained = state.capacity[site]
        elif state.potential[site] < 0:
            drained = state.minimum[site]
        state.drained[site] = drained
        state.excess[sink] += drained - state.excess[site]
        state.excess[site] -= drained


@inner_kernel
def _meld(moves: _Moves, one: int, other: int) -> int:
    """Join two heaps, and give the new root."""
    if one == _NONE:
        return other
    if moves.cost[other] < moves.cost[one]:
        one, other = other, one
    moves.sibling[other] = moves.child[one]
    moves.child[one] = other
    return one


@inner_kernel
def _pop(moves: _Moves, root: int) -> int:
    """Remove a heap's root: meld its children two by two, and then all those from the last."""
    melded = _NONE
    child = moves.child[root]
    while child != _NONE:
        second = moves.sibling[child]
        rest = _NONE if second == _NONE else moves.sibling[second]
        joined = _meld(moves, second, child)
        moves.sibling[joined] = melded
        melded = joined
        child = rest
    root = _NONE
    while melded != _NONE:
        rest = moves.sibling[melded]
        root = _meld(moves, root, melded)
        melded = rest
    return root


@inner_kernel
def _add_moves(pairs: ClientPairs, opened: Mask, moves: _Moves, from_pair: int) -> bool:
    """List the moves of a client away from a site that it uses. Tell if there was room."""
    client = pairs.client[from_pair]
    site = pairs.site[from_pair]
    first, last = pairs.start[client], pairs.start[client + 1]
    if moves.used[0] + last - first > len(moves.cost):
        return False
    for to_pair in range(first, last):
        other = pairs.site[to_pair]
        if to_pair == from_pair or not opened[other]:
            continue
        move = moves.used[0]
        moves.used[0] += 1
        moves.cost[move] = pairs.unit_cost[to_pair] - pairs.unit_cost[from_pair]
        moves.from_pair[move] = from_pair
        moves.to_pair[move] = to_pair
        moves.child[move] = _NONE
        root = moves.root[site, other]
        if root == _NO_HEAP:
            moves.neighbours[site, moves.degree[site]] = other
            moves.degree[site] += 1
            root = _NONE
        moves.root[site, other] = _meld(moves, root, move)
    return True


@inner_kernel
def _build_heaps(pairs: ClientPairs, state: _Flow, moves: _Moves, site: int) -> bool:
    moves.degree[site] = 0
    moves.root[site, :] = _NO_HEAP
    for pair in pairs.by_site[pairs.site_start[site] : pairs.site_start[site + 1]]:
        if state.flow[pair] > 0 and not _add_moves(pairs, state.opened, moves, pair):
            return False
    return True


@inner_kernel
def _no_paths(nodes: int) -> _Paths:
    return _Paths(
        np.full(nodes, np.inf),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.zeros(nodes, np.bool_),
        np.empty(nodes, np.int64),
        np.zeros(3, np.int64),
    )


@inner_kernel
def _label(paths: _Paths, node: int, distance: float, parent: int, move: int) -> None:
    if paths.distance[node] == np.inf:
        paths.reached[paths.counts[_REACHED]] = node
        paths.counts[_REACHED] += 1
    paths.distance[node] = distance
    paths.parent[node] = parent
    paths.move[node] = move


@inner_kernel
def _scan(state: _Flow, moves: _Moves, paths: _Paths, node: int) -> None:
    """Relax the arcs out of a node, at their reduced costs."""
    sink = len(state.capacity)
    distance, settled, potential = paths.distance, paths.settled, state.potential
    base = distance[node] - potential[node]
    if node == sink:
        for site in range(sink):
            reached = base + potential[site]
            can_give = state.drained[site] > state.minimum[site]
            if can_give and not settled[site] and reached < distance[site]:
                _label(paths, site, reached, node, _NONE)
        paths.counts[_ARCS] += sink
        return

    reached = base + potential[sink]
    has_room = state.drained[node] < state.capacity[node]
    if has_room and not settled[sink] and reached < distance[sink]:
        _label(paths, sink, reached, node, _NONE)
    for other in moves.neighbours[node, : moves.degree[node]]:
        if settled[other]:
            continue
        move = moves.root[node, other]
        while move != _NONE and state.flow[moves.from_pair[move]] == 0:  # that client has left
            move = _pop(moves, move)
        moves.root[node, other] = move
        if move != _NONE:
            reached = base + moves.cost[move] + potential[other]
            if reached < distance[other]:
                _label(paths, other, reached, node, move)
    paths.counts[_ARCS] += moves.degree[node]


@inner_kernel
def _shortest_path(
    pairs: ClientPairs, state: _Flow, moves: _Moves, paths: _Paths, source: int, tolerance: float
) -> int:
    """Search until a node with a deficit is settled, and give it.

    Give the source if there is no such node, and _NONE if the heaps have no more room.
    """
    sink = len(state.capacity)
    for node in paths.reached[: paths.counts[_REACHED]]:
        paths.distance[node] = np.inf
        paths.settled[node] = False
    paths.counts[_SETTLED] = 0
    paths.counts[_REACHED] = 0
    _label(paths, source, 0.0, _NONE, _NONE)
    reached, distance = paths.reached, paths.distance
    while paths.counts[_SETTLED] < paths.counts[_REACHED]:
        first = paths.counts[_SETTLED]
        nearest = first
        for position in range(first + 1, paths.counts[_REACHED]):
            # Of equally near nodes the later is taken, which leads straight on to the sink.
            if distance[reached[position]] <= distance[reached[nearest]]:
                nearest = position
        node = reached[nearest]
        reached[nearest] = reached[first]
        reached[first] = node
        paths.counts[_SETTLED] += 1
        paths.settled[node] = True
        if state.excess[node] < -tolerance:
            return int(node)
        is_new = node != sink and moves.degree[node] == _NONE
        if is_new and not _build_heaps(pairs, state, moves, node):
            return _NONE
        _scan(state, moves, paths, node)
    return source


@inner_kernel
def _augment(
    pairs: ClientPairs, state: _Flow, moves: _Moves, paths: _Paths, source: int, target: int
) -> bool:
    """Push as much as the path can carry. Tell if the heaps had room for the clients that moved."""
    sink = len(state.capacity)
    amount = min(state.excess[source], -state.excess[target])
    node = target
    while node != source:
        parent = paths.parent[node]
        if node == sink:
            amount = min(amount, state.capacity[parent] - state.drained[parent])
        elif parent == sink:
            amount = min(amount, state.drained[node] - state.minimum[node])
        else:
            amount = min(amount, state.flow[moves.from_pair[paths.move[node]]])
        node = parent

    state.excess[source] -= amount
    state.excess[target] += amount
    had_room = True
    node = target
    while node != source:
        parent = paths.parent[node]
        if node == sink:
            fills = amount == state.capacity[parent] - state.drained[parent]
            state.drained[parent] = (
                state.capacity[parent] if fills else state.drained[parent] + amount
            )
        elif parent == sink:
            empties = amount == state.drained[node] - state.minimum[node]
            state.drained[node] = state.minimum[node] if empties else state.drained[node] - amount
        else:
            move = paths.move[node]
            to_pair = moves.to_pair[move]
            if state.flow[to_pair] == 0 and moves.degree[node] != _NONE:
                had_room &= _add_moves(pairs, state.opened, moves, to_pair)
            state.flow[to_pair] += amount
            state.flow[moves.from_pair[move]] -= amount
        node = parent
    return had_room


@kernel
def _balance(
    pairs: ClientPairs, state: _Flow, moves: _Moves, tolerance: float, cutoff: float
) -> int:
    """Push excess to deficits for a while, and give the reason for stopping."""
    nodes = len(state.excess)
    paths = _no_paths(nodes)
    dual_bound = 0.0  # rises with every push, to the least cost
    for pair in range(len(state.flow)):
        dual_bound += state.flow[pair] * pairs.unit_cost[pair]
    for node in range(nodes):
        dual_bound += state.potential[node] * state.excess[node]

    for source in range(nodes):
        while state.excess[source] > tolerance:
            if dual_bound > cutoff:
                return _CUT_OFF
            if paths.counts[_ARCS] > _ARCS_PER_CALL:
                return _PAUSED
            target = _shortest_path(pairs, state, moves, paths, source, tolerance)
            if target == _NONE:
                return _OUT_OF_ROOM
            if target == source:  # what is left is rounding, or a minimum that cannot be met
                break
            for node in paths.reached[: paths.counts[_SETTLED]]:
                rise = paths.distance[target] - paths.distance[node]
                state.potential[node] += rise
                dual_bound += rise * state.excess[node]
            if not _augment(pairs, state, moves, paths, source, target):
                return _OUT_OF_ROOM
    return _SOLVED


@kernel
def _distances_from_sink(pairs: ClientPairs, state: _Flow, moves: _Moves) -> Floats:
    """Search a balanced flow. The heaps must have room for every move."""
    nodes = len(state.excess)
    paths = _no_paths(nodes)
    _shortest_path(pairs, state, moves, paths, nodes - 1, np.inf)
    return paths.distance
