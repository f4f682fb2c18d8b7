"""A plan in plain words, for the terminal, the notebook and the map alike."""

import math

from roadfl.base.units import amount, counted, percent_up, trip
from roadfl.reports.tables import travel_figures
from roadfl.study.answers import Answer

_BY = {"drive": "by car", "walk": "on foot", "bike": "by bike"}


def sites(answer: Answer) -> str:
    """Count the sites, never confusing the new ones with the total."""
    new, total = len(answer.new), int(answer.opened.sum())
    if new == total:
        return counted(total, "site")
    if new == 0:
        return counted(total, "existing site")
    return f"{counted(new, 'new site')} beside {total - new:,} existing ({total:,} in all)"


def guarantee(answer: Answer) -> str:
    """Say what the certificate proves."""
    rival = "the best possible plan"
    if answer.settings.count is not None:
        rival += " with this many sites"
    if math.isinf(answer.gap):
        return f"Not certified: nothing is proven about how near this is to {rival}."
    if answer.gap < 1e-9:
        return f"Proven to be {rival}."
    most = f"at most {percent_up(answer.gap)} above {rival}"
    if answer.certified:
        return f"Proven to cost {most}."
    if answer.given:
        return f"Not certified: these sites were given, not chosen. They cost {most}."
    return f"Not certified: {answer.settings.epsilon * 100:g}% was not reached. It costs {most}."


def cost(answer: Answer) -> str:
    question, opening = answer.question, answer.opening_cost
    if not question.priced:
        unit = "km" if question.routing.metric == "distance" else "minutes"
        plain = question.travel_cost == 1
        return amount(answer.cost) + (f" (demand × {unit} of travel)" if plain else " (all travel)")
    return (
        f"{amount(answer.cost)} (opening {amount(opening)}, travel {amount(answer.cost - opening)})"
    )


def journey(answer: Answer) -> str:
    way = "to" if answer.question.routing.direction == "to_site" else "from"
    return f"{_BY[answer.question.network.mode]}, {way} the nearest open site"


def unserved(answer: Answer) -> str | None:
    lost, weight = ~answer.service.served, answer.question.weight
    if not lost.any():
        return None
    share = weight[lost].sum() / weight.sum()
    return f"{counted(lost.sum(), 'client')} with no route to a site ({share:.1%} of the demand)"


def facts(answer: Answer) -> dict[str, str]:
    metric = answer.question.routing.metric
    figures = travel_figures(answer.service.travel, answer.question.weight)
    names = {"median": "median", "mean": "mean", "p90": "9 in 10 within", "longest": "longest"}
    found = {
        "open": sites(answer),
        "cost": cost(answer),
        "travel": ", ".join(f"{word} {trip(figures[key], metric)}" for key, word in names.items()),
        "certificate": guarantee(answer),
    }
    if lost := unserved(answer):
        found["unserved"] = lost
    return found
