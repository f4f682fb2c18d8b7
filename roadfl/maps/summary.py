"""The words and figures of the map's side panel."""

from typing import Any

import numpy as np

from roadfl.base.notes import SERIOUS_SHARE, ranked
from roadfl.base.units import amount, counted, for_a_board, percent_down, plural, standard, trip, up
from roadfl.maps.bands import band_names, has_own_standards, limits_of_bands
from roadfl.maps.pooled import new_vehicles
from roadfl.maps.scenario import Scenario
from roadfl.objectives.outcome import Tile
from roadfl.reports import claims, phrases, sentences
from roadfl.reports.additions import idle_warning
from roadfl.reports.difference import Difference
from roadfl.reports.nouns import client_noun, plan_site_noun
from roadfl.reports.tables import figures_of
from roadfl.study.answer import Answer

_SHOWN_APART = ("unserved", "result", "adds", "open", "travel", "standard", "certificate")
_KEPT_IN_A_COMPARISON = ("Times", "Matrix")
_ALERTS = ("Standard missed", "Cut off", "Newly served")
_MOST_TILES = 4
_MOST_BINS = 10

_BANNER_SHARE = 0.05  # a warning on less of the demand comes after the result


def default_title(answer: Answer) -> str:
    return "Travel to the given sites" if answer.given else "Where to open sites"


def summarise(scenario: Scenario) -> dict[str, Any]:
    """Give what panel.js shows of one plan, or of the change that led to it."""
    summary = _plan_summary(scenario.answer)
    if scenario.change is not None:
        summary |= _change_summary(scenario.change, summary)
    return summary


def _plan_summary(answer: Answer) -> dict[str, Any]:
    question = answer.question
    figures = figures_of(answer)
    serves_anyone = not np.isnan(figures["mean"])
    facts = {
        subject[0].upper() + subject[1:]: words
        for subject, words in sentences.facts(answer).items()
        if subject not in _SHOWN_APART
    }
    if question.max_travel is not None:
        facts["Limit"] = f"no trip over {standard(question.max_travel, question.routing.metric)}"
    alert = None
    unserved = sentences.unserved(answer)
    unserved_share = figures["unserved"] / question.weight.sum()
    if unserved and unserved_share >= SERIOUS_SHARE:
        alert = f"Trips leave out {unserved}."
    elif unserved:
        facts[phrases.unserved_name(answer)] = unserved
    service = _service(answer, figures) if serves_anyone else "The plan serves nobody."
    serious, routine = ranked(answer.all_notes)
    with_detail = [note for note in serious if note != note.brief or note.headline]
    is_slight = bool(serious) and (serious[0].share or 1.0) < _BANNER_SHARE
    return {
        "alert": alert,
        "alertRank": sum(bool((note.share or 0.0) > unserved_share) for note in serious),
        "warnings": [for_a_board(note) for note in serious],
        "slight": is_slight,
        "notes": [*with_detail, *routine],
        "tiles": _tiles(answer, figures),
        "compared": [],
        "idle": idle_warning(answer),
        "story": " ".join(filter(None, [claims.result(answer), service])),
        "facts": list(facts.items()),
        "guarantee": claims.guarantee(answer),
        "certified": answer.certified,
        "chart": _histogram(answer, figures["longest"]) if serves_anyone else None,
        "worstFrom": figures["p90"] if serves_anyone else 0.0,
        "unit": phrases.demand_unit(answer),
        "loadName": phrases.load_name(answer),
        "unservedName": phrases.unserved_name(answer),
        "clients": plural(client_noun(question)).capitalize(),
        "limits": limits_of_bands(answer),
        "bands": band_names(answer),
        "hasStandard": answer.settings.within is not None,
        "ownStandards": has_own_standards(answer),
    }


