"""What is proven of a plan, and on which conditions.

Every claim of the product is put together here. The objective supplies its own words for the
result and for what no rival can do.
"""

import math

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.errors import listing
from roadfl.base.units import amount, counted, down, percent_up, portion, standard
from roadfl.objectives.outcome import Outcome, asked_share
from roadfl.reports.nouns import plan_site_noun
from roadfl.reports.phrases import EXACT_VARIABLE_GAP, outcome_of, who
from roadfl.reports.rule_words import broken_rules
from roadfl.reports.tables import site_labels
from roadfl.solver.search.stopping import MUCH_FIXED
from roadfl.study.answer import Answer

_MOST_NAMED = 3  # more sites or roads than this are counted instead


def result(answer: Answer) -> str | None:
    """Say what the plan achieves, in the words of its question. A cost speaks for itself."""
    return answer.objective.result(outcome_of(answer))


def guarantee(answer: Answer) -> str:
    """Say what the certificate proves."""
    if flaw := _flaw(answer):
        return " ".join(filter(None, [f"Not certified: these sites {flaw}.", broken_rules(answer)]))
    if answer.settings.count == 0 and not answer.settings.relocate:
        return "These are the existing sites alone, so nothing was chosen."
    if answer.given and _has_no_rival(answer):
        return "These sites were given, and there are no other candidates to compare them with."
    if answer.counts_free_travel and answer.value == 0 and _anyone_travels(answer):
        # A saved plan may have the cost of its travel as its value, which proves nothing here.
        return "Travel costs nothing here, and nothing is proven about the trips. Solve it again."
    outcome = outcome_of(answer)
    sentences = [_claim(answer, outcome), _variable_part(answer), _conditions(answer, outcome)]
    if answer.settings.differs_from is not None:
        sentences.insert(0, "This is a runner-up, so it is not compared with the plans before it.")
    return " ".join(filter(None, sentences))


def _flaw(answer: Answer) -> str | None:
    """Say which rule of the question the given sites break, if any."""
    question = answer.question
    if answer.abandoned.any():
        return f"leave {who(answer, answer.abandoned)} with no route, though a candidate has one"
    if question.max_travel is not None and answer.too_far.any():
        limit = standard(question.max_travel, question.routing.metric)
        return f"leave {who(answer, answer.too_far)} beyond the limit of {limit}"
    if answer.over_budget:
        return f"cost {amount(answer.outlay)} to open, which is over the budget"
    if answer.short_of_share:
        return f"do not bring {asked_share(answer.settings)} within the standard"
    if answer.broken_rules:
        return f"break {counted(len(answer.broken_rules), 'rule')}"
    return None


def _has_no_rival(answer: Answer) -> bool:
    question = answer.question
    could_open = (question.allowed & ~answer.opened).any()
    could_close = answer.settings.count is None and (answer.opened & ~answer.forced).any()
    return not (could_open or could_close or _could_move_vehicles(answer))


def _could_move_vehicles(answer: Answer) -> bool:
    return answer.objective.counts_vehicles and answer.question.allowed.sum() > 1


def _anyone_travels(answer: Answer) -> bool:
    legs = answer.service.legs
    return bool(((legs.demand > 0) & (legs.travel > 0)).any())


def _claim(answer: Answer, outcome: Outcome) -> str:
    """Say how near the plan is to the best."""
    question = answer.question
    objective = answer.objective
    if not ((question.allowed & ~question.existing).any() or _could_move_vehicles(answer)):
        return "This is the only plan there is, since no candidate site was given."
    if math.isinf(outcome.gap) and not objective.bound_stands_alone(outcome):
        best = f"the best {outcome.choice}"
        return f"Not certified: nothing is proven about how near this is to {best}."
    if answer.certified:
        return objective.certified_claim(outcome)
    if answer.given:
        why = "these sites were given, not chosen"
    else:
        margin = f"{answer.settings.epsilon * 100:g}%"
        why = f"the search stopped before it could prove this plan within {margin} of the best"
    return f"Not certified: {why}. {objective.uncertified_claim(outcome)}"


def _variable_part(answer: Answer) -> str | None:
    """Keep a large fixed cost from making a poor plan look good."""
    if answer.fixed_cost <= MUCH_FIXED * answer.bound or answer.variable_gap < EXACT_VARIABLE_GAP:
        return None
    fixed = f"Every plan pays {amount(answer.fixed_cost, down)} or more to open sites"
    if math.isinf(answer.variable_gap):
        return f"{fixed}; nothing is proven about the rest."
    excess = percent_up(answer.variable_gap)
    return f"{fixed}; the rest of the cost is at most {excess} above its best."


def _conditions(answer: Answer, outcome: Outcome) -> str | None:
    """Name what the plan and its rivals had to respect."""
    question = answer.question
    conditions = _fixed_sites(answer)
    if question.capacitated and question.split:
        conditions.append("no site over its capacity")
    elif question.capacitated:
        conditions.append(f"no site over its capacity, and each {outcome.client} sent to one site")
    if question.on_roads and question.streets.closed.any():
        conditions.append(f"{_closed_roads(answer)} closed to traffic")
    if question.max_travel is not None:
        conditions.append(f"no trip over {standard(question.max_travel, question.routing.metric)}")
    conditions += [rule.condition for rule in answer.rules]
    conditions += answer.objective.conditions(outcome)
    unserved = question.weight[~answer.service.served].sum()
    if unserved > 0 and answer.objective.serves_all:
        share = portion(unserved / question.weight.sum())
        conditions.append(f"what no site can reach ({share} of {outcome.people}) left out")
    return f"This holds with {'; '.join(conditions)}." if conditions else None


def _fixed_sites(answer: Answer) -> list[str]:
    question = answer.question
    sites_by_rule = {
        "kept open": question.existing & answer.forced,
        "pinned open": question.pinned & question.allowed & ~question.existing,
        "closed": question.ruled_out & question.existing,
        "ruled out": question.ruled_out & ~question.existing & ~question.competitors,
    }
    return [
        f"{_named(answer, sites)} {rule}" for rule, sites in sites_by_rule.items() if sites.any()
    ]


def _named(answer: Answer, sites: Mask) -> str:
    if sites.sum() > _MOST_NAMED:
        are_existing = answer.question.existing[sites].all()
        kind = f"existing {plan_site_noun(answer)}" if are_existing else "site"
        return counted(sites.sum(), kind)
    return listing(site_labels(answer.question.sites.table[sites]))


def _closed_roads(answer: Answer) -> str:
    streets = answer.question.streets
    names = sorted({streets.names[name] for name in streets.name[streets.closed]})
    if len(names) > _MOST_NAMED or "" in names:
        return f"{amount(float(np.sum(streets.length[streets.closed])))} m of road"
    labels = []
    for name in names:
        is_partly_open = streets.open[streets.name == streets.names.index(name)].any()
        labels.append(f"part of {name}" if is_partly_open else name)
    return listing(labels)
