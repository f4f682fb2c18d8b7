"""The three methods, from an instance to a plan with its certificate."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import OutOfTimeError
from roadfl.solver.certificate.pairs import Neighbours
from roadfl.solver.instance import Instance
from roadfl.solver.methods import default, exact, paper
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import improve_locally
from roadfl.solver.progress import Progress, Stage
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.ptas.structure import Structure
from roadfl.solver.settings import Settings
from roadfl.solver.sketch import first_plan, sketch


@dataclass(frozen=True)
class Solution:
    opened: Mask
    cost: float
    lower_bound: float
    price_bound: float  # the part of the bound that the prices prove; HiGHS proves any more
    fixed_cost: float  # the opening cost that no plan can avoid
    prices: Floats
    stages: list[Stage]
    structure: Structure | None = field(default=None, repr=False)
    near: Neighbours | None = field(default=None, repr=False)


def solve(
    instance: Instance,
    settings: Settings,
    control: Control,
    warm: WarmStart | None = None,
    tuning: Tuning | None = None,
) -> Solution:
    """Solve an instance in which each client can reach some allowed site."""
    if not instance.clients:
        return _for_nobody(instance)
    progress = Progress(instance, settings.epsilon, control)
    with suppress(TimeUp):
        if settings.method == "paper":
            paper.run(progress)
        elif settings.method == "mip":
            exact.run(progress, warm)
        else:
            default.run(progress, settings, warm, tuning or Tuning())
    if np.isinf(progress.cost):
        with progress.stage("first guess (out of time)"):
            progress.offer(first_plan(instance, sketch(instance)))
    if np.isinf(progress.cost):
        raise OutOfTimeError(
            "The time limit passed before any plan with this count served every client. "
            "Allow more time, or more sites."
        )
    return _solution(progress)


def certify(
    instance: Instance, opened: Mask, settings: Settings, control: Control, warm: WarmStart | None
) -> Solution:
    """Bound how far a given plan is from the best, without changing it."""
    progress = Progress(instance, settings.epsilon, control)
    with suppress(TimeUp):
        begin(progress, warm, 1.0)
        improve_locally(progress)
        with progress.stage("certificate"):
            progress.raise_bound(patience=30)
    progress.opened, progress.cost = opened, instance.cost(opened)
    with progress.stage("given sites"):
        pass
    progress.stages = progress.stages[-1:]
    return _solution(progress)


def _for_nobody(instance: Instance) -> Solution:
    """Open only what must be open, as cheaply as can be."""
    opened, cheapest = (
        np.zeros(instance.sites, bool),
        np.lexsort((instance.opening, ~instance.forced)),
    )
    opened[cheapest[: instance.allowance.least]] = True
    cost = instance.cost(opened)
    stage = Stage(0, "no demand", cost, cost, 0.0, "")
    return Solution(opened, cost, cost, cost, cost, np.empty(0), [stage])


def _solution(progress: Progress) -> Solution:
    bounds = min(progress.bound, progress.cost), min(progress.price_bound, progress.cost)
    return Solution(
        progress.opened,
        progress.cost,
        *bounds,
        progress.instance.fixed_cost(bounds[0]),
        progress.prices,
        progress.stages,
        progress.structure,
        progress.near,
    )
