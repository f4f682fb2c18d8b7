"""Who goes where under a plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.study.question import Question


class Legs(NamedTuple):
    """A row for each client and site that it uses. Demand that goes nowhere has site -1."""

    client: Ints
    site: Ints
    demand: Floats
    travel: Floats  # not a number when it goes nowhere

    def only(self, rows: Ints | Mask) -> "Legs":
        return Legs(self.client[rows], self.site[rows], self.demand[rows], self.travel[rows])


@dataclass(frozen=True)
class Service:
    site: Ints  # of each client: the one that takes most of it; -1 when unserved
    travel: Floats  # to that site; not a number when unserved
    nearest: Floats  # the travel to the nearest open site, which may be full
    legs: Legs

    @property
    def served(self) -> Mask:
        return self.site >= 0

    @property
    def unserved_demand(self) -> float:
        return float(self.legs.demand[self.legs.site < 0].sum())

    def loads(self, sites: int) -> Floats:
        return totals(self.legs.site + 1, self.legs.demand, sites + 1)[1:]


def serve(question: Question, opened: Mask, flows: Legs | None) -> Service:
    """Send each client as the flows say or, with none or with no weight, to the nearest site."""
    weight = question.weight
    node = question.clients.node
    open_sites = np.flatnonzero(opened)
    nearest, position = question.routing.trips(node, question.sites.node).nearest(open_sites)
    site = np.where(node >= 0, np.append(open_sites, -1)[position], -1)
    nearest = np.where(site >= 0, nearest, np.nan)
    everyone = np.arange(len(node))
    if flows is None:
        legs = Legs(client=everyone, site=site, demand=weight, travel=nearest)
        return Service(site=site, travel=nearest, nearest=nearest, legs=legs)

    flows = flows.only(flows.demand > 0)
    unplaced = weight - totals(flows.client, flows.demand, len(weight))
    weightless = weight == 0
    others = Legs(
        client=everyone,
        site=np.where(weightless, site, -1),
        demand=unplaced,
        travel=np.where(weightless, nearest, np.nan),
    ).only(weightless | (unplaced > 1e-9 * weight))
    legs = Legs._make(map(np.concatenate, zip(flows, others, strict=True)))
    # By client, with its largest leg first and any unserved demand last.
    legs = legs.only(np.lexsort((-legs.demand, legs.site < 0, legs.client)))
    main = np.searchsorted(legs.client, everyone)
    return Service(site=legs.site[main], travel=legs.travel[main], nearest=nearest, legs=legs)
