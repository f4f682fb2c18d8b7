"""By how much each objective overruns its time limit: python benchmarks/time_limit.py [SECTION]"""

import time
from functools import cache
from typing import Any

import instances
import synthetic
from contenders import Run
from harness import measure, print_table, run_sections, verdict

import roadfl

ROADS = instances.DATA / "porto-alegre" / "roads.osm.pbf"
SITES = "osm:junctions:400"
COUNT = 12
ROOM = 1.15  # of the demand: what so many sites hold together
TIME_LIMITS = (0.1, 0.5, 2.0, 6.0)
MOST_OVERRUN = 2.0  # seconds
# An epsilon that is seldom reached keeps roadfl at work until the limit.
EPSILON = 1e-6

QUESTIONS: dict[str, dict[str, Any]] = {
    "cost": {},
    "travel": {"count": COUNT},
    "coverage": {"count": COUNT, "within": 2.5},
    "attendance": {"count": COUNT, "within": 4.0},
    "fewest": {"within": 3.0, "share": 0.9},
    "cheapest": {"within": 3.0, "share": 0.9},
    "longest": {"count": COUNT},
}
CAPACITIES = ("none", "split", "whole")


@cache
def problem(clients: int, capacities: str) -> "roadfl.Problem":
    """Made-up households on Porto Alegre's roads, with made-up opening costs."""
    network = roadfl.load_network(ROADS)
    homes = synthetic.addresses(network.roads, clients)
    demand = homes["people"].sum()
    return roadfl.Problem(
        network,
        homes,
        SITES,
        weight="people",
        opening_cost=0.1 * demand,
        capacity=None if capacities == "none" else round(ROOM * demand / COUNT),
        split=capacities != "whole",
    )


def overruns(clients: int, capacities: str) -> Run:
    def worst_overrun(call: Any, *arguments: Any, **asked: Any) -> str | float:
        worst = 0.0
        for limit in TIME_LIMITS:
            began = time.perf_counter()
            compiled_before = compile_seconds()
            try:
                call(*arguments, epsilon=EPSILON, time_limit=limit, **asked)
            except roadfl.InputError:
                return "not offered"
            except roadfl.UndecidedError:
                undecided.append(f"{asked['objective']} at {limit:g} s")
            spent = time.perf_counter() - began - (compile_seconds() - compiled_before)
            worst = max(worst, spent - limit)
        return worst

    def run() -> dict[str, Any]:
        figures = {}
        for objective, asked in QUESTIONS.items():
            scored = {name: value for name, value in asked.items() if name != "count"}
            figures[objective] = (
                worst_overrun(study.solve, objective=objective, **asked),
                worst_overrun(study.evaluate, given, objective=objective, **scored),
            )
        return {"overruns": figures, "undecided": undecided}

    undecided: list[str] = []
    study = problem(clients, capacities)
    given = problem(clients, "none").solve(count=COUNT).opened
    return run


def compile_seconds() -> float:
    """No time limit counts the compiling of a first run."""
    from roadfl.base.jit import FIRST_RUN

    return FIRST_RUN.seconds


def _section(clients: int) -> None:
    runs = {kind: measure(overruns, clients, kind).figures for kind in CAPACITIES}

    def cell(figure: str | float) -> str:
        return figure if isinstance(figure, str) else f"{figure:.2f}"

    rows = []
    seconds = []
    for objective in QUESTIONS:
        figures = [figure for run in runs.values() for figure in run["overruns"][objective]]
        seconds += [figure for figure in figures if not isinstance(figure, str)]
        rows.append((objective, *map(cell, figures)))
    header = [
        f"{call}, capacities: {kind}" for kind in CAPACITIES for call in ("solve", "evaluate")
    ]
    limits = ", ".join(f"{limit:g}" for limit in TIME_LIMITS)
    title = f"Largest overrun in seconds of the limits {limits}, for {clients:,} clients"
    print_table(title, ("objective", *header), rows)
    for kind, run in runs.items():
        if run["undecided"]:
            print(f"\nNo plan in time, with capacities {kind}: {', '.join(run['undecided'])}")
    verdict(f"none over {MOST_OVERRUN:g} s: {max(seconds):.2f} s", max(seconds) <= MOST_OVERRUN)


def thousands() -> None:
    _section(4_000)


def tens_of_thousands() -> None:
    _section(40_000)


SECTIONS = {section.__name__: section for section in (thousands, tens_of_thousands)}

if __name__ == "__main__":
    run_sections(SECTIONS)
