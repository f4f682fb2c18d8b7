"""Whether the sites can hold the clients and, when they provably cannot, by how much and where."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import InfeasibleError, ShortageError, listing
from roadfl.base.units import amount, counted, up
from roadfl.options.settings import Settings
from roadfl.solver.capacity.assignment import (
    SplitAssignment,
    assign,
    nearest_if_they_fit,
    pairs_within,
    without_minimum,
)
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.capacity.packing import MipEffort
from roadfl.solver.model.capacities import TOLERANCE
from roadfl.solver.model.instance import Instance
from roadfl.solver.refusals.undecided import undecided

_MANY_PAIRS = 2_000_000
_TO_IMPROVE = MipEffort(candidates=500, nodes=100)
_TO_DECIDE = MipEffort(candidates=5000, nodes=1000)
_UNTIL_THE_TIME_LIMIT = MipEffort(candidates=200_000, nodes=None)


def check_capacity(instance: Instance, control: Control) -> None:
    """Refuse an instance in which all the sites together, or the count's largest, are too small."""
    instance = without_minimum(instance)  # which not all the sites need meet
    capacities = instance.capacities
    assert capacities is not None
    if instance.must_serve.any():
        if instance.clients * int(instance.allowed.sum()) > _MANY_PAIRS:
            _check_totals(instance)
        with suppress(TimeUp):
            flows = assign(instance, instance.allowed, control, split=True)
            _check_split_flows(instance, instance.allowed, flows, np.inf)
    if not capacities.split:
        _check_largest_clients(instance, instance.allowed)
    _check_count(instance)


def feasible_flows(
    instance: Instance,
    opened: Mask,
    settings: Settings,
    control: Control,
    max_cost: float = np.inf,
) -> Flows:
    """Give good flows to these sites that serve all who must be, and cost at most ``max_cost``.

    Only HiGHS stops at the time limit, since without flows there is nothing to report.

    Raises
    ------
    ShortageError
        If there are none.
    UndecidedError
        If clients may not be split, and a search neither finds nor rules out a way to pack them.
    """
    assert instance.capacities is not None
    if (flows := nearest_if_they_fit(instance, opened)) is not None:
        _check_split_flows(instance, opened, flows, max_cost)
        return flows
    assignment = SplitAssignment(instance, opened, control.child(None))
    if np.isinf(assignment.solution.cost):  # given sites are scored even if they miss a minimum
        return feasible_flows(without_minimum(instance), opened, settings, control, max_cost)
    flows = assignment.flows()
    _check_split_flows(instance, opened, flows, max_cost)
    if instance.capacities.split:
        return flows

    def will_do(flows: Flows) -> bool:
        cost = flows.cost(instance)
        return bool(np.isfinite(cost) and cost <= max_cost)

    _check_largest_clients(instance, opened)
    packing = assignment.packing()
    flows = assignment.flows(packing.local_search())
    if will_do(flows) and np.isfinite(max_cost):
        return flows
    effort = _TO_IMPROVE
    if not will_do(flows):
        effort = _UNTIL_THE_TIME_LIMIT if settings.asks_for_more else _TO_DECIDE
    packed, bound = packing.by_highs(effort, control)
    if packed is not None:
        flows = min(flows, assignment.flows(packed), key=lambda some: some.cost(instance))
    if will_do(flows):
        return flows
    if assignment.complete.all() and (
        bound == np.inf or bound - assignment.most_spent_on_ties > max_cost
    ):
        raise ShortageError("", np.nan, [], np.flatnonzero(opened), whole=True)
    raise undecided(instance, control)


def _check_totals(instance: Instance) -> None:
    """Compare demand and capacity in each part of the network, which takes no search."""
    capacities = instance.capacities
    assert capacities is not None
    client_part, site_part = instance.trips.parts
    parts = int(max(client_part.max(), site_part.max())) + 1
    room = totals(site_part[instance.allowed], capacities.capacity[instance.allowed], parts)
    demand = totals(client_part, capacities.load * instance.must_serve, parts)
    is_short = demand * (1 - TOLERANCE) > room
    if is_short.any():
        short = float((demand[is_short] - room[is_short]).sum())
        sites = np.flatnonzero(instance.allowed & is_short[site_part])
        raise ShortageError("", short, [], sites, whole=False)


