import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import roadfl
from roadfl.cli import main

from builders import study
from oracles import SHARED, needs_shared
from standin import serving


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(*words):
        monkeypatch.setattr(
            sys, "argv", ["roadfl", *(part for w in words for part in str(w).split())]
        )
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def files(tmp_path):
    graph, clients, sites = study()
    roadfl.load_network(graph).roads.to_file(tmp_path / "roads.gpkg")
    sites["there"] = sites.id == "s0"
    for name, table in (("people", clients), ("sites", sites)):
        place = table.geometry.to_crs(4326)
        table.drop(columns="geometry").assign(lon=place.x, lat=place.y).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    return "--network roads.gpkg --clients people.csv --weight people --sites sites.csv"


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_demo_and_verify(run):
    code, out, err = run("demo --out docks")
    assert (code, summary("docks")["certified"]) == (0, True)
    assert "(proven)" in out
    assert "Warning" in err
    assert "Warning" not in out
    assert "What is uncertain" in Path("docks/report.html").read_text(encoding="utf-8")
    assert run("verify docks")[0] == 0
    Path("docks/map.html").write_text("altered")
    assert run("verify docks")[0] == 1
    assert run("verify elsewhere")[0] == 2


def test_report_goes_into_the_plans_folder_which_still_verifies(run, files):
    assert run("solve", files, "--count 2 --title Docks --out a")[0] == 0
    code, out, _ = run("report a")
    assert (code, out.split()) == (0, ["Report:", str(Path("a/report.html"))])
    page = Path("a/report.html").read_text(encoding="utf-8")
    assert "<h1>Docks</h1>" in page
    assert "roadfl verify a<" in page
    assert run("verify a")[0] == 0


def test_report_takes_another_file_and_title(run, files):
    assert run("solve", files, "--count 2 --out a")[0] == 0
    assert run("report a --out board/paper.html --title Paper")[0] == 0
    assert "<h1>Paper</h1>" in Path("board/paper.html").read_text(encoding="utf-8")
    assert not Path("a/report.html").exists()


def test_every_question(run, files):
    code, out, _ = run(
        "solve",
        files,
        "--count 2 --existing there --max-travel 0.9 --limits 0.3 --by district --out a",
    )
    assert code == 0
    assert "2 new sites beside 1 existing (3 in all)" in out
    assert "west" in out
    first = summary("a")["new_sites"][0]
    unused = pd.read_csv("a/sites.csv").query("not open").id.iloc[0]

    assert run("evaluate", files, "--site s1 --site s2 --out b")[0] == 0
    assert summary("b")["opened"] == ["s1", "s2"]
    assert f"Closes: {first}" in " ".join(
        run("what-if a --close", first, "--weight c0=99 --out c")[1].split()
    )
    assert pd.read_csv("c/comparison.csv").weight[0] == 99
    assert run("verify c")[0] == run("compare a b --out d")[0] == 0
    assert Path("d/comparison.html").exists()
    assert "extra_cost" in run("why-not a", first)[1]
    assert f"Opens: {unused}" in " ".join(run("why-not a", unused)[1].split())
    assert run("sweep", files, "--over count --values 1..3 --out e")[0] == 0
    assert list(pd.read_csv("e/sweep.csv").new_sites) == [1, 2, 3]
    assert sorted(os.listdir("e")) == ["sweep-sites.csv", "sweep.csv", "sweep.html", "sweep.png"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--opening-cost price", "no column 'price'"),
        ("--opening-cost -5", "negative"),
        ("--opening-cost nan", "opening_cost"),
        ("--opening-cost 5 --epsilon 2", "epsilon"),
        ("--opening-cost 5 --clients none.csv", "no such file: none.csv"),
        ("--opening-cost 5 --network none.osm.pbf", "no such file"),
        ("--opening-cost 5 --mode boat", "drive, walk, bike"),
        ("--opening-cost 5 --within 1,2,3", "four numbers"),
        ("--opening-cost 5 --max-travel 0.01", "smallest limit"),
        ("--opening-cost 5 --out people.csv", "no writable folder"),
        ("--opening-cost 5 --out .", "would replace it"),
        ("", "--opening-cost"),
    ],
)
def test_bad_input_exits_with_2(run, files, words, message):
    code, out, err = run("solve", files, "--out out", words)
    assert (code, out) == (2, "")
    assert message in err
    assert not Path("out").exists()


def test_a_place_name_and_a_cost(run, monkeypatch):
    with serving() as server:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("ROADFL_OVERPASS_URL", server.url)
        monkeypatch.setenv("ROADFL_NOMINATIM_URL", server.url)
        assert run("solve --network Kluuvi --opening-cost 9000 --out out")[0] == 0
    assert summary("out")["certified"]


