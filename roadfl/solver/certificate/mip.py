"""Closing the gap exactly: HiGHS on the sites and pairs that the prices cannot rule out."""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Ints, owners
from roadfl.base.errors import TooFewSitesError
from roadfl.solver.certificate import highs
from roadfl.solver.polish import fit_count, polish
from roadfl.solver.progress import Progress

STAGE = "mip (HiGHS)"


def close_gap(progress: Progress, gap: float) -> None:
    """Improve plan and bound until they are within ``gap`` of each other.

    A client may also pay for the radius of its ball and go unserved. That only relaxes the model,
    so its bound holds. When the answer relies on it, those balls grow and HiGHS runs again.
    """
    instance = progress.instance
    if np.isinf(progress.cost):
        progress.explore(np.full(instance.clients, np.inf))
    with progress.stage(STAGE) as details:
        fewest = (
            _fewest_sites(progress) if np.isfinite(instance.limit) and progress.gap > gap else 0
        )
        if instance.count is not None and fewest > instance.count:
            raise TooFewSitesError("No plan with this count serves every client.")
        while progress.gap > gap:
            progress.control.check()
            model, sites, unit = _reduced_model(progress, fewest)
            details[:] = [f"{len(sites):,} sites", f"{len(model['cost']):,} columns"]
            answer = highs.solve(model, gap / 2, lambda: progress.control.seconds_left)
            if answer["status"] == highs.INFEASIBLE:
                if np.isfinite(progress.cost):
                    raise RuntimeError("HiGHS rejected a feasible model. Please report this.")
                raise TooFewSitesError("No plan with this count serves every client.")
            opened = np.zeros(instance.sites, bool)
            if len(answer["x"]):
                opened[sites[answer["x"][: len(sites)] > 0.5]] = True
                progress.offer(opened)
            proven = min(float(answer["bound"]) * unit, progress.cost) * (1 - 1e-12)
            progress.bound = max(progress.bound, proven)
            travel = instance.assign(opened)[0]
            beyond = (travel > progress.near.radius) & ~progress.near.complete
            if answer["status"] == highs.STOPPED or not beyond.any():
                break
            if progress.gap > gap:
                progress.explore(np.maximum(1.5 * travel, 1.2 * progress.near.radius))


def _fewest_sites(progress: Progress) -> int:
    """Count the sites that it takes to have every client within the limit.

    The relaxation covers clients with fractions of sites. When opening costs dominate, this small
    model's answer and its number of sites often close the gap without the large one.
    """
    instance = progress.instance
    progress.explore(np.full(instance.clients, np.inf))
    pairs, each_site = progress.near.pairs, np.ones(instance.sites)
    model = {
        "cost": each_site,
        "row": pairs.client.astype(np.int64),
        "column": owners(pairs.start),
        "value": np.ones(len(pairs.client)),
        "row_low": np.ones(instance.clients),
        "row_high": np.full(instance.clients, np.inf),
        "low": instance.forced * 1.0,
        "high": instance.allowed * 1.0,
        "whole": each_site,
    }
    answer = highs.solve(model, 0.01, lambda: progress.control.seconds_left)
    fewest, cover = int(np.ceil(max(float(answer["bound"]), 0.0) - 1e-6)), answer["x"] > 0.5
    if cover.any() and cover.sum() <= (instance.count or instance.sites):
        if instance.count is not None:
            cover = fit_count(instance, pairs, cover, progress.control)
        progress.offer(polish(instance, pairs, cover, 0.0, progress.control))
    if instance.count is None and fewest and np.isfinite(progress.cost):
        _bound_with_at_least(progress, fewest)
    return fewest


def _bound_with_at_least(progress: Progress, fewest: int) -> None:
    """Price the instance for exactly this many sites, and then let any more open that gain."""
    counted = Progress(replace(progress.instance, count=fewest), progress.epsilon, progress.control)
    counted.near, counted.cost = progress.near, progress.cost
    counted.restart_prices(progress.prices)
    counted.raise_bound(patience=50)
    relaxed = counted.relaxation().relax(counted.prices)
    more = np.minimum(relaxed.reduced - relaxed.surcharge, 0.0)[~relaxed.chosen].sum()
    progress.bound = max(
        progress.bound, min(relaxed.bound + float(more), progress.cost) * (1 - 1e-10)
    )


def _reduced_model(progress: Progress, fewest: int) -> tuple[highs.Arrays, Ints, float]:
    """Build the textbook model, less whatever would push the bound above the known plan's cost."""
    instance, relaxation, prices = progress.instance, progress.relaxation(), progress.prices
    relaxed = relaxation.relax(prices)
    slack = progress.cost - relaxed.bound + 1e-9 * (progress.cost + prices.sum())
    penalty = np.where(instance.forced, 0.0, np.maximum(relaxed.reduced, 0.0))
    kept = instance.allowed & (penalty <= slack)
    sites = np.flatnonzero(kept)

    site, client, cost = (
        owners(relaxation.pairs.start),
        relaxation.pairs.client,
        relaxation.pairs.cost,
    )
    useful = kept[site] & (np.maximum(cost - prices[client], 0.0) + penalty[site] <= slack)
    site, client, cost = (np.cumsum(kept) - 1)[site[useful]], client[useful], cost[useful]
    escapes = np.flatnonzero(np.isfinite(relaxation.cap) & (relaxation.cap - prices <= slack))

    # Columns: sites, pairs, escapes. Rows: each client is served, only by open sites; the count.
    objective = np.concatenate([instance.opening[sites], cost, relaxation.cap[escapes]])
    unit = (progress.cost if np.isfinite(progress.cost) else float(objective.max())) / 1e6 or 1.0
    pairs, clients = np.arange(len(cost)), instance.clients
    entries = [
        (client, len(sites) + pairs, 1.0),
        (escapes, len(sites) + len(cost) + np.arange(len(escapes)), 1.0),
        (clients + pairs, len(sites) + pairs, 1.0),
        (clients + pairs, site, -1.0),
        (np.full(len(sites), clients + len(cost)), np.arange(len(sites)), 1.0),
    ]
    fewest, most = (fewest, len(sites)) if instance.count is None else (instance.count,) * 2
    needed = instance.forced[sites] | (-relaxed.reduced[sites] > slack)
    model = {
        "cost": objective / unit,
        "row": np.concatenate([row for row, _, _ in entries]),
        "column": np.concatenate([column for _, column, _ in entries]),
        "value": np.concatenate([np.full(len(row), value) for row, _, value in entries]),
        "row_low": np.concatenate([np.ones(clients), np.full(len(cost), -np.inf), [fewest]]),
        "row_high": np.concatenate([np.ones(clients), np.zeros(len(cost)), [most]]),
        "low": np.concatenate([needed, np.zeros(len(objective) - len(sites))]),
        "high": np.ones(len(objective)),
        "whole": (np.arange(len(objective)) < len(sites)).astype(np.uint8),
    }
    return model, sites, unit
