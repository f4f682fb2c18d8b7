"""A smallest set of limits that no plan meets, by trying the sets in order of size."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.solver.model.instance import Instance
from roadfl.study.conflicts.obstacles import Obstacle
from roadfl.study.conflicts.trials import Trials, Variant


class Conflict(NamedTuple):
    options: list[str]
    reason: str  # empty if the proof was a search
    is_smallest: bool  # every smaller set was shown to have a plan


def smallest_conflict(question: Variant, known: Obstacle, trials: Trials) -> Conflict:
    """Look for a conflict that is smaller than one already proven."""
    limits = list(question.limits())
    alone: dict[str, Instance] = {}  # the question with just that limit
    plans: list[Mask] = []
    is_smallest = True

    def keeps(plan: Mask, name: str) -> bool:
        # With capacities, the flows that keep one limit need not keep another.
        if name not in alone or question.inputs.capacity is not None:
            return False
        if question.places_vehicles and name in ("count", "max_vehicles"):
            return False  # a plan here is its sites, and does not say what they hold
        cost = alone[name].cost(plan)
        spare_demand = question.spare_demand(alone[name]) if name == "share" else np.inf
        return bool(np.isfinite(cost) and cost <= spare_demand)

    for size in range(1, len(known.options)):
        smaller_have_plans = is_smallest
        is_smallest = True  # a plan for each set of this size is one for each smaller set, too
        for kept in combinations(limits, size):
            if any(all(keeps(plan, name) for name in kept) for plan in plans):
                continue
            verdict = trials.decide(question.without(set(limits) - set(kept)))
            if verdict.is_refuted:
                return Conflict(list(kept), verdict.reason, smaller_have_plans)
            if verdict.plan is None or verdict.posed is None:
                is_smallest = False
                continue
            plans.append(verdict.plan)
            if size == 1:
                alone[kept[0]] = verdict.posed.instance
    return Conflict([name for name in limits if name in known.options], known.reason, is_smallest)
