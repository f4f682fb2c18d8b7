"""Equity, fleets and market share, beside their peers: python benchmarks/objectives.py [SECTION]"""

from typing import Any

import instances
import numpy as np
import synthetic
from contenders import Run, distances
from harness import PEER_LIMIT, measure, print_table, run_sections, verdict
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import roadfl

NEAR_BEST = 0.001
MARKET_GAPS = {1: 0.01, 2: 0.025}  # by the power of the decay
BACKUP_STANDARDS = (4000, 5000)  # metres
EXACT = 1e-4  # HiGHS's own default gap


def ours(name: str, asked: dict[str, Any]) -> Run:
    graph = instances.graph()
    clients, sites = instances.load(name)
    if "competitors" in asked:
        asked = asked | _market_terms(sites, **asked)

    def run() -> dict[str, Any]:
        result = roadfl.solve_graph(graph, clients, sites, **asked)
        return {"value": result.value, "gap": result.gap, "open": len(result.opened)}

    run()  # loads the kernels
    return run


def _market_terms(
    sites: dict[int, int], *, competitors: int, power: float, within: float, **_: Any
) -> dict[str, Any]:
    """The reference decay is level for the first 100 m, and the first sites are the competitors."""
    return {
        "competitors": list(sites)[:competitors],
        "decay": lambda metres: (100 / max(metres, 100)) ** power * (metres <= within),
        "power": None,
        "within": min(within, 5000),
    }


def _rows(objective: str) -> Any:
    table = instances.table("rules")
    return table[table["objective"] == objective].itertuples()


def expected_by_highs(name: str, asked: dict[str, Any]) -> Run:
    """Daskin's model, to a gap of 0.1%. The columns are each site's vehicles, and then levels."""
    matrix, weight, opening = distances(name)
    count = asked["count"]
    busy = asked["busy"]

    def run() -> dict[str, Any]:
        covers = sparse.csr_array(matrix() <= asked["within"], dtype=float)
        levels = min(count, int(np.ceil(np.log(1e-6) / np.log(busy))))  # further ones add nothing
        gain = np.outer(weight / weight.sum(), (1 - busy) * busy ** np.arange(levels)).ravel()
        levels_of_client = sparse.kron(sparse.eye(len(weight)), np.ones((1, levels)))
        is_site = np.arange(len(opening) + len(gain)) < len(opening)
        found = milp(
            np.append(np.zeros(len(opening)), -1e4 * gain),
            constraints=[
                LinearConstraint(sparse.hstack([covers, -levels_of_client]), lb=0),
                LinearConstraint(1.0 * is_site[None, :], count, count),
            ],
            integrality=is_site,
            bounds=Bounds(0, np.where(is_site, count, 1)),
            options={"mip_rel_gap": NEAR_BEST},
        )
        return {"value": -found.fun / 1e4}

    return run


def expected() -> None:
    rows = []
    holds = True
    for row in _rows("expected"):
        asked = {"count": int(row.count), "within": row.within, "busy": row.busy}
        run = measure(ours, row.instance, {"objective": "expected", **asked}, repeats=3)
        peer = measure(expected_by_highs, row.instance, asked, limit=PEER_LIMIT / 2)
        over_best = run.figures["value"] / row.best_known - 1
        ratio = peer.seconds / run.seconds
        holds &= run.figures["gap"] <= 0.01 and over_best >= -NEAR_BEST and ratio >= 20
        plan = run.show("value", ".3%"), f"{over_best:+.3%}", run.gap
        rows.append((row.instance, asked["count"], *plan, run.time, peer.time, f"{ratio:.0f}×"))
    header = ("instance", "vehicles", "value", "over best known", "proven gap")
    print_table("Expected cover", (*header, "roadfl", "HiGHS", "ratio"), rows)
    verdict("certified, within 0.1% of the best known, and 20× HiGHS", holds)


def market() -> None:
    rows = []
    holds = True
    for row in _rows("market"):
        asked = {
            "objective": "market",
            "count": int(row.count),
            "competitors": int(row.competitors),
            "power": row.power,
            "within": np.nan_to_num(row.within, nan=np.inf, posinf=np.inf),
        }
        run = measure(ours, row.instance, asked)
        over_best = run.figures["value"] / row.best_known - 1
        holds &= over_best >= -NEAR_BEST and run.figures["gap"] <= MARKET_GAPS[row.power]
        plan = run.show("value", ".3%"), f"{over_best:+.3%}", run.gap
        rows.append((row.instance, asked["count"], f"{row.power:g}", *plan, run.time))
    header = ("instance", "sites", "power", "share", "over best known", "proven gap", "time")
    print_table("Market share", header, rows)
    verdict("within 0.1% of the best known, with gaps of 1% and 2.5%", holds)


