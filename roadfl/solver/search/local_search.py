"""Local search by adding, dropping and swapping sites, after Resende and Werneck.

A sweep starts from each client's true two nearest open sites. It then makes many moves, and what
it no longer knows it takes to be bad: a missing pair is never used and a lost second site is not
replaced. So a move gains at least what it seems to. No move breaks the rules on sites any further,
and one that mends them comes before any other.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, IntGrid, Ints, Mask, group_by
from roadfl.base.control import Control
from roadfl.base.jit import inner_kernel, kernel, summing_kernel
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.certificate.pairs import Pairs, unexplored
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance

_MOST_REPAIRS = 8  # each from another start
_MOST_SWEEPS = 200
_PAIRS_PER_CALL = 300_000_000
_FIRST, _SECOND, _UNSERVED = range(3)
_NO_SITE = -1


class _NearestTwo(NamedTuple):
    """A plan, and what its clients pay. Kernels change it in place."""

    start: Ints  # of each site's pairs
    client: Index
    trip_cost: Floats
    opening: Floats
    opened: Mask
    movable: Mask
    cost: FloatGrid  # of each client: at its first and second site, and at none
    site: IntGrid  # its first and second


class _Rows(NamedTuple):
    """The rules on sites, by site, and how the plan stands with them."""

    start: Ints  # of each site's entries
    row: Ints
    coefficient: Floats
    low: Floats
    high: Floats
    unit: Floats  # a row's violation is counted in whole sites of this size
    activity: Floats
    pending: Floats  # what the site that is being tried would add
    reward: float  # for mending a unit of violation: more than any move costs, or 0 if none is left


def polish(
    instance: Instance, pairs: Pairs, opened: Mask, tolerance: float, control: Control
) -> Mask:
    """Improve a plan until a sweep gains less than ``tolerance`` of its cost, or time is up."""
    opened = opened.copy()
    rows = _by_site(instance.constraints.rows, opened)
    for _ in range(_MOST_SWEEPS):
        if control.seconds_left <= 0:
            break
        plan = _nearest_two(instance, pairs, opened)
        reward = 0.0
        if ((rows.activity < rows.low) | (rows.activity > rows.high)).any():
            dearest_site = instance.opening[instance.allowed].max()
            reward = 2 * float(plan.cost[:, _UNSERVED].sum() + dearest_site) or 1.0
        rows = rows._replace(reward=reward)
        opening = instance.opening[opened].sum()
        least_gain = 1e-12 * (opening + plan.cost[:, _FIRST].sum())
        is_served = plan.site[:, _FIRST] != _NO_SITE
        cost_without_penalties = opening + plan.cost[is_served, _FIRST].sum()

        gain, partner = _rank_moves(plan, rows)
        gaining = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > least_gain)]
        gained = _make_moves(plan, rows, gaining, partner, least_gain)
        is_mending = reward > 0 and gained > 0 and not instance.constraints.admits(opened)
        if not (is_mending or gained > tolerance * (cost_without_penalties or 1e-300)):
            break
    return opened


def repair(instance: Instance, pairs: Pairs, opened: Mask, control: Control) -> Mask:
    """Make moves until the rules on sites hold, or none mends them further."""
    if instance.constraints.admits(opened):
        return opened
    if instance.has_count_or_budget:
        opened = fit(instance, pairs, opened, control)
    return polish(instance, pairs, opened, np.inf, control)


def keeping_rows(instance: Instance, start: Mask, control: Control) -> Mask | None:
    """Look for any sites that keep the rules on sites, whatever the trips. Failure is no proof."""
    no_pairs = unexplored(instance).pairs
    optional = np.flatnonzero(instance.allowed & ~instance.forced)
    missing = instance.constraints.least - int(instance.forced.sum())
    for attempt in range(_MOST_REPAIRS):
        mended = repair(instance, no_pairs, start, control)
        if instance.constraints.admits(mended):
            return mended
        # Sites that start in a huddle are moved to the first places that fit, which packs tightly.
        huddle = np.roll(optional, -attempt * len(optional) // _MOST_REPAIRS)
        start = instance.forced.copy()
        start[huddle[: max(missing, 0)]] = True
    return None


def fit(
    instance: Instance, pairs: Pairs, opened: Mask, control: Control, enough: float = -np.inf
) -> Mask:
    """Greedily drop and add sites until the plan fills the count or the budget.

    With no count, adding also stops when the clients' cost is down to ``enough``.
    """
    opened = opened.copy()
    by_outlay = np.argsort(np.where(instance.allowed, instance.outlay, np.inf), kind="stable")
    _drop_surplus(instance, pairs, opened, by_outlay, control)

    constraints = instance.constraints
    size = np.ones(instance.sites)
    if instance.count is None and instance.outlay.any():
        size = np.maximum(instance.outlay, 1e-9 * instance.outlay.max())
    gain = np.where(opened | ~instance.allowed, -np.inf, np.inf)
    rows = _by_site(constraints.other_rows, opened)
    for _ in range(instance.sites):
        number = int(opened.sum())
        if number >= constraints.most:
            break
        control.check()
        goal = _Goal(
            fewest=constraints.least - number,
            most=constraints.most - number,
            budget=constraints.room(opened),
            enough=enough,
            outlay=instance.outlay,
            by_outlay=by_outlay,
            size=size,
        )
        if not _add_greedily(_nearest_two(instance, pairs, opened), rows, goal, gain):
            break
    return opened


def _drop_surplus(
    instance: Instance, pairs: Pairs, opened: Mask, by_outlay: Ints, control: Control
) -> None:
    """Close sites, in place, until the count and the budget can be met by adding others."""
    constraints = instance.constraints
    for _ in range(instance.sites):
        closed_outlays = instance.outlay[by_outlay[~opened[by_outlay]]]
        missing = max(constraints.least - int(opened.sum()), 0)
        overspent = closed_outlays[:missing].sum() - constraints.room(opened)
        surplus = int(opened.sum()) - constraints.most
        if (surplus <= 0 and overspent <= 0) or not (opened & ~instance.forced).any():
            return
        control.check()
        relief = np.ones(instance.sites)
        if overspent > 0:
            # Under a count a dropped site is replaced, which costs at least the cheapest.
            replacement = 0.0 if instance.count is None else closed_outlays[:1].sum()
            relief = np.maximum(instance.outlay - replacement, 1e-300)
        _drop_greedily(_nearest_two(instance, pairs, opened), relief, max(1, surplus // 3))


def _nearest_two(instance: Instance, pairs: Pairs, opened: Mask) -> _NearestTwo:
    """Find each client's two cheapest open sites. A penalty stands in for a site that it needs."""
    sites = np.flatnonzero(opened)
    travel, position = instance.trips.two_nearest(sites)
    max_travel = np.reshape(instance.max_travel, (-1, 1))
    usable = (position >= 0) & (travel <= max_travel * TRAVEL_TOLERANCE)
    cost = instance.weight[:, None] * instance.curve(np.where(usable, travel, 0.0))

    penalty = 4 * float(cost.sum() + instance.opening[sites].sum()) or 1.0
    if not usable[:, _FIRST].all() or instance.curve.max_cost < np.inf:
        dearest_site = instance.opening[instance.allowed].max()
        longest_trips = instance.client_costs(instance.max_useful_travel).sum()
        penalty += 4 * float(dearest_site + longest_trips + instance.weight.sum())
    unserved = np.minimum(instance.unserved_penalty, penalty)[:, None]
    return _NearestTwo(
        start=pairs.start,
        client=pairs.client,
        trip_cost=pairs.cost,
        opening=instance.opening,
        opened=opened,
        movable=opened & ~instance.forced,
        cost=np.hstack([np.where(usable, cost, unserved), unserved]),
        site=np.where(usable, np.append(sites, _NO_SITE)[position], _NO_SITE),
    )


