"""A plan in plain words, for the terminal, the notebook and the map alike."""

from roadfl.base.units import amount, counted, trip, up
from roadfl.reports.claims import guarantee, who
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
    kind = "given site" if answer.given else "new site"
    return f"{counted(new, kind)} beside {total - new:,} existing ({total:,} in all)"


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
    lost = ~answer.service.served
    return f"{who(answer, lost)} with no route to a site" if lost.any() else None


def facts(answer: Answer) -> dict[str, str]:
    metric = answer.question.routing.metric
    figures = travel_figures(answer.service.travel, answer.question.weight)
    trips = [f"{key} {trip(figures[key], metric)}" for key in ("median", "mean")]
    trips.append(f"9 in 10 within {trip(figures['p90'], metric, up)}")
    trips.append(f"longest {trip(figures['longest'], metric, up)}")
    found = {
        "unserved": unserved(answer),
        "open": sites(answer),
        "cost": cost(answer),
        "travel": ", ".join(trips) + (", for those served" if figures["unserved"] else ""),
        "certificate": guarantee(answer),
    }
    return {subject: words for subject, words in found.items() if words}
