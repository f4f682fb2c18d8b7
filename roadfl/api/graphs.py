"""The solver alone, on a networkx graph."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from roadfl.base.arrays import Floats, floats
from roadfl.base.control import Control
from roadfl.base.errors import InputError, warn
from roadfl.objectives import OBJECTIVES, settings_for
from roadfl.options import Place, pick, settings_among
from roadfl.options.settings import Settings
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.stages import Stage
from roadfl.solver.search.stopping import gap_between
from roadfl.solver.solution import Solution
from roadfl.solver.solve import solve
from roadfl.study.from_graph import graph_inputs
from roadfl.study.graph_columns import dicts_by_node
from roadfl.study.posing import Translation, build_instance
from roadfl.study.preliminary import settle
from roadfl.study.refusals import diagnosed

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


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
        How much better a plan could be, where 0.01 is 1%; and whether that is within epsilon.
    vehicles
        For "expected": how many stand at each open site.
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

    vehicles: dict[Hashable, int] | None = field(default=None, repr=False)

    @property
    def flows(self) -> "pd.DataFrame":
        """A row for each client and site that it uses: client, site, demand, travel."""
        import pandas as pd

        return pd.DataFrame(self._flows)

    @property
    def stages(self) -> "pd.DataFrame":
        """A row for each stage that ran: round, stage, value, bound, seconds, detail."""
        import pandas as pd

        value_is_cost = OBJECTIVES[self.objective].value_is_cost
        return pd.DataFrame([stage.row(value_is_cost=value_is_cost) for stage in self._stages])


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
    within: Mapping[Any, float] | float | None = None,
    share: float | None = None,
    decay: Any = None,
    power: float | None = None,
    aversion: float | None = None,
    kappa: float | None = None,
    busy: float | None = None,
    max_vehicles: int | None = None,
    budget: float | None = None,
    capacity: Mapping[Any, float] | float | None = None,
    split: bool = True,
    by: Mapping[Any, Any] | None = None,
    existing: Iterable[Any] = (),
    competitors: Iterable[Any] = (),
    min_volume: Mapping[Any, float] | float | None = None,
    max_volume: Mapping[Any, float] | float | None = None,
    spacing: float | None = None,
    quota_by: Mapping[Any, Any] | None = None,
    min_sites: int | Mapping[Any, int] | None = None,
    max_sites: int | Mapping[Any, int] | None = None,
    relocate: int | None = None,
    group_share: float | None = None,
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
    decay, power, aversion, kappa, busy, max_vehicles, budget
        As for `Problem.solve`.
    existing
        The nodes of the sites that are open today. They stay, and are not part of ``count``.
    competitors
        For "market": the nodes of the sites that are not ours. Every site is as attractive.
    min_volume, max_volume, spacing, quota_by, min_sites, max_sites, relocate, group_share, by
        The rules of `Problem.solve`. A column is a dict by node, for ``within`` too, and
        ``spacing`` is in the unit of ``x`` and ``y``.

    Returns
    -------
    GraphResult
        The open sites, the plan's value, and a proven bound on it.

    Raises
    ------
    InputError
        If a node is not in the graph, or a length, weight, cost or option cannot be used.
    InfeasibleError
        If no plan serves the clients within the limits.

    Examples
    --------
    >>> import networkx as nx
    >>> street = nx.path_graph(5)
    >>> nx.set_edge_attributes(street, 1.0, "length")
    >>> result = roadfl.solve_graph(street, {0: 3, 4: 2}, {0: 1, 2: 1, 4: 9})
    >>> result.opened, result.cost, result.certified
    ([0, 2], 6.0, True)
    """
    options = settings_among(pick(Place.SOLVE_GRAPH, locals()))
    columns = dicts_by_node(options)
    settings = settings_for(**options | {name: name for name in columns})
    if by is not None and group_share is None:
        raise InputError("On a graph, by gives the groups for group_share. Give both, or neither.")
    settings = OBJECTIVES[objective].completed(settings, priced=True)
    OBJECTIVES[objective].check_inputs(settings, priced=True)
    control = Control(settings.time_limit, workers, executor)
    inputs = graph_inputs(
        graph,
        clients,
        sites,
        settings,
        weight=weight,
        capacity=capacity,
        split=split,
        existing=existing,
        competitors=competitors,
        columns=columns,
    )
    with control.running():
        settled = settle(inputs, settings, control)
        settings = settled.settings
        posed = build_instance(inputs, settings)
        warm = settled.warm_start(posed)
        with diagnosed(posed, settings, control):
            formulation = OBJECTIVES[objective].formulation
            solution = solve(formulation, posed.instance, settings, control, warm)
    for note in settled.notes:
        warn(note)
    return _result(solution, posed, settings, opening_costs=floats(list(sites.values())))


def _result(
    solution: Solution, posed: Translation, settings: Settings, *, opening_costs: Floats
) -> GraphResult:
    """Put a solution in terms of the graph's nodes."""
    flows = solution.flows or _flows_to_nearest(posed.instance, solution)
    travel = posed.true_travel(flows.client, flows.travel)
    demand = flows.share * posed.instance.weight[flows.client]
    if OBJECTIVES[settings.objective].value_is_cost:
        cost = solution.value
        lower_bound = solution.bound
    else:
        cost = float(opening_costs[solution.opened].sum() + demand @ travel)
        lower_bound = None
    gap = gap_between(solution.value, solution.bound)
    opened = posed.site_ids(np.flatnonzero(solution.opened))
    vehicles = None
    if solution.units is not None:
        vehicles = dict(zip(opened, solution.units[solution.opened].tolist(), strict=True))
    return GraphResult(
        opened=opened,
        vehicles=vehicles,
        cost=cost,
        lower_bound=lower_bound,
        gap=gap,
        certified=gap <= settings.epsilon,
        objective=settings.objective,
        value=solution.value,
        bound=solution.bound,
        _stages=solution.stages,
        _flows={
            "client": posed.client_ids(flows.client),
            "site": posed.site_ids(flows.site),
            "demand": demand,
            "travel": travel,
        },
    )


def _flows_to_nearest(instance: Instance, solution: Solution) -> Flows:
    travel, site = instance.assign(solution.opened)
    served = np.flatnonzero(site >= 0)
    return Flows(
        client=served, site=site[served], share=np.ones(len(served)), travel=travel[served]
    )
