"""Trying every plan that could meet the client rules and beat a cutoff, depth first.

A node is a set of open sites with a list of candidates, which are ranked by reduced cost. Each
child opens one candidate and keeps only those after it. Five things cut the tree:

- A plan costs at least the Lagrangian bound plus the reduced costs of its sites.
- Lower each client's price to what its trip costs at a node. The bound at those prices, which
  leaves the rules out, holds for every plan below the node.
- A site saves no more in a larger plan than it does in a smaller one.
- A site's volume only falls as others open. So a candidate that would take a volume under its
  minimum, its own included, is dropped from the whole subtree.
- A candidate takes no more from a site in a larger plan than it does in a smaller one. So a site
  that the remaining candidates cannot bring down to its maximum ends the branch.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, IntGrid, Ints, Mask, RankGrid
from roadfl.base.jit import inner_kernel, kernel, summing_kernel
from roadfl.solver.client_rules.dense import DenseProblem

FINISHED, FOUND, PAUSED = range(3)
_NO_RANK = np.iinfo(np.uint16).max
MOST_SITES = _NO_RANK - 1
# A node's next child is one of these at first.
_UNVISITED = -2  # the node's own plan has not been judged
_UNSIFTED = -1  # its candidates have not been tried
_BLOCK = 32  # clients that are compared at once


class _Limits(NamedTuple):
    rank: RankGrid  # site by client: its place among the client's sites, nearest first
    prices: Floats  # that give a good bound without the rules
    reduced: Floats
    base_bound: float  # a plan costs at least this plus its sites' reduced costs
    least: int  # open sites
    most: int


class _Tree(NamedTuple):
    """The nodes from the root down. The node at depth d has d open sites."""

    depth: Ints  # in one cell
    site: Ints  # that is opened at each depth
    client_rank: RankGrid  # by depth: of each client's nearest open site
    client_slot: IntGrid  # the depth at which that site was opened; the last slot is none
    client_cost: FloatGrid
    volume: FloatGrid  # by depth: of each slot
    covered: FloatGrid  # by depth: of each group
    activity: FloatGrid  # by depth: of each row on sites
    cost: Floats
    bound: Floats  # by depth: the Lagrangian bound with the open sites alone
    candidates: IntGrid
    change: FloatGrid  # in cost, when each candidate opens
    volume_change: FloatGrid  # the same in a slot's volume; a row for each depth and slot
    prices: FloatGrid  # by depth: each client's, but no more than its trip costs
    paid: Floats  # by depth: the sum of those prices and of the opening costs
    net_cost: FloatGrid  # of each candidate: its opening cost less the offers at those prices
    number: Ints  # of candidates at each depth
    next_child: Ints
    work: Ints  # the clients looked at so far, in one cell


class BranchAndBound:
    def __init__(
        self,
        problem: DenseProblem,
        reduced: Floats,
        base_bound: float,
        *,
        prices: Floats,
        least: int,
        most: int,
    ) -> None:
        sites, clients = problem.travel.shape
        most = min(most, sites)
        # Neighbours then share blocks, most of which a new site leaves alone.
        nearest_first = np.argsort(problem.travel, axis=0, kind="stable")
        order = np.lexsort(nearest_first[:3][::-1])
        problem = problem._replace(
            travel=np.ascontiguousarray(problem.travel[:, order]),
            cost=np.ascontiguousarray(problem.cost[:, order]),
            unserved=problem.unserved[order],
            load=problem.load[order],
            group=problem.group[order],
            standard=problem.standard[order],
        )
        nearest_first = nearest_first[:, order]
        rank = np.empty((sites, clients), np.uint16)
        np.put_along_axis(rank, nearest_first, np.arange(sites, dtype=np.uint16)[:, None], axis=0)
        rank[np.isinf(problem.travel)] = _NO_RANK
        self._problem = problem
        self._limits = _Limits(
            rank, prices[order], reduced, float(base_bound), int(least), int(most)
        )
        self._tree = self._root(most)

    @property
    def work(self) -> int:
        """A clock that is the same on every machine."""
        return int(self._tree.work[0])

    def run(self, cutoff: float, work: int) -> tuple[int, Mask]:
        """Go on for so much work. Give the reason for stopping, and the plan if one was found.

        A plan that is found is under the cutoff, which may be lower in the next call.
        """
        found = np.zeros(len(self._problem.opening), bool)
        cutoff = min(float(cutoff), self._problem.prohibitive)
        status = _explore(self._problem, self._limits, self._tree, cutoff, self.work + work, found)
        return status, found

    def _root(self, most: int) -> _Tree:
        problem = self._problem
        sites, clients = problem.travel.shape
        depths = most + 2
        tree = _Tree(
            depth=np.zeros(1, np.int64),
            site=np.zeros(depths, np.int64),
            client_rank=np.full((depths, clients), _NO_RANK, np.uint16),
            client_slot=np.full((depths, clients), depths - 1),
            client_cost=np.tile(problem.unserved, (depths, 1)),
            volume=np.zeros((depths, depths)),
            covered=np.zeros((depths, len(problem.required))),
            activity=np.zeros((depths, len(problem.row_low))),
            cost=np.full(depths, problem.unserved.sum()),
            bound=np.full(depths, self._limits.base_bound),
            candidates=np.zeros((depths, sites), np.int64),
            change=np.zeros((depths, sites)),
            volume_change=np.zeros((depths * depths, sites)),
            prices=np.tile(np.minimum(self._limits.prices, problem.unserved), (depths, 1)),
            paid=np.zeros(depths),
            net_cost=np.zeros((depths, sites)),
            number=np.zeros(depths, np.int64),
            next_child=np.zeros(depths, np.int64),
            work=np.zeros(1, np.int64),
        )
        tree.volume[0, -1] = problem.load.sum()
        tree.paid[0] = tree.prices[0].sum()
        for depth, site in enumerate(np.flatnonzero(problem.forced).tolist()):
            _descend(problem, self._limits, tree, depth, site)
            tree.depth[0] += 1
        optional = np.flatnonzero(~problem.forced)
        optional = optional[np.argsort(self._limits.reduced[optional], kind="stable")]
        tree.candidates[tree.depth[0], : len(optional)] = optional
        tree.number[tree.depth[0]] = len(optional)
        tree.next_child[tree.depth[0]] = _UNVISITED
        return tree


@summing_kernel
def _least_of_each(first: Floats, second: Floats, least: Floats) -> float:
    """Fill in the lesser of each two values, and give their sum."""
    total = 0.0
    for client in range(len(least)):
        least[client] = min(first[client], second[client])
        total += least[client]
    return total


@summing_kernel
def _offers(prices: Floats, cost: Floats) -> float:
    total = 0.0
    for client in range(len(prices)):
        total += max(prices[client] - cost[client], 0.0)
    return total


@inner_kernel
def _try_site(problem: DenseProblem, limits: _Limits, tree: _Tree, depth: int, site: int) -> None:
    """Work out the next depth's cost, volumes and coverage, if this site opens."""
    volume = tree.volume[depth + 1]
    covered = tree.covered[depth + 1]
    for slot in range(len(volume)):
        volume[slot] = tree.volume[depth, slot]
    for group in range(len(covered)):
        covered[group] = tree.covered[depth, group]
    rank = limits.rank[site]
    best_rank = tree.client_rank[depth]
    cost = tree.cost[depth] + problem.opening[site]
    has_groups = problem.required.max() > 0
    taken = 0.0
    for first in range(0, len(rank), _BLOCK):
        last = min(first + _BLOCK, len(rank))
        takes_any = False
        for client in range(np.uint64(first), np.uint64(last)):  # this loop vectorises
            takes_any |= rank[client] < best_rank[client]
        if not takes_any:
            continue
        for client in range(np.uint64(first), np.uint64(last)):
            if rank[client] < best_rank[client]:
                slot = tree.client_slot[depth, client]
                cost += problem.cost[site, client] - tree.client_cost[depth, client]
                taken += problem.load[client]
                volume[slot] -= problem.load[client]
                if has_groups and problem.travel[site, client] <= problem.standard[client]:
                    before = problem.travel[tree.site[slot], client] if slot < depth else np.inf
                    if before > problem.standard[client]:
                        covered[problem.group[client]] += problem.load[client]
    volume[depth] = taken
    tree.site[depth] = site
    tree.cost[depth + 1] = cost
    tree.work[0] += len(rank) + len(volume)


