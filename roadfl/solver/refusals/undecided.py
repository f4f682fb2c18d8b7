"""What to tell the user when a search ends with neither a plan nor a proof that there is none."""

from roadfl.base.control import Control
from roadfl.base.errors import UndecidedError
from roadfl.solver.model.instance import Instance


def undecided(instance: Instance, control: Control) -> UndecidedError:
    if control.seconds_left <= 0:
        cause = "The time limit passed first."
        cures = ["allow more time"]
    else:
        cause = "It stopped after its usual effort."
        cures = ["set time_limit (--time-limit) to let it keep trying"]

    capacities = instance.capacities
    if capacities is not None and not capacities.split:
        cures.append("let clients be split between sites")
    if capacities is not None:
        cures.append("add capacity")
    if instance.has_rules:
        cures.append("ease the rules")
    if instance.has_max_travel:
        cures.append("raise max_travel")
    # Under rules more sites can be harder to place, or be forbidden.
    if instance.constraints.most < instance.allowed.sum() and not instance.has_rules:
        cures.append("allow more sites")
    return UndecidedError(
        f"roadfl found no plan, but has not proven that there is none. {cause} "
        f"You could {', or '.join(cures)}."
    )
