"""Who goes where when sites fill up: a transport problem, solved by HiGHS."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from roadfl.base.arrays import Floats, Ints, Mask, owners, totals
from roadfl.base.control import Control
from roadfl.paths.search import SLACK
from roadfl.solver.capacity.limits import TOLERANCE, Capacities
from roadfl.solver.certificate import highs
from roadfl.solver.curves import LINEAR
from roadfl.solver.instance import Instance

_ROOM, _GROWTH, _MOST_GROWTHS = 1.25, 1.6, 40  # of a ball: over the second site; when too small
_TIE = 1e-4  # a trip's length counts so much beside a standard, so as only to break ties
_WHOLE_GAP, _WHOLE_NODES = 1e-5, 500  # for an assignment with no client split
# So many moves from the split flows are tried; then more, if someone who must be served is not.
_WHOLE_COLUMNS, _LARGE_GAP = (500, 5000), 2e-4


@dataclass(frozen=True)
class Flows:
    """A row for each client and site that it uses."""

    client: Ints
    site: Ints
    share: Floats  # of the client's demand
    travel: Floats

    def left(self, clients: int) -> Floats:
        """Give the share of each client that goes nowhere."""
        left = 1 - totals(self.client, self.share, clients)
        return np.where(left > TOLERANCE, left, 0.0)

    def cost(self, instance: Instance) -> float:
        left, trips = self.left(instance.clients), instance.curve(self.travel)
        return float(
            (instance.weight[self.client] * self.share) @ trips
            + left[left > 0] @ instance.escape[left > 0]
        )

    def only(self, rows: Mask) -> "Flows":
        return Flows(self.client[rows], self.site[rows], self.share[rows], self.travel[rows])


class Transport:
    """A linear program over some pairs, which can be solved again for other open sites."""

    def __init__(
        self,
        capacities: Capacities,
        pairs: Flows,
        cost: Floats,
        escape: Floats,
        whole: bool = False,
    ) -> None:
        self.pairs, self._capacities = pairs, capacities
        clients, sites, each = len(escape), len(capacities.capacity), np.arange(len(cost))
        # Under a standard a trip costs nothing but what breaks ties, which is a little below 0.
        usual = cost if cost.any() and cost.min() >= 0 else np.sort(escape)[: len(escape) // 2 + 1]
        self._unit = float(usual.mean()) or 1.0
        # A column is a share of a client, and a site's row is in mean loads.
        self._mean = float(capacities.load.mean()) or 1.0
        self._size = capacities.load / self._mean
        self._limit = np.minimum(capacities.capacity / self._mean, 2 * self._size.sum())
        rows = np.concatenate([pairs.client, clients + pairs.site, np.arange(clients)])
        columns = np.concatenate([each, each, len(cost) + np.arange(clients)])
        values = np.concatenate([np.ones(len(cost)), self._size[pairs.client], np.ones(clients)])
        self.model = highs.Model(
            np.append(cost, escape) / self._unit,
            sparse.coo_array((values, (rows, columns)), (clients + sites, len(cost) + clients)),
            np.append(np.ones(clients), np.full(sites, -np.inf)),
            np.append(np.ones(clients), self._limit),
            np.zeros(len(cost) + clients),
            np.full(len(cost) + clients, np.inf),
            len(cost) * whole,
        )
        self._highs, self._opened = highs.load(self.model), np.ones(sites, bool)
        self._highs.setOptionValue("presolve", "off")

    def cost(self, opened: Mask | None = None, at_most: float = np.inf) -> float:
        """Solve, from the last basis. Give infinity as soon as the cost is over ``at_most``."""
        clients = len(self._size)
        if opened is not None:
            for site in np.flatnonzero(opened != self._opened).tolist():
                self._highs.changeRowBounds(
                    clients + site, -np.inf, self._limit[site] * opened[site]
                )
            self._opened = opened.copy()
        self._highs.setOptionValue("objective_bound", at_most / self._unit)
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            return np.inf
        return float(self._highs.getInfo().objective_function_value) * self._unit

    def duals(self) -> tuple[Floats, Floats]:
        """Give each client's price, and each site's surcharge on a unit of load."""
        dual = np.array(self._highs.getSolution().row_dual) * self._unit
        return dual[: len(self._size)], np.maximum(-dual[len(self._size) :] / self._mean, 0.0)

    def flows(self, must: Mask, control: Control) -> Flows:
        if self.model.whole:
            share = self._packed(must, control)
        else:
            self.cost()
            share = np.array(self._highs.getSolution().col_value)[: len(self.pairs.client)]
        share = np.where(share > 1 - TOLERANCE, 1.0, share)
        return replace(self.pairs, share=share).only(share > TOLERANCE)

    def _packed(self, must: Mask, control: Control) -> Floats:
        """Send each client whole. Few are split in the best split flows, so search near those."""
        pairs, clients, model = len(self.pairs.client), len(self._size), self.model
        relaxed = highs.load(replace(model, whole=0))
        relaxed.run()
        solution = relaxed.getSolution()
        x, ranked = np.array(solution.col_value), np.argsort(solution.col_dual, kind="stable")
        owner = np.append(self.pairs.client, np.arange(clients))
        split = np.isin(owner, owner[(x > TOLERANCE) & (x < 1 - TOLERANCE)])
        ranked, gap = ranked[x[ranked] <= TOLERANCE], _WHOLE_GAP * clients  # a client costs about 1
        nodes = _WHOLE_NODES
        if len(ranked) > _WHOLE_COLUMNS[0]:  # so many ways to pack differ only in the last digits
            gap, nodes = max(gap, _LARGE_GAP * abs(model.cost @ x)), _WHOLE_NODES // 10
        for free in _WHOLE_COLUMNS:
            high = np.where((x > TOLERANCE) | split, np.inf, 0.0)
            high[ranked[:free]] = np.inf
            found = highs.solve(replace(model, high=high), control, gap, None, nodes).x
            if not len(found):
                control.check()
                found = np.append(np.zeros(pairs), np.ones(clients))
            if high.all() or x[pairs:] @ must > TOLERANCE or found[pairs:] @ must < 0.5:
                break
            nodes = _WHOLE_NODES
        return np.round(found[:pairs])


def assign(instance: Instance, opened: Mask, control: Control, split: bool | None = None) -> Flows:
    """Give the cheapest flows to these sites. A client whom none can take is left out."""
    assert instance.capacities is not None
    capacities = instance.capacities
    travel, site = instance.assign(opened)
    near = np.flatnonzero(travel <= instance.horizon * SLACK)
    if (totals(site[near], capacities.load[near], instance.sites) <= capacities.capacity).all():
        return Flows(near, site[near], np.ones(len(near)), travel[near])  # no site fills up
    whole = not (capacities.split if split is None else split)
    sites = np.flatnonzero(opened)
    second = instance.trips.two_nearest(sites)[0]
    radius = _ROOM * np.where(np.isfinite(second[:, 1]), second[:, 1], second[:, 0])
    usual = float(radius[np.isfinite(radius)].mean()) if np.isfinite(radius).any() else 0.0
    radius = np.maximum(radius, max(usual, instance.curve.free) or np.inf)
    for growth in range(_MOST_GROWTHS + 1):
        radius = np.minimum(radius if growth < _MOST_GROWTHS else np.inf, instance.horizon)
        pairs = pairs_within(instance, sites, radius, control)
        complete = (radius >= instance.horizon) | (
            np.bincount(pairs.client, minlength=len(radius)) == len(sites)
        )
        # Beyond its ball a client pays the radius. If nobody chooses that, no pair is missed.
        cost, escape = _costs(instance, pairs)
        flows = Transport(
            capacities, pairs, cost, np.where(complete, escape, instance.paid(radius)), whole
        ).flows(complete & np.isinf(instance.escape), control)
        short = (flows.left(instance.clients) > 0) & ~complete
        if not short.any():
            break
        control.check()
        crowded = np.isin(
            np.arange(instance.clients),
            pairs.client[np.isin(pairs.site, pairs.site[short[pairs.client]])],
        )
        radius = np.where(short | crowded, _GROWTH * radius, radius)
    return flows


def pairs_within(instance: Instance, sites: Ints, radius: Floats, control: Control) -> Flows:
    balls = instance.trips.balls(sites, np.arange(instance.clients), radius, control)
    return Flows(
        balls.target.astype(np.int64),
        sites[owners(balls.start)],
        np.zeros(len(balls.target)),
        balls.distance,
    )


def _costs(instance: Instance, pairs: Flows) -> tuple[Floats, Floats]:
    """Give each pair's cost, and each client's at no site: more than any way to fit it in."""
    assert instance.capacities is not None
    load, sites = instance.capacities.load, len(np.unique(pairs.site))
    weight = instance.weight if instance.weight.any() else load
    weight = np.maximum(weight, 1e-6 * weight.mean())
    each, longest = instance.curve(pairs.travel), float(pairs.travel.max(initial=0.0)) or 1.0
    if instance.curve.level < np.inf:
        each = each + _TIE / (sites + 1) * (pairs.travel / longest - 1)
    dearest = (
        2 * (sites + 1) * max(float(each.max(initial=0.0)), min(instance.curve.level, longest))
    )
    never = dearest * (weight if instance.capacities.split else np.full(len(weight), weight.sum()))
    return weight[pairs.client] * each, np.where(np.isinf(instance.escape), never, weight)


def with_the_rest(instance: Instance, opened: Mask, flows: Flows, control: Control) -> Flows:
    """Send those who are beyond a standard, or found no room within it, wherever there is room."""
    assert instance.capacities is not None
    capacities, left = instance.capacities, flows.left(instance.clients)
    room = capacities.capacity - totals(
        flows.site, flows.share * capacities.load[flows.client], instance.sites
    )
    rest, sites = np.flatnonzero(left), opened & (room > TOLERANCE * capacities.load.sum())
    if not len(rest) or not sites.any():
        return flows
    load = (left * capacities.load)[rest]
    others = replace(
        instance,
        trips=instance.trips.gathered(rest, rest[:0]),
        weight=load,
        curve=LINEAR,
        capacities=Capacities(np.maximum(room, 0.0), load, capacities.split),
    )
    more = assign(others, sites, control)
    more = replace(more, client=rest[more.client], share=more.share * left[rest][more.client])
    return Flows(
        *(np.append(a, b) for a, b in zip(vars(flows).values(), vars(more).values(), strict=True))
    )


def savings(instance: Instance, opened: Mask, control: Control) -> Floats:
    """Give what a little more capacity at each site saves, a unit, if demand may be split.

    It lets a client move there, whose place another then takes: the longest such chain.
    """
    assert instance.capacities is not None
    flows, load = assign(instance, opened, control, split=True), instance.capacities.load
    rate = np.divide(instance.weight, load, out=np.zeros(len(load)), where=load > 0)
    own, saving = rate[flows.client] * instance.curve(flows.travel), np.zeros(instance.sites)
    pairs = pairs_within(instance, np.flatnonzero(opened), instance.horizon, control)
    lost = flows.left(len(load)) > 0
    cost = rate[pairs.client] * instance.curve(pairs.travel)
    for _ in range(int(opened.sum()) + 1):
        freed, before = np.where(lost, rate, -np.inf), saving.copy()
        np.maximum.at(
            freed, flows.client, np.where(load[flows.client] > 0, own + saving[flows.site], -np.inf)
        )
        np.maximum.at(saving, pairs.site, freed[pairs.client] - cost)
        if np.allclose(saving, before, 1e-9, 0):
            break
    return np.where(saving > 1e-9 * own.max(initial=1.0), saving, 0.0)


def transport_prices(instance: Instance, opened: Mask, flows: Flows) -> Floats:
    """Give the prices that prove these flows the cheapest to these sites."""
    assert instance.capacities is not None
    tolls, prices = savings(instance, opened, Control()), instance.escape.copy()
    paid = instance.weight[flows.client] * instance.curve(flows.travel)
    np.minimum.at(
        prices, flows.client, paid + tolls[flows.site] * instance.capacities.load[flows.client]
    )
    return prices
