"""A plan in plain words, for the terminal, the notebook and the map alike."""

import numpy as np

from roadfl.base.errors import listing
from roadfl.base.units import amount, counted, percent_down, portion, trip, up
from roadfl.objectives import OBJECTIVES
from roadfl.reports import tables
from roadfl.reports.claims import cost_unit, guarantee, result, who, within
from roadfl.reports.tables import figures_of
from roadfl.study.answer import Answer
from roadfl.study.asking import today
from roadfl.study.question import Question
from roadfl.study.routing import Matrix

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
    total, opening = amount(answer.cost), answer.opening_cost
    if not answer.question.priced:
        return f"{total} ({cost_unit(answer)})"
    parts = f"opening {amount(opening)}, travel {amount(answer.cost - opening)}"
    return f"{total} ({parts}), {cost_unit(answer)}"


def journey(answer: Answer) -> str:
    network = answer.question.network
    site = "an open site with room" if answer.flows else "the nearest open site"
    way = "to" if answer.question.routing.direction == "to_site" else "from"
    if network is None or not answer.question.on_roads:
        return f"by the given matrix, {way} {site}"
    return f"{_BY[network.mode]}, {way} {site}"


def times(answer: Answer) -> str | None:
    """Say what the minutes rest on."""
    question, network = answer.question, answer.question.network
    if network is None or not question.on_roads or question.routing.metric != "time":
        return None
    return network._origin.times


def roads(answer: Answer) -> str | None:
    """Name the place that was downloaded, or say how the planner's own roads were read."""
    network = answer.question.network
    if network is None or not answer.question.on_roads or not network._origin.basis:
        return None
    return f"{network._origin.name}: {network._origin.basis}"


def matrix(question: Question) -> str | None:
    """Say how the planner's own matrix was read."""
    return question.routing.reading if isinstance(question.routing, Matrix) else None


def unserved(answer: Answer) -> str | None:
    lost, weight = np.isnan(answer.service.nearest), answer.question.weight
    way = "to" if answer.question.routing.direction == "to_site" else "from"
    on_roads = answer.question.on_roads
    lacking = "route to a site" if on_roads else f"travel {way} an open site in the matrix"
    words = [f"{who(answer, lost)} with no {lacking}"] if lost.any() else []
    if (crowded_out := answer.service.unserved_demand - weight[lost].sum()) > 1e-9 * weight.sum():
        words.append(f"{portion(crowded_out / weight.sum())} of the demand, which finds no room")
    return " and ".join(words) or None


def crowding(answer: Answer) -> str | None:
    """Say which sites are full, and what that costs whom."""
    if answer.savings is None:
        return None
    question, legs, full = answer.question, answer.service.legs, np.flatnonzero(answer.full)
    words = f"{len(full):,} of {counted(int(answer.opened.sum()), 'site')} full."
    further = np.nan_to_num(legs.travel - answer.service.nearest[legs.client])
    moved, metric = (further > 1e-9) & (legs.demand > 0), question.routing.metric
    if moved.any():
        demand, further = legs.demand[moved], further[moved]
        words += (
            f" {portion(demand.sum() / question.weight.sum())} of the demand, in "
            f"{counted(len(np.unique(legs.client[moved])), 'client')}, does not go to its "
            f"nearest site, and travels {trip(demand @ further / demand.sum(), metric)} further on "
            f"average, at most {trip(further.max(), metric, up)}."
        )
    if answer.savings.any():
        best = int(np.argmax(answer.savings))
        gain = "save" if OBJECTIVES[answer.settings.objective].in_money else "cover"
        name = tables.site_labels(question.sites.table.iloc[[best]])[0]
        most = amount(answer.savings[best])
        words += f" One more unit of capacity would {gain} most at {name}: {most}."
    return words


def travel(answer: Answer) -> str:
    metric = answer.question.routing.metric
    figures = figures_of(answer)
    if np.isnan(figures["mean"]):
        return "none, since nobody is served"
    trips = [f"{key} {trip(figures[key], metric)}" for key in ("median", "mean")]
    trips.append(f"9 in 10 within {trip(figures['p90'], metric, up)}")
    trips.append(f"longest {trip(figures['longest'], metric, up)}")
    return ", ".join(trips) + (", for those served" if figures["unserved"] else "")


def groups(answer: Answer) -> str | None:
    """Say how each group fares, the worst served first."""
    settings = answer.settings
    if settings.by is None:
        return None
    table = tables.by_group(answer).query("demand > 0")
    if settings.within is None:
        trips = table["mean"].dropna().sort_values(ascending=False).items()
        metric = answer.question.routing.metric
        return "mean trip " + listing((f"{k} {trip(v, metric)}" for k, v in trips), _GROUPS)
    shares = table.iloc[:, -1].sort_values().items()
    return "within the standard: " + listing((f"{k} {percent_down(v)}" for k, v in shares), _GROUPS)


def as_things_are(answer: Answer) -> str | None:
    """Say what the existing sites achieve without the new ones."""
    if (now := today(answer)) is None:
        some = len(answer.new) and answer.question.existing[answer.opened].any()
        return "the existing sites alone have too little room" if some and answer.flows else None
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
        "capacity": crowding(answer),
        "standard": None if settings.within is None or stated else within(answer),
        "times": times(answer),
        f"by {settings.by}": groups(answer),
        "today": as_things_are(answer),
        "certificate": guarantee(answer),
        "roads": roads(answer),
        "matrix": matrix(answer.question),
    }
    return {subject: words for subject, words in found.items() if words}


def spending(answer: Answer) -> str | None:
    if not answer.question.priced:
        return None
    budget = (
        "" if answer.settings.budget is None else f", of a budget of {answer.settings.budget:,.10g}"
    )
    return f"{amount(answer.outlay)} to open{budget}"
