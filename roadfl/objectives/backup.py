"""With everyone covered once, the most demand that is covered twice: the LSCP-B."""

import math
from dataclasses import replace

import numpy as np

from roadfl.base.units import counted
from roadfl.objectives.objective import Derived, SiteTraits
from roadfl.objectives.outcome import Outcome
from roadfl.objectives.pooled import PooledShare
from roadfl.options.settings import Settings
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.pooling import Levels, Pooling
from roadfl.solver.solution import Solution

_TO_THE_LAST_SITE = 1e-6  # a gap that leaves no room for one site fewer


class Backup(PooledShare):
    name = "backup"
    takes = ("count",)
    meets_standard = True
    value_name = "Share covered twice"
    does_more = "gives a second site to more"
    caption = "covered twice"

    def check_inputs(self, settings: Settings, *, priced: bool) -> None:
        """The count may be left out."""

    def preliminary(self, settings: Settings) -> Settings | None:
        if settings.count is not None:
            return None
        epsilon = min(settings.epsilon, _TO_THE_LAST_SITE)
        return replace(settings, objective="fewest", epsilon=epsilon)

    def derive(self, settings: Settings, instance: Instance, solution: Solution) -> Derived:
        count = round(solution.value)
        fewest = round(solution.bound)
        if fewest == count:
            return Derived({"count": count})
        note = (
            f"The plan has {counted(count, 'new site')}, the fewest with which roadfl could cover "
            f"everyone. It has proven only that this takes at least {fewest:,}. A time_limit "
            "(--time-limit) asks for more work."
        )
        return Derived({"count": count}, (note,))

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        return replace(
            super().restate(instance, settings), max_travel=settings.standard or math.inf
        )

    def pooling(self, settings: Settings, sites: SiteTraits) -> Pooling:
        twice = Levels(loss=np.array([np.inf, 1.0, 0.0]))
        return Pooling(reach=settings.standard or math.inf, response=twice)

    def result(self, outcome: Outcome) -> str:
        twice = self.write_value(outcome.value, outcome.metric)
        return f"{outcome.sites_do('bring')} {outcome.covered}, with {twice} covered twice."

    def who_meets_standard(self, outcome: Outcome) -> None:
        return None  # the result says it

    def conditions(self, outcome: Outcome) -> list[str]:
        who = "everyone" if outcome.share_within >= 1 - 1e-12 else "everyone who has a route"
        return [f"{who} within {outcome.standard} of a site, and backup from a different one"]

    def assumptions(self, outcome: Outcome) -> list[str]:
        points = [
            f"A place is covered twice if two different sites are within {outcome.standard}. A "
            "second vehicle at the same site does not count, and a third site adds nothing.",
            "The model does not know how often a site is busy, or whether two fail together.",
        ]
        if "count" in outcome.settings.derived:
            points.append("The number of new sites is the fewest found that cover everyone once.")
        return points
