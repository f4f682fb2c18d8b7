"""The Lagrangian bound under client rules, on all the pairs.

**Volumes.** Let a site choose any clients whose demand lies between its limits, rather than those
to whom it is nearest. That is a relaxation, and the site's choice is the knapsack of a capacity
with a lower limit too.

**Group shares.** Give each client a twin, which must be served, free of charge, by an open site
within the standard. A twin may instead go to its group's *exemption*: a site that is always open,
and whose capacity is the demand that the group may leave beyond the standard. That says just what
the rule does, in the terms that the relaxation knows. A twin's price is its client's *cover price*.
"""

from dataclasses import dataclass, replace

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Ints, Mask, group_by
from roadfl.base.control import Control
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.relaxation import Relaxation, RelaxedSolution
from roadfl.solver.certificate.volume_algorithm import VolumeAlgorithm
from roadfl.solver.client_rules.dense import TravelTable
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.client_rules import GroupShares
from roadfl.solver.model.instance import Instance

_LEAST_SCALE = 0.25  # of a price's step, as a part of the usual price for its weight
_LEAST_TWIN_SCALE = 0.1
_PAIRS_PER_BLOCK = 1_500_000


@dataclass(frozen=True)
class _PairList:
    site: Ints
    client: Ints
    cost: Floats
    load: Floats


class ClientRuleBound:
    """An ascent on the relaxation. It has the twins after the clients, and the exemptions last."""

    def __init__(
        self, instance: Instance, travel: FloatGrid, prices: Floats, row_duals: Floats
    ) -> None:
        """``travel`` has a row for each allowed site. The multipliers are a start."""
        self._instance = instance
        self._relaxation = _relaxation(instance, np.flatnonzero(instance.allowed), travel)
        twins = len(self._relaxation.cap) - instance.clients
        prices = np.append(prices, np.zeros(twins))
        self._ascent = VolumeAlgorithm(prices, len(self._relaxation.opening), row_duals=row_duals)

    @property
    def bound(self) -> float:
        return self._ascent.bound

    @property
    def passes(self) -> int:
        return self._ascent.passes

    @property
    def pairs(self) -> int:
        return len(self._relaxation.pairs.cost)

    @property
    def prices(self) -> Floats:
        return self._ascent.prices[: self._instance.clients]

    @property
    def cover_prices(self) -> Floats:
        """Empty without group shares."""
        return self._ascent.prices[self._instance.clients :]

    @property
    def row_duals(self) -> Floats:
        return self._ascent.row_duals

    @property
    def mean_choice(self) -> Floats:
        return self._ascent.mean_choice[: self._instance.sites]

    def ascend(self, target: float, passes: int) -> None:
        weight = self._instance.positive_weight
        usual = float(self.prices.sum() or target) / weight.sum() * weight
        least_scale = _LEAST_SCALE * usual
        if self._instance.has_max_travel:
            least_scale = np.maximum(least_scale, _LEAST_TWIN_SCALE * usual.mean())
        if len(self.cover_prices):
            least_scale = np.append(least_scale, _LEAST_TWIN_SCALE * usual)
        scale = np.maximum(self._ascent.prices, least_scale)
        self._ascent.run(self._relaxation, scale, target, passes)

    def relaxed(self) -> RelaxedSolution:
        """Give the best choice of the real sites."""
        relaxed = self._relaxation.relax(self._ascent.prices, self._ascent.row_duals)
        real = slice(self._instance.sites)
        return RelaxedSolution(
            bound=relaxed.bound,
            chosen=relaxed.chosen[real],
            reduced=relaxed.reduced[real],
            count_and_budget_charge=relaxed.count_and_budget_charge[real],
            row_charge=relaxed.row_charge[real],
            capacity_duals=relaxed.capacity_duals[real],
        )


