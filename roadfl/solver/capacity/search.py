"""Adding, dropping and swapping sites with capacities. Each move is a transport problem."""

from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, offsets, totals
from roadfl.solver.allowance import Allowance
from roadfl.solver.capacity.flows import Transport, pairs_within
from roadfl.solver.capacity.limits import Capacities
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.prices import Relaxation
from roadfl.solver.progress import Progress

_ROOM = 1.3  # a client sees the core within this times its reach
_TOKEN = 1e-8  # of the mean load
_BEYOND = 2.0  # times that radius: the trip supposed of a client who finds no room within it
_PARTNERS = 3  # that are tried in each open site's place before the moves are ranked again
_MOST_SWEEPS = 100
_MARGIN = 0.8  # of epsilon, since the costs here are estimates


class Neighbourhood:
    """The plans among a core of sites. Their costs are estimates, which `Progress` then checks."""

    def __init__(self, progress: Progress, core: Mask) -> None:
        instance = self._instance = progress.instance
        assert instance.capacities is not None
        self._progress, self._sites = progress, np.flatnonzero(core)
        reach = np.maximum(instance.reach(progress.ascent.prices), instance.assign(core)[0])
        radius = np.minimum(_ROOM * np.maximum(reach, np.median(reach)), instance.horizon)
        pairs = pairs_within(instance, self._sites, radius, progress.control)
        pairs = replace(pairs, site=np.searchsorted(self._sites, pairs.site))
        cost = instance.weight[pairs.client] * instance.curve(pairs.travel)
        stranded = (radius >= instance.horizon) & np.isinf(instance.escape)
        dear = (
            instance.opening[core].max()
            + instance.weight.mean() * instance.curve(radius).mean() * instance.clients
        )
        self._escape = instance.weight * instance.curve(_BEYOND * radius) + stranded * (1 + dear)
        # A site is closed by taking its room away, so a client of no weight must need some.
        load = np.maximum(instance.capacities.load, _TOKEN * instance.capacities.load.mean())
        held = Capacities(instance.capacities.capacity[core], load, True)
        self._transport, self._opening = (
            Transport(held, pairs, cost, self._escape),
            instance.opening[core],
        )
        listed = Pairs(
            offsets(np.bincount(pairs.site, minlength=core.sum())),
            pairs.client.astype(np.uint32),
            cost,
        )
        nothing = np.zeros(len(self._sites), bool)
        anything = Allowance(0, len(self._sites), 0 * self._opening)
        self._relaxation = Relaxation(
            listed, self._opening, nothing, anything, 0 * radius, self._escape, held
        )

    def cost(self, opened: Mask, at_most: float = np.inf) -> float:
        if not self._instance.allowance.admits(opened):
            return np.inf
        opening = float(self._instance.opening[opened].sum())
        return opening + self._transport.cost(opened[self._sites], at_most - opening)

    def improved(self, opened: Mask) -> Mask:
        """Make moves that gain, the most promising first, until none is left or needed."""
        self._transport.cost(opened[self._sites])
        cost, failed = self.cost(opened), set[tuple[int, int]]()
        for _ in range(_MOST_SWEEPS):
            moves, changed = self._moves(opened, failed), {-2}
            for move in moves:
                if self._will_do(cost) or self._progress.control.seconds_left <= 0:
                    return opened
                if changed & set(move):
                    continue
                trial = opened.copy()
                trial[[site for site in move if site >= 0]] ^= True
                if (found := self.cost(trial, cost)) < cost * (1 - 1e-9):
                    opened, cost, changed = trial, found, changed | set(move) - {-1}
                else:
                    failed.add(move)
            if len(changed) == 1:
                break
        return opened

    def _will_do(self, cost: float) -> bool:
        progress = self._progress
        epsilon = _MARGIN * progress.epsilon * progress.aim.ambition
        return progress.aim.needed(self._instance, cost, progress.bound, epsilon) <= progress.bound

    def _moves(self, opened: Mask, failed: set[tuple[int, int]]) -> list[tuple[int, int]]:
        """List sites to open and to close (-1: none), by the most that they can gain."""
        instance, pairs, relaxation = self._instance, self._transport.pairs, self._relaxation
        assert relaxation.capacities is not None
        is_open, movable = opened[self._sites], (opened & ~instance.forced)[self._sites]
        self._transport.cost(is_open)
        prices, tolls = self._transport.duals()
        held = relaxation.capacities
        paid = np.where(
            is_open[pairs.site],
            relaxation.pairs.cost + tolls[pairs.site] * held.load[pairs.client],
            np.inf,
        )
        first, second = _two_cheapest(pairs.client, pairs.site, paid, self._escape)
        rent = tolls * np.where(tolls > 0, held.capacity, 0.0)
        loss = totals(first + 1, second - prices, len(is_open) + 1)[1:] + rent - self._opening

        found = [(loss[g], -1, self._sites[g]) for g in np.flatnonzero(movable)]
        for g in (-1, *np.flatnonzero(movable).tolist()):
            without = prices if g < 0 else np.where(first == g, second, prices)
            change = self._opening - relaxation.offers(without) + (loss[g] if g >= 0 else 0.0)
            gone, left = self._sites[g] if g >= 0 else -1, _PARTNERS
            for f in np.argsort(np.where(is_open, np.inf, change))[: (~is_open).sum()]:
                if (self._sites[f], gone) not in failed and left:
                    found.append((change[f], self._sites[f], gone))
                    left -= 1
                if not left:
                    break
        return [
            (int(f), int(g))
            for change, f, g in sorted(found)
            if change < 0 and (f, g) not in failed
        ]


def _two_cheapest(client: Ints, site: Ints, paid: Floats, escape: Floats) -> tuple[Ints, Floats]:
    """Give each client's cheapest site (-1: none), and what it pays without that one."""
    best, second, first = escape.copy(), escape.copy(), np.full(len(escape), -1)
    np.minimum.at(best, client, paid)
    cheapest = paid == best[client]
    first[client[cheapest]] = site[cheapest]
    np.minimum.at(second, client, np.where(site == first[client], np.inf, paid))
    return first, second
