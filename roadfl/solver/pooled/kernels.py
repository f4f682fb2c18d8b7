"""The compiled loops of `supply`, `tangents` and `annealing`, which say what they compute.

They share a file because Numba's cache does not notice a change in a kernel of another file.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints
from roadfl.base.jit import inline_kernel, inner_kernel, kernel, summing_kernel

_FAR = 1e30  # where a level tangent touches the loss
_NONE = -1
_SECOND_REMOVAL = 0.2  # the chance that a move takes out two units
_PENALTY_GROWTH = 1.03  # in each move that leaves a row broken, or a client uncovered
_PENALTY_DECAY = 0.999


class Runs(NamedTuple):
    """Each site's clients, as runs of consecutive numbers. Near clients have near numbers."""

    start: Ints  # site j has the runs start[j]:start[j + 1]
    first: Ints  # a run is the clients first:last
    last: Ints
    value_start: Ints  # of each run, among the values
    value: Floats  # the supply of each pair; empty if each is 1


class Demand(NamedTuple):
    """A client loses ``weight * loss[level + units]``; with no table, ``weight / (1 + supply)``."""

    weight: Floats
    level: Ints
    loss: Floats


class Tangents(NamedTuple):
    """For each client, the line that falls from its price and touches its loss."""

    price: Floats
    slope: Floats
    touch: Floats  # the supply at which it touches


class Room(NamedTuple):
    """A site takes no further unit, or from ``step`` to ``room`` of them."""

    step: Ints
    room: Ints


class Rows(NamedTuple):
    """The rules on sites, grouped by site. A row counts a site when it has any unit."""

    start: Ints
    row: Ints
    coefficient: Floats
    low: Floats
    high: Floats


class Walk(NamedTuple):
    """The state of an annealing, which `anneal` changes in place."""

    units: Ints  # the further units of each site
    supply: Floats
    activity: Floats  # of each row
    row_penalty: Floats
    client_penalty: Floats  # for a client that must be covered, and is not
    best: Ints  # the units of the best plan that kept every rule
    best_cost: Floats  # in one cell


