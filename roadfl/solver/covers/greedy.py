"""Chvátal's greedy cover, which takes the local search's place when that is turned off."""

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.solver.covers.table import CoverTable


class GreedyCover:
    """Opens the site that covers most new rows for its cost, until all are covered."""

    def __init__(self, table: CoverTable, cost: Floats) -> None:
        self._cost = cost
        self._cover = _greedy_cover(table, cost)

    def find(self, *, max_cost: float, max_sites: int, work: int) -> Mask | None:
        """Give the cover if it has at most so much cost and so many sites, whatever the work."""
        cover = self._cover
        if cover is None or self._cost[cover].sum() > max_cost or cover.sum() > max_sites:
            return None
        return cover


def _greedy_cover(table: CoverTable, cost: Floats) -> Mask | None:
    start, row = table.by_column
    chosen = np.zeros(len(table.sites), bool)
    uncovered = np.ones(len(table.clients), bool)
    gain = np.diff(start)
    while uncovered.any():
        useful = np.flatnonzero(gain)
        if not len(useful):
            return None
        site = useful[np.argmin(cost[useful] / gain[useful])]
        rows = row[start[site] : start[site + 1]]
        newly_covered = rows[uncovered[rows]]
        chosen[site] = True
        uncovered[newly_covered] = False
        gain -= np.bincount(table.cells[newly_covered].indices, minlength=len(gain))
    return chosen
