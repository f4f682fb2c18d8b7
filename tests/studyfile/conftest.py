import shlex
import sys
from pathlib import Path

import pytest

from roadfl.cli import main

# Within 10 minutes: Old covers a, East covers b and c, Middle covers b and d, and Far only a.
VILLAGES = {
    "times.csv": "id,Old,East,Middle,Far\na,2,20,15,9\nb,20,4,8,50\nc,30,5,20,50\nd,40,25,9,50\n",
    "people.csv": "id,people\na,400\nb,300\nc,200\nd,100\n",
    "clinics.csv": "id,today\nOld,yes\nEast,no\nMiddle,no\nFar,no\n",
}
STUDY = """\
# My own comment
title = "Clinics"

[data]
travel = "times.csv"
clients = "people.csv"
sites = "clinics.csv"
weight = "people"
existing = "today"

[question]
objective = "coverage"
within = 10
count = 1
"""


@pytest.fixture(autouse=True)
def in_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a command line. Give its exit code, its output and its errors."""

    def run(line):
        monkeypatch.setattr(sys, "argv", ["roadfl", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def villages(in_own_folder):
    """Write a study of four villages, with more text at its end or some of it replaced."""
    for name, text in VILLAGES.items():
        Path(name).write_text(text, encoding="utf-8")

    def write(more="", replace=("", "")):
        assert replace[0] in STUDY
        Path("study.toml").write_text(STUDY.replace(*replace, 1) + more, encoding="utf-8")
        return Path("study.toml")

    return write
