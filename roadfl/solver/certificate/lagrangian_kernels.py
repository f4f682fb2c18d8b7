"""The compiled loops of `relaxation` and `volume_algorithm`, which say what they compute.

They share a file because Numba's cache does not notice a change in a kernel of another file.
A vector of *multipliers* holds the clients' prices, and then the duals of the other rows.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, Ints, Mask
from roadfl.base.jit import inner_kernel, kernel, summing_kernel

# How much of the direction a new subgradient may make up. It halves over the first passes.
_FIRST_BLEND = 0.2
_LAST_BLEND = 0.01
_PASSES_TO_HALVE_BLEND = 100

# The step grows after a gain, and shrinks after so many misses.
_STEP_GROWTH = 1.2
_STEP_SHRINKAGE = 0.66
_MISSES_TO_SHRINK = 6
_SHORTEST_STEP = 1e-4
_LONGEST_STEP = 2.0

_MOST_BUDGET_DUALS = 60  # that are tried; a handful is usual
_PROHIBITIVE = 1e150  # a dual at which only the outlay matters


class Subproblem(NamedTuple):
    """The choice of sites that is left when the clients' rows are relaxed."""

    first: Ints  # of each site's pairs
    last: Ints
    client: Index  # of each pair
    cost: Floats
    opening: Floats
    forced: Mask
    least: int  # of the sites that are not forced
    most: int
    outlay: Floats
    budget: float  # what the forced sites leave
    minimum: Floats  # the least load that each site takes
    capacity: Floats
    load: Floats  # of each pair; empty when no site has a limit
    # These two are set by `relax`. A site takes the clients with more gain per load than its dual,
    # which is negative if its minimum binds, and this share of those with just so much.
    capacity_dual: Floats
    marginal_share: Floats
    entry_row: Ints  # the other rows, entry by entry
    entry_site: Ints
    entry_coefficient: Floats
    row_low: Floats
    row_high: Floats

    def among(self, sites: Ints) -> "Subproblem":
        """Keep only these sites."""
        position = np.full(len(self.opening), -1)
        position[sites] = np.arange(len(sites))
        entries = position[self.entry_site] >= 0
        return self._replace(
            first=self.first[sites],
            last=self.last[sites],
            opening=self.opening[sites],
            forced=self.forced[sites],
            outlay=self.outlay[sites],
            minimum=self.minimum[sites],
            capacity=self.capacity[sites],
            capacity_dual=self.capacity_dual[sites],
            marginal_share=self.marginal_share[sites],
            entry_row=self.entry_row[entries],
            entry_site=position[self.entry_site[entries]],
            entry_coefficient=self.entry_coefficient[entries],
        )


class Multipliers(NamedTuple):
    """`ascend` changes the values and the direction in place."""

    value: Floats
    floor: Floats
    cap: Floats
    scale: Floats
    direction: Floats


class Schedule(NamedTuple):
    target: float
    step: float
    misses: int
    passes_done: int
    passes: int


@summing_kernel
def _sum_offers(sites: Subproblem, prices: Floats, offers: Floats) -> None:
    client = sites.client
    cost = sites.cost
    for site in range(len(offers)):
        total = 0.0
        # Unsigned indices need no test for negative values, so the loop vectorises.
        for pair in range(np.uint64(sites.first[site]), np.uint64(sites.last[site])):
            total += max(prices[client[pair]] - cost[pair], 0.0)
        offers[site] = total


@inner_kernel
def _kth_smallest(values: Floats, rank: int) -> float:
    """Hoare's selection. NumPy's would triple this file's time to compile."""
    low = 0
    high = len(values) - 1
    while low < high:
        pivot = values[rank]
        left = low
        right = high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return float(values[rank])


