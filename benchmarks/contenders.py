"""roadfl and its peers. Each gets ready, and returns the function that is timed."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import instances
import numpy as np
import synthetic
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra

import roadfl

Run = Callable[[], dict[str, Any]]


def roadfl_graph(name: str, count: int | None = None) -> Run:
    """From the networkx graph to a certified plan, planarization and distances included."""
    graph = instances.graph()
    clients, sites = instances.load(name)
    if count is not None:
        sites = dict.fromkeys(sites, 0)
    roadfl.solve_graph(graph, *instances.load("clinics-300"), count=count)  # loads the kernels

    def run() -> dict[str, Any]:
        result = roadfl.solve_graph(graph, clients, sites, count=count)
        return {"cost": result.cost, "gap": result.gap}

    return run


def distances(name: str, limit: float = np.inf) -> tuple[Callable[[], Any], Any, Any]:
    """Give a function that computes the client-by-site travel, the weights, and the costs."""
    arcs = instances.table("arcs")
    clients, sites = instances.load(name)
    ends = arcs.target.to_numpy(np.int32), arcs.source.to_numpy(np.int32)
    nodes = len(instances.table("nodes"))
    reverse = sparse.csr_array((arcs.length.to_numpy(float), ends), (nodes, nodes))

    def matrix() -> Any:
        return dijkstra(reverse, indices=list(sites), limit=limit)[:, list(clients)].T

    weight = np.array(list(clients.values()), float)
    opening = np.array(list(sites.values()), float)
    return matrix, weight, opening


def scipy_matrix(name: str) -> Run:
    arcs = instances.table("arcs")
    nodes = len(instances.table("nodes"))
    ends = arcs.source.to_numpy(np.int32), arcs.target.to_numpy(np.int32)
    graph = sparse.csr_array((arcs.length.to_numpy(float), ends), (nodes, nodes))
    return lambda: {"cells": dijkstra(graph).size}


def dijkstra_and_highs(name: str) -> Run:
    """The textbook model to a gap of 1%, less the pairs that cost more than opening a site.

    The columns are y, which opens a site, and then x, which sends a client to one.
    """
    matrix, weight, opening = distances(name)

    def run() -> dict[str, Any]:
        cost = weight[:, None] * matrix()
        clients, sites = cost.shape
        with_own_site = (cost + opening).min(axis=1, keepdims=True)
        client, site = np.nonzero(cost <= with_own_site)
        pairs = len(client)
        pair = np.arange(pairs)
        ones = np.ones(pairs)
        served = sparse.csr_array((ones, (client, sites + pair)), (clients, sites + pairs))
        site_of_pair = sparse.csr_array((ones, (pair, site)), (pairs, sites))
        open_only = sparse.hstack([-site_of_pair, sparse.eye(pairs)])
        result = milp(
            np.concatenate([opening, cost[client, site]]),
            constraints=[LinearConstraint(served, 1, 1), LinearConstraint(open_only, ub=0)],
            integrality=np.arange(sites + pairs) < sites,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0.01},
        )
        return {"cost": result.fun, "gap": result.fun / result.mip_dual_bound - 1}

    return run


def spopt_median(name: str, count: int) -> Run:
    import pulp
    from spopt.locate import PMedian

    matrix, weight, _ = distances(name)

    def run() -> dict[str, Any]:
        model = PMedian.from_cost_matrix(matrix(), weight, count)
        model.solve(pulp.HiGHS(msg=False, gapRel=0.01), results=False)
        return {"cost": model.problem.objective.value()}

    return run


def roadfl_extract(path: Path) -> Run:
    load = roadfl.load_network
    return lambda: {"roads": len(load(path)._streets.tail)}


def osmnx_extract(path: Path) -> Run:
    """Write the same drivable ways as XML, and have OSMnx read that."""
    import osmium
    import osmnx

    from roadfl.network.tags import interpret

    def run() -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            xml = Path(folder, "roads.osm")
            with osmium.BackReferenceWriter(xml, path, remove_tags=True) as writer:
                for way in osmium.FileProcessor(path, osmium.osm.WAY):
                    if interpret(dict(way.tags), "drive"):
                        writer.add_way(way)
            graph = osmnx.graph_from_xml(xml)
            graph = osmnx.project_graph(osmnx.truncate.largest_component(graph, strongly=True))
        return {"roads": graph.number_of_edges()}

    return run


def reference_problem(name: str) -> Callable[[], "roadfl.Problem"]:
    import geopandas as gpd

    network = roadfl.load_network(instances.graph())
    nodes = instances.table("nodes")
    tables = [instances.table(f"{name}.{role}").merge(nodes) for role in ("clients", "sites")]
    points = [gpd.GeoDataFrame(t, geometry=gpd.points_from_xy(t.x, t.y), crs=32722) for t in tables]
    options = {"weight": "weight", "opening_cost": "cost", "travel_cost": 1000, "snap": "node"}
    return lambda: roadfl.Problem(network, *points, **options)


def closing_a_site(name: str) -> Run:
    """Close each open site in turn. Every first solve is of a new problem."""
    problem = reference_problem(name)
    plan = problem().solve()
    plan.what_if(close=plan.opened[:1])

    def timed(function: Callable[..., Any], **options: Any) -> tuple[float, Any]:
        began = time.perf_counter()
        result = function(**options)
        return time.perf_counter() - began, result

    def run() -> dict[str, Any]:
        first = median(timed(problem().solve)[0] for _ in range(7))
        again = [timed(plan.what_if, close=[site]) for site in plan.opened]
        seconds = [seconds for seconds, _ in again]
        gap = max(new.gap for _, new in again)
        return {"first": first, "again": median(seconds), "slowest": max(seconds), "gap": gap}

    return run


def warm_up() -> None:
    roads, clients, sites = synthetic.metropolis(2500)
    roadfl.Problem(roadfl.load_network(roads), clients, sites, opening_cost=20).solve().map()


def metropolis(nodes: int, opened: int) -> Run:
    """From a layer of lines to a certified plan. The input counts towards the peak memory."""
    warm_up()
    roads, clients, sites = synthetic.metropolis(nodes)
    sites["cost"] *= synthetic.opening_cost(nodes / opened)
    unread = [roads]  # popped when read, so that the lines are freed before the solve

    def run() -> dict[str, Any]:
        network = roadfl.load_network(unread.pop())
        problem = roadfl.Problem(network, clients, sites, weight="people", opening_cost="cost")
        began = time.perf_counter()
        plan = problem.solve()
        solving = time.perf_counter() - began
        main = int((network._streets.part == 0).sum())
        return {"nodes": main, "open": len(plan.opened), "solve": solving, "gap": plan.gap}

    return run


def time_limit(nodes: int, opened: int, limits: tuple[float, ...]) -> Run:
    warm_up()
    roads, clients, sites = synthetic.metropolis(nodes)
    sites["cost"] *= synthetic.opening_cost(nodes / opened)
    network = roadfl.load_network(roads)

    def run() -> dict[str, Any]:
        figures = {}
        for limit in limits:
            problem = roadfl.Problem(network, clients, sites, weight="people", opening_cost="cost")
            began = time.perf_counter()
            gap = problem.solve(time_limit=limit).gap
            overrun = time.perf_counter() - began - limit
            figures[f"{limit:g}"] = (overrun, gap)
        return figures

    return run
