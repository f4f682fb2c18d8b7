"""The cheapest sites that bring a share of the demand within a standard: weighted set covering."""

from roadfl.base.units import amount, down
from roadfl.objectives.families import SetCovering
from roadfl.objectives.outcome import Outcome, Tile, asked_share
from roadfl.solver.formulations.min_outlay import MinOutlay


class Cheapest(SetCovering):
    name = "cheapest"
    formulation = MinOutlay()
    needs_opening_costs = True
    value_name = "Opening costs"
    short_name = "cost to open"
    best_possible = "the least possible outlay"

    def result(self, outcome: Outcome) -> str:
        outlay = amount(outcome.value)
        return f"{outcome.sites_do('bring')} {outcome.covered}, at an opening cost of {outlay}."

    def rivals(self, outcome: Outcome) -> str:
        less = "less" if outcome.exact else f"less than {amount(outcome.bound, down)}"
        return f"{outcome.no_rival} covers {asked_share(outcome.settings)} for {less}"

    def tile(self, outcome: Outcome) -> Tile:
        return Tile(amount(outcome.value), "to open")
