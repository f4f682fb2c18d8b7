"""Coverage, fewest sites and longest trip, beside their peers: python benchmarks/questions.py"""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any

import instances
import numpy as np
import pandas as pd
from contenders import Run, distances
from harness import PEER_LIMIT, measure, print_table, run_sections, verdict
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import roadfl

Row = dict[str, Any]


def rows_of(objective: str) -> list[Row]:
    table = instances.table("questions")
    found = table[(table.objective == objective) & table.capacity.isna()].to_dict("records")
    return [{key: value for key, value in row.items() if pd.notna(value)} for row in found]


def asked(row: Row) -> Row:
    return {
        key: int(row[key]) if key == "count" else row[key]
        for key in ("count", "within", "share")
        if key in row
    }


def ours(row: Row) -> Run:
    graph = instances.graph()
    clients, sites = instances.load(row["instance"])

    def run() -> Row:
        result = roadfl.solve_graph(graph, clients, sites, objective=row["objective"], **asked(row))
        return {"value": result.value, "bound": result.bound, "gap": result.gap}

    run()  # loads the kernels
    return run


def compact_highs(row: Row) -> Run:
    """Searches stop at the standard, and the model has a column for each site and each client."""
    matrix, weight, _ = distances(row["instance"], row["within"])

    def run() -> Row:
        covers = sparse.csr_array(matrix() <= row["within"]) * 1.0
        clients, sites = covers.shape
        is_site = np.arange(sites + clients) < sites
        result = milp(
            np.append(np.zeros(sites), -weight),
            constraints=[
                LinearConstraint(sparse.hstack([covers, -sparse.eye(clients)]), lb=0),
                LinearConstraint(is_site[None, :] * 1.0, ub=row["count"]),
            ],
            integrality=is_site,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0.01},
        )
        return {"value": -result.fun / weight.sum()}

    return run


def spopt(row: Row) -> Run:
    import pulp
    from spopt.locate import LSCP, MCLP, PCenter

    matrix, weight, _ = distances(row["instance"], row.get("within", np.inf))

    def run() -> Row:
        if row["objective"] == "coverage":
            model = MCLP.from_cost_matrix(matrix(), weight, row["within"], int(row["count"]))
        elif row["objective"] == "fewest":
            model = LSCP.from_cost_matrix(matrix(), row["within"])
        else:
            model = PCenter.from_cost_matrix(matrix(), int(row["count"]))
        model.solve(pulp.HiGHS(msg=False, gapRel=0.01), results=False)
        value = abs(model.problem.objective.value())
        return {"value": value / weight.sum() if row["objective"] == "coverage" else value}

    return run


def good_enough(row: Row, found: Row) -> bool:
    if row["objective"] == "fewest":
        return bool(found["value"] <= row["best_known"])
    near = row["objective"] == "longest" or found["value"] >= 0.998 * row["best_known"]
    return bool(near and found["gap"] <= 0.01)


def section(objective: str, peers: dict[str, Any]) -> None:
    ratios: dict[str, list[float]] = {name: [] for name in peers}
    good = []

    def lines() -> Iterator[list[str]]:
        for row in rows_of(objective):
            run = measure(ours, row, repeats=3)
            good.append(good_enough(row, run.figures))
            question = ", ".join(f"{key} {value:g}" for key, value in asked(row).items())
            line = [row["instance"], question, f"{row['best_known']:g}"]
            line += [run.show("value", ".5g"), run.show("bound", ".5g"), run.time]
            for name, peer in peers.items():
                if row.get("share", 1) < 1:  # LSCP covers everyone or no one
                    line.append("cannot be asked")
                    continue
                other = measure(peer, row, limit=PEER_LIMIT)
                ratios[name].append(other.seconds / run.seconds)
                value = other.show("value", ".5g")
                line.append(other.time if other.stopped else f"{other.time} ({value})")
            yield line

    header = ("instance", "question", "best known", "value", "bound", "roadfl", *peers)
    print_table(objective.capitalize(), header, lines())
    verdict(f"{sum(good)} of {len(good)} answers are as good as asked", all(good))
    for name, each in ratios.items():
        verdict(f"30× {name}: {geometric_mean(each):.0f}×", geometric_mean(each) >= 30)


SECTIONS = {
    "coverage": {"Dijkstra + HiGHS": compact_highs, "spopt MCLP": spopt},
    "fewest": {"spopt LSCP": spopt},
    "longest": {"spopt PCenter": spopt},
}

if __name__ == "__main__":
    run_sections({name: partial(section, name, peers) for name, peers in SECTIONS.items()})
