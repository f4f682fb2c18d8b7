"""From a networkx graph to the solver's instance."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import chain
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, floats, hilbert_order, ints
from roadfl.base.checks import check_capacity, is_number
from roadfl.base.errors import InfeasibleError, InputError, listing
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.planar.planarize import Drawing, planarize
from roadfl.planar.plane import Plane
from roadfl.rules.scope import Ids
from roadfl.solver.trips.roads import Roads, RoadTrips
from roadfl.study.graph_columns import NodeColumns
from roadfl.study.posing import Inputs

if TYPE_CHECKING:
    import networkx as nx

_MOST_EMBEDDED = 5000  # nodes: networkx's planarity test is slow beyond


def _at(items: list[Any], positions: Ints) -> list[Any]:
    return [items[position] for position in positions.tolist()]


def graph_inputs(
    graph: "nx.Graph",
    clients: Mapping[Any, float],
    sites: Mapping[Any, float],
    settings: Settings,
    *,
    weight: str = "length",
    capacity: Mapping[Any, float] | float | None = None,
    split: bool = True,
    existing: Iterable[Any] = (),
    competitors: Iterable[Any] = (),
    columns: Mapping[str, Mapping[Any, Any]] | None = None,
) -> Inputs:
    """Check the input, and turn it into arrays.

    A setting that names a column finds it in ``columns``, as a dict by node.
    """
    if not hasattr(graph, "adjacency"):
        raise InputError(f"graph must be a networkx graph; got {type(graph).__name__}.")
    xy = _coordinates(graph)
    is_drawn = len(xy) > 0 and np.isfinite(xy).all()
    order = hilbert_order(xy) if is_drawn else np.arange(len(xy))
    number = {node: k for k, node in enumerate(_at(list(graph), order))}
    client_node, demand = _on_nodes(clients, number, role="client", amount="weight")
    site_node, opening = _on_nodes(sites, number, role="site", amount="opening cost")
    is_existing = _marked("existing", existing, sites)
    is_competitor = _marked("competitors", competitors, sites)
    if (is_existing & is_competitor).any():
        raise InputError("A site cannot be both existing and a competitor.")
    if (
        settings.count is not None
        and not OBJECTIVES[settings.objective].counts_vehicles
        and not is_existing.any()
        and not 1 <= settings.count <= len(sites)
    ):
        raise InputError(f"count must be from 1 to {len(sites)}, the number of sites.")
    tail, head, length = _arcs(graph, number, weight)
    if not OBJECTIVES[settings.objective].value_is_cost and not demand.any():
        raise InputError("Every client's weight is 0, so there is no demand to serve.")

    def make_plane(check: Callable[[], None]) -> Plane | None:
        keep_metric = settings.method == "paper"
        return _plane(xy[order], tail, head, length, keep_metric=keep_metric, check=check)

    roads = Roads(len(number), tail, head, length, make_plane)
    client_ids = partial(_at, list(clients))
    no_sites = np.zeros(len(sites), bool)
    return Inputs(
        trips=partial(RoadTrips, roads),
        metric=None,
        client_ids=client_ids,
        client_node=client_node,
        weight=demand,
        may_share_nodes=False,
        site_ids=partial(_at, list(sites)),
        site_node=site_node,
        opening=opening,
        allowed=~is_competitor,
        vehicles=np.ones(len(sites), np.int64),
        competitors=is_competitor,
        attraction=np.ones(len(sites)),
        existing=is_existing,
        pinned=no_sites,
        baseline=no_sites,
        client_columns=NodeColumns(columns or {}, nodes=list(clients), role="client"),
        site_columns=NodeColumns(columns or {}, nodes=list(sites), role="site"),
        places=lambda: xy[order][site_node],
        capacity=None if capacity is None else _capacities(capacity, sites),
        split=split,
        check_routes=partial(_check_routes, demand, client_ids),
    )


def _check_routes(demand: Floats, ids: Ids, nearest: Floats, serves_all: bool) -> list[str]:
    """Refuse to leave out demand that must be served, or all of it. There are no notes."""
    stranded = (demand > 0) & np.isinf(nearest)
    some_have_routes = demand[np.isfinite(nearest)].any()
    if stranded.any() and (serves_all or not some_have_routes):
        names = ids(np.flatnonzero(stranded))
        raise InfeasibleError(
            f"No site can be reached from the clients {listing(names)}. "
            "Add a site that they can reach, or leave them out.",
            names,
        )
    return []


def _marked(name: str, given: Iterable[Any], sites: Mapping[Any, float]) -> Mask:
    nodes = dict.fromkeys(given)
    if unknown := [node for node in nodes if node not in sites]:
        raise InputError(f"{name} names nodes that are not sites: {listing(map(repr, unknown))}.")
    return np.array([node in nodes for node in sites], bool)


def _capacities(given: Mapping[Any, float] | float, sites: Mapping[Any, float]) -> Floats:
    by_node = given if isinstance(given, Mapping) else dict.fromkeys(sites, given)
    if unknown := [node for node in by_node if node not in sites]:
        raise InputError(f"capacity names nodes that are not sites: {listing(map(repr, unknown))}.")
    return floats(
        [check_capacity(f"The capacity of site {node!r}", by_node.get(node)) for node in sites]
    )


def _floats(values: list[Any]) -> Floats:
    try:
        return floats(values).reshape(len(values))
    except (TypeError, ValueError):
        return floats([value if is_number(value) else np.nan for value in values])


def _amounts(values: list[Any]) -> tuple[Floats, Ints]:
    """Convert to floats. Also give the positions that hold no finite number of at least 0."""
    array = _floats(values)
    return array, np.flatnonzero(~(np.isfinite(array) & (array >= 0)))


def _on_nodes(
    given: Mapping[Any, float], number: dict[Any, int], *, role: str, amount: str
) -> tuple[Ints, Floats]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"There are no {role}s: give a dict from each {role}'s node to its {amount}."
        )
    if unknown := [node for node in given if node not in number]:
        raise InputError(
            f"These {role}s are not nodes of the graph: {listing(map(repr, unknown))}."
        )
    values, bad = _amounts(list(given.values()))
    if len(bad):
        node, value = list(given.items())[bad[0]]
        raise InputError(
            f"The {amount} of {role} {node!r} is {value!r}; give a number of at least 0."
        )
    return ints([number[node] for node in given]), values


def _arcs(graph: "nx.Graph", number: dict[Any, int], weight: str) -> tuple[Ints, Ints, Floats]:
    """List the arcs. The adjacency of an undirected graph holds each edge both ways."""
    around = [neighbours for _, neighbours in graph.adjacency()]
    degree = list(map(len, around))
    tail = np.repeat(np.fromiter(map(number.get, graph.adj), np.int64), degree)
    head = np.fromiter(map(number.get, chain.from_iterable(around)), np.int64, len(tail))
    data = list(chain.from_iterable(map(methodcaller("values"), around)))
    if graph.is_multigraph():
        parallel = [len(edges) for edges in data]
        tail = np.repeat(tail, parallel)
        head = np.repeat(head, parallel)
        data = [edge for edges in data for edge in edges.values()]
    length, bad = _amounts([edge.get(weight) for edge in data])
    if len(bad):
        nodes = list(number)
        raise InputError(
            f"The edge from {nodes[tail[bad[0]]]!r} to {nodes[head[bad[0]]]!r} has {weight!r} = "
            f"{data[bad[0]].get(weight)!r}. Give every edge a length of at least 0, and name that "
            "attribute with weight=."
        )
    return tail, head, length


def _coordinates(graph: "nx.Graph") -> Floats:
    """Give each node's x and y; not a number where one is missing."""
    data = [attributes for _, attributes in graph.nodes(data=True)]
    return np.column_stack([_floats([node.get(axis) for node in data]) for axis in "xy"])


def _plane(
    xy: Floats,
    tail: Ints,
    head: Ints,
    length: Floats,
    *,
    keep_metric: bool,
    check: Callable[[], None],
) -> Plane | None:
    """Embed by the coordinates. The paper's method first tries to do without any crossing."""
    drawn = bool(np.isfinite(xy).all())
    if not drawn or (keep_metric and len(xy) <= _MOST_EMBEDDED):
        from roadfl.planar.abstract import embed

        plane = embed(len(xy), tail, head, length)
        if plane is not None:
            return plane
    if not drawn:
        return None
    straight = np.zeros(len(tail) + 1, np.int64)
    return planarize(Drawing(xy, tail, head, length, straight, np.empty((0, 2))), check)
