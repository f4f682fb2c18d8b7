import subprocess
import sys
import time

import pytest

import roadfl
from roadfl.base import compiling, memory
from roadfl.base.control import Control
from roadfl.base.jit import FIRST_RUN
from roadfl.solver.methods import aggregated


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
def test_kernels_are_called_with_the_types_that_they_are_compiled_for(helsinki, monkeypatch):
    """Or a later command would stop to compile again."""
    helsinki.solve().map()
    helsinki.solve(objective="longest", budget=9000)
    helsinki.solve(objective="fewest", within=0.3, share=0.9)
    monkeypatch.setattr(aggregated, "MANY_PAIRS", 0)
    helsinki.solve(count=3)
    kernels = [found for module in compiling.modules() for found in compiling.entry_points(module)]
    assert sum(bool(kernel.signatures) for kernel, _ in kernels) > 30
    for kernel, signature in kernels:
        assert kernel.signatures in ([], [signature]), kernel


def test_compiling_is_outside_the_time_limit(monkeypatch):
    control = Control(time_limit=100)
    later = time.monotonic() + 500
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert control.seconds_left < 0
    monkeypatch.setattr(FIRST_RUN, "_spent", FIRST_RUN.seconds + 450)
    assert 40 < control.seconds_left <= 50


def test_a_job_that_cannot_fit_says_what_to_reduce(helsinki, monkeypatch):
    monkeypatch.setattr(memory, "SMALL", 0)
    monkeypatch.setattr(memory, "available", lambda: 1000)
    with pytest.raises(roadfl.RoadFLError, match=r"more memory.*Reduce the sites"):
        helsinki.solve()


def test_a_kernel_runs_after_an_upgrade_renames_its_record(tmp_path):
    source = """
from collections import namedtuple
from roadfl.base.jit import kernel
Old = namedtuple("Old", "value")
@kernel
def double(record):
    return 2 * record.value
print(double(Old(21)))
"""
    for name in ("Old", "New"):
        (tmp_path / "upgraded.py").write_text(source.replace("Old", name))
        command = [
            sys.executable,
            "-c",
            f"import sys; sys.path += [{str(tmp_path)!r}]; import upgraded",
        ]
        assert subprocess.run(command, capture_output=True, text=True).stdout == "42\n"
