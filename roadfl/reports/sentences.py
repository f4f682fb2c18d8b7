"""A plan in plain words, for the terminal, the notebook and the map alike."""

import numpy as np

from roadfl.base.errors import listing
from roadfl.base.units import amount, counted, percent_down, portion, trip, up
from roadfl.reports import tables
from roadfl.reports.additions import idle_warning
from roadfl.reports.claims import guarantee, result
from roadfl.reports.nouns import client_noun, demand_nouns, plan_site_noun
from roadfl.reports.phrases import cost_unit, outcome_of, people, who
from roadfl.reports.rule_words import rule_cost
from roadfl.study.answer import Answer
from roadfl.study.question import Question
from roadfl.study.routing import Matrix
from roadfl.study.scoring import today

_MOST_GROUPS_NAMED = 12
_MOST_CLOSURES_NAMED = 20
_MOST_STATIONS_NAMED = 20
_ROUNDING = 1e-9
_BY_MODE = {"drive": "by car", "walk": "on foot", "bike": "by bike"}


def facts(answer: Answer) -> dict[str, str]:
    """Give each thing worth saying about a plan, by its subject, in the order to read them."""
    objective = answer.objective
    found = {
        "unserved": unserved(answer),
        "result": result(answer),
        "adds": idle_warning(answer),
        "open": sites(answer),
        "vehicles": vehicles(answer),
        "closes": closures(answer),
        "cost": cost(answer) if objective.in_money else spending(answer),
        "travel": travel(answer),
        "capacity": crowding(answer),
        "standard": covered(answer),
        "times": times(answer),
        f"by {answer.settings.by}": groups(answer),
        "today": as_things_are(answer),
        "rules": rule_cost(answer),
        "certificate": guarantee(answer),
        "roads": roads(answer),
        "matrix": matrix(answer.question),
    }
    return {subject: words for subject, words in found.items() if words}


def unserved(answer: Answer) -> str | None:
    """Say who has no route, and how much demand finds no room."""
    question = answer.question
    no_route = np.isnan(answer.service.nearest)
    parts = []
    if no_route.any():
        if question.on_roads:
            lacking = "route to a site"
        else:
            lacking = f"travel {_to_or_from(question)} an open site in the matrix"
        parts.append(f"{who(answer, no_route)} with no {lacking}")
    demand = question.weight.sum()
    crowded_out = answer.service.unserved_demand - question.weight[no_route].sum()
    if crowded_out > _ROUNDING * demand:
        parts.append(
            f"{portion(crowded_out / demand)} of {people(answer)} with no room at any site"
        )
    return " and ".join(parts) or None


def sites(answer: Answer) -> str:
    """Count the sites, never confusing the new ones with the total."""
    new = len(answer.new)
    total = int(answer.opened.sum())
    site = plan_site_noun(answer)
    if new == total:
        return counted(total, site)
    if new == 0:
        return counted(total, f"existing {site}")
    kind = "given" if answer.given else "new"
    return f"{counted(new, f'{kind} {site}')} beside {total - new:,} existing ({total:,} in all)"


def vehicles(answer: Answer) -> str | None:
    """Say how many vehicles stand where, those that get most new ones first."""
    added = answer.added_vehicles
    if answer.vehicles is None or added is None:
        return None
    rows = np.flatnonzero(answer.opened)
    rows = rows[np.argsort(-added[rows], kind="stable")]
    labels = tables.site_labels(answer.question.sites.table.iloc[rows])
    entries = []
    for row, label in zip(rows, labels, strict=True):
        entry = f"{answer.vehicles[row]:,} at {label}"
        if answer.question.existing[row]:
            entry += f" ({added[row]:,} more than today)" if added[row] else " (as today)"
        entries.append(entry)
    return listing(entries, _MOST_STATIONS_NAMED)


def trips_remark(answer: Answer) -> str | None:
    """Say what the trip figures mean, where not every trip is to or from the nearest site."""
    if answer.objective.has_competitors:
        return "Trip figures are for our nearest site, though people also choose others."
    if answer.objective.counts_vehicles:
        return "Trip figures are for the nearest site. A trip is longer when its vehicles are out."
    return None


def closures(answer: Answer) -> str | None:
    """Name the existing sites that close, if some may move."""
    if not answer.settings.relocate:
        return None
    labels = tables.site_labels(answer.question.sites.table.iloc[answer.closed])
    return listing(labels, _MOST_CLOSURES_NAMED) or f"no existing {plan_site_noun(answer)}"


def cost(answer: Answer) -> str:
    total = amount(answer.cost)
    if not answer.question.priced:
        return f"{total} {cost_unit(answer)}"
    opening = answer.opening_cost
    parts = f"{amount(opening)} to open and {amount(answer.cost - opening)} for travel"
    return f"{total} ({parts}), {cost_unit(answer)}"


def spending(answer: Answer) -> str | None:
    if not answer.question.priced:
        return None
    words = f"{amount(answer.outlay)} to open"
    if answer.settings.budget is not None:
        words += f", of a budget of {answer.settings.budget:,.10g}"
    return words


def travel(answer: Answer) -> str:
    """Describe the trips, and say how much of the demand they leave out."""
    left_out = answer.service.unserved_demand / answer.question.weight.sum()
    sentences = [_trips(answer), trips_remark(answer)]
    if _ROUNDING < left_out < 1 - _ROUNDING:
        share = f"{portion(left_out)} of {people(answer)}"
        sentences.append(f"These figures leave out the unserved, {share}.")
    return " ".join(filter(None, sentences))


