"""The stages of a search that is made of several smaller problems."""

import time
from dataclasses import replace

from roadfl.base.control import log
from roadfl.solver.search.state import Stage


class StageLog:
    def __init__(self) -> None:
        self.stages: list[Stage] = []
        self._since = time.perf_counter()

    def note(self, stage: str, value: float, bound: float, detail: str = "") -> None:
        """Record a stage that has just ended."""
        log.info("%s: between %.6g and %.6g", stage.capitalize(), bound, value)
        seconds, self._since = time.perf_counter() - self._since, time.perf_counter()
        self.stages.append(Stage(0, stage, value, bound, seconds, detail))

    def adopt(self, stages: list[Stage], value: float, bound: float, purpose: str) -> None:
        """Record a smaller problem's stages, with the larger one's figures."""
        self._since = time.perf_counter()
        for stage in stages:
            detail = "; ".join(filter(None, [purpose, stage.detail]))
            self.stages.append(replace(stage, value=value, bound=bound, detail=detail))
