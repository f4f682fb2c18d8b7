"""Compiling the common kernels into the cache, in a process for each core."""

import gc
import logging
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np

_PACKAGE = Path(__file__).parents[1]
_MOST_PROCESSES = 6
_MOST_SECONDS_A_MODULE = 180.0  # many times what the largest takes
_PYTHON = re.compile(r"python[\d.]*[dtw]*(_d)?(\.exe)?", re.IGNORECASE)
_SERVE = "from roadfl.base import compiling, jit; jit.FIRST_RUN.seen = True; compiling.serve()"
# Only some questions need these. Each takes a few seconds, when it is first called.
WHEN_NEEDED = tuple(
    f"roadfl.{name}"
    for name in (
        "paths.lanes",
        "paths.skeleton",
        "solver.capacity.",
        "solver.client_rules.",
        "solver.model.spacing",
        "solver.covers.",
        "solver.pooled.",
        "solver.trips.matrix",
    )
)
# LLVM's higher levels take a fifth longer, and the common kernels run no faster for them.
_QUICKLY = {"NUMBA_OPT": "1"}

log = logging.getLogger("roadfl")


def cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def modules() -> list[str]:
    """Name the modules that have kernels, those with the most code first."""
    found = []
    for path in _PACKAGE.rglob("*.py"):
        _, mark, kernels = path.read_text(encoding="utf-8").partition("kernel\ndef ")
        if mark:
            name = ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts)
            found.append((-len(kernels), name))
    return [name for _, name in sorted(found)]


def interpreter() -> str | None:
    """Give the Python to start, or None where `sys.executable` is QGIS, say, or a frozen app."""
    if getattr(sys, "frozen", False) or not sys.executable:
        return None
    return sys.executable if _PYTHON.fullmatch(Path(sys.executable).name) else None


def compile_all() -> None:
    """A kernel that this leaves out, should a process fail, is compiled when it is first called."""
    python = interpreter()
    if python is None:
        print("Compiling on one core, since Python runs inside another program.", file=sys.stderr)
        return
    waiting = [name for name in modules() if not name.startswith(WHEN_NEEDED)]
    done: list[str] = []
    queue = iter(waiting)
    total = len(waiting)

    def work(_: int) -> None:
        compiler = _Compiler(python)
        try:
            for module in queue:
                compiler.compile(module)
                done.append(module)
                log.info("Compiled %d of %d parts", len(done), total)
        finally:
            compiler.stop()

    processes = min(cores(), _MOST_PROCESSES)
    with ThreadPoolExecutor(processes) as pool:
        try:
            list(pool.map(work, range(processes)))
        except OSError as error:
            print(f"Compiling on one core instead ({error}).", file=sys.stderr)
        finally:
            waiting.clear()  # at Ctrl-C too


class _Compiler:
    """A process that runs `serve`. No wait for it is endless."""

    def __init__(self, python: str) -> None:
        folders = [entry for entry in sys.path if isinstance(entry, str)]  # as `import` does
        environment = _QUICKLY | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(folders)}
        self._process = subprocess.Popen(
            [python, "-P", "-c", _SERVE],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._replies: SimpleQueue[bytes | None] = SimpleQueue()
        Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    def _listen(self, output: IO[bytes]) -> None:
        """Read in a thread, because a pipe has no timeout on Windows. None marks the end."""
        with output:
            for line in output:
                if line.startswith(b"roadfl."):  # a start-up script may print too
                    self._replies.put(line)
        self._replies.put(None)

    def compile(self, module: str) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(f"{module}\n".encode())
        self._process.stdin.flush()
        try:
            reply = self._replies.get(timeout=_MOST_SECONDS_A_MODULE)
        except Empty:
            raise TimeoutError("a compiling process did not answer") from None
        if reply is None:
            raise ChildProcessError("a compiling process ended early")

    def stop(self) -> None:
        """End the process. What it has answered for is in the cache already."""
        assert self._process.stdin is not None
        with suppress(OSError):  # it has ended
            self._process.stdin.close()
        self._process.kill()
        self._process.wait()


def serve() -> None:
    """Compile each module that is named on the input, and repeat its name when that is done."""
    gc.disable()  # compiling makes millions of objects, and this process soon ends
    for name in sys.stdin:
        for kernel, signature in entry_points(name.strip()):
            kernel.compile(signature)
        print(f"\n{name.strip()}", flush=True)  # on a line of its own


def entry_points(module: str) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Give the kernels that no other calls, with their types. They compile the rest in turn."""
    kernels = {
        name: thing
        for name, thing in vars(import_module(module)).items()
        if hasattr(thing, "py_func") and thing.py_func.__module__ == module
    }
    called = {name for kernel in kernels.values() for name in kernel.py_func.__code__.co_names}
    for name, kernel in kernels.items():
        if name not in called:
            hints = get_type_hints(kernel.py_func, include_extras=True)
            parameters = [hint for key, hint in hints.items() if key != "return"]
            yield kernel, tuple(numba.typeof(_example(hint)) for hint in parameters)


def _example(hint: Any) -> Any:
    """Make a value of the annotated type: a number, a named tuple or an array."""
    if hint in (int, float, bool):
        return hint()
    if hasattr(hint, "_fields"):
        return hint(*map(_example, get_type_hints(hint, include_extras=True).values()))
    axes = 1
    if get_origin(hint) is Annotated:
        hint, axes = get_args(hint)
    while get_args(hint):  # down to the type of the cells, which comes last
        hint = get_args(hint)[-1]
    return np.empty((2,) * axes, hint)
