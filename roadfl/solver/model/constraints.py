"""The rules on which sites may be open together, as linear rows ``low <= a . y <= high``.

Here ``y`` is 1 for an open site and 0 for a closed one. The count is the first row, and the budget
the second. HiGHS, the local search and the bound all read the rows. The bound has quicker ways
for those two, and no other rule is known by name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from roadfl.base.arrays import Floats, Ints, Mask, floats, ints, offsets, totals

ROUNDING = 1 + 1e-12  # a sum of outlays may pass the budget by this factor


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteRows:
    """A sparse matrix with a column for each site, and limits on each row. No entry is negative."""

    row: Ints  # of each entry
    site: Ints
    coefficient: Floats
    low: Floats  # of each row
    high: Floats

    @classmethod
    def counting(
        cls, groups: Sequence[Ints], *, low: ArrayLike = 0.0, high: ArrayLike = np.inf
    ) -> Self:
        """Limit the number of open sites in each of these groups."""
        sizes = [len(group) for group in groups]
        return cls(
            row=np.repeat(np.arange(len(groups)), sizes),
            site=ints(np.concatenate([np.empty(0), *groups])),
            coefficient=np.ones(sum(sizes)),
            low=floats(np.broadcast_to(low, len(groups))),
            high=floats(np.broadcast_to(high, len(groups))),
        )

    @classmethod
    def knapsack(cls, size: Floats, room: float) -> Self:
        """Limit the sum of the open sites' sizes."""
        site = np.flatnonzero(size > 0) if room < np.inf else np.empty(0, np.int64)
        return cls(
            row=np.zeros(len(site), np.int64),
            site=site,
            coefficient=size[site],
            low=np.zeros(1),
            high=floats([room]),
        )

    @classmethod
    def stacked(cls, parts: Sequence["SiteRows"]) -> Self:
        first_row = offsets([len(part) for part in parts])
        rows = [part.row + first for part, first in zip(parts, first_row, strict=False)]
        nothing = np.empty(0)
        return cls(
            row=ints(np.concatenate([nothing, *rows])),
            site=ints(np.concatenate([nothing, *(part.site for part in parts)])),
            coefficient=np.concatenate([nothing, *(part.coefficient for part in parts)]),
            low=np.concatenate([nothing, *(part.low for part in parts)]),
            high=np.concatenate([nothing, *(part.high for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.low)

    def activity(self, opened: Mask) -> Floats:
        """Give ``a . y`` for each row."""
        return totals(self.row, self.coefficient * opened[self.site], len(self))

    def broken(self, opened: Mask) -> Mask:
        activity = self.activity(opened)
        return (activity < self.low) | (activity > self.high)

    def hold_with_each(self, opened: Mask) -> Mask:
        """Tell for each closed site whether every row would hold if it opened too."""
        activity = self.activity(opened)
        is_broken = self.broken(opened)
        with_site = activity[self.row] + self.coefficient
        breaks = (with_site < self.low[self.row]) | (with_site > self.high[self.row])
        change = totals(self.site, 1.0 * breaks - is_broken[self.row], len(opened))
        return np.asarray(is_broken.sum() + change == 0)

    def only(self, may_open: Mask) -> Self:
        """Drop the entries of the sites that stay closed."""
        kept = may_open[self.site]
        if kept.all():
            return self
        return replace(
            self, row=self.row[kept], site=self.site[kept], coefficient=self.coefficient[kept]
        )

    def among(self, sites: Ints, also_open: Mask) -> Self:
        """Give the rows on some sites, numbered from 0, while these others are open."""
        position = np.full(len(also_open), -1)
        position[sites] = np.arange(len(sites))
        kept = position[self.site] >= 0
        taken = self.activity(also_open)
        return type(self)(
            row=self.row[kept],
            site=position[self.site[kept]],
            coefficient=self.coefficient[kept],
            low=self.low - taken,
            high=self.high - taken,
        )

    @cached_property
    def largest_coefficient(self) -> Floats:
        """Of each row; 1 for a row with no entry."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.row, self.coefficient)
        return np.where(largest > 0, largest, 1.0)


NO_ROWS = SiteRows.counting([])


@dataclass(frozen=True, eq=False)
class SiteConstraints:
    """From ``least`` to ``most`` sites are open, within the budget, and the other rows hold."""

    least: int
    most: int
    outlay: Floats  # what each site takes from the budget
    budget: float = np.inf
    other_rows: SiteRows = field(default=NO_ROWS)

    @classmethod
    def none(cls, sites: int) -> Self:
        return cls(least=0, most=sites, outlay=np.zeros(sites))

    @cached_property
    def rows(self) -> SiteRows:
        every_site = np.arange(len(self.outlay))
        count = SiteRows.counting([every_site], low=self.least, high=self.most)
        budget = SiteRows.knapsack(self.outlay, self.budget * ROUNDING)
        return SiteRows.stacked([count, budget, self.other_rows])

    def admits(self, opened: Mask) -> bool:
        return not self.rows.broken(opened).any()

    def room(self, opened: Mask) -> float:
        """Give the money that is left."""
        return self.budget * ROUNDING - float(self.outlay[opened].sum())

    def among(self, sites: Ints, also_open: Mask) -> Self:
        """Give what is left for some sites, numbered from 0, while these others are open."""
        taken = int(also_open.sum())
        return type(self)(
            least=max(self.least - taken, 0),
            most=self.most - taken,
            outlay=self.outlay[sites],
            budget=self.room(also_open),
            other_rows=self.other_rows.among(sites, also_open),
        )
