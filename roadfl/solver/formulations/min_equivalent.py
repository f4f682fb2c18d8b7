"""The shortest equally distributed equivalent trip (Kolm-Pollak): a sum on a steep curve."""

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.errors import InputError
from roadfl.options.settings import Settings
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.formulations.min_cost import MinCost
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.curves import Exponential
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.stopping import StoppingRule
from roadfl.solver.solution import Solution

_LARGEST_EXPONENT = 550.0  # of a value, which leaves a light client's trip under the curve's limit
_INSIDE = 1 - 1e-9  # so that rounding cannot leave the gap just above epsilon


def _curve(instance: Instance) -> Exponential:
    assert isinstance(instance.curve, Exponential)
    return instance.curve


class _EquivalentGap(StoppingRule):
    """The gap is on the one trip that, made by everyone, would cost as much."""

    def value(self, instance: Instance, cost: float) -> float:
        return float(_curve(instance).travel_for(np.array(cost / instance.weight.sum())))

    def required_bound(
        self, instance: Instance, *, cost: float, bound: float, epsilon: float
    ) -> float:
        shortest = self.value(instance, cost) / (1 + epsilon * _INSIDE)
        return float(instance.weight.sum() * _curve(instance)(np.array(shortest)))


class MinEquivalent(MinCost):
    stopping_rule = _EquivalentGap()

    def value(self, instance: Instance, opened: Mask, travel: Floats) -> float:
        return _checked(instance, super().value(instance, opened, travel))

    def value_with(self, instance: Instance, opened: Mask, flows: Flows) -> float:
        return _checked(instance, super().value_with(instance, opened, flows))

    def closing_losses(
        self, instance: Instance, opened: Mask, travel: Floats, nearest: Ints
    ) -> Floats:
        cost = float(instance.client_costs(travel[:, 0]).sum())
        without = cost + super().closing_losses(instance, opened, travel, nearest)
        trips = _curve(instance).travel_for(np.append(without, cost) / instance.weight.sum())
        return np.asarray(trips[:-1] - trips[-1])

    def value_per_cost(self, instance: Instance, value: float) -> float:
        return float(np.exp(-_curve(instance).kappa * value) / instance.weight.sum())

    def solve(
        self, instance: Instance, settings: Settings, control: Control, warm: WarmStart | None
    ) -> Solution:
        found = super().solve(instance, settings, control, warm)
        _checked(instance, found.value)
        return found


def _checked(instance: Instance, value: float) -> float:
    """Refuse a value that the curve's limit may have lowered."""
    kappa = _curve(instance).kappa
    if _LARGEST_EXPONENT < kappa * value < np.inf:
        raise InputError(
            f"With a kappa of {kappa:.3g} only the longest trip counts, and the others are too "
            'small to work with. Ask for the objective "longest", or give a much smaller aversion '
            "(--aversion) or kappa."
        )
    return value
