"""The plugin, unpacked from its zip, in real QGIS."""

import configparser
import inspect
import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import geopandas as gpd
import pytest

import roadfl
from roadfl.base.version import VERSION
from roadfl.objectives import OBJECTIVES

from builders import CRS, EAST, NORTH, lines, points

ROOT = Path(__file__).parents[2]
COMMAND = Path(sys.executable).with_name("roadfl")
WALKING = 1
COVERAGE = 1

# Programs that stand in for roadfl, to show how it is run.
RECORDING = """
import json, os, sys
with open(sys.argv[0] + ".json", "w") as file:
    json.dump({"arguments": sys.argv[1:], "environment": dict(os.environ)}, file)
print("Loading the roads", file=sys.stderr)
print("Warning: Töölö is far from a road.", file=sys.stderr)
"""
ENDLESS = """
import fcntl, os, sys, time
lock = open(sys.argv[0] + ".lock", "w")
fcntl.flock(lock, fcntl.LOCK_EX)
if os.fork():
    print("Searching", file=sys.stderr)
time.sleep(60)
open(sys.argv[0] + ".survived", "w")
"""
CRASHING = "raise MemoryError('no room')"


@pytest.fixture(scope="session")
def plugins(tmp_path_factory):
    """A folder of plugins, into which the zip has been unpacked."""
    folder = tmp_path_factory.mktemp("plugins")
    archive = tmp_path_factory.mktemp("dist") / "plugin.zip"
    subprocess.run([sys.executable, ROOT / "qgis_plugin" / "build.py", archive], check=True)
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(folder)
    return folder


@pytest.fixture(scope="session")
def qgis_with_plugin(running_qgis, plugins):
    running_qgis.start_plugin(plugins)
    return running_qgis


@pytest.fixture
def qgis(qgis_with_plugin):
    qgis_with_plugin.start_afresh()
    qgis_with_plugin.set_command(COMMAND)
    return qgis_with_plugin


def program(folder, text):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "roadfl"
    path.write_text(f"#!{sys.executable} -E\n{text}", encoding="utf-8")
    path.chmod(0o755)
    return path


@pytest.fixture
def recorder(qgis, tmp_path):
    path = program(tmp_path / "bin", RECORDING)
    qgis.set_command(path)
    return path.with_suffix(".json")


def at(east):
    return f"POINT ({EAST + east} {NORTH})"


def add_points(qgis, name, fields, rows):
    definition = "".join(f"&field={field}" for field in fields)
    qgis.add_layer(name, f"Point?crs={CRS}{definition}", "memory")
    qgis.add_features(name, rows)


@pytest.fixture
def street(qgis, tmp_path):
    """The values of a dialog for a street of 3 km, with three homes and three plots."""
    lines([(0, 0), (1500, 0)], [(1500, 0), (3000, 0)]).to_file(tmp_path / "roads.shp")
    qgis.add_layer("roads", tmp_path / "roads.shp")
    add_points(qgis, "homes", ["people:integer"], [[at(0), 1], [at(1000), 1], [at(3000), 9]])
    add_points(qgis, "plots", ["id:integer"], [[at(0), 1], [at(1000), 2], [at(3000), 3]])
    return {
        "ROADS": "roads",
        "CLIENTS": "homes",
        "WEIGHT_FIELD": "people",
        "SITES": "plots",
        "FOLDER": tmp_path / "runs",
        "LOAD": False,
    }


def succeeded(outcome):
    assert outcome["succeeded"], outcome["errors"]
    return outcome["outputs"]


def refusal(outcome):
    assert not outcome["succeeded"]
    return "\n".join(outcome["errors"])


def study_of(outputs):
    return tomllib.loads(Path(outputs["STUDY_FILE"]).read_text(encoding="utf-8"))


def exported(outputs, key):
    return gpd.read_file(Path(outputs["STUDY_FILE"]).parent / study_of(outputs)["data"][key])


