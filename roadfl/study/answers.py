"""Putting a question to the solver, cold or from an earlier answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.errors import InputError, TooFewSitesError, listing, warn
from roadfl.base.units import counted, percent_up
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
    fixed_cost: float  # the opening cost that no plan can avoid
    prices: Floats
    stages: list[Stage]
    given: bool  # the sites were the user's choice
    notes: tuple[str, ...]
    outlines: Callable[[], Outlines] = field(repr=False)
    searched: tuple[Translation, Neighbours] | None = field(default=None, repr=False)
    title: str | None = None  # of the map, when the plan was saved with one

    @property
    def gap(self) -> float:
        if self.abandoned.any() or self.too_far.any():
            return np.inf  # these sites do not answer the question, so they are near no answer
        return gap_between(self.cost, self.lower_bound)

    @property
    def variable_gap(self) -> float:
        """The gap on the part of the cost that can change."""
        if self.gap in (0, np.inf):
            return self.gap
        return gap_between(self.cost - self.fixed_cost, self.lower_bound - self.fixed_cost)

    @cached_property
    def abandoned(self) -> Mask:
        """The clients who have no route to the given sites, though they have to a candidate."""
        question = self.question
        if not self.given:
            return np.zeros(len(question.clients), bool)
        reachable = np.isfinite(question.travel_to(question.allowed))
        return np.asarray(reachable & question.counts & ~self.service.served)

    @cached_property
    def too_far(self) -> Mask:
        """The clients whose trip to the given sites is over the limit."""
        if not self.given:
            return np.zeros(len(self.question.clients), bool)
        return self.question.over_limit(self.service.travel)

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

    def everyone_reachable(self) -> Translation:
        """Pose the question with no count, and with no limit if these sites break it."""
        flawed = self.too_far.any() or self.abandoned.any()
        return (replace(self.question, max_travel=None) if flawed else self.question).pose(None)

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
        except TooFewSitesError as error:
            raise explain(question, settings, posed, error) from None
    return announce(from_solution(question, settings, posed, solution), earlier)


def evaluate(
    question: Question, chosen: Mask, settings: Settings, earlier: Answer | None = None
) -> Answer:
    opened = chosen | question.forced
    if (opened & ~question.allowed).any():
        ids = listing(question.sites.ids[opened & ~question.allowed])
        raise InputError(f"The sites {ids} are ruled out or off the network. Leave them out.")
    if not opened.any():
        raise InputError("There are no sites to score. Give their ids, or mark some as existing.")
    count = None if question.priced else int((opened & ~question.existing).sum())
    settings, control = replace(settings, count=count), Control(settings.time_limit)
    posed = question.pose(count, opened)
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
        solution.fixed_cost,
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


def explain(
    question: Question, settings: Settings, posed: Translation, error: TooFewSitesError
) -> TooFewSitesError:
    """Say in the user's terms why a count cannot serve everyone, and what would."""
    instance, existing = posed.instance, int((question.existing & question.allowed).sum())
    cause, cure = "each cut-off part of the network needs a site of its own", ""
    parts = instance.forced.sum() + len(instance.parts_without_site)
    if question.max_travel is not None and parts <= instance.allowance.most:
        cause = (
            f"each client has a candidate within max_travel={question.max_travel:g}, but so few "
            "cannot cover them all"
        )
        cure = " or the limit"
    enough = error.enough - existing
    would_do = f" {counted(enough, 'new site')} would do." if error.enough else ""
    return TooFewSitesError(
        f"No plan has {counted(settings.count or 0, 'new site')}: {cause}.{would_do} "
        f"Raise the count{cure}.",
        enough,
    )


def _warm(
    earlier: Answer | None, question: Question, posed: Translation, control: Control
) -> WarmStart | None:
    if earlier is None:
        return None
    before = earlier.question
    opened = np.zeros(len(question.sites), bool)
    opened[: len(earlier.opened)] = earlier.opened
    # A price is in proportion to the weight, so it is the price for each unit that carries over.
    old, new = before.weight * before.travel_cost, question.weight * question.travel_cost
    prices = earlier.prices * np.divide(new, old, out=np.ones(len(old)), where=old > 0)
    near = carry_over(before.routing, earlier.searched, question.routing, posed, control)
    return WarmStart(opened[posed.sites], posed.summed(prices), near)
