"""Every trip between the clients and some sites, as the searches under client rules need them."""

from typing import NamedTuple

import numpy as np

from roadfl.base import memory
from roadfl.base.arrays import FloatGrid, Floats, Ints, Mask, group_by
from roadfl.base.control import Control
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.model.instance import Instance

_BYTES_PER_PAIR = 40


class DenseProblem(NamedTuple):
    """An instance on some of its sites, which keep their order, since that breaks ties."""

    travel: FloatGrid  # site by client; infinite for a trip that cannot be made
    cost: FloatGrid
    unserved: Floats  # each client's cost at no site; prohibitive if it must be served
    prohibitive: float  # more than any plan costs
    opening: Floats
    forced: Mask
    load: Floats  # of each client
    least_volume: Floats  # of each site
    most_volume: Floats
    group: Ints  # of each client
    standard: Floats
    required: Floats  # of each group
    row_start: Ints  # of each site's entries in the rules on sites
    row: Ints
    coefficient: Floats
    row_low: Floats
    row_high: Floats


class TravelTable:
    """Searches from each site once. Each search is the one that assigns a plan's clients."""

    def __init__(self, instance: Instance, control: Control) -> None:
        self._instance = instance
        self._control = control
        self._known: dict[int, Floats] = {}

    def travel(self, sites: Ints) -> FloatGrid:
        """Give a row for each site. Those of the other sites are forgotten."""
        instance = self._instance
        memory.require(_BYTES_PER_PAIR * instance.clients * len(sites), "The distances")
        travel = np.empty((len(sites), instance.clients))
        for row, site in zip(travel, sites.tolist(), strict=True):
            if site in self._known:
                row[:] = self._known[site]
            else:
                self._control.check()
                row[:] = instance.assign(np.arange(instance.sites) == site).travel
        if len(self._known) < instance.allowed.sum():
            self._known = dict(zip(sites.tolist(), travel, strict=True))
        return travel

    def problem(self, sites: Ints) -> DenseProblem:
        instance = self._instance
        travel = self.travel(sites)
        is_possible = np.isfinite(travel)
        cost = instance.weight * instance.curve(np.where(is_possible, travel, 0.0))
        dearest_trips = np.where(instance.must_serve, cost.max(axis=0), instance.unserved_penalty)
        prohibitive = 2 * float(dearest_trips.sum() + instance.opening[sites].sum()) or 1.0
        unserved = np.minimum(instance.unserved_penalty, prohibitive)

        volumes = instance.volumes
        groups = instance.groups
        rules = volumes or groups
        assert rules is not None
        rows = instance.constraints.rows.among(sites, np.zeros(instance.sites, bool))
        row_start, by_site = group_by(rows.site, len(sites))
        everyone = np.zeros(instance.clients, np.int64)
        return DenseProblem(
            travel=travel,
            cost=np.where(is_possible, cost, unserved),
            unserved=unserved,
            prohibitive=prohibitive,
            opening=instance.opening[sites],
            forced=instance.forced[sites],
            load=rules.load,
            least_volume=np.zeros(len(sites)) if volumes is None else volumes.least[sites],
            most_volume=np.full(len(sites), np.inf) if volumes is None else volumes.most[sites],
            group=everyone if groups is None else groups.group,
            standard=np.full(instance.clients, -1.0)
            if groups is None
            else groups.standard * TRAVEL_TOLERANCE,
            required=np.zeros(1) if groups is None else groups.required,
            row_start=row_start,
            row=rows.row[by_site],
            coefficient=rows.coefficient[by_site],
            row_low=rows.low,
            row_high=rows.high,
        )
