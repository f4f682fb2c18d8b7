"""Distances on a saved network or matrix, with SciPy alone. Nothing here is the solver's."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

Array = NDArray[Any]


class TravelMatrix(NamedTuple):
    """The pairs that have a route, grouped by site. A node is a client's or a site's row."""

    start: Array
    client: Array
    travel: Array
    clients: int


def from_site(graph: Any, site_node: int, client_node: Array, limit: float) -> Array:
    """Give the travel between one site and these clients. Beyond the limit it may be infinite."""
    if not isinstance(graph, TravelMatrix):
        return np.asarray(dijkstra(graph, indices=site_node, limit=limit)[client_node])
    pairs = slice(graph.start[site_node], graph.start[site_node + 1])
    travel = np.full(graph.clients, np.inf)
    travel[graph.client[pairs]] = graph.travel[pairs]
    return np.asarray(travel[client_node])


def parts(graph: Any) -> tuple[Array, Array]:
    """Label the clients' and the sites' nodes, so that no trip joins two labels."""
    if not isinstance(graph, TravelMatrix):
        _, part = connected_components(graph, directed=False)
        return part, part
    start = np.append(np.zeros(graph.clients, int), graph.start)
    size = graph.clients + len(graph.start) - 1
    links = sparse.csr_array(
        (np.ones(len(graph.client), bool), graph.client.astype(np.int32), start), (size, size)
    )
    _, part = connected_components(links, directed=False)
    return part[: graph.clients], part[graph.clients :]


class Junctions(NamedTuple):
    """A smaller graph. The way to a node runs through one of two ``ends``, and ``ways`` further."""

    graph: Any
    number: Array  # in it, of each node that it keeps
    ends: Array
    ways: Array


def without_chains(graph: Any, keep: Array) -> Junctions:
    """Take out the nodes with at most two neighbours. A chain of them has at most two ways in."""
    nodes = graph.shape[0]
    arcs = graph.tocoo()
    tail = arcs.row
    head = arcs.col
    length = arcs.data
    links = sparse.csr_array((np.ones(len(tail)), (tail, head)), graph.shape)
    kept = np.diff((links + links.T).indptr) > 2
    kept[keep] = True
    number = np.cumsum(kept) - 1

    inner = ~kept[tail] & ~kept[head]
    chains = _graph(tail[inner], head[inner], length[inner], nodes)
    _, chain = connected_components(chains, directed=False)
    entries = np.flatnonzero(kept[tail] & ~kept[head])  # the arcs that lead into a chain
    _, first_of_chain = np.unique(chain[head[entries]], return_index=True)
    is_second = np.ones(len(entries), bool)
    is_second[first_of_chain] = False

    chain_ends = np.zeros((2, nodes), int)
    ways = np.zeros((2, nodes))
    for side, ways_in in enumerate((entries[~is_second], entries[is_second])):
        used = np.append(np.flatnonzero(inner), ways_in)
        start = np.where(kept[tail[used]], nodes, tail[used])  # one node for all the ways in
        from_one_side = _graph(start, head[used], length[used], nodes + 1)
        ways[side] = dijkstra(from_one_side, indices=nodes)[:-1]
        chain_ends[side, chain[head[ways_in]]] = number[tail[ways_in]]
    ends = np.where(kept, number, chain_ends[:, chain])
    ways[:, kept] = 0.0

    arrives = kept[head]
    shorter = _graph(
        start=ends[:, tail[arrives]].ravel(),
        end=np.tile(number[head[arrives]], 2),
        cost=(ways[:, tail[arrives]] + length[arrives]).ravel(),
        nodes=int(kept.sum()),
    )
    return Junctions(graph=shorter, number=number, ends=ends, ways=ways)


def _graph(start: Array, end: Array, cost: Array, nodes: int) -> Any:
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    # SciPy would add up parallel arcs, so only the shortest of them goes in.
    pair = start.astype(np.int64) * nodes + end
    _, shortest = np.unique(pair[order], return_index=True)
    order = order[shortest]
    ends = (start[order].astype(np.int32), end[order].astype(np.int32))
    return sparse.csr_array((cost[order], ends), (nodes, nodes))


def road_graph(arrays: dict[str, Array], metric: str, direction: str) -> Any:
    """Give the saved matrix, or the saved roads as arcs that lead from sites towards clients."""
    if "matrix_start" in arrays:
        return TravelMatrix(
            start=arrays["matrix_start"],
            client=arrays["matrix_client"],
            travel=arrays["matrix_travel"],
            clients=len(arrays["weight"]),
        )
    along_and_back = arrays["metres"] / 1000 if metric == "distance" else arrays["minutes"]
    cost = along_and_back.T.ravel()
    start = np.concatenate([arrays["tail"], arrays["head"]])
    end = np.concatenate([arrays["head"], arrays["tail"]])
    if direction == "to_site":
        start, end = end, start
    return _graph(start, end, cost, len(arrays["xy"]))


def nearest_travel(graph: Any, site_node: Array, client_node: Array) -> Array:
    if isinstance(graph, TravelMatrix):
        by_site = (from_site(graph, site, client_node, np.inf) for site in site_node)
        return np.asarray(reduce(np.minimum, by_site))
    travel = dijkstra(graph, indices=np.unique(site_node), min_only=True)
    return np.where(client_node >= 0, travel[client_node], np.inf)