@kernel
def _descend(problem: DenseProblem, limits: _Limits, tree: _Tree, depth: int, site: int) -> None:
    """Make the node under this depth's, in which the site is open.

    Its cost is added up afresh, since the prohibitive costs that it started from would leave dust.
    """
    _try_site(problem, limits, tree, depth, site)
    opening = 0.0
    for slot in range(depth + 1):
        opening += problem.opening[tree.site[slot]]
    rank = limits.rank[site]
    old_rank = tree.client_rank[depth]
    new_rank = tree.client_rank[depth + 1]
    old_slot = tree.client_slot[depth]
    new_slot = tree.client_slot[depth + 1]
    for client in range(len(rank)):
        new_rank[client] = min(rank[client], old_rank[client])
    for client in range(len(rank)):
        kept_slot = old_slot[client]
        new_slot[client] = depth if rank[client] < old_rank[client] else kept_slot
    # A nearer site never costs more.
    client_cost = tree.client_cost[depth + 1]
    trips = _least_of_each(problem.cost[site], tree.client_cost[depth], client_cost)
    tree.cost[depth + 1] = opening + trips
    prices = _least_of_each(limits.prices, client_cost, tree.prices[depth + 1])
    tree.paid[depth + 1] = opening + prices
    tree.bound[depth + 1] = tree.bound[depth] + limits.reduced[site]
    for row in range(len(problem.row_low)):
        tree.activity[depth + 1, row] = tree.activity[depth, row]
    for entry in range(problem.row_start[site], problem.row_start[site + 1]):
        tree.activity[depth + 1, problem.row[entry]] += problem.coefficient[entry]
    tree.work[0] += len(problem.load) + len(problem.row_low)


