"""What each site supplies to each client, and what the clients lose under a plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from roadfl.base import memory
from roadfl.base.arrays import Floats, Ints, Mask, offsets, owners, ranges, totals
from roadfl.base.control import Control
from roadfl.paths.search import Balls
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.pooling import Huff, Levels, Pooling
from roadfl.solver.pooled import kernels

_PAIRS_AT_ONCE = 30_000_000  # clients times sites, in one search
_MOST_SUPPLY = 1e13  # times the competitors': it stands for any supply where there are none
_BYTES_PER_PAIR = 16


def pooling_of(instance: Instance) -> Pooling:
    assert instance.pooling is not None
    return instance.pooling


def _batches(instance: Instance, sites: Ints, control: Control) -> Iterator[tuple[Ints, Balls]]:
    """Give some sites at a time with their balls, so that the distances are never all held."""
    reach = min(pooling_of(instance).reach, instance.trips.longest)
    radius = np.full(instance.clients, reach)
    everyone = np.arange(instance.clients)
    size = max(_PAIRS_AT_ONCE // max(instance.clients, 1), 1)
    for first in range(0, len(sites), size):
        batch = sites[first : first + size]
        yield batch, instance.trips.balls(batch, everyone, radius, control)


def _strength(instance: Instance, sites: Ints, balls: Balls) -> Floats:
    """Give what one unit supplies in each pair."""
    response = pooling_of(instance).response
    if isinstance(response, Levels):
        return np.ones(len(balls.target))
    return response.attraction[sites][owners(balls.start)] * response.decay(balls.distance)


def total_supply(instance: Instance, units: Ints, control: Control) -> Floats:
    """Add up what these units supply to each client."""
    total = np.zeros(instance.clients)
    for sites, balls in _batches(instance, np.flatnonzero(units), control):
        supply = units[sites][owners(balls.start)] * _strength(instance, sites, balls)
        total += totals(balls.target.astype(np.int64), supply, instance.clients)
    return total


def rival_supply(instance: Instance, control: Control) -> Floats:
    """Give the competitors' pull on each client; 0 where the question has none."""
    response = pooling_of(instance).response
    if isinstance(response, Levels):
        return np.zeros(instance.clients)
    return total_supply(instance, response.competitors.astype(np.int64), control)


def share_kept(instance: Instance, supply: Floats, rivals: Floats) -> Floats:
    """Give the share of each client's demand that counts towards the value."""
    response = pooling_of(instance).response
    if isinstance(response, Huff):
        return np.asarray(np.divide(supply, supply + rivals, out=0 * supply, where=supply > 0))
    level = np.minimum(np.rint(supply).astype(np.int64), len(response.loss) - 1)
    return 1 - np.minimum(response.loss[level], 1.0)


def closing_losses(instance: Instance, units: Ints, control: Control) -> Floats:
    """Give the demand that is lost when each site alone closes."""
    supply = total_supply(instance, units, control)
    rivals = rival_supply(instance, control)
    kept = share_kept(instance, supply, rivals)
    losses = np.zeros(instance.sites)
    for sites, balls in _batches(instance, np.flatnonzero(units), control):
        client = balls.target
        site = sites[owners(balls.start)]
        others = supply[client] - units[site] * _strength(instance, sites, balls)
        others[others <= 1e-14 * supply[client]] = 0.0  # rounding, where the site was the only one
        lost = kept[client] - share_kept(instance, others, rivals[client])
        losses += totals(site, instance.weight[client] * lost, instance.sites)
    return losses


def demand_with_each(
    instance: Instance, units: Ints, *, sites: Ints, added: int, control: Control
) -> Floats:
    """Give the demand that is kept when each of these sites alone gets so many more units."""
    supply = total_supply(instance, units, control)
    rivals = rival_supply(instance, control)
    kept = share_kept(instance, supply, rivals)
    gains = np.zeros(instance.sites)
    for batch, balls in _batches(instance, sites, control):
        client = balls.target
        more = supply[client] + added * _strength(instance, batch, balls)
        won = share_kept(instance, more, rivals[client]) - kept[client]
        gains += totals(batch[owners(balls.start)], instance.weight[client] * won, instance.sites)
    return np.asarray(instance.weight @ kept + gains[sites])


def demand_drawn(instance: Instance, units: Ints, control: Control) -> Floats:
    """Share each client's demand among these sites, in proportion to what they supply."""
    supply = total_supply(instance, units, control)
    drawn = np.zeros(instance.sites)
    for sites, balls in _batches(instance, np.flatnonzero(units), control):
        site = sites[owners(balls.start)]
        pull = units[site] * _strength(instance, sites, balls)
        share = np.divide(pull, supply[balls.target], out=0 * pull, where=pull > 0)
        drawn += totals(site, instance.weight[balls.target] * share, instance.sites)
    return drawn