def _change_summary(change: Difference, plan_summary: dict[str, Any]) -> dict[str, Any]:
    """Give the parts of a plan's summary that a comparison replaces."""
    facts = {subject.capitalize(): words for subject, words in change.facts.items()}
    for subject, words in plan_summary["facts"]:
        if subject in _KEPT_IN_A_COMPARISON:
            facts[subject] = words
    alerts = []
    for subject in _ALERTS:
        if subject in facts:
            alerts.append(f"{subject}: {facts.pop(subject)}.")
    leading = ["standard met", *(crossing.name for crossing in change.crossings), "whose trips"]
    subjects = [subject.capitalize() for subject in leading]
    lead = [(subject, facts.pop(subject)) for subject in subjects if subject in facts]
    compared = []
    for figure in change.before_and_after:
        name = figure.name.capitalize()
        compared.append([name, figure.before, figure.after])
        del facts[name]
    open_before = change.before.opened.sum()
    open_after = change.after.opened.sum()
    compared.append(["Open sites", f"{open_before:,}", f"{open_after:,}"])
    return {
        "alert": " ".join(alerts) or plan_summary["alert"],
        "alertRank": 0 if "standard missed" in change.verdicts else plan_summary["alertRank"],
        "tiles": [],
        "compared": compared,
        "lead": lead,
        "tables": list(filter(None, [change.groups_in_words])),
        "story": None,
        "facts": list(facts.items()),
        "guarantee": f"The plan after the change: {plan_summary['guarantee']}",
    }


def _service(answer: Answer, figures: dict[str, float]) -> str:
    served = amount(figures["demand"] - figures["unserved"])
    p90 = trip(figures["p90"], answer.question.routing.metric, up)
    if answer.pooled is not None:
        return f"Nine in ten of those with a route are within {p90} of our nearest site."
    if answer.settings.within is not None:
        return f"Trips are {sentences.journey(answer)}. Nine in ten travel at most {p90}."
    return (
        f"The plan serves {served} {phrases.demand_unit(answer)}, {sentences.journey(answer)}. "
        f"Nine in ten travel at most {p90}."
    )


def _tiles(answer: Answer, figures: dict[str, float]) -> list[Tile]:
    """Put first what the objective measures."""
    outcome = phrases.outcome_of(answer)
    tiles = [_sites_tile(answer)]
    if answer.settings.within is not None:
        tiles.append(Tile(percent_down(outcome.share_within), f"within {outcome.standard}"))
    which = "" if answer.pooled is None else ", by our nearest site"
    tiles.append(Tile(trip(figures["median"], outcome.metric), f"typical trip{which}"))
    tiles.append(Tile(trip(figures["longest"], outcome.metric, up), f"longest trip{which}"))
    lead = answer.objective.tile(outcome)
    if lead is not None:
        if all(tile.caption != lead.caption for tile in tiles):
            tiles.append(lead)
        tiles.sort(key=lambda tile: tile.caption != lead.caption)
    return tiles[:_MOST_TILES]


def _sites_tile(answer: Answer) -> Tile:
    new = len(answer.new)
    total = int(answer.opened.sum())
    if answer.vehicles is not None:
        return _vehicles_tile(answer, vehicles=int(answer.vehicles.sum()), sites=total)
    if 0 < new < total:
        kind = "given" if answer.given else "new"
        caption = f"+ {total - new:,} existing"
        if len(answer.closed):
            caption += f", {len(answer.closed):,} to close"
        return Tile(f"{new:,} {kind}", caption)
    site = plan_site_noun(answer)
    return Tile(f"{total:,}", f"{site if total == 1 else plural(site)} open")


def _vehicles_tile(answer: Answer, *, vehicles: int, sites: int) -> Tile:
    caption = f"at {counted(sites, plan_site_noun(answer))}"
    new = int(new_vehicles(answer).sum())
    if 0 < new < vehicles:
        caption += f", with {counted(new, 'new vehicle')}"
    return Tile(counted(vehicles, "vehicle"), caption)


def _histogram(answer: Answer, longest: float) -> dict[str, Any]:
    """Share the demand among at most ten bins of a round width."""
    power = 10.0 ** np.floor(np.log10(max(longest, 1e-3) / _MOST_BINS))
    width = next(
        power * digit
        for digit in (1, 2, 5, 10)
        if longest <= _MOST_BINS * power * digit * (1 + 1e-9)
    )
    legs = answer.service.legs
    legs = legs.only((legs.site >= 0) & (legs.demand > 0))
    bin_of_leg = np.minimum(legs.travel // width, _MOST_BINS - 1).astype(np.int64)
    shares = np.bincount(bin_of_leg, legs.demand) / legs.demand.sum()
    unit = phrases.trip_unit(answer)
    if unit == "km" and longest < 1:
        unit = "m"
    scale = 1000 if unit == "m" else 1
    edges = [f"{edge * width * scale:g}" for edge in range(len(shares) + 1)]
    return {"shares": shares.round(4).tolist(), "edges": edges, "unit": unit}
