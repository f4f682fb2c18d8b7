"""``method="mip"``: HiGHS on what a good plan and good prices leave open."""

from roadfl.solver.certificate import mip
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import finish
from roadfl.solver.progress import Progress

_START_GAP, EXACT = 1e-4, 5e-10


def run(progress: Progress, warm: WarmStart | None) -> None:
    # A good plan and good prices come first, since they remove most of the model.
    progress.epsilon = _START_GAP
    begin(progress, warm, 1.0)
    progress.round = 1
    finish(progress, True, patience=100)
    progress.epsilon = EXACT
    mip.close_gap(progress, thorough=True)