@dataclass(frozen=True, kw_only=True)
class SupplyTable:
    """Every pair of an instance, with the units that every plan has already counted.

    A plan is then the *further* units of each site: none, or from ``step`` to ``room``.
    """

    pairs: kernels.Runs
    demand: kernels.Demand
    fixed: Ints  # the units of each site that every plan has
    step: Ints
    room: Ints
    units: int | None  # the further units of a fleet, in all

    @classmethod
    def of(cls, instance: Instance, control: Control) -> Self:
        pooling = pooling_of(instance)
        fleet = pooling.fleet
        one = np.ones(instance.sites, np.int64)
        least = one if fleet is None else fleet.least
        most = one if fleet is None else fleet.most
        fixed = np.where(instance.forced, least, 0)
        room = np.where(instance.allowed, most - fixed, 0)
        base = total_supply(instance, fixed, control)

        if isinstance(pooling.response, Levels):
            level = np.rint(base).astype(np.int64)
            demand = kernels.Demand(instance.weight, level, pooling.response.loss)
            scale = None
        else:
            # What our fixed sites leave is shared out as if they were competitors too.
            rivals = rival_supply(instance, control)
            left = instance.weight * (1 - share_kept(instance, base, rivals))
            demand = kernels.Demand(left, np.zeros(instance.clients, np.int64), np.empty(0))
            scale = rivals + base
        return cls(
            pairs=_all_runs(instance, room > 0, scale, control),
            demand=demand,
            fixed=fixed,
            step=np.where(instance.forced, 1, least),
            room=room,
            units=None if fleet is None or fleet.units is None else fleet.units - int(fixed.sum()),
        )

    @property
    def is_huff(self) -> bool:
        return not len(self.demand.loss)

    def supply(self, further: Ints) -> Floats:
        """Give each client's level or, under Huff's model, its supply relative to the rivals'."""
        return kernels.supply_of(self.pairs, self.demand, further)

    def losses(self, supply: Floats) -> Floats:
        demand = self.demand
        if self.is_huff:
            return demand.weight / (1 + supply)
        level = np.minimum(supply.astype(np.int64), len(demand.loss) - 1)
        return np.asarray(demand.weight * demand.loss[level])

    @cached_property
    def pairs_of_site(self) -> Ints:
        return np.diff(self.pairs.value_start[self.pairs.start])

    def matrix(self, sites: Ints) -> Any:
        """Give the supply of one unit, with a row for each client and a column for each site."""
        pairs = self.pairs
        runs = ranges(pairs.start[sites], np.diff(pairs.start)[sites])
        lengths = pairs.last[runs] - pairs.first[runs]
        client = ranges(pairs.first[runs], lengths)
        supply = np.ones(len(client))
        if self.is_huff:
            supply = pairs.value[ranges(pairs.value_start[runs], lengths)]
        shape = (len(self.demand.weight), len(sites))
        return sparse.csc_array((supply, client, offsets(self.pairs_of_site[sites])), shape).tocsr()


def _all_runs(
    instance: Instance, wanted: Mask, scale: Floats | None, control: Control
) -> kernels.Runs:
    """Find the pairs of these sites. Under Huff's model, supply is divided by the ``scale``."""
    runs_of_site = np.zeros(instance.sites, np.int64)
    firsts = [np.empty(0, np.int64)]
    lasts = [np.empty(0, np.int64)]
    values = [np.empty(0)]
    for sites, balls in _batches(instance, np.flatnonzero(wanted), control):
        supply = np.empty(0)
        if scale is not None:
            if len(values) == 1:  # the first batch tells how many pairs there will be
                pairs = len(balls.target) * wanted.sum() / len(sites)
                memory.require(_BYTES_PER_PAIR * pairs, "The pairs of clients and sites")
            strength = _strength(instance, sites, balls)
            least_scale = np.maximum(strength / _MOST_SUPPLY, np.finfo(float).tiny)
            supply = strength / np.maximum(scale[balls.target], least_scale)
        counts, first, last, in_order = kernels.as_runs(
            balls.start, balls.target, supply, instance.clients
        )
        runs_of_site[sites] = counts
        firsts.append(first)
        lasts.append(last)
        values.append(in_order)
    first = np.concatenate(firsts)
    last = np.concatenate(lasts)
    return kernels.Runs(
        start=offsets(runs_of_site),
        first=first,
        last=last,
        value_start=offsets(last - first),
        value=np.concatenate(values),
    )
