"""The default method when the pairs would be too many: it runs on a growing stand-in.

Each turn solves the stand-in, puts its prices to every real site, and takes the most underpriced
sites into the core. Only a bound that has seen every client and every site is kept.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.solver.aims import Enough, MostServed
from roadfl.solver.certificate.prices import Priced
from roadfl.solver.covers.cheapest import serving_all
from roadfl.solver.methods import default
from roadfl.solver.methods.start import WarmStart, begin, first_radius
from roadfl.solver.methods.steps import finish
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.reduction import Reduction
from roadfl.solver.settings import Settings
from roadfl.solver.sketch import expected_sites, spread_sites
from roadfl.solver.trips.roads import RoadTrips

MANY_PAIRS = 15_000_000
_SAMPLE = 24  # clients whose balls are counted
_CATCHMENTS_A_BALL = 4
# For each site expected to open: delegates, sites in the first core, and sites that join in a turn.
_DELEGATES, _FIRST_CORE, _JOINING = 1500, 8, 8
_FEWEST_JOINING, _FEWEST_DELEGATES, _MOST_DELEGATES = 40, 8000, 100_000
_FINER_FOR_A_STEP = 3  # only the delegates near the edge of a ball then tell sites apart
_MOST_TURNS, _IDLE_TURNS, _IDLE = 30, 4, 0.8  # an idle turn leaves this share of what is missing
_INNER = 0.25  # of epsilon, for the stand-in: merging and the other sites take the rest
_PATIENCE = 6
_PRESSED, _GROWTH = 0.02, 1.4  # balls grow when this share of the prices is held back by them


@dataclass(frozen=True)
class Size:
    trips: RoadTrips
    opened: int  # about so many sites will open


def size_of(progress: Progress) -> Size | None:
    """Size up an instance whose pairs would be too many to keep; give None for any other."""
    instance, trips = progress.instance, progress.instance.trips
    sites = np.flatnonzero(instance.allowed)
    if not isinstance(trips, RoadTrips) or instance.clients * len(sites) <= MANY_PAIRS:
        return None
    if instance.capacities is not None:
        return None
    some = np.argsort(trips.client_node)[
        np.linspace(0, instance.clients - 1, 2 * _SAMPLE + 1, dtype=int)[1::2]
    ]
    ball = (
        len(trips.balls(sites, some, first_radius(progress)[some], progress.control).target)
        / _SAMPLE
    )
    if instance.clients * ball <= MANY_PAIRS:
        return None
    opened = (
        expected_sites(instance) if instance.rationed else _CATCHMENTS_A_BALL * len(sites) / ball
    )
    return Size(trips, int(np.ceil(opened)))


def first_reduction(progress: Progress, size: Size, opened: Mask, fineness: int = 1) -> Reduction:
    """Merge the clients, and start the core with these sites and cheap ones, well spread."""
    instance = progress.instance
    delegates = fineness * int(
        np.clip(_DELEGATES * size.opened, _FEWEST_DELEGATES, _MOST_DELEGATES)
    )
    delegates *= _FINER_FOR_A_STEP if instance.curve.free else 1
    reduction = Reduction(instance, size.trips, delegates, first_radius(progress), progress.control)
    core, number = opened | instance.forced, max(_FIRST_CORE * size.opened, _FEWEST_JOINING)
    core[spread_sites(instance, instance.allowed, instance.outlay, number)] = True
    core[
        np.argsort(np.where(instance.allowed, instance.outlay, np.inf))[: instance.allowance.least]
    ] = True
    # Every delegate must see some site, or be free to do without.
    travel = instance.assign(core)[0]
    core[instance.closest[1][np.isinf(instance.paid(travel))]] = True
    travel = instance.assign(core)[0][reduction.delegates]
    reduction.radius = np.minimum(
        np.maximum(reduction.radius, travel), instance.horizon[reduction.delegates]
    )
    reduction.add_sites(core)
    return reduction


def run(
    progress: Progress, size: Size, settings: Settings, warm: WarmStart | None, rings: bool = True
) -> None:
    instance = progress.instance
    opened = instance.forced if warm is None else (warm.opened & instance.allowed) | instance.forced
    with progress.stage("stand-in") as details:
        if instance.limited and instance.rationed:
            progress.offer(opened := serving_all(instance, opened, progress.control, details))
        reduction, fineness = first_reduction(progress, size, opened), 1
        details.append(f"{len(reduction.delegates):,} of {instance.clients:,} clients")
    start = None if warm is None else (opened, reduction.lowered(warm.prices))
    idle, missing, joining = 0, np.inf, max(_JOINING * size.opened, _FEWEST_JOINING)
    owed = rings and warm is None  # a cold solve always has a round of rings, once the core is fair
    for turn in range(_MOST_TURNS):
        with_rings = rings and ((owed and turn > 0) or idle > 1)
        inner = _solve_stand_in(progress, reduction, settings, start, with_rings)
        owed = owed and not with_rings
        start = inner.opened, inner.prices
        if not progress.certified:
            if _widen(progress, reduction, inner):
                continue
            priced = _price_all(progress, reduction, inner)
        if progress.certified:
            if owed:
                continue
            return
        before, missing = missing, min(missing, progress.needed - priced.bound)
        idle = 0 if missing < _IDLE * before else idle + 1
        if idle >= _IDLE_TURNS:
            return
        lacks_sites = ((priced.chosen > 0) & ~reduction.core).sum() > 0.8 * np.count_nonzero(
            priced.chosen
        )
        merged = len(reduction.delegates) < instance.clients
        if merged and idle > lacks_sites and inner.gap < progress.epsilon:
            with progress.stage("stand-in") as details:
                fineness, prices = 4 * fineness, reduction.lifted(inner.prices, progress.travel)
                better_half = priced.reduced <= np.median(priced.reduced[reduction.core])
                reduction = first_reduction(
                    progress, size, inner.opened | (reduction.core & better_half), fineness
                )
                start = inner.opened, reduction.lowered(prices)
                details.append(f"{len(reduction.delegates):,} of {instance.clients:,} clients")
        _grow_core(progress, reduction, priced, joining)


@contextmanager
def _inside(progress: Progress, inner: Progress) -> Iterator[None]:
    """Offer the stand-in's plan even when the time runs out, and list its stages."""
    try:
        yield
    finally:
        if np.isfinite(inner.cost):
            progress.offer(inner.opened)
        progress.adopt(inner)


