"""Too little capacity: by how much, and where."""

from collections.abc import Callable

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, ShortageError, listing
from roadfl.base.units import amount, counted, up
from roadfl.solver.capacity.flows import Flows, assign, pairs_within
from roadfl.solver.instance import Instance
from roadfl.solver.settings import TAKES, Settings

_REFUSED = {
    "attendance": "how many come would depend on where the full sites send them",
    "longest": "a cover does not say whether its sites can hold everyone",
}


def check_objective(settings: Settings) -> None:
    if settings.objective in _REFUSED:
        raise InputError(
            f"The objective {settings.objective!r} takes no capacity, since "
            f'{_REFUSED[settings.objective]}. Leave it out, or ask for "coverage" or "travel".'
        )


def check_capacity(instance: Instance, settings: Settings) -> None:
    """Refuse an instance in which all the sites together, or the count's largest, are too small."""
    assert instance.capacities is not None
    capacity, load = instance.capacities.capacity, instance.capacities.load
    must, (client_part, site_part) = np.isinf(instance.escape), instance.trips.parts
    parts = int(max(client_part.max(), site_part.max())) + 1
    room = totals(site_part[instance.allowed], capacity[instance.allowed], parts)
    plainly_short = (totals(client_part, load * must, parts) > room).any()
    if (
        plainly_short
        or instance.limited
        or "share" in TAKES[settings.objective]
        or not instance.capacities.split
    ):
        flows = check_room(instance, instance.allowed)
        if "share" in TAKES[settings.objective]:
            spare = instance.weight.sum() - (settings.share or 1.0) * instance.demand * (1 - 1e-12)
            if (short := flows.cost(instance) - spare) > 0:
                left, split = flows.left(len(load)) * load, instance.capacities.split
                _refuse(instance, instance.allowed, flows, left, short, split)
    fewest = instance.capacities.fewest_sites(instance.allowed, instance.forced, must)
    if fewest > instance.allowance.most:
        optional = np.sort(capacity[instance.allowed & ~instance.forced])[::-1]
        most, existing = instance.allowance.most, int(instance.existing.sum())
        held = capacity[instance.forced].sum() + optional[: most - instance.forced.sum()].sum()
        raise InfeasibleError(
            f"Capacity is short by {amount(load[must].sum() - held, up)}: with "
            f"{counted(most - existing, 'new site')} there is room for at most {amount(held)} of a "
            f"demand of {amount(load[must].sum())}. It takes at least {fewest - existing:,}. Raise "
            f"the {'budget' if instance.count is None else 'count'} or the capacities."
        )


def check_room(instance: Instance, opened: Mask) -> Flows:
    """Give the flows to these sites, unless a client who must be served finds no room."""
    assert instance.capacities is not None
    must = np.isinf(instance.escape)
    # Whole clients are slow to pack, so first see whether even split ones fit.
    ways = [True] if instance.capacities.split else [True, False] if must.any() else [False]
    for split in ways:
        flows = assign(instance, opened, Control(), split)
        if (left := flows.left(instance.clients) * must).any():
            _refuse(instance, opened, flows, left, float(left @ instance.capacities.load), split)
    return flows


def _refuse(
    instance: Instance, opened: Mask, flows: Flows, left: Floats, short: float, split: bool
) -> None:
    """Name the sites that those left out could use, and those that their clients could move to."""
    assert instance.capacities is not None
    flows = flows.only(instance.capacities.load[flows.client] > 0)  # the others take no room
    pairs = pairs_within(instance, np.flatnonzero(opened), instance.horizon, Control())
    clients, sites = left > 0, np.zeros(instance.sites, bool)
    for _ in range(instance.sites):
        before = sites.sum()
        sites[pairs.site[clients[pairs.client]]] = True
        clients[flows.client[sites[flows.site]]] = True
        if sites.sum() == before:
            break
    raise ShortageError("", short, np.flatnonzero(left > 0), np.flatnonzero(sites), not split)


def named(
    error: ShortageError,
    instance: Instance,
    clients: Callable[[Ints], list[object]],
    sites: Callable[[Ints], list[object]],
) -> ShortageError:
    """Put a shortage in the user's terms."""
    assert instance.capacities is not None
    who, where = clients(np.array(error.clients, np.int64)), sites(np.array(error.sites, np.int64))
    held, whole = instance.capacities.capacity[error.sites].sum(), error.whole
    return ShortageError(
        f"Capacity is short by {amount(error.amount, up)}, round the sites {listing(where)}, which "
        f"hold {amount(held)} in all. No room is left{' for the whole of' if whole else ' for'} "
        f"{listing(who)}. Add capacity or sites there{', or allow split' * whole}.",
        error.amount,
        who,
        where,
        whole,
    )
