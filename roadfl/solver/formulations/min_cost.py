"""The least cost in all (uncapacitated facility location), and the least travel (p-median)."""

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, floats, totals
from roadfl.base.control import Control
from roadfl.options.settings import Settings
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.certificate.every_count import least_cost_by_count
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.methods.minimise import bound_only, minimise, solution
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.stopping import COST_GAP, StoppingRule
from roadfl.solver.solution import Solution


class MinCost(Formulation):
    stopping_rule: StoppingRule = COST_GAP

    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        cost = float(instance.opening[opened].sum() + instance.client_costs(travel).sum())
        return self.stopping_rule.value(instance, cost)

    def value_with(self, instance: Instance, opened: Mask, flows: Flows) -> float:
        cost = float(instance.opening[opened].sum()) + flows.cost(instance)
        return self.stopping_rule.value(instance, cost)

    def closing_losses(
        self, instance: Instance, opened: Mask, travel: Floats, nearest: Ints
    ) -> Floats:
        first, second = travel.T
        served = nearest >= 0
        extra = instance.client_costs(second)[served] - instance.client_costs(first)[served]
        saved = np.where(opened, instance.opening, 0.0)
        return totals(nearest[served], extra, instance.sites) - saved

    def bounds_by_count(self, instance: Instance, proof: Solution, counts: Ints) -> Floats:
        assert instance.count is not None
        # A smaller plan can be filled up to the count, with sites that cost no more than this.
        optional = np.sort(instance.opening[instance.allowed & ~instance.forced])
        dearest_needed = optional[: instance.count - int(instance.forced.sum())].max(initial=0.0)
        filled_up = self.sign * proof.bound - (instance.count - counts) * dearest_needed
        by_filling = np.where(counts <= instance.count, filled_up, -np.inf)

        least_costs = least_cost_by_count(instance, proof.prices, proof.neighbours, counts)
        by_prices = floats([self.stopping_rule.value(instance, cost) for cost in least_costs])
        return self.sign * np.maximum(by_filling, self.sign * by_prices)

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        return solution(minimise(instance, settings, control, warm, self.stopping_rule))

    def prove(
        self,
        instance: Instance,
        settings: Settings,
        control: Control,
        warm: WarmStart | None,
        given: Mask,
    ) -> Solution:
        return solution(bound_only(instance, settings, control, warm, self.stopping_rule, given))
