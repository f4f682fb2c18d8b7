"""The near-equal alternatives to an open site."""

import numpy as np
import pandas as pd

from roadfl.base.arrays import owners, totals
from roadfl.base.control import Control
from roadfl.base.errors import InputError
from roadfl.study.answers import Answer


def best_swaps(answer: Answer, row: int, most: int) -> pd.DataFrame:
    """Cost every plan that replaces this one site by an unused one, exactly, and rank them."""
    question = answer.question
    if not answer.opened[row]:
        raise InputError(f"Site {question.sites.ids.iloc[row]} is not open. Ask why_not about it.")
    posed = question.pose(None, answer.opened)
    instance = posed.instance
    rest = answer.opened[posed.sites] & (posed.sites != row)
    travel = instance.assign(rest)[0]
    stranded = np.isinf(travel)
    candidates = np.flatnonzero(instance.allowed & ~answer.opened[posed.sites])
    control = Control()
    with control.running():
        radius = np.minimum(travel, instance.horizon)
        balls = instance.trips.balls(candidates, np.arange(instance.clients), radius, control)
    site, client, travel = owners(balls.start), balls.target, np.where(stranded, 0.0, travel)
    change = totals(
        site, instance.weight[client] * (balls.distance - travel[client]), len(candidates)
    )
    cost = (
        instance.opening[rest].sum()
        + instance.weight @ travel
        + instance.opening[candidates]
        + change
    )
    serves_all = totals(site, stranded[client] * 1.0, len(candidates)) == stranded.sum()
    best = np.flatnonzero(serves_all)[np.argsort(cost[serves_all], kind="stable")][:most]
    rows = posed.sites[candidates[best]]
    apart = np.hypot(
        *(
            question.streets.xy[question.sites.node[rows]]
            - question.streets.xy[question.sites.node[row]]
        ).T
    )
    extra = cost[best] - answer.cost
    return pd.DataFrame(
        {
            "id": question.sites.ids.iloc[rows].to_numpy(),
            "cost": cost[best],
            "extra_cost": extra,
            "extra_share": extra / (answer.cost or np.nan),
            "metres_away": apart,
        }
    )
