"""Putting a question to the solver, cold or from an earlier answer."""

from dataclasses import replace
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, ShortageError, listing, warn
from roadfl.base.notes import doubting
from roadfl.base.units import percent_up, portion, standard
from roadfl.files.columns import require_column
from roadfl.files.look_alikes import look_alike_groups
from roadfl.objectives import OBJECTIVES
from roadfl.objectives.outcome import asked_share
from roadfl.options.settings import Settings
from roadfl.rules import rules_for, without_rules
from roadfl.rules.rule import Rule
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.model.share import meets_share
from roadfl.solver.solution import Solution
from roadfl.solver.solve import certify, solve
from roadfl.study.access import favoured_sites_note
from roadfl.study.answer import Answer, RuleProof, breaches
from roadfl.study.plausibility import doubts, doubts_in_refusal
from roadfl.study.question import Question, Translation
from roadfl.study.refusals import diagnosed, explained
from roadfl.study.reuse import carry_over
from roadfl.study.ring_outlines import outline
from roadfl.study.service import Legs, serve

_CLOSE_GAP = 1e-6
_CLOSE_GAP_WHEN_LARGE = 1e-3
_MOST_PAIRS_FOR_A_CLOSE_GAP = 250_000  # clients times sites

_TODAY = WeakKeyDictionary[Answer, Answer | None]()


def completed(question: Question, settings: Settings) -> Settings:
    return OBJECTIVES[settings.objective].completed(settings, priced=question.priced)


def pose(question: Question, settings: Settings, given: Mask | None = None) -> Translation:
    """Check the settings against the question, and put it in the solver's terms."""
    OBJECTIVES[settings.objective].check_inputs(settings, priced=question.priced)
    notes = []
    if settings.by is not None:
        table = question.clients.table
        column = require_column(table.columns, settings.by, "The clients table")
        notes = look_alike_groups(table[column])
    posed = question.pose(settings, given)
    posed.notes.extend(notes)
    return posed


def optimise(
    question: Question,
    settings: Settings,
    earlier: Answer | None = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    familiar: Mask | None = None,
) -> Answer:
    """Choose the sites, starting from an earlier answer if there is one, and give the warnings."""
    with doubts_in_refusal(question, settings):
        answer = search(question, settings, earlier, workers, executor, familiar=familiar)
        answer = _with_doubts(answer)
    if note := favoured_sites_note(answer):
        answer = replace(answer, notes=(*answer.notes, note))
    return announce(answer, earlier)


def search(
    question: Question,
    settings: Settings,
    earlier: Answer | None = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    familiar: Mask | None = None,
    finds_conflict: bool = True,
) -> Answer:
    """Choose the sites, and warn of nothing.

    The ``familiar`` sites are preferred among equally good plans. To find which rules conflict
    takes further searches, which are in vain if nobody reads the refusal.
    """
    formulation = OBJECTIVES[settings.objective].formulation
    settings = completed(question, settings)
    control = Control(settings.time_limit, workers, executor)
    posed = pose(question, settings)
    refusals = diagnosed(posed, settings, control) if finds_conflict else explained(posed, settings)
    with control.running(), refusals:
        warm = _warm_start(earlier, question, settings, posed, control)
        preferred = None if familiar is None else familiar[posed.sites]
        solution = solve(formulation, posed.instance, settings, control, warm, preferred=preferred)
    return from_solution(question, settings, posed, solution)


def ask_again(question: Question, settings: Settings, earlier: Answer) -> Answer:
    """Answer a what-if. Among equally good plans, prefer today's sites and the earlier plan's."""
    familiar = question.existing.copy()
    familiar[: len(earlier.opened)] |= earlier.opened  # added sites come after the earlier ones
    answer = optimise(question, settings, earlier, familiar=familiar)
    return replace(answer, notes=(*answer.notes, *_notes_on_earlier_share(answer, earlier)))


def _notes_on_earlier_share(answer: Answer, earlier: Answer) -> list[str]:
    """Keep in sight a share that a change of objective has lifted, if the new plan misses it."""
    is_lifted = "share" in earlier.objective.takes and "share" not in answer.objective.takes
    if not is_lifted:
        return []
    covered = answer.share_within(earlier.standards)
    if meets_share(covered, total_demand=1.0, share=earlier.settings.share):
        return []
    within = earlier.settings.standard
    metric = answer.question.routing.metric
    limit = "their own standard" if within is None else standard(within, metric)
    words = (
        f"This plan misses the earlier plan's standard of {asked_share(earlier.settings)} within "
        f"{limit}: it leaves {portion(1 - covered)} of the demand beyond that."
    )
    return [doubting(words, 1 - covered)]


