"""The first run's processes, with a short script in the compiler's place."""

import subprocess
import sys

import pytest

from roadfl.base import compiling

MODULES = ["roadfl.first", "roadfl.second"]


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """The file in which the script lists the modules that it was given."""
    record = tmp_path / "compiled"
    script = f"""
import sys
print("a start-up script's greeting")
for name in sys.stdin:
    with open({str(record)!r}, "a") as file:
        file.write(name)
    print(name.strip(), flush=True)
"""
    monkeypatch.setattr(compiling, "_SERVE", script)
    monkeypatch.setattr(compiling, "modules", lambda: MODULES)
    monkeypatch.setattr(compiling, "cores", lambda: 1)
    return record


@pytest.fixture
def started(monkeypatch):
    processes = []
    start = subprocess.Popen

    def recorded(*words, **options):
        processes.append(start(*words, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    return processes


def test_sys_path_may_hold_things_other_than_text(compiled, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path, None])
    compiling.compile_all()
    assert compiled.read_text().split() == MODULES


@pytest.mark.parametrize("host", ["qgis-bin.exe", "QGIS", "ArcGISPro.exe", "python-app", "", None])
def test_a_host_program_is_never_started(compiled, monkeypatch, capsys, host):
    monkeypatch.setattr(sys, "executable", host)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("it was started"))
    compiling.compile_all()
    assert "inside another program" in capsys.readouterr().err


def test_a_frozen_app_is_never_started_whatever_its_name(compiled, started, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    compiling.compile_all()
    assert not started


@pytest.mark.parametrize("name", ["python", "python3.13t", "Python", "python.exe", "pythonw.exe"])
def test_python_is_known_by_its_usual_names(monkeypatch, name):
    monkeypatch.setattr(sys, "executable", name)
    assert compiling.interpreter() == name


def test_a_process_that_never_answers_is_ended(compiled, started, monkeypatch, capsys):
    monkeypatch.setattr(compiling, "_SERVE", "import time; time.sleep(600)")
    monkeypatch.setattr(compiling, "_MOST_SECONDS_A_MODULE", 0.05)
    compiling.compile_all()
    assert "did not answer" in capsys.readouterr().err
    assert [process.poll() is not None for process in started] == [True]


def test_a_process_that_ends_early_is_reported(compiled, monkeypatch, capsys):
    monkeypatch.setattr(compiling, "_SERVE", "input()")
    compiling.compile_all()
    assert "ended early" in capsys.readouterr().err
