"""The study file that a command writes asks the same question again."""

import datetime
import json
import os
import shlex
import shutil
import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

import roadfl
from roadfl.cli import app, commands
from roadfl.objectives import OBJECTIVES
from roadfl.store.record import Record
from roadfl.studyfile.paths import locate, named_from
from roadfl.studyfile.reading import read_study
from roadfl.studyfile.study import Study
from roadfl.studyfile.writing import study_text

from builders import study as town

PROGRAM = typer.main.get_command(app)
RECORD = Record(date=datetime.date(2026, 3, 3), version="1", inputs=(), downloads=())
ROADS = "--network roads.gpkg"
MATRIX = "--travel-matrix a.csv --unit km"
COVERAGE = f"{ROADS} --objective coverage --within 1 --budget 5"
NOT_IN_A_STUDY = {"--out", "--scheduler", "--help"}

# The flags that go with one, and its values. Any other gets the roads, and a value of its type.
EXAMPLES = {
    "--network": (MATRIX, "roads.gpkg", "'Porvoo, Finland'", "24,60,25,61"),
    "--travel-matrix": (f"{ROADS} --unit km", "a.csv"),
    "--unit": ("--travel-matrix a.csv", "seconds"),
    **dict.fromkeys(
        ("--from-column", "--to-column", "--travel-column", "--travel-layer"), (MATRIX, "none")
    ),
    **dict.fromkeys(("--client-id", "--site-id"), (MATRIX, "code")),
    **dict.fromkeys(
        ("--clients", "--sites", "--existing-sites"),
        (ROADS, "a.csv", "osm:amenity=school", "a.csv FLAG osm:junctions FLAG b.csv"),
    ),
    **dict.fromkeys(("--zones", "--elevation"), (ROADS, "a.csv")),
    **dict.fromkeys(("--coordinates", "--zone-code"), (ROADS, "x", "x,y")),
    **dict.fromkeys(
        ("--vehicles", "--attraction", "--opening-cost", "--capacity", "--weight", "--band"),
        (ROADS, "size", "2030"),
    ),
    **dict.fromkeys(("--min-sites", "--max-sites"), (f"{ROADS} --quota-by a", "1", "'a b=1,c=2'")),
    "--quota-by": (f"{ROADS} --min-sites 1", "ward"),
    "--area": (ROADS, "24,60,25,61"),
    "--within": (ROADS, "5", "standard", "24,60,25,61"),
    "--boundary": (ROADS, "a.csv", "24,60,25,61"),
    "--speed": (ROADS, "30", "kph", "primary=60,residential=30"),
    "--oneway-codes": (ROADS, "F=forward,1=backward"),
    "--limits": (f"{ROADS} --within 1", "5,7.5", "2..4"),
    "--site": (ROADS, "A FLAG A FLAG 007"),
    "--method": (ROADS, "mip"),
    "--mode": (ROADS, "walk"),
    "--snap": (ROADS, "node"),
    "--metric": (ROADS, "time"),
    "--direction": (ROADS, "from_site"),
    "--objective": (f"{ROADS} --within 1", "fewest"),
    "--share": (f"{ROADS} --within 1 --objective fewest", "0.9"),
    "--budget": (f"{ROADS} --within 1 --objective coverage", "5"),
    "--decay": (COVERAGE.replace("coverage", "attendance"), "exponential"),
    "--power": (COVERAGE.replace("coverage", "market --decay power"), "3"),
    **dict.fromkeys(("--aversion", "--kappa"), (f"{ROADS} --objective equity", "2")),
    "--busy": (f"{ROADS} --within 1 --objective expected", "0.3"),
    "--max-vehicles": (f"{ROADS} --within 1 --objective expected --busy 0.3", "2"),
    "--group-share": (f"{COVERAGE} --by ward", "0.5"),
    **dict.fromkeys(("--min-volume", "--max-volume"), (ROADS, "5", "beds")),
}
OF_A_TYPE = {int: "3", float: "0.25", str: "x"}


def flags_of(name):
    options = PROGRAM.commands[name].params
    return [
        pytest.param(name, option, id=f"{name} {option.opts[0]}")
        for option in options
        if option.opts[0] not in NOT_IN_A_STUDY
    ]


def type_of(name, option):
    hint = get_type_hints(getattr(commands, name))[option.name]
    return (get_args(hint) or [hint])[0]


def uses_of(name, option):
    """Give the flags that go with an option, and some ways to type it."""
    flag = option.opts[0]
    if option.is_flag:
        return ROADS, [option.secondary_opts[0] if option.default else flag]
    others, *values = EXAMPLES.get(flag) or (ROADS, OF_A_TYPE[type_of(name, option)])
    return others, [f"{flag} {value}".replace("FLAG", flag) for value in values]


