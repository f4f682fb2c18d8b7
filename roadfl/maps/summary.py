"""The words and figures of the map's side panel."""

from typing import Any

import numpy as np

from roadfl.base.units import amount, percent_down, standard, trip, up
from roadfl.maps.scenario import Scenario
from roadfl.reports import claims, sentences
from roadfl.reports.areas import band_limits
from roadfl.reports.tables import figures_of
from roadfl.study.answer import Answer

_SHOWN_APART = ("unserved", "result", "open", "travel", "standard", "certificate")


def default_title(answer: Answer) -> str:
    return "Travel to the given sites" if answer.given else "Where to open sites"


def band_names(answer: Answer) -> list[str]:
    limits = [standard(limit, answer.question.routing.metric) for limit in band_limits(answer)]
    return [*(f"Up to {limit}" for limit in limits), f"Over {limits[-1]}"]


def summarise(scenario: Scenario) -> dict[str, Any]:
    answer = scenario.answer
    question, metric = answer.question, answer.question.routing.metric
    figures, unit = figures_of(answer), claims.demand_unit(answer)
    story = (
        f"Serves {amount(figures['demand'] - figures['unserved'])} {unit}, "
        f"{sentences.journey(answer)}. Nine in ten travel at most "
        f"{trip(figures['p90'], metric, up)}."
    )
    anyone = not np.isnan(figures["mean"])
    story = " ".join(filter(None, [claims.result(answer), story if anyone else "Serves nobody."]))
    facts = {
        k[0].upper() + k[1:]: v for k, v in sentences.facts(answer).items() if k not in _SHOWN_APART
    }
    if question.max_travel is not None:
        facts["Limit"] = f"no trip over {standard(question.max_travel, metric)}"
    lost = sentences.unserved(answer)
    alert = f"Trips leave out {lost}." if lost and figures["unserved"] else None
    if lost and not alert:
        facts["Unserved"] = lost
    guarantee, compared = claims.guarantee(answer), []
    if (change := scenario.change) is not None:
        compared = [[name.capitalize(), *rest] for name, *rest in change.before_and_after]
        times = {key: facts[key] for key in facts.keys() & {"Times", "Matrix"}}
        facts = {name.capitalize(): text for name, text in change.facts.items()} | times
        lead = [
            f"{name}: {facts.pop(name)}." for name in ("Cut off", "Newly served") if name in facts
        ]
        facts = {
            name: text for name, text in facts.items() if name not in (row[0] for row in compared)
        }
        compared.append(["Open sites", *(f"{a.opened.sum():,}" for a in (change.before, answer))])
        alert, guarantee = " ".join(lead) or alert, f"The plan after the change: {guarantee}"
    return {
        "alert": alert,
        "tiles": [] if compared else _tiles(answer, figures),
        "compared": compared,
        "story": None if compared else story,
        "facts": list(facts.items()),
        "guarantee": guarantee,
        "certified": answer.certified,
        "chart": _histogram(answer, figures["longest"]) if anyone else None,
        "worstFrom": figures["p90"] if anyone else 0.0,
        "unit": unit,
        "limits": band_limits(answer),
        "bands": band_names(answer),
        "within": answer.settings.within,
        "notes": [*question.notes, *answer.notes],
    }


def _tiles(answer: Answer, figures: dict[str, float]) -> list[list[str]]:
    """Put first what the objective measures."""
    settings, metric = answer.settings, answer.question.routing.metric
    new, total = len(answer.new), int(answer.opened.sum())
    tiles = {"sites": [f"{total:,}", "site open" if total == 1 else "sites open"]}
    if 0 < new < total:
        tiles["sites"] = [
            f"{new:,} {'given' if answer.given else 'new'}",
            f"+ {total - new:,} existing",
        ]
    if settings.within is not None:
        share = percent_down(answer.share_within(settings.within))
        tiles["coverage"] = [share, f"within {standard(settings.within, metric)}"]
    tiles["typical"] = [trip(figures["median"], metric), "typical trip"]
    tiles["longest"] = [trip(figures["longest"], metric, up), "longest trip"]
    if settings.objective == "attendance":
        tiles["attendance"] = [percent_down(answer.value), "expected to come"]
    if settings.objective == "cheapest":
        tiles["cheapest"] = [amount(answer.value, up), "to open"]
    first = [tiles.pop(settings.objective)] if settings.objective in tiles else []
    return [*first, *tiles.values()][:4]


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