def _solve_stand_in(
    progress: Progress,
    reduction: Reduction,
    settings: Settings,
    start: tuple[Mask, Floats] | None,
    rings: bool,
) -> Progress:
    small, near = reduction.stand_in()
    aim = MostServed() if isinstance(progress.aim, Enough) else progress.aim
    # While the core is poor, a rough answer tells as well which sites it lacks.
    epsilon = float(np.clip(progress.gap / 20, _INNER * progress.epsilon, progress.epsilon))
    inner = Progress(small, epsilon, progress.control, aim)
    inner.near, inner.round, tuning = near, progress.round, Tuning()
    with _inside(progress, inner):
        begin(
            inner, None if start is None else WarmStart(*start, near), tuning.scheme.opening_scale
        )
        if rings or not settings.polish:
            default.rounds(inner, settings, tuning, most=1 if progress.round == 0 else 3)
        else:
            finish(inner, polishing=True, patience=_PATIENCE)
    return inner


def _widen(progress: Progress, reduction: Reduction, inner: Progress) -> bool:
    """Let delegates see further, if their radius holds back the prices or hides a long trip."""
    ceiling = np.broadcast_to(inner.instance.ceiling, inner.prices.shape)
    travel = progress.instance.assign(inner.opened)[0][reduction.delegates]
    stranded = (
        np.isinf(travel)
        & np.isfinite(ceiling)
        & np.isinf(progress.instance.escape[reduction.delegates])
    )
    most = inner.instance.positive_weight * progress.instance.curve.level
    pressed = (inner.prices >= ceiling) & (ceiling < most) & (inner.instance.weight > 0)
    if not stranded.any() and inner.prices[pressed].sum() <= _PRESSED * inner.prices.sum():
        return False
    with progress.stage("wider balls") as details:
        wider = np.maximum(_GROWTH * reduction.radius, np.where(stranded | pressed, travel, 0.0))
        reduction.widen(np.where(stranded | (inner.prices >= 0.9 * ceiling), wider, 0.0))
        details.append(f"{pressed.sum():,} clients")
    return True


def _price_all(progress: Progress, reduction: Reduction, inner: Progress) -> Priced:
    instance = progress.instance
    with progress.stage("all sites"):
        travel = instance.assign(inner.opened)[0]
        travel = np.where(np.isinf(instance.paid(travel)), instance.closest[0], travel)
        prices = reduction.lifted(inner.prices, travel)
        return progress.try_prices(prices, reduction.offers(prices))


def _grow_core(progress: Progress, reduction: Reduction, priced: Priced, number: int) -> None:
    instance = progress.instance
    with progress.stage("core") as details:
        outside = instance.allowed & ~reduction.core
        # Under a count the surcharge now reflects the best of the others, so rank rather than test.
        ranked = np.argsort(np.where(outside, priced.reduced, np.inf), kind="stable")[
            : outside.sum()
        ]
        promising, joining = np.zeros((2, instance.sites), bool)
        promising[ranked[: max(4 * number, int((priced.reduced[ranked] < 0).sum()))]] = True
        joining[spread_sites(instance, promising, priced.reduced, number)] = True
        joining[ranked[: number // 4]] = True
        reduction.add_sites(joining)
        details.append(f"{reduction.core.sum():,} of {instance.allowed.sum():,} sites")
