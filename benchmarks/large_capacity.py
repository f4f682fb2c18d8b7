"""Capacities for every address: python benchmarks/large_capacity.py [SECTION ...]

The section `costs` of capacity.py has the capacity rows of questions.csv.
"""

from typing import Any

import contenders
import instances
import numpy as np
import pandas as pd
import synthetic
from contenders import Run
from harness import (
    LAST_RELEASE,
    PEER_LIMIT,
    Measured,
    measure,
    print_table,
    release,
    run_sections,
    verdict,
)
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import roadfl

CITY = instances.DATA / "porto-alegre" / "roads.osm.pbf"
COUNTRY = instances.DATA / "osm" / "liechtenstein.osm.pbf"
SITES = "osm:junctions:150"
ROOM = 1.15  # times the mean load
NEAREST = 8  # sites that the linear relaxation offers each client
STUDY_LIMIT = 30  # times today's time, after which the earlier release is stopped
SCORING_LIMIT = 110

STUDIES: dict[str, dict[str, Any]] = {
    "8 sites": {"count": 8},
    "6 sites, coverage within 5 minutes": {"objective": "coverage", "within": 5, "count": 6},
    "fewest for 95% within 10 minutes": {"objective": "fewest", "within": 10, "share": 0.95},
}


def warm_up() -> None:
    """Load the kernels, those for capacities too."""
    contenders.warm_up()
    clients, sites = instances.load("hospitals-300")
    capacity = sum(clients.values()) / 14
    roadfl.solve_graph(instances.graph(), clients, sites, capacity=capacity, time_limit=10)


def speed_up(before: Measured, after: Measured) -> tuple[float, str]:
    ratio = before.seconds / after.seconds
    return ratio, f"at least {ratio:.0f}×" if before.stopped else f"{ratio:.0f}×"


def solving_country(asked: dict[str, Any]) -> Run:
    warm_up()
    problem = roadfl.Problem(roadfl.load_network(COUNTRY), weight=1, metric="time", capacity=1300)
    return lambda: {"gap": problem.solve(**asked).gap}


def relaxing_country() -> Run:
    """Find a fractional plan of 8 sites. The linear relaxation costs no more than it.

    The sites are those that roadfl's prices choose at times. The columns are y, which opens a
    share of a site, and then x, which sends a share of a client to one of its nearest.
    """
    # The earlier release imports this file too, and has its inner modules elsewhere.
    from roadfl.base.control import Control
    from roadfl.solver.methods.minimise import minimise

    problem = roadfl.Problem(roadfl.load_network(COUNTRY), weight=1, metric="time", capacity=1300)
    answer = problem.solve(count=8)._answer
    instance = answer.searched[0].instance
    state = minimise(instance, answer.settings, Control())
    often_chosen = np.flatnonzero((state.ascent.mean_choice > 0.03) | state.incumbent)
    travel = np.column_stack([instance.trips.nearest(np.array([j]))[0] for j in often_chosen])

    def run() -> dict[str, Any]:
        clients, sites = travel.shape
        client = np.repeat(np.arange(clients), NEAREST)
        site = np.argsort(travel, axis=1)[:, :NEAREST].ravel()
        columns = sites + len(site)
        y = sparse.eye_array(sites, columns, format="csr")
        x = sparse.eye_array(len(site), columns, k=sites, format="csr")
        of_client = sparse.eye_array(clients, format="csc")[:, client]
        of_site = sparse.eye_array(sites, format="csc")[:, site]
        found = linprog(
            travel[client, site] @ x,
            A_ub=sparse.vstack([x - of_site.T @ y, of_site @ x - 1300 * y]),
            b_ub=np.zeros(columns),
            A_eq=sparse.vstack([of_client @ x, sparse.csr_array(np.ones((1, sites))) @ y]),
            b_eq=np.append(np.ones(clients), 8),
            bounds=(0, 1),
        )
        return {"gap": state.cost / found.fun - 1}

    return run


def relaxation() -> None:
    run = measure(relaxing_country)
    claim = f"the linear relaxation is over 1% below the plan of 8 sites: at least {run.gap}"
    verdict(claim, run.figures["gap"] > 0.01)


def liechtenstein() -> None:
    rows = []
    verdicts = []
    for name, asked in STUDIES.items():
        after = measure(solving_country, asked)
        with release(LAST_RELEASE):
            before = measure(solving_country, asked, limit=STUDY_LIMIT * after.seconds)
        ratio, written = speed_up(before, after)
        rows.append((name, before.time, before.gap, after.time, after.gap, written))
        is_met = ratio >= 20 and after.figures["gap"] <= 0.01
        verdicts.append((f"{name}, 20× and certified: {written}, {after.gap}", is_met))
    header = ("study", LAST_RELEASE, "its gap", "now", "proven gap", "ratio")
    print_table("Liechtenstein's buildings, with a capacity of 1,300", header, rows)
    for claim, is_met in verdicts:
        verdict(claim, is_met)


