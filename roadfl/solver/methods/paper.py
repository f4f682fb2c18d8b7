"""``method="paper"``: one round with the paper's own constants, on the planar metric."""

import numpy as np

from roadfl.base.errors import InputError
from roadfl.solver.instance import Instance
from roadfl.solver.progress import Progress
from roadfl.solver.ptas.literal import LiteralRings, on_the_plane
from roadfl.solver.ptas.literal_dp import check_size
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.robust import robust_solution
from roadfl.solver.ptas.scheme import PAPER_LOSS, Scheme
from roadfl.solver.trips.roads import RoadTrips

# The robust solution lists every pair before the states can be counted.
_MOST_PAIRS = 4_000_000


def run(progress: Progress) -> None:
    instance = progress.instance
    _check_question(instance)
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


def _check_question(instance: Instance) -> None:
    if instance.rationed or instance.limited or instance.capacities is not None:
        raise InputError(
            'method="paper" knows no count, budget, limit or capacity. Use method="ptas".'
        )
    if not isinstance(instance.trips, RoadTrips):
        raise InputError('method="paper" needs roads, and a matrix has none. Use method="ptas".')
    check_size(instance.clients * int(instance.allowed.sum()), _MOST_PAIRS)