def _check_split_flows(instance: Instance, opened: Mask, flows: Flows, max_cost: float) -> None:
    """The cheapest split flows place all the demand that any flows can, so this is a proof."""
    assert instance.capacities is not None
    left = flows.left(instance.clients)
    left_out = left * instance.must_serve
    if left_out.any():
        short = float(left_out @ instance.capacities.load)
        raise _shortage(instance, opened, flows, left_out, short)
    if (short := flows.cost(instance) - max_cost) > 0:
        raise _shortage(instance, opened, flows, left * instance.capacities.load, short)


def _check_largest_clients(instance: Instance, opened: Mask) -> None:
    """Refuse clients that must go whole, and are larger than every site."""
    assert instance.capacities is not None
    load = instance.capacities.load
    largest = instance.capacities.capacity[opened].max()
    too_large = np.flatnonzero(instance.must_serve & (load > largest * (1 + 1e-9)))
    if len(too_large):
        short = float(load[too_large].max() - largest)
        raise ShortageError("", short, too_large, np.flatnonzero(opened), whole=True)


def _check_count(instance: Instance) -> None:
    capacities = instance.capacities
    assert capacities is not None
    must_serve = instance.must_serve
    fewest = capacities.fewest_sites(instance.allowed, instance.forced, must_serve)
    most = instance.constraints.most
    if fewest <= most:
        return
    largest_first = np.sort(capacities.capacity[instance.allowed & ~instance.forced])[::-1]
    optional = most - int(instance.forced.sum())
    held = capacities.capacity[instance.forced].sum() + largest_first[:optional].sum()
    demand = capacities.load[must_serve].sum()
    existing = int(instance.existing.sum())
    raise InfeasibleError(
        f"Capacity is short by {amount(demand - held, up)}: with "
        f"{counted(most - existing, 'new site')} there is room for at most {amount(held)} of a "
        f"demand of {amount(demand)}. It takes at least {fewest - existing:,}. Raise "
        f"the {'budget' if instance.count is None else 'count'} or the capacities."
    )


def _shortage(
    instance: Instance, opened: Mask, flows: Flows, left: Floats, short: float
) -> ShortageError:
    """Name the sites that those left out could use, and those that their clients could move to."""
    assert instance.capacities is not None
    flows = flows.only(instance.capacities.load[flows.client] > 0)  # the others take no room
    pairs = pairs_within(instance, opened, Control())
    clients = left > 0
    sites = np.zeros(instance.sites, bool)
    for _ in range(instance.sites):
        before = sites.sum()
        sites[pairs.site[clients[pairs.client]]] = True
        clients[flows.client[sites[flows.site]]] = True
        if sites.sum() == before:
            break
    return ShortageError("", short, np.flatnonzero(left > 0), np.flatnonzero(sites), whole=False)


def named(
    error: ShortageError,
    instance: Instance,
    clients: Callable[[Ints], list[object]],
    sites: Callable[[Ints], list[object]],
) -> ShortageError:
    """Put a shortage in the user's terms."""
    assert instance.capacities is not None
    who = clients(np.array(error.clients, np.int64))
    where = sites(np.array(error.sites, np.int64))
    capacity = instance.capacities.capacity[error.sites]
    more = "capacity" if instance.has_rules else "capacity or sites"  # which a rule may forbid
    if not error.whole:
        left_out = f"No room is left for {listing(who)}. " if who else ""
        message = (
            f"Capacity is short by {amount(error.amount, up)}, round the sites {listing(where)}, "
            f"which hold {amount(capacity.sum())} in all. {left_out}Add {more} there."
        )
    elif who:
        message = (
            f"No site has room for the whole of {listing(who)}: the largest holds "
            f"{amount(capacity.max())}, which is short by {amount(error.amount, up)}. "
            "Add capacity, or allow split."
        )
    else:
        message = (
            f"The sites {listing(where)} have enough room only if clients are split between them. "
            f"It is proven that whole clients do not fit. Add {more}, or allow split."
        )
    return ShortageError(message, error.amount, who, where, error.whole)
