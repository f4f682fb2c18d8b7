"""What each part of the default method earns: python benchmarks/ablation.py"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

import instances
from harness import print_machine, print_table

from roadfl.api.graphs import graph_instance
from roadfl.base.control import Control
from roadfl.solver.methods.start import begin
from roadfl.solver.methods.steps import improve_locally, improve_prices
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.pruned import PrunedRings
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.settings import Settings

USUAL = Tuning()
Step = Callable[[Progress], None]


def dp(rounds: int = 2, polish: bool = False, **changes: object) -> Step:
    """Prices and rounds of rings. Two rounds, so that no separator layer stays held."""
    tuning = replace(USUAL, **changes)

    def run(progress: Progress) -> None:
        solver = PrunedRings(progress, tuning, seed=0)
        for progress.round in range(1, rounds + 1):
            improve_prices(progress)
            run_round(progress, tuning.scheme, solver)
        if polish:
            improve_locally(progress)

    return run


VARIANTS: dict[str, Step] = {
    "robust solution alone": lambda progress: None,
    "local search alone": improve_locally,
    **{f"DP, beam {beam}": dp(beam=beam) for beam in (1, 4, 16, 64, 256)},
    "beam 16, one round": dp(1),
    "beam 16, one round, no rings": dp(1, rings=False),
    "beam 16, no rings": dp(rings=False),
    "beam 4, no merging by portals": dp(beam=4, merge_states=False),
    "beam 16, no merging by portals": dp(merge_states=False),
    "beam 16, no concentration": dp(scheme=replace(USUAL.scheme, closeness=1e-12)),
    "beam 16, no magnitude layers": dp(scheme=replace(USUAL.scheme, magnitude_ratio=1e30)),
    "beam 16, prices not fitted to rings": dp(ring_passes=0),
    "one round, then local search (default)": dp(1, polish=True),
}


def cell(graph: object, name: str, step: Step) -> str:
    seconds, given = [], instances.load(name)
    for _ in range(3):
        began, control = time.perf_counter(), Control()
        with control.running():
            progress = Progress(graph_instance(graph, *given, "length", Settings()), 0.01, control)
            begin(progress, None, USUAL.scheme.opening_scale)
            step(progress)
        seconds.append(time.perf_counter() - began)
    return f"{progress.cost / instances.best_cost(name) - 1:.2%}, {1000 * median(seconds):.0f}"


if __name__ == "__main__":
    if not instances.DATA.is_dir():
        sys.exit(f"Skipped: {instances.MISSING}")
    print_machine()
    roads = instances.graph()
    rows = (
        (label, *(cell(roads, name, step) for name in instances.NAMES))
        for label, step in VARIANTS.items()
    )
    print_table("Cost above the best known, and milliseconds", ("variant", *instances.NAMES), rows)