def bound_in_blocks(
    instance: Instance, prices: Floats, cover_prices: Floats, row_duals: Floats, control: Control
) -> float:
    """Give the bound at these multipliers, holding the pairs of only a few sites at a time."""
    table = TravelTable(instance, control)
    allowed = np.flatnonzero(instance.allowed)
    all_prices = np.append(prices, cover_prices)
    no_pairs = _relaxation(instance, allowed[:0], np.empty((0, instance.clients)))
    offers = np.zeros(len(no_pairs.opening))
    exemptions = np.arange(instance.sites, len(offers))
    sites_per_block = max(_PAIRS_PER_BLOCK // instance.clients, 1)
    for first in range(0, len(allowed), sites_per_block):
        block = allowed[first : first + sites_per_block]
        relaxation = _relaxation(instance, block, table.travel(block))
        seen = np.append(block, exemptions)
        # With no count or budget to charge, a reduced cost is the opening cost less the offers.
        unlimited = replace(relaxation.constraints, least=0, most=len(offers), budget=np.inf)
        relaxed = replace(relaxation, constraints=unlimited).relax(all_prices)
        net_cost = relaxed.reduced[seen] - relaxed.count_and_budget_charge[seen]
        offers[seen] = relaxation.opening[seen] - net_cost  # a minimum can make them negative

    net_of_offers = Relaxation(
        pairs=Pairs(np.zeros(len(offers) + 1, np.int64), np.empty(0, np.uint32), np.empty(0)),
        opening=no_pairs.opening - offers,
        forced=no_pairs.forced,
        constraints=no_pairs.constraints,
        floor=all_prices,
        cap=all_prices,
    )
    rounding = 1e-11 * float(np.abs(offers[np.isfinite(offers)]).max(initial=0.0))
    return net_of_offers.relax(all_prices, row_duals).bound - rounding


def _relaxation(instance: Instance, sites: Ints, travel: FloatGrid) -> Relaxation:
    """``travel`` has a row for each of these sites. The others get no pairs."""
    volumes = instance.volumes
    groups = instance.groups
    position, client = np.nonzero(np.isfinite(travel))
    cost = instance.weight[client] * instance.curve(travel[position, client])
    if volumes is None:  # then no site takes a client who offers it nothing
        useful = cost < instance.unserved_penalty[client]
        lists = [_PairList(sites[position[useful]], client[useful], cost[useful], 0 * cost[useful])]
        minimum = np.zeros(instance.sites)
        capacity = np.full(instance.sites, np.inf)
    else:
        lists = [_PairList(sites[position], client, cost, volumes.load[client])]
        minimum = volumes.least
        capacity = volumes.most

    cap = instance.unserved_penalty
    spare_demand = np.empty(0)
    if groups is not None:
        lists += _twin_pairs(instance, groups, sites, groups.covers(travel))
        spare_demand = groups.demand(np.ones(instance.clients, bool)) - groups.required
        cap = np.append(cap, np.where(groups.load > 0, np.inf, 0.0))

    exemptions = len(spare_demand)
    site = np.concatenate([pairs.site for pairs in lists])
    start, order = group_by(site, instance.sites + exemptions)
    constraints = instance.constraints
    return Relaxation(
        pairs=Pairs(
            start,
            np.concatenate([pairs.client for pairs in lists]).astype(np.uint32)[order],
            np.concatenate([pairs.cost for pairs in lists])[order],
        ),
        opening=np.append(instance.opening, np.zeros(exemptions)),
        forced=np.append(instance.forced, np.ones(exemptions, bool)),
        constraints=replace(
            constraints,
            least=constraints.least + exemptions,
            most=constraints.most + exemptions,
            outlay=np.append(constraints.outlay, np.zeros(exemptions)),
        ),
        floor=np.zeros(len(cap)),
        cap=cap,
        capacities=Capacities(
            capacity=np.append(capacity, np.maximum(spare_demand, 0.0)),
            load=np.empty(0),
            split=True,
            minimum=np.append(minimum, np.zeros(exemptions)),
        ),
        pair_load=np.concatenate([pairs.load for pairs in lists])[order],
    )


def _twin_pairs(
    instance: Instance, groups: GroupShares, sites: Ints, covers: Mask
) -> list[_PairList]:
    position, client = np.nonzero(covers)
    free = np.zeros(len(client))
    twin = instance.clients + np.arange(instance.clients)
    to_sites = _PairList(sites[position], twin[client], free, free)
    to_exemptions = _PairList(instance.sites + groups.group, twin, np.zeros(len(twin)), groups.load)
    return [to_sites, to_exemptions]
