"""Tabu search by adding, dropping and swapping sites, with a penalty on broken client rules.

Very few plans may meet the rules, so the search moves among the others too. The penalty on each
unit of demand by which a rule is missed rises while the plan breaks one, and falls while it does
not. The rules on sites are never broken. A search that finds nothing proves nothing.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, IntGrid, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.client_rules.dense import DenseProblem

_PAIRS_PER_CALL = 60_000_000  # about a tenth of a second, after which the clock is read
_PENALTY_RISE = 1.1
_PENALTY_FALL = 0.8
_PENALTY_RANGE = 1e4  # either way from the first
_NONE = -1


class _Walk(NamedTuple):
    """The state of the search. Arrays of one cell let a kernel change a number."""

    opened: Mask
    tabu_until: Ints  # the move before which each site may not change again
    best: Mask  # of the plans that meet the rules
    best_cost: Floats
    least_broken: Mask  # of the others
    least_violation: Floats
    penalty: Floats
    first_penalty: float
    moves: Ints
    last_gain: Ints  # the move at which either of those two plans changed


class _Service(NamedTuple):
    """How a plan serves the clients. A slot is a place among the open sites; the last is none."""

    site: Ints  # in each slot
    slot: IntGrid  # of each client's first and second site
    travel: FloatGrid  # to those
    cost: FloatGrid
    total_cost: float
    volume: Floats  # of each slot
    covered: Floats  # of each group
    activity: Floats  # of each row on sites


class _Closing(NamedTuple):
    """What closing each slot's site would do."""

    extra_cost: Floats
    handed_to: FloatGrid  # the demand that would go to each other slot
    uncovered: FloatGrid  # the demand of each group that would miss the standard


