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
    sites, node, weight = np.flatnonzero(opened), question.clients.node, question.weight
    nearest, position = question.routing.trips(node, question.sites.node).nearest(sites)
    site = np.where(node >= 0, np.append(sites, -1)[position], -1)
    nearest, everyone = np.where(site >= 0, nearest, np.nan), np.arange(len(node))
    if flows is None:
        return Service(site, nearest, nearest, Legs(everyone, site, weight, nearest))
    flows = flows.only(flows.demand > 0)
    left = weight - totals(flows.client, flows.demand, len(weight))
    rest = (weight == 0) | (left > 1e-9 * weight)
    others = everyone, np.where(weight == 0, site, -1), left, np.where(weight == 0, nearest, np.nan)
    legs = Legs(*(np.append(own, other[rest]) for own, other in zip(flows, others, strict=True)))
    order = np.lexsort((-legs.demand, legs.site < 0, legs.client))
    legs = legs.only(order)
    main = np.searchsorted(legs.client, everyone)
    return Service(legs.site[main], legs.travel[main], nearest, legs)
