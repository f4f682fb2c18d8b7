"""Building the solver's instance. Questions on roads, on a matrix and on a graph all come here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.errors import InfeasibleError, InputError, ShortageError, TooFewSitesError, listing
from roadfl.base.units import counted, trip, up
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.capacity import shortage
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals import feasibility
from roadfl.solver.trips.source import Trips

Ids = Callable[[Ints], list[Any]]  # gives the user's names for some rows

_UNITS = {"distance": " km", "time": " minutes", None: ""}


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """What an instance is built from, with a row for each of the user's clients and sites."""

    trips: Callable[[Ints, Ints], Trips]  # between these clients' nodes and these sites' nodes
    metric: str | None  # None if the unit of travel is unknown

    client_ids: Ids
    client_node: Ints  # -1 for a client that is off the network
    weight: Floats
    may_share_nodes: bool  # the clients of one node are then merged

    site_ids: Ids
    site_node: Ints
    opening: Floats
    allowed: Mask
    existing: Mask
    forced: Mask  # the allowed sites that exist or are pinned

    capacity: Floats | None
    split: bool
    travel_cost: float = 1.0
    max_travel: float | None = None

    # Given each client's shortest possible trip, and whether the objective must serve everyone,
    # this refuses the question or gives notes on the clients that have no route.
    check_routes: Callable[[Floats, bool], list[str]]

    def travel_to(self, sites: Mask) -> Floats:
        return nearest_travel(self.trips(self.client_node, self.site_node), self.client_node, sites)


@dataclass(frozen=True, kw_only=True)
class Translation:
    """The solver's instance, and how its clients and sites relate to the user's rows."""

    instance: Instance
    client: Ints  # of each row: its client in the instance, shared by the rows on a node; or -1
    sites: Ints  # the row of each of the instance's sites
    notes: list[str]
    client_row_ids: Ids
    site_row_ids: Ids

    def summed(self, values: Floats) -> Floats:
        """Add up the rows' values for each of the instance's clients."""
        rows = self.client >= 0
        return totals(self.client[rows], values[rows], self.instance.clients)

    def row_prices(self, prices: Floats, weight: Floats) -> Floats:
        """Split each price among its rows by weight, which leaves the bound as it was."""
        rows = np.flatnonzero(self.client >= 0)
        client = self.client[rows]
        has_weight = totals(client, weight[rows], 0)[client] > 0
        portion = np.where(has_weight, weight[rows], 1.0)
        split = np.zeros(len(weight))
        split[rows] = prices[client] * portion / totals(client, portion, 0)[client]
        return split

    def client_ids(self, clients: Ints) -> list[Any]:
        """Name some of the instance's clients. This is for an instance in which none is merged."""
        return self.client_row_ids(np.flatnonzero(self.client >= 0)[clients])

    def site_ids(self, sites: Ints) -> list[Any]:
        """Name some of the instance's sites."""
        return self.site_row_ids(self.sites[sites])

    @contextmanager
    def explaining_refusals(self, settings: Settings) -> Iterator[None]:
        """Put the solver's refusals in the user's terms."""
        try:
            yield
        except TooFewSitesError as error:
            raise feasibility.explain(self.instance, settings, error) from None
        except ShortageError as error:
            raise shortage.named(error, self.instance, self.client_ids, self.site_ids) from None


def build_instance(inputs: Inputs, settings: Settings, given: Mask | None = None) -> Translation:
    """Make the instance for these settings, of the clients that a site can serve.

    ``given`` sites are to be scored. If they break max_travel, it is left out. If they leave out
    clients that the objective must serve, so are those.
    """
    objective = OBJECTIVES[settings.objective]
    if not inputs.allowed.any():
        raise InputError("There are no sites left: every one is ruled out or closed.")
    nearest = inputs.travel_to(inputs.allowed)
    if given is None:
        _check_standard(inputs, settings, nearest)
        _check_max_travel(inputs, nearest)
    else:
        to_given = inputs.travel_to(given)
        left_out = np.isfinite(nearest) & np.isinf(to_given) & (not objective.serves_all)
        beyond = over_limit(to_given, inputs.max_travel) | left_out
        if inputs.max_travel is not None and beyond.any():
            return _without_max_travel(inputs, settings, given=given, beyond=beyond)
        if objective.serves_all:
            nearest = to_given
    notes = inputs.check_routes(nearest, objective.serves_all)

    takes_part = np.isfinite(nearest) & has_a_say(inputs.weight, inputs.max_travel)
    client, client_node = _number_clients(inputs, takes_part)
    sites = np.flatnonzero(inputs.site_node >= 0)
    capacities = None
    if inputs.capacity is not None:
        objective.check_capacity()
        capacities = Capacities(
            capacity=inputs.capacity[sites], load=inputs.weight[takes_part], split=inputs.split
        )
    weight = inputs.weight * objective.weight_factor(inputs.travel_cost)
    instance = Instance(
        trips=inputs.trips(client_node, inputs.site_node[sites]),
        weight=totals(client[takes_part], weight[takes_part], len(client_node)),
        opening=np.where(inputs.allowed, inputs.opening, np.inf)[sites],
        forced=inputs.forced[sites],
        existing=(inputs.existing & inputs.allowed)[sites],
        outlay=np.where(inputs.existing, 0.0, inputs.opening)[sites],
        total_demand=float(weight.sum()),
        count=None if settings.count is None else _open_sites(inputs, settings.count),
        budget=np.inf if settings.budget is None else settings.budget,
        max_travel=np.inf if inputs.max_travel is None else inputs.max_travel,
        capacities=capacities,
    )
    feasibility.check_budget(instance)
    return Translation(
        instance=objective.restate(instance, settings),
        client=client,
        sites=sites,
        notes=notes,
        client_row_ids=inputs.client_ids,
        site_row_ids=inputs.site_ids,
    )


