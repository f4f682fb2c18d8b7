"""The three methods, from an instance to a plan with its certificate."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from roadfl._arrays import Floats, Mask
from roadfl.errors import InfeasibleError, InputError
from roadfl.solver import mip
from roadfl.solver.control import Control, TimeUp
from roadfl.solver.instance import Instance
from roadfl.solver.neighbours import Neighbours
from roadfl.solver.polish import fit_count, polish
from roadfl.solver.ptas.literal import LiteralRings, on_the_plane
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.pruned import PrunedRings
from roadfl.solver.ptas.robust import robust_solution
from roadfl.solver.ptas.scheme import PAPER_LOSS, Scheme, Tuning
from roadfl.solver.ptas.structure import Structure
from roadfl.solver.settings import Settings
from roadfl.solver.sketch import first_plan, sketch
from roadfl.solver.work import Stage, Work

PAPER_MOST_SITES, PAPER_MOST_VERTICES = 12, 150

_FIRST_RADIUS = 1.4  # times the sketched reach; a ball that proves too small grows
# Rounds are cheap and HiGHS is not, so it gets its turn only when they have stopped gaining.
_IDLE_ROUNDS, _MOST_ROUNDS = 5, 60


@dataclass(frozen=True)
class WarmStart:
    """What an earlier solve leaves to a similar one."""

    opened: Mask
    prices: Floats
    near: Neighbours


@dataclass(frozen=True)
class Solution:
    opened: Mask
    cost: float
    lower_bound: float
    price_bound: float  # the part of the bound that the prices prove; HiGHS proves any more
    prices: Floats
    stages: list[Stage]
    structure: Structure | None = field(default=None, repr=False)
    near: Neighbours | None = field(default=None, repr=False)


def solve(
    instance: Instance,
    settings: Settings,
    control: Control,
    warm: WarmStart | None = None,
    tuning: Tuning | None = None,
) -> Solution:
    """Solve an instance in which each client can reach some allowed site."""
    work = Work(instance, settings.epsilon, control)
    with suppress(TimeUp):
        if settings.method == "paper":
            _paper(work)
        elif settings.method == "mip":
            _exact(work, warm)
        else:
            _ptas(work, settings, warm, tuning or Tuning())
    if np.isinf(work.cost):
        with work.stage("first guess (out of time)"):
            work.offer(first_plan(instance, sketch(instance)))
    if np.isinf(work.cost):
        raise InfeasibleError(
            "The time limit passed before any plan with this count served every client. "
            "Allow more time, or more sites."
        )
    return _solution(work)


def certify(
    instance: Instance, opened: Mask, settings: Settings, control: Control, warm: WarmStart | None
) -> Solution:
    """Bound how far a given plan is from the best, without changing it."""
    work = Work(instance, settings.epsilon, control)
    with suppress(TimeUp):
        begin(work, warm, 1.0)
        improve_locally(work)
        with work.stage("certificate"):
            work.raise_bound(patience=30)
    work.opened, work.cost = opened, instance.cost(opened)
    with work.stage("given sites"):
        pass
    work.stages = work.stages[-1:]
    return _solution(work)


def _solution(work: Work) -> Solution:
    bounds = min(work.bound, work.cost), min(work.price_bound, work.cost)
    return Solution(
        work.opened, work.cost, *bounds, work.prices, work.stages, work.structure, work.near
    )


def _ptas(work: Work, settings: Settings, warm: WarmStart | None, tuning: Tuning) -> None:
    begin(work, warm, tuning.scheme.opening_scale)
    if warm is not None:
        _finish(work, settings.polish, patience=20)
        if work.certified:
            return
    solver, idle = PrunedRings(work, tuning, settings.seed), 0
    while work.round < _MOST_ROUNDS and idle < _IDLE_ROUNDS + 3 * (not settings.polish):
        work.round += 1
        excess = work.gap - work.epsilon
        improve_prices(work)
        run_round(work, tuning.scheme, solver)
        _finish(work, settings.polish, patience=15)
        if work.certified:
            return
        left = work.gap - work.epsilon
        idle = 0 if left < 0.98 * excess else idle + 1
        if not left < 0.75 * excess:
            solver.widen(one_ring=idle >= _IDLE_ROUNDS)
    if settings.polish:
        mip.close_gap(work, work.epsilon)


def _exact(work: Work, warm: WarmStart | None) -> None:
    # A good plan and good prices come first, since they remove most of the model.
    work.epsilon = 1e-4
    begin(work, warm, 1.0)
    work.round = 1
    _finish(work, True, patience=100)
    mip.close_gap(work, 1e-9)


def _paper(work: Work) -> None:
    instance = work.instance
    _check_paper_size(instance)
    scheme = Scheme.paper(work.epsilon / PAPER_LOSS)
    planar = Work(on_the_plane(instance), work.epsilon, work.control, judge=instance)
    planar.stages = work.stages
    try:
        with planar.stage("robust solution"):
            planar.explore(np.full(instance.clients, np.inf))
            planar.offer(robust_solution(planar, scheme.opening_scale)[0])
        planar.round = work.round = 1
        run_round(planar, scheme, LiteralRings(planar, scheme))
    finally:
        work.offer(planar.opened)
        work.structure = planar.structure
    if np.isinf(work.cost):
        raise InputError(
            'method="paper" ignores one-way streets and bridges, and its plan leaves a client with '
            'no route on the true network. Use the default, method="ptas".'
        )
    with work.stage("certificate"):
        work.explore(np.full(instance.clients, np.inf))
        work.restart_prices(instance.weight * work.travel)
        work.raise_bound(patience=1000)


def _check_paper_size(instance: Instance) -> None:
    if instance.count is not None or np.isfinite(instance.limit):
        raise InputError('method="paper" knows no count or max_travel. Use method="ptas".')
    sites, vertices = int(instance.allowed.sum()), instance.roads.nodes
    if sites <= PAPER_MOST_SITES and vertices <= PAPER_MOST_VERTICES:
        vertices = instance.roads.plane().vertices
    if sites > PAPER_MOST_SITES or vertices > PAPER_MOST_VERTICES:
        raise InputError(
            f'method="paper" takes at most {PAPER_MOST_SITES} sites and {PAPER_MOST_VERTICES} '
            f"nodes (crossings included), and this has {sites:,} and {vertices:,}. Use the "
            'default, method="ptas", which proves its gap at any size.'
        )


def begin(work: Work, warm: WarmStart | None, opening_scale: float) -> None:
    """Get a first plan that meets every constraint, and first prices."""
    opened = _cold_start(work, opening_scale) if warm is None else _warm_start(work, warm)
    if np.isinf(work.cost):  # a count with a limit, or with several islands
        with work.stage("repair"):
            work.explore(np.full(work.instance.clients, np.inf))
            work.offer(polish(work.instance, work.near.pairs, opened, 0.0, work.control))
    if np.isinf(work.cost):
        mip.close_gap(work, work.epsilon)
    if np.isinf(work.cost):
        raise TimeUp


def _cold_start(work: Work, opening_scale: float) -> Mask:
    instance = work.instance
    with work.stage("robust solution") as details:
        guess = sketch(instance)
        work.explore(np.where(instance.weight > 0, _FIRST_RADIUS * guess.reach, np.inf))
        opened, offers = robust_solution(work, opening_scale, guess.surcharge)
        work.offer(opened)
        work.restart_prices(offers)
        details.append(f"{opened.sum():,} sites, from {len(work.near.pairs.cost):,} distances")
    return opened


def _warm_start(work: Work, warm: WarmStart) -> Mask:
    instance = work.instance
    with work.stage("earlier plan") as details:
        work.near = warm.near
        opened = (warm.opened & instance.allowed) | instance.forced
        travel = instance.assign(opened)[0]
        if instance.count is None:
            opened[instance.closest[1][np.isinf(travel)]] = True
        prices = np.maximum(warm.prices, instance.weight * instance.closest[0])
        needed = np.maximum(np.nan_to_num(travel, posinf=0.0), prices / instance.urgency)
        needed = np.where(instance.weight > 0, needed, np.inf)
        short = needed > work.near.radius * (1 + 1e-9)
        work.explore(np.where(short, np.maximum(1.1 * needed, instance.closest[0]), -1.0))
        if instance.count is not None:
            opened = fit_count(instance, work.near.pairs, opened, work.control)
        work.offer(opened)
        work.restart_prices(prices, step=0.02)
        details.append(f"{short.sum():,} of {instance.clients:,} clients searched again")
    return opened


def improve_prices(work: Work) -> None:
    """Make the prices good enough to pick the core sites and prune the DP."""
    with work.stage("prices") as details:
        work.raise_bound(patience=25, at_least=40)
        details.append(f"{work.ascent.passes:,} passes")


def improve_locally(work: Work) -> None:
    with work.stage("polish"):
        tolerance = work.epsilon / 100
        work.offer(polish(work.instance, work.near.pairs, work.opened, tolerance, work.control))


def _finish(work: Work, polishing: bool, patience: float) -> None:
    if polishing:
        improve_locally(work)
    with work.stage("certificate") as details:
        work.raise_bound(patience)
        details.append(f"{work.ascent.passes:,} passes")
