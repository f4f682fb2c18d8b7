"""An objective that roadfl does not have, written as a contributor would write it."""

from contextlib import contextmanager
from functools import cache

from roadfl.objectives import OBJECTIVES, register
from roadfl.objectives.families import ShareOfDemand
from roadfl.solver.model.curves import Loss


def pull(travel, within):
    """The share of a client's visits that a site draws: all next door, and half at `within`."""
    return 1 / (1 + (travel / within) ** 2)


@cache
def tabulated(within):
    return Loss.of(lambda travel: pull(travel, within), within)


class Gravity(ShareOfDemand):
    name = "gravity"
    value_name = "Share of visits"
    short_name = "visits drawn"
    best_possible = "the greatest possible pull"
    verb = "draw"
    caption = "of visits drawn"

    def curve(self, settings):
        return tabulated(settings.within)


@contextmanager
def registered(objective):
    register(objective)
    try:
        yield objective
    finally:
        del OBJECTIVES[objective.name]
