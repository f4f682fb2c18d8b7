"""Scoring the user's own sites, and today's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from roadfl.base.arrays import Ints, Mask
from roadfl.base.checks import check_whole
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError, ShortageError, listing
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.rules import rules_for, without_rules
from roadfl.rules.rule import Rule
from roadfl.solver.solve import certify
from roadfl.study.answer import Answer, breaches
from roadfl.study.asking import announce, pose, with_doubts
from roadfl.study.inputs import find_rows
from roadfl.study.plausibility import doubts_in_refusal
from roadfl.study.preliminary import settle
from roadfl.study.question import Question
from roadfl.study.refusals import explained
from roadfl.study.service import serve
from roadfl.study.translating import from_solution, warm_start

_TODAY = WeakKeyDictionary[Answer, Answer | None]()


def listed_sites(question: Question, site_ids: Any, settings: Settings) -> Ints:
    """Count how often each site is listed, or read that from a dict by id."""
    times = np.zeros(len(question.sites), np.int64)
    rows = find_rows(question.sites.table, site_ids, "site")
    if not (isinstance(site_ids, Mapping) and OBJECTIVES[settings.objective].counts_vehicles):
        np.add.at(times, rows, 1)
        return times
    for row, (key, vehicles) in zip(rows, site_ids.items(), strict=True):
        check_whole(f"The vehicles of {key!r}", vehicles, 1)
        times[row] = vehicles
    return times


def with_existing_sites(question: Question, listed: Mask, settings: Settings) -> Mask:
    """Add the existing sites to a list of new ones, unless it is a list of those that stay."""
    existing = question.existing & question.allowed
    may_all_move = (settings.relocate or 0) >= existing.sum() and listed.sum() >= existing.sum()
    if (listed & existing).any() or may_all_move:
        return listed
    return listed | existing


def evaluate(
    question: Question,
    chosen: Mask,
    settings: Settings,
    earlier: Answer | None = None,
    vehicles: Ints | None = None,
) -> Answer:
    """Score the user's own sites, together with those that must stay open."""
    opened = chosen | question.forced(settings)
    if (opened & ~question.allowed).any():
        ids = listing(question.sites.ids[opened & ~question.allowed])
        raise InputError(f"The sites {ids} are ruled out or off the network. Leave them out.")
    if not opened.any():
        raise InputError("There are no sites to score. Give their ids, or mark some as existing.")
    with doubts_in_refusal(question, settings):
        answer = with_doubts(score(question, opened, settings, earlier, vehicles))
    return announce(answer, earlier)


def score(
    question: Question,
    opened: Mask,
    settings: Settings,
    earlier: Answer | None = None,
    vehicles: Ints | None = None,
) -> Answer:
    """Value these sites. Their rivals have as many, unless money decides how many open.

    Where the objective places ``vehicles``, each site has so many, and at least one or today's.
    """
    objective = OBJECTIVES[settings.objective]
    count = None
    needs_count = objective.needs_count(priced=question.priced)
    if needs_count and settings.budget is None:
        existing = question.existing & question.allowed
        count = max(int(opened.sum() - existing.sum()), 0)
    if objective.counts_vehicles:
        vehicles = _checked_vehicles(question, opened, settings, vehicles)
        todays = question.vehicles[question.existing & question.allowed].sum()
        count = max(int(vehicles.sum() - todays), 0)
    settings = replace(settings, count=count)
    control = Control(settings.time_limit)
    with control.running():
        settings = settle(question.inputs, settings, control).settings

    # A rule that the sites break may leave no rival at all, so the bound does without it.
    rules = rules_for(settings, question.inputs)
    broken = list(breaches(rules, opened, serve(question, opened, None))) if rules else []
    needs_flows = [rule for rule in rules if rule.is_on_clients and question.capacitated]
    broken = [rule for rule in broken if rule not in needs_flows]
    try:
        answer = _certified(question, opened, _lifted(settings, broken), earlier, vehicles)
    except InfeasibleError:
        if not needs_flows:
            raise
        answer = _certified(
            question, opened, _lifted(settings, broken + needs_flows), earlier, vehicles
        )
    return replace(answer, settings=settings, given=True)


def _checked_vehicles(
    question: Question, opened: Mask, settings: Settings, given: Ints | None
) -> Ints:
    least = np.where(question.existing, question.vehicles, 1)
    vehicles = np.where(opened, least if given is None else np.maximum(given, least), 0)
    too_many = (vehicles > least) & (vehicles > (settings.max_vehicles or np.inf))
    if too_many.any():
        raise InputError(
            f"The sites {listing(question.sites.ids[too_many])} have more than max_vehicles="
            f"{settings.max_vehicles}. Give them fewer vehicles, or raise max_vehicles."
        )
    return vehicles


def _lifted(settings: Settings, rules: list[Rule]) -> Settings:
    for rule in rules:
        settings = rule.lifted(settings)
    return settings


def _certified(
    question: Question,
    opened: Mask,
    settings: Settings,
    earlier: Answer | None,
    vehicles: Ints | None,
) -> Answer:
    formulation = OBJECTIVES[settings.objective].formulation
    posed = pose(question, settings, opened).with_vehicles(vehicles)
    control = Control(settings.time_limit)
    with control.running(), explained(posed, settings):
        warm = warm_start(earlier, question, settings, posed, control)
        solution = certify(
            formulation, posed.instance, opened[posed.sites], settings, control, warm
        )
    return from_solution(question, settings, posed, solution)


def today(answer: Answer) -> Answer | None:
    """Score the existing sites alone, when the plan adds sites or vehicles, or moves some."""
    question = answer.question
    existing = question.existing & question.allowed
    adds_vehicles = answer.added_vehicles is not None and answer.added_vehicles.any()
    if not existing.any() or (np.array_equal(answer.opened, existing) and not adds_vehicles):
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
