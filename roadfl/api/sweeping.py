"""Solving the scenarios of a sweep."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from roadfl.api.plan import Plan
from roadfl.api.sweep import Sweep
from roadfl.api.terms import change_terms
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, UndecidedError, warn
from roadfl.objectives import OBJECTIVES, settings_for
from roadfl.options import settings_among, sweep_axes, terms_among
from roadfl.options.settings import Settings
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.instance import Instance
from roadfl.solver.solution import Solution
from roadfl.solver.solve import solve
from roadfl.study import asking, translating
from roadfl.study.answer import Answer
from roadfl.study.preliminary import settle
from roadfl.study.question import Question, Translation
from roadfl.study.refusals import diagnosed


class _Scenario(NamedTuple):
    question: Question
    settings: Settings
    posed: Translation
    start: WarmStart | None  # the plan of a preliminary question
    time_limit: float | None  # what that question has left


class _Task(NamedTuple):
    instance: Instance
    settings: Settings
    start: WarmStart | None
    time_limit: float | None


class _Refusal(NamedTuple):
    error: InfeasibleError
    seconds_left: float  # of the scenario's time limit


def run_sweep(
    question: Question, options: dict[str, Any], *, workers: int | None, executor: Any
) -> Sweep:
    """Solve each scenario afresh, so that no plan depends on its neighbours or its worker."""
    over, values = _swept(options)
    control = Control(None, workers, executor)
    failures: dict[Any, InfeasibleError] = {}

    scenarios = {}
    for value in values:
        asked = options | {over: value}
        changed = change_terms(question, **terms_among(asked))
        settings = asking.completed(changed, settings_for(**settings_among(asked)))
        options = options | {"decay": settings.decay}  # a user's function is tabulated once
        try:
            scenarios[value] = _prepared(changed, settings, workers, executor)
        except InfeasibleError as error:
            failures[value] = error

    solutions = _solve_all(list(scenarios.values()), control)

    # Beside plans a refusal is only a warning. With none, the last one is all that the user gets.
    has_plans = any(isinstance(solution, Solution) for solution in solutions)
    plans: dict[Any, Plan] = {}
    for (value, scenario), solution in zip(scenarios.items(), solutions, strict=True):
        try:
            answer = _answer(scenario, solution, briefly=has_plans or value != values[-1])
        except InfeasibleError as error:
            failures[value] = error
            continue
        first = next((plan._answer for plan in plans.values()), None)
        plans[value] = Plan(asking.announce(answer, first))

    if not plans:
        raise failures[values[-1]]
    sweep = Sweep(over, plans)
    for value in sorted(failures, key=values.index):
        failure = failures[value]
        reasons = sweep.undecided if isinstance(failure, UndecidedError) else sweep.infeasible
        reasons[value] = str(failure)
        warn(f"{over}={value} is left out of the sweep. {failure}")
    return sweep


def _prepared(
    question: Question, settings: Settings, workers: int | None, executor: Any
) -> _Scenario:
    """Answer the objective's preliminary question, if it has one, and pose the scenario."""
    OBJECTIVES[settings.objective].check_inputs(settings, priced=question.priced)
    control = Control(settings.time_limit, workers, executor)
    with control.running():
        settled = settle(question.inputs, settings, control)
        time_limit = None if settings.time_limit is None else max(control.seconds_left, 0.0)
    posed = asking.pose(question, settled.settings)
    posed.notes.extend(settled.notes)
    return _Scenario(question, settled.settings, posed, settled.warm_start(posed), time_limit)


def _swept(options: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """Find the one option that was given several values, and give its name and the values."""
    lists = {name: list(options[name]) for name in sweep_axes() if _is_list(options.get(name))}
    if len(lists) != 1 or not all(lists.values()):
        raise InputError(f"Give a list of values for one of {', '.join(sweep_axes())}.")
    return lists.popitem()


def _is_list(value: Any) -> bool:
    """Tell several values from one. A column's name is one value, and so is a dict by id."""
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _solve_all(scenarios: list[_Scenario], control: Control) -> list[Solution | _Refusal]:
    tasks = [
        _Task(scenario.posed.instance, scenario.settings, scenario.start, scenario.time_limit)
        for scenario in scenarios
    ]
    if tasks and tasks[0].settings.method != "mip" and tasks[0].instance.pooling is None:
        tasks[0].instance.trips.plane()  # once, rather than in every task
    with control.running():
        return list(control.distribute(_solve, tasks))


def _solve(task: _Task, control: Control) -> Solution | _Refusal:
    """Solve one scenario. A refusal is returned, so that it does not stop the others."""
    formulation = OBJECTIVES[task.settings.objective].formulation
    control = control.child(task.time_limit)
    try:
        solution = solve(formulation, task.instance, task.settings, control, task.start)
    except InfeasibleError as error:
        return _Refusal(error, control.seconds_left)
    return replace(solution, neighbours=None)


def _answer(scenario: _Scenario, solution: Solution | _Refusal, *, briefly: bool) -> Answer:
    """Give the answer, or raise the refusal in the user's terms."""
    question, settings, posed, *_ = scenario
    if isinstance(solution, _Refusal):
        control = Control(solution.seconds_left)
        with control.running(), diagnosed(posed, settings, control, briefly=briefly):
            raise solution.error
    return translating.from_solution(question, settings, posed, solution)
