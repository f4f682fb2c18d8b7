"""Capacities and travel matrices, beside their peers: python benchmarks/capacity.py [SECTION]"""

import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import contenders
import instances
import numpy as np
import pandas as pd
from contenders import Run, distances
from harness import LAST_RELEASE, PEER_LIMIT, measure, print_table, release, run_sections, verdict
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import roadfl

NEAREST = 40  # sites that the peer's model offers each client
ROOM = 1.15  # of the demand: what the sites of a count hold together


def ours(name: str, capacity: float, count: int | None = None) -> Run:
    graph = instances.graph()
    clients, sites = instances.load(name)
    sites = sites if count is None else dict.fromkeys(sites, 0)
    roadfl.solve_graph(graph, *instances.load("hospitals-300"), capacity=10**5)  # loads the kernels

    def run() -> dict[str, Any]:
        result = roadfl.solve_graph(graph, clients, sites, capacity=capacity, count=count)
        return {"cost": result.cost, "gap": result.gap, "open": len(result.opened)}

    return run


def nearest_highs(name: str, capacity: float) -> Run:
    """The strong formulation to a gap of 1%. Its bound holds only for the pairs that it keeps.

    The columns are y, which opens a site, and then x, which sends a share of a client to one.
    """
    matrix, weight, opening = distances(name)

    def run() -> dict[str, Any]:
        travel = matrix()
        clients, sites = travel.shape
        client = np.repeat(np.arange(clients), NEAREST)
        site = np.argsort(travel, axis=1)[:, :NEAREST].ravel()
        pairs = len(site)
        pair = np.arange(pairs)
        ones = np.ones(pairs)
        served = sparse.csr_array((ones, (client, sites + pair)), (clients, sites + pairs))
        site_of_pair = sparse.csr_array((ones, (pair, site)), (pairs, sites))
        open_only = sparse.hstack([-site_of_pair, sparse.eye(pairs)])
        load = sparse.csr_array((weight[client] / capacity, (site, pair)), (sites, pairs))
        within_capacity = sparse.hstack([-sparse.eye(sites), load])
        result = milp(
            np.append(opening, weight[client] * travel[client, site]),
            constraints=[
                LinearConstraint(served, 1, 1),
                LinearConstraint(sparse.vstack([open_only, within_capacity]), ub=0),
            ],
            integrality=np.arange(sites + pairs) < sites,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0.01},
        )
        return {"cost": result.fun}

    return run


def spopt_median(name: str, capacity: float, count: int) -> Run:
    import pulp
    from spopt.locate import PMedian

    matrix, weight, opening = distances(name)

    def run() -> dict[str, Any]:
        held = np.full(len(opening), capacity)
        model = PMedian.from_cost_matrix(matrix(), weight, count, facility_capacities=held)
        model.solve(pulp.HiGHS(msg=False, gapRel=0.01), results=False)
        return {"cost": model.problem.objective.value()}

    return run


def _demand(name: str) -> float:
    return sum(instances.load(name)[0].values())


def _compare(
    title: str, peer_name: str, peer: Any, cases: list[tuple[Any, ...]], target: int
) -> None:
    """A case is an instance's name, a capacity, and perhaps a count."""
    rows = []
    ratios = []
    gaps = []
    for case in cases:
        name, capacity = case[:2]
        run = measure(ours, *case, repeats=3)
        peer_run = measure(peer, *case, limit=PEER_LIMIT)
        ratio = peer_run.seconds / run.seconds
        ratios.append(ratio)
        gaps.append(run.figures["gap"])
        plan = run.show("open", ","), run.show("cost", ",.0f"), run.gap
        rows.append((name, f"{capacity:,.0f}", *plan, run.time, peer_run.time, f"{ratio:.0f}×"))
    header = ("instance", "capacity", "open", "cost", "proven gap", "roadfl", peer_name, "ratio")
    print_table(title, header, rows)
    mean = geometric_mean(ratios)
    verdict(f"{target}× {peer_name}, at 1%: {mean:.0f}×", mean >= target and max(gaps) <= 0.01)


def costs() -> None:
    rows = instances.table("questions").dropna(subset="capacity")
    cases = list(zip(rows.instance, rows.capacity, strict=True))
    _compare("Least cost with capacities", "HiGHS", nearest_highs, cases, target=100)


def count() -> None:
    case = "hospitals-300", round(ROOM * _demand("hospitals-300") / 16), 16
    _compare("16 sites with capacities", "spopt", spopt_median, [case], target=20)


def docks() -> None:
    """Each site holds a fifth more than the mean load of the best plan with no capacities."""
    free = roadfl.solve_graph(instances.graph(), *instances.load("docks-2000"))
    capacity = round(1.2 * _demand("docks-2000") / len(free.opened))
    run = measure(ours, "docks-2000", capacity)
    row = capacity, run.show("open", ","), run.time, run.memory, run.gap
    print_table("docks-2000", ("capacity", "open", "time", "peak MB", "proven gap"), [row])
    verdict("certified in under 2 GB", run.figures["gap"] <= 0.01 and run.megabytes < 2000)


def from_file(path: str) -> Run:
    contenders.warm_up()
    return lambda: {"gap": roadfl.Problem.from_matrix(path).solve(count=10).gap}


def matrix() -> None:
    """Straight lines between made-up places, in the columns that r5py writes."""
    places = np.random.default_rng(0).random((21_000, 2)) @ [60, 60j]  # as complex numbers
    homes, sites = np.split(places, [20_000])
    minutes = np.abs(homes[:, None] - sites).round(2)
    table = pd.DataFrame(minutes).add_prefix("s").add_prefix("c", axis=0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        table.stack().rename_axis(["from_id", "to_id"]).rename("travel_time").to_csv(path)
        with release(LAST_RELEASE):
            before = measure(from_file, str(path))
        run = measure(from_file, str(path))
    runs = {LAST_RELEASE: before, "now": run}
    rows = [(name, each.time, each.memory, each.gap) for name, each in runs.items()]
    header = ("", "time", "peak MB", "proven gap")
    print_table("Ten sites from a CSV of 20 million pairs", header, rows)
    verdict(f"no slower: {before.seconds / run.seconds:.2f}×", run.seconds <= before.seconds)
    verdict("certified in under 3 GB", run.figures["gap"] <= 0.01 and run.megabytes < 3000)


SECTIONS = {f.__name__: f for f in (costs, count, docks, matrix)}

if __name__ == "__main__":
    run_sections(SECTIONS)
