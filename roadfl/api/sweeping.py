"""Solving the scenarios of a sweep."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from roadfl.api.plan import Plan
from roadfl.api.sweep import Sweep
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, listing, warn
from roadfl.objectives import OBJECTIVES, settings_for
from roadfl.options.settings import Settings
from roadfl.solver.model.instance import Instance
from roadfl.solver.solution import Solution
from roadfl.solver.solve import solve
from roadfl.study import asking
from roadfl.study.changes import change_capacity, change_costs
from roadfl.study.question import Question


def run_sweep(
    question: Question,
    given: dict[str, Any],
    settings: dict[str, Any],
    workers: int | None,
    executor: Any,
) -> Sweep:
    """Solve each scenario afresh, so that no plan depends on its neighbours or its worker."""
    lists = {
        k: list(v) for k, v in given.items() if isinstance(v, Iterable) and not isinstance(v, str)
    }
    if len(lists) != 1 or not all(lists.values()):
        raise InputError(f"Give a list of values for one of {listing(given)}.")
    over, values = lists.popitem()
    control, scenarios = Control(None, workers, executor), {}
    failures: dict[Any, InfeasibleError] = {}
    for value in values:
        each = given | {over: value}
        if over == "capacity" and value is None:
            each["capacity"] = np.inf
        changed = change_costs(question, each.pop("opening_cost"), each.pop("travel_cost"), None)
        changed = change_capacity(changed, each.pop("capacity"), None)
        own = settings_for(**settings, **each)
        settings = settings | {"decay": own.decay}  # tabulated once
        try:
            scenarios[value] = (changed, own, asking.pose(changed, own))
        except InfeasibleError as error:
            failures[value] = error
    if own.method != "mip":
        for _, _, posed in list(scenarios.values())[:1]:
            posed.instance.trips.plane()  # once, rather than in every task
    with control.running():
        found = control.distribute(_solve, [(p.instance, s) for _, s, p in scenarios.values()])

    plans: dict[Any, Plan] = {}
    for (value, (changed, own, posed)), solution in zip(scenarios.items(), found, strict=True):
        try:
            with asking.explained(changed, own, posed):
                if isinstance(solution, InfeasibleError):
                    raise solution
        except InfeasibleError as error:
            failures[value] = error
            continue
        first = next((plan._answer for plan in plans.values()), None)
        plans[value] = Plan(
            asking.announce(asking.from_solution(changed, own, posed, solution), first)
        )
    if not plans:
        raise failures[values[-1]]
    for value, failure in failures.items():
        warn(f"{over}={value} is left out of the sweep. {failure}")
    return Sweep(over, plans)


def _solve(task: tuple[Instance, Settings], control: Control) -> Solution | InfeasibleError:
    instance, settings = task
    try:
        return replace(
            solve(
                OBJECTIVES[settings.objective].formulation,
                instance,
                settings,
                control.child(settings.time_limit),
            ),
            neighbours=None,
        )
    except InfeasibleError as error:
        return error
