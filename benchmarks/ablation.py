"""What each part of the default method earns: python benchmarks/ablation.py [SECTION ...]"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any
from unittest.mock import patch

import contenders
import instances
import questions
import scale
from harness import measure, print_table, run_sections

import roadfl
from roadfl.base.control import Control
from roadfl.objectives import OBJECTIVES, settings_for
from roadfl.solver.methods import aggregated, minimise
from roadfl.solver.methods.start import begin
from roadfl.solver.methods.steps import improve_locally, improve_prices
from roadfl.solver.ptas.pipeline import run_round
from roadfl.solver.ptas.pruned import PrunedRings
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.search.state import SearchState
from roadfl.solver.trips.roads import RoadTrips
from roadfl.study.from_graph import graph_instance

USUAL = Tuning()
Step = Callable[[SearchState], None]


def dp(rounds: int = 2, polish: bool = False, **changes: object) -> Step:
    """Prices and rounds of rings. Two rounds, so that no separator layer stays held."""
    tuning = replace(USUAL, **changes)

    def run(state: SearchState) -> None:
        solver = PrunedRings(state, tuning, seed=0)
        for state.log.round in range(1, rounds + 1):
            improve_prices(state)
            run_round(state, tuning.scheme, solver)
        if polish:
            improve_locally(state)

    return run


VARIANTS: dict[str, Step] = {
    "robust solution alone": lambda state: None,
    "local search alone": improve_locally,
    **{f"DP, beam {beam}": dp(beam=beam) for beam in (1, 4, 16, 256)},
    "beam 16, one round": dp(1),
    "beam 16, no rings": dp(rings=False),
    "beam 16, no merging by portals": dp(merge_states=False),
    "beam 16, no concentration": dp(scheme=replace(USUAL.scheme, closeness=1e-12)),
    "beam 16, no magnitude layers": dp(scheme=replace(USUAL.scheme, magnitude_ratio=1e30)),
    "beam 16, prices not fitted to rings": dp(ring_passes=0),
    "one round, then local search (default)": dp(1, polish=True),
}


def cell(graph: object, name: str, asked: dict[str, Any], best: float, step: Step) -> str:
    seconds, given, settings = [], instances.load(name), settings_for(**asked)
    for _ in range(3):
        began, control = time.perf_counter(), Control()
        with control.running():
            instance = graph_instance(graph, *given, "length", settings)[0]
            state = SearchState(
                instance, 0.01, control, OBJECTIVES[settings.objective].formulation.stopping_rule
            )
            begin(state, None, USUAL.scheme.opening_scale)
            step(state)
        seconds.append(time.perf_counter() - began)
    behind = (state.stated(state.cost)[0] / best - 1) * (-1 if "within" in asked else 1)
    return f"{behind:z.2%}, {1000 * median(seconds):.0f}"


def table(title: str, cases: dict[str, tuple[str, dict[str, Any], float]]) -> None:
    roads = instances.graph()
    rows = (
        (label, *(cell(roads, *case, step) for case in cases.values()))
        for label, step in VARIANTS.items()
    )
    print_table(f"{title}, and milliseconds", ("variant", *cases), rows)


def scheme(**changes: Any) -> dict[str, Any]:
    return {"scheme": replace(USUAL.scheme, **changes)}


WHOLE: dict[str, dict[str, Any] | None] = {
    "default": {},
    "no DP: prices and local search": None,
    "no rings": {"rings": False},
    "rings half as wide": scheme(distance_period=3),
    "no merging by portals": {"merge_states": False},
    "one portal a layer": {"portals_a_layer": 1.0},
    "no magnitude layers": scheme(magnitude_ratio=1e30),
    "finer magnitude layers": scheme(magnitude_ratio=1.5),
    "no concentration": scheme(closeness=1e-12),
}
LARGE: dict[str, tuple[Callable[[], roadfl.Problem], dict[str, Any]]] = {
    "metropolis, 1,000 open": (partial(scale.city, 1000), {}),
    "metropolis, 22 open": (partial(scale.city, 15), {}),
    "200,000 addresses": (partial(scale.address_problem, 200_000), {"count": 5}),
    "coverage, every-node": (
        lambda: contenders.reference_problem("every-node")(),
        {"objective": "coverage", "count": 50, "within": 1.0},
    ),
}


def whole_solves(case: str) -> contenders.Run:
    """Solve one large problem to its certificate with each variant, planarization included."""
    contenders.warm_up()
    question, asked = LARGE[case][0]()._question, LARGE[case][1]

    def solve(changes: dict[str, Any] | None) -> tuple[float, float, float, float]:
        problem = roadfl.Problem._of(replace(question, routing=replace(question.routing)))
        with ExitStack() as patches:
            for module in (minimise, aggregated):
                patches.enter_context(
                    patch.object(module, "Tuning", partial(Tuning, **changes or {}))
                )
            if changes is None:
                patches.enter_context(patch.object(RoadTrips, "plane", return_value=None))
            began = time.perf_counter()
            plan = problem.solve(**asked)
        in_dp = plan.stages.query("stage == 'ring DP'").seconds.sum()
        return plan.value, plan.gap, time.perf_counter() - began, in_dp

    return lambda: {label: solve(changes) for label, changes in WHOLE.items()}


def whole() -> None:
    found = {case: measure(whole_solves, case).figures for case in LARGE}

    def shown(case: str, label: str) -> str:
        (value, gap, seconds, in_dp), usual = found[case][label], found[case]["default"][0]
        worse = (value / usual - 1) * (-1 if "within" in LARGE[case][1] else 1)
        return f"{worse:+z.2%}, {seconds:.1f} ({in_dp:.2f})" + " uncertified" * bool(gap > 0.01)

    rows = ((label, *(shown(case, label) for case in LARGE)) for label in WHOLE)
    print_table("Worse than the default by, and seconds (in the DP)", ("variant", *LARGE), rows)


def cost() -> None:
    cases = {name: (name, {}, instances.best_cost(name)) for name in instances.NAMES}
    table("Cost above the best known", cases)


def coverage() -> None:
    cases = {
        f"{row['instance']}, {row['count']:g} within {row['within']:g}": (
            row["instance"],
            {"objective": "coverage", **questions.asked(row)},
            row["best_known"],
        )
        for row in questions.rows_of("coverage")
    }
    table("Coverage below the best known", cases)


SECTIONS = {f.__name__: f for f in (cost, coverage, whole)}

if __name__ == "__main__":
    run_sections(SECTIONS)
