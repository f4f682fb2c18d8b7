"""The history of a solve: what ran, for how long, and how plan and bound stood after it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from roadfl.base.control import log
from roadfl.solver.search.stopping import gap_between


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One line of the history. Value and bound are the best so far, on the true network."""

    round: int
    stage: str
    value: float
    bound: float
    seconds: float
    detail: str

    def row(self, *, value_is_cost: bool) -> dict[str, Any]:
        """Give the stage as a row of a table. A value that is a cost also goes by that name."""
        as_cost = {"cost": self.value, "lower_bound": self.bound} if value_is_cost else {}
        return {
            "round": self.round,
            "stage": self.stage,
            **as_cost,
            "seconds": self.seconds,
            "detail": self.detail,
            "value": self.value,
            "bound": self.bound,
        }


class StageLog:
    """Records stages, each with the value and the bound that ``figures`` gives as it ends."""

    def __init__(self, figures: Callable[[], tuple[float, float]]) -> None:
        self.stages: list[Stage] = []
        self.round = 0
        self._figures = figures
        self._last_ended = time.perf_counter()

    @contextmanager
    def stage(self, name: str) -> Iterator[list[str]]:
        """Run a stage and record it, with whatever it appends to the list of details."""
        self._announce(name)
        details: list[str] = []
        began = time.perf_counter()
        try:
            yield details
        finally:
            self._record(name, "; ".join(details), began)

    def note(self, name: str, detail: str = "") -> None:
        """Record a stage that began when the last one ended, and whose name is known only now."""
        self._announce(name)
        self._record(name, detail, self._last_ended)

    def adopt(self, inner: "StageLog", purpose: str = "") -> None:
        """Record the stages of a smaller solve that served this one, with this one's figures."""
        value, bound = self._figures()
        for stage in inner.stages:
            detail = "; ".join(filter(None, [purpose, stage.detail]))
            self.stages.append(replace(stage, value=value, bound=bound, detail=detail))
        self._last_ended = time.perf_counter()

    def _announce(self, name: str) -> None:
        gap = gap_between(*self._figures()) if self.stages else np.inf
        log.info("Round %d: %s%s", self.round, name, f" (gap {gap:.2%})" if gap < np.inf else "")

    def _record(self, name: str, detail: str, began: float) -> None:
        value, bound = self._figures()
        self._last_ended = time.perf_counter()
        stage = Stage(
            round=self.round,
            stage=name,
            value=value,
            bound=bound,
            seconds=self._last_ended - began,
            detail=detail,
        )
        self.stages.append(stage)