@inner_kernel
def _best_completion(
    limits: _Limits, tree: _Tree, depth: int, first: int, open_sites: int
) -> float:
    """Give the least sum of reduced costs of the further sites, from this candidate on."""
    total = 0.0
    for position in range(first, tree.number[depth]):
        reduced = limits.reduced[tree.candidates[depth, position]]
        if open_sites >= limits.most or (open_sites >= limits.least and reduced >= 0):
            break
        total += reduced
        open_sites += 1
    return total if open_sites >= limits.least else np.inf


@inner_kernel
def _best_savings(changes: Floats, number: int) -> float:
    """Add up so many of the most negative changes in cost."""
    total = 0.0
    last_taken = -np.inf
    while number > 0:
        lowest = 0.0
        ties = 0
        for change in changes:
            if last_taken < change < lowest:
                lowest = change
                ties = 0
            ties += change == lowest
        if lowest == 0:
            break
        total += lowest * min(ties, number)
        number -= ties
        last_taken = lowest
    return total


@inner_kernel
def _could_still_hold(problem: DenseProblem, limits: _Limits, tree: _Tree, depth: int) -> bool:
    """Tell whether some more sites could bring every volume at this depth within its limits."""
    excess = 0.0
    rounding = 1e-12 * tree.volume[0, -1]
    for slot in range(depth):
        site = tree.site[slot]
        if tree.volume[depth, slot] + rounding < problem.least_volume[site]:
            return False
        excess += max(tree.volume[depth, slot] - rounding - problem.most_volume[site], 0.0)
    if excess == 0:
        return True
    return bool(depth < limits.most and excess <= (limits.most - depth) * problem.most_volume.max())


@inner_kernel
def _is_plan(problem: DenseProblem, tree: _Tree, depth: int) -> bool:
    """Tell whether a node meets every rule, give or take rounding. The caller checks it exactly."""
    rounding = 1e-12 * tree.volume[0, -1]
    for slot in range(depth):
        volume = tree.volume[depth, slot]
        site = tree.site[slot]
        if (
            not problem.least_volume[site] - rounding
            <= volume
            <= problem.most_volume[site] + rounding
        ):
            return False
    for group in range(len(problem.required)):
        if tree.covered[depth, group] + rounding < problem.required[group]:
            return False
    for row in range(len(problem.row_low)):
        if not problem.row_low[row] <= tree.activity[depth, row] <= problem.row_high[row]:
            return False
    return True


@inner_kernel
def _sift(problem: DenseProblem, limits: _Limits, tree: _Tree, depth: int, cutoff: float) -> None:
    """Try each candidate of a new node, and keep those that could be in a plan below it."""
    others = _best_completion(limits, tree, depth, 0, depth + 1)
    net_cost = tree.net_cost[depth]
    priced = 0
    for site in tree.candidates[depth, : tree.number[depth]]:
        if tree.bound[depth] + limits.reduced[site] + others >= cutoff:
            break
        offers = _offers(tree.prices[depth], problem.cost[site])
        net_cost[priced] = problem.opening[site] - offers - 1e-12 * tree.paid[depth]
        priced += 1
    tree.work[0] += priced * len(problem.load)
    with_others = tree.paid[depth] + _best_savings(net_cost[:priced], limits.most - depth - 1)

    rounding = 1e-12 * tree.cost[depth]
    kept = 0
    for position in range(priced):
        site = tree.candidates[depth, position]
        if with_others + net_cost[position] >= cutoff:
            continue
        fits = True
        for entry in range(problem.row_start[site], problem.row_start[site + 1]):
            row = problem.row[entry]
            fits &= tree.activity[depth, row] + problem.coefficient[entry] <= problem.row_high[row]
        if not fits:
            continue
        _try_site(problem, limits, tree, depth, site)
        if _could_still_hold(problem, limits, tree, depth + 1):
            tree.candidates[depth, kept] = site
            tree.change[depth, kept] = tree.cost[depth + 1] - tree.cost[depth] - rounding
            net_cost[kept] = net_cost[position]
            for slot in range(depth):
                change = tree.volume[depth + 1, slot] - tree.volume[depth, slot]
                tree.volume_change[depth * len(tree.site) + slot, kept] = change
            kept += 1
    tree.number[depth] = kept


