"""What each part of the default method earns: python benchmarks/ablation.py [SECTION ...]"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any, NamedTuple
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
from roadfl.study.from_graph import graph_inputs
from roadfl.study.posing import build_instance

USUAL = Tuning()
Step = Callable[[SearchState], None]


def scheme(**changes: Any) -> dict[str, Any]:
    """Give the change of `Tuning` that alters some of the scheme's constants."""
    return {"scheme": replace(USUAL.scheme, **changes)}


def dp(rounds: int = 2, polish: bool = False, **changes: object) -> Step:
    """Prices and rounds of rings. Two rounds, so that no separator layer stays held."""
    tuning = replace(USUAL, **changes)

    def run(state: SearchState) -> None:
        solver = PrunedRings(state, tuning, seed=0)
        for number in range(1, rounds + 1):
            state.log.round = number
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
    "beam 16, no concentration": dp(**scheme(closeness=1e-12)),
    "beam 16, no magnitude layers": dp(**scheme(magnitude_ratio=1e30)),
    "beam 16, prices not fitted to rings": dp(ring_passes=0),
    "one round, then local search (default)": dp(1, polish=True),
}


def worse_by(value: float, reference: float, asked: dict[str, Any]) -> float:
    """Give the relative loss. Coverage, which alone has a standard here, is maximised."""
    change = value / reference - 1
    return -change if "within" in asked else change


def cell(graph: object, name: str, asked: dict[str, Any], best: float, step: Step) -> str:
    """Run one variant three times. Give how far it ends from the best, and its median time."""
    clients, sites = instances.load(name)
    settings = settings_for(**asked)
    stopping_rule = OBJECTIVES[settings.objective].formulation.stopping_rule
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        control = Control()
        with control.running():
            inputs = graph_inputs(graph, clients, sites, settings)
            instance = build_instance(inputs, settings).instance
            state = SearchState(instance, 0.01, control, stopping_rule)
            begin(state, None, USUAL.scheme.opening_scale)
            step(state)
        seconds.append(time.perf_counter() - began)
    value, _ = state.figures()
    return f"{worse_by(value, best, asked):z.2%}, {1000 * median(seconds):.0f}"


def table(title: str, cases: dict[str, tuple[str, dict[str, Any], float]]) -> None:
    roads = instances.graph()
    rows = (
        (label, *(cell(roads, *case, step) for case in cases.values()))
        for label, step in VARIANTS.items()
    )
    print_table(f"{title}, and milliseconds", ("variant", *cases), rows)


class WholeSolve(NamedTuple):
    value: float
    gap: float
    seconds: float
    seconds_in_dp: float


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
    make_problem, asked = LARGE[case]
    question = make_problem()._question

    def solve(changes: dict[str, Any] | None) -> WholeSolve:
        # A copy of the routing has not cached the planar embedding.
        problem = roadfl.Problem._of(replace(question, routing=replace(question.routing)))
        tuning = partial(Tuning, **changes or {})
        with ExitStack() as patches:
            for module in (minimise, aggregated):
                patches.enter_context(patch.object(module, "Tuning", tuning))
            if changes is None:
                patches.enter_context(patch.object(RoadTrips, "plane", return_value=None))
            began = time.perf_counter()
            plan = problem.solve(**asked)
        in_dp = plan.stages.query("stage == 'ring DP'").seconds.sum()
        seconds = time.perf_counter() - began
        return WholeSolve(value=plan.value, gap=plan.gap, seconds=seconds, seconds_in_dp=in_dp)

    return lambda: {label: solve(changes) for label, changes in WHOLE.items()}


def whole() -> None:
    found = {case: measure(whole_solves, case).figures for case in LARGE}

    def shown(case: str, label: str) -> str:
        variant = found[case][label]
        _, asked = LARGE[case]
        worse = worse_by(variant.value, found[case]["default"].value, asked)
        text = f"{worse:+z.2%}, {variant.seconds:.1f} ({variant.seconds_in_dp:.2f})"
        return f"{text} uncertified" if variant.gap > 0.01 else text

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