def backup_by_highs(within: float) -> Run:
    """The fewest sites that cover all, and then the most demand covered twice by as many."""
    matrix, weight, opening = distances("hospitals-300")

    def run() -> dict[str, Any]:
        covers = sparse.csr_array(matrix() <= within, dtype=float)
        once = LinearConstraint(covers, lb=1)
        count = round(milp(np.ones(len(opening)), constraints=once, integrality=1).fun)
        is_site = np.arange(len(opening) + len(weight)) < len(opening)
        found = milp(
            np.append(np.zeros(len(opening)), -1.0 * weight),
            constraints=[
                LinearConstraint(sparse.hstack([covers, -sparse.eye(len(weight))]), lb=1),
                LinearConstraint(1.0 * is_site[None, :], count, count),
            ],
            integrality=is_site,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0.0},
        )
        return {"value": -found.fun / weight.sum(), "open": count}

    return run


def backup_by_spopt(within: float) -> Run:
    import pulp
    from spopt.locate import LSCPB

    matrix, _, _ = distances("hospitals-300")

    def run() -> dict[str, Any]:
        model = LSCPB.from_cost_matrix(matrix(), within, pulp.HiGHS(msg=False))
        model.solve(results=False)
        return {}

    return run


def backup() -> None:
    rows = []
    holds = True
    for within in BACKUP_STANDARDS:
        asked = {"objective": "backup", "within": within, "epsilon": EXACT}
        run = measure(ours, "hospitals-300", asked, repeats=3)
        exact = measure(backup_by_highs, within)
        peer = measure(backup_by_spopt, within, limit=PEER_LIMIT / 2)
        ratio = peer.seconds / run.seconds
        is_same = np.isclose(run.figures["value"], exact.figures["value"], rtol=1e-9)
        holds &= is_same and run.figures["open"] == exact.figures["open"] and ratio >= 20
        plan = run.show("open", "d"), run.show("value", ".3%"), exact.show("value", ".3%")
        rows.append((f"{within:,} m", *plan, run.time, exact.time, peer.time, f"{ratio:.0f}×"))
    header = ("within", "sites", "covered twice", "by HiGHS", "roadfl", "HiGHS", "spopt", "ratio")
    print_table("Backup on hospitals-300", header, rows)
    verdict("equal to HiGHS, and 20× spopt's LSCPB", holds)


def equity() -> None:
    """Each instance opens as many sites as its plan of least cost does."""
    rows = []
    holds = True
    for name in instances.NAMES:
        count = len(roadfl.solve_graph(instances.graph(), *instances.load(name)).opened)
        travel = measure(ours, name, {"objective": "travel", "count": count}, repeats=5)
        run = measure(ours, name, {"objective": "equity", "count": count}, repeats=5)
        ratio = run.seconds / travel.seconds
        holds &= run.figures["gap"] <= 0.01 and ratio <= 3
        rows.append((name, count, run.gap, run.time, travel.time, f"{ratio:.1f}×"))
    header = ("instance", "sites", "proven gap", "equity", "least travel", "ratio")
    print_table("Equity, with the least-travel solve that gives its kappa", header, rows)
    verdict("certified in 3× the time of least travel", holds)


def placing_fleet(minutes: float) -> Run:
    ours("hospitals-300", {"objective": "expected", "count": 5, "within": 3000, "busy": 0.3})
    network = roadfl.load_network(instances.DATA / "porto-alegre" / "roads.osm.pbf")
    homes = synthetic.addresses(network.roads, 200_000)
    problem = roadfl.Problem(
        network, homes, "osm:junctions:150", weight="people", metric="time", direction="from_site"
    )

    def run() -> dict[str, Any]:
        plan = problem.solve(objective="expected", count=20, within=minutes, busy=0.3)
        return {"value": plan.value, "gap": plan.gap}

    return run


def addresses() -> None:
    runs = {minutes: measure(placing_fleet, minutes) for minutes in (4, 8)}
    rows = [
        (minutes, run.show("value", ".1%"), run.gap, run.time, run.memory)
        for minutes, run in runs.items()
    ]
    header = ("minutes", "value", "proven gap", "time", "peak MB")
    print_table("20 vehicles for 200,000 made-up addresses", header, rows)
    verdict("under 2 GB", all(run.megabytes < 2000 for run in runs.values()))


SECTIONS = {f.__name__: f for f in (expected, market, backup, equity, addresses)}

if __name__ == "__main__":
    run_sections(SECTIONS)
