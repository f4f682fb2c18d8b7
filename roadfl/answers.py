"""Putting a model to the solver, cold or from an earlier answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from roadfl._arrays import Floats, Ints, Mask, totals
from roadfl.display import counted, percent_up
from roadfl.errors import InfeasibleError, InputError, listing, warn
from roadfl.layout import Layout, lay_out
from roadfl.model import Model, Posed
from roadfl.reuse import carry_over
from roadfl.service import Service, serve
from roadfl.solver.control import Control
from roadfl.solver.neighbours import Neighbours
from roadfl.solver.search import SLACK
from roadfl.solver.settings import Settings
from roadfl.solver.solve import Solution, WarmStart, certify, solve
from roadfl.solver.work import Stage, gap_between


@dataclass(frozen=True, eq=False)
class Answer:
    """A solved model, in terms of the user's rows. A `Plan` is its public face."""

    model: Model
    settings: Settings
    opened: Mask
    cost: float
    lower_bound: float
    price_bound: float
    prices: Floats
    stages: list[Stage]
    given: bool  # the sites were the user's choice
    notes: tuple[str, ...]
    layout: Callable[[], Layout] = field(repr=False)
    searched: tuple[Posed, Neighbours] | None = field(default=None, repr=False)
    title: str | None = None  # of the map, when the plan was saved with one

    @property
    def gap(self) -> float:
        return gap_between(self.cost, self.lower_bound)

    @property
    def certified(self) -> bool:
        return self.gap <= self.settings.epsilon

    @property
    def opening_cost(self) -> float:
        return float(self.model.opening[self.opened].sum())

    @cached_property
    def service(self) -> Service:
        return serve(self.model, self.opened)

    @property
    def new(self) -> Ints:
        return np.flatnonzero(self.opened & ~self.model.existing)


def pose(model: Model, settings: Settings) -> Posed:
    if not model.priced and settings.count is None:
        raise InputError(
            "With no opening cost every site would open. Give opening_cost (--opening-cost), a "
            "column or a number, or say how many to open with count (--count)."
        )
    return model.pose(settings.count)


def optimise(
    model: Model,
    settings: Settings,
    earlier: Answer | None = None,
    workers: int | None = None,
    executor: Any = None,
) -> Answer:
    control = Control(settings.time_limit, workers, executor)
    posed = pose(model, settings)
    with control.running():
        try:
            solution = solve(
                posed.instance, settings, control, _warm(earlier, model, posed, control)
            )
        except InfeasibleError as error:
            raise explain(error, model, settings) from None
    return announce(from_solution(model, settings, posed, solution), earlier)


def evaluate(
    model: Model, chosen: Mask, settings: Settings, earlier: Answer | None = None
) -> Answer:
    opened, notes = chosen | model.forced, []
    if (opened & ~model.allowed).any():
        ids = listing(model.sites.ids[opened & ~model.allowed])
        raise InputError(f"The sites {ids} are ruled out or off the network. Leave them out.")
    if not opened.any():
        raise InputError("There are no sites to score. Give their ids, or mark some as existing.")
    if model.max_travel is not None:
        beyond = np.nan_to_num(serve(model, opened).travel) > model.max_travel * SLACK
        if beyond.any():
            notes.append(
                f"These sites leave {counted(beyond.sum(), 'client')} beyond max_travel="
                f"{model.max_travel:g}, so they are scored without that limit: "
                f"{listing(model.clients.ids[beyond])}."
            )
            model = replace(model, max_travel=None)
    count = None if model.priced else int((opened & ~model.existing).sum())
    settings, control = replace(settings, count=count), Control(settings.time_limit)
    posed = model.pose(count, opened)
    posed.notes.extend(notes)
    with control.running():
        warm = _warm(earlier, model, posed, control)
        solution = certify(posed.instance, opened[posed.sites], settings, control, warm)
    return announce(replace(from_solution(model, settings, posed, solution), given=True), earlier)


def from_solution(model: Model, settings: Settings, posed: Posed, solution: Solution) -> Answer:
    opened = np.zeros(len(model.sites), bool)
    opened[posed.sites] = solution.opened
    return Answer(
        model,
        settings,
        opened,
        solution.cost,
        solution.lower_bound,
        solution.price_bound,
        posed.row_prices(solution.prices, model.weight),
        solution.stages,
        False,
        tuple(posed.notes),
        cache(partial(lay_out, model, posed.sites, solution.structure)),
        None if solution.near is None else (posed, solution.near),
    )


def announce(answer: Answer, earlier: Answer | None = None) -> Answer:
    """Warn of what is new: clients left out, and a gap that was not reached."""
    for note in answer.notes:
        if earlier is None or note not in earlier.notes:
            warn(note)
    if not answer.certified and not answer.given:
        proven = f"within {percent_up(answer.gap)}" if np.isfinite(answer.gap) else "no bound"
        warn(f"The plan is not certified at {answer.settings.epsilon:.2%}. Proven: {proven}.")
    return answer


def explain(error: InfeasibleError, model: Model, settings: Settings) -> InfeasibleError:
    """Say in the user's terms why a count cannot serve everyone."""
    if "time limit" in str(error):
        return error
    if model.max_travel is None:
        cause = "each cut-off part of the network needs a site of its own. Raise the count."
    else:
        cause = (
            f"each client has a candidate within max_travel={model.max_travel:g}, but so few "
            "cannot cover them all. Raise the count or the limit."
        )
    return InfeasibleError(f"No plan has {counted(settings.count or 0, 'new site')}: {cause}")


def _warm(earlier: Answer | None, model: Model, posed: Posed, control: Control) -> WarmStart | None:
    if earlier is None:
        return None
    before, rows = earlier.model, np.flatnonzero(posed.client >= 0)
    opened = np.zeros(len(model.sites), bool)
    opened[: len(earlier.opened)] = earlier.opened
    # A price is in proportion to the weight, so it is the price for each unit that carries over.
    old, new = before.weight * before.travel_cost, model.weight * model.travel_cost
    prices = earlier.prices * np.divide(new, old, out=np.ones(len(old)), where=old > 0)
    summed = totals(posed.client[rows], prices[rows], posed.instance.clients)
    near = carry_over(before.routing, earlier.searched, model.routing, posed, control)
    return WarmStart(opened[posed.sites], summed, near)