@kernel
def as_runs(
    start: Ints, client: Index, supply: Floats, clients: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """Put each site's clients in order. Give each site's number of runs, the runs, the supplies."""
    counts = np.zeros(len(start) - 1, np.int64)
    first = np.empty(len(client), np.int64)
    last = np.empty(len(client), np.int64)
    in_order = np.empty(len(supply))
    pair_of = np.full(clients + 1, _NONE)
    runs = 0
    for site in range(len(counts)):
        lowest = clients
        highest = 0
        for pair in range(start[site], start[site + 1]):
            member = int(np.int64(client[pair]))
            pair_of[member] = pair
            lowest = min(lowest, member)
            highest = max(highest, member)
        placed = start[site]
        is_in_run = False
        for member in range(lowest, highest + 2):
            pair = pair_of[member]
            if pair != _NONE:
                if not is_in_run:
                    first[runs] = member
                if len(supply):
                    in_order[placed] = supply[pair]
                placed += 1
                pair_of[member] = _NONE
            elif is_in_run:
                last[runs] = member
                runs += 1
                counts[site] += 1
            is_in_run = pair != _NONE
    return counts, first[:runs].copy(), last[:runs].copy(), in_order


@inner_kernel
def _add_supply(pairs: Runs, site: int, units: int, supply: Floats) -> None:
    for run in range(pairs.start[site], pairs.start[site + 1]):
        to_value = pairs.value_start[run] - pairs.first[run]
        for client in range(pairs.first[run], pairs.last[run]):
            each = pairs.value[to_value + client] if len(pairs.value) else 1.0
            supply[client] += units * each


@kernel
def supply_of(pairs: Runs, demand: Demand, units: Ints) -> Floats:
    supply = demand.level.astype(np.float64)
    for site in range(len(units)):
        if units[site]:
            _add_supply(pairs, site, units[site], supply)
    return supply


@kernel
def fit_tangents(demand: Demand, tangents: Tangents) -> None:
    """Find each client's slope and the point that it touches, from its price."""
    loss = demand.loss
    for client in range(len(demand.weight)):
        price = tangents.price[client]
        weight = demand.weight[client]
        slope = 0.0
        touch = _FAR
        if len(loss):
            for units in range(1, len(loss) + 1):
                level = min(demand.level[client] + units, len(loss) - 1)
                steeper = (price - weight * loss[level]) / units
                if steeper > slope:
                    slope = steeper
                    touch = units
                elif slope > 0:  # the loss is convex
                    break
        elif price > 0 and weight > 0:
            # The tangent to 1 / (1 + u) at u = root / (1 - root) starts at 1 - root^2.
            share = min(price / weight, 1.0)
            root = np.sqrt(1 - share)
            rest = share / (1 + root)
            slope = weight * rest**2
            touch = root / rest
        tangents.slope[client] = slope
        tangents.touch[client] = touch


@inner_kernel
def _sum_over_runs(pairs: Runs, each: Floats, sites: Ints, totals: Floats) -> None:
    """Add up a figure over the clients of each of these sites."""
    before = np.empty(len(each) + 1)
    before[0] = 0.0
    for client in range(len(each)):
        before[client + 1] = before[client] + each[client]
    for site in sites:
        total = 0.0
        # Unsigned indices need no test for negative values.
        for run in range(np.uint64(pairs.start[site]), np.uint64(pairs.start[site + 1])):
            total += before[np.uint64(pairs.last[run])] - before[np.uint64(pairs.first[run])]
        totals[site] = total


@summing_kernel
def _huff_offers(pairs: Runs, demand: Demand, tangents: Tangents, site: int) -> float:
    total = 0.0
    for run in range(pairs.start[site], pairs.start[site + 1]):
        clients = slice(pairs.first[run], pairs.last[run])
        supply = pairs.value[pairs.value_start[run] : pairs.value_start[run + 1]]
        weight = demand.weight[clients]
        price = tangents.price[clients]
        slope = tangents.slope[clients]
        touch = tangents.touch[clients]
        for k in range(len(supply)):
            lifted = price[k] - weight[k] / (1 + supply[k])
            total += slope[k] * supply[k] if supply[k] < touch[k] else lifted
    return total


@kernel
def first_offers(pairs: Runs, demand: Demand, tangents: Tangents, sites: Ints, to: Floats) -> None:
    """Fill in what the clients offer to each of these sites for one unit."""
    if len(demand.loss):
        _sum_over_runs(pairs, tangents.slope, sites, to)
        return
    for site in sites:
        to[site] = _huff_offers(pairs, demand, tangents, site)


@inner_kernel
def _offers_for(pairs: Runs, demand: Demand, tangents: Tangents, site: int, units: int) -> float:
    """Give what the clients offer for so many units at one site."""
    total = 0.0
    for run in range(pairs.start[site], pairs.start[site + 1]):
        for client in range(pairs.first[run], pairs.last[run]):
            if units <= tangents.touch[client]:
                total += tangents.slope[client] * units
            else:
                level = min(demand.level[client] + units, len(demand.loss) - 1)
                total += tangents.price[client] - demand.weight[client] * demand.loss[level]
    return total


class Placing(NamedTuple):
    """The relaxed choice for a fleet. `place_fleet` fills in the last three."""

    units: int
    offers: Floats  # for each site's first unit
    charge: Floats  # of the rows, for opening each site
    placed: Ints
    share: Floats  # of those units that is taken: less than 1 at one site at most
    rate: Floats  # what a unit gains at most, in each site's first step


@kernel
def place_fleet(
    pairs: Runs, demand: Demand, tangents: Tangents, sites: Room, placing: Placing
) -> tuple[float, float]:
    """Take the steps that gain most for each unit. Give their gain, and the rate of the last.

    This is a continuous knapsack. A site's first step is the number of units that best spreads its
    charge, and each later step is one unit. A step is worked out only when it may be the next.
    """
    placing.placed[:] = 0
    placing.share[:] = 0.0
    size = np.zeros(len(placing.placed), np.int64)  # of each site's next step; 0 if not yet known
    offered = np.zeros(len(size))  # for the units up to the end of that step
    for site in range(len(size)):
        placing.rate[site] = placing.offers[site] + max(-placing.charge[site], 0.0)
        if sites.room[site] < sites.step[site]:
            placing.rate[site] = -np.inf
    rate = placing.rate.copy()

    left = placing.units
    gain = 0.0
    last_rate = 0.0
    while left > 0:
        site = int(np.argmax(rate))
        if rate[site] <= 0:
            return gain, 0.0
        if size[site] == 0:
            rate[site] = -np.inf
            for units in range(sites.step[site], sites.room[site] + 1):
                offers = placing.offers[site]
                if units > 1:
                    offers = _offers_for(pairs, demand, tangents, site, units)
                if (offers - placing.charge[site]) / units <= rate[site]:
                    break
                rate[site] = (offers - placing.charge[site]) / units
                size[site] = units
                offered[site] = offers
                if placing.charge[site] <= 0:  # further units only lower the rate
                    break
            continue

        taken = min(size[site], left)
        left -= taken
        last_rate = rate[site]
        gain += taken * last_rate
        placing.placed[site] += size[site]
        placing.share[site] = taken / size[site]
        rate[site] = -np.inf
        if left > 0 and placing.placed[site] < sites.room[site]:
            offers = _offers_for(pairs, demand, tangents, site, placing.placed[site] + 1)
            rate[site] = offers - offered[site]
            size[site] = 1
            offered[site] = offers
    return gain, last_rate


@kernel
def price_slopes(pairs: Runs, touch: Floats, placed: Ints, share: Floats, slope: Floats) -> None:
    """Fill in how fast the bound rises with each price, under this choice."""
    slope[:] = 1.0
    for site in range(len(share)):
        if share[site] <= 0:
            continue
        for run in range(pairs.start[site], pairs.start[site + 1]):
            to_value = pairs.value_start[run] - pairs.first[run]
            for client in range(pairs.first[run], pairs.last[run]):
                supply = pairs.value[to_value + client] if len(pairs.value) else placed[site]
                part = 1.0 if supply >= touch[client] else supply / touch[client]
                slope[client] -= share[site] * part


@summing_kernel
def _huff_gain(pairs: Runs, demand: Demand, held: Floats, site: int) -> float:
    total = 0.0
    for run in range(pairs.start[site], pairs.start[site + 1]):
        clients = slice(pairs.first[run], pairs.last[run])
        supply = pairs.value[pairs.value_start[run] : pairs.value_start[run + 1]]
        weight = demand.weight[clients]
        now = held[clients]
        for k in range(len(supply)):
            total += weight[k] * supply[k] / ((1 + now[k]) * (1 + now[k] + supply[k]))
    return total


@inner_kernel
def _level_gains(demand: Demand, walk: Walk, units: int) -> Floats:
    """Give what each client gains by so many more units. Going uncovered is dear, but allowed."""
    loss = demand.loss
    last = len(loss) - 1
    gains = np.empty(len(walk.supply))
    for client in range(len(gains)):
        level = min(int(walk.supply[client]), last)
        after = loss[min(level + units, last)]
        if loss[level] < np.inf:
            gains[client] = demand.weight[client] * (loss[level] - after)
        else:
            gains[client] = demand.weight[client] * (1 - after) + walk.client_penalty[client]
    return gains


@inner_kernel
def _gains(pairs: Runs, demand: Demand, sites: Room, core: Ints, walk: Walk, to: Floats) -> None:
    """Fill in what the next step at each site of the core gains, for each of its units."""
    if not len(demand.loss):
        for site in core:
            to[site] = _huff_gain(pairs, demand, walk.supply, site)
        return
    _sum_over_runs(pairs, _level_gains(demand, walk, 1), core, to)
    for site in core:
        step = sites.step[site]
        if step > 1 and not walk.units[site]:
            _sum_over_runs(pairs, _level_gains(demand, walk, step) / step, np.full(1, site), to)


@inline_kernel
def _breach(activity: float, low: float, high: float) -> float:
    return max(low - activity, activity - high, 0.0)


@inner_kernel
def _charge_for_rows(rows: Rows, walk: Walk, core: Ints, gain: Floats) -> None:
    """Take off what each closed site's opening would add to the rows' penalties."""
    for site in core:
        if walk.units[site]:
            continue
        for entry in range(rows.start[site], rows.start[site + 1]):
            row = rows.row[entry]
            activity = walk.activity[row]
            before = _breach(activity, rows.low[row], rows.high[row])
            after = _breach(activity + rows.coefficient[entry], rows.low[row], rows.high[row])
            gain[site] -= walk.row_penalty[row] * (after - before)


@inner_kernel
def _change(pairs: Runs, rows: Rows, walk: Walk, site: int, units: int) -> None:
    opens = int(walk.units[site] + units > 0) - int(walk.units[site] > 0)
    walk.units[site] += units
    _add_supply(pairs, site, units, walk.supply)
    for entry in range(rows.start[site], rows.start[site + 1]):
        walk.activity[rows.row[entry]] += opens * rows.coefficient[entry]


@inner_kernel
def _judge(demand: Demand, rows: Rows, walk: Walk, is_complete: bool) -> None:
    """Keep the plan if it is the best yet, and make each rule that it breaks dearer."""
    is_allowed = is_complete
    for row in range(len(walk.activity)):
        is_broken = _breach(walk.activity[row], rows.low[row], rows.high[row]) > 1e-9
        walk.row_penalty[row] *= _PENALTY_GROWTH if is_broken else _PENALTY_DECAY
        walk.row_penalty[row] = min(walk.row_penalty[row], _FAR)
        is_allowed &= not is_broken
    cost = 0.0
    for client in range(len(walk.supply)):
        if not len(demand.loss):
            cost += demand.weight[client] / (1 + walk.supply[client])
            continue
        level = min(int(walk.supply[client]), len(demand.loss) - 1)
        loss = demand.weight[client] * demand.loss[level]
        cost += loss
        if loss == np.inf:
            walk.client_penalty[client] = min(walk.client_penalty[client] * _PENALTY_GROWTH, _FAR)
    if is_allowed and cost < walk.best_cost[0] * (1 - 1e-12):
        walk.best_cost[0] = cost
        for site in range(len(walk.best)):
            walk.best[site] = walk.units[site]


class Schedule(NamedTuple):
    core: Ints  # the sites that may gain a unit
    units: int  # that a plan has; -1 if the rows alone limit them
    temperature: Floats  # of each move
    seed: int


@kernel
def anneal(
    pairs: Runs, demand: Demand, sites: Room, rows: Rows, walk: Walk, schedule: Schedule
) -> None:
    """Make moves: take out a unit or two at random, and put each back by a heat-bath choice.

    The first move takes out only what is too much, and so completes the plan greedily.
    """
    np.random.seed(schedule.seed)
    gain = np.zeros(len(walk.units))
    placed = walk.units.sum()
    for move in range(len(schedule.temperature)):
        removals = 0 if move == 0 else 1 + int(np.random.random() < _SECOND_REMOVAL)
        while placed > 0 and (removals > 0 or placed > schedule.units >= 0):
            unit = np.random.randint(placed)
            site = 0
            while unit >= walk.units[site]:
                unit -= walk.units[site]
                site += 1
            units = walk.units[site] if walk.units[site] <= sites.step[site] else 1
            _change(pairs, rows, walk, site, -units)
            placed -= units
            removals -= 1

        while placed != schedule.units:
            _gains(pairs, demand, sites, schedule.core, walk, gain)
            _charge_for_rows(rows, walk, schedule.core, gain)
            best = _NONE
            best_units = 0
            best_score = -np.inf
            for site in schedule.core:
                units = 1 if walk.units[site] else sites.step[site]
                is_too_many = schedule.units >= 0 and placed + units > schedule.units
                if is_too_many or walk.units[site] + units > sites.room[site]:
                    continue
                score = gain[site]
                if schedule.units < 0 and score <= 0:
                    continue
                temperature = schedule.temperature[move]
                if score + 8 * temperature > best_score:  # or the noise would hardly matter
                    score -= temperature * np.log(np.random.exponential() + 1e-300)  # Gumbel
                if score > best_score:
                    best = site
                    best_units = units
                    best_score = score
            if best == _NONE:
                break
            _change(pairs, rows, walk, best, best_units)
            placed += best_units
        _judge(demand, rows, walk, placed == schedule.units or schedule.units < 0)