def search_closely(question: Question, settings: Settings, earlier: Answer) -> Answer:
    """Solve to so small a gap that the plan can be ranked against others of nearly its value."""
    pairs = len(question.clients) * int(question.allowed.sum())
    close_gap = _CLOSE_GAP if pairs <= _MOST_PAIRS_FOR_A_CLOSE_GAP else _CLOSE_GAP_WHEN_LARGE
    closely = replace(settings, epsilon=min(settings.epsilon, close_gap))
    if settings.method == "paper":  # which takes no rules
        closely = replace(closely, method="ptas")
    found = _with_doubts(search(question, closely, earlier, finds_conflict=False))
    return replace(found, settings=replace(found.settings, epsilon=settings.epsilon))


def with_existing_sites(question: Question, listed: Mask, settings: Settings) -> Mask:
    """Add the existing sites to a list of new ones, unless it is a list of those that stay."""
    existing = question.existing & question.allowed
    may_all_move = (settings.relocate or 0) >= existing.sum() and listed.sum() >= existing.sum()
    if (listed & existing).any() or may_all_move:
        return listed
    return listed | existing


def evaluate(
    question: Question, chosen: Mask, settings: Settings, earlier: Answer | None = None
) -> Answer:
    """Score the user's own sites, together with those that must stay open."""
    opened = chosen | question.forced(settings)
    if (opened & ~question.allowed).any():
        ids = listing(question.sites.ids[opened & ~question.allowed])
        raise InputError(f"The sites {ids} are ruled out or off the network. Leave them out.")
    if not opened.any():
        raise InputError("There are no sites to score. Give their ids, or mark some as existing.")
    with doubts_in_refusal(question, settings):
        answer = _with_doubts(score(question, opened, settings, earlier))
    return announce(answer, earlier)


def _with_doubts(answer: Answer) -> Answer:
    found = doubts(answer.question, answer.settings, answer.opened)
    return replace(answer, notes=(*answer.notes, *found)) if found else answer


def score(
    question: Question, opened: Mask, settings: Settings, earlier: Answer | None = None
) -> Answer:
    """Value these sites. Their rivals have as many, unless money decides how many open."""
    count = None
    needs_count = OBJECTIVES[settings.objective].needs_count(priced=question.priced)
    if needs_count and settings.budget is None:
        existing = question.existing & question.allowed
        count = max(int(opened.sum() - existing.sum()), 0)
    settings = replace(settings, count=count)

    # A rule that the sites break may leave no rival at all, so the bound does without it.
    rules = rules_for(settings, question.inputs)
    broken = list(breaches(rules, opened, serve(question, opened, None))) if rules else []
    needs_flows = [rule for rule in rules if rule.is_on_clients and question.capacitated]
    broken = [rule for rule in broken if rule not in needs_flows]
    try:
        answer = _certified(question, opened, _lifted(settings, broken), earlier)
    except InfeasibleError:
        if not needs_flows:
            raise
        answer = _certified(question, opened, _lifted(settings, broken + needs_flows), earlier)
    return replace(answer, settings=settings, given=True)


def _lifted(settings: Settings, rules: list[Rule]) -> Settings:
    for rule in rules:
        settings = rule.lifted(settings)
    return settings


def _certified(
    question: Question, opened: Mask, settings: Settings, earlier: Answer | None
) -> Answer:
    formulation = OBJECTIVES[settings.objective].formulation
    posed = pose(question, settings, opened)
    control = Control(settings.time_limit)
    with control.running(), explained(posed, settings):
        warm = _warm_start(earlier, question, settings, posed, control)
        solution = certify(
            formulation, posed.instance, opened[posed.sites], settings, control, warm
        )
    return from_solution(question, settings, posed, solution)


def today(answer: Answer) -> Answer | None:
    """Score the existing sites alone, when the plan adds to them or moves some."""
    question = answer.question
    existing = question.existing & question.allowed
    if not existing.any() or np.array_equal(answer.opened, existing):
        return None
    is_reached = np.isfinite(question.travel_to(existing))
    if not question.weight[is_reached].any():
        return None
    if answer not in _TODAY:
        none_pinned = np.zeros_like(existing)
        alone = replace(question, ruled_out=~existing, pinned=none_pinned, max_travel=None)
        try:
            _TODAY[answer] = score(alone, existing, without_rules(answer.settings))
        except ShortageError:  # the report says so
            _TODAY[answer] = None
    return _TODAY[answer]


