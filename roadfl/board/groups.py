"""How each group fares: under the plan, and under each scenario."""

from functools import partial

import numpy as np

from roadfl.base.units import percent_down, trip
from roadfl.board.blocks import Section, Table
from roadfl.board.side_by_side import Scenarios, has_standard
from roadfl.reports import groups, phrases
from roadfl.study.answer import Answer

_MOST_ROWS = 40


def groups_sections(answer: Answer) -> list[Section]:
    table = groups.plan_groups_in_words(answer)
    if table is None:
        return []
    section = Section(
        heading="Each group",
        paragraphs=[f"{table.title}. The worst served comes first."],
        table=Table(headings=table.headings, rows=table.rows),
    )
    return [section]


def groups_by_scenario(plans: Scenarios) -> list[Section]:
    """Hold every plan to the groups, and to the standard, of the first that has groups."""
    leader = next((plan for plan in plans.values() if plan.settings.by is not None), None)
    if leader is None or leader.settings.by is None:
        return []
    names = groups.group_names(leader, leader.settings.by)
    standards = leader.standards if has_standard(leader) else None
    figures = [groups.group_figures(plan, names, standards) for plan in plans.values()]
    if standards is None:
        column = "mean_travel"
        measure = "the mean trip"
        write = partial(trip, metric=leader.question.routing.metric)
    else:
        column = "share_within"
        measure = f"the share within {phrases.outcome_of(leader).standard}"
        write = partial(percent_down)

    has_demand = sum(table["demand"] for table in figures) > 0
    worst_first = figures[0][column][has_demand].sort_values(
        ascending=standards is not None, kind="stable"
    )
    rows = []
    for name in worst_first.index[:_MOST_ROWS]:
        values = [table.loc[name, column] for table in figures]
        rows.append([str(name), *("none" if np.isnan(value) else write(value) for value in values)])
    heading = f"By {leader.settings.by}: {measure}"
    if len(worst_first) > _MOST_ROWS:
        heading += f" (the {_MOST_ROWS} worst served of {len(worst_first):,})"
    return [Section(heading=heading, table=Table(headings=["", *plans], rows=rows))]
