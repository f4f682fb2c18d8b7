"""A plan in plain words, for the terminal, the notebook and the map alike."""

from roadfl.base.errors import listing
from roadfl.base.units import amount, counted, percent_down, trip, up
from roadfl.reports import tables
from roadfl.reports.claims import guarantee, result, who, within
from roadfl.reports.tables import travel_figures
from roadfl.study.answer import Answer
from roadfl.study.asking import today

_GROUPS = 12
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


def travel(answer: Answer) -> str:
    metric = answer.question.routing.metric
    figures = travel_figures(answer.service.travel, answer.question.weight)
    trips = [f"{key} {trip(figures[key], metric)}" for key in ("median", "mean")]
    trips.append(f"9 in 10 within {trip(figures['p90'], metric, up)}")
    trips.append(f"longest {trip(figures['longest'], metric, up)}")
    return ", ".join(trips) + (", for those served" if figures["unserved"] else "")


def groups(answer: Answer) -> str | None:
    """Say how each group fares, the worst served first."""
    settings = answer.settings
    if settings.by is None:
        return None
    table = tables.statistics(answer, (), settings.by).query("demand > 0")
    if settings.within is None:
        trips = table["mean"].dropna().sort_values(ascending=False).items()
        metric = answer.question.routing.metric
        return "mean trip " + listing((f"{k} {trip(v, metric)}" for k, v in trips), _GROUPS)
    shares = table.iloc[:, -1].sort_values().items()
    return "within the standard: " + listing((f"{k} {percent_down(v)}" for k, v in shares), _GROUPS)


def as_things_are(answer: Answer) -> str | None:
    """Say what the existing sites achieve without the new ones."""
    if (now := today(answer)) is None:
        return None
    words = [f"{sites(now)}: {travel(now)}", unserved(now)]
    if answer.settings.within is not None:
        words.insert(1, within(now))
    return "; ".join(filter(None, words))


def facts(answer: Answer) -> dict[str, str]:
    settings = answer.settings
    stated = settings.objective in ("coverage", "fewest", "cheapest")
    found = {
        "unserved": unserved(answer),
        "result": result(answer),
        "open": sites(answer),
        "cost": cost(answer) if settings.objective in ("cost", "travel") else spending(answer),
        "travel": travel(answer),
        "standard": None if settings.within is None or stated else within(answer),
        f"by {settings.by}": groups(answer),
        "today": as_things_are(answer),
        "certificate": guarantee(answer),
    }
    return {subject: words for subject, words in found.items() if words}


def spending(answer: Answer) -> str | None:
    if not answer.question.priced:
        return None
    budget = (
        "" if answer.settings.budget is None else f", of a budget of {answer.settings.budget:,.10g}"
    )
    return f"{amount(answer.outlay)} to open{budget}"
