"""When a solve has done enough, and how its cost is told to the user."""

from dataclasses import dataclass

import numpy as np

from roadfl.solver.model.instance import Instance

MUCH_FIXED = 0.25  # of the bound: with so much fixed cost, the rest gets a gap of its own
_INSIDE = 1 - 1e-9  # so that rounding cannot leave the gap just above epsilon
# A cutoff lies a little above the bound that is required, so that HiGHS's tolerance cannot leave
# the bound short. A plan that is to end the search must then lie further below the cutoff.
_ABOVE = 1 + 1e-5
TARGET_UNDER_CUTOFF = 1 - 3 * (_ABOVE - 1)
_ROUNDING = 1e-11  # of a cost: a bound cannot be told from it more finely


def gap_between(value: float, bound: float) -> float:
    """Give the larger over the smaller, less 1: the most by which a plan can miss the best."""
    low, high = sorted((value, bound))
    if high == low:
        return 0.0
    return high / low - 1 if low > 0 else np.inf


class CostGap:
    """Come within epsilon of the least cost, and also of the part of it that can change."""

    ambition = 1.0  # while rounds still gain, work on to this share of epsilon

    def value(self, instance: Instance, cost: float) -> float:
        return cost

    def required_bound(
        self, instance: Instance, cost: float, bound: float, epsilon: float
    ) -> float:
        """Give the bound that would end the work."""
        fixed, epsilon = instance.fixed_cost(bound), epsilon * _INSIDE
        if fixed < MUCH_FIXED * bound or np.isinf(cost):
            return cost / (1 + epsilon)
        return cost - max((cost - fixed) * epsilon / (1 + epsilon), _ROUNDING * cost)

    def tolerance(self, cost: float, needed: float) -> float:
        """Give the gap at which HiGHS may stop."""
        return (cost - needed) / 2

    def cutoff(self, cost: float, needed: float) -> float:
        """Give the cost above which HiGHS need not look for a plan."""
        return cost


class ShareGap(CostGap):
    """The cost is the demand that is lost, and the gap is on the demand that is kept."""

    # One resident in a hundred is a lot to leave out for no reason, and the last rounds are quick.
    ambition = 0.2

    def value(self, instance: Instance, cost: float) -> float:
        total = float(instance.weight.sum())
        # Where no plan serves anyone, the bound's constraints for rounding would be an endless gap.
        return (
            min((total - cost) / instance.total_demand, 1.0)
            if cost < total * (1 - _ROUNDING)
            else 0.0
        )

    def required_bound(
        self, instance: Instance, cost: float, bound: float, epsilon: float
    ) -> float:
        total = float(instance.weight.sum())
        return (
            cost - max((total - cost) * epsilon * _INSIDE, _ROUNDING * total)
            if cost < np.inf
            else cost
        )


@dataclass(frozen=True)
class FeasibilityTest(ShareGap):
    """Find a plan that loses at most so much, or prove that there is none."""

    spare: float
    ambition = 1.0

    def required_bound(
        self, instance: Instance, cost: float, bound: float, epsilon: float
    ) -> float:
        if cost <= self.spare:
            return 0.0
        return min(
            self.spare + 1e-9 * instance.total_demand, cost - _ROUNDING * instance.total_demand
        )

    def tolerance(self, cost: float, needed: float) -> float:
        return 0.0  # a better plan that still loses too much would need a closer bound

    def cutoff(self, cost: float, needed: float) -> float:
        return min(cost, needed * _ABOVE) if needed > 0 else cost


StoppingRule = CostGap
COST_GAP = CostGap()
