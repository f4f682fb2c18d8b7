"""What a sweep's plans show together: which sites they open, and the figures that compare them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from roadfl.base.arrays import Mask
from roadfl.base.units import counted, portion, trip
from roadfl.objectives.objective import TradeOff
from roadfl.options import sweep_axes
from roadfl.options.option import Axis
from roadfl.reports.phrases import people
from roadfl.study.answer import Answer

WORST_TENTH = "Mean trip of the worst-served tenth"


def axis_of(over: str, first: Answer) -> Axis:
    """Give the swept option's axis, in the objective's terms."""
    axis = sweep_axes()[over]
    if over == "count" and first.objective.counts_vehicles:
        return replace(
            axis, label="New vehicles", scenario=lambda count, _: counted(count, "new vehicle")
        )
    return axis


def values_compare(answers: Iterable[Answer]) -> bool:
    """Equivalent trips under different kappas are on different scales."""
    return len({answer.settings.kappa for answer in answers}) == 1


def trade_offs(answers: list[Answer]) -> list[TradeOff]:
    """Give the figures by which a page sets the plans side by side."""
    metric = answers[0].question.routing.metric
    if values_compare(answers):
        return [answers[0].objective.trade_off(metric)]
    return [
        TradeOff(name=name, column=column, write=lambda travel: trip(travel, metric))
        for name, column in (("Mean trip", "mean_travel"), (WORST_TENTH, "worst_tenth_travel"))
    ]


def worst_tenth_travel(answer: Answer, clients: Mask) -> float:
    """Give the mean trip of the tenth of these clients' served demand that travels furthest.

    A client at the edge of that tenth counts with the part of its demand that is inside.
    """
    legs = answer.service.legs
    legs = legs.only(clients[legs.client] & (legs.site >= 0) & (legs.demand > 0))
    if not len(legs.demand):
        return np.nan
    longest_first = np.argsort(-legs.travel)
    tenth = legs.demand.sum() / 10
    so_far = np.minimum(np.cumsum(legs.demand[longest_first]), tenth)
    inside = np.diff(so_far, prepend=0.0)
    return float(inside @ legs.travel[longest_first] / tenth)


def open_in_any(answers: list[Answer]) -> pd.DataFrame:
    """Give a row for each site that some plan opens, and a column of yes or no for each plan.

    The index is the site's row. Those that most plans open come first.
    """
    table = pd.DataFrame(np.column_stack([answer.opened for answer in answers]))
    table = table[table.any(axis=1)]
    return table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]


def whose_trips(table: pd.DataFrame, first: Answer) -> str | None:
    """Say whom the trips in a sweep's table leave out, if anyone."""
    left_out = table["share_left_out"]
    if not left_out.any():
        return None
    least = portion(left_out.min())
    most = portion(left_out.max())
    share = most if least == most else f"{least} to {most}"
    return (
        f"The trips leave out {share} of {people(first)}, whom one or more of the plans do not "
        "serve."
    )
