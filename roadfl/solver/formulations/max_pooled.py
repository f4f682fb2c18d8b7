"""The most demand that is kept when clients pool their sites: fleets, backup and market share."""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.options.settings import Settings
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.methods.minimise import solution
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.pooled import supply
from roadfl.solver.pooled.search import search
from roadfl.solver.solution import Solution


class MaxPooled(Formulation):
    maximised = True

    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return _share(instance, supply.pooling_of(instance).units_at(opened))

    def closing_losses(
        self, instance: Instance, opened: Mask, travel: Floats, nearest: Ints
    ) -> Floats:
        units = supply.pooling_of(instance).units_at(opened)
        return supply.closing_losses(instance, units, _one_thread()) / instance.total_demand

    def weakest_bound(self, instance: Instance) -> float:
        return min(float(instance.weight.sum()) / instance.total_demand, 1.0)

    def bounds_by_count(self, instance: Instance, proof: Solution, counts: Ints) -> Floats:
        """Fewer sites cannot do better."""
        assert instance.count is not None
        return np.where(counts <= instance.count, proof.bound, np.nan)

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        start = None
        if warm is not None:
            start = warm.units
            if start is None:
                start = supply.pooling_of(instance).units_at(warm.opened)
        return self._solution(instance, settings, control, start)

    def prove(
        self,
        instance: Instance,
        settings: Settings,
        control: Control,
        warm: WarmStart | None,
        given: Mask,
    ) -> Solution:
        if np.isinf(instance.client_costs(instance.assign(given).travel)).any():
            # Sites that leave someone uncovered answer no question, and may have no rival.
            bound = self.weakest_bound(instance)
            prices = np.zeros(instance.clients)
            return Solution(
                opened=given, value=0.0, bound=bound, price_bound=bound, prices=prices, stages=[]
            )
        start = supply.pooling_of(instance).units_at(given)
        return self._solution(instance, settings, control, start)

    def _solution(
        self, instance: Instance, settings: Settings, control: Control, start: Ints | None
    ) -> Solution:
        state = search(instance, settings, control, start)
        found = solution(state)
        # The table stands a large number in for an endless supply, so value the plan without it.
        value = _share(instance, state.units) if state.table.is_huff else found.value
        return replace(
            found,
            value=value,
            bound=max(found.bound, value),
            price_bound=max(found.price_bound, value),
            neighbours=None,
            units=None if state.table.units is None else state.units,
        )


def _share(instance: Instance, units: Ints) -> float:
    control = _one_thread()
    ours = supply.total_supply(instance, units, control)
    kept = supply.share_kept(instance, ours, supply.rival_supply(instance, control))
    return min(float(instance.weight @ kept) / instance.total_demand, 1.0)


def _one_thread() -> Control:
    return Control(workers=1)
