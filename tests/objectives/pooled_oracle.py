"""Brute force for the objectives whose clients pool their sites, on the cases of `oracle`."""

from dataclasses import replace
from itertools import product

import numpy as np
from rules import oracle

import roadfl

RULES = ("spacing", "min_sites", "max_sites", "relocate")


def pooled_case(seed, objective, *, roads, existing=None):
    """Add vehicles, attractions and, for a market, competitors to a random case."""
    case = oracle.random_case(seed, roads=roads, sites=6, clients=12, existing=existing)
    rng = np.random.default_rng([seed, 2])
    is_existing = np.isin(np.arange(6), list(case.existing))
    free = [site for site in range(6) if site not in case.existing | case.ruled_out]
    rivals = free[: rng.integers(1, 3)] if objective == "market" else []
    sites = case.sites.assign(
        vehicles=np.where(is_existing, rng.integers(1, 3, 6), 0),
        size=rng.integers(1, 9, 6),
        rival=np.isin(np.arange(6), rivals),
    )
    return replace(case, sites=sites, max_travel=None, ruled_out=case.ruled_out | set(rivals))


def problem_of(case):
    more = {"competitors": "rival", "attraction": "size"}
    return case.problem(**more, vehicles="vehicles" if case.existing else None)


def pooled_question(case, objective, rules=()):
    rng = np.random.default_rng([case.seed, 3])

    def one_of(*values):
        return values[rng.integers(len(values))]

    options = oracle.random_question(case, "coverage", rules)
    options["objective"] = objective
    if objective == "market":
        if "count" in options:
            options["count"] = min(options["count"], 6 - len(case.existing | case.ruled_out))
        return options | {"decay": one_of("linear", "exponential", "power", _own_decay)}
    options.pop("budget", None)
    if objective == "backup":
        options["count"] = int(rng.integers(1, 7 - len(case.existing | case.ruled_out)))
        if not isinstance(options["within"], str):
            options["within"] += 2
        return options
    return options | {
        "count": int(rng.integers(1, 5)),
        "busy": one_of(0.0, 0.3, 0.7, 0.9),
        "max_vehicles": one_of(None, None, 2, 3),
    }


def _own_decay(travel):
    return 1 / (1 + travel) if travel < 6.5 else 0.0


def _pull(case, options):
    travel = np.minimum(case.travel, 1e9)
    within = options["within"]
    formulas = {
        "linear": lambda: np.maximum(1 - travel / within, 0),
        "exponential": lambda: np.exp(-travel / within),
        "power": lambda: (travel <= within) / np.maximum(travel, 0.1) ** 2,
        _own_decay: lambda: np.vectorize(_own_decay)(travel),
    }
    return formulas[options["decay"]]() * case.sites["size"].to_numpy()


def value_of(case, options, units):
    """Give the value of so many units at each site, or None if someone must be covered."""
    people = case.clients["people"].to_numpy()
    if options["objective"] == "market":
        pull = _pull(case, options)
        ours = pull @ units
        total = ours + pull @ case.sites["rival"].to_numpy(float)
        return people @ (ours / np.where(total > 0, total, 1)) / people.sum()
    within = options["within"]
    standard = case.clients[[within]].to_numpy() if isinstance(within, str) else within
    near = (case.travel <= standard) @ units
    if options["objective"] == "expected":
        return people @ (1 - options["busy"] ** near) / people.sum()
    return None if (people * (near == 0)).any() else people @ (near >= 2) / people.sum()


def all_plans(case, options):
    """Give the value of every allowed plan, by its units at each site."""
    choices = [(0, 1)] * len(case.sites)
    on_sites = dict(options)
    fleet = None
    if options["objective"] == "expected":
        todays = case.sites["vehicles"].to_numpy()
        fleet = on_sites.pop("count") + todays.sum()
        most = np.maximum(options["max_vehicles"] or fleet, todays)
        choices = [(0, *range(max(own, 1), top + 1)) for own, top in zip(todays, most, strict=True)]
    plans = {}
    for units in product(*choices):
        if fleet is not None and sum(units) != fleet:
            continue
        if oracle.keeps_site_rules(case, on_sites, frozenset(np.flatnonzero(units).tolist())):
            plans[units] = value_of(case, options, np.array(units))
    return {units: value for units, value in plans.items() if value is not None}


def units_of(plan):
    sites = plan.sites
    return tuple(sites["vehicles" if plan.objective == "expected" else "open"].astype(int))


def solved(case, options, **more):
    """Give the plan; or None, if roadfl proves that there is none."""
    try:
        return problem_of(case).solve(**{"epsilon": oracle.TIGHT} | options | more)
    except roadfl.UndecidedError:
        raise
    except roadfl.InfeasibleError:
        return None
