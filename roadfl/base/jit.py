"""How kernels are compiled: once, cached on disk, and free of the GIL."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from roadfl.base import compiling

F = TypeVar("F", bound=Callable[..., Any])

_uncached: list[str] = []


def kernel(function: F) -> F:
    """Compile with Numba.

    Numba caches beside the source, or in the user's cache folder when that is read-only. It
    notices a change in a kernel's own file only, so a kernel never calls one from another file.
    Its annotations must be the types that it is called with, since it is compiled ahead by them.
    """
    return _compile(function)


def inner_kernel(function: F) -> F:
    """Compile a kernel that only kernels call. Its way in from Python would take as long again."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))


def summing_kernel(function: F) -> F:
    """Compile a kernel whose sums may be reordered, so that they vectorise."""
    return _compile(function, fastmath={"reassoc", "nsz", "nnan"})


def inline_kernel(function: F) -> F:
    """Compile a few lines into each kernel that calls them."""
    return cast(F, numba.njit(inline="always")(function))


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable; the notice below says so
        _uncached.append(function.__name__)
        return cast(F, numba.njit(**options)(function))
    _forget_older_kernels(Path(function.__code__.co_filename), Path(compiled.stats.cache_path))
    return cast(F, compiled)


@cache
def _forget_older_kernels(source: Path, folder: Path) -> None:
    """Numba unpickles an index before it sees that it is stale, and fails if a class has gone."""
    with suppress(OSError):  # another process was first
        for index in folder.glob(f"{source.stem}.*.nbi"):
            if index.stat().st_mtime < source.stat().st_mtime <= time.time():
                index.unlink()


class _FirstRun(event.Listener):
    """At the first common kernel that is not cached, compile them all. A cache hit is silent."""

    seen = False
    _depth = 0  # compiling one kernel compiles those that it calls
    _began = 0.0
    _spent = 0.0

    @property
    def seconds(self) -> float:
        """The time spent compiling so far, which no time limit counts."""
        return self._spent + (time.monotonic() - self._began if self._depth else 0.0)

    def on_start(self, started: Any) -> None:
        if not self._depth:
            self._began = time.monotonic()
        self._depth += 1
        module = started.data["dispatcher"].py_func.__module__
        if (
            self.seen
            or not module.startswith("roadfl.")
            or module.startswith(compiling.WHEN_NEEDED)
        ):
            return
        self.seen = True
        later = "This happens once."
        if _uncached:
            later = "No cache folder is writable, so every run will: set NUMBA_CACHE_DIR to one."
        print(f"roadfl is compiling itself, for up to a minute. {later}", file=sys.stderr)
        if not _uncached:
            compiling.compile_all()

    def on_end(self, ended: Any) -> None:
        if self._depth == 1:
            self._spent = self.seconds
        self._depth -= 1


FIRST_RUN = _FirstRun()
event.register("numba:compile", FIRST_RUN)
