"""Sending every client whole to one site: the generalised assignment problem.

The best split flows split fewer clients than there are sites, and a good packing is close to them.
So only the pairs with the smallest reduced costs are candidates, and a client with no other
candidate stays where it is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Ints, offsets, totals
from roadfl.base.control import Control
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.capacity.transport import TransportProblem, TransportSolution
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.linear_model import LinearModel

_ROUNDING = 1 + 1e-12  # a sum of loads may pass a capacity by this factor

# The local search: its candidates beside the pairs in use, and when it stops.
_CANDIDATES = 800
_CANDIDATES_PER_SITE = 60
_IDLE_SWEEPS = 150  # since the last better packing
_MOST_MOVES_TRIED = 60_000_000
_PENALTY_RISE = 1.15
_PENALTY_FALL = 0.85


@dataclass(frozen=True, kw_only=True)
class MipEffort:
    """Limits on HiGHS. Counting work keeps runs repeatable."""

    candidates: int
    nodes: int | None


class _Choices(NamedTuple):
    """The clients that may move. Client k has the choices ``start[k]:start[k + 1]``."""

    start: Ints
    site: Ints
    cost: Floats  # of the whole client
    pair: Ints  # in the transportation problem
    load: Floats
    room: Floats  # of each site, beside the clients that stay


class _Packing(NamedTuple):
    choice: Ints  # of each client
    room: Floats  # of each site; negative when it is over its capacity
    penalty: Floats  # on each unit by which a site is over
    first: Ints  # each site's clients, as a linked list that ends in -1
    following: Ints


@dataclass(frozen=True)
class PackingProblem:
    """A packing is a flow on the transportation problem's pairs, with one pair for each client."""

    split_problem: TransportProblem
    unit_cost: Floats  # infinite for going unserved, if that is not allowed
    split_solution: TransportSolution

    def cost(self, flow: Floats) -> float:
        used = flow > 0
        return float(flow[used] @ self.unit_cost[used])

    def local_search(self) -> Floats:
        """Give the best packing found. With none, the split flows' unsplit clients go alone."""
        if self._split_leaves_someone_out():
            return self._unsplit_part()
        sites = self.split_problem.sites
        choices = self._choices(_CANDIDATES + _CANDIDATES_PER_SITE * sites)
        if not len(choices.load):
            return self._flow(choices, np.empty(0, np.int64))
        split_flow = self.split_solution.flow[choices.pair]
        client = self.split_problem.pairs.client[choices.pair]
        largest_share = np.lexsort((-split_flow, client))[choices.start[:-1]]

        # A little above its dual, a penalty just keeps a site from being over.
        duals = np.append(self.split_solution.capacity_duals, 0.0)
        usual = duals.max() or float(np.ptp(self.unit_cost[choices.pair])) or 1.0
        best = _search(choices, largest_share, duals + 0.05 * usual)
        if best[0] < 0:
            return self._unsplit_part()
        return self._flow(choices, best)

    def by_highs(self, effort: MipEffort, control: Control) -> tuple[Floats | None, float]:
        """Give a packing if one is found, and a bound on the cost of any on these pairs."""
        choices = self._choices(effort.candidates)
        clients = len(choices.load)
        if not clients or self._split_leaves_someone_out():
            return None, -np.inf
        client = np.repeat(np.arange(clients), np.diff(choices.start))
        load_unit = float(choices.load.mean())
        cost_unit = float(choices.cost.mean()) or 1.0
        model = LinearModel()
        x = model.add_columns(choices.cost / cost_unit, integer=True)
        one_choice_each = model.add_rows(clients, low=1, high=1)
        model.add_terms(one_choice_each[client], x)
        within_room = model.add_rows(len(choices.room), high=choices.room / load_unit)
        model.add_terms(within_room[choices.site], x, choices.load[client] / load_unit)
        found = highs.solve(model, control, gap=1e-6 * clients, nodes=effort.nodes)

        bound = -np.inf
        if effort.candidates >= len(self.unit_cost):
            staying = self.cost(self._flow(choices, np.empty(0, np.int64)))
            bound = staying + (found.bound - highs.TOLERANCE) * cost_unit
        chosen = np.flatnonzero(found.x > 0.5)
        loads = totals(choices.site[chosen], choices.load[client[chosen]], len(choices.room))
        fits = len(chosen) == clients and (loads <= choices.room).all()
        return self._flow(choices, chosen) if fits else None, bound

    def _split_leaves_someone_out(self) -> bool:
        rounding = (_ROUNDING - 1) * self.split_problem.load.sum()
        return bool(self.split_solution.flow[np.isinf(self.unit_cost)].sum() > rounding)

    def _unsplit_part(self) -> Floats:
        problem = self.split_problem
        flow = self.split_solution.flow
        return np.where(flow >= problem.load[problem.pairs.client], flow, 0.0)

    def _choices(self, candidates: int) -> _Choices:
        problem, solution = self.split_problem, self.split_solution
        pairs, load = problem.pairs, problem.load
        price = self.unit_cost + np.append(solution.capacity_duals, 0.0)[pairs.site]
        least_price = np.minimum.reduceat(price, pairs.start[:-1])
        allowed = np.isfinite(price) & (load[pairs.client] > 0)
        offered = allowed & (solution.flow > 0)
        others = np.flatnonzero(allowed & ~offered)
        if len(others) > candidates:
            client = pairs.client[others]
            reduced_cost = (price[others] - least_price[client]) * load[client]
            others = others[np.argpartition(reduced_cost, candidates)[:candidates]]
        offered[others] = True
        # A split client needs somewhere to go even if both its sites stay full.
        is_split = np.bincount(pairs.client[solution.flow > 0], minlength=len(load)) > 1
        offered |= allowed & is_split[pairs.client]

        number = np.bincount(pairs.client[offered], minlength=len(load))
        movable = number > 1
        pair = np.flatnonzero(offered & movable[pairs.client])
        stays = offered & ~movable[pairs.client]
        staying_load = totals(pairs.site[stays], load[pairs.client[stays]], problem.sites + 1)
        capacity = np.minimum(np.append(problem.capacity, np.inf), 2 * load.sum())
        return _Choices(
            start=offsets(number[movable]),
            site=pairs.site[pair],
            cost=self.unit_cost[pair] * load[pairs.client[pair]],
            pair=pair,
            load=load[movable],
            room=capacity * _ROUNDING - staying_load,
        )

    def _flow(self, choices: _Choices, chosen: Ints) -> Floats:
        pairs, load = self.split_problem.pairs, self.split_problem.load
        used = (self.split_solution.flow > 0) & np.isfinite(self.unit_cost)
        used[choices.pair] = False
        used[choices.pair[chosen]] = True
        return np.where(used, load[pairs.client], 0.0)


