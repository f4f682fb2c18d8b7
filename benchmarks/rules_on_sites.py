"""Spacing, quotas and relocation, beside HiGHS: python benchmarks/rules_on_sites.py [SECTION]"""

from typing import Any

import instances
import networkx as nx
import numpy as np
from contenders import Run, distances
from harness import Measured, measure, print_table, run_sections, verdict
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial import KDTree

import roadfl

GAP = 0.01
PEER_LIMIT = 40.0
NEAREST = 40  # sites that the peer's model offers each client, or more if few sites open
DISTRICTS_A_SIDE = 3

Rules = dict[str, Any]  # keywords of `solve_graph`


def _places(sites: list[int]) -> Any:
    return instances.table("nodes").set_index("node").loc[sites, ["x", "y"]].to_numpy()


def _districts(sites: list[int]) -> dict[int, int]:
    """Cut the city into made-up districts: strips from west to east, each cut from the south."""
    x, y = _places(sites).T
    strips = np.array_split(np.argsort(x), DISTRICTS_A_SIDE)
    from_south = [strip[np.argsort(y[strip])] for strip in strips]
    districts = [part for strip in from_south for part in np.array_split(strip, DISTRICTS_A_SIDE)]
    return {sites[site]: number for number, district in enumerate(districts) for site in district}


def ours(name: str, rules: Rules) -> Run:
    graph = instances.graph()
    clients, sites = instances.load(name)
    free_sites = dict.fromkeys(sites, 0)
    roadfl.solve_graph(graph, *instances.load("hospitals-300"), count=9, spacing=4000)  # kernels

    def run() -> dict[str, Any]:
        result = roadfl.solve_graph(graph, clients, free_sites, objective="travel", **rules)
        return {"travel": result.value, "gap": result.gap}

    return run


def _counted_sets(sites: list[int], rules: Rules) -> list[tuple[Any, float, float]]:
    """Give sets of sites, each with the fewest and the most of them that may be open."""
    existing = np.flatnonzero(np.isin(sites, rules.get("existing", [])))
    opened = rules["count"] + len(existing)
    sets = [(np.arange(len(sites)), opened, opened)]
    if "relocate" in rules:
        sets.append((existing, len(existing) - rules["relocate"], np.inf))
    if "spacing" in rules:
        too_close = nx.Graph(KDTree(_places(sites)).query_pairs(rules["spacing"]))
        sets += [(clique, 0, 1) for clique in nx.find_cliques(too_close)]
    if "quota_by" in rules:
        district = np.array([rules["quota_by"][site] for site in sites])
        limits = rules.get("min_sites", 0), rules.get("max_sites", np.inf)
        sets += [(np.flatnonzero(district == number), *limits) for number in np.unique(district)]
    return sets


def nearest_highs(name: str, rules: Rules) -> Run:
    """The strong formulation, with cliques for spacing. Its bound holds for the pairs it keeps.

    The columns are y, which opens a site, and then x, which sends a client to one.
    """
    matrix, weight, _ = distances(name)
    site_nodes = list(instances.load(name)[1])

    def run() -> dict[str, Any]:
        travel = matrix()
        clients, sites = travel.shape
        sets, low, high = zip(*_counted_sets(site_nodes, rules), strict=True)
        open_sites = low[0]
        offered = min(max(NEAREST, 4 * sites // open_sites), sites)
        client = np.repeat(np.arange(clients), offered)
        site = np.argsort(travel, axis=1)[:, :offered].ravel()
        pairs = len(site)
        pair = np.arange(pairs)
        ones = np.ones(pairs)
        served = sparse.csr_array((ones, (client, sites + pair)), (clients, sites + pairs))
        site_of_pair = sparse.csr_array((ones, (pair, site)), (pairs, sites))
        open_only = sparse.hstack([-site_of_pair, sparse.eye(pairs)])
        row = np.repeat(np.arange(len(sets)), [len(members) for members in sets])
        entries = np.ones(len(row)), (row, np.concatenate(sets))
        counted = sparse.csr_array(entries, (len(sets), sites + pairs))
        result = milp(
            np.append(np.zeros(sites), weight[client] * travel[client, site]),
            constraints=[
                LinearConstraint(served, 1, 1),
                LinearConstraint(open_only, ub=0),
                LinearConstraint(counted, low, high),
            ],
            integrality=np.arange(sites + pairs) < sites,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": GAP},
        )
        return {"travel": result.fun}

    return run


def _cells(run: Measured) -> tuple[str, ...]:
    return run.show("travel", ",.0f"), run.gap, run.time


def _compare(title: str, cases: list[tuple[str, Rules]]) -> None:
    rows = []
    claims = []
    for name, rules in cases:
        run = measure(ours, name, rules, repeats=3)
        peer = measure(nearest_highs, name, rules, limit=PEER_LIMIT)
        ratio = peer.seconds / run.seconds
        faster = f"at least {ratio:.0f}×" if peer.stopped else f"{ratio:.0f}×"
        rows.append((name, *_cells(run), peer.show("travel", ",.0f"), peer.time, faster))
        holds = ratio >= 20 and run.figures["gap"] <= GAP
        claims.append((f"{name} certified, and 20× HiGHS: {faster}", holds))
    header = ("instance", "travel", "proven gap", "roadfl", "HiGHS's travel", "HiGHS", "ratio")
    print_table(title, header, rows)
    for claim, holds in claims:
        verdict(claim, holds)


def spacing() -> None:
    for row in instances.table("rules").dropna(subset="spacing").itertuples():
        rules = {"count": int(row.count), "spacing": row.spacing}
        title = f"{rules['count']} sites, {row.spacing:,.0f} m apart"
        _compare(f"{title} (best known: {row.best_known:,.0f})", [(row.instance, rules)])


def quotas() -> None:
    cases = []
    for name in ("clinics-300", "clinics-1200"):
        districts = _districts(list(instances.load(name)[1]))
        cases.append((name, {"count": 40, "quota_by": districts, "min_sites": 4, "max_sites": 5}))
    _compare("40 sites, with 4 or 5 in each of 9 made-up districts", cases)


def relocation() -> None:
    cases = []
    for name in ("hospitals-300", "hospitals-1200"):
        today = np.random.default_rng(0).choice(list(instances.load(name)[1]), 19, replace=False)
        cases.append((name, {"count": 0, "existing": today.tolist(), "relocate": 3}))
    _compare("Moving 3 of 19 sites, which were drawn at random", cases)


def docks() -> None:
    free = measure(ours, "docks-2000", {"count": 100}, repeats=3)
    spaced = measure(ours, "docks-2000", {"count": 100, "spacing": 700}, repeats=3)
    rows = [("none", *_cells(free)), ("700 m", *_cells(spaced))]
    print_table("100 docks of docks-2000", ("spacing", "travel", "proven gap", "time"), rows)
    ratio = spaced.seconds / free.seconds
    verdict(f"at most 10× as long with spacing: {ratio:.1f}×", ratio <= 10)


SECTIONS = {f.__name__: f for f in (spacing, quotas, relocation, docks)}

if __name__ == "__main__":
    run_sections(SECTIONS)
