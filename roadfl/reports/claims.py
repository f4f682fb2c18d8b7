"""What is proven of a plan, and on which conditions. Every claim of the product is made here."""

import math

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.errors import listing
from roadfl.base.units import (
    amount,
    counted,
    down,
    percent_down,
    percent_up,
    portion,
    standard,
    trip,
    up,
)
from roadfl.files.columns import plain
from roadfl.objectives import OBJECTIVES
from roadfl.reports.tables import site_labels
from roadfl.solver.search.stopping import MUCH_FIXED
from roadfl.study.answer import Answer

_EXACT = 1e-9  # a smaller gap is rounding
_NEARLY_EXACT = 1e-6  # the same for the part that can change, which is a difference
_FEW = 3  # so many are named, and more are counted


def guarantee(answer: Answer) -> str:
    """Say what the certificate proves."""
    if flaw := _flaw(answer):
        return f"Not certified: these sites {flaw}."
    if answer.settings.count == 0:
        return "These are the existing sites alone, so nothing was chosen."
    if answer.given and _has_no_rival(answer):
        return "These sites were given, and there are no other candidates to compare them with."
    if counts_free_travel(answer) and answer.value == 0 and _anyone_travels(answer):
        # A saved plan may have the cost of its travel as its value, which proves nothing here.
        return "Travel costs nothing here, and nothing is proven about the trips. Solve it again."
    return " ".join(filter(None, [_claim(answer), _variable_part(answer), conditions(answer)]))


def result(answer: Answer) -> str | None:
    """Say what the plan achieves, in the words of its question. A cost speaks for itself."""
    objective, metric = answer.settings.objective, answer.question.routing.metric
    new, existing = len(answer.new), int((answer.opened & answer.question.existing).sum())
    sites = counted(new, "site") if not existing else counted(existing, "existing site")
    if new and existing:
        kind = "given site" if answer.given else "new site"
        sites = f"{counted(new, kind)} and {existing:,} existing"
    s = "s" * (new + existing == 1)
    if objective == "longest":
        return f"With {sites}, the longest trip is {trip(answer.value, metric, up)}."
    if objective == "attendance":
        share = percent_down(answer.value)
        return f"{sites} attract{s} {share} of {people(answer)}, {_decay(answer)}."
    if counts_free_travel(answer) and answer.value > 0:
        return f"With {sites}, the trips add up to {amount(answer.value)} ({value_unit(answer)})."
    if objective in ("cost", "travel"):
        return None
    money = f", for {amount(answer.value, up)}" if objective == "cheapest" else ""
    return f"{sites} bring{s} {within(answer)}{money}."


def within(answer: Answer, limit: float | None = None) -> str:
    """Say how much of the demand meets the standard."""
    limit = limit or answer.settings.within or math.inf
    share = percent_down(answer.share_within(limit))
    return f"{share} of {people(answer)} within {standard(limit, answer.question.routing.metric)}"


def people(answer: Answer) -> str:
    """Name the demand, so as to follow "half of"."""
    name = plain(answer.question.weight_name or "")
    if not name:
        return "clients" if np.ptp(answer.question.weight) == 0 else "the demand"
    if name in ("people", "population", "pop", "residents", "inhabitants", "persons"):
        return "people"
    return "the floor area" if name == "floorarea" else "the demand"


def demand_unit(answer: Answer) -> str:
    """Name the unit of weight, so as to follow a number."""
    name, whole = answer.question.weight_name, people(answer)
    if name is None:
        return "clients" if (answer.question.weight == 1).all() else "units of demand"
    if plain(name) in ("demand", "weight"):
        return "units of demand"
    known = {"people": "people", "the floor area": "m² of floor area"}
    return known.get(whole, str(name).replace("_", " "))


def cost_unit(answer: Answer) -> str:
    question = answer.question
    if question.priced or question.travel_cost != 1:
        return f"in the unit of the {'opening' if question.priced else 'travel'} costs"
    return _travel_unit(answer)


def value_unit(answer: Answer) -> str:
    """Name the unit of the value, for the objectives "cost" and "travel"."""
    return _travel_unit(answer) if counts_free_travel(answer) else cost_unit(answer)


def counts_free_travel(answer: Answer) -> bool:
    """Tell whether the least travel was asked for although travel costs nothing."""
    return answer.settings.objective == "travel" and answer.question.travel_cost == 0


