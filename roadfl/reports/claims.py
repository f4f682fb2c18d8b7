"""What is proven of a plan, and on which conditions. Every claim of the product is made here."""

import math

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.errors import listing
from roadfl.base.units import amount, counted, down, percent_up, portion, standard
from roadfl.reports.tables import site_labels
from roadfl.solver.progress import MUCH_FIXED
from roadfl.study.answers import Answer

_EXACT = 1e-9  # a smaller gap is rounding
_NEARLY_EXACT = 1e-6  # the same for the part that can change, which is a difference
_FEW = 3  # so many are named, and more are counted


def guarantee(answer: Answer) -> str:
    """Say what the certificate proves."""
    if flaw := _flaw(answer):
        return f"Not certified: these sites {flaw}."
    if answer.given and answer.settings.count is not None and not _has_choice(answer):
        return "These sites were given, and there are no other candidates to compare them with."
    return " ".join(filter(None, [_claim(answer), _variable_part(answer), conditions(answer)]))


def conditions(answer: Answer) -> str:
    """Name what the plan and its rivals had to respect."""
    question, rules = answer.question, []
    for marked, rule in (
        (question.existing & question.allowed, "kept open"),
        (question.pinned & question.allowed, "pinned open"),
        (question.ruled_out & question.existing, "closed"),
        (question.ruled_out & ~question.existing, "ruled out"),
    ):
        if marked.any():
            rules.append(f"{_named(answer, marked)} {rule}")
    if question.streets.closed.any():
        rules.append(f"{_closed_roads(answer)} closed to traffic")
    if question.max_travel is not None:
        rules.append(f"no trip over {standard(question.max_travel, question.routing.metric)}")
    if (lost := question.weight[~answer.service.served].sum()) > 0:
        share = portion(lost / question.weight.sum())
        rules.append(f"the demand that no site can reach ({share}) left out")
    return f"This holds with {'; '.join(rules)}." if rules else ""


def who(answer: Answer, clients: Mask) -> str:
    """Count some clients, with their share of the demand."""
    weight = answer.question.weight
    share = portion(weight[clients].sum() / weight.sum())
    return f"{counted(clients.sum(), 'client')} ({share} of the demand)"


def _flaw(answer: Answer) -> str | None:
    question = answer.question
    if answer.abandoned.any():
        return f"leave {who(answer, answer.abandoned)} with no route, whom a candidate could serve"
    if question.max_travel is not None and answer.too_far.any():
        limit = standard(question.max_travel, question.routing.metric)
        return f"leave {who(answer, answer.too_far)} beyond the limit of {limit}"
    return None


def _has_choice(answer: Answer) -> bool:
    return bool((answer.question.allowed & ~answer.opened).any())


def _claim(answer: Answer) -> str:
    question, count = answer.question, answer.settings.count
    candidates = int((question.allowed & ~question.existing).sum())
    among = "the one candidate site" if candidates == 1 else f"these {candidates:,} candidate sites"
    rival = f"the best choice {'from' if count is None else f'of {count:,} from'} {among}"
    if not candidates:
        rival = "the only plan there is, since no candidate site was given"
    if math.isinf(answer.gap):
        return f"Not certified: nothing is proven about how near this is to {rival}."
    if answer.gap < _EXACT and answer.variable_gap < _NEARLY_EXACT:
        return f"Proven to be {rival}."
    most = f"at most {percent_up(answer.gap)} above {rival}"
    if answer.certified:
        return f"Proven to cost {most}."
    if answer.given:
        return f"Not certified: these sites were given, not chosen. They cost {most}."
    return f"Not certified: {answer.settings.epsilon * 100:g}% was not reached. It costs {most}."


def _variable_part(answer: Answer) -> str:
    """Keep a large fixed cost from making a poor plan look good."""
    if answer.fixed_cost < MUCH_FIXED * answer.lower_bound or answer.variable_gap < _NEARLY_EXACT:
        return ""
    fixed = f"Every plan pays {amount(answer.fixed_cost, down)} or more to open sites"
    if math.isinf(answer.variable_gap):
        return f"{fixed}; nothing is proven about the rest."
    return f"{fixed}; the rest is at most {percent_up(answer.variable_gap)} above its best."


def _named(answer: Answer, sites: Mask) -> str:
    if sites.sum() > _FEW:
        kind = "existing site" if answer.question.existing[sites].all() else "site"
        return counted(sites.sum(), kind)
    return listing(site_labels(answer.question.sites.table[sites]))


def _closed_roads(answer: Answer) -> str:
    streets = answer.question.streets
    names = sorted({streets.names[name] for name in streets.name[streets.closed]})
    if len(names) > _FEW or "" in names:
        return f"{amount(float(np.sum(streets.length[streets.closed])))} m of road"
    partly = [streets.open[streets.name == streets.names.index(name)].any() for name in names]
    return listing(
        f"part of {name}" if some else name for name, some in zip(names, partly, strict=True)
    )