def scoring_six(has_rivals: bool) -> Run:
    """Score six sites, either alone or against the best six of all the candidates."""
    warm_up()
    network = roadfl.load_network(CITY)
    homes = synthetic.addresses(network.roads, 70_000)
    options = {"weight": "people", "capacity": ROOM * homes["people"].sum() / 6}
    if has_rivals:
        problem = roadfl.Problem(network, homes, SITES, **options)
    else:
        plots = synthetic.addresses(network.roads, 6, seed=1)[["geometry"]]
        problem = roadfl.Problem(network, homes, plots, **options)
    ids = problem.sites["id"]
    given = ids.iloc[np.linspace(0, len(ids) - 1, 6, dtype=int)].tolist()
    return lambda: {"share": problem.evaluate(given, objective="coverage", within=4).value}


def scoring() -> None:
    rows = []
    verdicts = []
    for name, has_rivals in (("the only sites", False), ("among all junctions", True)):
        after = measure(scoring_six, has_rivals)
        with release(LAST_RELEASE):
            before = measure(scoring_six, has_rivals, limit=SCORING_LIMIT * after.seconds)
        ratio, written = speed_up(before, after)
        rows.append((name, before.time, after.time, after.show("share", ".1%"), written))
        verdicts.append((f"six sites that are {name}, 100×: {written}", ratio >= 100))
    header = ("the six are", LAST_RELEASE, "now", "within 4 km", "ratio")
    print_table("Scoring six sites for 70,000 made-up addresses", header, rows)
    for claim, is_met in verdicts:
        verdict(claim, is_met)


def solving_addresses(number: int, has_capacities: bool) -> Run:
    warm_up()
    network = roadfl.load_network(CITY)
    homes = synthetic.addresses(network.roads, number)
    capacity = ROOM * homes["people"].sum() / 5 if has_capacities else None
    problem = roadfl.Problem(network, homes, SITES, weight="people", capacity=capacity)
    return lambda: {"gap": problem.solve(count=5).gap}


def addresses() -> None:
    free = measure(solving_addresses, 200_000, False)
    limited = measure(solving_addresses, 200_000, True)
    larger = measure(solving_addresses, 2_000_000, True)
    runs = {"200,000, no capacities": free, "200,000": limited, "2,000,000": larger}
    rows = ((name, run.time, run.memory, run.gap) for name, run in runs.items())
    header = ("made-up addresses", "time", "peak MB", "proven gap")
    print_table("Five sites that each hold 1.15 times the mean load", header, rows)

    ratio = limited.seconds / free.seconds
    fits = limited.figures["gap"] <= 0.01 and limited.megabytes < 2000
    verdict(f"certified in 5× the time, under 2 GB: {ratio:.1f}×", ratio <= 5 and fits)
    growth = larger.seconds / limited.seconds
    verdict(f"ten times the addresses in 12× the time: {growth:.1f}×", growth <= 12)


def tight_zones(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give made-up travel, weights, and capacities of 100.5% of a random assignment's loads."""
    rng = np.random.default_rng(seed)
    places = rng.random((65, 2)) @ [10, 10j]  # as complex numbers
    zones, sites = np.split(places, [50])
    weight = rng.integers(50, 500, 50).astype(float)
    site_of_zone = rng.permutation(50) % 15
    return np.abs(zones[:, None] - sites), weight, 1.005 * np.bincount(site_of_zone, weight)


def packing_zones(seed: int) -> Run:
    warm_up()
    travel, weight, capacity = tight_zones(seed)
    table = pd.DataFrame(travel).add_prefix("s").add_prefix("z", axis=0)
    problem = roadfl.Problem.from_matrix(
        table,
        clients=pd.DataFrame({"id": table.index, "pupils": weight}),
        sites=pd.DataFrame({"id": table.columns, "places": capacity}),
        weight="pupils",
        capacity="places",
        split=False,
    )

    def run() -> dict[str, Any]:
        try:
            return {"gap": problem.solve(objective="travel", count=15).gap}
        except roadfl.UndecidedError:
            return {}

    return run


def packing_by_highs(seed: int) -> Run:
    """The generalised assignment problem, to a gap of 1%. A column sends a zone to a site."""
    travel, weight, capacity = tight_zones(seed)
    zones, sites = travel.shape
    of_zone = sparse.kron(sparse.eye(zones), np.ones((1, sites)))
    load = sparse.kron(weight[None, :], sparse.eye(sites))

    def run() -> dict[str, Any]:
        found = milp(
            (weight[:, None] * travel).ravel(),
            constraints=[LinearConstraint(of_zone, 1, 1), LinearConstraint(load, ub=capacity)],
            integrality=np.ones(travel.size),
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0.01},
        )
        return {"gap": found.mip_gap}

    return run


def whole_zones() -> None:
    rows = []
    is_never_later = True
    for seed in range(3):
        ours = measure(packing_zones, seed, limit=PEER_LIMIT)
        peer = measure(packing_by_highs, seed, limit=PEER_LIMIT)
        is_never_later &= not ours.stopped and ours.seconds <= peer.seconds
        outcome = ours.gap if ours.figures else "no plan"
        rows.append((seed, ours.time, outcome, peer.time, peer.gap))
    header = ("seed", "roadfl", "proven gap", "HiGHS", "its gap")
    print_table("50 whole zones in 15 sites with 0.5% to spare", header, rows)
    verdict("ends no later than HiGHS", is_never_later)


SECTIONS = {f.__name__: f for f in (liechtenstein, relaxation, scoring, addresses, whole_zones)}

if __name__ == "__main__":
    run_sections(SECTIONS)
