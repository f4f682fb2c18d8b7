"""The stages that improve the plan or the bound without taking the city apart."""

from roadfl.solver.polish import polish
from roadfl.solver.progress import Progress


def improve_prices(progress: Progress) -> None:
    """Make the prices good enough to pick the core sites and prune the DP."""
    with progress.stage("prices") as details:
        progress.raise_bound(patience=25, at_least=40)
        details.append(f"{progress.ascent.passes:,} passes")


def improve_locally(progress: Progress) -> None:
    with progress.stage("polish"):
        tolerance = progress.epsilon / 100
        progress.offer(
            polish(
                progress.instance, progress.near.pairs, progress.opened, tolerance, progress.control
            )
        )


def finish(progress: Progress, polishing: bool, patience: float) -> None:
    if polishing:
        improve_locally(progress)
    with progress.stage("certificate") as details:
        progress.raise_bound(patience)
        details.append(f"{progress.ascent.passes:,} passes")
