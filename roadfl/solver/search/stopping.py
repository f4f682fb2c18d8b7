"""When a solve has done enough, and how its cost is told to the user.

The solver always minimises a cost. A stopping rule says which lower bound on it would end the work.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from roadfl.solver.model.instance import Instance

MUCH_FIXED = 0.25  # of the bound: with so much fixed cost, the rest gets a gap of its own
_INSIDE = 1 - 1e-9  # so that rounding cannot leave the gap just above epsilon
_ROUNDING = 1e-11  # of a cost: a bound cannot be told from it more finely

# A cutoff lies a little above the bound that is required, so that HiGHS's tolerance cannot leave
# the bound short. A plan that is to end the search must then lie further below the cutoff.
_CUTOFF_MARGIN = 1e-5
TARGET_UNDER_CUTOFF = 1 - 3 * _CUTOFF_MARGIN


def gap_between(value: float, bound: float) -> float:
    """Give the larger over the smaller, less 1: the most by which a plan can miss the best."""
    low, high = sorted((value, bound))
    if high == low:
        return 0.0
    return high / low - 1 if low > 0 else np.inf


class StoppingRule(ABC):
    ambition = 1.0  # while rounds still gain, work on until the gap is this much of epsilon
    takes_any_plan = False  # so a better one is not sought, even where that is quick

    @abstractmethod
    def value(self, instance: Instance, cost: float) -> float:
        """Give a cost, or a bound on it, as the user's objective measures it."""

    @abstractmethod
    def required_bound(
        self, instance: Instance, *, cost: float, bound: float, epsilon: float
    ) -> float:
        """Give the bound that would end the work on a plan of this cost."""

    def tolerance(self, *, cost: float, required_bound: float) -> float:
        """Give the absolute gap at which HiGHS may stop."""
        return (cost - required_bound) / 2

    def cutoff(self, *, cost: float, required_bound: float) -> float:
        """Give the cost above which no plan is of interest."""
        return cost


class CostGap(StoppingRule):
    """Come within epsilon of the least cost, and also of the part of it that can change."""

    def value(self, instance: Instance, cost: float) -> float:
        return cost

    def required_bound(
        self, instance: Instance, *, cost: float, bound: float, epsilon: float
    ) -> float:
        fixed = instance.fixed_cost(bound)
        epsilon *= _INSIDE
        if fixed < MUCH_FIXED * bound or np.isinf(cost):
            return cost / (1 + epsilon)
        return cost - max((cost - fixed) * epsilon / (1 + epsilon), _ROUNDING * cost)


class ShareGap(StoppingRule):
    """The cost is the demand that is lost, and the gap is on the demand that is kept."""

    # One resident in a hundred is a lot to leave out for no reason, and the last rounds are quick.
    ambition = 0.2

    def value(self, instance: Instance, cost: float) -> float:
        total = float(instance.weight.sum())
        # Where no plan serves anyone, the bound's allowance for rounding would be an endless gap.
        if cost >= total * (1 - _ROUNDING):
            return 0.0
        return min((total - cost) / instance.total_demand, 1.0)

    def required_bound(
        self, instance: Instance, *, cost: float, bound: float, epsilon: float
    ) -> float:
        if np.isinf(cost):
            return cost
        total = float(instance.weight.sum())
        return cost - max((total - cost) * epsilon * _INSIDE, _ROUNDING * total)


@dataclass(frozen=True)
class FeasibilityTest(ShareGap):
    """Find a plan that loses at most so much demand, or prove that there is none."""

    spare_demand: float
    ambition = 1.0

    def required_bound(
        self, instance: Instance, *, cost: float, bound: float, epsilon: float
    ) -> float:
        if cost <= self.spare_demand:
            return 0.0
        return min(self.refuting_bound(instance), cost - _ROUNDING * instance.total_demand)

    def refuting_bound(self, instance: Instance) -> float:
        """Give the bound beyond which it is clear, despite rounding, that no plan will do."""
        return self.spare_demand + 1e-9 * instance.total_demand

    def tolerance(self, *, cost: float, required_bound: float) -> float:
        return 0.0  # a better plan that still loses too much would need a closer bound

    def cutoff(self, *, cost: float, required_bound: float) -> float:
        if required_bound <= 0:
            return cost
        return min(cost, required_bound * (1 + _CUTOFF_MARGIN))


@dataclass(frozen=True)
class RoughVerdict(StoppingRule):
    """Bound a given plan until no further work could halve how far it is said to fall short."""

    rule: StoppingRule  # which also ends the work
    given_cost: float  # or less

    def value(self, instance: Instance, cost: float) -> float:
        return self.rule.value(instance, cost)

    def required_bound(
        self, instance: Instance, *, cost: float, bound: float, epsilon: float
    ) -> float:
        required = self.rule.required_bound(instance, cost=cost, bound=bound, epsilon=epsilon)
        proven_excess = self.given_cost - cost
        return min(required, cost - proven_excess)


COST_GAP = CostGap()
