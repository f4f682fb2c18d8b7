"""Runs each contender in a process of its own, for its time and its peak memory."""

import io
import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import instances

PEER_LIMIT = 120.0
LAST_RELEASE = "ee9d723"

# A contender gets ready (imports, input, compiled kernels) and returns what is to be timed.
Contender = Callable[..., Callable[[], dict[str, Any]]]


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    figures: dict[str, Any]
    stopped: bool = False

    @property
    def time(self) -> str:
        return f"stopped at {self.seconds:.0f} s" if self.stopped else f"{self.seconds:.3g} s"

    @property
    def memory(self) -> str:
        return f"{self.megabytes:,.0f}"

    @property
    def gap(self) -> str:
        return self.show("gap", ".2%")

    def show(self, key: str, form: str) -> str:
        return format(self.figures[key], form) if self.figures.get(key) is not None else "–"


def measure(
    contender: Contender, *arguments: Any, repeats: int = 1, limit: float | None = None
) -> Measured:
    """Give the median time. A contender that is stopped at the limit is counted at the limit."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, contender, arguments, repeats))
    process.start()
    theirs.close()
    try:
        ours.recv()  # The limit starts once the contender is ready.
        if ours.poll(limit):
            return ours.recv()
        megabytes = _peak_megabytes(process.pid)
        return Measured(seconds=limit or 0.0, megabytes=megabytes, figures={}, stopped=True)
    finally:
        process.kill()
        process.join()


def _child(pipe: Any, contender: Contender, arguments: Sequence[Any], repeats: int) -> None:
    warnings.simplefilter("ignore")
    run = contender(*arguments)
    seconds = []
    pipe.send("ready")
    for _ in range(repeats):
        began = time.perf_counter()
        figures = run()
        seconds.append(time.perf_counter() - began)
    megabytes = _peak_megabytes(os.getpid())
    pipe.send(Measured(seconds=median(seconds), megabytes=megabytes, figures=figures))


def _peak_megabytes(pid: int | None) -> float:
    status = Path(f"/proc/{pid}/status")
    if not status.exists():  # macOS tells only a process's own peak, in bytes
        own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        return own if pid == os.getpid() else float("nan")
    kibibytes = int(status.read_text().split("VmHWM:")[1].split()[0])
    return kibibytes * 1024 / 1e6


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n### {title}\n")
    print(f"| {' | '.join(header)} |")
    print("|" + "---|" * len(header), flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def verdict(claim: str, holds: bool) -> None:
    print(f"\n{'Met' if holds else 'MISSED'}: {claim}", flush=True)


def print_machine() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")


def run_sections(sections: Mapping[str, Callable[[], None]]) -> None:
    """Run those that the command line names, or all. They need the reference data."""
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"Unknown: {', '.join(unknown)}. The sections are {', '.join(sections)}.")
    if not instances.DATA.is_dir():
        print(f"Skipped: {instances.MISSING}")
        return
    print_machine()
    for name in sys.argv[1:] or sections:
        sections[name]()


@contextmanager
def release(commit: str) -> Iterator[Path]:
    """Have contenders import roadfl as it was at a commit. Give the folder that holds it."""
    root = Path(__file__).parents[1]
    folder = Path(tempfile.gettempdir(), f"roadfl-{commit}")
    if not folder.is_dir():
        packed = subprocess.run(
            ["git", "archive", commit], cwd=root, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
            files.extractall(folder, filter="data")
    sys.path.insert(0, str(folder))
    try:
        yield folder
    finally:
        sys.path.remove(str(folder))
