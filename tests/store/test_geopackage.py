"""Saving when plan.gpkg is open, or cannot be written as it stands."""

import errno
import json
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing

import pandas as pd
import pyogrio
import pytest

import roadfl
from roadfl.store import geopackage

from builders import lines, points


def plan_for(clients=None, sites=None, count=1):
    network = roadfl.load_network(lines([(0, 0), (2000, 0)]))
    ends = points((0, 0), (2000, 0))
    clients = ends if clients is None else clients
    sites = ends if sites is None else sites
    return roadfl.Problem(network, clients, sites).solve(count=count)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return plan_for().save(tmp_path_factory.mktemp("saved") / "out")


@pytest.fixture
def saved(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


@pytest.fixture(scope="module")
def later():
    return plan_for(count=2)


def contents(folder):
    """The shared-memory file is locked on Windows, and holds no data."""
    files = (path for path in folder.iterdir() if not path.name.endswith("-shm"))
    return {path.name: path.read_bytes() for path in files}


def editing(folder, journal_mode):
    """Open plan.gpkg and begin a change, as a GIS does."""
    connection = sqlite3.connect(folder / "plan.gpkg", isolation_level=None)
    connection.execute(f"pragma journal_mode={journal_mode}")
    connection.execute("begin")
    connection.execute("create table remarks(text)")
    return connection


@pytest.mark.parametrize("journal_mode", ["wal", "delete"])
def test_an_open_geopackage_is_refused_and_nothing_changes(saved, later, journal_mode):
    with closing(editing(saved, journal_mode)):
        before = contents(saved)
        with pytest.raises(roadfl.OutputError, match="open in another program"):
            later.save(saved)
        assert contents(saved) == before
    assert roadfl.verify(later.save(saved)).value == 0


def test_a_geopackage_that_is_opened_during_the_save_is_kept(saved, later, monkeypatch):
    connections = []
    write_layers = geopackage.write_layers

    def interrupted(layers, path):
        write_layers(layers, path)
        if not connections:
            connections.append(editing(saved, "wal"))

    monkeypatch.setattr(geopackage, "write_layers", interrupted)
    with pytest.raises(roadfl.OutputError, match="open in another program"):
        later.save(saved)
    connections[0].close()
    assert roadfl.verify(saved).value == pytest.approx(2, rel=1e-2)


def test_a_journal_that_a_crash_left_is_named(saved, later):
    (saved / "plan.gpkg").rename(saved / "plan.gpkg-wal")
    with pytest.raises(roadfl.OutputError, match=r"delete plan\.gpkg-wal"):
        later.save(saved)


@pytest.mark.parametrize(("role", "layer"), [("clients", "assignments"), ("sites", "sites")])
def test_a_table_too_wide_for_a_geopackage_is_saved_whole(tmp_path, role, layer):
    own = {f"c{k}": [k, k + 0.5] for k in range(2000)}
    plan = plan_for(**{role: points((0, 0), (2000, 0), **own)})
    with pytest.warns(roadfl.RoadFLWarning, match=f"layer {layer} of plan.gpkg") as warned:
        folder = plan.save(tmp_path / "out")
    note = str(warned[0].message)
    fields = pyogrio.read_info(folder / "plan.gpkg", layer=layer)["fields"]
    missing = [name for name in own if name not in set(fields)]
    assert f"the last {len(missing)}: {missing[0]}," in note
    assert note in json.loads((folder / "summary.json").read_text())["notes"]
    assert pd.read_csv(folder / f"{layer}.csv")[list(own)].to_dict("list") == own
    assert getattr(roadfl.load_plan(folder), layer)["c1999"].tolist() == own["c1999"]
    assert roadfl.verify(folder).certified


@pytest.mark.parametrize(
    ("failure", "advice"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "Free some space"),
        (RuntimeError("sqlite3_exec(COMMIT) failed: database or disk is full"), "Free some space"),
        (PermissionError(errno.EACCES, "Permission denied"), "Close the files"),
        (RuntimeError("Error adding field"), "Try another folder"),
    ],
)
def test_the_advice_fits_the_cause(tmp_path, later, monkeypatch, failure, advice):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(pyogrio, "write_dataframe", fail)
    with pytest.raises(roadfl.OutputError, match=rf"\)\. {advice}"):
        later.save(tmp_path / "out")


def test_a_path_that_gdal_misreads_never_leaves_a_stray_file(tmp_path, later, monkeypatch):
    (tmp_path / "temp!").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp!"))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(roadfl.OutputError, match="one of the marks"):
        later.save(tmp_path / "wow!")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def layers_of(folder):
    path = folder / "plan.gpkg"
    names = [name for name, geometry in pyogrio.list_layers(path) if geometry is not None]
    return {name: pyogrio.read_dataframe(path, layer=name) for name in names}


@pytest.mark.parametrize("can_start", [True, False])
def test_a_second_process_writes_the_same_layers(
    original, tmp_path, monkeypatch, caplog, can_start
):
    monkeypatch.setattr(geopackage, "_MANY_ROWS", 1)
    monkeypatch.setattr(geopackage, "cores", lambda: 2)
    if not can_start:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    written_here = []
    write_layers = geopackage.write_layers

    def recording(tables, path):
        written_here.extend(tables)
        write_layers(tables, path)

    monkeypatch.setattr(geopackage, "write_layers", recording)
    with caplog.at_level("INFO", "roadfl"):
        layers = layers_of(plan_for().save(tmp_path / "out"))
    assert "routes" not in written_here
    assert ("second process failed" not in caplog.text) == can_start
    expected = layers_of(original)
    assert layers.keys() == expected.keys()
    for name, layer in layers.items():
        pd.testing.assert_frame_equal(layer, expected[name])
        assert layer.crs == expected[name].crs
