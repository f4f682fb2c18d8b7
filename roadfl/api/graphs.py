"""The solver alone, on a networkx graph."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, floats, hilbert_order, ints
from roadfl.base.checks import check_capacity, is_number
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, ShortageError, TooFewSitesError, listing
from roadfl.objectives import OBJECTIVES, settings_for
from roadfl.options.settings import Settings
from roadfl.planar.planarize import Drawing, planarize
from roadfl.planar.plane import Plane
from roadfl.solver.capacity import shortage
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals import feasibility
from roadfl.solver.search.stages import Stage
from roadfl.solver.search.stopping import gap_between
from roadfl.solver.solve import solve
from roadfl.solver.trips.roads import Roads, RoadTrips

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_MOST_EMBEDDED = 5000  # nodes: networkx's planarity test is slow beyond


@dataclass(frozen=True)
class GraphResult:
    """A plan on a graph, with its certificate.

    Attributes
    ----------
    opened
        The nodes of the open sites, in the order in which the sites were given.
    cost, lower_bound
        Opening costs plus travel and, if that is the objective, a proven bound on it.
    objective, value, bound
        What was asked for, the plan's value, and a value that no plan can beat.
    gap, certified
        The larger of those two over the smaller, less 1; and whether that is within epsilon.
    """

    opened: list[Hashable]
    cost: float
    lower_bound: float | None
    gap: float
    certified: bool
    _stages: list[Stage] = field(repr=False, compare=False)
    objective: str = "cost"
    value: float = np.nan
    bound: float = np.nan
    _flows: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def flows(self) -> "pd.DataFrame":
        """A row for each client and site that it uses: client, site, demand, travel."""
        import pandas as pd

        return pd.DataFrame(self._flows)

    @property
    def stages(self) -> "pd.DataFrame":
        """A row for each stage that ran: round, stage, value, bound, seconds, detail."""
        import pandas as pd

        return pd.DataFrame(
            [stage.row(value_is_cost=self.objective == "cost") for stage in self._stages]
        )


def solve_graph(
    graph: "nx.Graph",
    clients: Mapping[Any, float],
    sites: Mapping[Any, float],
    *,
    weight: str = "length",
    epsilon: float = 0.01,
    method: str = "ptas",
    polish: bool = True,
    count: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    objective: str = "cost",
    within: float | None = None,
    share: float | None = None,
    decay: Any = None,
    budget: float | None = None,
    capacity: Mapping[Any, float] | float | None = None,
    split: bool = True,
) -> GraphResult:
    """Open sites so as to minimise opening costs plus weight times path length to the nearest.

    Parameters
    ----------
    graph
        Any networkx graph. The rings need a planar graph, or planar ``x`` and ``y`` on each node.
    clients, sites
        Each client node's weight, and each site node's opening cost.
    capacity, split
        How much weight a site can take, by node or for all; and whether a client may use several.
    weight
        The edge attribute that holds the length.
    epsilon, method, polish, count, time_limit, seed, workers, executor, objective, within, share,
    decay, budget
        As for `Problem.solve`.

    Examples
    --------
    >>> import networkx as nx
    >>> street = nx.path_graph(5)
    >>> nx.set_edge_attributes(street, 1.0, "length")
    >>> result = solve_graph(street, {0: 3, 4: 2}, {0: 1, 2: 1, 4: 9})
    >>> result.opened, result.cost, result.certified
    ([0, 2], 6.0, True)
    """
    settings = settings_for(
        epsilon=epsilon,
        method=method,
        polish=polish,
        count=count,
        time_limit=time_limit,
        seed=seed,
        objective=objective,
        within=within,
        share=share,
        decay=decay,
        budget=budget,
    )
    OBJECTIVES[settings.objective].check_inputs(settings, priced=True)
    control = Control(settings.time_limit, workers, executor)
    instance, members = graph_instance(graph, clients, sites, weight, settings)
    if capacity is not None:
        OBJECTIVES[settings.objective].check_capacity()
        instance = replace(
            instance, capacities=Capacities(_capacities(capacity, sites), instance.weight, split)
        )
    places = list(sites)
    with control.running():
        try:
            found = solve(OBJECTIVES[settings.objective].formulation, instance, settings, control)
        except TooFewSitesError as error:
            raise feasibility.explain(instance, settings, error) from None
        except ShortageError as error:
            raise shortage.named(
                error, instance, partial(_at, members), partial(_at, places)
            ) from None
    travel, site = instance.assign(found.opened)
    served = np.flatnonzero(site >= 0)
    flows = found.flows or Flows(served, site[served], np.ones(len(served)), travel[served])
    demand = flows.share * instance.weight[flows.client]
    cost = float(floats(list(sites.values()))[found.opened].sum() + demand @ flows.travel)
    cost, lower_bound = (found.value, found.bound) if objective == "cost" else (cost, None)
    gap, opened = gap_between(found.value, found.bound), _at(places, np.flatnonzero(found.opened))
    table = {
        "client": _at(members, flows.client),
        "site": _at(places, flows.site),
        "demand": demand,
        "travel": flows.travel,
    }
    figures = cost, lower_bound, gap, gap <= epsilon
    return GraphResult(opened, *figures, found.stages, objective, found.value, found.bound, table)


def _at(items: list[Any], positions: Ints) -> list[Any]:
    return [items[position] for position in positions.tolist()]


def _capacities(given: Any, sites: Mapping[Any, float]) -> Floats:
    given = given if isinstance(given, Mapping) else dict.fromkeys(sites, given)
    if unknown := [node for node in given if node not in sites]:
        raise InputError(f"capacity names nodes that are not sites: {listing(map(repr, unknown))}.")
    return floats(
        [check_capacity(f"The capacity of site {node!r}", given.get(node)) for node in sites]
    )


def graph_instance(
    graph: "nx.Graph",
    clients: Mapping[Any, float],
    sites: Mapping[Any, float],
    weight: str,
    settings: Settings,
) -> tuple[Instance, list[Any]]:
    """Check the input and turn it into arrays. Also give the clients that take part."""
    if not hasattr(graph, "adjacency"):
        raise InputError(f"graph must be a networkx graph; got {type(graph).__name__}.")
    xy = _coordinates(graph)
    order = hilbert_order(xy) if len(xy) and np.isfinite(xy).all() else np.arange(len(xy))
    number = {node: k for k, node in enumerate(_at(list(graph), order))}
    client_node, demand = _on_nodes(clients, number, "client", "weight")
    site_node, opening = _on_nodes(sites, number, "site", "opening cost")
    if settings.count is not None and not 1 <= settings.count <= len(sites):
        raise InputError(f"count must be from 1 to {len(sites)}, the number of sites.")
    tail, head, length = _arcs(graph, number, weight)

    def make_plane(check: Callable[[], None]) -> Plane | None:
        return _plane(xy[order], tail, head, length, settings.method == "paper", check)

    objective, given = OBJECTIVES[settings.objective], list(clients)
    trips = RoadTrips(Roads(len(number), tail, head, length, make_plane), client_node, site_node)
    nearest = trips.nearest(np.arange(len(sites)))[0]
    if settings.objective != "cost" and not demand.any():
        raise InputError("Every client's weight is 0, so there is no demand to serve.")
    if "share" in objective.takes:
        feasibility.check_standard(settings, demand, nearest, partial(_at, given), "")
    lost = (demand > 0) & np.isinf(nearest)
    matters = np.flatnonzero((demand > 0) & (nearest < np.inf))
    if lost.any() and (objective.serves_all or not len(matters)):
        names = [given[i] for i in np.flatnonzero(lost)]
        raise InfeasibleError(
            f"No site can be reached from the clients {listing(names)}. "
            "Add a site that they can reach, or leave them out.",
            names,
        )
    no, budget = np.zeros(len(sites), bool), np.inf if settings.budget is None else settings.budget
    trips = trips.gathered(matters, matters[:0])
    instance = Instance(
        trips,
        demand[matters],
        opening,
        no,
        no,
        opening,
        float(demand.sum()),
        settings.count,
        budget,
    )
    feasibility.check_budget(instance)
    return objective.restate(instance, settings), _at(given, matters)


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
    given: Mapping[Any, float], number: dict[Any, int], role: str, amount: str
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
    tail = np.repeat(np.fromiter(map(number.get, graph.adj), np.int64), list(map(len, around)))
    head = np.fromiter(map(number.get, chain.from_iterable(around)), np.int64, len(tail))
    data = list(chain.from_iterable(map(methodcaller("values"), around)))
    if graph.is_multigraph():
        parallel = [len(edges) for edges in data]
        tail, head = np.repeat(tail, parallel), np.repeat(head, parallel)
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
    keep_metric: bool,
    check: Callable[[], None],
) -> Plane | None:
    """Embed by the coordinates. The paper's method first tries to do without any crossing."""
    drawn = bool(np.isfinite(xy).all())
    if not drawn or (keep_metric and len(xy) <= _MOST_EMBEDDED):
        from roadfl.planar.abstract import embed

        if (plane := embed(len(xy), tail, head, length)) is not None:
            return plane
    if not drawn:
        return None
    straight = np.zeros(len(tail) + 1, np.int64)
    return planarize(Drawing(xy, tail, head, length, straight, np.empty((0, 2))), check)
