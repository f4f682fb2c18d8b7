"""The rules on which sites may be open together, as linear rows ``low <= a . y <= high``.

Here ``y`` is 1 for an open site and 0 for a closed one. The plan check, the price bound and the
HiGHS models all read the rows. Like recompute.py, this shares no code with the solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from roadfl.store.distances import Array

COUNT = 0  # the first two rows of every problem
BUDGET = 1

_EPS = float(np.finfo(float).eps)
_HIGHS_LIMIT = 1e4  # a row's limit in HiGHS, whose tolerances are absolute


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteRows:
    matrix: Any  # sparse, with a row for each rule and a column for each site; nothing negative
    low: Array
    high: Array
    # The Lagrange multiplier of each row. A positive one presses on the upper limit, and a
    # negative one on the lower. Any multipliers give a bound.
    multiplier: Array

    def __post_init__(self) -> None:
        entries = self.matrix.data
        if not (np.isfinite(entries) & (entries >= 0)).all():
            raise ValueError("a rule on sites holds something that is negative or not finite")
        if np.isnan(self.low).any() or np.isnan(self.high).any():
            raise ValueError("a rule on sites has a limit that is not a number")

    @classmethod
    def single(cls, coefficients: Array, *, low: float = 0.0, high: float = np.inf) -> Self:
        return cls(
            matrix=sparse.csr_array(coefficients[None, :], dtype=float),
            low=np.array([low], float),
            high=np.array([high], float),
            multiplier=np.zeros(1),
        )

    @classmethod
    def stacked(cls, parts: Sequence["SiteRows"]) -> Self:
        return cls(
            matrix=sparse.vstack([part.matrix for part in parts], format="csr"),
            low=np.concatenate([part.low for part in parts]),
            high=np.concatenate([part.high for part in parts]),
            multiplier=np.concatenate([part.multiplier for part in parts]),
        )

    def activity(self, opened: Array) -> Array:
        """Give ``a . y`` for each row."""
        return np.asarray(self.matrix @ opened.astype(float))

    def broken(self, opened: Array) -> Array:
        activity = self.activity(opened)
        return np.asarray((activity < self.low) | (activity > self.high))

    def beside(self, forced: Array) -> Self:
        """Give what is left for the other sites while these are open, rounded outwards."""
        taken = self.activity(forced)
        terms = (self.matrix != 0) @ forced.astype(float)
        error = np.where(self._counts_sites, 0.0, terms * _EPS * taken)
        return replace(
            self,
            matrix=sparse.csr_array(self.matrix.multiply(~forced[None, :])),
            low=self.low - taken - error,
            high=self.high - taken + error,
        )

    def with_limits(self, row: int, *, low: float, high: float) -> Self:
        is_row = np.arange(len(self.low)) == row
        return replace(
            self, low=np.where(is_row, low, self.low), high=np.where(is_row, high, self.high)
        )

    def with_multiplier(self, row: int, multiplier: float) -> Self:
        is_row = np.arange(len(self.low)) == row
        return replace(self, multiplier=np.where(is_row, multiplier, self.multiplier))

    def relaxed(self) -> tuple[Array, Array]:
        """Charge for the rows instead of enforcing them.

        Return each site's charge, rounded down, and each row's refund, rounded up. No plan that
        keeps the rows is charged more than the refunds add up to.
        """
        limit = np.where(self.multiplier > 0, self.high, self.low)
        presses = np.isfinite(self.multiplier) & np.isfinite(limit)  # any other proves nothing
        multiplier = np.where(presses, self.multiplier, 0.0)
        refund = multiplier * np.where(presses, limit, 0.0)

        charge = self.matrix.T @ multiplier
        terms = np.bincount(self.matrix.indices, minlength=len(charge))
        error = (terms + 4) * _EPS * (self.matrix.T @ np.abs(multiplier))
        return charge - error, refund + 4 * _EPS * np.abs(refund)

    def for_highs(self, sites: Array, columns: int) -> LinearConstraint:
        """Give the rows for a model whose first columns are these sites. The others are closed."""
        size = np.where(np.isfinite(self.high), self.high, self.low)
        size = np.maximum(size, 1e-200)
        counts_sites = self._counts_sites

        def scaled(values: Array, row: Array) -> Array:
            # Beyond twice the limit, a larger entry decides nothing, and HiGHS might refuse it.
            shares = np.clip(values, -2 * size[row], 2 * size[row]) / size[row]
            return np.where(counts_sites[row], values, shares * _HIGHS_LIMIT)

        entries = self.matrix[:, sites].tocoo()
        every_row = np.arange(len(size))
        matrix = sparse.csr_array(
            (scaled(entries.data, entries.row), (entries.row, entries.col)), (len(size), columns)
        )
        return LinearConstraint(
            matrix,
            lb=np.where(self.low > 0, scaled(self.low, every_row), -np.inf),
            ub=np.where(self.high < np.inf, scaled(self.high, every_row), np.inf),
        )

    @property
    def _counts_sites(self) -> Array:
        """Mark the rows of only zeros and ones. Their sums are exact, and need no scaling."""
        entries = self.matrix.tocoo()
        others = entries.row[(entries.data != 0) & (entries.data != 1)]
        return np.asarray(np.bincount(others, minlength=len(self.low)) == 0)
