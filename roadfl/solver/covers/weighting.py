"""Row weighting local search for small covers, after Gao, Yao, Weise and Li.

It keeps a plan that is too small, and swaps sites so as to cover a random client that is left out.
Each step adds to the weight of those left out, until the hard ones are covered first.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.covers.table import CoverTable

# Positions in `_State.counters`. A kernel can change an array, but not a field of a tuple.
_WORK = 0  # cells looked at
_OPEN = 1  # the length of `plan`
_UNCOVERED = 2  # the length of `uncovered`
_STEP = 3
_RANDOM = 4  # the state of a linear congruential generator
_LAST_OPENED = 5  # the site that may not close next


class _State(NamedTuple):
    row_start: Ints  # the table by row
    row_site: Index
    site_start: Ints  # and by column
    site_row: Index
    cost: Floats  # never 0, since scores are divided by it
    opened: Mask
    score: Ints  # the weight that a site would cover, or that it alone covers if it is open
    changed: Ints  # the step at which each site last opened or closed
    may_open: Mask  # something near it has changed since it closed
    weight: Ints  # of each row
    cover_count: Ints  # of each row: how many open sites cover it
    site_sum: Ints  # and the sum of their numbers, which names the site when there is one
    plan: Ints  # the open sites
    uncovered: Ints  # the rows that no open site covers
    place: Ints  # of each of those in that list
    counters: Ints


class RowWeightingSearch:
    """Looks for covers of one table, each call going on from the last."""

    def __init__(self, table: CoverTable, cost: Floats, opened: Mask, seed: int) -> None:
        rows, sites = table.cells.shape
        row_start, row_site = table.by_row
        site_start, site_row = table.by_column
        least_cost = 1e-13 * cost.max(initial=0.0) or 1.0
        counters = np.zeros(_LAST_OPENED + 1, np.int64)
        counters[_UNCOVERED] = rows
        counters[_RANDOM] = seed % 2**31
        counters[_LAST_OPENED] = -1
        self._state = _State(
            row_start=row_start,
            row_site=row_site,
            site_start=site_start,
            site_row=site_row,
            cost=np.maximum(cost, least_cost),
            opened=np.zeros(sites, bool),
            score=np.diff(site_start),
            changed=np.zeros(sites, np.int64),
            may_open=np.ones(sites, bool),
            weight=np.ones(rows, np.int64),
            cover_count=np.zeros(rows, np.int64),
            site_sum=np.zeros(rows, np.int64),
            plan=np.empty(sites, np.int64),
            uncovered=np.arange(rows),
            place=np.arange(rows),
            counters=counters,
        )
        self._cost = cost
        for site in np.flatnonzero(opened).tolist():
            _flip(self._state, site)

    @property
    def work(self) -> int:
        """The cells looked at so far: a clock that is the same on every machine."""
        return int(self._state.counters[_WORK])

    def find(self, *, max_cost: float, max_sites: int, work: int) -> Mask | None:
        """Give a cover of at most so much cost and so many sites, if this much work finds one."""
        found = _search(self._state, self._cost, max_cost, max_sites, until=self.work + work)
        return self._state.opened.copy() if found else None


@kernel
def _flip(state: _State, site: int) -> None:
    """Open a closed site or close an open one, and keep the scores and the lists true."""
    counters = state.counters
    score = state.score
    opens = not state.opened[site]
    state.opened[site] = opens
    state.changed[site] = counters[_STEP]
    if opens:
        state.plan[counters[_OPEN]] = site
    else:
        at = 0
        while state.plan[at] != site:
            at += 1
        state.plan[at] = state.plan[counters[_OPEN] - 1]
    sign = 1 if opens else -1
    own_score = score[site]  # what it gains by opening is what it loses by closing
    counters[_OPEN] += sign
    counters[_WORK] += state.site_start[site + 1] - state.site_start[site]
    for row in state.site_row[state.site_start[site] : state.site_start[site + 1]]:
        other_covers = state.cover_count[row] - (not opens)
        if other_covers == 1:  # one other site stops or starts being the row's only cover
            only_other = state.site_sum[row] - (0 if opens else site)
            score[only_other] -= sign * state.weight[row]
        elif other_covers == 0:  # the row becomes covered or uncovered
            for other in state.row_site[state.row_start[row] : state.row_start[row + 1]]:
                score[other] -= sign * state.weight[row]
                state.may_open[other] = True
            counters[_WORK] += state.row_start[row + 1] - state.row_start[row]
            counters[_UNCOVERED] -= sign
            if opens:
                last = state.uncovered[counters[_UNCOVERED]]
                vacated = state.place[row]
                state.uncovered[vacated] = last
                state.place[last] = vacated
            else:
                end = counters[_UNCOVERED] - 1
                state.uncovered[end] = row
                state.place[row] = end
        state.cover_count[row] += sign
        state.site_sum[row] += sign * site
    score[site] = own_score
    state.may_open[site] = False


@inner_kernel
def _least_missed(state: _State, spared: int) -> int:
    """Give the open site that alone covers least for its cost; of equals, the oldest."""
    best = spared
    least_loss = np.inf
    for site in state.plan[: state.counters[_OPEN]]:
        loss = state.score[site] / state.cost[site]
        if (
            loss <= least_loss
            and site != spared
            and (loss < least_loss or state.changed[site] < state.changed[best])
        ):
            best = site
            least_loss = loss
    state.counters[_WORK] += state.counters[_OPEN]
    return best


@kernel
def _search(state: _State, cost: Floats, max_cost: float, max_sites: int, until: int) -> bool:
    """Swap sites until the plan is a cover within the limits, or the work reaches ``until``."""
    counters = state.counters
    cheapest = np.inf
    for site_cost in cost:
        cheapest = min(cheapest, site_cost)
    spent = 0.0
    for site in state.plan[: counters[_OPEN]]:
        spent += cost[site]

    while counters[_WORK] < until:
        # Close sites until the plan is within the limits.
        while counters[_OPEN] > max(max_sites, 0) or (spent > max_cost and counters[_OPEN]):
            site = _least_missed(state, counters[_LAST_OPENED])
            _flip(state, site)
            spent -= cost[site]
        if not counters[_UNCOVERED]:
            return True

        # Add to the weight of the uncovered rows.
        counters[_STEP] += 1
        for row in state.uncovered[: counters[_UNCOVERED]]:
            state.weight[row] += 1
            for other in state.row_site[state.row_start[row] : state.row_start[row + 1]]:
                state.score[other] += 1
            counters[_WORK] += 1 + state.row_start[row + 1] - state.row_start[row]

        # Make room for one more site.
        if counters[_OPEN] and (counters[_OPEN] == max_sites or spent + cheapest > max_cost):
            site = _least_missed(state, counters[_LAST_OPENED])
            _flip(state, site)
            spent -= cost[site]

        # Open the best site of a random uncovered row; of equals, the one closed for longest.
        counters[_RANDOM] = (counters[_RANDOM] * 1_103_515_245 + 12_345) % 2**31
        row = state.uncovered[(counters[_RANDOM] >> 8) % counters[_UNCOVERED]]
        best = -1
        top_gain = -1.0
        for cell in range(state.row_start[row], state.row_start[row + 1]):
            site = 0 + state.row_site[cell]  # the sum is signed, as `site` is elsewhere
            gain = state.score[site] / state.cost[site] if state.may_open[site] else 0.0
            if gain > top_gain or (gain == top_gain and state.changed[site] < state.changed[best]):
                best = site
                top_gain = gain
        if best < 0:
            return False
        _flip(state, best)
        spent += cost[best]
        counters[_LAST_OPENED] = best
    return False
