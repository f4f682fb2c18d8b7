"""The clock, the threads and the executor of one solve."""

import logging
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from roadfl.base.checks import check_whole
from roadfl.base.compiling import cores
from roadfl.base.errors import InputError
from roadfl.base.jit import FIRST_RUN

T = TypeVar("T")
R = TypeVar("R")

log = logging.getLogger("roadfl")

_POLL_SECONDS = 0.1
_FIRST_PAUSE = 0.001  # seconds
_MOST_TASKS = 48  # for an executor, in one call: each has a cost of its own


class TimeUp(Exception):
    """The time limit has passed, or the solve was abandoned."""


def _now() -> float:
    return time.monotonic() - FIRST_RUN.seconds


class _Parcel:
    """Keeps Dask from looking inside an argument for tasks of its own."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def open(self) -> Any:
        return self._content


def _run(parcel: _Parcel, control: "Control", *shared: Any) -> list[Any]:
    function, tasks = parcel.open()
    return control.distribute(function, tasks, *shared)


class Control:
    """Stops work at the time limit, and spreads it over workers.

    Work is always cut into pieces without regard to the number of workers, and results are read
    in order, so that neither changes the plan.
    """

    def __init__(
        self, time_limit: float | None = None, workers: int | None = None, executor: Any = None
    ) -> None:
        if workers is not None:
            check_whole("workers", workers, 1)
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a Dask client; got {type(executor).__name__}.")
        self._deadline = _now() + (math.inf if time_limit is None else time_limit)
        self._workers = workers or cores()
        self._executor = executor
        self._pool: ThreadPoolExecutor | None = None
        self._abandoned = threading.Event()
        self._shared: dict[int, tuple[Any, Any]] = {}
        self.effort = 0.0  # spent on HiGHS. Unlike the time, it is the same in each run.

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine has its own clock, so it gets the time that is left.
        return Control, (self.seconds_left, 1)

    def child(self, time_limit: float | None) -> "Control":
        """Make a one-thread control with its own limit, which stops when this one is abandoned."""
        child = Control(time_limit, workers=1)
        child._abandoned = self._abandoned
        return child

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._abandoned.is_set() else self._deadline - _now()

    def check(self) -> None:
        """Raise `TimeUp` once there is no time left."""
        if self.seconds_left <= 0:
            raise TimeUp

    @contextmanager
    def running(self) -> Iterator[None]:
        """On the way out, Ctrl-C included, make every thread drop its work."""
        try:
            yield
        finally:
            self._abandoned.set()
            self._shared.clear()
            if self._pool is not None:
                self._pool.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def beside(self, prepare: Callable[[Callable[[], None]], object]) -> Iterator[None]:
        """Have a spare thread fill a cache meanwhile. If it fails, so will whoever needs that."""
        if self._workers == 1:
            yield
            return
        pool = ThreadPoolExecutor(1, thread_name_prefix="roadfl")
        future = pool.submit(prepare, self.check)
        pool.shutdown(wait=False)
        yield
        wait([future])

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Apply a function to each item on this machine's threads."""

        def checked(item: T) -> R:
            self.check()
            return function(item)

        if self._workers == 1 or len(items) < 2:
            return [checked(item) for item in items]
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._workers, thread_name_prefix="roadfl")
        return self._gather([self._pool.submit(checked, item) for item in items])

    def distribute(self, function: Callable[..., R], tasks: Sequence[Any], *shared: Any) -> list[R]:
        """Call ``function(task, control, *shared)`` for each task, on the executor or on threads.

        A Dask cluster gets each shared object once, and keeps it until the solve ends.
        """
        if self._executor is None:
            return self.map(lambda task: function(task, self, *shared), tasks)
        options: dict[str, Any] = {}
        with warnings.catch_warnings():
            if hasattr(self._executor, "scheduler_info"):
                warnings.filterwarnings("ignore", "Sending large graph")
                options = {"pure": False}  # or Dask would hash each task to look for its result
                shared = tuple(map(self._sent, shared))
            size = 1 + len(tasks) // _MOST_TASKS
            futures = []
            for first in range(0, len(tasks), size):
                parcel = _Parcel((function, tasks[first : first + size]))
                futures.append(self._executor.submit(_run, parcel, self, *shared, **options))
        return [result for results in self._gather(futures) for result in results]

    def _sent(self, thing: Any) -> Any:
        """Send as a task's result, which Dask can make again when a worker dies."""
        if id(thing) not in self._shared:
            future = self._executor.submit(_Parcel.open, _Parcel(thing), pure=False)
            self._shared[id(thing)] = (thing, future)  # while it is held, its id is not reused
        return self._shared[id(thing)][1]

    def _gather(self, futures: list[Any]) -> list[Any]:
        try:
            return [self._wait(future) for future in futures]
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def _wait(self, future: Any) -> Any:
        pause = _FIRST_PAUSE
        while not future.done():
            self.check()
            if isinstance(future, Future):
                wait([future], timeout=_POLL_SECONDS)
            else:  # Dask's own timeout can raise other errors on a busy machine
                time.sleep(pause)
                pause = min(1.3 * pause, _POLL_SECONDS)
        return future.result()
