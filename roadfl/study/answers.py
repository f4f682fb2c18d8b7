"""Putting a question to the solver, cold or from an earlier answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.control import Control
from roadfl.base.errors import InputError, TooFewSitesError, listing, warn
from roadfl.base.units import counted, percent_up
from roadfl.paths.search import SLACK
from roadfl.solver.certificate.pairs import Neighbours
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.progress import Stage, gap_between
from roadfl.solver.settings import Settings
from roadfl.solver.solve import Solution, certify, solve
from roadfl.study.question import Question, Translation
from roadfl.study.reuse import carry_over
from roadfl.study.ring_outlines import Outlines, outline
from roadfl.study.service import Service, serve


@dataclass(frozen=True, eq=False)
class Answer:
    """A solved question, in terms of the user's rows. A `Plan` is its public face."""

    question: Question
    settings: Settings
    opened: Mask
    cost: float
    lower_bound: float
    price_bound: float
    prices: Floats
    stages: list[Stage]
    given: bool  # the sites were the user's choice
    notes: tuple[str, ...]
    outlines: Callable[[], Outlines] = field(repr=False)
    searched: tuple[Translation, Neighbours] | None = field(default=None, repr=False)
    title: str | None = None  # of the map, when the plan was saved with one

    @property
    def gap(self) -> float:
        return gap_between(self.cost, self.lower_bound)

    @property
    def certified(self) -> bool:
        return self.gap <= self.settings.epsilon

    @property
    def opening_cost(self) -> float:
        return float(self.question.opening[self.opened].sum())

    @cached_property
    def service(self) -> Service:
        return serve(self.question, self.opened)

    @property
    def new(self) -> Ints:
        return np.flatnonzero(self.opened & ~self.question.existing)

    @property
    def travel_cost(self) -> float:
        weight, served = self.question.travel_cost * self.question.weight, self.service.served
        return float(weight[served] @ self.service.travel[served])

    @property
    def opened_ids(self) -> list[Any]:
        return list(self.question.sites.ids[self.opened].tolist())

    @property
    def new_ids(self) -> list[Any]:
        return list(self.question.sites.ids.iloc[self.new].tolist())

    @property
    def unserved_ids(self) -> list[Any]:
        return list(self.question.clients.ids[~self.service.served].tolist())

    @property
    def all_notes(self) -> tuple[str, ...]:
        return self.question.notes + self.notes


def pose(question: Question, settings: Settings) -> Translation:
    if not question.priced and settings.count is None:
        raise InputError(
            "With no opening cost every site would open. Give opening_cost (--opening-cost), a "
            "column or a number, or say how many to open with count (--count)."
        )
    return question.pose(settings.count)


def optimise(
    question: Question,
    settings: Settings,
    earlier: Answer | None = None,
    workers: int | None = None,
    executor: Any = None,
) -> Answer:
    control = Control(settings.time_limit, workers, executor)
    posed = pose(question, settings)
    with control.running():
        try:
            solution = solve(
                posed.instance, settings, control, _warm(earlier, question, posed, control)
            )
        except TooFewSitesError:
            raise explain(question, settings) from None
    return announce(from_solution(question, settings, posed, solution), earlier)


def evaluate(
    question: Question, chosen: Mask, settings: Settings, earlier: Answer | None = None
) -> Answer:
    opened, notes = chosen | question.forced, []
    if (opened & ~question.allowed).any():
        ids = listing(question.sites.ids[opened & ~question.allowed])
        raise InputError(f"The sites {ids} are ruled out or off the network. Leave them out.")
    if not opened.any():
        raise InputError("There are no sites to score. Give their ids, or mark some as existing.")
    if question.max_travel is not None:
        beyond = np.nan_to_num(serve(question, opened).travel) > question.max_travel * SLACK
        if beyond.any():
            notes.append(
                f"These sites leave {counted(beyond.sum(), 'client')} beyond max_travel="
                f"{question.max_travel:g}, so they are scored without that limit: "
                f"{listing(question.clients.ids[beyond])}."
            )
            question = replace(question, max_travel=None)
    count = None if question.priced else int((opened & ~question.existing).sum())
    settings, control = replace(settings, count=count), Control(settings.time_limit)
    posed = question.pose(count, opened)
    posed.notes.extend(notes)
    with control.running():
        warm = _warm(earlier, question, posed, control)
        solution = certify(posed.instance, opened[posed.sites], settings, control, warm)
    return announce(
        replace(from_solution(question, settings, posed, solution), given=True), earlier
    )


def from_solution(
    question: Question, settings: Settings, posed: Translation, solution: Solution
) -> Answer:
    opened = np.zeros(len(question.sites), bool)
    opened[posed.sites] = solution.opened
    return Answer(
        question,
        settings,
        opened,
        solution.cost,
        solution.lower_bound,
        solution.price_bound,
        posed.row_prices(solution.prices, question.weight),
        solution.stages,
        False,
        tuple(posed.notes),
        cache(partial(outline, question, posed.sites, solution.structure)),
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


def explain(question: Question, settings: Settings) -> TooFewSitesError:
    """Say in the user's terms why a count cannot serve everyone."""
    if question.max_travel is None:
        cause = "each cut-off part of the network needs a site of its own. Raise the count."
    else:
        cause = (
            f"each client has a candidate within max_travel={question.max_travel:g}, but so few "
            "cannot cover them all. Raise the count or the limit."
        )
    return TooFewSitesError(f"No plan has {counted(settings.count or 0, 'new site')}: {cause}")


def _warm(
    earlier: Answer | None, question: Question, posed: Translation, control: Control
) -> WarmStart | None:
    if earlier is None:
        return None
    before, rows = earlier.question, np.flatnonzero(posed.client >= 0)
    opened = np.zeros(len(question.sites), bool)
    opened[: len(earlier.opened)] = earlier.opened
    # A price is in proportion to the weight, so it is the price for each unit that carries over.
    old, new = before.weight * before.travel_cost, question.weight * question.travel_cost
    prices = earlier.prices * np.divide(new, old, out=np.ones(len(old)), where=old > 0)
    summed = totals(posed.client[rows], prices[rows], posed.instance.clients)
    near = carry_over(before.routing, earlier.searched, question.routing, posed, control)
    return WarmStart(opened[posed.sites], summed, near)
