"""``method="ptas"``: rounds of the pruned scheme, until the plan is certified."""

from roadfl.solver.certificate import mip
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish, follow_prices, improve_prices
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.pruned import PrunedRings
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.settings import Settings

# Rounds are cheap and HiGHS is not, so it gets its turn only when they have stopped gaining.
_IDLE_ROUNDS, _IDLE_ONCE_CERTIFIED, _MOST_ROUNDS = 5, 2, 60
# The share of the excess gap that a round leaves: above the first it was idle, and above the
# second the next round tries harder.
_IDLE, _SLOW = 0.98, 0.75


def run(progress: Progress, settings: Settings, warm: WarmStart | None, tuning: Tuning) -> None:
    begin(progress, warm, tuning.scheme.opening_scale)
    if warm is not None:
        finish(progress, settings.polish, patience=20)
        if progress.shortfall <= 0:
            return
    rounds(progress, settings, tuning)
    if settings.polish:
        mip.close_gap(progress, settings.thorough)


def rounds(
    progress: Progress, settings: Settings, tuning: Tuning, most: int = _MOST_ROUNDS
) -> None:
    """Run at least one round, and more while they gain and the aim is not met."""
    solver, idle, last = PrunedRings(progress, tuning, settings.seed), 0, progress.round + most
    while progress.round < last and idle < _IDLE_ROUNDS + 3 * (not settings.polish):
        progress.round += 1
        before, cost = progress.shortfall, progress.cost
        with progress.control.beside(progress.instance.trips.plane):  # prices take one thread
            improve_prices(progress)
        if progress.instance.trips.plane(progress.control.check) is None:
            follow_prices(progress, settings.polish)
        else:
            run_round(progress, tuning.scheme, solver)
        finish(progress, settings.polish, patience=15)
        gained = progress.cost < cost if progress.certified else progress.shortfall < _IDLE * before
        idle = 0 if gained else idle + 1
        if progress.shortfall <= 0 or (progress.certified and idle >= _IDLE_ONCE_CERTIFIED):
            return
        if not progress.shortfall < _SLOW * before:
            solver.widen(one_ring=idle >= _IDLE_ROUNDS)
