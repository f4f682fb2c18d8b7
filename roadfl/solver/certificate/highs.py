"""Runs HiGHS so that a time limit and Ctrl-C always get through.

HiGHS cannot be interrupted from Python and can overrun its own limit, so anything but a quick job
runs this file as a process of its own. That is why it imports nothing from roadfl.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]

OPTIMAL, STOPPED, INFEASIBLE = 0, 1, 2
_QUICK_COLUMNS, _QUICK_SECONDS = 20_000, 1.0


def solve(model: Arrays, gap: float, seconds_left: Callable[[], float]) -> Arrays:
    """Give HiGHS's ``status``, its best ``x`` (perhaps empty) and its ``bound``."""
    if len(model["cost"]) <= _QUICK_COLUMNS:
        answer = _run(model, gap, min(_QUICK_SECONDS, seconds_left()))
        if answer["status"] != STOPPED or seconds_left() <= 0:
            return answer
    with tempfile.TemporaryDirectory(prefix="roadfl-") as folder:
        np.savez(Path(folder, "model.npz"), allow_pickle=False, **model)
        limit = max(seconds_left() - 1.0, 0.1)  # it needs a second to start and to answer
        command = [sys.executable, "-P", __file__, folder, repr(gap), repr(limit)]
        with (
            Path(folder, "log").open("w") as output,
            subprocess.Popen(command, stdout=output, stderr=output) as process,
        ):
            try:
                while process.poll() is None:
                    if seconds_left() <= 0:
                        return _answer(STOPPED, None, None)
                    _wait(process)
            finally:
                process.kill()
        if process.returncode:
            said = Path(folder, "log").read_text()[-500:]
            raise RuntimeError(f"HiGHS ended with code {process.returncode}. {said}")
        with np.load(Path(folder, "answer.npz")) as saved:
            return dict(saved)


def _wait(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.wait(0.1)
    except subprocess.TimeoutExpired:
        return


def _answer(status: int, x: Any, bound: float | None) -> Arrays:
    return {
        "status": np.array(status),
        "x": np.empty(0) if x is None else x,
        "bound": np.array(-np.inf if bound is None else bound),
    }


def _run(model: Arrays, gap: float, seconds: float) -> Arrays:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csc_array

    shape = (len(model["row_low"]), len(model["cost"]))
    matrix = csc_array((model["value"], (model["row"], model["column"])), shape)
    result = milp(
        model["cost"],
        constraints=LinearConstraint(matrix, model["row_low"], model["row_high"]),
        integrality=model["whole"],
        bounds=Bounds(model["low"], model["high"]),
        options={"mip_rel_gap": gap, "time_limit": max(seconds, 0.0)},
    )
    if result.status not in (OPTIMAL, STOPPED, INFEASIBLE):
        raise RuntimeError(f"HiGHS failed: {result.message}")
    return _answer(result.status, result.x, result.mip_dual_bound)


if __name__ == "__main__":
    _folder, _gap, _seconds = Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
    _result = _run(np.load(_folder / "model.npz"), _gap, _seconds)
    np.savez(_folder / "answer.npz", allow_pickle=False, **_result)
