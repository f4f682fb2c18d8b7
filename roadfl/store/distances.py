"""Distances on a saved network or matrix, with SciPy alone. Nothing here is the solver's."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

Array = NDArray[Any]


class Table(NamedTuple):
    """A travel matrix, by site. A node is a client's or a site's row."""

    start: Array
    client: Array
    travel: Array
    clients: int


def from_site(graph: Any, site_node: int, client_node: Array, limit: float) -> Array:
    if not isinstance(graph, Table):
        return np.asarray(dijkstra(graph, indices=site_node, limit=limit)[client_node])
    travel, pairs = np.full(graph.clients, np.inf), slice(*graph.start[site_node : site_node + 2])
    travel[graph.client[pairs]] = graph.travel[pairs]
    return np.asarray(travel[client_node])


def parts(graph: Any) -> tuple[Array, Array]:
    """Label the clients' and the sites' nodes, so that no trip joins two labels."""
    if not isinstance(graph, Table):
        return (connected_components(graph, directed=False)[1],) * 2
    start = np.append(np.zeros(graph.clients, int), graph.start)
    size = graph.clients + len(graph.start) - 1
    links = sparse.csr_array(
        (np.ones(len(graph.client), bool), graph.client.astype(np.int32), start), (size, size)
    )
    part = connected_components(links, directed=False)[1]
    return part[: graph.clients], part[graph.clients :]


class Junctions(NamedTuple):
    """A smaller graph. The way to a node runs through one of two ``ends``, and ``ways`` further."""

    graph: Any
    number: Array  # in it, of each node that it keeps
    ends: Array
    ways: Array


def without_chains(graph: Any, keep: Array) -> Junctions:
    """Take out the nodes with at most two neighbours. A chain of them has at most two ways in."""
    arcs, nodes = graph.tocoo(), graph.shape[0]
    tail, head, length = arcs.row, arcs.col, arcs.data
    links = sparse.csr_array((np.ones(len(tail)), (tail, head)), graph.shape)
    kept = np.diff((links + links.T).indptr) > 2
    kept[keep] = True
    number, inner = np.cumsum(kept) - 1, ~kept[tail] & ~kept[head]
    chain = connected_components(_graph(tail[inner], head[inner], length[inner], nodes), False)[1]
    entries = np.flatnonzero(kept[tail] & ~kept[head])
    second = np.ones(len(entries), bool)
    second[np.unique(chain[head[entries]], return_index=True)[1]] = False
    ends, ways = np.zeros((2, nodes), int), np.zeros((2, nodes))
    for side, some in enumerate((entries[~second], entries[second])):
        used = np.append(np.flatnonzero(inner), some)
        start = np.where(kept[tail[used]], nodes, tail[used])  # one node for all the ways in
        ways[side] = dijkstra(_graph(start, head[used], length[used], nodes + 1), indices=nodes)[
            :-1
        ]
        ends[side, chain[head[some]]] = number[tail[some]]
    ends = np.where(kept, number, ends[:, chain])
    ways[:, kept] = 0.0
    last = kept[head]
    shorter = _graph(
        ends[:, tail[last]].ravel(),
        np.tile(number[head[last]], 2),
        (ways[:, tail[last]] + length[last]).ravel(),
        int(kept.sum()),
    )
    return Junctions(shorter, number, ends, ways)


def _graph(start: Array, end: Array, cost: Array, nodes: int) -> Any:
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    # SciPy would add up parallel arcs, so only the shortest of them goes in.
    order = order[np.unique((start.astype(np.int64) * nodes + end)[order], return_index=True)[1]]
    ends = (start[order].astype(np.int32), end[order].astype(np.int32))
    return sparse.csr_array((cost[order], ends), (nodes, nodes))


def road_graph(arrays: dict[str, Array], metric: str, direction: str) -> Any:
    if "matrix_start" in arrays:
        return Table(
            arrays["matrix_start"],
            arrays["matrix_client"],
            arrays["matrix_travel"],
            len(arrays["weight"]),
        )
    cost = arrays["metres"] / 1000 if metric == "distance" else arrays["minutes"]
    start = np.concatenate([arrays["tail"], arrays["head"]])
    end, cost = np.concatenate([arrays["head"], arrays["tail"]]), cost.T.ravel()
    if direction == "to_site":
        start, end = end, start
    return _graph(start, end, cost, len(arrays["xy"]))


def nearest_travel(graph: Any, site_node: Array, client_node: Array) -> Array:
    if isinstance(graph, Table):
        return np.asarray(
            reduce(np.minimum, (from_site(graph, site, client_node, np.inf) for site in site_node))
        )
    travel = dijkstra(graph, indices=np.unique(site_node), min_only=True)
    return np.where(client_node >= 0, travel[client_node], np.inf)
