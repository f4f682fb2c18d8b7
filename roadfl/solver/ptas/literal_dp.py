"""The paper's dynamic program on one ring (Lemmas 25 to 31).

A state of a region is a request and a prediction at its portals, in whole steps of delta. The paper
lists every normal function. Here only those that can arise are listed: requests from the
children's, then predictions from the parent's and the sibling's. Values come from the children's.

A trip passes at most two portals for each level of the tree. Each costs a detour of two steps
(Lemma 22) and one step of rounding. So with delta = accuracy / levels it is overrated by at most
six times the accuracy, and it is never underrated.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.errors import InputError
from roadfl.paths.search import forest
from roadfl.solver.ptas.joins import Join, join_regions
from roadfl.solver.ptas.portals import place_portals
from roadfl.solver.ptas.rings import RingGraph
from roadfl.solver.ptas.separators import triangulate

LOSS = 6  # times the accuracy, for each unit of weight
MOST_STATES = 1_500_000  # in a ring
_MOST_AT_ONCE = 10_000_000  # numbers in one join: its tuples of states, or their portals' values
_MOST_REQUESTS = 8192  # of one region, since C1 compares each with each


@dataclass(frozen=True)
class LiteralTask:
    """One ring of Lemma 9. Lengths are in the graph's own unit."""

    graph: RingGraph
    client_vertex: Ints
    weight: Floats
    site_vertex: Ints
    opening: Floats
    accuracy: float  # the lemma's epsilon
    radius: float  # the lemma's r


@dataclass
class Side:
    """The distinct requests of a region, or its predictions: a row each, infinite for none."""

    portals: Ints  # the important ones (Lemma 29)
    most: Floats  # at each portal: a larger value is of use to no client
    rows: Floats = field(default_factory=lambda: np.empty((1, 0)))

    def keep(self, functions: Floats) -> Ints:
        """Keep the distinct ones of these. Give the row of each, in the shape that they came in."""
        if not len(self.portals):
            return np.zeros(functions.shape[:-1], np.int64)
        flat = np.where(functions > self.most, np.inf, functions).reshape(-1, len(self.portals))
        whole = np.ascontiguousarray(flat).view(f"V{8 * len(self.portals)}").ravel()
        _, first, row = np.unique(whole, return_index=True, return_inverse=True)
        self.rows = flat[first]
        return row.reshape(functions.shape[:-1])


@dataclass
class Table:
    """A region's states. A choice is a pair of the children's requests, or some sites of a leaf."""

    requests: Side
    predictions: Side
    children: list["Table"]
    sites: Ints  # of a leaf: the cheapest on each of its vertices
    clients: Ints  # of a leaf
    offered: Ints = field(init=False)  # the strongest request that each choice meets
    given: list[Ints] = field(init=False)  # each child's prediction, by prediction and sibling
    value: Floats = field(init=False)  # by prediction and request

    def below(self) -> Iterator["Table"]:
        """List it and all its descendants, parents first."""
        yield self
        for child in self.children:
            yield from child.below()


def meets_c1(offered: Floats, request: Floats) -> Mask:
    """Tell which of the children's joint requests back the parent's at every portal."""
    return np.asarray((offered <= request).all(axis=1))


def least_meeting_c2(from_parent: Floats, from_sibling: Floats) -> Floats:
    """Give the least prediction that either backs. No larger one gives a child a better value."""
    return np.minimum(from_parent[:, None], from_sibling[None, :])


def portal_spacing(ring: RingGraph, accuracy: float, levels: int = 2) -> float:
    """Give the paper's delta, but no less than floats can tell apart in this ring."""
    share = accuracy / max(levels, math.log2(2 * ring.vertices))
    return max(share, 2.0**-42 * float(ring.depth.max()), 1e-300)


def solve_literally(task: LiteralTask, control: Control) -> Mask:
    """Give sites that cost at most the optimum plus `LOSS` times the accuracy a unit of weight."""
    return Program(task, control).chosen()


