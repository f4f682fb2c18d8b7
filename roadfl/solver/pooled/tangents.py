"""The bound: a Lagrangian relaxation in which each client's loss is replaced by a line below it.

A client's *price* p fixes the line that starts at p and just touches its convex loss. Under that
line each site is offered the slope times its supply, whatever the other sites do. A site that alone
supplies more than the point of touching is offered only p less the loss at its supply. This
*lifting* is sound because the offer is then concave in the supply, and so adds up to no less over
several sites. As in `certificate.relaxation`, no plan then loses less than the sum of the prices,
less the offers to the best choice of sites.

The bound is concave in the prices, so one line for each client is as good as any average of lines.
"""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.solver.certificate import lagrangian_kernels
from roadfl.solver.certificate.relaxation import Relaxation
from roadfl.solver.pooled import kernels
from roadfl.solver.pooled.supply import SupplyTable


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The best choice of units at some multipliers."""

    bound: float
    units: Floats  # further units, or a share of them
    slope: Floats  # a subgradient: for the prices, and then for the rows
    penalty: Floats  # a plan with any further unit at a site loses so much more than the bound


class TangentRelaxation:
    """``limits`` has no pairs. It holds the rules on sites, and the range of each price."""

    def __init__(self, table: SupplyTable, limits: Relaxation) -> None:
        clients = len(table.demand.weight)
        self._table = table
        self._limits = limits
        self._sites = np.flatnonzero(table.room > 0)
        self._subproblem = limits.subproblem()._replace(opening=limits.opening.copy())
        self._tangents = kernels.Tangents(np.empty(clients), np.empty(clients), np.empty(clients))

    def choose(self, multipliers: Floats) -> Choice:
        """Evaluate the clients' prices, which are followed by the duals of the other rows."""
        table = self._table
        tangents = self._tangents
        clients = len(tangents.price)
        tangents.price[:] = multipliers[:clients]
        kernels.fit_tangents(table.demand, tangents)
        offers = np.zeros(len(table.room))
        kernels.first_offers(table.pairs, table.demand, tangents, self._sites, offers)

        placed = np.ones(len(offers), np.int64)
        if table.units is None:
            bound, share, penalty = self._choose_sites(multipliers, offers)
        else:
            bound, share, penalty = self._place_fleet(multipliers, offers, placed)
        slope = np.empty(len(multipliers))
        kernels.price_slopes(table.pairs, tangents.touch, placed, share, slope[:clients])
        if len(multipliers) > clients:
            opened = np.maximum(share, self._limits.forced)
            lagrangian_kernels.row_slopes(self._subproblem, opened, multipliers, slope[clients:])
        return Choice(bound=bound, units=placed * share, slope=slope, penalty=penalty)

    def _choose_sites(self, multipliers: Floats, offers: Floats) -> tuple[float, Floats, Floats]:
        limits = self._limits
        np.subtract(limits.opening, offers, out=self._subproblem.opening)
        reduced = np.empty(len(offers))
        chosen = np.empty(len(offers))
        bound, cardinality_dual, budget_dual = lagrangian_kernels.relax(
            self._subproblem, multipliers, reduced, chosen
        )
        penalty = reduced + cardinality_dual + budget_dual * limits.constraints.outlay
        return bound, np.where(limits.forced, 0.0, chosen), penalty

    def _place_fleet(
        self, multipliers: Floats, offers: Floats, placed: Ints
    ) -> tuple[float, Floats, Floats]:
        table = self._table
        assert table.units is not None
        prices = self._tangents.price
        charge, constant = self._row_charges(multipliers[len(prices) :], self._limits.forced)
        placing = kernels.Placing(
            units=table.units,
            offers=offers,
            charge=charge,
            placed=placed,
            share=np.empty(len(offers)),
            rate=np.empty(len(offers)),
        )
        room = kernels.Room(table.step, table.room)
        gain, last_rate = kernels.place_fleet(
            table.pairs, table.demand, self._tangents, room, placing
        )
        return float(prices.sum()) + constant - gain, placing.share, last_rate - placing.rate

    def _row_charges(self, duals: Floats, forced: Mask) -> tuple[Floats, float]:
        """Give what the rows charge each site that may open, and their part of the bound."""
        if not len(duals):
            return np.zeros(len(forced)), 0.0
        rows = self._limits.constraints.other_rows
        charge = totals(rows.site, rows.coefficient * duals[rows.row], len(forced))
        refund = duals @ np.where(duals > 0, rows.high, rows.low)
        return np.where(forced, 0.0, charge), float(charge[forced].sum() - refund)