@inner_kernel
def _stays_too_full(
    problem: DenseProblem, tree: _Tree, depth: int, child: int, further: int
) -> bool:
    """Tell whether this child and so many later candidates must leave a site over its maximum."""
    rounding = 1e-11 * tree.volume[0, -1]
    for slot in range(depth):
        changes = tree.volume_change[depth * len(tree.site) + slot]
        excess = tree.volume[depth, slot] + changes[child] - problem.most_volume[tree.site[slot]]
        if excess > rounding:
            excess += _best_savings(changes[child + 1 : tree.number[depth]], further)
            if excess > rounding:
                return True
    return False


@inner_kernel
def _hand_down(
    problem: DenseProblem, tree: _Tree, depth: int, child: int, further: int, cutoff: float
) -> None:
    """Give a new child the later candidates, less those that their changes here already rule out.

    With the best ``further - 1`` others, a candidate must bring the child's cost under the cutoff
    and each of its volumes down to the maximum. This spares most passes over the clients.
    """
    first = child + 1
    end = tree.number[depth]
    changes = tree.change[depth, first:end]
    is_kept = tree.cost[depth + 1] + changes + _best_savings(changes, further - 1) < cutoff
    rounding = 1e-11 * tree.volume[0, -1]
    for slot in range(depth):
        excess = tree.volume[depth + 1, slot] - problem.most_volume[tree.site[slot]]
        if excess > rounding:
            changes = tree.volume_change[depth * len(tree.site) + slot, first:end]
            excess += _best_savings(changes, further - 1)
            for position in range(len(changes)):
                is_kept[position] &= excess + changes[position] <= rounding
    kept = 0
    for position in range(len(is_kept)):
        if is_kept[position]:
            tree.candidates[depth + 1, kept] = tree.candidates[depth, first + position]
            kept += 1
    tree.number[depth + 1] = kept


@kernel
def _explore(
    problem: DenseProblem, limits: _Limits, tree: _Tree, cutoff: float, until: int, found: Mask
) -> int:
    root = problem.forced.sum()
    while tree.work[0] < until:
        depth = tree.depth[0]
        child = tree.next_child[depth]
        tree.next_child[depth] += 1
        if child == _UNVISITED:
            if tree.cost[depth] < cutoff and _is_plan(problem, tree, depth):
                for slot in range(depth):
                    found[tree.site[slot]] = True
                return FOUND
        elif child == _UNSIFTED:
            if depth >= limits.most:
                tree.number[depth] = 0
            _sift(problem, limits, tree, depth, cutoff)
        elif child >= tree.number[depth]:
            if depth == root:
                return FINISHED
            tree.depth[0] -= 1
        else:
            site = tree.candidates[depth, child]
            by_prices = tree.bound[depth] + limits.reduced[site]
            by_prices += _best_completion(limits, tree, depth, child + 1, depth + 1)
            by_savings = tree.cost[depth] + tree.change[depth, child]
            further = limits.most - depth - 1
            end = tree.number[depth]
            by_savings += _best_savings(tree.change[depth, child + 1 : end], further)
            by_own_prices = tree.paid[depth] + tree.net_cost[depth, child]
            by_own_prices += _best_savings(tree.net_cost[depth, child + 1 : end], further)
            if max(by_prices, by_savings, by_own_prices) >= cutoff:
                continue
            if _stays_too_full(problem, tree, depth, child, further):
                continue
            _descend(problem, limits, tree, depth, site)
            _hand_down(problem, tree, depth, child, further, cutoff)
            tree.next_child[depth + 1] = _UNVISITED
            tree.depth[0] += 1
    return PAUSED