def nearest_travel(trips: Trips, client_node: Ints, sites: Mask) -> Floats:
    """Give each client's travel to the nearest of these sites; not a number if it has no node."""
    travel, _ = trips.nearest(np.flatnonzero(sites))
    return np.where(client_node >= 0, travel, np.nan)


def over_limit(travel: Floats, max_travel: float | None) -> Mask:
    """Mark the trips that break max_travel."""
    limit = (max_travel or np.inf) * TRAVEL_TOLERANCE
    return np.isfinite(travel) & (travel > limit)


def has_a_say(weight: Floats, max_travel: float | None) -> Mask:
    """Mark the clients that matter to a plan: those with weight, and under a limit all."""
    return np.asarray((weight > 0) | (max_travel is not None))


def _number_clients(inputs: Inputs, takes_part: Mask) -> tuple[Ints, Ints]:
    """Give each row's client in the instance, or -1, and the node of each of those clients."""
    client = np.full(len(takes_part), -1)
    nodes = inputs.client_node[takes_part]
    # With capacities, the clients of one place may go different ways.
    if inputs.may_share_nodes and inputs.capacity is None:
        nodes, client[takes_part] = np.unique(nodes, return_inverse=True)
    else:
        client[takes_part] = np.arange(len(nodes))
    return client, nodes


def _open_sites(inputs: Inputs, count: int) -> int:
    """Turn the user's count of new sites into the solver's count of all open sites."""
    existing = int((inputs.existing & inputs.allowed).sum())
    pinned = int(inputs.forced.sum()) - existing
    candidates = int(inputs.allowed.sum()) - existing
    fewest = max(pinned, 0 if existing else 1)
    if not fewest <= count <= candidates:
        raise InputError(
            f"count is the number of new sites, and must be from {fewest} to {candidates}; got "
            f"{count}. There are {counted(candidates, 'candidate')}, {pinned} of them forced "
            f"open, beside {counted(existing, 'existing site')}."
        )
    return count + existing


def _check_standard(inputs: Inputs, settings: Settings, nearest: Floats) -> None:
    if "share" in OBJECTIVES[settings.objective].takes:
        unit = _UNITS[inputs.metric]
        feasibility.check_standard(settings, inputs.weight, nearest, inputs.client_ids, unit)


def _check_max_travel(inputs: Inputs, nearest: Floats) -> None:
    """Refuse a limit that some client could not meet even with every site open."""
    beyond = np.flatnonzero(over_limit(nearest, inputs.max_travel))
    if not len(beyond):
        return
    assert inputs.metric is not None
    worst_first = beyond[np.argsort(-nearest[beyond], kind="stable")]
    worst = float(nearest[worst_first[0]])
    ids = inputs.client_ids(worst_first)
    names = (
        f"{name} ({trip(travel, inputs.metric, up)})"
        for name, travel in zip(ids, nearest[worst_first], strict=True)
    )
    smallest_limit = np.ceil(worst * 1000 - 1e-9) / 1000
    raise InfeasibleError(
        f"max_travel={inputs.max_travel:g} cannot be met for {counted(len(ids), 'client')}, "
        f"even by the nearest site: {listing(names)}. The smallest limit that every client "
        f"could meet is {smallest_limit:.3f}{_UNITS[inputs.metric]}. Raise it, or add sites near "
        "them.",
        ids,
        worst,
    )


def _without_max_travel(
    inputs: Inputs, settings: Settings, *, given: Mask, beyond: Mask
) -> Translation:
    """Pose the question without the limit that the given sites break, and say so."""
    posed = build_instance(replace(inputs, max_travel=None), settings, given)
    ids = inputs.client_ids(np.flatnonzero(beyond))
    posed.notes.append(
        f"These sites leave {counted(len(ids), 'client')} beyond max_travel="
        f"{inputs.max_travel:g}: {listing(ids)}."
    )
    return posed
