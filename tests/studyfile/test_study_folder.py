"""A study's folder holds nothing stale, and loses nothing of the user's."""

import errno
import itertools
import json
import os
from pathlib import Path

import pytest

import roadfl
from roadfl.store import replacing

TWO = "[scenarios.Two]\ncount = 2\n"
NO_EAST = '[scenarios."No East"]\nclose = "East"\n'
PLAN_FILES = ["assignments.csv", "map.html", "plan.gpkg", "plan.npz", "sites.csv", "summary.json"]


def contents(folder):
    paths = Path(folder).rglob("*")
    return {path.as_posix(): path.is_file() and path.read_bytes() for path in paths}


@pytest.fixture
def result(villages):
    return roadfl.run_study(villages(TWO), "out")


def test_without_a_folder_nothing_is_written(villages):
    path = villages(TWO)
    before = contents(".")
    assert roadfl.run_study(path).scenarios["Two"].opened == ["Old", "East", "Middle"]
    assert contents(".") == before


@pytest.mark.usefixtures("result")
def test_the_plan_and_each_scenario_verify():
    assert roadfl.verify("out").value == pytest.approx(0.9)
    assert roadfl.verify("out/scenarios/1-two").value == pytest.approx(1)


def test_saving_a_plan_there_removes_the_study(result):
    result.plan.save("out")
    assert sorted(os.listdir("out")) == PLAN_FILES


def test_a_what_if_into_the_folder_removes_the_study(result, command):
    result.plan.save("other")
    assert command("what-if other --count 2 --out out")[0] == 0
    assert not {"study.toml", "report.html", "scenarios"} & set(os.listdir("out"))


@pytest.mark.usefixtures("result")
def test_a_what_if_cannot_remove_the_scenario_that_it_starts_from(command):
    code, _, err = command("what-if out/scenarios/1-two --count 3 --out out")
    assert code == 2
    assert "--out must be another folder" in err


@pytest.mark.usefixtures("result")
def test_a_rerun_removes_a_stale_scenario_and_keeps_the_users_files(villages):
    Path("out/scenarios/1-two/notes.txt").write_text("mine")
    roadfl.run_study(villages(NO_EAST), "out")
    assert os.listdir("out/scenarios/1-two") == ["notes.txt"]
    assert sorted(os.listdir("out/scenarios/1-no-east")) == PLAN_FILES


def test_a_report_stays_only_beside_its_own_plan(villages):
    result = roadfl.run_study(villages(TWO))
    result.scenarios["Two"].save("out")
    result.plan.report("out/report.html")
    result.plan.save("out")
    assert Path("out/report.html").exists()
    result.scenarios["Two"].save("out")
    assert not Path("out/report.html").exists()


def test_the_users_own_report_is_neither_removed_nor_replaced(result):
    Path("out/report.html").write_text("mine")
    result.plan.save("out")
    with pytest.raises(roadfl.OutputError, match=r"report.html is not part of a saved plan"):
        roadfl.run_study("study.toml", "out")
    assert Path("out/report.html").read_text() == "mine"


def test_running_into_the_studys_own_folder_changes_none_of_its_files(villages, command):
    villages(TWO)
    before = contents(".")
    for _ in range(2):
        code, out, err = command("run study.toml --out .")
        assert code == 0
    assert contents(".").items() >= before.items()
    assert sorted(Path().glob("*.toml")) == [Path("study-as-run.toml"), Path("study.toml")]
    assert "this run is recorded in study-as-run.toml" in err
    assert "none since the last run" in out


def test_a_written_study_becomes_the_users_own_once_it_is_edited(result):
    written = Path("out/study.toml")
    edited = "# Ask Ann about this\n" + written.read_text(encoding="utf-8")
    written.write_text(edited, encoding="utf-8")
    with pytest.warns(roadfl.RoadFLWarning, match="study-as-run.toml"):
        roadfl.run_study(written, "out")
    result.plan.save("out")
    assert written.read_text(encoding="utf-8") == edited
    assert not Path("out/study-as-run.toml").exists()


@pytest.mark.usefixtures("result")
def test_an_input_that_has_an_outputs_name_is_not_replaced(villages):
    Path("clinics.csv").replace("out/sites.csv")
    before = contents("out")
    with pytest.raises(roadfl.OutputError, match=r"sites.csv is an input"):
        roadfl.run_study(villages(replace=("clinics.csv", "out/sites.csv")), "out")
    assert contents("out") == before


def test_a_summary_cannot_have_other_files_removed(result):
    result.plan.save("elsewhere")
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    other = json.loads(Path("elsewhere/summary.json").read_text(encoding="utf-8"))
    Path("out/study.toml").rename("copy.toml")
    summary["study"]["file"] = "../copy.toml"
    summary["study"]["scenarios"] = [{"folder": "../elsewhere", "map_sha256": other["map_sha256"]}]
    Path("out/summary.json").write_text(json.dumps(summary))
    result.plan.save("out")
    assert Path("copy.toml").exists()
    assert sorted(os.listdir("elsewhere")) == PLAN_FILES


@pytest.mark.usefixtures("result")
def test_a_study_with_no_plan_leaves_the_earlier_output(villages):
    before = contents("out")
    with pytest.raises(roadfl.InfeasibleError):
        roadfl.run_study(villages(replace=("[data]", "[data]\nmax_travel = 1")), "out")
    assert contents("out") == before


def replace_with_another_scenario(fails_at, monkeypatch):
    """Replace the result in "out". Tell whether that took too few moves to reach the failure."""
    calls = itertools.count()
    move = os.replace

    def failing(*paths):
        if fails_at(next(calls)):
            raise OSError(errno.ENOSPC, "No space left")
        move(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing)
        try:
            with replacing.replacing(Path("out")) as staging:
                (staging / "scenarios/1-other").mkdir(parents=True)
                for name in (*PLAN_FILES, "study.toml", "scenarios/1-other/map.html"):
                    (staging / name).write_text("new")
        except roadfl.OutputError:
            return False
    return True


@pytest.mark.usefixtures("result")
def test_a_save_that_fails_at_any_move_leaves_the_earlier_output(monkeypatch):
    before = contents("out")
    step = 0
    while not replace_with_another_scenario(step.__eq__, monkeypatch):
        assert contents("out") == before
        step += 1
    assert step > len(PLAN_FILES)
    assert os.listdir("out/scenarios") == ["1-other"]


def test_after_a_crash_the_earlier_scenario_is_read_and_then_cleared_up(result, monkeypatch):
    assert not replace_with_another_scenario(lambda call: call > 6, monkeypatch)
    assert not Path("out/scenarios/1-two").exists()
    assert roadfl.verify("out/scenarios/1-two").certified
    result.plan.save("out")
    assert sorted(os.listdir("out")) == PLAN_FILES


@pytest.mark.usefixtures("result")
def test_solve_may_read_the_earlier_plans_sites_and_says_that_they_are_replaced(command):
    code, _, errors = command(
        "solve --travel-matrix times.csv --unit minutes --sites out/sites.csv --count 2 --out out"
    )
    assert code == 0
    assert "the new plan replaces it" in " ".join(errors.split())
    assert len(roadfl.load_plan("out").opened) == 2
