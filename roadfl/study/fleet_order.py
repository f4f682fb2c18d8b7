"""The order in which a plan's sites get their vehicles."""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.base.control import Control
from roadfl.solver.model.instance import Instance
from roadfl.solver.pooled import supply


class FleetStep(NamedTuple):
    """A site gets all the vehicles that the plan adds to it."""

    site: int
    added: int
    closes: list[int]  # existing sites, whose vehicles are needed from this step on
    units: Ints  # at each site, after the step
    value: float


def fleet_order(instance: Instance, *, start: Ints, end: Ints, control: Control) -> list[FleetStep]:
    """Take the site that gains most for each vehicle, again and again.

    No step has more vehicles than the plan, so a site closes as soon as its own are needed.
    """
    units = start
    steps = []
    while (units < end).any():
        control.check()
        site = _best_next(instance, units, np.maximum(end - units, 0), control)
        added = int(end[site] - units[site])
        units = units.copy()
        units[site] = end[site]
        closes = []
        while units.sum() > end.sum():
            closing = np.flatnonzero(units > end)
            losses = supply.closing_losses(instance, units, control)[closing]
            closes.append(int(closing[np.argmin(losses / units[closing])]))
            units[closes[-1]] = 0
        value = min(_demand_kept(instance, units, control) / instance.total_demand, 1.0)
        steps.append(FleetStep(site=site, added=added, closes=closes, units=units, value=value))
    return steps


def _best_next(instance: Instance, units: Ints, lacking: Ints, control: Control) -> int:
    kept_now = _demand_kept(instance, units, control)
    gain_per_vehicle = np.full(instance.sites, -np.inf)
    for added in np.unique(lacking[lacking > 0]):
        sites = np.flatnonzero(lacking == added)
        kept = supply.demand_with_each(instance, units, sites=sites, added=added, control=control)
        gain_per_vehicle[sites] = (kept - kept_now) / added
    return int(np.argmax(gain_per_vehicle))


def _demand_kept(instance: Instance, units: Ints, control: Control) -> float:
    ours = supply.total_supply(instance, units, control)
    rivals = supply.rival_supply(instance, control)
    return float(instance.weight @ supply.share_kept(instance, ours, rivals))
