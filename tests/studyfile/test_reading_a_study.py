"""A mistake in a study file gets its line and its cure."""

import inspect
import re
from pathlib import Path

import pytest

import roadfl
from roadfl.studyfile import keys
from roadfl.studyfile.reading import read_study
from roadfl.studyfile.value_types import in_words

SCENARIO = '[scenarios."More"]\n'


def refusal(path):
    with pytest.raises(roadfl.InputError) as raised:
        read_study(path)
    return str(raised.value)


@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        ("epsilom = 0.1", 15, "no key epsilom under [question]. The nearest known one is epsilon."),
        ("Time-Limit = 5", 15, "The nearest known one is time_limit."),
        ("max_trvel = 5", 15, "The nearest known one is max_travel, under [data]."),
        ("max_travel = 5", 15, "max_travel does not belong under [question]. Move it under [data]"),
        ("close = 'Old'", 15, 'Move it under [scenarios."A name"].'),
        ("title = 'A'", 15, "title belongs at the top"),
        ("executor = 'os.system'", 15, "there is no key executor"),
        ("\n[rule]\nspacing = 1", 16, "no section [rule]. The nearest known one is [rules]."),
        ("[rules]\nseed = 1", 16, "seed does not belong under [rules]. Move it under [question]."),
        ("spacing = 1\n[rules]\nspacing = 2", 17, "spacing is under [question] too."),
        ("seed = '1'", 15, 'seed must be a whole number; got "1".'),
        ("seed = true", 15, "seed must be a whole number; got true."),
        ("budget = 2026-01-01", 15, "budget must be a number; got 2026-01-01."),
        ("polish = 'no'", 15, "polish must be true or false"),
        ("limits = [\n5,\n'x = 1',\n]", 15, "limits must be a list of numbers"),
        ("limits = [\n5,\n]\nseeed = 1", 18, "no key seeed"),
        ("limits = [-5]", 15, "Each of the limits must be a number of at least 0"),
        ("decay = 'os.system'", 15, "decay must be one of linear"),
        ("busy = 0.3", 11, "The objective 'coverage' takes no busy."),
        ("site_ids = ['East']", 14, "count does not apply when sites are scored."),
        ("site_ids = []\nall_sites = true", 16, "does not go with site_ids"),
        ("epsilon = 0,05", 15, "numbers as in 2.5"),
        ("by = “side”", 15, "Use straight quotes"),
        ("count = 2", 15, "only once"),
        ("[scenarios.Three clinics]", 15, '[scenarios."Three clinics"]'),
        ("[scenarios]\ncount = 2", 16, "each scenario needs a heading with its name"),
        (SCENARIO, 15, "changes nothing"),
        (SCENARIO + "cuont = 2", 16, "in a scenario. The nearest known one is count."),
        (SCENARIO + "share = 0.5", 15, "takes no share"),
        (SCENARIO + "seed = 'none'", 16, "seed must be a whole number"),
        (SCENARIO + "add_sites = 'new.csv'", 16, "There is no such file: new.csv."),
        ("[network]\nmode = 'walk'", 15, "[network] needs a source"),
        ("[network]\nsource = 'Tartu'\nmode = 'walking'", 17, "mode must be one of"),
        ("[network]\nsource = 'a.gpkg'\nwithin = 10", 17, "within must be a list of 4 numbers"),
        ("[network]\nsource = 'https://example.org/roads'", 16, "source is a web address."),
        ("[network]\nsource = '/vsimem/roads.gpkg'", 16, "There is no such file"),
        ("[record]\ndate = 2026-01-01", 15, "version is missing"),
    ],
)
def test_a_mistake_is_named_with_its_line(villages, more, line, words):
    message = refusal(villages(more))
    assert message.startswith(f"study.toml, line {line}: ")
    assert words in message


@pytest.mark.parametrize(
    ("replace", "words"),
    [
        (('"people.csv"', r'"data\people.csv"'), "line 6: .*forward slashes"),
        (('"people.csv"', r'"data\new.csv"'), "line 6: .*forward slashes"),
        (('"people.csv"', '""'), "line 6: clients is empty"),
        (('"people.csv"', '["people.csv", "more.csv"]'), "line 6: There is no such file: more.csv"),
        (('"coverage"', '"cover"'), "line 12: objective must be one of cost"),
        (("[data]", '[data]\nmetric = "time"'), "line 5: metric has no meaning with a matrix"),
        (('travel = "times.csv"', 'unit = "km"'), "line 5: unit needs a matrix"),
        (('travel = "times.csv"', ""), "has no roads"),
        (("[data]", 'network = "a.gpkg"\n[data]'), "line 4: network is a section"),
        (("[data]", "count = 2\n[data]"), r"line 4: count .* Move it under \[question\]"),
        (('"Clinics"', "2030"), "line 2: title must be text in quotes"),
    ],
)
def test_a_mistake_in_the_data_is_named(villages, replace, words):
    assert re.search(words, refusal(villages(replace=replace)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_notepad_reads_the_same(villages, encoding):
    path = villages(replace=("Clinics", "Töölö"))
    expected = read_study(path)
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_study(path) == expected


def test_a_code_page_is_not_guessed(villages):
    path = villages(replace=("Clinics", "Töölö"))
    path.write_text(path.read_text(encoding="utf-8"), encoding="cp1252")
    assert "line 2: this is not UTF-8" in refusal(path)


def test_none_lifts_a_limit_in_a_scenario(villages):
    changes = "max_travel = 'none'\nspacing = 'None'\ncapacity = { Old = 'none', East = 5 }"
    assert read_study(villages(SCENARIO + changes)).scenarios["More"] == {
        "max_travel": None,
        "spacing": None,
        "capacity": {"Old": None, "East": 5},
    }


def test_only_files_are_taken_from_the_studys_folder():
    names = ("heights.tif", "a.csv", "b.csv", "zones.gpkg", "new.csv")
    Path("work/data").mkdir(parents=True)
    for name in names:
        Path("work/data", name).write_text("x")
    Path("work/study.toml").write_text(
        """
        network = { source = "Porvoo, Finland", elevation = "data/heights.tif" }
        scenarios.More = { add_sites = "data/new.csv", close = "a.csv" }
        [data]
        clients = ["data/a.csv", "osm:homes", 'data\\b.csv']
        zones = "data/zones.gpkg"
        boundary = [24, 60, 25, 61]
        weight = "people.total"
        """
    )
    study = read_study(Path("work/study.toml"))
    assert study.files() == [Path("work/data", name) for name in names]
    assert study.network["source"] == "Porvoo, Finland"
    assert study.data["clients"][1] == "osm:homes"
    assert study.data["weight"] == "people.total"


@pytest.mark.parametrize(
    ("function", "section"),
    [
        (roadfl.load_network, "network"),
        (roadfl.Problem, "data"),
        (roadfl.Problem.from_matrix, "data"),
        (roadfl.Problem.solve, "question"),
        (roadfl.Problem.evaluate, "question"),
        (roadfl.Plan.what_if, "scenarios"),
    ],
)
def test_every_keyword_is_a_key_whose_type_can_be_said(function, section):
    for name in inspect.signature(function).parameters.keys() - {"self", "network", "executor"}:
        assert in_words(keys.SECTIONS[section][name])
