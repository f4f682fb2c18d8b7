"""Building the solver's instance. Questions on roads, on a matrix and on a graph all come here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.errors import InfeasibleError, InputError, listing
from roadfl.base.units import counted, trip, up
from roadfl.objectives import OBJECTIVES
from roadfl.objectives.objective import SiteTraits
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.rules import rules_for
from roadfl.rules.rule import Numbering
from roadfl.rules.scope import Scope
from roadfl.rules.standards import client_standards
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals import feasibility
from roadfl.solver.trips.source import Trips

_UNITS = {"distance": " km", "time": " minutes", None: ""}


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs(Scope):
    """What an instance is built from, with a row for each of the user's clients and sites."""

    trips: Callable[[Ints, Ints], Trips]  # between these clients' nodes and these sites' nodes

    client_node: Ints  # -1 for a client that is off the network
    may_share_nodes: bool  # the clients of one node are then merged

    site_node: Ints
    opening: Floats
    pinned: Mask  # the allowed sites that must be open, even if existing sites may move

    vehicles: Ints  # at an existing site
    competitors: Mask
    attraction: Floats

    travel_cost: float = 1.0
    max_travel: float | None = None
    on_roads: bool = False  # so a client with no route is on an island, and no gap in a matrix
    ferry_hint: str = ""  # for a refusal that a cut-off part causes

    # Given each client's shortest possible trip, and whether the objective must serve everyone,
    # this refuses the question or gives notes on the clients that have no route.
    check_routes: Callable[[Floats, bool], list[str]]

    def travel_to(self, sites: Mask) -> Floats:
        return nearest_travel(self.trips(self.client_node, self.site_node), self.client_node, sites)

    def without_islanders(self) -> Self:
        """Take the weight off those who have no road to any candidate, and so no claim to cover."""
        if not self.on_roads:
            return self
        has_route = np.isfinite(self.travel_to(self.allowed))
        return (
            replace(self, weight=self.weight * has_route) if self.weight[has_route].any() else self
        )

    def forced(self, settings: Settings) -> Mask:
        return self.pinned if settings.relocate else self.pinned | self.existing

    def fewest_new_sites(self, settings: Settings) -> int:
        """Give the least count that leaves room for the pinned sites, and opens some site."""
        pinned = int((self.pinned & ~self.existing).sum())
        replacements = min(settings.relocate or 0, int((self.existing & ~self.pinned).sum()))
        return max(pinned - replacements, 0 if self.existing.any() else 1)


@dataclass(frozen=True, kw_only=True)
class Translation(Numbering):
    """The solver's instance, and how its clients and sites relate to the user's rows."""

    instance: Instance
    inputs: Inputs
    notes: list[str]

    @property
    def has_a_client_a_node(self) -> bool:
        """Whether each client of the instance is all the rows on a node, as they are."""
        return not (self.delay.any() or self.instance.groups or self.instance.capacities)

    def with_vehicles(self, vehicles: Ints | None) -> Self:
        """Have the sites of a given plan valued with these vehicles, if the objective has any."""
        pooling = self.instance.pooling
        if vehicles is None or pooling is None or pooling.fleet is None:
            return self
        pooling = replace(pooling, fleet=replace(pooling.fleet, given=vehicles[self.sites]))
        return replace(self, instance=replace(self.instance, pooling=pooling))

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
        return self.inputs.client_ids(self.first_row[clients])

    def site_ids(self, sites: Ints) -> list[Any]:
        """Name some of the instance's sites."""
        return self.inputs.site_ids(self.sites[sites])

    def true_travel(self, clients: Ints, travel: Floats) -> Floats:
        """Take these clients' delays off their trips."""
        return np.maximum(travel - self.delay[self.first_row[clients]], 0.0)


