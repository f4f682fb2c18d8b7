"""The stages that improve the plan or the bound without taking the city apart."""

import numpy as np

from roadfl.solver.search.local_search import fit, polish
from roadfl.solver.search.state import SearchState


def improve_prices(state: SearchState) -> None:
    """Make the prices good enough to pick the core sites and prune the DP."""
    with state.stage("prices") as details:
        # The first plan is some percent off, so to climb long for its certificate is in vain.
        state.raise_bound(patience=10 if state.log.round == 1 else 25, at_least=40)
        details.append(f"{state.ascent.passes:,} passes")


def improve_locally(state: SearchState) -> None:
    with state.stage("polish"):
        pairs = state.neighbours.pairs
        tolerance = state.epsilon / 100
        polished = polish(state.instance, pairs, state.incumbent, tolerance, state.control)
        state.update_incumbent(polished)


def follow_prices(state: SearchState, polishing: bool, *, has_rings: bool = False) -> None:
    """Start afresh from the sites that the prices choose most.

    That takes the rings' place when there is no plane. Under rules on sites it is done as well,
    since the prices know the rules better than a ring does.
    """
    instance = state.instance
    mean_choice = state.ascent.mean_choice
    pairs = state.neighbours.pairs
    with state.stage("rounding" if has_rings else "no rings") as details:
        if not has_rings:
            source = "the prices and local search" if polishing else "the prices"
            details.append(f"there is no plane, so the plan comes from {source}")
        opened = instance.forced.copy()
        opened[np.argsort(-mean_choice, kind="stable")[: round(mean_choice.sum())]] = True
        opened &= instance.allowed
        if instance.has_count_or_budget:
            opened = fit(instance, pairs, opened, state.control)
        if polishing:
            opened = polish(instance, pairs, opened, 0.0, state.control)
        state.propose(opened)


def finish(state: SearchState, polishing: bool, patience: float) -> None:
    """Polish the incumbent, and then try to certify it."""
    if polishing:
        improve_locally(state)
    with state.stage("certificate") as details:
        state.raise_bound(patience)
        details.append(f"{state.ascent.passes:,} passes")
