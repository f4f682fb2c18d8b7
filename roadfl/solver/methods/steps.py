"""The stages that improve the plan or the bound without taking the city apart."""

import numpy as np

from roadfl.solver.polish import fit, polish
from roadfl.solver.progress import Progress


def improve_prices(progress: Progress) -> None:
    """Make the prices good enough to pick the core sites and prune the DP."""
    with progress.stage("prices") as details:
        # The first plan is some percent off, so to climb long for its certificate is in vain.
        progress.raise_bound(patience=10 if progress.round == 1 else 25, at_least=40)
        details.append(f"{progress.ascent.passes:,} passes")


def improve_locally(progress: Progress) -> None:
    with progress.stage("polish"):
        tolerance = progress.epsilon / 100
        progress.offer(
            polish(
                progress.instance, progress.near.pairs, progress.opened, tolerance, progress.control
            )
        )


def follow_prices(progress: Progress, polishing: bool) -> None:
    """With no plane to cut into rings, start afresh from the sites that the prices choose most."""
    instance, share, pairs = progress.instance, progress.ascent.share, progress.near.pairs
    with progress.stage("no rings") as details:
        source = "the prices and local search" if polishing else "the prices"
        details.append(f"there is no plane, so the plan comes from {source}")
        opened = instance.forced.copy()
        opened[np.argsort(-share, kind="stable")[: round(share.sum())]] = True
        opened &= instance.allowed
        if instance.rationed:
            opened = fit(instance, pairs, opened, progress.control)
        if polishing:
            opened = polish(instance, pairs, opened, 0.0, progress.control)
        progress.offer(opened)


def finish(progress: Progress, polishing: bool, patience: float) -> None:
    if polishing:
        improve_locally(progress)
    with progress.stage("certificate") as details:
        progress.raise_bound(patience)
        details.append(f"{progress.ascent.passes:,} passes")