def from_solution(
    question: Question, settings: Settings, posed: Translation, solution: Solution
) -> Answer:
    """Put the solver's solution in terms of the user's rows."""
    opened = np.zeros(len(question.sites), bool)
    opened[posed.sites] = solution.opened
    witnesses = np.zeros(len(question.clients), bool)
    if solution.witnesses is not None:
        # A row that the solver never saw has client -1, and so reads the appended False.
        witnesses = np.append(solution.witnesses, False)[posed.client]
    fixed_cost = 0.0
    if OBJECTIVES[settings.objective].value_is_cost:
        fixed_cost = posed.instance.fixed_cost(solution.bound)
    return Answer(
        question=question,
        settings=settings,
        opened=opened,
        value=float(solution.value),
        bound=float(solution.bound),
        price_bound=float(solution.price_bound),
        fixed_cost=fixed_cost,
        prices=posed.row_prices(solution.prices, question.weight),
        witnesses=witnesses,
        stages=solution.stages,
        given=False,
        notes=tuple(posed.notes),
        outlines=cache(partial(outline, question, posed.sites, solution.structure)),
        searched=None if solution.neighbours is None else (posed, solution.neighbours),
        flows=_flows(question, posed, solution),
        savings=_savings(question, posed, solution),
        rule_proof=_rule_proof(question, posed, solution),
    )


def _rule_proof(question: Question, posed: Translation, solution: Solution) -> RuleProof | None:
    if not posed.instance.has_rules:
        return None
    rows = posed.instance.site_rows
    cover_prices = np.zeros(len(question.clients))
    if posed.instance.groups is not None and solution.cover_prices is not None:
        cover_prices = posed.row_prices(solution.cover_prices, question.weight)
    return RuleProof(
        rows=replace(rows, site=posed.sites[rows.site]),
        row_duals=np.zeros(len(rows)) if solution.row_duals is None else solution.row_duals,
        cover_prices=cover_prices,
    )


def _flows(question: Question, posed: Translation, solution: Solution) -> Legs | None:
    flows = solution.flows
    if flows is None:
        return None
    flows = flows.only(np.lexsort((flows.site, flows.client)))
    rows = posed.first_row[flows.client]
    return Legs(
        client=rows,
        site=posed.sites[flows.site],
        demand=flows.share * question.weight[rows],
        travel=posed.true_travel(flows.client, flows.travel),
    )


def _savings(question: Question, posed: Translation, solution: Solution) -> Floats | None:
    if solution.flows is None:
        return None
    savings = np.zeros(len(question.sites))
    savings[posed.sites] = solution.savings
    return savings


def announce(answer: Answer, earlier: Answer | None = None) -> Answer:
    """Warn of what is new: clients left out, and a gap that was not reached."""
    for note in answer.notes:
        if earlier is None or note not in earlier.notes:
            warn(note)
    if not answer.certified and not answer.given:
        proven = f"within {percent_up(answer.gap)}" if np.isfinite(answer.gap) else "no bound"
        message = f"The plan is not certified at {answer.settings.epsilon:.2%}. Proven: {proven}."
        if _more_work_may_help(answer):
            message += " A time_limit (--time-limit) asks for more work."
        warn(message)
    return answer


def _more_work_may_help(answer: Answer) -> bool:
    """Tell whether effort was held back, which it never is for a plain least cost."""
    is_plain_cost = (
        answer.objective.value_is_cost
        and answer.settings.budget is None
        and not answer.question.capacitated
        and not answer.rules
    )
    return not (answer.settings.asks_for_more or is_plain_cost)


def _warm_start(
    earlier: Answer | None,
    question: Question,
    settings: Settings,
    posed: Translation,
    control: Control,
) -> WarmStart | None:
    """Carry over an earlier answer, unless its trips were costed in another way."""
    if earlier is None or earlier.objective is not OBJECTIVES[settings.objective]:
        return None
    has_loss_curve = posed.instance.curve.max_cost < np.inf
    has_same_curve = (
        earlier.settings.within == settings.within and earlier.settings.decay == settings.decay
    )
    if has_loss_curve and not has_same_curve:
        return None
    opened = np.zeros(len(question.sites), bool)
    opened[: len(earlier.opened)] = earlier.opened
    # A price is in proportion to the weight, so it is the price for each unit that carries over.
    old_weight = earlier.question.weight_for(settings)
    new_weight = question.weight_for(settings)
    growth = np.divide(new_weight, old_weight, out=np.ones(len(old_weight)), where=old_weight > 0)
    neighbours = carry_over(
        earlier.question.routing, earlier.searched, question.routing, posed, control
    )
    return WarmStart(opened[posed.sites], posed.summed(earlier.prices * growth), neighbours)
