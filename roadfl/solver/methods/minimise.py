"""The least cost of an instance, by whichever method was asked for."""

from contextlib import suppress

import numpy as np

from roadfl.base.control import Control, TimeUp
from roadfl.solver.aims import LEAST_COST, Aim
from roadfl.solver.instance import Instance
from roadfl.solver.methods import capacitated, default, exact, paper, reduced
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.settings import Settings
from roadfl.solver.sketch import first_plan
from roadfl.solver.solution import Solution
from roadfl.solver.undecided import undecided


def minimise(
    instance: Instance,
    settings: Settings,
    control: Control,
    warm: WarmStart | None = None,
    aim: Aim = LEAST_COST,
) -> Progress:
    """Solve an instance in which each client can reach some allowed site."""
    progress = Progress(instance, settings.epsilon, control, aim)
    with suppress(TimeUp):
        if settings.method == "paper":
            paper.run(progress)
        elif instance.capacities is not None:
            progress.epsilon = settings.slack or exact.EXACT
            capacitated.run(progress, settings, warm)
        elif settings.method == "mip":
            exact.run(progress, warm)
        elif size := reduced.size_of(progress):
            reduced.run(progress, size, settings, warm)
        else:
            default.run(progress, settings, warm, Tuning())
    if np.isinf(progress.cost) and progress.certified:  # the prices show that no plan will do
        return progress
    if np.isinf(progress.cost):
        progress.control = control.child(
            None
        )  # costing even a guess takes a search, if sites can be full
        with progress.stage("first guess (out of time)"):
            progress.offer(first_plan(instance, progress.guess))
    if np.isinf(progress.cost):
        raise undecided(instance, control)
    return progress


def bound_only(
    instance: Instance, settings: Settings, control: Control, warm: WarmStart | None, aim: Aim
) -> Progress:
    """Find a bound, and a plan only as a target for it."""
    progress = Progress(instance, settings.epsilon, control, aim)
    with suppress(TimeUp):
        if instance.capacities is not None:
            capacitated.run(progress, settings, warm, rings=False)
        elif size := reduced.size_of(progress):
            reduced.run(progress, size, settings, warm, rings=False)
        else:
            begin(progress, warm, 1.0)
            finish(progress, polishing=True, patience=30)
    return progress


def solution(progress: Progress) -> Solution:
    by_prices = progress.aim.value(progress.instance, min(progress.price_bound, progress.cost))
    return Solution(
        progress.opened,
        *progress.stated(progress.cost),
        by_prices,
        progress.prices,
        progress.stages,
        structure=progress.structure,
        near=progress.near,
        flows=progress.flows,
    )
