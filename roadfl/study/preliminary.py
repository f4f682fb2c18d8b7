"""Options that depend on the answer to another question, such as the fewest covering sites."""

from dataclasses import dataclass, replace

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.control import Control
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.solver.certificate.pairs import unexplored
from roadfl.solver.methods.start import WarmStart
from roadfl.solver.solve import solve
from roadfl.study.posing import Inputs, Translation, build_instance
from roadfl.study.refusals import diagnosed

_SHARE_OF_TIME = 0.4  # of a time limit


@dataclass(frozen=True)
class Settled:
    """The settings with every option filled in, and the preliminary plan if there was one."""

    settings: Settings
    notes: tuple[str, ...] = ()
    opened: Mask | None = None  # over the instance's sites

    def warm_start(self, posed: Translation) -> WarmStart | None:
        """A pooled search has the most to gain, since a first cover can be hard to find."""
        if self.opened is None or posed.instance.pooling is None:
            return None
        return WarmStart(self.opened, np.zeros(posed.instance.clients), unexplored(posed.instance))


def settle(inputs: Inputs, settings: Settings, control: Control) -> Settled:
    """Answer the objective's preliminary question, if it has one."""
    objective = OBJECTIVES[settings.objective]
    first = objective.preliminary(settings)
    if first is None:
        return Settled(settings)
    if settings.time_limit is not None:
        control = control.child(_SHARE_OF_TIME * control.seconds_left)
    if objective.covers_everyone:
        inputs = inputs.without_islanders()
    # A refusal must not speak of a share, which the user's objective may not take.
    refused = settings if objective.meets_standard else first
    posed_as_refused = build_instance(inputs, refused)
    posed = posed_as_refused if refused is first else build_instance(inputs, first)
    with diagnosed(posed_as_refused, refused, control):
        formulation = OBJECTIVES[first.objective].formulation
        solution = solve(formulation, posed.instance, first, control, breaks_ties=False)
    derived = objective.derive(settings, posed.instance, solution)
    settings = replace(settings, **derived.options, derived=tuple(derived.options))
    return Settled(settings, derived.notes, solution.opened)
