"""Small solved problems of every kind, and what any of their sites achieve by brute force."""

from dataclasses import replace
from functools import cache

import numpy as np
from rules import oracle

KINDS = [(objective, False) for objective in oracle.OBJECTIVES] + [
    (objective, True) for objective in ("cost", "travel", "coverage", "fewest")
]
_RULES = ([], ["spacing"], ["relocate"], ["min_sites"])
_COVERS = ("fewest", "cheapest")


@cache
def solved(objective, capacity):
    """Give a case, its options and its best plan: with no rule, and with each of a few."""
    found = []
    for number, rules in enumerate(_RULES):
        for seed in range(100 * number, 100 * number + 50):
            existing = 2 if "relocate" in rules else None
            case = oracle.random_case(
                seed, roads=number == 1, capacity=capacity, sites=6, existing=existing
            )
            options = oracle.random_question(case, objective, rules)
            if oracle.optimum(case, options) is None:
                continue
            plan = case.problem().solve(epsilon=oracle.TIGHT, **options)
            if len(plan.new_sites) > 1:
                found.append((case, options, plan))
                break
    assert len(found) >= len(_RULES) - 1
    return found


def is_maximised(options):
    return options["objective"] in (*oracle.MAXIMISED, *_COVERS)


def achieved(case, options, opened):
    """Value any sites, rules and limits aside. For a cover, give the share that it reaches."""
    objective = "coverage" if options["objective"] in _COVERS else options["objective"]
    free = replace(case, existing=frozenset(), max_travel=None)
    measure = {name: options.get(name) for name in ("within", "kappa")}
    value = oracle.value_of(free, {"objective": objective} | measure, opened)
    if value is None:
        return 0.0 if is_maximised(options) else np.inf
    return value
