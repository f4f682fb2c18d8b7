import os
import shutil
import socket
import warnings

import networkx as nx
import pandas as pd
import pytest
from hypothesis import settings

import roadfl

from builders import study
from oracles import DATA, SHARED

settings.register_profile("quick", deadline=None, derandomize=True, database=None, max_examples=60)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch, tmp_path):
    """Fail any look-up of another host, and keep downloads out of the user's cache."""
    for name in ("getaddrinfo", "gethostbyname"):
        original = getattr(socket, name)

        def guarded(host, *rest, real=original, **options):
            assert host in (None, "", "localhost", "127.0.0.1", "::1", socket.gethostname()), host
            return real(host, *rest, **options)

        monkeypatch.setattr(socket, name, guarded)
    monkeypatch.setenv("ROADFL_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def town_study():
    graph, clients, sites = study()
    return roadfl.load_network(graph), clients, sites


@pytest.fixture(scope="session")
def town_problem(town_study):
    return roadfl.Problem(*town_study, weight="people", opening_cost="cost")


@pytest.fixture(scope="session")
def town_plan(town_problem):
    return town_problem.solve()


@pytest.fixture(scope="session")
def helsinki():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", roadfl.RoadFLWarning)
        network = roadfl.load_network(DATA / "helsinki.osm.pbf", "walk")
        return roadfl.Problem(network, sites="osm:junctions:50", opening_cost=2000)


@pytest.fixture(scope="session")
def reference():
    """Load a reference instance by name, with its known lower bound and its best known cost."""

    def table(name):
        return pd.read_csv(SHARED / "instances" / f"{name}.csv").to_numpy(object).tolist()

    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, x, y in table("nodes"))
    graph.add_weighted_edges_from(table("arcs"), weight="length")
    known = {name: (bound, best) for name, *_, bound, best in table("optima")}

    def instance(name):
        clients = dict(table(f"{name}.clients"))
        sites = dict(table(f"{name}.sites"))
        bound, best = known[name]
        return graph, clients, sites, bound, best

    return instance


@pytest.fixture(scope="module")
def browser():
    """Real Chromium, which can look up no host."""
    from playwright.sync_api import sync_playwright

    found = (
        os.environ.get("ROADFL_CHROMIUM")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    if not found:
        if os.environ.get("ROADFL_REQUIRE_BROWSER"):
            pytest.fail("Chromium is not installed")
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=found,
            args=[*quiet, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
