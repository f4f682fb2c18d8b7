"""A run records what it read, and a rerun says what has changed."""

import datetime
import hashlib
import tomllib
from pathlib import Path

import pytest

import roadfl
from roadfl.studyfile.checksums import record_of
from roadfl.studyfile.study import Study

from builders import points


def recorded(network=None, **data):
    return record_of(Study(network=network or {}, data=data), Path())


def add_a_person():
    people = Path("people.csv")
    people.write_text(people.read_text().replace("400", "401"))


def test_the_record_has_the_date_the_version_and_each_checksum(villages):
    day_before = datetime.date.today()
    roadfl.run_study(villages(), "out")
    record = tomllib.loads(Path("out/study.toml").read_text(encoding="utf-8"))["record"]
    assert day_before <= record["date"] <= datetime.date.today()
    assert record["version"] == roadfl.__version__
    assert {each["file"]: each["sha256"] for each in record["inputs"]} == {
        f"../{name}": hashlib.sha256(Path(name).read_bytes()).hexdigest()
        for name in ("times.csv", "people.csv", "clinics.csv")
    }


def test_a_written_study_says_which_input_changed(villages):
    assert roadfl.run_study(villages(), "out").changed is None
    assert roadfl.run_study("out/study.toml").changed == []
    add_a_person()
    with pytest.warns(roadfl.RoadFLWarning, match="people.csv has changed since the run of"):
        assert roadfl.run_study("out/study.toml").changed == ["../people.csv"]


def test_a_study_with_no_record_is_compared_with_the_last_run_into_its_folder(villages, command):
    villages()
    command("run study.toml --out out")
    add_a_person()
    code, out, err = command("run study.toml --out out")
    assert code == 0
    assert "Warning: people.csv has changed since the run of" in err
    assert "Changed files: people.csv\n" in out


def test_another_file_is_said_to_be_new(villages):
    roadfl.run_study(villages(), "out")
    add_a_person()
    Path("people.csv").rename("next-year.csv")
    with pytest.warns(roadfl.RoadFLWarning, match="next-year.csv is new since"):
        roadfl.run_study(villages(replace=("people.csv", "next-year.csv")), "out")


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf", ".prj", ".cpg"])
def test_a_shapefiles_checksum_covers_each_of_its_files(ending):
    points((0, 0), people=[3]).to_file("homes.shp")
    before = recorded(clients=Path("homes.shp"))
    with Path("homes").with_suffix(ending).open("ab") as file:
        file.write(b" ")
    assert recorded(clients=Path("homes.shp")).inputs[0].sha256 != before.inputs[0].sha256


def test_a_geodatabases_checksum_covers_its_tables_and_not_its_locks():
    folder = Path("homes.gdb")
    folder.mkdir()
    (folder / "a1.gdbtable").write_text("1")
    before = recorded(clients=folder).inputs[0].sha256
    (folder / "a1.sr.lock").write_text("")
    assert recorded(clients=folder).inputs[0].sha256 == before
    (folder / "a1.gdbtable").write_text("2")
    assert recorded(clients=folder).inputs[0].sha256 != before


def test_a_download_is_recorded_as_having_no_checksum():
    record = recorded({"source": "Porvoo"}, sites=["osm:junctions:50", "osm:amenity=school"])
    assert record.inputs == ()
    assert record.downloads == ("the roads of Porvoo", "osm:buildings", "osm:amenity=school")
    assert "no checksum" in record.plain()["note"]


def test_buildings_from_an_extract_are_no_download():
    Path("town.osm.pbf").write_text("x")
    assert recorded({"source": Path("town.osm.pbf")}, clients="osm:buildings").downloads == ()
