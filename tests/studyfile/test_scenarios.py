"""Scenarios are solved from the main plan, and compared in the report."""

import hashlib
import os
import re
from pathlib import Path

import pytest

import roadfl

from papers import Paper

SIDE_BY_SIDE = "The scenarios side by side"
SCENARIOS = """
[scenarios.Two]
count = 2
[scenarios.Impossible]
max_travel = 1
[scenarios.Misspelt]
close = "Eats"
[scenarios.Stricter]
within = 4
[scenarios.Shortest]
objective = "travel"
"""


@pytest.fixture
def report(villages, command):
    villages("limits = [8]" + SCENARIOS)
    assert command("run study.toml --out out")[0] == 0
    return Paper(Path("out/report.html"))


def shares(cells):
    return [float(re.match(r"[\d.]+", cell)[0]) for cell in cells]


def test_each_scenario_is_held_to_every_standard_and_limit(report):
    assert report.rows[SIDE_BY_SIDE][0] == ["", "Today", "Main plan", "Two", "Stricter", "Shortest"]
    assert shares(report.row(SIDE_BY_SIDE, "Within 10 min")) == [40, 90, 100, 90, 90]
    assert shares(report.row(SIDE_BY_SIDE, "Within 4 min")) == [40, 70, 70, 70, 70]
    assert shares(report.row(SIDE_BY_SIDE, "Within 8 min")) == [40, 90, 90, 90, 90]


def test_the_report_says_what_each_scenario_changes_or_why_it_has_no_plan(report):
    words = report.words["What each scenario changes"]
    assert "Two Here the plan has 2 new sites. Unlike the main plan, it opens Middle." in words
    assert "Impossible Here no trip may be over 1 minute. It has no plan." in words


def test_new_sites_are_counted_apart_from_open_ones(report):
    assert report.row(SIDE_BY_SIDE, "New sites") == ["0", "1", "2", "1", "1"]


def test_each_group_has_its_share_under_each_scenario(villages):
    Path("people.csv").write_text("id,people,side\na,400,w\nb,300,w\nc,200,e\nd,100,e\n")
    roadfl.run_study(villages('by = "side"\n[scenarios.Two]\ncount = 2'), "out")
    assert Paper(Path("out/report.html")).row(SIDE_BY_SIDE, "e") == ["0.0%", "66.6%", "100%"]


def test_a_column_of_residents_with_a_year_reads_as_people(villages):
    Path("people.csv").write_text("id,Residents 2025\na,400\nb,300\nc,200\nd,100\n")
    roadfl.run_study(villages(replace=('"people"', '"Residents 2025"')), "out")
    assert "90.0% of people" in Paper(Path("out/report.html")).recommendation


def test_the_report_of_a_rerun_names_the_files_that_changed(report, command):
    assert "Since the last run" not in report.words
    Path("people.csv").write_text("id,people\na,400\nb,300\nc,200\nd,150\n")
    for line in ("run study.toml --out out", "report out"):
        assert command(line)[0] == 0
        words = Paper(Path("out/report.html")).words["Since the last run"]
        assert "people.csv has changed since the run of" in words
        assert "times.csv" not in words


def test_the_report_lists_each_input_with_its_date_and_checksum(report):
    checksum = hashlib.sha256(Path("people.csv").read_bytes()).hexdigest()
    listed = rf"people.csv last changed on \d+ \w+ \d+; SHA-256 {checksum}"
    assert re.search(listed, report.words["The inputs"])


def test_writing_the_report_again_keeps_the_scenarios_and_the_files(report, command):
    assert command("report out")[0] == 0
    again = Paper(Path("out/report.html"))
    for heading in (SIDE_BY_SIDE, "What each scenario changes", "The inputs"):
        assert again.words[heading] == report.words[heading]


def test_a_scenario_with_no_plan_does_not_lose_the_others(villages):
    with pytest.warns(roadfl.RoadFLWarning, match='The scenario "[A-Za-z]+" has no plan'):
        result = roadfl.run_study(villages(SCENARIOS))
    assert list(result.scenarios) == ["Two", "Stricter", "Shortest"]
    assert list(result.no_plan) == ["Impossible", "Misspelt"]
    assert "no site with the id 'Eats'" in result.no_plan["Misspelt"]


def test_the_command_prints_each_scenarios_result(villages, command):
    villages(SCENARIOS)
    _, out, err = command("run study.toml --out out")
    assert 'Scenario "Shortest": With 2 open sites, the mean trip is 5.5 min.' in out
    assert 'Scenario "Impossible": It has no plan.' in out
    assert 'Warning: The scenario "Impossible" has no plan.' in err


def test_a_figure_of_one_objective_is_not_given_for_another(villages):
    path = villages('[scenarios.Visits]\nobjective = "attendance"')
    result = roadfl.run_study(path, "out")
    name = result.scenarios["Visits"]._answer.objective.value_name
    _, main, visits = Paper(Path("out/report.html")).row(SIDE_BY_SIDE, name)
    assert main == "–"
    assert shares([visits]) == pytest.approx([100 * result.scenarios["Visits"].value], abs=0.1)


def test_a_scenario_with_other_demand_is_not_counted_in_the_main_plans_unit(villages):
    Path("people.csv").write_text("id,people,births\na,400,1\nb,300,1\nc,200,1\nd,100,7\n")
    roadfl.run_study(villages('[scenarios.Births]\nweight = "births"'), "out")
    report = Paper(Path("out/report.html"))
    assert report.rows[SIDE_BY_SIDE][1] == [
        "Within 10 minutes (demand)",
        "40.0% (400)",
        "90.0% (900)",
        "90.0% (9)",
    ]
    assert "each share is of the column's own" in report.words[SIDE_BY_SIDE]


def test_names_stay_text(villages):
    names = ["../../up", "<script>x</script>", "Main plan", "CON", "医院"]
    path = villages("".join(f'[scenarios."{name}"]\ncount = 2\n' for name in names))
    roadfl.run_study(path, "out")
    folders = ["1-up", "2-script-x-script", "3-main-plan", "4-con", "5"]
    assert sorted(os.listdir("out/scenarios")) == folders
    report = Paper(Path("out/report.html"))
    assert report.rows[SIDE_BY_SIDE][0][3:] == [*names[:2], "Main plan (scenario)"]
    assert report.rows["More scenarios"][0] == ["", "Today", "Main plan", "CON", "医院"]
    assert "script" not in [tag for tag, _ in report.tags]