def _by_site(rows: SiteRows, opened: Mask) -> _Rows:
    start, order = group_by(rows.site, len(opened))
    return _Rows(
        start=start,
        row=rows.row[order],
        coefficient=rows.coefficient[order],
        low=rows.low,
        high=rows.high,
        unit=rows.largest_coefficient,
        activity=rows.activity(opened),
        pending=np.zeros(len(rows)),
        reward=0.0,
    )


@inner_kernel
def _violation(rows: _Rows, row: int, activity: float) -> float:
    beyond = max(rows.low[row] - activity, activity - rows.high[row], 0.0)
    return float(np.ceil(beyond / rows.unit[row]))


@inner_kernel
def _added_violation(rows: _Rows, site: int, sign: float) -> float:
    """Give how much further the rows are broken if a site opens (1) or closes (-1)."""
    added = 0.0
    for entry in range(rows.start[site], rows.start[site + 1]):
        row = rows.row[entry]
        before = rows.activity[row] + rows.pending[row]
        after = before + sign * rows.coefficient[entry]
        added += _violation(rows, row, after) - _violation(rows, row, before)
    return added


@inner_kernel
def _mending_gain(rows: _Rows, added_violation: float) -> float:
    return -added_violation * rows.reward if added_violation <= 0 else -np.inf


@inner_kernel
def _add_to(values: Floats, rows: _Rows, site: int, sign: float) -> None:
    for entry in range(rows.start[site], rows.start[site + 1]):
        values[rows.row[entry]] += sign * rows.coefficient[entry]


