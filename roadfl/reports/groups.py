"""How each group of clients fares, alone or beside an earlier answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints
from roadfl.base.units import amount, percent_down, portion, trip, up
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.reports.phrases import demand_unit, unserved_name
from roadfl.reports.tables import groups_of, travel_figures
from roadfl.reports.text_table import TextTable
from roadfl.rules.groups import BLANK
from roadfl.study.answer import Answer
from roadfl.study.scoring import today

_MOST_ROWS = 40  # in words; the table of figures has them all


class _Column(NamedTuple):
    name: str  # in the table of figures
    heading: str
    write: Callable[[float], str]


def group_names(answer: Answer, by: str) -> pd.Series:
    """Name each client's group."""
    groups = groups_of(answer, by)
    return groups.astype(str).where(groups.notna(), BLANK).reset_index(drop=True)


def group_figures(answer: Answer, names: pd.Series, standards: Floats | None) -> pd.DataFrame:
    """Give a row for each group. Its trips are those of the demand that this answer serves."""
    legs = answer.service.legs
    rows = {}
    leg_numbers = pd.Series(np.arange(len(legs.client)))
    for name, numbers in leg_numbers.groupby(names.to_numpy()[legs.client]):
        own: Ints = numbers.to_numpy()
        group = legs.only(own)
        figures = travel_figures(group.travel, group.demand)
        demand = figures["demand"] or np.nan
        row = {"demand": figures["demand"]}
        if standards is not None:
            meets_standard = group.travel <= standards[group.client] * TRAVEL_TOLERANCE
            row["share_within"] = group.demand[meets_standard].sum() / demand
        rows[name] = row | {
            "share_unserved": figures["unserved"] / demand,
            "mean_travel": figures["mean"],
            "longest_travel": figures["longest"],
        }
    return pd.DataFrame(rows.values(), index=pd.Index(rows, name="group"))


def side_by_side(earlier: pd.DataFrame, later: pd.DataFrame, suffix: str) -> pd.DataFrame:
    """Put each earlier figure, under a name with the suffix, before the later one."""
    columns = {}
    for name in later:
        columns[name + suffix] = earlier[name]
        columns[name] = later[name]
    return pd.DataFrame(columns)


def plan_groups(answer: Answer) -> pd.DataFrame | None:
    """Give the groups that a plan reports on, with today's figures if there is a today."""
    if answer.settings.by is None:
        return None
    names = group_names(answer, answer.settings.by)
    standards = None if answer.settings.within is None else answer.standards
    table = group_figures(answer, names, standards)
    now = today(answer)
    if now is None:
        return table
    both = side_by_side(group_figures(now, names, standards), table, "_today")
    return both.drop(columns="demand_today")


def plan_groups_in_words(answer: Answer) -> TextTable | None:
    table = plan_groups(answer)
    if table is None:
        return None
    title = f"By {answer.settings.by}"
    if "mean_travel_today" in table:
        title += ", today → with the plan"
    return in_words(table, answer, title=title, suffix="_today", unserved=unserved_name(answer))


def in_words(
    table: pd.DataFrame, answer: Answer, *, title: str, suffix: str, unserved: str
) -> TextTable:
    """Write the groups that have demand, the worst served first."""
    metric = answer.question.routing.metric
    columns = []
    if "share_within" in table:
        columns.append(_Column("share_within", "Within the standard", percent_down))
        table = table.sort_values("share_within", kind="stable")
    else:
        table = table.sort_values("mean_travel", ascending=False, na_position="first")
    if (table.filter(like="share_unserved") > 0).any(axis=None):
        columns.append(_Column("share_unserved", unserved, portion))
    columns.append(_Column("mean_travel", "Mean trip", lambda mean: trip(mean, metric)))
    columns.append(_Column("longest_travel", "Longest trip", lambda most: trip(most, metric, up)))

    table = table[table["demand"] > 0]
    if len(table) > _MOST_ROWS:
        title += f" (the {_MOST_ROWS} worst served of {len(table):,})"
    rows = []
    for name, figures in table.head(_MOST_ROWS).iterrows():
        cells = [_cell(figures, column, suffix) for column in columns]
        rows.append([str(name), amount(figures["demand"]), *cells])
    unit = demand_unit(answer)
    headings = ["", unit[:1].upper() + unit[1:], *(column.heading for column in columns)]
    return TextTable(title, headings, rows)


def _cell(figures: pd.Series, column: _Column, suffix: str) -> str:
    names = [name for name in (column.name + suffix, column.name) if name in figures]
    written = ["none" if np.isnan(figures[name]) else column.write(figures[name]) for name in names]
    return " → ".join(written)
