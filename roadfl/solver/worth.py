"""What each open site of a plan is worth: how much worse the value is without it alone."""

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control
from roadfl.solver.capacity.assignment import SplitAssignment
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.model.instance import Instance

_ROUNDING = 1e-11  # of a value


def closing_losses(
    formulation: Formulation, instance: Instance, opened: Mask, control: Control
) -> Floats:
    """Give each open site's loss, on an instance with no rules and no max_travel.

    With capacities, demand may be split both with the site and without it.
    """
    if instance.capacities is None:
        return losses_by_nearest(formulation, instance, opened)
    assignment = SplitAssignment(instance, opened, control, break_ties=False)
    value = formulation.value_with(instance, opened, assignment.flows())
    losses = np.zeros(instance.sites)
    for site, flows in zip(np.flatnonzero(opened), assignment.without_each(control), strict=True):
        others = opened.copy()
        others[site] = False
        losses[site] = formulation.sign * (formulation.value_with(instance, others, flows) - value)
    return np.where(np.abs(losses) <= _ROUNDING * abs(value), 0.0, losses)


def losses_by_nearest(formulation: Formulation, instance: Instance, opened: Mask) -> Floats:
    """Give the same when each client goes to its nearest site. That takes one search."""
    sites = np.flatnonzero(opened)
    travel, position = instance.trips.two_nearest(sites)
    nearest = np.append(sites, -1)[position[:, 0]]
    return formulation.closing_losses(instance, opened, travel, nearest)
