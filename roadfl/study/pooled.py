"""What reaches each client, under an objective that lets several sites serve one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.objectives import OBJECTIVES
from roadfl.objectives.objective import Proof
from roadfl.options.settings import Settings
from roadfl.solver.model.pooling import Levels
from roadfl.solver.pooled import supply
from roadfl.study.adds import pose_without_limits
from roadfl.study.question import Question


class Pooled(NamedTuple):
    """A figure for each of the user's clients."""

    within_reach: Ints | None  # the vehicles or sites within the standard; None for a market
    share: Floats  # of the client's demand that counts towards the value


def pooled_service(
    question: Question, settings: Settings, opened: Mask, vehicles: Ints | None
) -> Pooled | None:
    if OBJECTIVES[settings.objective].proof is not Proof.MOST_POOLED:
        return None
    # A client of no weight has no say in the plan, but it has its figures.
    everyone = replace(question, weight=np.ones(len(question.weight)))
    posed = pose_without_limits(everyone, settings, opened, vehicles)
    instance = posed.instance
    pooling = supply.pooling_of(instance)
    control = Control()
    with control.running():
        ours = supply.total_supply(instance, pooling.units_at(opened[posed.sites]), control)
        share = supply.share_kept(instance, ours, supply.rival_supply(instance, control))

    # A row with no route has client -1, and so reads the appended 0.
    within_reach = np.rint(np.append(ours, 0.0)[posed.client]).astype(np.int64)
    return Pooled(
        within_reach=within_reach if isinstance(pooling.response, Levels) else None,
        share=np.append(share, 0.0)[posed.client],
    )


def demand_drawn(question: Question, settings: Settings, opened: Mask) -> Floats | None:
    """Give the demand that chooses each site, ours or a competitor's, where people choose."""
    if not OBJECTIVES[settings.objective].has_competitors:
        return None
    posed = pose_without_limits(question, settings, opened)
    is_trading = (opened | question.competitors)[posed.sites]
    drawn = np.zeros(len(opened))
    control = Control()
    with control.running():
        units = is_trading.astype(np.int64)
        drawn[posed.sites] = supply.demand_drawn(posed.instance, units, control)
    return drawn
