"""How kernels are compiled: once, cached on disk, and free of the GIL."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_uncached: list[str] = []


def kernel(function: F) -> F:
    """Compile with Numba.

    Numba caches beside the source, or in the user's cache folder when that is read-only. It
    notices a change in a kernel's own file only, so a kernel never calls one from another file.
    """
    return _compile(function)


def summing_kernel(function: F) -> F:
    """Compile a kernel whose sums may be reordered, so that they vectorise."""
    return _compile(function, fastmath={"reassoc", "nsz", "nnan"})


def inline_kernel(function: F) -> F:
    """Compile a few lines into each kernel that calls them."""
    return cast(F, numba.njit(inline="always")(function))


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable; the notice below says so
        _uncached.append(function.__name__)
        return cast(F, numba.njit(**options)(function))


class _CompileNotice(event.Listener):
    """Tell the user, once, why the first run is slow. Numba is quiet on a cache hit."""

    said = False

    def on_start(self, started: Any) -> None:
        if self.said or not started.data["dispatcher"].py_func.__module__.startswith("roadfl."):
            return
        self.said = True
        later = (
            "No cache folder is writable, so every run will: set NUMBA_CACHE_DIR to keep them."
            if _uncached
            else "Later runs reuse them."
        )
        print(f"roadfl is compiling its kernels, for up to a minute. {later}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
