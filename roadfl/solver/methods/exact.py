"""``method="mip"``: HiGHS on what a good plan and good prices leave open."""

from roadfl.solver.certificate import mip
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish
from roadfl.solver.search.state import SearchState

_START_GAP = 1e-4  # what the search aims for before HiGHS takes over
EXACT = 5e-10  # a gap this small is rounding


def run(state: SearchState, warm: WarmStart | None) -> None:
    # A good plan and good prices come first, since they remove most of the model.
    state.epsilon = _START_GAP
    begin(state, warm, opening_scale=1.0)
    state.log.round = 1
    finish(state, polishing=True, patience=100)
    state.epsilon = EXACT
    mip.close_gap(state, thorough=True)
