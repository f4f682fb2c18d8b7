"""``method="paper"``: one round with the paper's own constants, on the planar metric."""

import numpy as np

from roadfl.base.errors import InputError
from roadfl.solver.model.instance import Instance
from roadfl.solver.ptas.literal import LiteralRings, on_the_plane
from roadfl.solver.ptas.literal_dp import check_size
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.robust import robust_solution
from roadfl.solver.ptas.scheme import PAPER_LOSS, Scheme
from roadfl.solver.search.stages import StageLog
from roadfl.solver.search.state import SearchState
from roadfl.solver.trips.roads import RoadTrips

# The robust solution lists every pair before the states can be counted.
_MOST_PAIRS = 4_000_000


def run(state: SearchState) -> None:
    instance = state.instance
    _check_question(instance)
    _search_on_the_plane(state)
    if np.isinf(state.cost):
        raise InputError(
            'method="paper" ignores one-way streets and bridges, and its plan leaves a client with '
            'no route on the true network. Use the default, method="ptas".'
        )
    with state.stage("certificate"):
        state.grow_balls(np.full(instance.clients, np.inf))
        state.restart_prices(instance.weight * state.travel)
        state.raise_bound(patience=1000)


def _search_on_the_plane(state: SearchState) -> None:
    """Run the round on the planar metric, and keep its plan even if the time runs out."""
    instance = state.instance
    scheme = Scheme.paper(state.epsilon / PAPER_LOSS)
    planar = state.inner_search(on_the_plane(instance), state.epsilon)
    # Its stages report what each plan costs on the true network.
    planar.log = StageLog(lambda: (instance.cost(planar.incumbent), planar.figures()[1]))
    planar.log.stages = state.log.stages
    try:
        with planar.stage("robust solution"):
            planar.grow_balls(np.full(instance.clients, np.inf))
            robust_plan = robust_solution(planar, scheme.opening_scale)[0]
            planar.update_incumbent(robust_plan)
        planar.log.round = 1
        state.log.round = 1
        run_round(planar, scheme, LiteralRings(planar, scheme))
    finally:
        state.update_incumbent(planar.incumbent)
        state.structure = planar.structure


def _check_question(instance: Instance) -> None:
    if (
        instance.has_count_or_budget
        or instance.has_max_travel
        or instance.capacities is not None
        or instance.has_rules
    ):
        raise InputError(
            'method="paper" knows no count, budget, limit, capacity or rule. Use method="ptas".'
        )
    if not isinstance(instance.trips, RoadTrips):
        raise InputError('method="paper" needs roads, and a matrix has none. Use method="ptas".')
    check_size(instance.clients * int(instance.allowed.sum()), _MOST_PAIRS)