@inner_kernel
def _drop_gains(plan: _NearestTwo) -> tuple[Floats, Ints]:
    """Give the gain of dropping each site, and the movable sites with the best of them first."""
    gain = np.full(len(plan.opening), -np.inf)
    movable = np.empty(len(plan.opening), np.int64)
    number = 0
    for site in range(len(gain)):
        if plan.movable[site]:
            gain[site] = plan.opening[site]
            movable[number] = site
            number += 1
    for client in range(len(plan.cost)):
        site = plan.site[client, _FIRST]
        if site != _NO_SITE:
            gain[site] -= plan.cost[client, _SECOND] - plan.cost[client, _FIRST]
    for k in range(1, number):
        if gain[movable[k]] > gain[movable[0]]:
            movable[0], movable[k] = movable[k], movable[0]
    return gain, movable[:number]


@inner_kernel
def _best_move_with(
    plan: _NearestTwo, rows: _Rows, site: int, drop_gain: Floats, movable: Ints, relief: Floats
) -> tuple[float, int]:
    """Give the gain of opening a site, and the site best dropped with it, if any.

    ``relief`` is scratch space, all 0. It gets how much less each open site would be missed.
    """
    clients = plan.client[plan.start[site] : plan.start[site + 1]]
    trip_cost = plan.trip_cost[plan.start[site] :]
    cost = plan.cost
    gain = -plan.opening[site]
    for pair in range(len(clients)):
        client = clients[pair]
        if trip_cost[pair] < cost[client, _SECOND]:
            gain += max(cost[client, _FIRST] - trip_cost[pair], 0.0)
            without_first = max(trip_cost[pair], cost[client, _FIRST])
            relief[plan.site[client, _FIRST]] += cost[client, _SECOND] - without_first

    violation = _added_violation(rows, site, 1.0)
    _add_to(rows.pending, rows, site, 1.0)
    best_extra = _mending_gain(rows, violation)
    partner = _NO_SITE
    # Of the sites that it does not relieve the first is best, so only that one and the relieved
    # ones need a look, unless the rules forbid that swap.
    try_all = len(movable) <= len(clients) or rows.reward > 0
    try_all = try_all or violation + _added_violation(rows, movable[0], -1.0) > 0
    for k in range(len(movable) if try_all else len(clients) + 1):
        other = movable[k] if try_all or k == 0 else plan.site[clients[k - 1], _FIRST]
        extra = drop_gain[other] + relief[other] if other != _NO_SITE else -np.inf
        if other != _NO_SITE and (extra > best_extra or rows.reward > 0):
            extra += _mending_gain(rows, violation + _added_violation(rows, other, -1.0))
        if extra > best_extra:
            best_extra = extra
            partner = other
        relief[other] = 0.0
    _add_to(rows.pending, rows, site, -1.0)
    return gain + best_extra, partner


@kernel
def _rank_moves(plan: _NearestTwo, rows: _Rows) -> tuple[Floats, Ints]:
    """Give the gain of dropping each open site, and of opening each other one, with its partner."""
    sites = len(plan.opening)
    drop_gain, movable = _drop_gains(plan)
    gain = np.full(sites, -np.inf)
    partner = np.full(sites, _NO_SITE)
    relief = np.zeros(sites + 1)
    for site in range(sites):
        if plan.opened[site]:
            gain[site] = drop_gain[site] + _mending_gain(rows, _added_violation(rows, site, -1.0))
    for site in range(sites):
        if plan.opened[site] or plan.opening[site] == np.inf:
            continue
        gain[site], partner[site] = _best_move_with(plan, rows, site, drop_gain, movable, relief)
        if partner[site] != _NO_SITE and gain[site] <= gain[partner[site]]:
            gain[site] = -np.inf  # the drop alone is better
    return gain, partner


@inner_kernel
def _open(plan: _NearestTwo, site: int) -> None:
    cost = plan.cost
    plan.opened[site] = True
    for pair in range(plan.start[site], plan.start[site + 1]):
        client = plan.client[pair]
        trip_cost = plan.trip_cost[pair]
        if trip_cost < cost[client, _FIRST]:
            cost[client, _SECOND] = cost[client, _FIRST]
            plan.site[client, _SECOND] = plan.site[client, _FIRST]
            cost[client, _FIRST] = trip_cost
            plan.site[client, _FIRST] = site
        elif trip_cost < cost[client, _SECOND]:
            cost[client, _SECOND] = trip_cost
            plan.site[client, _SECOND] = site


@inner_kernel
def _close(plan: _NearestTwo, site: int) -> None:
    cost = plan.cost
    plan.opened[site] = False
    plan.movable[site] = False
    for client in range(len(cost)):
        if plan.site[client, _FIRST] == site:
            cost[client, _FIRST] = cost[client, _SECOND]
            plan.site[client, _FIRST] = plan.site[client, _SECOND]
        elif plan.site[client, _SECOND] != site:
            continue
        cost[client, _SECOND] = cost[client, _UNSERVED]
        plan.site[client, _SECOND] = _NO_SITE


