"""Closing the gap exactly: HiGHS on the sites and pairs that the prices cannot rule out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from roadfl.base.arrays import Ints, Mask, owners
from roadfl.base.control import Control
from roadfl.base.errors import TooFewSitesError
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.instance import Instance
from roadfl.solver.polish import fit_count, polish
from roadfl.solver.progress import Progress

STAGE = "mip (HiGHS)"

_MOST_MODELS = 100
_SIZE = 1e6  # what the known plan costs in the model's unit
_TOLERANCE = 1e-6  # of HiGHS, in that unit


class _Reduced(NamedTuple):
    """A plan that costs x in the model costs ``offset + unit * x``."""

    model: highs.Model
    sites: Ints
    offset: float
    unit: float


def close_gap(progress: Progress) -> None:
    """Improve plan and bound until the plan is certified.

    A client may also pay for the radius of its ball and go unserved. That only relaxes the model,
    so its bound holds. When the answer relies on it, those balls grow and HiGHS runs again.
    """
    instance = progress.instance
    if progress.certified:
        return
    progress.control.check()
    with progress.stage(STAGE) as details:
        if np.isfinite(instance.limit) or np.isinf(progress.cost):
            _cover_first(progress)
        for _ in range(_MOST_MODELS):
            progress.control.check()
            if progress.certified:
                return
            model, sites, offset, unit = _reduced_model(progress)
            details[:] = [f"{len(sites):,} sites", f"{len(model.cost):,} columns"]
            before = progress.cost
            gap = (before - progress.needed) / unit / 2
            found = highs.solve(model, progress.control, gap, progress.opened[sites])
            if found.bound == np.inf:
                raise RuntimeError("HiGHS rejected a feasible model. Please report this.")
            opened = np.zeros(instance.sites, bool)
            if len(found.x):
                opened[sites[found.x[: len(sites)] > 0.5]] = True
                progress.offer(opened)
            proven = min(offset + (found.bound - _TOLERANCE) * unit, progress.cost)
            progress.bound = max(progress.bound, proven * (1 - 1e-12))
            travel = instance.assign(opened)[0]
            beyond = (travel > progress.near.radius) & ~progress.near.complete
            if progress.certified or not (beyond.any() or progress.cost < before):
                return
            if beyond.any():
                progress.explore(np.maximum(1.5 * travel, 1.2 * progress.near.radius))


def fewest_sites(instance: Instance, pairs: Pairs, control: Control) -> tuple[int, Mask]:
    """Give a number of sites below which not every client is within the limit, and a cover."""
    cells = np.ones(len(pairs.client)), pairs.client, pairs.start
    each_site, each_client = np.ones(instance.sites), np.ones(instance.clients)
    model = highs.Model(
        each_site,
        sparse.csc_array(cells, (instance.clients, instance.sites)),
        each_client,
        each_client * np.inf,
        instance.forced,
        instance.allowed,
        instance.sites,
    )
    found = highs.solve(model, control, 0.5)
    return int(np.ceil(max(found.bound, 0.0) - _TOLERANCE)), found.x > 0.5


def _cover_first(progress: Progress) -> None:
    """Find the fewest sites that serve every client.

    The relaxation covers clients with fractions of sites. When opening costs dominate, this small
    model's answer and its number of sites often close the gap without the large one.
    """
    instance = progress.instance
    progress.explore(np.full(instance.clients, np.inf))
    fewest, cover = fewest_sites(instance, progress.near.pairs, progress.control)
    if fewest > instance.allowance.most:
        raise TooFewSitesError("No plan with this count serves every client.", int(cover.sum()))
    if cover.any() and cover.sum() <= instance.allowance.most:
        if instance.count is not None:
            cover = fit_count(instance, progress.near.pairs, cover, progress.control)
        progress.offer(cover)
        progress.offer(polish(instance, progress.near.pairs, cover, 0.0, progress.control))
    if fewest > progress.allowance.least and np.isfinite(progress.cost):
        progress.allowance = replace(progress.allowance, least=fewest)
        progress.restart_prices(progress.prices)
        progress.raise_bound(patience=50)


def _reduced_model(progress: Progress) -> _Reduced:
    """Build the textbook model, less whatever would push the bound above the known plan's cost."""
    instance, relaxation, prices = progress.instance, progress.relaxation(), progress.prices
    relaxed, pairs, allowance = relaxation.relax(prices), relaxation.pairs, progress.allowance
    slack = progress.cost - relaxed.bound + 1e-9 * (progress.cost + prices.sum())
    penalty = np.where(instance.forced, 0.0, np.maximum(relaxed.reduced, 0.0))
    kept = instance.allowed & (penalty <= slack)
    sites = np.flatnonzero(kept)

    site, client, cost = owners(pairs.start), pairs.client, pairs.cost
    useful = kept[site] & (np.maximum(cost - prices[client], 0.0) + penalty[site] <= slack)
    site, client, cost = (np.cumsum(kept) - 1)[site[useful]], client[useful], cost[useful]
    escapes = np.flatnonzero(np.isfinite(relaxation.cap) & (relaxation.cap - prices <= slack))

    # What every plan pays stays out of the model, where it would drown the rest.
    forced, opening = instance.forced[sites], instance.opening[sites]
    base = 0.0 if forced.all() else float(opening[~forced].min())
    offset = float(opening[forced].sum() + base * (allowance.least - forced.sum()))
    unit = max(progress.cost - offset, 1e-9 * progress.cost) / _SIZE or 1.0
    # Columns: sites, pairs, escapes, and the sites beyond the least number.
    costs = [np.where(forced, 0.0, opening - base), cost, relaxation.cap[escapes], [base]]
    objective = np.minimum(np.concatenate(costs) / unit, 2 * _SIZE)
    # Rows: each client is served, only by open sites; the count.
    each, clients, last = np.arange(len(cost)), instance.clients, instance.clients + len(cost)
    entries = [
        (client, len(sites) + each, 1.0),
        (escapes, len(sites) + len(cost) + np.arange(len(escapes)), 1.0),
        (clients + each, len(sites) + each, 1.0),
        (clients + each, site, -1.0),
        (np.full(len(sites), last), np.arange(len(sites)), 1.0),
        ([last], [len(objective) - 1], -1.0),
    ]
    rows, columns = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
    values = np.concatenate([np.full(len(row), value) for row, _, value in entries])
    needed = forced | (-relaxed.reduced[sites] > slack)
    model = highs.Model(
        objective,
        sparse.coo_array((values, (rows, columns)), (last + 1, len(objective))),
        np.concatenate([np.ones(clients), np.full(len(cost), -np.inf), [allowance.least]]),
        np.concatenate([np.ones(clients), np.zeros(len(cost)), [allowance.least]]),
        np.concatenate([needed, np.zeros(len(objective) - len(sites))]),
        np.append(np.ones(len(objective) - 1), allowance.most - allowance.least),
        len(sites),
    )
    return _Reduced(model, sites, offset, unit)
