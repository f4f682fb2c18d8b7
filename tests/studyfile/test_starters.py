"""The starters, and the examples of the manual's page, run once their files exist."""

import re
from pathlib import Path

import osmium
import pandas as pd
import pytest

import roadfl
from roadfl.studyfile.reading import read_study
from roadfl.studyfile.starters import starters

from builders import degrees, write_osm

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

PAGE = Path(__file__).parents[2] / "docs" / "study-file.md"
SIDE = 5
BLOCK = 300


@pytest.fixture(autouse=True)
def files(in_own_folder):
    """A synthetic town: a grid of streets, with a building beside each junction."""
    places = [(BLOCK * column, BLOCK * row) for row in range(SIDE) for column in range(SIDE)]
    nodes = dict(enumerate(places, start=1))
    rows = [list(range(1 + SIDE * row, 1 + SIDE * (row + 1))) for row in range(SIDE)]
    ways = [(street, {"highway": "residential"}) for street in (*rows, *zip(*rows, strict=True))]
    for east, north in places:
        corners = range(len(nodes) + 1, len(nodes) + 4)
        shape = [(east + 5, north + 5), (east + 25, north + 5), (east + 5, north + 25)]
        nodes |= dict(zip(corners, shape, strict=True))
        ways.append(([*corners, corners[0]], {"building": "yes"}))
    write_osm(Path("town.osm"), nodes, ways)

    with osmium.SimpleWriter("roads.osm.pbf") as writer:
        for element in osmium.FileProcessor("town.osm"):
            writer.add(element)

    table = pd.DataFrame([degrees(*place) for place in places], columns=["lon", "lat"])
    table.assign(population=100).to_csv("people.csv", index=False)
    table.assign(calls=10).to_csv("calls.csv", index=False)
    table[1:2].assign(id="Station").to_csv("station.csv", index=False)
    sites = table[::4].assign(id=list("ABCDEFG"), existing=["yes", *["no"] * 6])
    for name in ("hospitals.csv", "stations.csv", "clinics.csv"):
        sites.to_csv(name, index=False)


@pytest.mark.parametrize("kind", ["hospitals", "ambulances", "docks"])
def test_a_starter_runs(command, kind):
    assert command(f"new {kind}")[0] == 0
    result = roadfl.run_study("study.toml")
    assert result.plan.certified
    assert len(result.scenarios) == 2


@pytest.mark.parametrize("kind", starters())
def test_a_starters_optional_keys_are_valid(kind):
    text, uncommented = re.subn(r"(?m)^# (?=\w+ = )", "", starters()[kind])
    Path("study.toml").write_text(text, encoding="utf-8")
    assert uncommented
    assert "spacing" in read_study(Path("study.toml")).question


def test_new_never_overwrites(command):
    Path("mine.toml").write_text("mine")
    code, _, err = command("new docks mine.toml")
    assert code == 2
    assert "exists already" in err
    assert Path("mine.toml").read_text() == "mine"


def test_new_lists_the_kinds(command):
    assert "ambulances, docks, hospitals" in command("new schools")[2]


def test_the_manuals_example_runs_with_all_its_scenarios():
    text = "\n".join(re.findall(r"```toml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    Path("study.toml").write_text(text, encoding="utf-8")
    result = roadfl.run_study("study.toml")
    assert result.no_plan == {}
    assert len(result.scenarios) == text.count("[scenarios.")