@kernel
def _make_moves(
    plan: _NearestTwo, rows: _Rows, order: Ints, partner: Ints, least_gain: float
) -> float:
    """Make those of the ranked moves that still gain when their turn comes. Give the total gain."""
    drop_gain, movable = _drop_gains(plan)
    relief = np.zeros(len(plan.opening) + 1)
    was_open = plan.opened.copy()
    gained = 0.0
    for site in order:
        if was_open[site]:
            dropped = site
            gain = drop_gain[site] + _mending_gain(rows, _added_violation(rows, site, -1.0))
        elif partner[site] != _NO_SITE and not plan.opened[partner[site]]:
            continue
        else:
            gain, dropped = _best_move_with(plan, rows, site, drop_gain, movable, relief)
        if not gain > least_gain:
            continue
        if not was_open[site]:
            _open(plan, site)
            _add_to(rows.activity, rows, site, 1.0)
        if dropped != _NO_SITE:
            _close(plan, dropped)
            _add_to(rows.activity, rows, dropped, -1.0)
        gained += gain
        drop_gain, movable = _drop_gains(plan)
    return gained


@kernel
def _drop_greedily(plan: _NearestTwo, relief: Floats, most: int) -> None:
    """Close up to so many sites: each time the one that loses least for the relief it gives."""
    for number in range(most):
        gain, movable = _drop_gains(plan)
        best = movable[0]
        for site in movable:
            # The tiny loss puts a site that frees money before one that does not.
            if (gain[site] - 1e-290) / relief[site] > (gain[best] - 1e-290) / relief[best]:
                best = site
        if number and gain[best] < -plan.cost[:, _UNSERVED].max() / 2:
            return  # a client may only seem stranded: look again first
        _close(plan, best)


class _Goal(NamedTuple):
    """What greedy adding is to reach."""

    fewest: int  # more sites
    most: int
    budget: float  # that is left
    enough: float  # a cost of the clients at which no optional site is added
    outlay: Floats
    by_outlay: Ints
    size: Floats  # a site's gain is divided by this


@summing_kernel
def _saving(client: Index, trip_cost: Floats, cost: Floats) -> float:
    total = 0.0
    for pair in range(len(client)):
        total += max(cost[client[pair], _FIRST] - trip_cost[pair], 0.0)
    return total


@inner_kernel
def _cheapest_outlay(plan: _NearestTwo, goal: _Goal, number: int) -> float:
    outlay = 0.0
    for site in goal.by_outlay:
        if number <= 0:
            break
        if not plan.opened[site]:
            outlay += goal.outlay[site]
            number -= 1
    return outlay


@inner_kernel
def _overfills_a_row(rows: _Rows, site: int) -> bool:
    for entry in range(rows.start[site], rows.start[site + 1]):
        row = rows.row[entry]
        if rows.activity[row] + rows.coefficient[entry] > rows.high[row]:
            return True
    return False


@kernel
def _add_greedily(plan: _NearestTwo, rows: _Rows, goal: _Goal, gain: Floats) -> bool:
    """Add sites by gain for their size, for a while. Tell if more may follow.

    A gain only falls as others open, so an old one that is below the best needs no new look.
    """
    looked_at = np.full(len(gain), -1)  # how many had been added when each gain was worked out
    budget = goal.budget
    pairs_seen = 0
    added = 0
    while added < goal.most and pairs_seen < _PAIRS_PER_CALL:
        reserve = _cheapest_outlay(plan, goal, goal.fewest - added - 1)  # for the rest of a count
        best = _NO_SITE
        for _ in range(2):  # the first pass looks at the leader, and the second at its rivals
            leader = np.argmax(gain)
            for site in range(leader, leader + 1) if best == _NO_SITE else range(len(gain)):
                if looked_at[site] == added or (best != _NO_SITE and gain[site] <= gain[best]):
                    continue
                first = plan.start[site]
                last = plan.start[site + 1]
                saving = _saving(plan.client[first:last], plan.trip_cost[first:last], plan.cost)
                affordable = goal.outlay[site] + reserve <= budget
                if gain[site] > -np.inf and affordable and not _overfills_a_row(rows, site):
                    gain[site] = (saving - plan.opening[site]) / goal.size[site]
                else:
                    gain[site] = -np.inf
                looked_at[site] = added
                pairs_seen += last - first
                if best == _NO_SITE or gain[site] > gain[best]:
                    best = site

        is_useful = gain[best] > 0 and plan.cost[:, _FIRST].sum() > goal.enough
        if gain[best] == -np.inf or not (added < goal.fewest or is_useful):
            return False
        _open(plan, best)
        _add_to(rows.activity, rows, best, 1.0)
        budget -= goal.outlay[best]
        gain[best] = -np.inf
        added += 1
    return True
