"""What each open site adds to a plan, and the numbers that the sites get from that."""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.rules import without_rules
from roadfl.solver.worth import closing_losses
from roadfl.study.question import Question, Translation


def pose_without_limits(
    question: Question, settings: Settings, opened: Mask, vehicles: Ints | None = None
) -> Translation:
    """Pose a plan's question so that any part of the plan has a value.

    It keeps the capacities, but lets demand be split. It has no rule, count, budget or max_travel.
    """
    unlimited = replace(
        question, max_travel=None, pinned=np.zeros_like(question.pinned), split=True
    )
    posed = unlimited.pose(replace(without_rules(settings), count=None, budget=None), opened)
    return posed.with_vehicles(vehicles)


def what_sites_add(
    question: Question, settings: Settings, opened: Mask, vehicles: Ints | None = None
) -> Floats:
    """Give how much worse the value is without each open site alone; NaN for a closed one."""
    posed = pose_without_limits(question, settings, opened, vehicles)
    yardstick = OBJECTIVES[settings.objective].formulation.yardstick
    control = Control()
    with control.running():
        losses = closing_losses(yardstick, posed.instance, opened[posed.sites], control)
    adds = np.zeros(len(opened))
    adds[posed.sites] = losses
    return np.where(opened, adds, np.nan)


def site_numbers(*, opened: Mask, existing: Mask, adds: Floats, loads: Floats) -> Ints:
    """Number the new sites by what they add, and then the existing ones by their demand."""
    sites = np.flatnonzero(opened)
    merit = np.where(existing, 0.0, adds)
    order = np.lexsort((-loads[sites], -merit[sites], existing[sites]))
    numbers = np.zeros(len(opened), np.int64)
    numbers[sites[order]] = np.arange(1, len(sites) + 1)
    return numbers
