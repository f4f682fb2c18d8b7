"""``method="paper"``: one round with the paper's own constants, on the planar metric."""

import numpy as np

from roadfl.base.errors import InputError
from roadfl.solver.instance import Instance
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.literal import LiteralRings, on_the_plane, plane_of
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.robust import robust_solution
from roadfl.solver.ptas.scheme import PAPER_LOSS, Scheme
from roadfl.solver.trips.roads import RoadTrips

PAPER_MOST_SITES, PAPER_MOST_VERTICES = 12, 150


def run(progress: Progress) -> None:
    instance = progress.instance
    _check_paper_size(instance)
    scheme = Scheme.paper(progress.epsilon / PAPER_LOSS)
    planar = Progress(on_the_plane(instance), progress.epsilon, progress.control, judge=instance)
    planar.stages = progress.stages
    try:
        with planar.stage("robust solution"):
            planar.explore(np.full(instance.clients, np.inf))
            planar.offer(robust_solution(planar, scheme.opening_scale)[0])
        planar.round = progress.round = 1
        run_round(planar, scheme, LiteralRings(planar, scheme))
    finally:
        progress.offer(planar.opened)
        progress.structure = planar.structure
    if np.isinf(progress.cost):
        raise InputError(
            'method="paper" ignores one-way streets and bridges, and its plan leaves a client with '
            'no route on the true network. Use the default, method="ptas".'
        )
    with progress.stage("certificate"):
        progress.explore(np.full(instance.clients, np.inf))
        progress.restart_prices(instance.weight * progress.travel)
        progress.raise_bound(patience=1000)


def _check_paper_size(instance: Instance) -> None:
    if instance.rationed or instance.limited or instance.capacities is not None:
        raise InputError(
            'method="paper" knows no count, budget, limit or capacity. Use method="ptas".'
        )
    if not isinstance(instance.trips, RoadTrips):
        raise InputError('method="paper" needs roads, and a matrix has none. Use method="ptas".')
    sites, vertices = int(instance.allowed.sum()), instance.trips.roads.nodes
    if sites <= PAPER_MOST_SITES and vertices <= PAPER_MOST_VERTICES:
        vertices = plane_of(instance).vertices
    if sites > PAPER_MOST_SITES or vertices > PAPER_MOST_VERTICES:
        raise InputError(
            f'method="paper" takes at most {PAPER_MOST_SITES} sites and {PAPER_MOST_VERTICES} '
            f"nodes (crossings included), and this has {sites:,} and {vertices:,}. Use the "
            'default, method="ptas", which proves its gap at any size.'
        )
