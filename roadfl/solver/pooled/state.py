"""The search state of a pooled instance. Its plans have units, and its bound is by tangents."""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints
from roadfl.base.control import Control
from roadfl.solver.model.instance import Instance
from roadfl.solver.pooled.supply import SupplyTable
from roadfl.solver.pooled.tangents import Choice, TangentRelaxation
from roadfl.solver.search.state import PASSES_PER_LOOK, SearchState
from roadfl.solver.search.stopping import ShareGap

_LEAST_SCALE = 0.25  # of a price's step, for its weight
_ROUNDING = 3e-12  # of the demand: more than the sums of offers can have lost


class _PooledGap(ShareGap):
    # Many plans lie within 1% of each other here, and a turn of annealing is quick.
    ambition = 0.05


class PooledState(SearchState):
    """``further`` holds the incumbent's units, beside those that every plan has."""

    def __init__(
        self, instance: Instance, table: SupplyTable, epsilon: float, control: Control
    ) -> None:
        super().__init__(instance, epsilon, control, _PooledGap())
        self.table = table
        self.further = np.zeros(instance.sites, np.int64)
        self._limits = replace(self.relaxation(), cap=table.losses(table.supply(self.further)))
        self._tangents = TangentRelaxation(table, self._limits)

    @property
    def units(self) -> Ints:
        return self.table.fixed + self.further

    def update_units(self, further: Ints | None) -> bool:
        """Keep a plan if it is allowed and the best yet. Tell if it was kept."""
        if further is None or not self._admits(further):
            return False
        cost = self._cost_of(further)
        if cost >= self.cost:
            return False
        self.further = further.copy()
        self.incumbent = self.units > 0
        self.cost = cost
        return True

    def prices_near(self, further: Ints) -> Floats:
        """Give the prices whose tangents touch each client's loss about where this plan puts it."""
        table = self.table
        supply = table.supply(further)
        added = supply - table.demand.level
        if table.is_huff:
            return np.asarray(table.losses(supply) * (1 + added / (1 + supply)))
        now = table.losses(np.maximum(supply, 1.0))
        return np.minimum(now + added * (now - table.losses(supply + 1)), self._limits.cap)

    def choice(self) -> Choice:
        """Solve the relaxation at the best multipliers."""
        return self._tangents.choose(np.append(self.prices, self.row_duals))

    def _admits(self, further: Ints) -> bool:
        table = self.table
        fits = (further == 0) | ((table.step <= further) & (further <= table.room))
        adds_up = table.units is None or further.sum() == table.units
        opened = table.fixed + further > 0
        return bool(fits.all() and adds_up and self.instance.constraints.admits(opened))

    def _cost_of(self, further: Ints) -> float:
        return float(self.table.losses(self.table.supply(further)).sum())

    def _widen_pressed_balls(self) -> None:
        """The table has every pair."""

    def _ascend(self) -> None:
        ascent = self.ascent
        weight = self.instance.weight
        total = float(weight.sum())
        usual_price = max(float(ascent.prices.sum()), min(self.cost, total)) / total
        scale = np.maximum(ascent.prices, _LEAST_SCALE * usual_price * weight)
        # However light a client is, it may have to pay for a whole site that covers it.
        scale = np.where(np.isinf(self._limits.cap), np.maximum(scale, scale.mean()), scale)

        def evaluate(multipliers: Floats) -> tuple[float, Floats, Floats]:
            self.control.check()
            choice = self._tangents.choose(multipliers)
            return choice.bound, choice.slope, choice.units

        try:
            ascent.run_with(evaluate, self._limits, scale, min(self.cost, total), PASSES_PER_LOOK)
        finally:
            self.keep_prices(ascent.prices, ascent.row_duals, ascent.bound - _ROUNDING * total)