@inner_kernel
def _penalty_change(packing: _Packing, site: int, added_load: float) -> float:
    room = packing.room[site]
    return float(packing.penalty[site] * (max(added_load - room, 0.0) - max(-room, 0.0)))


@inner_kernel
def _place(choices: _Choices, packing: _Packing, client: int, choice: int) -> None:
    site = choices.site[choice]
    packing.choice[client] = choice
    packing.room[site] -= choices.load[client]
    packing.following[client] = packing.first[site]
    packing.first[site] = client


@inner_kernel
def _move(choices: _Choices, packing: _Packing, client: int, choice: int) -> None:
    site = choices.site[packing.choice[client]]
    packing.room[site] += choices.load[client]
    if packing.first[site] == client:
        packing.first[site] = packing.following[client]
    else:
        before = packing.first[site]
        while packing.following[before] != client:
            before = packing.following[before]
        packing.following[before] = packing.following[client]
    _place(choices, packing, client, choice)


@inner_kernel
def _improve(choices: _Choices, packing: _Packing, client: int, least_gain: float) -> int:
    """Make a client's best move, alone or ejecting another client. Count the moves tried.

    The count is negative if none of them gains.
    """
    load = choices.load[client]
    home = choices.site[packing.choice[client]]
    leaving = _penalty_change(packing, home, -load)
    best_change = -least_gain
    best_choice = best_ejected = best_onward = -1
    tried = 1
    for choice in range(choices.start[client], choices.start[client + 1]):
        site = choices.site[choice]
        if site == home:
            continue
        tried += 1
        extra_cost = choices.cost[choice] - choices.cost[packing.choice[client]]
        change = extra_cost + leaving + _penalty_change(packing, site, load)
        if change < best_change:
            best_change = change
            best_choice = choice
            best_ejected = -1
        if extra_cost + leaving >= 0 or packing.room[site] >= load:
            continue  # a gainful ejection starts with a move that only lacks the room

        ejected = packing.first[site]
        while ejected >= 0:
            its_load = choices.load[ejected]
            so_far = extra_cost - choices.cost[packing.choice[ejected]]
            so_far += _penalty_change(packing, site, load - its_load)
            for onward in range(choices.start[ejected], choices.start[ejected + 1]):
                third = choices.site[onward]
                change = so_far + choices.cost[onward]
                if third == home:
                    change += _penalty_change(packing, home, its_load - load)
                else:
                    change += leaving + _penalty_change(packing, third, its_load)
                if change < best_change and third != site:
                    best_change = change
                    best_choice = choice
                    best_ejected = ejected
                    best_onward = onward
            tried += choices.start[ejected + 1] - choices.start[ejected]
            ejected = packing.following[ejected]
    if best_choice < 0:
        return -tried
    _move(choices, packing, client, best_choice)
    if best_ejected >= 0:
        _move(choices, packing, best_ejected, best_onward)
    return tried


@kernel
def _search(choices: _Choices, start: Ints, penalty: Floats) -> Ints:
    """Search by shifts and ejections, with penalties that adapt, after Yagiura, Ibaraki and Glover.

    At a local optimum the penalties of the sites that are over rise. When none is over, they all
    fall, so the search keeps crossing the edge of the feasible packings. Give the best of those,
    or -1 for every client.
    """
    clients = len(start)
    sites = len(penalty)
    packing = _Packing(
        start.copy(), choices.room.copy(), penalty, np.full(sites, -1), np.full(clients, -1)
    )
    for client in range(clients):
        _place(choices, packing, client, start[client])
    best = np.full(clients, -1)
    best_cost = np.inf
    first_penalty = penalty.max()
    least_gain = 1e-9 * first_penalty * choices.load.max()
    most_tried = min(_MOST_MOVES_TRIED, 100 * len(choices.site) ** 2 + 10_000)
    tried = idle_sweeps = 0
    while tried < most_tried and idle_sweeps < _IDLE_SWEEPS:
        moved = False
        for client in range(clients):
            count = _improve(choices, packing, client, least_gain)
            moved |= count > 0
            tried += abs(count)
        idle_sweeps += best_cost < np.inf
        fits = packing.room.min() >= 0
        if fits:
            cost = 0.0
            for choice in packing.choice:
                cost += choices.cost[choice]
            if cost < best_cost - least_gain:
                best = packing.choice.copy()
                best_cost = cost
                idle_sweeps = 0
        if moved:
            continue
        for site in range(sites):
            if fits:
                penalty[site] *= _PENALTY_FALL
            elif packing.room[site] < 0:
                penalty[site] *= _PENALTY_RISE
        if penalty.max() > 1e6 * first_penalty:  # only their ratios matter by now
            penalty *= 0.5
    return best