def _trips(answer: Answer) -> str:
    metric = answer.question.routing.metric
    figures = tables.figures_of(answer)
    if np.isnan(figures["mean"]):
        return "There are no trips, since nobody is served."
    return (
        f"The typical trip is {trip(figures['median'], metric)}, "
        f"and the mean is {trip(figures['mean'], metric)}. "
        f"Nine in ten are at most {trip(figures['p90'], metric, up)}, "
        f"and the longest is {trip(figures['longest'], metric, up)}."
    )


def crowding(answer: Answer) -> str | None:
    """Say which sites are full, and what that costs whom."""
    if answer.savings is None:
        return None
    question = answer.question
    open_sites = counted(int(answer.opened.sum()), plan_site_noun(answer))
    full = int(answer.full.sum())
    sentences = [f"{full:,} of {open_sites} {'is' if full == 1 else 'are'} full.", _detours(answer)]
    if answer.savings.any():
        best = int(np.argmax(answer.savings))
        name = tables.site_labels(question.sites.table.iloc[[best]])[0]
        gain = answer.objective.capacity_gain(answer.savings[best], outcome_of(answer))
        one = demand_nouns(question).one
        sentences.append(f"Room for one more {one} would help most at {name}, where it {gain}.")
    return " ".join(filter(None, sentences))


def _detours(answer: Answer) -> str | None:
    """Say who is sent past a full site, and how much further they go."""
    question = answer.question
    legs = answer.service.legs
    detour = np.nan_to_num(legs.travel - answer.service.nearest[legs.client])
    is_sent_on = (detour > _ROUNDING) & (legs.demand > 0)
    if not is_sent_on.any():
        return None
    demand = legs.demand[is_sent_on]
    detour = detour[is_sent_on]
    share = portion(demand.sum() / question.weight.sum())
    clients = counted(len(np.unique(legs.client[is_sent_on])), client_noun(question))
    mean = trip(demand @ detour / demand.sum(), question.routing.metric)
    longest = trip(detour.max(), question.routing.metric, up)
    return (
        f"{share} of {people(answer)} ({clients}) must go past the nearest site. "
        f"That adds {mean} to the trip on average, and at most {longest}."
    )


def covered(answer: Answer) -> str | None:
    """Say how much of the demand meets the standard, if there is one."""
    if answer.settings.within is None:
        return None
    return answer.objective.who_meets_standard(outcome_of(answer))


def groups(answer: Answer) -> str | None:
    """Say how each group fares, the worst served first."""
    if answer.settings.by is None:
        return None
    table = tables.by_group(answer).query("demand > 0")
    if answer.settings.within is None:
        metric = answer.question.routing.metric
        means = table["mean"].dropna().sort_values(ascending=False)
        trips = [f"{group} {trip(mean, metric)}" for group, mean in means.items()]
        return "mean trip " + listing(trips, _MOST_GROUPS_NAMED)
    share_within = table.iloc[:, -1].sort_values()
    shares = [f"{group} {percent_down(share)}" for group, share in share_within.items()]
    return "within the standard: " + listing(shares, _MOST_GROUPS_NAMED)


def as_things_are(answer: Answer) -> str | None:
    """Say what the existing sites achieve without the new ones."""
    now = today(answer)
    if now is not None:
        return _today(now)
    adds_to_existing = len(answer.new) and answer.question.inputs.existing.any()
    if adds_to_existing and answer.flows:
        return "The existing sites alone have too little room."
    return None


def _today(now: Answer) -> str:
    outcome = outcome_of(now)
    if achieved := now.objective.result_today(outcome):
        sentences = [achieved]
    elif now.settings.within is None:
        verb = "is" if outcome.open_sites == 1 else "are"
        sentences = [f"There {verb} {outcome.sites}."]
    else:
        sentences = [f"{outcome.sites_do('bring')} {outcome.covered}."]
    sentences.append(_trips(now))
    if left_out := unserved(now):
        sentences.append(f"Trips leave out {left_out}.")
    return " ".join(sentences)


def journey(answer: Answer) -> str:
    """Say how the trips are made, such as "by car, to the nearest open site"."""
    question = answer.question
    site = "an open site with room" if answer.flows else "the nearest open site"
    if answer.objective.has_competitors:
        site = "a site of the traveller's choice"
    elif answer.objective.counts_vehicles:
        site = "a site with a free vehicle"
    return f"{means(question) or 'by the given matrix'}, {_to_or_from(question)} {site}"


def means(question: Question) -> str | None:
    """Say "on foot", "by car" or "by bike". A matrix does not tell."""
    if question.network is None or not question.on_roads:
        return None
    return _BY_MODE[question.network.mode]


def times(answer: Answer) -> str | None:
    """Say what the minutes rest on."""
    question = answer.question
    parts = []
    if question.network is not None and question.on_roads and question.routing.metric == "time":
        parts.append(question.network._origin.times)
    if question.call_out:
        parts.append(f"every trip includes a call-out of {question.call_out:g} min")
    return "; ".join(parts) or None


def roads(answer: Answer) -> str | None:
    """Name the place that was downloaded, or say how the planner's own roads were read."""
    network = answer.question.network
    if network is None or not answer.question.on_roads or not network._origin.basis:
        return None
    return f"{network._origin.name}: {network._origin.basis}"


def matrix(question: Question) -> str | None:
    """Say how the planner's own matrix was read."""
    return question.routing.reading if isinstance(question.routing, Matrix) else None


def _to_or_from(question: Question) -> str:
    return "to" if question.routing.direction == "to_site" else "from"
