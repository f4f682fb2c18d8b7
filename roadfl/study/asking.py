"""Putting a question to the solver, cold or from an earlier answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from roadfl.base.arrays import Mask, totals
from roadfl.base.control import Control
from roadfl.base.errors import InputError, ShortageError, listing, warn
from roadfl.base.units import percent_up
from roadfl.files.columns import require_column
from roadfl.files.look_alikes import look_alike_groups
from roadfl.network.tags import ACCESS_KPH
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.solution import Solution
from roadfl.solver.solve import certify, solve
from roadfl.study.answer import Answer
from roadfl.study.question import Question, Translation
from roadfl.study.reuse import carry_over
from roadfl.study.ring_outlines import outline
from roadfl.study.service import Legs

_OFF_THE_ROAD, _FAVOURING = 50.0, 0.1  # metres more than a rival; and a share of the trips
_TODAY = WeakKeyDictionary[Answer, Answer | None]()


def pose(question: Question, settings: Settings, given: Mask | None = None) -> Translation:
    OBJECTIVES[settings.objective].check_inputs(settings, priced=question.priced)
    notes = []
    if settings.by is not None:
        table = question.clients.table
        column = require_column(table.columns, settings.by, "The clients table")
        notes = look_alike_groups(table[column])
    posed = question.pose(settings, given)
    posed.notes.extend(notes)
    return posed


@contextmanager
def explained(question: Question, settings: Settings, posed: Translation) -> Iterator[None]:
    """Put the solver's refusals in the user's terms."""
    with posed.explaining_refusals(settings):
        yield


def optimise(
    question: Question,
    settings: Settings,
    earlier: Answer | None = None,
    workers: int | None = None,
    executor: Any = None,
) -> Answer:
    control = Control(settings.time_limit, workers, executor)
    posed = pose(question, settings)
    with control.running(), explained(question, settings, posed):
        warm = _warm(earlier, question, settings, posed, control)
        solution = solve(
            OBJECTIVES[settings.objective].formulation, posed.instance, settings, control, warm
        )
    answer = from_solution(question, settings, posed, solution)
    if favoured := _favoured(answer):
        answer = replace(answer, notes=(*answer.notes, favoured))
    return announce(answer, earlier)


def _favoured(answer: Answer) -> str | None:
    """Name the new sites whose uncounted way to the road is long beside their clients' trips."""
    question, away = answer.question, answer.question.sites.snap_distance
    rivals = away[question.allowed & ~answer.opened]
    sites = answer.new[away[answer.new] > rivals.min(initial=np.inf) + _OFF_THE_ROAD]
    sites = sites[~question.pinned[sites]]
    if question.count_access or question.network is None or not len(sites):
        return None
    legs, timed = answer.service.legs, question.routing.metric == "time"
    trips = totals(legs.site + 1, legs.demand * np.nan_to_num(legs.travel), len(away) + 1)[
        sites + 1
    ]
    ignored = away[sites] / 1000 * (60 / ACCESS_KPH[question.network.mode] if timed else 1)
    sites = sites[ignored * answer.service.loads(len(away))[sites] > _FAVOURING * trips]
    if not len(sites):
        return None
    names = listing(f"{question.sites.ids.iloc[site]} ({away[site]:,.0f} m)" for site in sites)
    return (
        f"The way from the road to {names} is not counted, which favours it over sites beside a "
        "road. Count it with count_access=True (--count-access)."
    )


def evaluate(
    question: Question, chosen: Mask, settings: Settings, earlier: Answer | None = None
) -> Answer:
    opened = chosen | question.forced
    if (opened & ~question.allowed).any():
        ids = listing(question.sites.ids[opened & ~question.allowed])
        raise InputError(f"The sites {ids} are ruled out or off the network. Leave them out.")
    if not opened.any():
        raise InputError("There are no sites to score. Give their ids, or mark some as existing.")
    return announce(score(question, opened, settings, earlier), earlier)