def _travel_unit(answer: Answer) -> str:
    unit = "km" if answer.question.routing.metric == "distance" else "minutes"
    return f"demand × {unit} of travel"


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
    if question.capacitated:
        rules.append(
            "no site over its capacity" + ("" if question.split else ", and no client split")
        )
    if question.on_roads and question.streets.closed.any():
        rules.append(f"{_closed_roads(answer)} closed to traffic")
    if question.max_travel is not None:
        rules.append(f"no trip over {standard(question.max_travel, question.routing.metric)}")
    if answer.settings.objective == "cost" and question.travel_cost == 0:
        rules.append("travel costing nothing, so that the length of the trips plays no part")
    lost = question.weight[~answer.service.served].sum()
    if lost > 0 and OBJECTIVES[answer.settings.objective].serves_all:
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
    if answer.over_budget:
        return f"cost {amount(answer.outlay, up)}, which is over the budget"
    if answer.short_of_share:
        return f"do not bring {_asked_share(answer)} within the standard"
    return None


def _anyone_travels(answer: Answer) -> bool:
    legs = answer.service.legs
    return bool(((legs.demand > 0) & (legs.travel > 0)).any())


def _has_no_rival(answer: Answer) -> bool:
    question = answer.question
    others = (question.allowed & ~answer.opened).any()
    return not others and (
        answer.settings.count is not None or not (answer.opened & ~question.forced).any()
    )


def _asked_share(answer: Answer) -> str:
    share = answer.settings.share or 1.0
    return "everyone" if share == 1 else f"{share * 100:g}%"


def _decay(answer: Answer) -> str:
    settings = answer.settings
    scale = standard(settings.within or 0.0, answer.question.routing.metric)
    if settings.decay == "exponential":
        return f"if use falls by 63% with every {scale}"
    return (
        f"if use falls evenly to none at {scale}"
        if settings.decay in (None, "linear")
        else "by the given decay"
    )


def _claim(answer: Answer) -> str:
    question, settings = answer.question, answer.settings
    candidates = int((question.allowed & ~question.existing).sum())
    if not candidates:
        return "This is the only plan there is, since no candidate site was given."
    among = "the one candidate site" if candidates == 1 else f"these {candidates:,} candidate sites"
    choice = f"choice {'from' if settings.count is None else f'of {settings.count:,} from'} {among}"
    if settings.budget is not None:
        choice += f" within a budget of {settings.budget:,.10g}"
    exact = answer.gap < _EXACT and answer.variable_gap < _NEARLY_EXACT
    if math.isinf(answer.gap) and not (OBJECTIVES[settings.objective].maximised and _tells(answer)):
        return f"Not certified: nothing is proven about how near this is to the best {choice}."
    claim = _rivals(answer, among, choice, exact)
    if answer.certified:
        return (
            f"Proven to {claim}."
            if settings.objective in ("cost", "travel")
            else f"{claim} (proven)."
        )
    why = (
        "these sites were given, not chosen"
        if answer.given
        else f"{settings.epsilon * 100:g}% was not reached"
    )
    if settings.objective in ("cost", "travel"):
        claim = f"{'They are' if answer.given else 'It is'} proven to {claim}"
    return f"Not certified: {why}. {claim}."


def _rivals(answer: Answer, among: str, choice: str, exact: bool) -> str:
    """Say what no other plan can do."""
    settings, bound, metric = answer.settings, answer.bound, answer.question.routing.metric
    if settings.objective == "cost":
        return (
            f"be the best {choice}"
            if exact
            else f"cost at most {percent_up(answer.gap)} above the best {choice}"
        )
    if settings.objective == "travel":
        more = "no" if exact else f"at most {percent_up(answer.gap)}"
        return f"need {more} more travel than the best {choice}"
    if settings.objective == "fewest" and not len(answer.new):
        return f"It takes no new site to do it for {_asked_share(answer)}"
    if settings.objective == "fewest":
        return f"No fewer than {bound:,.0f} of {among} can do it for {_asked_share(answer)}"
    if settings.objective == "cheapest":
        less = "less" if exact else f"less than {amount(bound, down)}"
        return f"No {choice} can do it for {_asked_share(answer)} for {less}"
    nobody = f"No {choice}"
    if settings.budget is None and (settings.count or 0) > 1:
        nobody = f"No {settings.count:,} of {among}"
    if settings.objective == "longest":
        shorter = "shorten it" if exact else f"bring it below {trip(bound, metric, down)}"
        few = counted(answer.witnesses.sum(), "remote client")
        return f"{nobody} can {shorter}, even for {few} alone"
    if exact or not _tells(answer):
        return f"{nobody} can do better" + f" by more than {percent_up(answer.gap)}" * (not exact)
    return f"{nobody} can exceed {percent_up(bound)}"


def _tells(answer: Answer) -> bool:
    """Tell whether a bound on a share is worth stating: nothing can exceed 100%."""
    return up(answer.bound * 1000) < 1000


def _variable_part(answer: Answer) -> str:
    """Keep a large fixed cost from making a poor plan look good."""
    if answer.fixed_cost <= MUCH_FIXED * answer.bound or answer.variable_gap < _NEARLY_EXACT:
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
