"""A mixed-integer linear model, built a family of columns or rows at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from roadfl.base.arrays import Array, Floats, Ints, Mask
from roadfl.solver.model.constraints import SiteRows

_KNAPSACK_SIZE = 1e4  # what a budget is scaled to, so that HiGHS's tolerance is a tiny share of it


class LinearModel:
    """Minimise ``cost . x`` such that each row's sum and each column lie within their limits."""

    def __init__(self) -> None:
        self.cost: Floats = np.empty(0)
        self.low: Floats = np.empty(0)
        self.high: Floats = np.empty(0)
        self.is_integer: Mask = np.empty(0, bool)
        self.row_low: Floats = np.empty(0)
        self.row_high: Floats = np.empty(0)
        self._entries: list[tuple[Array, ...]] = []

    @property
    def columns(self) -> int:
        return len(self.cost)

    def add_columns(
        self, cost: Floats, *, low: ArrayLike = 0.0, high: ArrayLike = 1.0, integer: bool = False
    ) -> Ints:
        """Add a column for each cost, and give their numbers."""
        columns = self.columns + np.arange(len(cost))
        self.cost = np.append(self.cost, cost)
        self.low = np.append(self.low, np.broadcast_to(low, len(cost)))
        self.high = np.append(self.high, np.broadcast_to(high, len(cost)))
        self.is_integer = np.append(self.is_integer, np.full(len(cost), integer))
        return columns

    def add_rows(self, number: int, *, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        """Add empty rows, and give their numbers."""
        rows = len(self.row_low) + np.arange(number)
        self.row_low = np.append(self.row_low, np.broadcast_to(low, number))
        self.row_high = np.append(self.row_high, np.broadcast_to(high, number))
        return rows

    def add_terms(self, rows: ArrayLike, columns: ArrayLike, coefficient: ArrayLike = 1.0) -> None:
        """Add ``coefficient * x[column]`` to each row. The three are broadcast together."""
        self._entries.append(tuple(np.broadcast_arrays(rows, columns, coefficient)))

    def add_site_rows(self, is_open: Ints, site_rows: SiteRows) -> None:
        """Add the rules on sites. ``is_open`` holds each site's column."""
        is_knapsack = (site_rows.largest_coefficient != 1) & (site_rows.high < np.inf)
        size = np.where(is_knapsack, np.maximum(site_rows.high, 1e-200) / _KNAPSACK_SIZE, 1.0)
        # A site that is far too dear is ruled out as well by twice the budget.
        coefficient = np.minimum(site_rows.coefficient / size[site_rows.row], 2 * _KNAPSACK_SIZE)
        high = np.maximum(site_rows.high / size, -1.0)
        rows = self.add_rows(len(site_rows), low=np.maximum(site_rows.low, 0.0) / size, high=high)
        self.add_terms(rows[site_rows.row], is_open[site_rows.site], coefficient)

    def matrix(self) -> Any:
        """Give the rows as a sparse matrix, by column."""
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return sparse.csc_array((value * 1.0, (row, column)), (len(self.row_low), self.columns))
