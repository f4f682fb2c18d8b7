"""The cheapest cover, and any cover at all."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import TooFewSitesError
from roadfl.solver.certificate.highs import STAGE
from roadfl.solver.covers.covering import NODES, Covering, Proof
from roadfl.solver.covers.proofs import best_cover
from roadfl.solver.covers.table import Table
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.model.instance import Instance

_SLICES = 10  # of a search's work; the clock is read between them
_UNDER = 1 - 1e-9


class Cheapest:
    """Shrinks a cover of all clients, and raises the bound on what its new sites cost."""

    def __init__(self, covering: Covering, cost: Floats, start: Mask | None = None) -> None:
        instance = covering.instance
        self._covering, self._cost = covering, np.where(instance.forced, 0.0, cost)
        self.opened = instance.forced.copy() if start is None else start | instance.forced
        out = instance.trips.nearest(np.flatnonzero(self.opened))[0] > covering.radius
        self.opened[instance.nearest_allowed.site[out]] = True
        self.proof = Proof(0.0, np.zeros(instance.clients), np.zeros(instance.clients, bool))

    @property
    def spent(self) -> float:
        return float(self._cost[self.opened].sum())

    def steps(self, slack: float, thorough: bool) -> Iterator[tuple[str, str]]:
        """Work until ``spent`` is within this share of the bound. Name each step as it ends."""
        covering = self._covering
        covering.take_in_many()
        table = self._shrink(0.02, 0.0)
        yield (
            "first cover",
            f"{len(table.clients):,} clients and {len(table.sites):,} sites decide it",
        )
        self._prove(covering.price(table, self._cost, self.spent))
        yield "prices", ""
        if covering.polishes and self._open(0.0):
            table = self._shrink(1.0, self.proof.bound)
            yield "weighting search", f"{len(table.clients):,} clients"
        for _ in range(covering.instance.clients):
            if not self._open(slack) or not covering.suits_highs(table, thorough):
                break
            cost, sites = self._cost[table.sites], len(table.sites)
            whole = bool((cost == np.round(cost)).all())
            gap = max(self.spent * slack / (1 + slack) / 2, 0.5 * whole)
            chosen, bound = best_cover(
                table,
                cost,
                SiteConstraints.none(sites),
                covering.control,
                gap=gap,
                nodes=None if thorough else NODES,
            )
            witnesses = np.isin(np.arange(covering.instance.clients), table.clients)
            self._prove(
                Proof(np.ceil(bound) if whole else bound, self.proof.prices, witnesses, True)
            )
            final = chosen is None or self._offer(table, chosen)
            yield STAGE, f"{len(table.clients):,} clients; {sites:,} sites"
            if final:
                break
            table = covering.table(covering.radius, self._cost)

    def _open(self, slack: float) -> bool:
        return self.spent * _UNDER > self.proof.bound * (1 + slack)

    def _prove(self, proof: Proof) -> None:
        if proof.bound > self.proof.bound:
            self.proof = replace(proof, bound=min(proof.bound, self.spent))

    def _offer(self, table: Table, chosen: Mask) -> bool:
        opened = self._covering.plan(table, chosen)
        if not self._covering.covers(opened, self._covering.radius):
            return False
        if self._cost[opened].sum() < self.spent:
            self.opened = opened
        return True

    def _shrink(self, effort: float, floor: float) -> Table:
        """Search for ever cheaper covers, until one takes too long or costs only the floor."""
        covering, start = self._covering, self.opened
        for _ in range(covering.instance.clients + 1):
            table = covering.table(covering.radius, self._cost)
            search, work = covering.search(table, self._cost, start)
            best, room, misses = None, self.spent * _UNDER, 0
            while misses < _SLICES and room > floor and covering.control.seconds_left > 0:
                chosen = search.find(room, len(table.sites), int(effort * work / _SLICES) + 1)
                misses = misses + 1 if chosen is None else 0
                if chosen is not None:
                    best, room = chosen, float(self._cost[table.sites][chosen].sum()) * _UNDER
            if best is None or self._offer(table, best):
                break
            start = covering.plan(table, best)
        covering.control.check()
        return table


def required_radius(instance: Instance) -> Floats:
    """Give the radius of each client that a plan has to serve, and infinity for the rest."""
    return np.where(instance.must_serve, instance.max_useful_travel, np.inf)


def serving_all(instance: Instance, start: Mask, control: Control, details: list[str]) -> Mask:
    """Find an allowed plan that serves everyone who must be, or show that there is none."""
    covering = Covering(instance, required_radius(instance), control)
    covering.take_in_many()
    found: Mask | Proof | None = covering.within_constraints(covering.radius, start)
    if found is None:
        details.append("with HiGHS")
        found = covering.settle(covering.radius, thorough=True)
    if found is None:
        raise TimeUp
    if not isinstance(found, Proof):
        return found
    unrationed = replace(instance, count=None, budget=np.inf)
    cost = instance.outlay if instance.budget < np.inf else np.ones(instance.sites)
    cheapest = Cheapest(Covering(unrationed, covering.radius, control), cost)
    with suppress(TimeUp):
        list(cheapest.steps(0.0, thorough=False))
    spent = float(instance.outlay[cheapest.opened].sum())
    raise TooFewSitesError("No plan serves every client.", int(cheapest.opened.sum()), spent)
