"""The table of a plan's sites, with what each adds."""

import math
from collections.abc import Iterable

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.base.units import amount, trip
from roadfl.board.blocks import Section, Table
from roadfl.board.side_by_side import has_standard
from roadfl.board.worth import Scale, adds_scale, brackets_remark
from roadfl.reports import phrases, tables
from roadfl.study.answer import Answer


def by_number(answer: Answer, sites: Iterable[int]) -> Ints:
    """Put open sites in the order of their numbers on the map."""
    return np.array(sorted(sites, key=lambda site: answer.numbers[site]), np.int64)


def sites_section(answer: Answer, names: list[str]) -> Section:
    question = answer.question
    scale = adds_scale(answer)
    opened = by_number(answer, np.flatnonzero(answer.opened))
    figures = tables.sites_table(answer).iloc[opened]
    metric = question.routing.metric
    columns = {
        "No.": [str(number) for number in answer.numbers[opened]],
        "Site": [names[site] for site in opened],
        "Status": [_status(answer, site) for site in opened],
        "Adds": [_adds(answer.adds[site], scale) for site in opened],
    }
    unit = phrases.demand_unit(answer)
    if answer.vehicles is not None:
        columns["Vehicles"] = [_vehicles(answer, site) for site in opened]
    if answer.drawn is not None:
        columns[f"Draws ({unit})"] = [amount(drawn) for drawn in answer.drawn[opened]]
    else:
        serves = phrases.load_name(answer) if answer.vehicles is None else "Nearest to"
        columns[f"{serves} ({unit})"] = [amount(load) for load in figures["demand"]]
    if question.capacitated:
        columns["Capacity"] = [_capacity(answer, site) for site in opened]
    if answer.drawn is None:  # in a market, those nearest to a site are not those who come
        columns["Mean trip"] = [trip(mean, metric) for mean in figures["mean_travel"]]
    if question.priced:
        columns["Opening cost"] = [amount(cost) for cost in question.opening[opened]]

    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    for site in answer.closed:
        cells = {"Site": names[site], "Status": "closes"}
        rows.append([cells.get(heading, "") for heading in columns])
    return Section(
        heading="Every site, and what it adds",
        paragraphs=[
            f"What a site adds is how much worse {scale.name} would be without that site alone. "
            "Sites that can stand in for each other each add little, so the figures do not add up."
        ],
        table=Table(headings=list(columns), rows=rows, text_columns=3),
        remarks=_remarks(answer, scale),
    )


def _status(answer: Answer, site: int) -> str:
    if answer.question.existing[site]:
        return "existing"
    if answer.question.pinned[site]:
        return "required"
    if answer.sole_cover[site] and not answer.given:
        return "new, needed"
    return "given" if answer.given else "new"


def _vehicles(answer: Answer, site: int) -> str:
    assert answer.vehicles is not None
    question = answer.question
    if question.existing[site] and answer.vehicles[site] != question.vehicles[site]:
        return f"{answer.vehicles[site]:,} (today {question.vehicles[site]:,})"
    return f"{answer.vehicles[site]:,}"


def _adds(adds: float, scale: Scale) -> str:
    if math.isinf(adds):
        return "needed"
    return f"minus {scale.write(adds)}" if adds < 0 else scale.write(adds)


def _capacity(answer: Answer, site: int) -> str:
    capacity = answer.question.capacity[site]
    if math.isinf(capacity):
        return "no limit"
    return f"{amount(capacity)}, full" if answer.full[site] else amount(capacity)


def _remarks(answer: Answer, scale: Scale) -> list[str]:
    adds = answer.adds[answer.opened]
    sentences = [brackets_remark(scale)]
    if has_standard(answer) and answer.vehicles is None:
        load = phrases.load_name(answer)
        sentences.append(f'"{load}" also counts those whose trip is longer than the standard.')
    if np.isinf(adds).any():
        sentences.append('Without a site that is "needed", some could not be served at all.')
    if answer.sole_cover.any():
        sentences.append(
            "A site that is the only one within the standard of some place is needed to cover "
            "everyone, however little backup it adds."
        )
    if answer.vehicles is not None:
        sentences.append("What a site adds is that of all its vehicles.")
    if answer.drawn is not None:
        sentences.append(
            "A site can draw more than it adds, since some of its demand would otherwise choose "
            "another of ours."
        )
    if (adds < 0).any():
        sentences.append('A site with "minus" costs more to open than it saves.')
    if has_limits(answer):
        sentences.append("A site that adds nothing may still be needed for a rule or a limit.")
    if answer.question.capacitated and not answer.question.split:
        sentences.append("These figures let those in one place be split between sites.")
    words = " ".join(filter(None, sentences))
    return [words] if words else []


def has_limits(answer: Answer) -> bool:
    """Tell whether something that `adds` leaves aside could call for a site."""
    question = answer.question
    has_rule = any(not rule.is_permission for rule in answer.rules)
    keeps_clients_whole = question.capacitated and not question.split
    return has_rule or keeps_clients_whole or question.max_travel is not None
