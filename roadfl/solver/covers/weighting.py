"""Row weighting local search for small covers, after Gao, Yao, Weise and Li.

It keeps a plan that is too small, and swaps sites so as to cover a random client that is left out.
Each step adds to the weight of those left out, until the hard ones are covered first.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.covers.table import Table

_WORK, _OPEN, _LEFT_OUT, _STEP, _RANDOM, _LAST = range(6)


class _State(NamedTuple):
    row_start: Ints
    row_site: Index
    site_start: Ints
    site_row: Index
    cost: Floats
    opened: Mask
    score: Ints  # the weight that a site would cover, or that it alone covers if it is open
    changed: Ints  # the step at which each site last opened or closed
    may_open: Mask  # something near it has changed since it closed
    weight: Ints
    covers: Ints  # of each row: how many open sites cover it
    owner: Ints  # and their sum, which names the site when there is one
    plan: Ints  # the open sites
    left_out: Ints  # the uncovered rows
    place: Ints  # of each of those in that list
    counters: Ints


class Search:
    """Looks for covers of one table, each call going on from the last."""

    def __init__(self, table: Table, cost: Floats, opened: Mask, seed: int) -> None:
        (rows, sites), columns = table.cells.shape, table.by_column
        self._state = _State(
            *table.by_row,
            *columns,
            np.maximum(cost, 1e-13 * cost.max(initial=0.0) or 1.0),
            np.zeros(sites, bool),
            np.diff(columns[0]),
            np.zeros(sites, np.int64),
            np.ones(sites, bool),
            np.ones(rows, np.int64),
            np.zeros(rows, np.int64),
            np.zeros(rows, np.int64),
            np.empty(sites, np.int64),
            np.arange(rows),
            np.arange(rows),
            np.array([0, 0, rows, 0, seed % 2**31, -1]),
        )
        self._cost = cost
        for site in np.flatnonzero(opened).tolist():
            _flip(self._state, site)

    @property
    def work(self) -> int:
        """The cells looked at so far: a clock that is the same on every machine."""
        return int(self._state.counters[_WORK])

    def find(self, room: float, most: int, work: int) -> Mask | None:
        """Give a cover of at most so much cost and so many sites, if this much work finds one."""
        found = _search(self._state, self._cost, room, most, self.work + work)
        return self._state.opened.copy() if found else None


@kernel
def _flip(state: _State, site: int) -> None:
    counters, score, opens = state.counters, state.score, not state.opened[site]
    state.opened[site], state.changed[site] = opens, counters[_STEP]
    if opens:
        state.plan[counters[_OPEN]] = site
    else:
        at = 0
        while state.plan[at] != site:
            at += 1
        state.plan[at] = state.plan[counters[_OPEN] - 1]
    sign, own = 1 if opens else -1, score[site]
    counters[_OPEN] += sign
    counters[_WORK] += state.site_start[site + 1] - state.site_start[site]
    for row in state.site_row[state.site_start[site] : state.site_start[site + 1]]:
        others = state.covers[row] - (not opens)
        if others == 1:
            score[state.owner[row] - (0 if opens else site)] -= sign * state.weight[row]
        elif others == 0:
            for other in state.row_site[state.row_start[row] : state.row_start[row + 1]]:
                score[other] -= sign * state.weight[row]
                state.may_open[other] = True
            counters[_WORK] += state.row_start[row + 1] - state.row_start[row]
            counters[_LEFT_OUT] -= sign
            if opens:
                last = state.left_out[counters[_LEFT_OUT]]
                state.left_out[state.place[row]], state.place[last] = last, state.place[row]
            else:
                state.left_out[counters[_LEFT_OUT] - 1], state.place[row] = (
                    row,
                    counters[_LEFT_OUT] - 1,
                )
        state.covers[row] += sign
        state.owner[row] += sign * site
    score[site], state.may_open[site] = own, False


@inner_kernel
def _least_missed(state: _State, spared: int) -> int:
    best, least = spared, np.inf
    for site in state.plan[: state.counters[_OPEN]]:
        loss = state.score[site] / state.cost[site]
        if (
            loss <= least
            and site != spared
            and (loss < least or state.changed[site] < state.changed[best])
        ):
            best, least = site, loss
    state.counters[_WORK] += state.counters[_OPEN]
    return best


@kernel
def _search(state: _State, cost: Floats, room: float, most: int, until: int) -> bool:
    counters, spent, cheapest = state.counters, 0.0, np.inf
    for one in cost:
        cheapest = min(cheapest, one)
    for site in state.plan[: counters[_OPEN]]:
        spent += cost[site]
    while counters[_WORK] < until:
        while counters[_OPEN] > max(most, 0) or (spent > room and counters[_OPEN]):
            site = _least_missed(state, counters[_LAST])
            _flip(state, site)
            spent -= cost[site]
        if not counters[_LEFT_OUT]:
            return True
        counters[_STEP] += 1
        for row in state.left_out[: counters[_LEFT_OUT]]:
            state.weight[row] += 1
            for other in state.row_site[state.row_start[row] : state.row_start[row + 1]]:
                state.score[other] += 1
            counters[_WORK] += 1 + state.row_start[row + 1] - state.row_start[row]
        if counters[_OPEN] and (counters[_OPEN] == most or spent + cheapest > room):
            site = _least_missed(state, counters[_LAST])
            _flip(state, site)
            spent -= cost[site]
        counters[_RANDOM] = (counters[_RANDOM] * 1_103_515_245 + 12_345) % 2**31
        row = state.left_out[(counters[_RANDOM] >> 8) % counters[_LEFT_OUT]]
        best, greatest = -1, -1.0
        for cell in range(state.row_start[row], state.row_start[row + 1]):
            site = 0 + state.row_site[cell]
            gain = state.score[site] / state.cost[site] if state.may_open[site] else 0.0
            if gain > greatest or (gain == greatest and state.changed[site] < state.changed[best]):
                best, greatest = site, gain
        if best < 0:
            return False
        _flip(state, best)
        spent, counters[_LAST] = spent + cost[best], best
    return False
