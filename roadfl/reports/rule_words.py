"""What a plan's rules cost, and which of them given sites break."""

import math

from roadfl.base.units import down, nearest, up
from roadfl.objectives.outcome import Measure
from roadfl.reports.phrases import outcome_of
from roadfl.study.answer import Answer
from roadfl.study.rule_cost import Effect, Range, effects


def rule_cost(answer: Answer) -> str | None:
    """Say what the rules cost. The first call solves the question without them."""
    if answer.saved_rule_cost is not None:
        return answer.saved_rule_cost
    if answer.given or not answer.rules:
        return None  # given sites are not meant to be the best, so they show no rule's cost
    measure = answer.objective.measure(outcome_of(answer))
    sentences = [_sentence(answer, effect, measure) for effect in effects(answer)]
    if sentences and "count" in answer.settings.derived:
        sentences.append("That is for as many sites; the rules may also change how many it takes.")
    return " ".join(sentences) or None


def broken_rules(answer: Answer) -> str | None:
    """Name each rule that given sites break, and say how, in whole sentences."""
    sentences = [
        f"The rule is {rule.condition}, but {how}." for rule, how in answer.broken_rules.items()
    ]
    return " ".join(sentences) or None


def _sentence(answer: Answer, effect: Effect, measure: Measure) -> str:
    subject = _subject(effect)
    if effect.is_needed:
        return f"{subject} is what makes a plan possible."
    if effect.size is None or not math.isfinite(effect.size.most):
        return f"{subject} has an effect on {measure.name} that could not be worked out."
    if effect.size.most == 0:
        return f"{subject} makes no difference to {measure.name}."
    size = _size(effect.size, measure)
    rises = effect.is_gain == answer.objective.maximised
    change = f"adds {size} to" if rises else f"takes {size} off"
    unit = f" ({measure.unit})" if measure.unit else ""
    return f"{subject} {change} {measure.name}{unit}."


def _subject(effect: Effect) -> str:
    actions = [rule.action for rule in effect.rules]
    words = ", and ".join(actions) + ("," if len(actions) > 1 else "")
    return words[0].upper() + words[1:]


def _size(size: Range, measure: Measure) -> str:
    """Write one figure only if the whole proven range rounds to it."""
    nothing = measure.write(0.0, down)
    figure = measure.write(size.least, nearest)
    if figure == measure.write(size.most, nearest) and figure != nothing:
        return figure
    least = measure.write(size.least, down)
    most = measure.write(size.most, up)
    return f"at most {most}" if least == nothing else f"between {least} and {most}"
