"""The near-equal alternatives to an open site."""

import numpy as np
import pandas as pd

from roadfl._arrays import owners, totals
from roadfl.answers import Answer
from roadfl.errors import InputError
from roadfl.solver.control import Control
from roadfl.solver.search import balls_around_targets


def best_swaps(answer: Answer, row: int, most: int) -> pd.DataFrame:
    """Cost every plan that replaces this one site by an unused one, exactly, and rank them."""
    model = answer.model
    if not answer.opened[row]:
        raise InputError(f"Site {model.sites.ids.iloc[row]} is not open. Ask why_not about it.")
    posed = model.pose(None, answer.opened)
    instance, roads = posed.instance, model.routing.roads
    rest = answer.opened[posed.sites] & (posed.sites != row)
    travel = instance.assign(rest)[0]
    stranded = np.isinf(travel)
    candidates = np.flatnonzero(instance.allowed & ~answer.opened[posed.sites])
    control = Control()
    with control.running():
        balls = balls_around_targets(
            roads.from_sites,
            roads.to_sites,
            instance.site_node[candidates],
            instance.client_node,
            np.minimum(travel, instance.horizon),
            control,
        )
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
        *(model.streets.xy[model.sites.node[rows]] - model.streets.xy[model.sites.node[row]]).T
    )
    extra = cost[best] - answer.cost
    return pd.DataFrame(
        {
            "id": model.sites.ids.iloc[rows].to_numpy(),
            "cost": cost[best],
            "extra_cost": extra,
            "extra_share": extra / (answer.cost or np.nan),
            "metres_away": apart,
        }
    )
