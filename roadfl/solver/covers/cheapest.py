"""The cheapest cover, and any cover at all."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import TooFewSitesError
from roadfl.solver.certificate.highs import STAGE
from roadfl.solver.covers.covering import MAX_NODES, Covering, Proof, limited_cost
from roadfl.solver.covers.proofs import best_cover
from roadfl.solver.covers.table import CoverTable
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.local_search import keeping_rows

_SLICES = 10  # of a search's work; the clock is read between them
_CHEAPER = 1 - 1e-9  # a cost must fall by this factor to count as lower
_FIRST_EFFORT = 0.02  # of a full search, for the cover that the prices aim at


class CheapestCoverSearch:
    """Shrinks a cover of all clients, and raises the bound on what its new sites cost."""

    def __init__(self, covering: Covering, cost: Floats, start: Mask | None = None) -> None:
        instance = covering.instance
        self._covering = covering
        self._cost = np.where(instance.forced, 0.0, cost)
        # The first cover gives each client that the start leaves out its nearest site.
        self.opened = instance.forced.copy() if start is None else start | instance.forced
        travel, _ = instance.trips.nearest(np.flatnonzero(self.opened))
        left_out = travel > covering.radius
        self.opened[instance.nearest_allowed.site[left_out]] = True
        self.proof = Proof(
            bound=0.0,
            prices=np.zeros(instance.clients),
            witnesses=np.zeros(instance.clients, bool),
        )

    @property
    def spent(self) -> float:
        return float(self._cost[self.opened].sum())

    def steps(self, target_gap: float, thorough: bool) -> Iterator[tuple[str, str]]:
        """Work until ``spent`` is within this share of the bound. Name each step as it ends."""
        covering = self._covering
        covering.take_in_many()
        table = self._shrink(effort=_FIRST_EFFORT, lower_bound=0.0)
        detail = f"{len(table.clients):,} clients and {len(table.sites):,} sites decide it"
        yield "first cover", detail

        self._update_proof(covering.price(table, self._cost, enough=self.spent))
        yield "prices", ""

        if covering.polishes and self._gap_exceeds(0.0):
            table = self._shrink(effort=1.0, lower_bound=self.proof.bound)
            yield "weighting search", f"{len(table.clients):,} clients"

        for _ in range(covering.instance.clients):  # each round takes in a client
            if not self._gap_exceeds(target_gap) or not covering.suits_highs(table, thorough):
                break
            chosen = self._ask_highs(table, target_gap, thorough)
            is_final = chosen is None or self._update_cover(table, chosen)
            yield STAGE, f"{len(table.clients):,} clients; {len(table.sites):,} sites"
            if is_final:
                break
            table = covering.table(covering.radius, self._cost)

    def _ask_highs(self, table: CoverTable, target_gap: float, thorough: bool) -> Mask | None:
        """Take HiGHS's bound on the covers of this table, and give its cover if it found one."""
        cost = self._cost[table.sites]
        costs_are_whole = bool((cost == np.round(cost)).all())
        absolute_gap = self.spent * target_gap / (1 + target_gap) / 2
        if costs_are_whole:  # the bound will be rounded up
            absolute_gap = max(absolute_gap, 0.5)
        chosen, bound = best_cover(
            table,
            cost,
            SiteConstraints.none(len(table.sites)),
            self._covering.control,
            gap=absolute_gap,
            nodes=None if thorough else MAX_NODES,
        )
        proof = Proof(
            bound=np.ceil(bound) if costs_are_whole else bound,
            prices=self.proof.prices,
            witnesses=self._covering.clients_in(table),
            by_highs=True,
        )
        self._update_proof(proof)
        return chosen

    def _gap_exceeds(self, gap: float) -> bool:
        return self.spent * _CHEAPER > self.proof.bound * (1 + gap)

    def _update_proof(self, proof: Proof) -> None:
        if proof.bound > self.proof.bound:
            self.proof = replace(proof, bound=min(proof.bound, self.spent))

    def _update_cover(self, table: CoverTable, chosen: Mask) -> bool:
        """Tell whether a cover of the table covers every client. If so, keep it if cheaper."""
        opened = self._covering.plan(table, chosen)
        if not self._covering.covers(opened, self._covering.radius):
            return False
        if self._cost[opened].sum() < self.spent:
            self.opened = opened
        return True

    def _shrink(self, *, effort: float, lower_bound: float) -> CoverTable:
        """Search, taking in clients until the best cover covers all. Give the last table."""
        covering = self._covering
        start = self.opened
        for _ in range(covering.instance.clients + 1):
            table = covering.table(covering.radius, self._cost)
            best = self._cheaper_cover(table, start, effort=effort, lower_bound=lower_bound)
            if best is None or self._update_cover(table, best):
                break
            start = covering.plan(table, best)
        covering.control.check()
        return table

    def _cheaper_cover(
        self, table: CoverTable, start: Mask, *, effort: float, lower_bound: float
    ) -> Mask | None:
        """Find ever cheaper covers of a table, until one takes too long or meets the bound."""
        control = self._covering.control
        search, work = self._covering.search(table, self._cost, start)
        work_per_slice = int(effort * work / _SLICES) + 1
        best = None
        max_cost = self.spent * _CHEAPER
        idle_slices = 0
        while idle_slices < _SLICES and max_cost > lower_bound and control.seconds_left > 0:
            chosen = search.find(max_cost=max_cost, max_sites=len(table.sites), work=work_per_slice)
            if chosen is None:
                idle_slices += 1
            else:
                idle_slices = 0
                best = chosen
                max_cost = float(self._cost[table.sites][chosen].sum()) * _CHEAPER
        return best


def required_radius(instance: Instance) -> Floats:
    """Give the radius of each client that a plan has to serve, and infinity for the rest."""
    return np.where(instance.must_serve, instance.max_useful_travel, np.inf)


def serving_all(instance: Instance, start: Mask, control: Control, details: list[str]) -> Mask:
    """Find an allowed plan that serves everyone who must be, or show that there is none."""
    if len(instance.site_rows):  # which are often all that stands in the way
        mended = keeping_rows(instance, start, control)
        if mended is not None and np.isfinite(instance.cost(mended)):
            return mended
    covering = Covering(instance, required_radius(instance), control)
    covering.take_in_many()
    found: Mask | Proof | None = covering.within_constraints(covering.radius, start)
    if found is None:
        details.append("with HiGHS")
        # Packing sites under other rules can take for ever, so it needs a time limit to go on.
        thorough = not len(instance.site_rows) or control.seconds_left < np.inf
        found = covering.find_or_refute(covering.radius, thorough)
    if found is None:
        raise TimeUp
    if isinstance(found, Proof):
        raise _too_few_sites(instance, covering.radius, control)
    return found


def _too_few_sites(instance: Instance, radius: Floats, control: Control) -> TooFewSitesError:
    """Find how many sites would do, with no count or budget, so that the refusal can say."""
    if len(instance.site_rows):
        return TooFewSitesError("No plan meets the rules.")
    unlimited = replace(instance, count=None, budget=np.inf)
    search = CheapestCoverSearch(Covering(unlimited, radius, control), limited_cost(instance))
    with suppress(TimeUp):
        list(search.steps(target_gap=0.0, thorough=False))
    return TooFewSitesError(
        "No plan serves every client.",
        enough=int(search.opened.sum()),
        outlay=float(instance.outlay[search.opened].sum()),
    )
