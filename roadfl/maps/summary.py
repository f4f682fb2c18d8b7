"""The side panel's words and figures."""

from typing import Any

import numpy as np

from roadfl.base.units import amount, percent_down, standard, trip, up
from roadfl.maps.scenario import Scenario
from roadfl.reports import claims, sentences
from roadfl.reports.tables import figures_of
from roadfl.study.answer import Answer


def default_title(answer: Answer) -> str:
    return "Travel to the given sites" if answer.given else "Where to open sites"


def demand_name(answer: Answer) -> str:
    name = answer.question.weight_name
    return {None: "clients", "floor_area": "m² of floor area"}.get(
        name, str(name).replace("_", " ")
    )


def summarise(scenario: Scenario) -> dict[str, Any]:
    answer = scenario.answer
    question, metric = answer.question, answer.question.routing.metric
    figures = figures_of(answer)
    served = amount(figures["demand"] - figures["unserved"])
    unit = demand_name(answer) if question.weight_name or (question.weight == 1).all() else "weight"
    who = f"{served} clients" if unit == "clients" else f"a demand of {served} ({unit})"
    story = (
        f"Serves {who}. Half travel at most {trip(figures['median'], metric, up)}, and nine in ten "
        f"at most {trip(figures['p90'], metric, up)}, {sentences.journey(answer)}."
    )
    if result := claims.result(answer):
        story = f"{result} {story}"
    elsewhere = ("unserved", "result", "open", "travel", "certificate")
    facts = {
        k[0].upper() + k[1:]: v for k, v in sentences.facts(answer).items() if k not in elsewhere
    }
    if question.max_travel is not None:
        facts["Limit"] = f"no trip over {standard(question.max_travel, metric)}"
    new, total = len(answer.new), int(answer.opened.sum())
    sites = [f"{total:,}", "site open" if total == 1 else "sites open"]
    if 0 < new < total:
        sites = [f"{new:,} {'given' if answer.given else 'new'}", f"+ {total - new:,} existing"]
    tiles = [
        sites,
        [trip(figures["median"], metric), "typical trip"],
        [trip(figures["longest"], metric, up), "longest trip"],
    ]
    if answer.settings.within is not None:
        within = answer.settings.within
        tiles.append(
            [percent_down(answer.share_within(within)), f"within {standard(within, metric)}"]
        )
    lost = sentences.unserved(answer)
    alert = f"The figures leave out {lost}." if lost and figures["unserved"] else None
    if lost and not alert:
        facts["Unserved"] = lost
    guarantee = claims.guarantee(answer)
    if (change := scenario.change) is not None:
        story = f"Before: {sentences.sites(change.before)}. After: {sentences.sites(answer)}."
        facts = {name.capitalize(): text for name, text in change.facts.items()}
        lead = [
            f"{name}: {facts.pop(name)}." for name in ("Cut off", "Newly served") if name in facts
        ]
        alert, guarantee = " ".join(lead) or alert, f"The plan after the change: {guarantee}"
        for tile, key, rounding in ((1, "median_travel", round), (2, "longest_travel", up)):
            was, now = (change.table[when][key] for when in ("before", "after"))
            if np.isfinite(now):
                name = f"{tiles[tile][1]}, was {trip(was, metric, rounding)}"
                tiles[tile] = [trip(now, metric, rounding), name]
    return {
        "alert": alert,
        "tiles": tiles,
        "story": story,
        "facts": list(facts.items()),
        "guarantee": guarantee,
        "certified": answer.certified,
        "chart": _histogram(answer, figures["longest"]),
        "worstFrom": figures["p90"],
        "unit": unit,
        "notes": [*question.notes, *answer.notes],
    }


def _histogram(answer: Answer, longest: float) -> dict[str, Any]:
    """Share the demand among at most ten bins of a round width."""
    power = 10.0 ** np.floor(np.log10(max(longest, 1e-3) / 10))
    step = next(power * k for k in (1, 2, 5, 10) if longest <= 10 * power * k * (1 + 1e-9))
    legs = answer.service.legs
    _, _, demand, travel = legs.only((legs.site >= 0) & (legs.demand > 0))
    shares = np.bincount(np.minimum(travel // step, 9).astype(np.int64), demand) / demand.sum()
    scale, unit = (1000, "m") if longest < 1 else (1, "km")
    if answer.question.routing.metric == "time":
        scale, unit = 1, "minutes"
    edges = [f"{k * step * scale:g}" for k in range(len(shares) + 1)]
    return {"shares": shares.round(4).tolist(), "edges": edges, "unit": unit}