class TabuSearch:
    def __init__(self, problem: DenseProblem, opened: Mask) -> None:
        """Start from a plan that meets the rules on sites."""
        self._problem = problem
        trips = np.minimum(problem.cost[opened].min(axis=0, initial=np.inf), problem.unserved)
        usual_cost = trips[trips < problem.prohibitive].sum() + problem.opening[opened].sum()
        first_penalty = float(usual_cost or problem.prohibitive) / float(problem.load.sum())
        self._walk = _Walk(
            opened=opened.copy(),
            tabu_until=np.zeros(len(opened), np.int64),
            best=opened.copy(),
            best_cost=np.array([np.inf]),
            least_broken=opened.copy(),
            least_violation=np.array([np.inf]),
            penalty=np.array([first_penalty]),
            first_penalty=first_penalty,
            moves=np.zeros(1, np.int64),
            last_gain=np.zeros(1, np.int64),
        )

    @property
    def best(self) -> Mask:
        """The cheapest plan so far that meets the rules or, with none, the nearest to that."""
        walk = self._walk
        return walk.best if walk.best_cost[0] < np.inf else walk.least_broken

    def run(self, *, patience: int, most_moves: int, seed: int, control: Control) -> None:
        """Go on until so many moves in a row have gained nothing, or the time is up."""
        walk = self._walk
        random = np.random.default_rng(seed)
        moves_per_call = int(np.clip(_PAIRS_PER_CALL // self._problem.cost.size, 1, patience))
        while walk.moves[0] < most_moves and control.seconds_left > 0:
            left = int(walk.last_gain[0] + patience - walk.moves[0])
            if left <= 0 or not _search(
                self._problem, walk, random.random(min(left, moves_per_call))
            ):
                return


@inner_kernel
def _serve(problem: DenseProblem, opened: Mask) -> _Service:
    clients = len(problem.load)
    site = np.flatnonzero(opened)
    nowhere = len(site)
    slot = np.full((2, clients), nowhere)
    travel = np.full((2, clients), np.inf)
    cost = np.empty((2, clients))
    for client in range(clients):
        cost[0, client] = cost[1, client] = problem.unserved[client]
    total_cost = 0.0
    activity = np.zeros(len(problem.row_low))
    for k in range(len(site)):
        total_cost += problem.opening[site[k]]
        _add_site(problem, activity, site[k], 1.0)
        for client in range(clients):
            trip = problem.travel[site[k], client]
            if trip < travel[1, client]:  # of two equally near sites the earlier stays ahead
                rank = 1
                if trip < travel[0, client]:
                    rank = 0
                    slot[1, client] = slot[0, client]
                    travel[1, client] = travel[0, client]
                    cost[1, client] = cost[0, client]
                slot[rank, client] = k
                travel[rank, client] = trip
                cost[rank, client] = problem.cost[site[k], client]

    volume = np.zeros(nowhere + 1)
    covered = np.zeros(len(problem.required))
    for client in range(clients):
        total_cost += cost[0, client]
        volume[slot[0, client]] += problem.load[client]
        if travel[0, client] <= problem.standard[client]:
            covered[problem.group[client]] += problem.load[client]
    return _Service(site, slot, travel, cost, total_cost, volume, covered, activity)


@inner_kernel
def _no_closing(slots: int, groups: int) -> _Closing:
    return _Closing(np.zeros(slots), np.zeros((slots, slots)), np.zeros((slots, groups)))


@inner_kernel
def _closing_alone(problem: DenseProblem, service: _Service) -> _Closing:
    closing = _no_closing(len(service.volume), len(problem.required))
    for client in range(len(problem.load)):
        first = service.slot[0, client]
        closing.extra_cost[first] += service.cost[1, client] - service.cost[0, client]
        closing.handed_to[first, service.slot[1, client]] += problem.load[client]
        if service.travel[0, client] <= problem.standard[client] < service.travel[1, client]:
            closing.uncovered[first, problem.group[client]] += problem.load[client]
    return closing


@inner_kernel
def _is_nearer(service: _Service, rank: int, client: int, site: int, trip: float) -> bool:
    if trip != service.travel[rank, client] or trip == np.inf:
        return bool(trip < service.travel[rank, client])
    return bool(site < service.site[service.slot[rank, client]])


@inner_kernel
def _open(
    problem: DenseProblem,
    service: _Service,
    site: int,
    volume: Floats,
    covered: Floats,
    relief: _Closing,
) -> tuple[float, float]:
    """Work out what opening a site does. Give the change in cost, and the site's volume.

    ``volume`` and ``covered`` are updated. ``relief`` gets the part of each closing's effect that
    would no longer happen.
    """
    change = problem.opening[site]
    own_volume = 0.0
    trips = problem.travel[site]
    second_travel = service.travel[1]
    for client in range(len(trips)):
        trip = trips[client]
        if trip > second_travel[client] or not _is_nearer(service, 1, client, site, trip):
            continue
        load = problem.load[client]
        standard = problem.standard[client]
        first = service.slot[0, client]
        cost = problem.cost[site, client]
        relief.handed_to[first, service.slot[1, client]] += load
        if max(trip, service.travel[0, client]) <= standard < second_travel[client]:
            relief.uncovered[first, problem.group[client]] += load
        if not _is_nearer(service, 0, client, site, trip):
            relief.extra_cost[first] += service.cost[1, client] - cost
            continue
        relief.extra_cost[first] += service.cost[1, client] - service.cost[0, client]
        change += cost - service.cost[0, client]
        own_volume += load
        volume[first] -= load
        if trip <= standard < service.travel[0, client]:
            covered[problem.group[client]] += load
    return change, own_volume


@inner_kernel
def _outside_limits(problem: DenseProblem, site: int, volume: float) -> float:
    return float(max(problem.least_volume[site] - volume, volume - problem.most_volume[site], 0.0))


@inner_kernel
def _add_site(problem: DenseProblem, activity: Floats, site: int, sign: float) -> None:
    if site != _NONE:
        for entry in range(problem.row_start[site], problem.row_start[site + 1]):
            activity[problem.row[entry]] += sign * problem.coefficient[entry]


@inner_kernel
def _rows_allow(problem: DenseProblem, activity: Floats, opens: int, closes: int) -> bool:
    """Tell whether the rules on sites hold after a move. ``activity`` is put back as it was."""
    _add_site(problem, activity, opens, 1.0)
    _add_site(problem, activity, closes, -1.0)
    allowed = True
    for site in (opens, closes):
        if site != _NONE:
            for row in problem.row[problem.row_start[site] : problem.row_start[site + 1]]:
                allowed &= problem.row_low[row] <= activity[row] <= problem.row_high[row]
    _add_site(problem, activity, opens, -1.0)
    _add_site(problem, activity, closes, 1.0)
    return allowed


@inner_kernel
def _best_move(problem: DenseProblem, walk: _Walk, service: _Service) -> tuple[int, int]:
    """Give the sites to open and to close that make the penalised cost least."""
    nowhere = len(service.site)
    closing = _closing_alone(problem, service)
    least = np.inf
    best_opens = best_closes = _NONE
    for opens in range(_NONE, len(walk.opened)):
        if opens != _NONE and walk.opened[opens]:
            continue
        volume = service.volume.copy()
        covered = service.covered.copy()
        relief = _no_closing(nowhere + 1, len(covered))
        change = own_volume = 0.0
        if opens != _NONE:
            change, own_volume = _open(problem, service, opens, volume, covered, relief)

        for slot in range(nowhere + (opens != _NONE)):
            closes = service.site[slot] if slot < nowhere else _NONE
            cost = service.total_cost + change
            if closes != _NONE:
                cost += closing.extra_cost[slot] - relief.extra_cost[slot] - problem.opening[closes]
            if cost >= least or (closes != _NONE and problem.forced[closes]):
                continue

            violation = 0.0
            left_for_new_site = volume[slot] if closes != _NONE else 0.0
            for other in range(nowhere + 1):
                handed = 0.0
                if closes != _NONE:
                    handed = closing.handed_to[slot, other] - relief.handed_to[slot, other]
                left_for_new_site -= handed
                if other != slot and other != nowhere:
                    violation += _outside_limits(
                        problem, service.site[other], volume[other] + handed
                    )
            if opens != _NONE:
                violation += _outside_limits(problem, opens, own_volume + left_for_new_site)
            for group in range(len(covered)):
                lost = 0.0
                if closes != _NONE:
                    lost = closing.uncovered[slot, group] - relief.uncovered[slot, group]
                violation += max(problem.required[group] - covered[group] + lost, 0.0)

            score = cost + walk.penalty[0] * violation
            is_tabu = opens != _NONE and walk.tabu_until[opens] > walk.moves[0]
            is_tabu |= closes != _NONE and walk.tabu_until[closes] > walk.moves[0]
            is_record = violation == 0 and cost < walk.best_cost[0] * (1 - 1e-9)
            is_best = score < least and (is_record or not is_tabu)
            if is_best and _rows_allow(problem, service.activity, opens, closes):
                least = score
                best_opens = opens
                best_closes = closes
    return best_opens, best_closes


@inner_kernel
def _take_stock(problem: DenseProblem, walk: _Walk, service: _Service) -> None:
    """Keep the plan if it is a record, and adapt the penalty."""
    violation = 0.0
    for slot in range(len(service.site)):
        violation += _outside_limits(problem, service.site[slot], service.volume[slot])
    for group in range(len(service.covered)):
        violation += max(problem.required[group] - service.covered[group], 0.0)
    is_feasible = violation == 0 and service.total_cost < problem.prohibitive

    if is_feasible and service.total_cost < walk.best_cost[0] * (1 - 1e-12):
        walk.best_cost[0] = service.total_cost
        walk.last_gain[0] = walk.moves[0]
        for site in range(len(walk.opened)):
            walk.best[site] = walk.opened[site]
    if 0 < violation < walk.least_violation[0] and walk.best_cost[0] == np.inf:
        walk.least_violation[0] = violation
        walk.last_gain[0] = walk.moves[0]
        for site in range(len(walk.opened)):
            walk.least_broken[site] = walk.opened[site]

    penalty = walk.penalty[0] * (_PENALTY_RISE if violation > 0 else _PENALTY_FALL)
    lowest = walk.first_penalty / _PENALTY_RANGE
    walk.penalty[0] = min(max(penalty, lowest), walk.first_penalty * _PENALTY_RANGE)


@kernel
def _search(problem: DenseProblem, walk: _Walk, random: Floats) -> bool:
    """Make a move for each random number. Tell if any move is possible at all."""
    for draw in random:
        service = _serve(problem, walk.opened)
        _take_stock(problem, walk, service)
        opens, closes = _best_move(problem, walk, service)
        if opens == _NONE and closes == _NONE:
            if walk.tabu_until.max() <= walk.moves[0]:
                return False
            walk.tabu_until[:] = 0
        walk.moves[0] += 1
        open_sites = len(service.site)
        closed_sites = len(walk.opened) - open_sites
        if opens != _NONE:
            walk.opened[opens] = True
            walk.tabu_until[opens] = walk.moves[0] + 1 + int(draw * min(open_sites / 3, 7))
        if closes != _NONE:
            walk.opened[closes] = False
            walk.tabu_until[closes] = walk.moves[0] + 2 + int(draw * min(closed_sites / 2, 20))
    _take_stock(problem, walk, _serve(problem, walk.opened))
    return True
