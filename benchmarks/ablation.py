"""What each part of the default method earns: python benchmarks/ablation.py"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median
from typing import Any

import instances
import questions
from harness import print_machine, print_table

from roadfl.api.graphs import graph_instance
from roadfl.base.control import Control
from roadfl.solver.methods.start import begin
from roadfl.solver.methods.steps import improve_locally, improve_prices
from roadfl.solver.objectives import OBJECTIVES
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
    "two rounds, then local search": dp(polish=True),
}


def cell(graph: object, name: str, asked: dict[str, Any], best: float, step: Step) -> str:
    seconds, given, settings = [], instances.load(name), Settings(**asked)
    for _ in range(3):
        began, control = time.perf_counter(), Control()
        with control.running():
            instance = graph_instance(graph, *given, "length", settings)[0]
            progress = Progress(instance, 0.01, control, OBJECTIVES[settings.objective].aim)
            begin(progress, None, USUAL.scheme.opening_scale)
            step(progress)
        seconds.append(time.perf_counter() - began)
    behind = (progress.stated(progress.cost)[0] / best - 1) * (-1 if "within" in asked else 1)
    return f"{behind:.2%}, {1000 * median(seconds):.0f}"


def table(title: str, cases: dict[str, tuple[str, dict[str, Any], float]]) -> None:
    roads = instances.graph()
    rows = (
        (label, *(cell(roads, *case, step) for case in cases.values()))
        for label, step in VARIANTS.items()
    )
    print_table(f"{title}, and milliseconds", ("variant", *cases), rows)


if __name__ == "__main__":
    if not instances.DATA.is_dir():
        sys.exit(f"Skipped: {instances.MISSING}")
    print_machine()
    table(
        "Cost above the best known",
        {name: (name, {}, instances.best_cost(name)) for name in instances.NAMES},
    )
    coverage = {
        f"{row['instance']}, {row['count']:g} within {row['within']:g}": (
            row["instance"],
            {"objective": "coverage", **questions.asked(row)},
            row["best_known"],
        )
        for row in questions.rows_of("coverage")
    }
    table("Coverage below the best known", coverage)