def plain(value):
    """A tuple is read back as a list, and a file by another route."""
    if isinstance(value, Study):
        return plain(vars(replace(value, record=None)))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.resolve() if isinstance(value, Path) else value


@pytest.fixture
def study_of(monkeypatch):
    """Give the study that a command would run, or None if it refuses its flags."""
    for name in ("roads.gpkg", "a.csv", "b.csv"):
        Path(name).write_text("x")

    def capture(line):
        studies = []
        monkeypatch.setattr(commands, "_run", lambda study, *_, **__: studies.append(study))
        with suppress(roadfl.InputError):
            PROGRAM.main(shlex.split(f"{line} --out out"), standalone_mode=False)
        return studies[0] if studies else None

    return capture


@pytest.mark.parametrize(("name", "option"), [*flags_of("solve"), *flags_of("evaluate")])
def test_every_flag_reaches_the_study_file_and_is_read_back(study_of, name, option):
    others, uses = uses_of(name, option)
    if name == "solve" and option.name != "count" and "--objective e" in others:
        others += " --count 2"
    without = study_of(f"{name} {others}")
    Path("out").mkdir()
    for use in uses:
        study = study_of(f"{name} {others} {use}")
        Path("out/study.toml").write_text(study_text(study, RECORD, Path("out")), encoding="utf-8")
        read_back = plain(read_study(Path("out/study.toml")))
        assert read_back == plain(study)
        assert read_back != plain(without)


@given(st.text(), st.text(min_size=1))
def test_any_text_is_written_as_itself(title, name):
    changes = {"opening_cost": {name: 1}, "open": [title]}
    study = Study(title=title, network={}, data={}, scenarios={name: changes})
    content = tomllib.loads(study_text(study, RECORD, Path()))
    assert content["title"] == title
    assert content["scenarios"] == {name: changes}


QUESTIONS = {
    "cost": "--opening-cost cost",
    "travel": "--count 2",
    "coverage": "--count 2 --within 0.3",
    "attendance": "--count 2 --within 0.5 --decay exponential",
    "fewest": "--within 0.4 --share 0.8",
    "cheapest": "--within 0.4 --share 0.8 --opening-cost cost",
    "longest": "--count 2",
    "equity": "--count 2 --aversion 2",
    "expected": "--count 3 --within 0.4 --busy 0.3",
    "backup": "--within 0.9 --count 3",
    "market": "--count 2 --within 0.5 --competitors rival --attraction cost",
}
TOWN = (
    "--network a/data/roads.gpkg --clients a/data/people.shp --weight people --sites a/sites.gpkg"
)


@pytest.fixture
def town_files():
    graph, clients, sites = town()
    Path("a/data").mkdir(parents=True)
    roadfl.load_network(graph).roads.to_file("a/data/roads.gpkg")
    clients.to_file("a/data/people.shp")
    sites.assign(rival=sites.id == "s0").to_file("a/sites.gpkg")


def outcome(folder):
    summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
    figures = [summary[key] for key in ("opened", "value", "bound", "settings")]
    return figures, Path(folder, "sites.csv").read_bytes()


@pytest.mark.usefixtures("town_files")
@pytest.mark.parametrize(
    "asked",
    [
        *(f"solve --objective {name} {QUESTIONS[name]}" for name in OBJECTIVES),
        "evaluate --all --limits 0.2,0.4",
        "evaluate --site s1 --site s1 --site s2 --objective expected --within 0.4 --busy 0.3",
    ],
)
def test_a_moved_study_gives_the_same_plan(command, asked):
    assert command(f"{asked} {TOWN} --out a/first")[0] == 0
    shutil.move("a", "ä b")
    code, out, _ = command("run 'ä b/first/study.toml' --out again")
    assert code == 0
    assert outcome("again") == outcome("ä b/first")
    assert "none since the last run" in out


def test_a_written_path_is_relative_with_forward_slashes():
    assert named_from(Path("a/out"), Path("data/x.csv").absolute()) == "../../data/x.csv"


def test_a_path_on_another_drive_is_written_whole(monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", across_drives)
    assert named_from(Path("out"), Path("x.csv")) == Path("x.csv").absolute().as_posix()


@pytest.mark.skipif(os.name != "posix", reason="needs links, and colons in names")
@pytest.mark.parametrize("name", ["x.csv", "link/~", "link/osm:x.csv"])
def test_a_written_path_leads_back_to_its_file_from_a_linked_folder(name):
    Path("deep/down").mkdir(parents=True)
    Path("link").symlink_to("deep/down")
    Path(name).write_text("x")
    text = named_from(Path("link"), Path(name))
    assert locate(text, Path("link")).samefile(name)
    assert not text.startswith("osm:")
