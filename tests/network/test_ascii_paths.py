"""Extracts under paths that libosmium cannot open on Windows, whose behaviour is imitated here."""

import errno
import os
import shutil
import tempfile

import osmium
import pytest

import roadfl
from roadfl.cli import demo
from roadfl.network import ascii_paths

from builders import write_osm

NODES = {1: (0, 0), 2: (400, 0), 3: (400, 300)}
WAYS = [([1, 2, 3], {"highway": "residential"})]


@pytest.fixture(autouse=True)
def windows(monkeypatch, tmp_path):
    """Read a path's UTF-8 bytes in a Western code page. Give the temporary folder."""
    file = osmium.io.File
    monkeypatch.setattr(
        osmium.io, "File", lambda path, kind: file(path.encode().decode("cp1252"), kind)
    )
    monkeypatch.setattr(ascii_paths, "_ASCII_ONLY", True)
    monkeypatch.delenv("PROGRAMDATA", raising=False)
    return use_temporary_folder(monkeypatch, tmp_path / "temp")


@pytest.fixture
def extract(tmp_path):
    plain = tmp_path / "town.osm.pbf"
    with osmium.SimpleWriter(str(plain)) as writer:
        for item in osmium.FileProcessor(str(write_osm(tmp_path / "town.osm", NODES, WAYS))):
            writer.add(item)
    (tmp_path / "Städte").mkdir()
    return plain.rename(tmp_path / "Städte" / "Köln.osm.pbf")


def use_temporary_folder(monkeypatch, folder):
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def metres_of_road(path):
    roads = roadfl.load_network(path).roads
    return roads.to_crs(roads.estimate_utm_crs()).union_all().length


def test_the_imitation_fails_as_windows_does(extract, monkeypatch):
    monkeypatch.setattr(ascii_paths, "_ASCII_ONLY", False)
    with pytest.raises(roadfl.InputError, match="Open failed"):
        roadfl.load_network(extract)


def test_an_extract_is_read_and_no_link_is_left(extract, windows):
    assert metres_of_road(extract) == pytest.approx(700, abs=2)
    assert extract.exists()
    assert not list(windows.iterdir())


def test_an_extract_on_another_drive_is_read(extract, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    monkeypatch.setattr(os, "link", refuse)
    assert metres_of_road(extract) == pytest.approx(700, abs=2)


def test_the_temporary_folder_may_have_such_a_name_too(extract, monkeypatch, tmp_path):
    use_temporary_folder(monkeypatch, tmp_path / "Jürgen")
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    assert metres_of_road(extract) == pytest.approx(700, abs=2)


def test_with_no_usable_folder_the_advice_is_to_move_the_file(extract, monkeypatch, tmp_path):
    use_temporary_folder(monkeypatch, tmp_path / "Jürgen")
    with pytest.raises(roadfl.InputError, match=r"Köln.*Move it"):
        roadfl.load_network(extract)


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
def test_the_demo_reads_its_roads_and_buildings(extract, monkeypatch):
    shutil.copyfile(demo.extract(), extract)
    monkeypatch.setattr(demo, "extract", lambda: extract)
    assert len(demo.problem().clients) > 100
