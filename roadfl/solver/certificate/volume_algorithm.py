"""Raising the Lagrangian bound, by the volume algorithm of Barahona and Anbil.

The bound is concave in the multipliers, and a client's subgradient is 1 less the number of chosen
sites that take it. Plain subgradient steps zigzag. This method steps from the best multipliers so
far along a running average of subgradients. The same average of the chosen sites tends to the
solution of the linear relaxation, and so tells which sites a good plan is likely to open.
"""

from collections.abc import Callable

import numpy as np

from roadfl.base.arrays import Floats, Ints
from roadfl.solver.certificate import lagrangian_kernels as kernels
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.relaxation import Relaxation, RelaxedSolution

# With many pairs, once the prices have settled, a run looks only at the sites that could be chosen.
_MANY_PAIRS = 150_000
_PASSES_TO_SETTLE = 20
_CONTENDERS_PER_CHOSEN_SITE = 6
_RUNS_AS_CONTENDER = 2
_LEAST_ROW_SCALE = 0.05  # of what the clients of a chosen site pay


class VolumeAlgorithm:
    """Holds the best multipliers so far, from which each `run` goes on."""

    def __init__(
        self, prices: Floats, sites: int, step: float = 0.1, row_duals: Floats | None = None
    ) -> None:
        """``row_duals`` are needed if the relaxation has rows beside the count and the budget."""
        clients = len(prices)
        self._multipliers = np.append(prices, () if row_duals is None else row_duals)
        self._direction = np.zeros(len(self._multipliers))
        self.prices = self._multipliers[:clients]
        self.row_duals = self._multipliers[clients:]
        self.direction = self._direction[:clients]  # positive where a client is mostly unserved
        self.mean_choice = np.zeros(sites)  # how often each site was chosen lately
        self.bound = -np.inf
        self.passes = 0
        self._step = step
        self._misses = 0
        self._last_evaluated: tuple[Pairs, RelaxedSolution] | None = None
        self._runs_left_as_contender = np.zeros(sites, np.int64)

    def run(self, relaxation: Relaxation, scale: Floats, target: float, passes: int) -> None:
        """Take some steps towards a bound of ``target``, the cost of a known plan.

        Each client's step is in proportion to its ``scale``, since weights differ by orders of
        magnitude.
        """
        multipliers = self._with_limits(relaxation, scale)
        np.clip(self._multipliers, multipliers.floor, multipliers.cap, out=self._multipliers)
        schedule = kernels.Schedule(
            target=float(target),
            step=self._step,
            misses=self._misses,
            passes_done=self.passes,
            passes=passes,
        )
        subproblem = relaxation.subproblem()
        active = np.arange(len(self.mean_choice))
        if len(subproblem.cost) > _MANY_PAIRS and self.passes >= _PASSES_TO_SETTLE:
            active = self._contenders(relaxation)
            subproblem = subproblem.among(active)

        mean_choice = self.mean_choice[active]
        self.bound, self._step, self._misses = kernels.ascend(
            subproblem, multipliers, mean_choice, schedule
        )
        self.mean_choice[:] = 0.0
        self.mean_choice[active] = mean_choice
        if len(active) < len(self.mean_choice):  # only a bound that has seen every site is one
            self.bound = self._evaluate(relaxation).bound
        self.passes += passes

    def run_with(
        self,
        evaluate: Callable[[Floats], tuple[float, Floats, Floats]],
        limits: Relaxation,
        scale: Floats,
        target: float,
        passes: int,
    ) -> None:
        """Do the same on another relaxation, whose multipliers have the range of these ``limits``.

        ``evaluate`` takes the multipliers, and gives their bound, a subgradient and the choice.
        """
        multipliers = self._with_limits(limits, scale)
        if not self.passes:
            np.clip(self._multipliers, multipliers.floor, multipliers.cap, out=self._multipliers)
            self.bound, self._direction[:], self.mean_choice[:] = evaluate(self._multipliers)
        trial = np.empty(len(self._multipliers))
        for _ in range(passes):
            kernels.step_ahead(multipliers, self._step * max(target - self.bound, 0.0), trial)
            bound, slope, chosen = evaluate(trial)
            schedule = kernels.Schedule(float(target), self._step, self._misses, self.passes, 1)
            weight, self._step, self._misses = kernels.learn(
                multipliers, trial, slope, bound > self.bound, schedule
            )
            self.bound = max(self.bound, bound)
            self.mean_choice += weight * (chosen - self.mean_choice)
            self.passes += 1

    def _with_limits(self, relaxation: Relaxation, price_scale: Floats) -> kernels.Multipliers:
        """A row's dual may be positive if the row has an upper limit, and negative for a lower."""
        rows = relaxation.constraints.other_rows
        floor = relaxation.floor
        cap = relaxation.cap
        scale = price_scale
        if len(rows):
            open_sites = max(float(self.mean_choice.sum()), relaxation.constraints.least, 1.0)
            least_scale = _LEAST_ROW_SCALE * price_scale.sum() / open_sites
            floor = np.append(floor, np.where(rows.low > 0, -np.inf, 0.0))
            cap = np.append(cap, np.where(rows.high < np.inf, np.inf, 0.0))
            scale = np.append(scale, np.maximum(np.abs(self.row_duals), least_scale))
        return kernels.Multipliers(
            value=self._multipliers, floor=floor, cap=cap, scale=scale, direction=self._direction
        )

    def _evaluate(self, relaxation: Relaxation) -> RelaxedSolution:
        relaxed = relaxation.relax(self.prices, self.row_duals)
        self._last_evaluated = relaxation.pairs, relaxed
        return relaxed

    def _contenders(self, relaxation: Relaxation) -> Ints:
        """Pick the sites that could be chosen in the next few passes."""
        if self._last_evaluated is not None and self._last_evaluated[0] is relaxation.pairs:
            relaxed = self._last_evaluated[1]
        else:
            relaxed = self._evaluate(relaxation)
        chosen = int(np.count_nonzero(relaxed.chosen))
        number = max(_CONTENDERS_PER_CHOSEN_SITE * chosen, len(self.mean_choice) // 10)
        runs_left = np.maximum(self._runs_left_as_contender - 1, 0)
        runs_left[np.argsort(relaxed.reduced, kind="stable")[:number]] = _RUNS_AS_CONTENDER
        self._runs_left_as_contender = runs_left
        return np.flatnonzero((runs_left > 0) | (relaxed.chosen > 0) | (self.mean_choice > 1e-3))