class Program:
    """Fills the tables of one ring. ``states`` counts them."""

    def __init__(self, task: LiteralTask, control: Control) -> None:
        self._task, self._faces, ring = task, triangulate(task.graph), task.graph
        tree = join_regions(self._faces, np.append(task.client_vertex, task.site_vertex))
        self.spacing = portal_spacing(ring, task.accuracy, tree.height)
        self._longest = 3 * task.radius + LOSS * self.spacing * tree.height  # Lemma 12
        self._portals, self._graph = place_portals(ring, self.spacing), ring.searchable()
        self._searched: dict[int, Floats] = {}
        check_size(self._portals_below(tree) * ring.vertices, _MOST_AT_ONCE)
        self.root, self.states = self._table(tree), 0
        tables = list(self.root.below())
        for table in reversed(tables):
            control.check()
            self._list_requests(table)
        self.root.predictions.keep(np.full((1, len(self.root.predictions.portals)), np.inf))
        for table in tables:
            control.check()
            self._list_predictions(table)
        for table in reversed(tables):
            control.check()
            self._find_values(table)

    def distance(self, sources: Ints, targets: Ints) -> Floats:
        for source in set(sources.tolist()) - self._searched.keys():
            self._searched[source] = forest(self._graph, np.array([source])).distance
        rows = [self._searched[source][targets] for source in sources.tolist()]
        return np.reshape(rows, (len(sources), len(targets)))

    def steps(self, sources: Ints, targets: Ints) -> Floats:
        return np.asarray(np.ceil(self.distance(sources, targets) / self.spacing))

    def chosen(self) -> Mask:
        """Follow the best choices down from the root, whose one state asks and promises nothing."""
        if np.isinf(self.root.value[0, 0]):
            raise RuntimeError("The DP found no compatible states. Please report this instance.")
        opened, states = np.zeros(len(self._task.opening), bool), [(self.root, 0, 0)]
        while states:
            table, prediction, request = states.pop()
            costs, rows = self._choice_values(table, np.array([prediction]))[0], table.requests.rows
            allowed = np.flatnonzero(meets_c1(rows, rows[request])[table.offered.ravel()])
            choice = allowed[costs[allowed].argmin()]
            if not table.children:
                opened[table.sites[_subsets(len(table.sites))[choice]]] = True
                continue
            asked = np.unravel_index(choice, table.offered.shape)
            for k, child in enumerate(table.children):
                states.append((child, int(table.given[k][prediction, asked[1 - k]]), int(asked[k])))
        return opened

    def _rim(self, join: Join) -> Ints:
        return self._portals.along(self._faces.corners[sorted(join.rim)][:, [0, 2]].ravel())

    def _portals_below(self, join: Join) -> int:
        return len(self._rim(join)) + sum(map(self._portals_below, join.parts))

    def _table(self, join: Join) -> Table:
        task = self._task
        clients, sites = (
            np.isin(at, join.vertices) for at in (task.client_vertex, task.site_vertex)
        )
        rim = self._rim(join)
        cheapest = np.flatnonzero(sites)[np.argsort(task.opening[sites], kind="stable")]
        return Table(
            self._side(rim, task.site_vertex[sites], task.client_vertex[~clients]),
            self._side(rim, task.site_vertex[~sites], task.client_vertex[clients]),
            [self._table(part) for part in join.parts],
            cheapest[np.unique(task.site_vertex[cheapest], return_index=True)[1]],
            np.flatnonzero(clients),
        )

    def _side(self, rim: Ints, sites: Ints, clients: Ints) -> Side:
        """Keep the portals by which one of these clients could go to one of these sites."""
        to_site, to_client = (
            self.distance(rim, at).min(axis=1, initial=np.inf) for at in (sites, clients)
        )
        important = np.isfinite(to_site + to_client) & (to_site + to_client <= self._longest)
        with np.errstate(over="ignore"):
            return Side(rim[important], (self._longest - to_client[important]) / self.spacing)

    def _carried(self, side: Side, to: Side) -> Floats:
        """Give what each of a side's functions amounts to at other portals."""
        least = np.full((len(side.rows), len(to.portals)), np.inf)
        for values, steps in zip(side.rows.T, self.steps(side.portals, to.portals), strict=True):
            np.minimum(least, values[:, None] + steps, out=least)
        return least

    def _list_requests(self, table: Table) -> None:
        own = table.requests
        if table.children:
            first, second = (self._carried(child.requests, own) for child in table.children)
            check_size(len(first) * len(second) * max(len(own.portals), 1), _MOST_AT_ONCE)
            table.offered = own.keep(np.minimum(first[:, None], second[None, :]))
        else:
            steps = self.steps(own.portals, self._task.site_vertex[table.sites])
            table.offered = own.keep(_nearest_of_each_subset(steps))
        check_size(len(own.rows), _MOST_REQUESTS)

    def _list_predictions(self, table: Table) -> None:
        own, table.given = table.predictions, []
        self.states += len(own.rows) * len(table.requests.rows)
        check_size(self.states, MOST_STATES)
        check_size(len(own.rows) * table.offered.size, _MOST_AT_ONCE)
        for child, sibling in zip(table.children, table.children[::-1], strict=True):
            theirs = child.predictions
            check_size(
                len(own.rows) * len(sibling.requests.rows) * len(theirs.portals), _MOST_AT_ONCE
            )
            backing = self._carried(own, theirs), self._carried(sibling.requests, theirs)
            table.given.append(theirs.keep(least_meeting_c2(*backing)))

    def _find_values(self, table: Table) -> None:
        """Give each state the cheapest choice that is compatible with it (Lemma 28)."""
        rows, offered = table.requests.rows, table.offered.ravel()
        costs = self._choice_values(table, np.arange(len(table.predictions.rows)))
        order = np.argsort(offered)
        best = np.minimum.reduceat(
            costs[:, order].T, np.searchsorted(offered[order], np.arange(len(rows)))
        )
        table.value = np.array([best[meets_c1(rows, request)].min(axis=0) for request in rows]).T

    def _choice_values(self, table: Table, predictions: Ints) -> Floats:
        if table.children:
            first, second = (
                child.value[given[predictions]]
                for child, given in zip(table.children, table.given, strict=True)
            )
            return np.asarray(first.transpose(0, 2, 1) + second).reshape(len(predictions), -1)
        # A leaf has at most three vertices, so every choice of its own sites is tried (Lemma 25).
        task, side = self._task, table.predictions
        homes, home = np.unique(task.client_vertex[table.clients], return_inverse=True)
        weight = np.bincount(home, task.weight[table.clients], len(homes))
        ways = side.rows[predictions, :, None] * self.spacing + self.distance(side.portals, homes)
        inside = _nearest_of_each_subset(self.distance(homes, task.site_vertex[table.sites]))
        trips = np.minimum(ways.min(axis=1, initial=np.inf)[:, None], inside)
        costs = (
            np.nan_to_num(trips, posinf=0.0) @ weight
            + _subsets(len(table.sites)) @ task.opening[table.sites]
        )
        return np.where(np.isfinite(trips).all(axis=2), costs, np.inf)


def _subsets(size: int) -> Mask:
    return np.asarray(np.arange(1 << size)[:, None] >> np.arange(size) & 1 > 0)


def _nearest_of_each_subset(distance: Floats) -> Floats:
    chosen = np.where(_subsets(distance.shape[1])[:, None], distance, np.inf)
    return np.asarray(chosen.min(axis=2, initial=np.inf))


def check_size(numbers: int, most: int) -> None:
    if numbers > most:
        raise InputError(
            f'method="paper" has too many states here: one of its tables would hold '
            f"{numbers:,} or more, and it takes at most {most:,}. A dozen sites on 150 nodes "
            "always "
            'fit. Use the default, method="ptas", which proves its gap at any size.'
        )
