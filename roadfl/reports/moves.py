"""Where each client's demand goes from one answer to another.

Demand is counted with the later answer's weights. The earlier answer gives only the shares in
which each client was split, so that a change of weights is not taken for a move.
"""

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, totals
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.reports.tables import site_ids
from roadfl.study.answer import Answer

ROUNDING = 1e-9  # of a client's demand


def part_within(answer: Answer, standards: Floats) -> Floats:
    """Give the part of each client's demand, from 0 to 1, whose trip meets its standard."""
    legs = answer.service.legs
    meets_standard = legs.travel <= standards[legs.client] * TRAVEL_TOLERANCE
    return totals(legs.client, _leg_shares(answer) * meets_standard, len(standards))


def moves_table(before: Answer, after: Answer, earlier_rows: Ints) -> pd.DataFrame:
    """Give the demand for each pair of a site before and a site after, the largest first.

    As much of a split client as can stay at a site does. The rest goes from the sites that lose
    some of it to those that gain some, in proportion.
    """
    old = _shares(before)
    old["client"] = np.argsort(earlier_rows)[old["client"]]
    new = _shares(after)

    same_place = old.merge(new, on=["client", "id"], suffixes=("_before", "_after"))
    staying = same_place.assign(share=same_place[["share_before", "share_after"]].min(axis=1))
    leaving = _beyond(old, staying)
    arriving = _beyond(new, staying)
    arriving["share"] /= arriving.groupby("client")["share"].transform("sum")
    moving = leaving.merge(arriving, on="client", suffixes=("_before", "_after"))
    moving["share"] = moving["share_before"] * moving["share_after"]

    columns = ["client", "site_before", "site_after", "share"]
    pairs = pd.concat([staying[columns], moving[columns]])
    pairs["demand"] = pairs["share"] * after.question.weight[pairs["client"]]
    pairs = pairs.groupby(["site_before", "site_after"], as_index=False)[["demand"]].sum()
    pairs = pairs[pairs["demand"] > 0].sort_values("demand", ascending=False, kind="stable")
    table = {
        "site_before": site_ids(before, pairs["site_before"].to_numpy()),
        "site_after": site_ids(after, pairs["site_after"].to_numpy()),
        "demand": pairs["demand"].to_numpy(),
    }
    return pd.DataFrame(table)


def _leg_shares(answer: Answer) -> Floats:
    """Give each leg's part of its client. A client with no demand has one leg, for all of it."""
    legs = answer.service.legs
    weight = answer.question.weight[legs.client]
    return np.asarray(np.divide(legs.demand, weight, out=np.ones(len(weight)), where=weight > 0))


def _shares(answer: Answer) -> pd.DataFrame:
    """List the legs. Two answers match sites by id, and pandas matches the unserved as missing."""
    legs = answer.service.legs
    ids = np.append(answer.question.sites.ids.astype(str).to_numpy(object), [np.nan])
    columns = {
        "client": legs.client,
        "site": legs.site,
        "id": pd.Series(ids[legs.site], dtype=object),
        "share": _leg_shares(answer),
    }
    return pd.DataFrame(columns)


def _beyond(shares: pd.DataFrame, staying: pd.DataFrame) -> pd.DataFrame:
    """Take what stays from each leg, and keep the legs that have something left."""
    stays = staying[["client", "id", "share"]].rename(columns={"share": "stays"})
    legs = shares.merge(stays, on=["client", "id"], how="left")
    legs["share"] -= legs["stays"].fillna(0.0)
    return legs.loc[legs["share"] > ROUNDING, ["client", "site", "share"]].copy()
