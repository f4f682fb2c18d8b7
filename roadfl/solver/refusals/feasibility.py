"""Refusing a question that plainly has no answer, with what could be asked instead."""

from collections.abc import Callable

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, owners, weighted_quantile
from roadfl.base.errors import InfeasibleError, TooFewSitesError, listing
from roadfl.base.units import amount, counted, percent_down, portion, up
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.share import required_demand
from roadfl.solver.trips.matrix import MatrixTrips

_MOST_NAMED = 8  # clients in a message


def check_budget(instance: Instance) -> None:
    """Refuse a budget that does not pay for the forced sites and the count, or for one site."""
    forced = int(instance.forced.sum())
    wanted = max(instance.count or 1, forced)
    if instance.constraints.most >= wanted:
        return
    optional_outlay = instance.outlay[instance.allowed & ~instance.forced]
    cheapest = np.sort(optional_outlay)[: wanted - forced]
    least_outlay = instance.outlay[instance.forced].sum() + cheapest.sum()
    pinned = int((instance.forced & ~instance.existing).sum())  # these may replace existing sites
    new_sites = counted(max(wanted - int(instance.existing.sum()), pinned), "new site")
    rules_aside = ", and the rules may call for more" if instance.has_rules else ""
    raise InfeasibleError(
        f"budget={instance.budget:.10g} is too small: the cheapest plan with {new_sites}, any "
        f"pinned ones among them, costs {amount(least_outlay, up)}{rules_aside}. "
        "Raise the budget."
    )


def check_standard(
    settings: Settings,
    *,
    weight: Floats,
    nearest: Floats,
    standards: Floats,
    ids: Callable[[Ints], list[object]],
    unit: str,
    takes_share: bool,
) -> None:
    """Refuse a share that all the sites together could not bring within the standard."""
    nearest = np.nan_to_num(nearest, nan=np.inf, posinf=np.inf)
    share = settings.share or 1.0
    too_far = np.flatnonzero((nearest > standards * TRAVEL_TOLERANCE) & (weight > 0))
    if not len(too_far):
        return
    largest_share = 1 - weight[too_far].sum() / weight.sum()
    # A share of 1 excuses nobody, however light.
    if share < 1 and largest_share >= required_demand(total_demand=1.0, share=share):
        return

    too_far = too_far[np.argsort(-nearest[too_far], kind="stable")]
    if settings.standard is None:
        smallest_limit = np.inf  # no one number takes the place of a column
    elif share == 1:
        smallest_limit = float(nearest[too_far[0]])
    else:
        smallest_limit = weighted_quantile(nearest, weight, share)

    cures = []
    if takes_share and largest_share >= 1e-4:
        cures.append(f"lower share to {int(largest_share * 1e4) / 1e4:g}")
    if smallest_limit < np.inf:
        cures.append(f"raise within to {up(smallest_limit * 1000) / 1000:g}{unit}")
    cures.append("add sites near them")
    standard = "its own standard" if settings.standard is None else f"{settings.standard:g}{unit}"
    raise InfeasibleError(
        f"Even with every site open, only {percent_down(largest_share)} of the demand is within "
        f"{standard}, not {share * 100:g}%. Out of reach: "
        f"{counted(len(too_far), 'client')} ({portion(1 - largest_share)} of the demand), "
        f"{_with_their_trips(too_far, nearest, ids, unit)}. You could {', or '.join(cures)}.",
        clients=ids(too_far),
        smallest_limit=smallest_limit if smallest_limit < np.inf else None,
        largest_share=float(largest_share),
    )


def _with_their_trips(
    clients: Ints, nearest: Floats, ids: Callable[[Ints], list[object]], unit: str
) -> str:
    """Name the first few clients, each with its shortest trip, and count the rest."""
    named = clients[:_MOST_NAMED]
    entries = []
    for name, travel in zip(ids(named), nearest[named], strict=True):
        trip = f"{up(travel * 100) / 100:g}{unit}" if travel < np.inf else "no route"
        entries.append(f"{name} ({trip})")
    return listing([*entries, *clients[_MOST_NAMED:]], most=_MOST_NAMED)


def explain(
    instance: Instance, settings: Settings, error: TooFewSitesError, *, limit_is_standard: bool
) -> TooFewSitesError:
    """Say why a count or a budget cannot serve everyone, and what would.

    The instance's max_travel is either the user's, or a standard that everyone must meet.
    """
    if not error.enough:
        return _too_little_room(instance)
    enough = error.enough - int(instance.existing.sum())
    asked = f"has {counted(settings.count or 0, 'new site')}"
    would_do = counted(enough, "new site")
    setting = "count"
    if settings.budget is not None:
        fits = f"fits budget={settings.budget:.10g}"
        asked = fits if settings.count is None else f"{asked} and {fits}"
        would_do += f" for {amount(error.outlay, up)}"
        setting = "budget" if settings.count is None else "count and the budget"
    if instance.capacities is None:
        would_do += " would do"
    else:
        would_do += " would reach everyone, though the capacities may call for more"
    limit = f"max_travel={np.min(instance.max_travel):g}"
    looser_limit = "raise the limit"
    if limit_is_standard:
        limit = "its own standard"
        if settings.standard is not None:
            limit = f"the standard (within={settings.standard:g})"
        looser_limit = "raise within"
    cause, other_cures = _cause(instance, limit=limit, looser_limit=looser_limit)
    cures = ", or ".join([f"Raise the {setting}", *other_cures])
    return TooFewSitesError(
        f"No plan {asked}: {cause}. {would_do}. {cures}.",
        enough=enough,
        outlay=error.outlay,
    )


def _too_little_room(instance: Instance) -> TooFewSitesError:
    plans = "No plan within the count and the budget" if instance.has_count_or_budget else "No plan"
    cures = ["add capacity"]
    if instance.has_count_or_budget:
        cures.append("allow more sites")
    if instance.has_max_travel:
        cures.append("raise max_travel")
    whom = "every client"
    if instance.capacities is not None and not instance.capacities.split:
        whom = "every client whole"
        cures.append("let clients be split between sites")
    return TooFewSitesError(f"{plans} has room for {whom}. You could {', or '.join(cures)}.")


def _cause(instance: Instance, *, limit: str, looser_limit: str) -> tuple[str, list[str]]:
    """Say why so few sites cannot reach everyone, and what would help apart from more sites."""
    trips = instance.trips
    lacks_pairs = isinstance(trips, MatrixTrips) and _lacks_pairs(trips, instance.allowed)
    fill_in = ["fill in the missing pairs"] if lacks_pairs else []
    parts = instance.forced.sum() + len(instance.parts_without_site)
    too_many_parts = parts > instance.constraints.most
    if instance.has_max_travel and not too_many_parts:
        cause = f"each client has a candidate within {limit}, but so few cannot cover them all"
        if lacks_pairs:
            cause += ", and a pair that is missing from the matrix has no route"
        return cause, [looser_limit, *fill_in]
    if lacks_pairs:
        return (
            "a pair that is missing from the matrix has no route, and so few sites cannot reach "
            "every client by the pairs that it has"
        ), fill_in
    if too_many_parts:
        return "each cut-off part of the network needs a site of its own", []
    return "one-way roads keep so few sites from reaching every client", []


def _lacks_pairs(trips: MatrixTrips, allowed: Mask) -> bool:
    rows = np.unique(trips.client_node)
    present = np.isin(trips.table.target, rows) & allowed[owners(trips.table.start)]
    return bool(present.sum() < len(rows) * allowed.sum())
