"""Refusing a question that plainly has no answer, with what could be asked instead."""

from collections.abc import Callable

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, owners, weighted_quantile
from roadfl.base.errors import InfeasibleError, TooFewSitesError, listing
from roadfl.base.units import amount, counted, percent_down, portion, up
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.model.instance import Instance
from roadfl.solver.trips.matrix import MatrixTrips


def check_budget(instance: Instance) -> None:
    """Refuse a budget that does not pay for the forced sites and the count, or for one site."""
    forced = int(instance.forced.sum())
    wanted = max(instance.count or 1, forced)
    if instance.constraints.most < wanted:
        cheapest = np.sort(instance.outlay[instance.allowed & ~instance.forced])[: wanted - forced]
        least = instance.outlay[instance.forced].sum() + cheapest.sum()
        raise InfeasibleError(
            f"budget={instance.budget:.10g} is too small: the cheapest plan with "
            f"{counted(wanted - int(instance.existing.sum()), 'new site')}, any pinned ones among "
            f"them, costs {amount(least, up)}. Raise the budget."
        )


def check_standard(
    settings: Settings,
    weight: Floats,
    nearest: Floats,
    ids: Callable[[Ints], list[object]],
    unit: str,
) -> None:
    """Refuse a share that all the sites together could not bring within the standard."""
    if settings.within is None:
        return
    nearest, share = np.nan_to_num(nearest, nan=np.inf, posinf=np.inf), settings.share or 1.0
    out = np.flatnonzero((nearest > settings.within * TRAVEL_TOLERANCE) & (weight > 0))
    possible = 1 - weight[out].sum() / weight.sum()
    if not len(out) or (share < 1 and possible >= share * (1 - 1e-12)):
        return
    out = out[np.argsort(-nearest[out], kind="stable")]
    least = float(nearest[out[0]]) if share == 1 else weighted_quantile(nearest, weight, share)
    trips = (f"{up(d * 100) / 100:g}{unit}" if d < np.inf else "no route" for d in nearest[out[:8]])
    names = [f"{name} ({trip})" for name, trip in zip(ids(out[:8]), trips, strict=True)]
    cures = [f"lower share to {int(possible * 1e4) / 1e4:g}"] * int(possible >= 1e-4)
    cures += [f"raise within to {up(least * 1000) / 1000:g}{unit}"] if least < np.inf else []
    raise InfeasibleError(
        f"Even with every site open, only {percent_down(possible)} of the demand is within "
        f"{settings.within:g}{unit}, not {share * 100:g}%. Out of reach: "
        f"{counted(len(out), 'client')} ({portion(1 - possible)} of the demand), "
        f"{listing([*names, *out[8:]])}. You could "
        f"{', or '.join([*cures, 'add sites near them'])}.",
        ids(out),
        least if least < np.inf else None,
        float(possible),
    )


def explain(instance: Instance, settings: Settings, error: TooFewSitesError) -> TooFewSitesError:
    """Say why a count or a budget cannot serve everyone, and what would."""
    if not error.enough:
        return _too_little_room(instance)
    enough = error.enough - int(instance.existing.sum())
    asked = f"has {counted(settings.count or 0, 'new site')}"
    would_do = counted(enough, "new site")
    knob = "count"
    if settings.budget is not None:
        fits = f"fits budget={settings.budget:.10g}"
        asked = fits if settings.count is None else f"{asked} and {fits}"
        would_do += f" for {amount(error.outlay, up)}"
        knob = "budget" if settings.count is None else "count and the budget"
    if instance.capacities is None:
        would_do += " would do"
    else:
        would_do += " would reach everyone, though the capacities may call for more"
    cause, other_cures = _cause(instance)
    cures = ", or ".join([f"Raise the {knob}", *other_cures])
    return TooFewSitesError(
        f"No plan {asked}: {cause}. {would_do}. {cures}.",
        enough,
        error.outlay,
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


def _cause(instance: Instance) -> tuple[str, list[str]]:
    """Say why so few sites cannot reach everyone, and what would help apart from more sites."""
    trips = instance.trips
    lacks_pairs = isinstance(trips, MatrixTrips) and _lacks_pairs(trips, instance.allowed)
    fill_in = ["fill in the missing pairs"] if lacks_pairs else []
    parts = instance.forced.sum() + len(instance.parts_without_site)
    too_many_parts = parts > instance.constraints.most
    if instance.has_max_travel and not too_many_parts:
        cause = (
            f"each client has a candidate within max_travel={np.max(instance.max_travel):g}, "
            "but so few cannot cover them all"
        )
        if lacks_pairs:
            cause += ", and a pair that is missing from the matrix has no route"
        return cause, ["raise the limit", *fill_in]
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
