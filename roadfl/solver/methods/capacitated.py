"""The default method when sites have capacities.

A toll on each full site turns the instance into one without capacities, whose rings propose a plan.
Moves that are each solved as a transport problem then fit the plan to the capacities.
"""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, owners
from roadfl.paths.search import Balls
from roadfl.solver.capacity.search import Neighbourhood
from roadfl.solver.certificate import mip
from roadfl.solver.certificate.pairs import tabulate
from roadfl.solver.curves import LINEAR
from roadfl.solver.methods import default
from roadfl.solver.methods.start import WarmStart, begin
from roadfl.solver.methods.steps import improve_prices
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.settings import Settings
from roadfl.solver.trips.matrix import MatrixTrips

_MOST_TURNS, _IDLE_TURNS = 12, 3
_CORE, _CORE_GROWTH, _SMALLEST_CORE = 2.0, 0.7, 12  # sites for each open one; more in each turn
_FIRST_PASSES = 300


def run(progress: Progress, settings: Settings, warm: WarmStart | None, rings: bool = True) -> None:
    opened, idle = _start(progress, warm), 0
    for turn in range(_MOST_TURNS):
        before = progress.cost
        improve_prices(progress)
        priced = progress.relaxation().relax(progress.ascent.prices)
        plans = [opened, _rounded(progress, np.lexsort((priced.reduced, -progress.ascent.share)))]
        if rings and (warm is None or turn):
            plans.append(_proposal(progress, settings, plans[-1], priced.toll))
        with progress.stage("transport moves") as details:
            core = np.logical_or.reduce([*plans, progress.opened])
            size = max(int((_CORE + turn * _CORE_GROWTH) * plans[-1].sum()), _SMALLEST_CORE)
            core[np.lexsort((priced.reduced, -progress.ascent.share))[:size]] = True
            near = Neighbourhood(progress, core & progress.instance.allowed)
            # A later turn starts from a new plan, since the best has no move left.
            opened = min(plans[bool(turn) :], key=near.cost)
            if settings.polishes:
                opened = near.improved(opened)
            progress.offer(opened)
            if turn and settings.polishes and not progress.certified and np.isfinite(progress.cost):
                progress.offer(near.improved(progress.opened))
            details.append(f"{core.sum():,} sites")
        if np.isinf(progress.cost):
            break
        with progress.stage("certificate"):
            progress.raise_bound(patience=30)
        idle = 0 if progress.cost < before else idle + 1
        if progress.certified or idle >= _IDLE_TURNS:
            break
    if settings.polishes or np.isinf(progress.cost):
        mip.close_gap(progress, settings.asks_for_more)


def _start(progress: Progress, warm: WarmStart | None) -> Mask:
    """Solve without capacities for a first plan, and climb from its prices."""
    instance = progress.instance
    free = Progress(
        replace(instance, capacities=None), progress.epsilon, progress.control, progress.aim
    )
    begin(free, warm, 1.0)
    progress.near, progress.target = free.near, 1.3 * free.cost + 1e-9 * instance.weight.sum()
    progress.stages += [replace(stage, value=progress.stated(np.inf)[0]) for stage in free.stages]
    progress.restart_prices(free.ascent.prices)
    with progress.stage("prices"):
        opened = _rounded(progress, np.argsort(~free.opened, kind="stable"), int(free.opened.sum()))
        if warm is not None:
            progress.offer(opened)
        progress.raise_bound(patience=0, at_least=_FIRST_PASSES if warm is None else 0)
    return opened


def _rounded(progress: Progress, ranked: Ints, number: int | None = None) -> Mask:
    """Open about as many of the first sites as the prices choose, and enough to hold everyone."""
    instance, allowance = progress.instance, progress.allowance
    assert instance.capacities is not None
    ranked = ranked[(instance.allowed & ~instance.forced)[ranked]]
    capacity, opened = instance.capacities.capacity, instance.forced.copy()
    held = capacity[opened].sum() + np.cumsum(np.append(0.0, capacity[ranked]))
    needed = np.searchsorted(held, instance.capacities.load[np.isinf(instance.escape)].sum())
    wanted = max((number or round(progress.ascent.share.sum())) - opened.sum(), needed)
    wanted = int(np.clip(wanted, allowance.least - opened.sum(), allowance.most - opened.sum()))
    cheapest = np.cumsum(np.append(0.0, np.sort(instance.outlay[ranked])))
    for site in ranked:
        missing = max(allowance.least - opened.sum() - 1, 0)
        if wanted and instance.outlay[site] + cheapest[min(missing, len(ranked))] <= allowance.room(
            opened
        ):
            opened[site], wanted = True, wanted - 1
    return opened


def _proposal(progress: Progress, settings: Settings, opened: Mask, tolls: Floats) -> Mask:
    """Run a round of rings with the tolls added to the trips, and paid back to the sites."""
    instance, balls = progress.instance, progress.near.balls
    assert instance.capacities is not None
    rate = instance.capacities.load / instance.positive_weight
    each = instance.curve(balls.distance) + tolls[owners(balls.start)] * rate[balls.target]
    table, trips = Balls(balls.start, balls.target, each), instance.trips
    opening = instance.opening - tolls * np.where(tolls > 0, instance.capacities.capacity, 0.0)
    lowest = min(float(opening.min()), 0.0)
    tolled = replace(
        instance,
        trips=MatrixTrips.of(table, trips.parts, trips.site_node, trips.plane),
        opening=opening - lowest,
        count=int(opened.sum()),
        limit=np.inf,
        curve=LINEAR,
        capacities=None,
        ceiling=np.minimum(
            progress.near.cap, 2 * np.maximum(progress.ascent.prices, progress.ascent.prices.mean())
        ),
    )
    if not tolled.allowance.admits(opened) or not opened.any():
        return opened
    inner = Progress(tolled, progress.epsilon / 4, progress.control)
    inner.round, near = progress.round, tabulate(tolled, table, np.full(instance.clients, np.inf))
    try:
        begin(inner, WarmStart(opened, progress.ascent.prices, near), 1.0)
        default.rounds(inner, settings, Tuning(), most=1)
    finally:
        progress.adopt(inner)
    return inner.opened
