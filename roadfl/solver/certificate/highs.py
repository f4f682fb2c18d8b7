"""Runs HiGHS so that a time limit and Ctrl-C get through, and its best answer is never lost."""

import math
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from roadfl.base.arrays import Array, Floats
from roadfl.base.control import Control

STAGE = "mip (HiGHS)"
TOLERANCE = 1e-6  # of a bound, in the model's unit
ROW_SIZE = 1e4  # what a budget is scaled to, so that the tolerance on it is a tiny share

_POLL_SECONDS, _GRACE_SECONDS = 0.1, 0.3


@dataclass(frozen=True)
class Model:
    """Minimise ``cost @ x`` with ``row_low <= matrix @ x <= row_high``."""

    cost: Floats
    matrix: Any
    row_low: Floats
    row_high: Floats
    low: Array
    high: Array
    whole: int  # so many columns, from the first, are whole numbers


@dataclass
class Outcome:
    """What HiGHS has found so far. The bound is infinite when no solution exists."""

    x: Floats = field(default_factory=lambda: np.empty(0))
    bound: float = -math.inf
    finished: bool = False


def solve(
    model: Model,
    control: Control,
    gap: float,
    start: Array | None = None,
    nodes: int | None = None,
    **options: Any,
) -> Outcome:
    """Stop when cost and bound are within the absolute ``gap``, or after so many nodes.

    ``start`` holds a value for every whole-number column, and ``options`` are HiGHS's own.
    """
    import highspy

    if start is not None and len(start) != model.whole:
        # HiGHS would complete it by solving a smaller MIP, and report that one's bound as it went.
        raise ValueError("A start must fix every whole-number column.")
    highs, outcome, stop = _load(model), Outcome(), threading.Event()
    options |= {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": min(gap, 1e30),
        "time_limit": max(control.seconds_left, 0.0),
    }
    if nodes is not None:
        options["mip_max_nodes"] = nodes
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS rejected the option {name}={value}. Please report this.")
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start.astype(float))

    def improved(event: Any) -> None:
        outcome.x = np.array(event.data_out.mip_solution)

    def asked(event: Any) -> None:
        if math.isfinite(event.data_out.mip_dual_bound):
            outcome.bound = event.data_out.mip_dual_bound
        event.interrupt(stop.is_set())

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(asked)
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
        return Outcome(outcome.x, outcome.bound)

    status, states = highs.getModelStatus(), highspy.HighsModelStatus
    if status == states.kInfeasible:
        return Outcome(bound=math.inf, finished=True)
    stopped = states.kTimeLimit, states.kInterrupt, states.kSolutionLimit, states.kObjectiveTarget
    if status not in (states.kOptimal, *stopped):
        raise RuntimeError(f"HiGHS failed: {highs.modelStatusToString(status)}")
    if highs.getSolution().value_valid and highs.getInfo().primal_solution_status == 2:
        outcome.x = np.array(highs.getSolution().col_value)
    if status == states.kOptimal:
        return Outcome(outcome.x, highs.getInfo().mip_dual_bound, True)
    return outcome


def shares_of_budget(outlay: Floats, budget: float) -> Floats:
    """Give a budget's row, which must add up to at most `ROW_SIZE`."""
    return np.minimum(outlay / (budget or 1e-200), 2.0) * ROW_SIZE


def _load(model: Model) -> Any:
    """Give a silent HiGHS that holds the model."""
    import highspy

    highs, matrix, lp = highspy.Highs(), sparse.csc_array(model.matrix), highspy.HighsLp()
    highs.setOptionValue("output_flag", False)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.cost, model.low * 1.0, model.high * 1.0
    lp.row_lower_, lp.row_upper_ = model.row_low, model.row_high
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS rejected a model. Please report this.")
    whole = np.arange(model.whole, dtype=np.int32)
    highs.changeColsIntegrality(model.whole, whole, np.ones(model.whole, np.uint8))
    return highs
