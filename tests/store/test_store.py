import errno
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest

import roadfl
from roadfl.store import client_rules, distances, enumeration, recompute, reprove, save, site_rows
from roadfl.store import folder as store_folder
from roadfl.store.folder import FORMAT_VERSION

from builders import CRS, EAST, NORTH, at_nodes

FILES = sorted(store_folder.FILES)


@pytest.fixture(scope="module")
def original(town_plan, tmp_path_factory):
    return town_plan.save(tmp_path_factory.mktemp("saved") / "out", title="A title")


@pytest.fixture
def saved(original, tmp_path):
    folder = Path(shutil.copytree(original, tmp_path / "out"))
    (folder / "mine.txt").write_text("the user's")
    return folder


@pytest.fixture(scope="module")
def other_plan(town_problem):
    return town_problem.solve(count=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def drawn(plan):
    return plan.map().get_root().render().split('type="application/json"')[1].split(">")[1]


def test_the_folder_holds_what_the_interface_promises(original, town_plan):
    assert sorted(contents(original)) == FILES
    summary = json.loads((original / "summary.json").read_text())
    assert summary["cost"] == pytest.approx(summary["opening_cost"] + summary["travel_cost"])
    assert (summary["format_version"], summary["opened"]) == (3, town_plan.opened)
    layers = [name for name, _ in pyogrio.list_layers(original / "plan.gpkg")]
    assert layers[:-1] == ["sites", "assignments", "routes", "rings", "catchments", "bands"]
    assert layers[-1] == "layer_styles"


def test_a_loaded_plan_is_whole(original, town_plan):
    plan = roadfl.load_plan(original)
    assert (plan.cost, plan.lower_bound, plan.certified) == (
        town_plan.cost,
        town_plan.lower_bound,
        True,
    )
    for table in ("sites", "assignments", "routes", "rings", "stages"):
        pd.testing.assert_frame_equal(getattr(plan, table), getattr(town_plan, table))
    assert drawn(plan) == drawn(town_plan).replace("Where to open sites", "A title")
    closed = {"close": plan.opened[:1]}
    assert plan.what_if(**closed).cost == pytest.approx(town_plan.what_if(**closed).cost, rel=0.01)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_still_opens(version):
    """Each folder was saved by the release that began its format. Never write it again.

    Only its map.html, with that file's checksum, is a placeholder.
    """
    folder = Path(__file__).parents[1] / "saved" / f"format-{version}"
    plan = roadfl.load_plan(folder)
    assert plan.cost == pytest.approx(roadfl.verify(folder).cost)
    assert plan.opened == json.loads((folder / "summary.json").read_text())["opened"]
    assert list(plan.assignments.site) == list(pd.read_csv(folder / "assignments.csv").site)
    assert len(plan.rings)
    assert "Synthetic town" in drawn(plan)
    assert plan.what_if(count=len(plan.opened) + 1).certified


def edit_summary(folder, **changes):
    summary = json.loads((folder / "summary.json").read_text())
    for key, change in changes.items():
        summary[key] = change(summary[key])
    (folder / "summary.json").write_text(json.dumps(summary))


def test_a_newer_format_is_refused(saved):
    edit_summary(saved, format_version=lambda version: version + 1)
    for read in (roadfl.load_plan, roadfl.verify):
        with pytest.raises(roadfl.InputError, match=r"newer.*Upgrade"):
            read(saved)


def edit_array(folder, name, change):
    with np.load(folder / "plan.npz") as archive:
        arrays = dict(archive)
    np.savez(folder / "plan.npz", **arrays | {name: change(arrays[name])})


def edit_csv(folder, name, column, change):
    table = pd.read_csv(folder / name)
    table.assign(**{column: change(table[column])}).to_csv(folder / name, index=False)


def edit_layer(folder):
    layer = gpd.read_file(folder / "plan.gpkg", layer="sites")
    layer.assign(open=~layer.open).to_file(folder / "plan.gpkg", layer="sites")


ALTERATIONS = {
    "cost": lambda f: edit_summary(f, cost=lambda x: x * 0.999),
    "bound": lambda f: edit_summary(f, lower_bound=lambda x: x * 1.02),
    "gap": lambda f: edit_summary(f, gap=lambda x: x + 1e-4),
    "certified": lambda f: edit_summary(f, certified=lambda x: not x),
    "opened": lambda f: edit_summary(f, opened=lambda x: x[1:]),
    "setting": lambda f: edit_summary(f, settings=lambda x: x | {"travel_cost": 2}),
    "travel figure": lambda f: edit_summary(f, travel=lambda x: x | {"longest": 0.001}),
    "prices": lambda f: edit_array(f, "prices", lambda x: x * 1.3),
    "lengths": lambda f: edit_array(f, "metres", lambda x: x * 0.99),
    "open flags": lambda f: edit_array(f, "opened", lambda x: np.roll(x, 1)),
    "sites": lambda f: edit_csv(f, "sites.csv", "open", lambda x: ~x),
    "travel": lambda f: edit_csv(f, "assignments.csv", "travel", lambda x: x / 2),
    "assignment": lambda f: edit_csv(f, "assignments.csv", "site", lambda x: x[0]),
    "layer": edit_layer,
    "map": lambda f: (f / "map.html").write_text("<p>Another plan"),
    "missing": lambda f: (f / "plan.gpkg").unlink(),
    "cut short": lambda f: os.truncate(f / "plan.npz", 900),
}


@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_verify_fails_on_an_altered_plan(saved, alteration):
    assert roadfl.verify(saved).certified
    ALTERATIONS[alteration](saved)
    with pytest.raises(roadfl.VerificationError):
        roadfl.verify(saved)


@pytest.mark.parametrize(
    "make",
    [
        lambda problem, plan: problem.solve(count=2),
        lambda problem, plan: problem.solve(method="mip"),
        lambda problem, plan: problem.solve(method="paper"),
        lambda problem, plan: problem.evaluate(["s3"]),
        lambda problem, plan: plan.what_if(open="s3", close="s4", count=4, max_travel=0.7),
        lambda problem, plan: plan.what_if(close_roads="Street 3-3-4", weight={"c1": 0}),
    ],
)
@pytest.mark.filterwarnings("ignore:The plan is not certified")
def test_every_kind_of_plan_verifies(town_problem, town_plan, tmp_path, make):
    plan = make(town_problem, town_plan)
    found = roadfl.verify(plan.save(tmp_path / "out"))
    assert (found.cost, found.lower_bound) == pytest.approx((plan.cost, plan.lower_bound))
    assert roadfl.load_plan(tmp_path / "out").opened == plan.opened


def test_a_bound_from_highs_is_proven_again(tmp_path):
    graph = nx.cycle_graph(6).to_directed()
    graph.graph["crs"] = CRS
    nx.set_edge_attributes(graph, 1000.0, "length")
    for node in graph:
        graph.add_node(
            node,
            x=EAST + 1000 * np.cos(node * np.pi / 3),
            y=NORTH + 1000 * np.sin(node * np.pi / 3),
        )
    clients = at_nodes(graph, [1, 3, 5], "c")
    sites = at_nodes(graph, [0, 2, 4], "s")
    problem = roadfl.Problem(roadfl.load_network(graph), clients, sites, weight=10, opening_cost=12)
    found = roadfl.verify(problem.solve().save(tmp_path / "out"))
    assert (found.by_highs, found.lower_bound) == (True, pytest.approx(54, rel=0.01))

    worse = problem.evaluate(["s0"]).save(tmp_path / "worse")
    edit_summary(worse, lower_bound=lambda _: 62.0, stages=lambda _: [{"stage": "mip (HiGHS)"}])
    with pytest.raises(roadfl.VerificationError, match="nothing proves 62"):
        roadfl.verify(worse)


def test_verify_is_independent_of_the_solver():
    modules = (client_rules, distances, enumeration, recompute, reprove, site_rows)
    for module in modules:
        imported = re.findall(r"roadfl[.\w]*", Path(module.__file__).read_text())
        assert set(imported) <= {other.__name__ for other in modules}


def test_text_stays_text_in_a_spreadsheet(town_study, tmp_path):
    network, clients, sites = town_study
    ids = ["=1+1", "+49", "-x", "@a", "007", "Töölö", 'a,"b"', "NA"]
    sites = sites.assign(id=ids, **{"=note": ids, "shift": -1.5, "mixed": [1, "a", *[None] * 6]})
    plan = roadfl.Problem(network, clients, sites, weight=1, opening_cost=0).solve(count=8)
    path = plan.save(tmp_path / "out") / "sites.csv"
    assert path.read_bytes().startswith(b"\xef\xbb\xbfid,")
    table = pd.read_csv(path, dtype=str, na_filter=False)
    assert list(table.id) == list(table["'=note"]) == [*(f"'{i}" for i in ids[:4]), *ids[4:]]
    assert set(table["shift"]) == {"-1.5"}
    assert roadfl.verify(path.parent).certified
    assert roadfl.load_plan(path.parent).opened == ids
    assert roadfl.Problem(network, clients, path, weight=1).solve(count=8).opened == ids


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", ["writing", *range(8)])
def test_a_failed_save_leaves_the_earlier_result(saved, other_plan, monkeypatch, step, failure):
    before = contents(saved)
    calls = iter(range(99))
    replace = os.replace

    def fail(*_):
        raise failure

    if step == "writing":
        monkeypatch.setattr(save, "write_csv", fail)
    monkeypatch.setattr(os, "replace", lambda *a: fail() if next(calls) == step else replace(*a))
    with pytest.raises((roadfl.OutputError, KeyboardInterrupt)):
        other_plan.save(saved)
    assert contents(saved) == before


def test_a_failure_on_the_spare_thread_leaves_the_earlier_result(saved, other_plan, monkeypatch):
    before = contents(saved)

    def fail(_):
        raise MemoryError

    monkeypatch.setattr(save, "zipped", fail)
    with pytest.raises(MemoryError):
        other_plan.save(saved)
    assert contents(saved) == before


def test_an_interrupted_save_does_not_wait_for_the_spare_thread(saved, other_plan, monkeypatch):
    before = contents(saved)
    started = threading.Event()
    released = threading.Event()
    finished = threading.Event()

    def slow(_):
        started.set()
        released.wait(60)
        finished.set()

    def interrupt(*_):
        assert started.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(save.areas, "bands", slow)
    monkeypatch.setattr(save, "write_csv", interrupt)
    with pytest.raises(KeyboardInterrupt):
        other_plan.save(saved)
    waited = finished.is_set()
    released.set()
    assert not waited
    assert contents(saved) == before


KILLED_SAVE = """
import os, signal, sys, roadfl
source, target, step = sys.argv[1:]
calls = iter(range(99))
replace = os.replace
def dying(old, new):
    if ".roadfl-" in str(old) and next(calls) == int(step):
        os.kill(os.getpid(), signal.SIGKILL)
    replace(old, new)
os.replace = dying
roadfl.load_plan(source).save(target)
"""


@pytest.mark.parametrize("step", [0, 3, 7])
def test_a_killed_save_leaves_the_earlier_result(saved, town_plan, other_plan, tmp_path, step):
    source = other_plan.save(tmp_path / "other")
    assert (
        subprocess.run([sys.executable, "-c", KILLED_SAVE, source, saved, str(step)]).returncode
        == -9
    )
    assert roadfl.load_plan(saved).opened == town_plan.opened != other_plan.opened
    assert roadfl.verify(saved).cost == pytest.approx(town_plan.cost)
    other_plan.save(saved)
    assert sorted(contents(saved)) == sorted([*FILES, "mine.txt"])
    assert roadfl.verify(saved).cost == pytest.approx(other_plan.cost)


def test_a_users_own_sites_file_is_not_replaced(town_plan, tmp_path):
    (tmp_path / "sites.csv").write_text("the user's input")
    with pytest.raises(roadfl.OutputError, match=r"sites.csv is not part of a saved plan"):
        town_plan.save(tmp_path)
    assert contents(tmp_path) == {"sites.csv": b"the user's input"}
