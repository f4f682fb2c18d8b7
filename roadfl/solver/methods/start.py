"""A first plan and first prices: from nothing, or from an earlier solve."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.solver.certificate.pairs import Neighbours
from roadfl.solver.covers.cheapest import serving_all
from roadfl.solver.polish import fit
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.robust import robust_solution

_FIRST_RADIUS = 1.4  # times the sketched reach; a ball that proves too small grows
_WARM_RADIUS = 1.1  # times the reach that the earlier prices need
_WARM_STEP = 0.02  # prices that are nearly right move gently


@dataclass(frozen=True)
class WarmStart:
    """What an earlier solve leaves to a similar one."""

    opened: Mask
    prices: Floats
    near: Neighbours


def begin(progress: Progress, warm: WarmStart | None, opening_scale: float) -> None:
    """Get a first plan that meets every constraint, and first prices."""
    opened = _cold_start(progress, opening_scale) if warm is None else _warm_start(progress, warm)
    if np.isinf(progress.cost):  # few sites with a limit, or with several islands
        instance = progress.instance
        with progress.stage("repair") as details:
            opened = serving_all(instance, opened, progress.control, details)
            travel = instance.assign(opened)[0]
            progress.explore(np.where(travel > progress.near.radius, _WARM_RADIUS * travel, 0.0))
            progress.offer(opened)


def first_radius(progress: Progress) -> Floats:
    instance = progress.instance
    radius = np.where(instance.weight > 0, _FIRST_RADIUS * progress.guess.reach, np.inf)
    return np.minimum(np.maximum(radius, instance.curve.free * (1 + 1e-9)), instance.horizon)


def _cold_start(progress: Progress, opening_scale: float) -> Mask:
    with progress.stage("robust solution") as details:
        guess = progress.guess
        progress.explore(first_radius(progress))
        opened, offers = robust_solution(progress, opening_scale, guess.surcharge)
        progress.offer(opened)
        progress.restart_prices(offers)
        details.append(f"{opened.sum():,} sites, from {len(progress.near.pairs.cost):,} distances")
    return opened


def _warm_start(progress: Progress, warm: WarmStart) -> Mask:
    instance = progress.instance
    with progress.stage("earlier plan") as details:
        progress.near = warm.near
        opened = (warm.opened & instance.allowed) | instance.forced
        travel = instance.assign(opened)[0]
        if not instance.rationed:
            opened[instance.closest[1][np.isinf(travel)]] = True
        prices = np.maximum(warm.prices, instance.paid(instance.closest[0]))
        needed = np.maximum(np.nan_to_num(travel, posinf=0.0), instance.reach(prices))
        needed = np.where(instance.weight > 0, needed, np.inf)
        short = (needed > progress.near.radius * (1 + 1e-9)) & ~progress.near.complete
        progress.explore(
            np.where(short, np.maximum(_WARM_RADIUS * needed, instance.closest[0]), -1.0)
        )
        if instance.rationed:
            opened = fit(instance, progress.near.pairs, opened, progress.control)
        progress.offer(opened)
        progress.restart_prices(prices, step=_WARM_STEP)
        details.append(f"{short.sum():,} of {instance.clients:,} clients searched again")
    return opened