def plan_of(outputs):
    return roadfl.load_plan(Path(outputs["PLAN"]).parent)


def test_the_zip_holds_one_plugin_with_its_licence_and_roadfls_version(plugins):
    (plugin,) = plugins.iterdir()
    metadata = configparser.ConfigParser()
    metadata.read(plugin / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == VERSION
    assert (plugin / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


def test_the_toolbox_has_three_tools(qgis):
    assert qgis.tools() == ["Locate sites", "Run a study file", "Score sites"]


def test_every_objective_is_offered(qgis):
    assert set(qgis.offered()["question.objective"]) == set(OBJECTIVES)


def test_every_option_is_a_keyword_of_roadfl(qgis):
    takers = {
        "network": roadfl.load_network,
        "data": roadfl.Problem,
        "question": roadfl.Problem.solve,
        "rules": roadfl.Problem.solve,
    }
    for place in qgis.offered():
        table, key = place.split(".")
        assert key in inspect.signature(takers[table]).parameters, place


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
def test_helsinki_docks_are_located_from_projected_layers(qgis, helsinki, tmp_path):
    folder = tmp_path / "Kaupunki pyörät ä"
    folder.mkdir()
    tables = {
        "streets": helsinki.network.roads[["geometry"]],
        "buildings": helsinki.clients[["id", "weight", "geometry"]],
        "corners": helsinki.sites[["id", "geometry"]],
    }
    files = {name: folder / f"{name} ä.gpkg" for name in tables}
    for name, table in tables.items():
        table.to_crs(3067).to_file(files[name], VERSION="1.2")
        qgis.add_layer(name, files[name])
    network = roadfl.load_network(files["streets"], "walk")
    problem = roadfl.Problem(network, files["buildings"], files["corners"], weight="weight")
    in_python = problem.solve(objective="travel", count=5)

    outcome = qgis.run(
        "locatesites",
        ROADS="streets",
        MODE=WALKING,
        CLIENTS="buildings",
        WEIGHT_FIELD="weight",
        SITES="corners",
        COUNT=5,
        TITLE="Docks",
        FOLDER=folder,
    )

    outputs = succeeded(outcome)
    plan = plan_of(outputs)
    assert plan.opened == in_python.opened
    assert plan.value == pytest.approx(in_python.value)
    assert roadfl.verify(Path(outputs["PLAN"]).parent).certified
    assert Path(outputs["MAP"]).is_file()
    assert Path(outputs["REPORT"]).is_file()
    assert qgis.legend() == {
        "Docks (run-1)": [
            ["Sites", True],
            ["Demand by length of trip", False],
            ["Routes", True],
            ["Catchments", True],
            ["Bands of travel", False],
        ]
    }
    labels = qgis.render(tmp_path / "docks.png", "EPSG:3067", around="Catchments")
    assert sorted(label.partition(" · ")[2] for label in labels) == sorted(plan.opened)
    assert not qgis.has_imported("roadfl")


def test_a_run_can_be_moved_and_run_again(qgis, street, tmp_path):
    first = succeeded(qgis.run("locatesites", **street, COUNT=1))
    assert plan_of(first).opened == [3]
    moved = Path(shutil.move(tmp_path / "runs" / "run-1", tmp_path / "moved"))
    again = succeeded(qgis.run("runstudyfile", STUDY=moved / "study.toml", FOLDER=tmp_path / "b"))
    assert plan_of(again).opened == [3]
    assert list(qgis.legend()) == ["study.toml (run-1)"]


def test_the_chosen_sites_are_scored_beside_existing_ones_with_the_same_ids(qgis, street):
    add_points(qgis, "today", ["id:integer"], [[at(2500), 2]])
    outcome = qgis.run("scoresites", **street, EXISTING_SITES="today", OPEN_WHERE='"id" = 2')
    plan = plan_of(succeeded(outcome))
    assert plan.sites["status"].tolist() == ["existing", "unused", "given", "unused"]
    assert plan.value == pytest.approx(1 * 1.0 + 9 * 0.5, rel=1e-2)


def test_roadfls_refusal_is_the_tools_error(qgis, street):
    outcome = qgis.run("locatesites", **street, OBJECTIVE=COVERAGE, COUNT=1)
    assert "needs a standard" in refusal(outcome)


@pytest.mark.usefixtures("recorder")
def test_the_study_holds_what_was_filled_in_and_no_more(qgis, street):
    title = 'Two "clinics"\\ \n[record] \x7f 🚑'
    values = {"OBJECTIVE": COVERAGE, "COUNT": 2, "WITHIN": 0.5, "SPACING": 0, "BUDGET": None}
    outputs = succeeded(qgis.run("locatesites", **street, **values, TITLE=title, FERRIES=False))
    assert study_of(outputs) == {
        "title": title,
        "network": {"source": "inputs/roads.gpkg", "mode": "drive"},
        "data": {
            "clients": "inputs/clients.gpkg",
            "sites": "inputs/sites.gpkg",
            "weight": "people",
            "metric": "distance",
            "direction": "to_site",
        },
        "question": {"objective": "coverage", "count": 2, "within": 0.5},
        "rules": {"spacing": 0},
    }


@pytest.mark.usefixtures("recorder")
def test_an_openstreetmap_file_needs_no_layers(qgis, tmp_path):
    extract = ROOT / "data" / "helsinki.osm.pbf"
    outcome = qgis.run("locatesites", OSM_FILE=extract, COUNT=1, FOLDER=tmp_path, LOAD=False)
    study = study_of(succeeded(outcome))
    assert study["network"]["source"] == str(extract)
    assert not {"clients", "sites"} & study["data"].keys()


@pytest.mark.usefixtures("recorder")
def test_only_the_selected_features_are_taken(qgis, street):
    qgis.select("plots", '"id" > 1')
    outputs = succeeded(qgis.run("locatesites", **street, selected_only=["SITES"]))
    assert sorted(exported(outputs, "sites")["id"]) == [2, 3]


@pytest.mark.usefixtures("recorder")
def test_a_layers_filter_and_unsaved_edits_hold(qgis, street, tmp_path):
    points((0, 0), (500, 0), kind=["park", "lot"]).to_file(tmp_path / "land.gpkg")
    qgis.add_layer("land", tmp_path / "land.gpkg", subset="kind = 'lot'")
    qgis.add_features("land", [[at(900), None, "drawn", "lot"]], save=False)
    outputs = succeeded(qgis.run("locatesites", **street | {"SITES": "land"}))
    assert sorted(exported(outputs, "sites")["id"]) == ["drawn", "p1"]


@pytest.mark.usefixtures("recorder")
def test_a_merged_layer_with_empty_ids_and_repeated_fids_is_numbered(qgis, street):
    fields = ["id:integer", "fid:integer", "geom:string"]
    add_points(qgis, "merged", fields, [[at(0), None, 1, "a"], [at(9), None, 1, "b"]])
    sites = exported(succeeded(qgis.run("locatesites", **street | {"SITES": "merged"})), "sites")
    assert sites["id"].tolist() == ["site 1", "site 2"]
    assert sites["geom"].tolist() == ["a", "b"]


@pytest.mark.usefixtures("recorder")
def test_each_run_gets_a_folder_of_its_own(qgis, street):
    runs = [succeeded(qgis.run("locatesites", **street, COUNT=count)) for count in (1, 2)]
    assert [study_of(outputs)["question"]["count"] for outputs in runs] == [1, 2]


@pytest.mark.usefixtures("recorder")
@pytest.mark.parametrize(
    ("tool", "change", "message"),
    [
        ("locatesites", {"ROADS": None}, "Choose the roads"),
        ("locatesites", {"OSM_FILE": "city.osm.pbf"}, "Empty one of them"),
        ("locatesites", {"CLIENTS": None, "WEIGHT_FIELD": None}, "Choose a layer of demand"),
        ("locatesites", {"selected_only": ["SITES"]}, "plots has no features to use"),
        ("scoresites", {"OPEN_WHERE": '"id" > 9'}, "No site of plots is to be opened"),
        ("scoresites", {"OPEN_WHERE": '"colour" = 1'}, "cannot be used"),
        ("scoresites", {"OPEN_WHERE": '"id" = = 1'}, "cannot be used"),
    ],
)
def test_a_dialog_that_makes_no_study_is_refused(qgis, street, tool, change, message):
    assert message in refusal(qgis.run(tool, **street | change))
    assert not list(street["FOLDER"].iterdir())


def test_progress_and_warnings_reach_the_log(qgis, street, recorder):
    outcome = qgis.run("locatesites", **street)
    assert "Loading the roads" in outcome["info"]
    assert outcome["warnings"] == ["Warning: Töölö is far from a road."]


def test_a_path_reaches_the_command_as_it_is(qgis, street, recorder, tmp_path):
    run = tmp_path / "a $HOME & 'b' ä" / "run-1"
    succeeded(qgis.run("locatesites", **street | {"FOLDER": run.parent}))
    arguments = json.loads(recorder.read_text())["arguments"]
    assert arguments == ["run", str(run / "study.toml"), "--out", str(run / "result")]


def test_the_command_gets_the_users_variables_and_none_of_qgiss(qgis, street, recorder):
    of_qgis = dict.fromkeys(["PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "PROJ_LIB"], "/qgis")
    qgis.set_environment(**of_qgis, ROADFL_CACHE="mine")
    succeeded(qgis.run("locatesites", **street))
    environment = json.loads(recorder.read_text())["environment"]
    assert not of_qgis.keys() & environment.keys()
    assert environment["ROADFL_CACHE"] == "mine"


def test_cancelling_ends_the_command_and_its_children(qgis, street, tmp_path):
    import fcntl

    command = program(tmp_path / "bin", ENDLESS)
    qgis.set_command(command)
    assert "cancelled" in refusal(qgis.run("locatesites", **street, cancel_at="Searching"))
    with command.with_suffix(".lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # waits until both processes have ended
    assert not command.with_suffix(".survived").exists()


def test_a_crash_is_reported_with_its_last_words(qgis, street, tmp_path):
    qgis.set_command(program(tmp_path / "bin", CRASHING))
    assert "MemoryError: no room" in refusal(qgis.run("locatesites", **street))


@pytest.fixture
def bare_home(qgis, tmp_path):
    """A computer on which no command is set, and none is installed."""
    qgis.set_command("")
    unset = dict.fromkeys(["PIPX_BIN_DIR", "UV_TOOL_BIN_DIR", "XDG_BIN_HOME"], "")
    qgis.set_environment(HOME=tmp_path, PATH=f"{tmp_path / 'on path'}{os.pathsep}.", **unset)
    return tmp_path


@pytest.mark.parametrize("place", ["on path", ".local/bin"])
def test_the_command_is_found_in_a_usual_place(qgis, street, bare_home, place):
    command = program(bare_home / place, RECORDING)
    succeeded(qgis.run("locatesites", **street))
    assert command.with_suffix(".json").exists()


@pytest.mark.usefixtures("bare_home")
def test_a_missing_command_says_how_to_install_it(qgis, street):
    assert "pipx install" in refusal(qgis.run("locatesites", **street))


def test_a_setting_that_is_no_program_is_not_passed_over(qgis, street, tmp_path):
    qgis.set_command(tmp_path)
    assert "is not a program" in refusal(qgis.run("locatesites", **street))


@pytest.mark.usefixtures("recorder")
def test_a_layer_with_no_coordinate_system_is_refused(qgis, street, tmp_path):
    (tmp_path / "roads.prj").unlink()
    qgis.add_layer("sketch", tmp_path / "roads.shp")
    outcome = qgis.run("locatesites", **street | {"ROADS": "sketch"})
    assert "sketch has no coordinate system" in refusal(outcome)