def score(
    question: Question, opened: Mask, settings: Settings, earlier: Answer | None = None
) -> Answer:
    """Value these sites. Their rivals have as many, unless money decides how many open."""
    by_money = settings.budget is not None or (settings.objective == "cost" and question.priced)
    counted = "count" in OBJECTIVES[settings.objective].takes and not by_money
    settings = replace(
        settings, count=int((opened & ~question.existing).sum()) if counted else None
    )
    posed, control = pose(question, settings, opened), Control(settings.time_limit)
    with control.running(), explained(question, settings, posed):
        warm = _warm(earlier, question, settings, posed, control)
        solution = certify(
            OBJECTIVES[settings.objective].formulation,
            posed.instance,
            opened[posed.sites],
            settings,
            control,
            warm,
        )
    return replace(from_solution(question, settings, posed, solution), given=True)


def today(answer: Answer) -> Answer | None:
    """Score the existing sites alone, when the plan adds to some."""
    question = answer.question
    existing = question.existing & question.allowed
    if (
        not (len(answer.new) and existing.any())
        or not question.weight[np.isfinite(question.travel_to(existing))].any()
    ):
        return None
    alone = replace(question, ruled_out=~existing, pinned=existing & False, max_travel=None)
    if answer not in _TODAY:
        try:
            _TODAY[answer] = score(alone, existing, answer.settings)
        except ShortageError:  # the report says so
            _TODAY[answer] = None
    return _TODAY[answer]


def from_solution(
    question: Question, settings: Settings, posed: Translation, solution: Solution
) -> Answer:
    opened = np.zeros(len(question.sites), bool)
    opened[posed.sites] = solution.opened
    witnesses = np.zeros(len(question.clients), bool)
    if solution.witnesses is not None:
        witnesses = np.append(solution.witnesses, False)[posed.client]
    flows, savings = None, np.zeros(len(opened))
    if (found := solution.flows) is not None:
        rows = np.flatnonzero(posed.client >= 0)[found.client]
        flows = Legs(
            rows, posed.sites[found.site], found.share * question.weight[rows], found.travel
        )
        savings[posed.sites] = solution.savings
    return Answer(
        question,
        settings,
        opened,
        float(solution.value),
        float(solution.bound),
        float(solution.price_bound),
        posed.instance.fixed_cost(solution.bound) if settings.objective == "cost" else 0.0,
        posed.row_prices(solution.prices, question.weight),
        witnesses,
        solution.stages,
        False,
        tuple(posed.notes),
        cache(partial(outline, question, posed.sites, solution.structure)),
        None if solution.neighbours is None else (posed, solution.neighbours),
        flows=flows,
        savings=None if flows is None else savings,
    )


def announce(answer: Answer, earlier: Answer | None = None) -> Answer:
    """Warn of what is new: clients left out, and a gap that was not reached."""
    for note in answer.notes:
        if earlier is None or note not in earlier.notes:
            warn(note)
    if not answer.certified and not answer.given:
        proven = f"within {percent_up(answer.gap)}" if np.isfinite(answer.gap) else "no bound"
        settings, hint = answer.settings, " A time_limit (--time-limit) asks for more work."
        is_easy = settings.objective == "cost" and settings.budget is None
        tried_all = settings.asks_for_more or (is_easy and not answer.question.capacitated)
        more = "" if tried_all else hint
        warn(f"The plan is not certified at {answer.settings.epsilon:.2%}. Proven: {proven}.{more}")
    return answer


def _warm(
    earlier: Answer | None,
    question: Question,
    settings: Settings,
    posed: Translation,
    control: Control,
) -> WarmStart | None:
    """Carry over an earlier answer, unless its trips were costed in another way."""
    kind = attrgetter("objective", "within", "decay")
    if earlier is None or (earlier.settings.objective != settings.objective):
        return None
    if posed.instance.curve.max_cost < np.inf and kind(earlier.settings) != kind(settings):
        return None
    before, opened = earlier.question, np.zeros(len(question.sites), bool)
    opened[: len(earlier.opened)] = earlier.opened
    # A price is in proportion to the weight, so it is the price for each unit that carries over.
    old, new = before.weight_for(settings), question.weight_for(settings)
    prices = earlier.prices * np.divide(new, old, out=np.ones(len(old)), where=old > 0)
    near = carry_over(before.routing, earlier.searched, question.routing, posed, control)
    return WarmStart(opened[posed.sites], posed.summed(prices), near)
