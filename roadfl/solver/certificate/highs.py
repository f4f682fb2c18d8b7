"""Runs HiGHS so that a time limit and Ctrl-C get through, and its best answer is never lost."""

import math
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from roadfl.base.arrays import Array, Floats
from roadfl.base.control import Control
from roadfl.solver.certificate.linear_model import LinearModel

STAGE = "mip (HiGHS)"
TOLERANCE = 1e-6  # of a bound, in the model's unit

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.3
_FEASIBLE = 2  # HiGHS's status of a solution


@dataclass
class Outcome:
    """What HiGHS has found so far. The bound is infinite when it proved that nothing exists."""

    x: Floats = field(default_factory=lambda: np.empty(0))
    bound: float = -math.inf
    finished: bool = False

    @property
    def has_solution(self) -> bool:
        return len(self.x) > 0


def solve(
    model: LinearModel,
    control: Control,
    *,
    gap: float,
    start: Array | None = None,
    nodes: int | None = None,
    **options: Any,
) -> Outcome:
    """Stop when cost and bound are within the absolute ``gap``, or after so many nodes.

    ``start`` holds a value for each integer column in turn, and ``options`` are HiGHS's own.
    """
    options["mip_rel_gap"] = 0.0
    options["mip_abs_gap"] = min(gap, 1e30)
    if nodes is not None:
        options["mip_max_nodes"] = nodes
    highs = _load(model)
    _set_options(highs, options | {"time_limit": max(control.seconds_left, 0.0)})
    if start is not None:
        _set_start(highs, model, start)

    so_far = Outcome()
    stop = threading.Event()

    def keep_solution(event: Any) -> None:
        so_far.x = np.array(event.data_out.mip_solution)

    def keep_bound(event: Any) -> None:
        if math.isfinite(event.data_out.mip_dual_bound):
            so_far.bound = event.data_out.mip_dual_bound
        event.interrupt(stop.is_set())

    highs.cbMipImprovingSolution.subscribe(keep_solution)
    highs.cbMipInterrupt.subscribe(keep_bound)
    # HiGHS can overrun its own limit, so it gets a thread that may be left to wind down.
    thread = threading.Thread(target=highs.run, name="roadfl-highs")
    thread.start()
    try:
        while thread.is_alive() and control.seconds_left > 0:
            thread.join(_POLL_SECONDS)
    finally:
        stop.set()
    thread.join(_GRACE_SECONDS)
    if thread.is_alive():
        return Outcome(so_far.x, so_far.bound)
    return _final_outcome(highs, so_far)


def _load(model: LinearModel) -> Any:
    """Give a silent HiGHS that holds the model."""
    import highspy

    matrix = model.matrix()
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = model.cost
    lp.col_lower_ = model.low
    lp.col_upper_ = model.high
    lp.row_lower_ = model.row_low
    lp.row_upper_ = model.row_high
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS rejected a model. Please report this.")
    integers = np.flatnonzero(model.is_integer).astype(np.int32)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    return highs


def _set_options(highs: Any, options: dict[str, Any]) -> None:
    import highspy

    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS rejected the option {name}={value}. Please report this.")


def _set_start(highs: Any, model: LinearModel, start: Array) -> None:
    integers = np.flatnonzero(model.is_integer).astype(np.int32)
    if len(start) != len(integers):
        # HiGHS would complete it by solving a smaller MIP, and report that one's bound as it went.
        raise ValueError("A start must fix every integer column.")
    highs.setSolution(len(integers), integers, start.astype(float))


def _final_outcome(highs: Any, so_far: Outcome) -> Outcome:
    import highspy

    statuses = highspy.HighsModelStatus
    status = highs.getModelStatus()
    if status == statuses.kInfeasible:
        return Outcome(bound=math.inf, finished=True)
    stopped_early = (
        statuses.kTimeLimit,
        statuses.kInterrupt,
        statuses.kSolutionLimit,
        statuses.kObjectiveTarget,
    )
    if status not in (statuses.kOptimal, *stopped_early):
        raise RuntimeError(f"HiGHS failed: {highs.modelStatusToString(status)}")
    info = highs.getInfo()
    solution = highs.getSolution()
    if solution.value_valid and info.primal_solution_status == _FEASIBLE:
        so_far.x = np.array(solution.col_value)
    if status == statuses.kOptimal:
        return Outcome(so_far.x, info.mip_dual_bound, finished=True)
    return so_far