@inner_kernel
def _cheapest_load(
    rate: Floats, load: Floats, items: int, wanted: float
) -> tuple[float, float, float]:
    """Take so much load from the items with the lowest rates: a continuous knapsack, by selection.

    Give its cost, the last rate that is taken, and the share that is taken of the load at that
    rate. The loops multiply by truth values, since branches on these data cannot be predicted.
    """
    cost = 0.0
    pivot = 0.0
    share = 1.0
    while items:
        pivot = rate[items // 2]
        load_below = 0.0
        cost_below = 0.0
        load_at_pivot = 0.0
        for k in range(items):
            load_below += load[k] * (rate[k] < pivot)
            cost_below += rate[k] * load[k] * (rate[k] < pivot)
            load_at_pivot += load[k] * (rate[k] == pivot)
        pivot_is_too_high = load_below > wanted
        if not pivot_is_too_high:
            taken = min(load_at_pivot, wanted - load_below)
            cost += cost_below + pivot * taken
            wanted = wanted - load_below - taken
            share = taken / load_at_pivot
            if taken < load_at_pivot:
                break
        kept = 0
        for k in range(items):
            own_rate = rate[k]
            rate[kept] = own_rate
            load[kept] = load[k]
            kept += own_rate < pivot if pivot_is_too_high else own_rate > pivot
        items = kept
    return cost, pivot, share


@inner_kernel
def _offers_within_limits(
    sites: Subproblem, site: int, prices: Floats, scratch: FloatGrid
) -> float:
    """Give the best offers that a site can take with a load between its two limits."""
    rate = scratch[0]
    load = scratch[1]
    items = 0
    total = 0.0
    wanted = 0.0
    for pair in range(sites.first[site], sites.last[site]):
        gain = prices[sites.client[pair]] - sites.cost[pair]
        if gain > 0:
            total += gain
            wanted += sites.load[pair]
            rate[items] = gain / sites.load[pair]
            load[items] = sites.load[pair]
            items += sites.load[pair] > 0  # a rate without load is written over

    if wanted > sites.capacity[site]:  # turn away those with the least gain per load
        lost, dual, turned_away = _cheapest_load(rate, load, items, wanted - sites.capacity[site])
        sites.capacity_dual[site] = dual
        sites.marginal_share[site] = 1 - turned_away
        return max(total - lost, 0.0)
    if wanted >= sites.minimum[site]:
        return total

    items = 0  # take in those with the least loss per load
    for pair in range(sites.first[site], sites.last[site]):
        loss = sites.cost[pair] - prices[sites.client[pair]]
        rate[items] = loss / sites.load[pair]
        load[items] = sites.load[pair]
        items += (loss >= 0) & (sites.load[pair] > 0)
    lost, dual, taken_in = _cheapest_load(rate, load, items, sites.minimum[site] - wanted)
    sites.capacity_dual[site] = -dual
    sites.marginal_share[site] = taken_in
    return total - lost


@inner_kernel
def _reduced_costs(sites: Subproblem, multipliers: Floats, reduced: Floats) -> float:
    """Fill in the reduced costs, and give the part of the bound that no choice of sites changes."""
    clients = len(multipliers) - len(sites.row_low)
    scratch = np.empty((2, clients if len(sites.load) else 0))
    _sum_offers(sites, multipliers, reduced)
    for site in range(len(reduced)):
        offers = reduced[site]
        sites.capacity_dual[site] = 0.0
        sites.marginal_share[site] = 0.0
        may_fill_up = offers > 0 and sites.capacity[site] < np.inf
        if (may_fill_up or sites.minimum[site] > 0) and sites.opening[site] < np.inf:
            offers = _offers_within_limits(sites, site, multipliers, scratch)
        reduced[site] = sites.opening[site] - offers

    row_duals = multipliers[clients:]
    for entry in range(len(sites.entry_row)):
        dual = row_duals[sites.entry_row[entry]]
        reduced[sites.entry_site[entry]] += dual * sites.entry_coefficient[entry]
    constant = multipliers[:clients].sum()
    for row in range(len(row_duals)):
        if row_duals[row] > 0:
            constant -= row_duals[row] * sites.row_high[row]
        elif row_duals[row] < 0:
            constant -= row_duals[row] * sites.row_low[row]
    return float(constant)


@inner_kernel
def _choose(
    sites: Subproblem, reduced: Floats, budget_dual: float, chosen: Floats
) -> tuple[float, float, float]:
    """Take the best sites that the count allows, when each unit of outlay is charged this dual.

    Give the sum of their reduced costs, their outlay, and the dual of the count.
    """
    charged = np.empty(len(reduced))
    gaining = 0
    for site in range(len(reduced)):
        charged[site] = reduced[site] + budget_dual * sites.outlay[site]
        if sites.forced[site]:
            charged[site] = np.inf
        gaining += bool(charged[site] < 0)

    number = min(max(gaining, sites.least), sites.most)
    threshold = 0.0
    ties_to_take = 0
    if number != gaining or sites.least == sites.most:
        threshold = _kth_smallest(charged.copy(), max(number - 1, 0))
        ties_to_take = number
        for value in charged:
            ties_to_take -= bool(value < threshold)

    total = 0.0
    outlay = 0.0
    for site in range(len(reduced)):
        is_taken_tie = bool(ties_to_take > 0 and charged[site] == threshold)
        ties_to_take -= is_taken_tie
        chosen[site] = sites.forced[site] or is_taken_tie or charged[site] < threshold
        if chosen[site]:
            total += reduced[site]
            outlay += 0.0 if sites.forced[site] else sites.outlay[site]
    return total, outlay, -threshold if threshold < np.inf else 0.0


@kernel
def relax(
    sites: Subproblem, multipliers: Floats, reduced: Floats, chosen: Floats
) -> tuple[float, float, float]:
    """Fill in ``reduced`` and ``chosen``. Give the bound, and the count's and budget's duals."""
    constant = _reduced_costs(sites, multipliers, reduced)
    lavish_total, lavish_outlay, cardinality_dual = _choose(sites, reduced, 0.0, chosen)
    if lavish_outlay <= sites.budget:
        return constant + lavish_total, cardinality_dual, 0.0

    # The bound is concave in the budget's dual. Each choice is a line above it, and the best dual
    # lies between a lavish choice, which is over the budget, and a thrifty one, which is within it.
    # So try where their lines cross.
    lavish = chosen
    thrifty = np.empty(len(reduced))
    trial = np.empty(len(reduced))
    thrifty_total, thrifty_outlay, _ = _choose(sites, reduced, _PROHIBITIVE, thrifty)
    budget_dual = 0.0
    bound = 0.0
    for _ in range(_MOST_BUDGET_DUALS):
        budget_dual = 0.0
        if lavish_outlay > thrifty_outlay:
            budget_dual = max(
                (thrifty_total - lavish_total) / (lavish_outlay - thrifty_outlay), 0.0
            )
        total, outlay, cardinality_dual = _choose(sites, reduced, budget_dual, trial)
        bound = total + budget_dual * (outlay - sites.budget)
        at_crossing = lavish_total + budget_dual * (lavish_outlay - sites.budget)
        if bound >= at_crossing - 1e-12 * abs(lavish_total):
            break
        if outlay > sites.budget:
            replaced = lavish
            lavish_total = total
            lavish_outlay = outlay
        else:
            replaced = thrifty
            thrifty_total = total
            thrifty_outlay = outlay
        for site in range(len(reduced)):
            replaced[site] = trial[site]

    # The blend of the two that spends just the budget.
    lavish_share = 0.0
    if lavish_outlay > thrifty_outlay:
        lavish_share = (sites.budget - thrifty_outlay) / (lavish_outlay - thrifty_outlay)
    for site in range(len(reduced)):
        chosen[site] = thrifty[site] + lavish_share * (lavish[site] - thrifty[site])
    return constant + bound, cardinality_dual, budget_dual


@kernel
def row_slopes(sites: Subproblem, chosen: Floats, multipliers: Floats, activity: Floats) -> None:
    """Fill in by how much the choice breaks each of the other rows."""
    clients = len(multipliers) - len(sites.row_low)
    activity[:] = 0.0
    for entry in range(len(sites.entry_row)):
        share = chosen[sites.entry_site[entry]]
        activity[sites.entry_row[entry]] += share * sites.entry_coefficient[entry]
    for row in range(len(activity)):
        dual = multipliers[clients + row]
        low = sites.row_low[row]
        high = sites.row_high[row]
        # A dual's sign tells which limit it presses on. At 0 that is the broken or the only one.
        is_upper_limit = activity[row] > high or (low <= 0 and high < np.inf)
        if dual > 0 or (dual == 0 and is_upper_limit):
            activity[row] -= high
        elif dual < 0 or activity[row] < low or high == np.inf:
            activity[row] -= low
        else:  # between two limits, neither of which has a dual
            activity[row] = 0.0


@inner_kernel
def _subgradient(sites: Subproblem, chosen: Floats, multipliers: Floats, slope: Floats) -> None:
    """Give by how much the choice breaks each relaxed row."""
    clients = len(multipliers) - len(sites.row_low)
    slope[:clients] = 1.0
    for site in range(len(chosen)):
        if not chosen[site]:
            continue
        share = chosen[site]
        capacity_dual = sites.capacity_dual[site]
        is_at_limit = capacity_dual != 0 or sites.marginal_share[site] > 0
        for pair in range(np.uint64(sites.first[site]), np.uint64(sites.last[site])):
            client = sites.client[pair]
            taken = 1.0 * (sites.cost[pair] < multipliers[client])
            if is_at_limit and sites.load[pair]:
                gain_per_load = (multipliers[client] - sites.cost[pair]) / sites.load[pair]
                taken = 1.0 * (gain_per_load > capacity_dual)
                if gain_per_load == capacity_dual:
                    taken = sites.marginal_share[site]
            slope[client] -= share * taken
    row_slopes(sites, chosen, multipliers, slope[clients:])


@kernel
def step_ahead(multipliers: Multipliers, wanted_gain: float, trial: Floats) -> None:
    """Go as far along the direction as would gain this much if the bound were linear."""
    value, floor, cap, scale, direction = multipliers
    norm = 0.0
    for k in range(len(value)):
        can_move = value[k] < cap[k] if direction[k] > 0 else value[k] > floor[k]
        if can_move:
            norm += scale[k] * direction[k] ** 2
    length = wanted_gain / norm if norm > 0 else 0.0
    for k in range(len(value)):
        # At most double a price at once: a nearly flat direction gives an endless step.
        move = scale[k] * min(max(length * direction[k], -1.0), 1.0)
        trial[k] = min(max(value[k] + move, floor[k]), cap[k])


@inner_kernel
def _blend(
    multipliers: Multipliers, trial: Floats, slope: Floats, most: float
) -> tuple[float, bool]:
    """Mix a subgradient into the direction, so as to make that shortest.

    Give the subgradient's weight, and whether it agreed with the direction.
    """
    _, floor, cap, scale, direction = multipliers
    old_norm = 0.0
    new_norm = 0.0
    product = 0.0
    for k in range(len(trial)):
        can_move = trial[k] < cap[k] if direction[k] > 0 else trial[k] > floor[k]
        if can_move:
            old_norm += scale[k] * direction[k] ** 2
            product += scale[k] * direction[k] * slope[k]
            new_norm += scale[k] * slope[k] ** 2
    spread = old_norm - 2 * product + new_norm
    weight = min(max((old_norm - product) / spread, most / 4), most) if spread > 0 else most
    for k in range(len(trial)):
        direction[k] += weight * (slope[k] - direction[k])
    return weight, product >= 0


@kernel
def learn(
    multipliers: Multipliers, trial: Floats, slope: Floats, has_gained: bool, schedule: Schedule
) -> tuple[float, float, int]:
    """Take in one trial. Give its weight in the running averages, the next step, and the misses."""
    step = schedule.step
    most = max(_LAST_BLEND, _FIRST_BLEND / (1 + schedule.passes_done / _PASSES_TO_HALVE_BLEND))
    weight, agrees = _blend(multipliers, trial, slope, most)
    if has_gained:
        for k in range(len(trial)):
            multipliers.value[k] = trial[k]
        return weight, min(step * _STEP_GROWTH, _LONGEST_STEP) if agrees else step, 0
    misses = schedule.misses + 1
    if misses % _MISSES_TO_SHRINK == 0:
        step = max(step * _STEP_SHRINKAGE, _SHORTEST_STEP)
    return weight, step, misses


@kernel
def ascend(
    sites: Subproblem, multipliers: Multipliers, mean_choice: Floats, schedule: Schedule
) -> tuple[float, float, int]:
    """Make some passes, and update the mean choice. Give the best bound, the step and misses."""
    target, step, misses, passes_done, passes = schedule
    best = multipliers.value
    reduced = np.empty(len(mean_choice))
    chosen = np.empty(len(mean_choice))
    trial = best.copy()
    slope = np.empty(len(best))
    best_bound = relax(sites, best, reduced, chosen)[0]
    if passes_done == 0:
        _subgradient(sites, chosen, best, multipliers.direction)
        for site in range(len(mean_choice)):
            mean_choice[site] = chosen[site]

    for number in range(passes_done, passes_done + passes):
        step_ahead(multipliers, step * max(target - best_bound, 0.0), trial)
        bound = relax(sites, trial, reduced, chosen)[0]
        _subgradient(sites, chosen, trial, slope)
        has_gained = bound > best_bound
        best_bound = max(bound, best_bound)
        schedule = Schedule(target, step, misses, number, passes)
        weight, step, misses = learn(multipliers, trial, slope, has_gained, schedule)
        for site in range(len(mean_choice)):
            mean_choice[site] += weight * (chosen[site] - mean_choice[site])
    return best_bound, step, misses
