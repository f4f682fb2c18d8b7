"""``method="ptas"``: rounds of the pruned scheme, until the plan is certified."""

from roadfl.options.settings import Settings
from roadfl.solver.certificate import mip
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish, follow_prices, improve_prices
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.pruned import PrunedRings
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.search.state import SearchState

# Rounds are cheap and HiGHS is not, so it gets its turn only when they have stopped gaining.
_IDLE_ROUNDS, _IDLE_ONCE_CERTIFIED, _MOST_ROUNDS = 5, 2, 60
# The share of the excess gap that a round leaves: above the first it was idle, and above the
# second the next round tries harder.
_IDLE, _SLOW = 0.98, 0.75


def run(state: SearchState, settings: Settings, warm: WarmStart | None, tuning: Tuning) -> None:
    begin(state, warm, tuning.scheme.opening_scale)
    if warm is not None:
        finish(state, settings.polish, patience=20)
        if state.shortfall <= 0:
            return
    rounds(state, settings, tuning)
    if settings.polish:
        mip.close_gap(state, settings.asks_for_more or state.instance.is_easy_for_highs)


def rounds(
    state: SearchState, settings: Settings, tuning: Tuning, most: int = _MOST_ROUNDS
) -> None:
    """Run at least one round, and more while they gain and the aim is not met."""
    solver, idle, last = PrunedRings(state, tuning, settings.seed), 0, state.round + most
    while state.round < last and idle < _IDLE_ROUNDS + 3 * (not settings.polish):
        state.round += 1
        before, cost = state.shortfall, state.cost
        with state.control.beside(state.instance.trips.plane):  # prices take one thread
            improve_prices(state)
        if state.instance.trips.plane(state.control.check) is None:
            follow_prices(state, settings.polish)
        else:
            run_round(state, tuning.scheme, solver)
        finish(state, settings.polish, patience=15)
        gained = state.cost < cost if state.certified else state.shortfall < _IDLE * before
        idle = 0 if gained else idle + 1
        if state.shortfall <= 0 or (state.certified and idle >= _IDLE_ONCE_CERTIFIED):
            return
        if not state.shortfall < _SLOW * before:
            solver.widen(one_ring=idle >= _IDLE_ROUNDS)
