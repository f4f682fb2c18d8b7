"""What the rules of a question cost: its best value against that of the question without them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from roadfl.base.control import log
from roadfl.base.errors import InfeasibleError, InputError, UndecidedError
from roadfl.options.settings import Settings
from roadfl.rules import rules_for
from roadfl.rules.rule import Rule
from roadfl.study.answer import Answer
from roadfl.study.asking import search
from roadfl.study.question import Question

_TIGHT_GAP = 1e-4
_MOST_PAIRS_FOR_A_TIGHT_GAP = 250_000  # clients times sites
_ROUNDING = 1e-9  # of a value


class _Solved(NamedTuple):
    value: float
    bound: float


class _NoPlan(NamedTuple):
    is_proven: bool


class Range(NamedTuple):
    """The proven range of a difference between two best values. It is never negative."""

    least: float
    most: float


@dataclass(frozen=True, kw_only=True)
class Effect:
    """What some rules cost or, if they are permissions, gain."""

    rules: list[Rule]
    is_gain: bool
    size: Range | None  # None if no plan without these rules was found
    is_needed: bool = False  # it is proven that there is none


# The plans of a sweep over a rule share one question without it. No value here refers to its key.
_SOLVED = WeakKeyDictionary[Question, list[tuple[Settings, _Solved | _NoPlan]]]()


def effects(answer: Answer) -> list[Effect]:
    """Solve again without the restrictions, and again without the permissions.

    These solves together have the plan's time limit.
    """
    restrictions = [rule for rule in answer.rules if not rule.is_permission]
    permissions = [rule for rule in answer.rules if rule.is_permission and rule.value]
    kinds = [rules for rules in (restrictions, permissions) if rules]
    settings = answer.settings
    if kinds and settings.time_limit is not None:
        settings = replace(settings, time_limit=settings.time_limit / len(kinds))
    return [_effect(answer, rules, without(settings, rules)) for rules in kinds]


def without(settings: Settings, rules: list[Rule]) -> Settings:
    """Give the settings as if these rules had not been asked for."""
    unset: dict[str, Any] = dict.fromkeys(rule.name for rule in rules)
    return replace(settings, **unset)


def _effect(answer: Answer, rules: list[Rule], settings: Settings) -> Effect:
    is_gain = rules[0].is_permission
    other = _solved_once(answer.question, _tightened(answer.question, settings))
    if isinstance(other, _NoPlan):
        return Effect(
            rules=rules, is_gain=is_gain, size=None, is_needed=other.is_proven and is_gain
        )
    own = _Solved(answer.value, answer.bound)
    strict, loose = (other, own) if is_gain else (own, other)
    size = _difference(strict=strict, loose=loose, maximised=answer.objective.maximised)
    return Effect(rules=rules, is_gain=is_gain, size=size)


def _difference(*, strict: _Solved, loose: _Solved, maximised: bool) -> Range:
    """Bound how much worse the best value of a question is than that of a looser one."""
    sign = -1.0 if maximised else 1.0
    least = sign * (strict.bound - loose.value)
    most = sign * (strict.value - loose.bound)
    rounding = _ROUNDING * abs(strict.value)
    return Range(least=least if least > rounding else 0.0, most=most if most > rounding else 0.0)


def _tightened(question: Question, settings: Settings) -> Settings:
    """Ask for a small gap where that is quick, so that it adds little to the plan's own."""
    pairs = len(question.clients) * int(question.allowed.sum())
    is_hard = question.capacitated or any(
        not rule.is_permission for rule in rules_for(settings, question.inputs)
    )
    if is_hard or pairs > _MOST_PAIRS_FOR_A_TIGHT_GAP:
        return settings
    return replace(settings, epsilon=min(settings.epsilon, _TIGHT_GAP))


def _solved_once(question: Question, settings: Settings) -> _Solved | _NoPlan:
    known = _SOLVED.setdefault(question, [])
    for earlier_settings, earlier in known:
        if earlier_settings == settings:
            return earlier
    log.info("Working out what the rules cost")
    solved: _Solved | _NoPlan
    try:
        answer = search(question, settings)
        solved = _Solved(answer.value, answer.bound)
    except UndecidedError:
        solved = _NoPlan(is_proven=False)
    except (InfeasibleError, InputError):  # such as more pinned sites than the count has room for
        solved = _NoPlan(is_proven=True)
    known.append((settings, solved))
    return solved
