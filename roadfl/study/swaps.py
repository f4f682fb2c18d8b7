"""Plans that differ from an answer by one site, costed exactly."""

import numpy as np
import pandas as pd

from roadfl.base.arrays import Mask, owners, totals
from roadfl.base.control import Control
from roadfl.base.errors import InputError
from roadfl.study.answers import Answer

_PAIRS_AT_ONCE = 20_000_000


def best_swaps(answer: Answer, row: int, most: int) -> pd.DataFrame:
    """Rank the plans that replace this one site by an unused one, and cut nobody off."""
    question = answer.question
    if not answer.opened[row]:
        raise InputError(f"Site {question.sites.ids.iloc[row]} is not open. Ask why_not about it.")
    posed = answer.everyone_reachable()
    instance, opened = posed.instance, answer.opened[posed.sites]
    rest, candidates = opened & (posed.sites != row), np.flatnonzero(instance.allowed & ~opened)
    served, travel = np.isfinite(instance.assign(opened)[0]), instance.assign(rest)[0]
    stranded, radius = np.isinf(travel), np.minimum(travel, instance.horizon)
    travel, demand = np.where(stranded, 0.0, travel), posed.summed(question.weight)

    sums, control = [np.empty((4, 0))], Control()
    with control.running():
        size = max(_PAIRS_AT_ONCE // instance.clients, 1)
        for some in np.split(candidates, range(size, len(candidates), size)):
            balls = instance.trips.balls(some, np.arange(instance.clients), radius, control)
            site, client = owners(balls.start), balls.target
            change, was = (
                instance.weight[client] * (balls.distance - travel[client]),
                served[client],
            )
            parts = (
                change * was,
                change * ~was,
                demand[client] * ~was,
                1.0 * (stranded[client] & was),
            )
            sums.append(np.array([totals(site, part, len(some)) for part in parts]))
    change, new_trips, newly_served, rescued = np.hstack(sums)
    alike = (
        instance.opening[rest].sum()
        + instance.weight @ travel
        + instance.opening[candidates]
        + change
    )
    order = np.lexsort((alike, -newly_served))
    best = order[rescued[order] == (stranded & served).sum()][:most]
    rows, xy = posed.sites[candidates[best]], question.streets.xy[question.sites.node]
    extra = alike[best] - answer.cost
    return pd.DataFrame(
        {
            "id": question.sites.ids.iloc[rows].to_numpy(),
            "cost": alike[best] + new_trips[best],
            "extra_cost": extra,
            "extra_share": extra / (answer.cost or np.nan),
            "metres_away": np.hypot(*(xy[rows] - xy[row]).T),
            "newly_served": newly_served[best],
        }
    )


def swapped_in(answer: Answer, row: int) -> Mask:
    """Open this site in place of the one that is then missed least, if any may close."""
    question, opened = answer.question, answer.opened.copy()
    movable = np.flatnonzero(opened & ~question.forced)
    opened[row] = True
    if answer.opened[row] or not question.allowed[row] or not len(movable):
        return opened
    posed = answer.everyone_reachable()
    instance, sites = posed.instance, np.flatnonzero(opened[posed.sites])
    travel, position = instance.trips.two_nearest(sites)
    served = position[:, 0] >= 0
    travel, weight = travel[served], instance.weight[served]
    site = posed.sites[sites[position[served, 0]]]
    alone = np.isinf(travel[:, 1])
    cut_off = totals(site, posed.summed(question.weight)[served] * alone, len(opened))
    too_far = totals(site, 1.0 * question.over_limit(travel[:, 1]), len(opened))
    further = weight * (np.where(alone, 0.0, travel[:, 1]) - travel[:, 0])
    loss = totals(site, further, len(opened)) - question.opening
    opened[movable[np.lexsort((loss[movable], too_far[movable], cut_off[movable]))[0]]] = False
    return opened