def build_instance(inputs: Inputs, settings: Settings, given: Mask | None = None) -> Translation:
    """Make the instance for these settings, of the clients that a site can serve.

    ``given`` sites are to be scored. If they break max_travel, it is left out. If they leave out
    clients that the objective must serve, so are those.
    """
    objective = OBJECTIVES[settings.objective]
    if not inputs.allowed.any():
        raise InputError("There are no sites left: every one is ruled out or closed.")
    if inputs.max_travel is not None:
        objective.check_max_travel()
    rules = rules_for(settings, inputs)
    standards = client_standards(settings, inputs)
    nearest = inputs.travel_to(inputs.allowed)
    if given is None:
        _check_standard(inputs, settings, nearest, standards)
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
    notes += dict.fromkeys(note for rule in rules for note in rule.notes())

    takes_part = np.isfinite(nearest) & has_a_say(inputs.weight, inputs.max_travel)
    delay = np.zeros(len(standards))
    if objective.curve_is_step and settings.standard is None and takes_part.any():
        # A trip meets its own standard just when, made longer by this, it meets the widest.
        widest = float(standards[takes_part].max())
        delay = np.where(takes_part, widest - standards, 0.0)
        settings = replace(settings, within=widest)
    kinds: list[Floats | Ints] = [delay] if delay.any() else []
    kinds += [kind for rule in rules if (kind := rule.client_kinds()) is not None]
    numbering = Numbering(
        client=_number_clients(inputs, takes_part, kinds),
        sites=np.flatnonzero(inputs.site_node >= 0),
        delay=delay,
    )

    instance = _plain_instance(inputs, settings, numbering)
    for rule in rules:
        instance = rule.impose(instance, numbering)
    feasibility.check_budget(instance)
    traits = SiteTraits(
        allowed=instance.allowed,
        forced=instance.forced,
        existing=instance.existing,
        vehicles=inputs.vehicles[numbering.sites],
        competitors=inputs.competitors[numbering.sites],
        attraction=inputs.attraction[numbering.sites],
    )
    instance = replace(instance, pooling=objective.pooling(settings, traits))
    return Translation(
        instance=objective.restate(instance, settings),
        inputs=inputs,
        notes=notes,
        client=numbering.client,
        sites=numbering.sites,
        delay=delay,
    )


def _plain_instance(inputs: Inputs, settings: Settings, numbering: Numbering) -> Instance:
    """Make the instance of least cost, with no rules yet."""
    objective = OBJECTIVES[settings.objective]
    rows = numbering.first_row
    sites = numbering.sites
    capacities = None
    if inputs.capacity is not None:
        objective.check_capacity()
        capacities = Capacities(
            capacity=inputs.capacity[sites], load=inputs.weight[rows], split=inputs.split
        )
    trips = inputs.trips(inputs.client_node[rows], inputs.site_node[sites])
    max_travel: float | Floats = inputs.max_travel or np.inf
    if numbering.delay.any():
        trips = trips.delayed(numbering.delay[rows])
        max_travel = max_travel + numbering.delay[rows]
    weight = inputs.weight * objective.weight_factor(inputs.travel_cost)
    return Instance(
        trips=trips,
        weight=numbering.summed(weight),
        opening=np.where(inputs.allowed, inputs.opening, np.inf)[sites],
        forced=inputs.forced(settings)[sites],
        existing=inputs.existing[sites],
        outlay=np.where(inputs.existing, 0.0, inputs.opening)[sites],
        total_demand=float(weight.sum()),
        count=_open_sites(inputs, settings),
        budget=np.inf if settings.budget is None else settings.budget,
        max_travel=max_travel,
        capacities=capacities,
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


def _number_clients(inputs: Inputs, takes_part: Mask, kinds: list[Floats | Ints]) -> Ints:
    """Give each row's client in the instance, or -1. Rows are merged if alike in every kind."""
    client = np.full(len(takes_part), -1)
    # With capacities, the clients of one place may go different ways.
    if not inputs.may_share_nodes or inputs.capacity is not None:
        client[takes_part] = np.arange(takes_part.sum())
        return client
    number = np.unique(inputs.client_node[takes_part], return_inverse=True)[1]
    for kind in kinds:
        values, value_number = np.unique(kind[takes_part], return_inverse=True)
        number = np.unique(number * len(values) + value_number, return_inverse=True)[1]
    client[takes_part] = number
    return client


def _open_sites(inputs: Inputs, settings: Settings) -> int | None:
    """Turn the user's count of new sites into the solver's count of all open sites."""
    count = settings.count
    if count is None or OBJECTIVES[settings.objective].counts_vehicles:
        return None
    existing = int(inputs.existing.sum())
    pinned = int((inputs.pinned & ~inputs.existing).sum())
    candidates = int(inputs.allowed.sum()) - existing
    fewest = inputs.fewest_new_sites(settings)
    if not fewest <= count <= candidates:
        raise InputError(
            f"count is the number of new sites, and must be from {fewest} to {candidates}; got "
            f"{count}. There are {counted(candidates, 'candidate')}, {pinned} of them forced "
            f"open, beside {counted(existing, 'existing site')}."
        )
    return count + existing


def _check_standard(inputs: Inputs, settings: Settings, nearest: Floats, standards: Floats) -> None:
    objective = OBJECTIVES[settings.objective]
    if objective.covers_everyone:
        inputs = inputs.without_islanders()
    if objective.meets_standard:
        feasibility.check_standard(
            settings,
            takes_share="share" in objective.takes,
            weight=inputs.weight,
            nearest=nearest,
            standards=standards,
            ids=inputs.client_ids,
            unit=_UNITS[inputs.metric],
        )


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
