"""``method="ptas"``: rounds of the pruned scheme, until the plan is certified."""

from roadfl.options.settings import Settings
from roadfl.solver.certificate import mip
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish, follow_prices, improve_prices
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.pruned import PrunedRings
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.search.loops import UntilStalled
from roadfl.solver.search.state import SearchState

# Rounds are cheap and HiGHS is not, so it gets its turn only when they have stopped gaining.
_MOST_ROUNDS = 60
_IDLE_ROUNDS = 5
_IDLE_ROUNDS_WITHOUT_HIGHS = 8
_IDLE_ROUNDS_ONCE_CERTIFIED = 2

# How much of the shortfall a round may leave before it counts as idle, or as slow.
_IDLE = 0.98
_SLOW = 0.75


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
    """Run at least one round, and more while they gain and the stopping rule is not met."""
    rings = PrunedRings(state, tuning, settings.seed)
    trips = state.instance.trips
    patience = _IDLE_ROUNDS if settings.polish else _IDLE_ROUNDS_WITHOUT_HIGHS
    turns = UntilStalled(most=most, patience=patience)
    for _ in turns:
        state.log.round += 1
        shortfall_before = state.shortfall
        cost_before = state.cost
        with state.control.beside(trips.plane):  # the prices take only one thread
            improve_prices(state)
        if trips.plane(state.control.check) is None:
            follow_prices(state, settings.polish)
        else:
            run_round(state, tuning.scheme, rings)
            if len(state.instance.site_rows) and not state.certified:
                follow_prices(state, settings.polish, has_rings=True)
        finish(state, settings.polish, patience=15)

        if state.certified:
            turns.record(gained=state.cost < cost_before)
        else:
            turns.record(gained=state.shortfall < _IDLE * shortfall_before)
        if state.shortfall <= 0 or (state.certified and turns.idle >= _IDLE_ROUNDS_ONCE_CERTIFIED):
            return
        if not state.shortfall < _SLOW * shortfall_before:
            rings.widen(one_ring=turns.idle >= _IDLE_ROUNDS)
