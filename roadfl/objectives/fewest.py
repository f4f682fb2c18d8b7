"""The fewest sites that bring a share of the demand within a standard: set covering (LSCP)."""

from dataclasses import replace

import numpy as np

from roadfl.base.units import counted
from roadfl.objectives.families import SetCovering
from roadfl.objectives.outcome import Measure, Outcome, asked_share
from roadfl.options.settings import Settings
from roadfl.solver.formulations.min_outlay import MinCount
from roadfl.solver.model.instance import Instance


class Fewest(SetCovering):
    name = "fewest"
    formulation = MinCount()
    counts_sites = True
    value_name = "New sites"
    short_name = "new sites"
    best_possible = "the fewest possible sites"
    exact_format = ",.0f"

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        one_for_each_new_site = np.where(instance.existing, 0.0, 1.0)
        return replace(super().restate(instance, settings), outlay=one_for_each_new_site)

    def measure(self, outcome: Outcome) -> Measure:
        return super().measure(outcome)._replace(name="the number of new sites")

    def result(self, outcome: Outcome) -> str:
        return f"{outcome.sites_do('bring')} {outcome.covered}."

    def rivals(self, outcome: Outcome) -> str:
        whom = asked_share(outcome.settings)
        if not outcome.new_sites:
            return f"It takes no new {outcome.site} to cover {whom}"
        fewest = counted(round(outcome.bound), f"new {outcome.site}")
        return f"It takes at least {fewest} from {outcome.candidates} to cover {whom}"