def test_a_scheduler(run, files):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        assert (
            run(
                "solve", files, "--opening-cost cost --out a --scheduler", cluster.scheduler_address
            )[0]
            == 0
        )
        assert cluster.scheduler.n_tasks > 0
    run("solve", files, "--opening-cost cost --out b")
    assert summary("a")["cost"] == summary("b")["cost"]


@needs_shared
def test_liechtenstein_with_no_other_file(run):
    assert (
        run(
            "solve --network",
            SHARED / "osm" / "liechtenstein.osm.pbf",
            "--opening-cost 1e5 --out out",
        )[0]
        == 0
    )
    assert roadfl.verify("out").certified


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "roadfl", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "scipy", "shapely", "osmnx", "folium"}


def test_kernels_are_cached_when_the_package_cannot_be_written(tmp_path):
    package = shutil.copytree(
        Path(roadfl.__file__).parent,
        tmp_path / "roadfl",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (package / "base" / "__pycache__").touch()  # this stops root too, whom permissions do not
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}
    code = (
        "import numpy, roadfl.base.arrays as a; print(a.__file__, a.group_by(numpy.arange(2), 2))"
    )
    options = {
        "cwd": tmp_path,
        "env": environment,
        "capture_output": True,
        "text": True,
        "check": True,
    }
    first, second = (subprocess.run([sys.executable, "-c", code], **options) for _ in range(2))
    assert str(package) in first.stdout
    assert "compiling" in first.stderr
    assert second.stderr == ""


def test_objectives_standards_and_several_sources(run, files):
    code, out, _ = run(
        "solve", files, "--objective coverage --within 0.3 --count 2 --by district --out a"
    )
    assert code == run("verify a")[0] == 0
    assert "% of people within 300 m" in out
    assert (summary("a")["objective"], summary("a")["lower_bound"]) == ("coverage", None)
    assert run("what-if a --objective fewest --share 0.5 --out b")[0] == run("verify b")[0] == 0
    assert (
        run(
            "sweep", files, "--objective coverage --count 2 --over within --values 0.2,0.4 --out c"
        )[0]
        == 0
    )
    assert list(pd.read_csv("c/sweep.csv").within) == [0.2, 0.4]
    box = "--within 14,46,16,48 --within 0.3"
    assert (
        run(
            "solve",
            files,
            box,
            "--sites osm:junctions --existing-sites people.csv --count 1 --out d",
        )[0]
        == 0
    )
    assert len(pd.read_csv("d/sites.csv")) > 8 + 30
    assert summary("d")["today"]["share_within"] == 1


def test_running_out_of_memory_exits_with_2(run, files, monkeypatch):
    monkeypatch.setattr(roadfl.Problem, "solve", lambda *_, **__: bytearray(2**60))
    code, _, err = run("solve", files, "--count 1 --out out")
    assert code == 2
    assert "does not fit in memory. Reduce the sites" in err


@pytest.mark.parametrize(
    ("words", "limited"), [("", 8), ("--capacity s1=none", 7), ("--capacity none", 0)]
)
def test_what_if_lifts_capacities_only_when_asked(run, files, words, limited):
    assert run("solve", files, "--capacity 5000 --count 2 --out before")[0] == 0
    assert run("what-if before --out after", words)[0] == 0
    sites = pd.read_csv("after/sites.csv")
    assert sites.filter(["capacity"]).count().sum() == limited


@pytest.mark.parametrize(
    "command", ["demo", "solve --network none.gpkg", "evaluate --network none.gpkg", "what-if none"]
)
def test_an_open_geopackage_is_refused_before_any_input_is_read(run, tmp_path, command):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "plan.gpkg-wal").touch()
    code, _, said = run(command, "--out out")
    assert code != 0
    assert "open in another program" in " ".join(said.split())


def test_a_sweep_refuses_its_folder_before_any_input_is_read(run, tmp_path):
    (tmp_path / "out").touch()
    code, _, said = run("sweep --network none.gpkg --over count --values 1..3 --out out")
    assert code != 0
    assert "no writable folder" in " ".join(said.split())


def test_what_if_keeps_the_options_that_it_is_not_given(run, files):
    assert run("solve", files, "--count 2 --no-polish --no-split --seed 3 --out a")[0] == 0
    assert run("what-if a --method mip --time-limit 60 --out b")[0] == 0
    expected = {"polish": False, "split": False, "seed": 3, "method": "mip", "time_limit": 60}
    assert expected.items() <= summary("b")["settings"].items()


def test_a_sweep_over_the_longest_trip(run, files):
    assert run("sweep", files, "--count 2 --over max-travel --values 2,3 --out a")[0] == 0
    assert list(pd.read_csv("a/sweep.csv").max_travel) == [2, 3]
