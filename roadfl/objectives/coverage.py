"""The most demand within a standard: maximal covering (MCLP)."""

import math

from roadfl.base.units import percent_down
from roadfl.objectives.families import ShareOfDemand
from roadfl.objectives.outcome import Outcome, Tile
from roadfl.options.settings import Settings
from roadfl.solver.model.curves import Loss


class Coverage(ShareOfDemand):
    name = "coverage"
    saves_curve = False
    curve_is_step = True
    takes_client_rules = True
    value_name = "Share within the standard"
    verb = "cover"
    result_states_standard = True

    # Every plan with a standard shows this share, so it needs no row of its own.
    value_is_share_within = True
    compared_as = None
    trial_row = None

    def curve(self, settings: Settings) -> Loss:
        return Loss.step(settings.standard or math.inf)

    def result(self, outcome: Outcome) -> str:
        return f"{outcome.sites_do('bring')} {outcome.covered}."

    def tile(self, outcome: Outcome) -> Tile:
        return Tile(percent_down(outcome.share_within), f"within {outcome.standard}")
