"""The Lagrangian relaxation: the lower bound that prices for the clients give.

Drop the rule that each client is served once, and instead pay each client's *price* back for every
site that takes it. The sites are then independent:

- A client *offers* a site its price less the cost of its trip there, if that is positive.
- A site with a capacity takes the offers that are highest for their load, until it is full. One
  with a minimum also takes the clients who cost it least, until it has that much.
- A site's *reduced cost* is its opening cost less the offers that it takes.

No plan costs less than the sum of the prices plus the reduced costs of the best choice of sites.

A client knows only the sites in its ball, so its price has a *cap*:

- The cap is the cost of a trip to the ball's rim. A site beyond it would then be offered nothing,
  so it does no harm that it is unknown.
- If the ball holds every site of use, the cap is the penalty for going unserved, which is infinite
  for a client that must be served. At a higher price, going unserved would be offered something.
- A price may always be as high as the cost of the client's shortest possible trip, since no site
  is then offered anything.

Each row of the rules on sites gets a multiplier too, which is charged to the sites in that row. The
best multipliers of the count and of the budget are found exactly, for given prices, by selection
and by a line search. Those of the other rows, the *row duals*, move along with the prices.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.solver.certificate import lagrangian_kernels as kernels
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.model.capacities import Capacities
from roadfl.solver.model.constraints import SiteConstraints


@dataclass(frozen=True, kw_only=True)
class RelaxedSolution:
    """The best choice of sites at some prices, and the bound that it gives."""

    bound: float
    chosen: Floats  # a share, where the budget pays for part of a site
    reduced: Floats  # both charges included: opening the site raises the bound by at least this
    count_and_budget_charge: Floats  # on each site
    row_charge: Floats  # the same for the other rows
    capacity_duals: Floats  # on each unit of load, at a site that would be full


@dataclass(frozen=True)
class Relaxation:
    """The relaxation on the known pairs."""

    pairs: Pairs
    opening: Floats
    forced: Mask
    constraints: SiteConstraints
    floor: Floats  # of each price. It only narrows the search: the bound holds below it too
    cap: Floats  # of each price, which the bound depends on
    capacities: Capacities | None = None
    pair_load: Floats | None = None  # by default, each pair has its client's load

    @cached_property
    def _load(self) -> Floats:
        if self.pair_load is not None:
            return self.pair_load
        return np.empty(0) if self.capacities is None else self.capacities.load[self.pairs.client]

    def relax(self, prices: Floats, row_duals: Floats | None = None) -> RelaxedSolution:
        """Evaluate prices, and a dual for each of the other rows (by default 0).

        A positive dual presses on a row's upper limit, and a negative one on its lower limit.
        """
        rows = self.constraints.other_rows
        if row_duals is None or not len(row_duals):
            row_duals = np.zeros(len(rows))
        sites = self.subproblem()
        reduced = np.empty(len(self.opening))
        chosen = np.empty(len(self.opening))
        multipliers = np.append(prices, row_duals)
        bound, cardinality_dual, budget_dual = kernels.relax(sites, multipliers, reduced, chosen)
        charge = cardinality_dual + budget_dual * self.constraints.outlay
        row_charge = np.zeros(len(self.opening))
        np.add.at(row_charge, rows.site, rows.coefficient * row_duals[rows.row])
        return RelaxedSolution(
            bound=bound,
            chosen=chosen,
            reduced=reduced + charge,
            count_and_budget_charge=charge,
            row_charge=row_charge,
            capacity_duals=sites.capacity_dual,
        )

    def offers(self, prices: Floats) -> Floats:
        """Give the sum of the offers that each site takes."""
        # With no opening cost, a reduced cost is only the charges less the offers.
        free = replace(self, opening=np.zeros(len(self.opening)), pair_load=self._load)
        relaxed = free.relax(prices)
        return np.maximum(relaxed.count_and_budget_charge - relaxed.reduced, 0.0)

    def subproblem(self) -> kernels.Subproblem:
        """Give the same as plain arrays."""
        constraints = self.constraints
        rows = constraints.other_rows
        sites = len(self.opening)
        forced = int(self.forced.sum())
        capacities = self.capacities
        return kernels.Subproblem(
            first=self.pairs.start[:-1],
            last=self.pairs.start[1:],
            client=self.pairs.client,
            cost=self.pairs.cost,
            opening=self.opening,
            forced=self.forced,
            least=max(constraints.least - forced, 0),
            most=constraints.most - forced,
            outlay=constraints.outlay,
            budget=constraints.room(self.forced),
            minimum=np.zeros(sites) if capacities is None else capacities.min_load,
            capacity=np.full(sites, np.inf) if capacities is None else capacities.capacity,
            load=self._load,
            capacity_dual=np.zeros(sites),
            marginal_share=np.zeros(sites),
            entry_row=rows.row,
            entry_site=rows.site,
            entry_coefficient=rows.coefficient,
            row_low=rows.low,
            row_high=rows.high,
        )
