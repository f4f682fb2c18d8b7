"""Volumes and group shares: python benchmarks/rules.py [SECTION]"""

import time
from math import comb
from typing import Any

import instances
import numba
import numpy as np
import pandas as pd
import scale
from contenders import Run
from harness import measure, print_table, run_sections, verdict

import roadfl

LONDON = instances.DATA / "london-stroke"
ADDRESSES = 200_000


def reference_rows(name: str) -> list[tuple[dict[str, Any], float]]:
    """Give each row's question as keywords, and its best known travel."""
    table = instances.table("rules")
    table = table[(table["instance"] == name) & (table["objective"] == "travel")]
    rows = []
    for row in table.to_dict("records"):
        limits = {key: row[key] for key in ("min_volume", "max_volume") if pd.notna(row[key])}
        rows.append(({"count": int(row["count"]), **limits}, row["best_known"]))
    return rows


def in_words(asked: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value:,g}" for key, value in asked.items())


def solving(problem: roadfl.Problem, **asked: Any) -> dict[str, Any]:
    began = time.process_time()
    plan = problem.solve(objective="travel", **asked)
    cpu = time.process_time() - began
    return {"travel": plan.value, "gap": plan.gap, "certified": plan.certified, "cpu": cpu}


def london_problem() -> roadfl.Problem:
    return roadfl.Problem.from_matrix(
        LONDON / "minutes.csv", LONDON / "admissions.csv", weight="admissions"
    )


def ours_in_london(asked: dict[str, Any]) -> Run:
    london_problem().solve(objective="travel", epsilon=1e-4, **asked)  # loads the kernels
    unsolved = [london_problem() for _ in range(3)]
    return lambda: solving(unsolved.pop(), epsilon=1e-4, **asked)


@numba.njit
def least_travel(travel: Any, weight: Any, count: int, low: float, high: float) -> float:
    """Try every set, depth first. Each depth keeps its clients' nearest sites.

    A set costs one vectorised pass. Its volumes are added up only if it would be the best yet.
    """
    sites, clients = travel.shape
    nearest_travel = np.full((count, clients), np.inf)
    nearest_depth = np.zeros((count, clients), np.int64)
    chosen = np.full(count, -1)
    volume = np.zeros(count)
    best = np.inf
    depth = 0
    while depth >= 0:
        chosen[depth] += 1
        if chosen[depth] > sites - count + depth:
            depth -= 1
            continue
        trips = travel[chosen[depth]]
        before = nearest_travel[depth]
        if depth < count - 1:
            for client in range(clients):
                is_nearer = trips[client] < before[client]
                nearest_travel[depth + 1, client] = min(trips[client], before[client])
                earlier = nearest_depth[depth, client]
                nearest_depth[depth + 1, client] = depth if is_nearer else earlier
            depth += 1
            chosen[depth] = chosen[depth - 1]
            continue
        total = total_travel(trips, before, weight)
        if total < best:
            volume[:] = 0.0
            for client in range(clients):
                is_nearer = trips[client] < before[client]
                volume[depth if is_nearer else nearest_depth[depth, client]] += weight[client]
            if low <= volume.min() and volume.max() <= high:
                best = total
    return best


@numba.njit(fastmath={"reassoc", "nsz"})
def total_travel(trips: Any, before: Any, weight: Any) -> float:
    total = 0.0
    for client in range(len(weight)):
        total += weight[client] * min(trips[client], before[client])
    return total


def every_set(asked: dict[str, Any]) -> Run:
    minutes = pd.read_csv(LONDON / "minutes.csv", index_col=0)
    admissions = pd.read_csv(LONDON / "admissions.csv", index_col=0)["admissions"]
    travel = np.ascontiguousarray(minutes.to_numpy(float).T)
    weight = admissions[minutes.index].to_numpy(float, copy=True)
    low = float(asked.get("min_volume", 0.0))
    high = float(asked.get("max_volume", np.inf))
    least_travel(travel, weight, 1, low, high)  # compiles the loop

    def run() -> dict[str, Any]:
        began = time.process_time()
        best = least_travel(travel, weight, asked["count"], low, high)
        cpu = time.process_time() - began
        return {"travel": best, "sets": comb(len(travel), asked["count"]), "cpu": cpu}

    return run


def london() -> None:
    rows = []
    are_optimal = []
    ratios = []
    for asked, _ in reference_rows("london-stroke"):
        ours = measure(ours_in_london, asked, repeats=3)
        loop = measure(every_set, asked)
        is_optimal = ours.figures["travel"] <= loop.figures["travel"] * (1 + 1e-9)
        are_optimal.append(is_optimal and ours.figures["certified"])
        ratios.append(loop.seconds / ours.seconds)
        rows.append(
            (
                in_words(asked),
                loop.show("sets", ","),
                loop.show("travel", ",.2f"),
                ours.show("travel", ",.2f"),
                ours.show("gap", ".3%"),
                ours.time,
                loop.time,
                f"{ratios[-1]:.1f}×",
                f"{loop.figures['cpu'] / ours.figures['cpu']:.1f}×",
            )
        )
    figures = ("question", "sets", "optimum", "travel", "proven gap")
    print_table("London", (*figures, "roadfl", "every set", "ratio", "in CPU time"), rows)
    verdict("the optimum in every row, proven at epsilon=1e-4", all(are_optimal))
    verdict("in under a tenth of the time of trying every set", min(ratios) > 10)


def ours_for_hospitals(asked: dict[str, Any]) -> Run:
    graph = instances.graph()
    clients, sites = instances.load("hospitals-300")
    free_sites = dict.fromkeys(sites, 0)
    ours_in_london({"count": 8, "min_volume": 600})  # loads the kernels

    def run() -> dict[str, Any]:
        result = roadfl.solve_graph(graph, clients, free_sites, **asked)
        return {"travel": result.cost, "gap": result.gap}

    return run


def hospitals() -> None:
    rows = []
    are_good = []
    for asked, best_known in reference_rows("hospitals-300"):
        ours = measure(ours_for_hospitals, asked)
        excess = ours.figures["travel"] / best_known - 1
        are_good.append(excess <= 0.005 and ours.figures["gap"] <= 0.025)
        rows.append((in_words(asked), f"{excess:+.2%}", ours.gap, ours.time))
    print_table("hospitals-300", ("question", "over best known", "proven gap", "time"), rows)
    verdict("within 0.5% of the best known, with a proven gap of at most 2.5%", all(are_good))


def ours_for_addresses(count: int, spread: float) -> Run:
    """Every volume must be within this part of the mean."""
    problem = scale.address_problem(ADDRESSES)
    mean_volume = 3 * ADDRESSES / count  # a made-up household has three people on average
    limits = {"min_volume": (1 - spread) * mean_volume, "max_volume": (1 + spread) * mean_volume}
    ours_in_london({"count": 8, "min_volume": 600})  # loads the kernels
    return lambda: solving(problem, count=count, **limits)


def addresses() -> None:
    ours = measure(ours_for_addresses, 10, 0.15)
    row = ("count 10, volumes within 15% of the mean", ours.gap, ours.time, ours.memory)
    header = ("question", "proven gap", "time", "peak MB")
    print_table(f"{ADDRESSES:,} synthetic addresses", header, [row])


if __name__ == "__main__":
    run_sections({section.__name__: section for section in (london, hospitals, addresses)})
