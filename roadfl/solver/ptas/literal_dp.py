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
class PortalFunctions:
    """The distinct requests of a region, or its predictions: a row each, infinite for none."""

    portals: Ints  # the important ones (Lemma 29)
    max_useful: Floats  # at each portal: a larger value is of use to no client
    rows: Floats = field(default_factory=lambda: np.empty((1, 0)))

    def keep(self, functions: Floats) -> Ints:
        """Keep the distinct ones of these. Give the row of each, in the shape that they came in."""
        if not len(self.portals):
            return np.zeros(functions.shape[:-1], np.int64)
        useful = np.where(functions > self.max_useful, np.inf, functions)
        flat = useful.reshape(-1, len(self.portals))
        row_bytes = np.ascontiguousarray(flat).view(f"V{8 * len(self.portals)}").ravel()
        _, first, row = np.unique(row_bytes, return_index=True, return_inverse=True)
        self.rows = flat[first]
        return row.reshape(functions.shape[:-1])


@dataclass
class RegionTable:
    """A region's states. A choice is a pair of the children's requests, or some sites of a leaf."""

    requests: PortalFunctions
    predictions: PortalFunctions
    children: list["RegionTable"]
    sites: Ints  # of a leaf: the cheapest on each of its vertices
    clients: Ints  # of a leaf
    offered: Ints = field(init=False)  # the strongest request that each choice meets
    given: list[Ints] = field(init=False)  # each child's prediction, by prediction and sibling
    value: Floats = field(init=False)  # by prediction and request

    def below(self) -> Iterator["RegionTable"]:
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
    delta = accuracy / max(levels, math.log2(2 * ring.vertices))
    resolution = 2.0**-42 * float(ring.depth.max())
    return max(delta, resolution, 1e-300)


def solve_literally(task: LiteralTask, control: Control) -> Mask:
    """Give sites that cost at most the optimum plus `LOSS` times the accuracy a unit of weight."""
    return Program(task, control).chosen()


class Program:
    """Fills the tables of one ring. ``states`` counts them."""

    def __init__(self, task: LiteralTask, control: Control) -> None:
        ring = task.graph
        self._task = task
        self._faces = triangulate(ring)
        tree = join_regions(self._faces, np.append(task.client_vertex, task.site_vertex))
        self.spacing = portal_spacing(ring, task.accuracy, tree.height)
        self._longest_trip = 3 * task.radius + LOSS * self.spacing * tree.height  # Lemma 12
        self._portals = place_portals(ring, self.spacing)
        self._graph = ring.searchable()
        self._searched: dict[int, Floats] = {}  # the distances from each source so far
        check_size(self._portals_below(tree) * ring.vertices, _MOST_AT_ONCE)
        self.root = self._empty_table(tree)
        self.states = 0
        self._fill_tables(control)

    def _fill_tables(self, control: Control) -> None:
        """Make the three passes: requests upwards, predictions downwards, values upwards."""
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
        """Give the distances in steps of delta, rounded up."""
        return np.asarray(np.ceil(self.distance(sources, targets) / self.spacing))

    def chosen(self) -> Mask:
        """Follow the best choices down from the root, whose one state asks and promises nothing."""
        if np.isinf(self.root.value[0, 0]):
            raise RuntimeError("The DP found no compatible states. Please report this instance.")
        opened = np.zeros(len(self._task.opening), bool)
        states = [(self.root, 0, 0)]
        while states:
            table, prediction, request = states.pop()
            choice = self._best_choice(table, prediction, request)
            if not table.children:
                subset = _subsets(len(table.sites))[choice]
                opened[table.sites[subset]] = True
                continue
            child_requests = np.unravel_index(choice, table.offered.shape)
            for k, child in enumerate(table.children):
                sibling_request = child_requests[1 - k]
                child_prediction = table.given[k][prediction, sibling_request]
                states.append((child, int(child_prediction), int(child_requests[k])))
        return opened

    def _best_choice(self, table: RegionTable, prediction: int, request: int) -> int:
        costs = self._choice_values(table, np.array([prediction]))[0]
        rows = table.requests.rows
        compatible = np.flatnonzero(meets_c1(rows, rows[request])[table.offered.ravel()])
        return int(compatible[costs[compatible].argmin()])

    def _rim(self, join: Join) -> Ints:
        """Give the portals on the root paths that enclose a region."""
        return self._portals.along(self._faces.edge_ends(np.array(sorted(join.rim), np.int64)))

    def _portals_below(self, join: Join) -> int:
        return len(self._rim(join)) + sum(map(self._portals_below, join.parts))

    def _empty_table(self, join: Join) -> RegionTable:
        task = self._task
        client_inside = np.isin(task.client_vertex, join.vertices)
        site_inside = np.isin(task.site_vertex, join.vertices)
        rim = self._rim(join)
        by_cost = np.flatnonzero(site_inside)[np.argsort(task.opening[site_inside], kind="stable")]
        first_on_each_vertex = np.unique(task.site_vertex[by_cost], return_index=True)[1]
        return RegionTable(
            requests=self._on_important_portals(
                rim, sites=task.site_vertex[site_inside], clients=task.client_vertex[~client_inside]
            ),
            predictions=self._on_important_portals(
                rim, sites=task.site_vertex[~site_inside], clients=task.client_vertex[client_inside]
            ),
            children=[self._empty_table(part) for part in join.parts],
            sites=by_cost[first_on_each_vertex],
            clients=np.flatnonzero(client_inside),
        )

    def _on_important_portals(self, rim: Ints, *, sites: Ints, clients: Ints) -> PortalFunctions:
        """Keep the portals by which one of these clients could go to one of these sites."""
        to_site = self.distance(rim, sites).min(axis=1, initial=np.inf)
        to_client = self.distance(rim, clients).min(axis=1, initial=np.inf)
        shortest_trip = to_site + to_client
        important = np.isfinite(shortest_trip) & (shortest_trip <= self._longest_trip)
        with np.errstate(over="ignore"):
            max_useful = (self._longest_trip - to_client[important]) / self.spacing
        return PortalFunctions(portals=rim[important], max_useful=max_useful)

    def _carried(self, functions: PortalFunctions, to: PortalFunctions) -> Floats:
        """Give what each of some functions amounts to at other portals."""
        least = np.full((len(functions.rows), len(to.portals)), np.inf)
        steps_from_each = self.steps(functions.portals, to.portals)
        for values, steps in zip(functions.rows.T, steps_from_each, strict=True):
            np.minimum(least, values[:, None] + steps, out=least)
        return least

    def _list_requests(self, table: RegionTable) -> None:
        own = table.requests
        if table.children:
            first = self._carried(table.children[0].requests, to=own)
            second = self._carried(table.children[1].requests, to=own)
            check_size(len(first) * len(second) * max(len(own.portals), 1), _MOST_AT_ONCE)
            table.offered = own.keep(np.minimum(first[:, None], second[None, :]))
        else:
            steps = self.steps(own.portals, self._task.site_vertex[table.sites])
            table.offered = own.keep(_nearest_of_each_subset(steps))
        check_size(len(own.rows), _MOST_REQUESTS)

    def _list_predictions(self, table: RegionTable) -> None:
        """List the children's predictions, from the table's own."""
        own = table.predictions
        self.states += len(own.rows) * len(table.requests.rows)
        check_size(self.states, MOST_STATES)
        check_size(len(own.rows) * table.offered.size, _MOST_AT_ONCE)
        table.given = []
        for child, sibling in zip(table.children, table.children[::-1], strict=True):
            theirs = child.predictions
            functions = len(own.rows) * len(sibling.requests.rows)
            check_size(functions * len(theirs.portals), _MOST_AT_ONCE)
            from_parent = self._carried(own, to=theirs)
            from_sibling = self._carried(sibling.requests, to=theirs)
            table.given.append(theirs.keep(least_meeting_c2(from_parent, from_sibling)))

    def _find_values(self, table: RegionTable) -> None:
        """Give each state the cheapest choice that is compatible with it (Lemma 28)."""
        rows = table.requests.rows
        offered = table.offered.ravel()
        costs = self._choice_values(table, np.arange(len(table.predictions.rows)))
        by_request = np.argsort(offered)
        first = np.searchsorted(offered[by_request], np.arange(len(rows)))
        best = np.minimum.reduceat(costs[:, by_request].T, first)  # by offered request, prediction
        table.value = np.array([best[meets_c1(rows, request)].min(axis=0) for request in rows]).T

    def _choice_values(self, table: RegionTable, predictions: Ints) -> Floats:
        """Give the cost of each choice under each of these predictions."""
        if not table.children:
            return self._leaf_values(table, predictions)
        # Each is by prediction, the sibling's request, and the child's own request.
        first = table.children[0].value[table.given[0][predictions]]
        second = table.children[1].value[table.given[1][predictions]]
        return np.asarray(first.transpose(0, 2, 1) + second).reshape(len(predictions), -1)

    def _leaf_values(self, leaf: RegionTable, predictions: Ints) -> Floats:
        """Try every choice of a leaf's own sites, on at most three vertices (Lemma 25)."""
        task = self._task
        homes, home_of_client = np.unique(task.client_vertex[leaf.clients], return_inverse=True)
        weight = np.bincount(home_of_client, task.weight[leaf.clients], len(homes))
        beyond_portal = leaf.predictions.rows[predictions, :, None] * self.spacing
        by_portal = beyond_portal + self.distance(leaf.predictions.portals, homes)
        outside = by_portal.min(axis=1, initial=np.inf)
        inside = _nearest_of_each_subset(self.distance(homes, task.site_vertex[leaf.sites]))
        travel = np.minimum(outside[:, None], inside)  # by prediction, subset and home
        opening = _subsets(len(leaf.sites)) @ task.opening[leaf.sites]
        costs = np.nan_to_num(travel, posinf=0.0) @ weight + opening
        return np.where(np.isfinite(travel).all(axis=2), costs, np.inf)


def _subsets(size: int) -> Mask:
    """Give a row for each subset: the bits of its number."""
    bits = (np.arange(1 << size)[:, None] >> np.arange(size)) & 1
    return np.asarray(bits > 0)


def _nearest_of_each_subset(distance: Floats) -> Floats:
    chosen = np.where(_subsets(distance.shape[1])[:, None], distance, np.inf)
    return np.asarray(chosen.min(axis=2, initial=np.inf))


def check_size(numbers: int, most: int) -> None:
    if numbers > most:
        raise InputError(
            f'method="paper" has too many states here: one of its tables would hold '
            f"{numbers:,} or more, and it takes at most {most:,}. A dozen sites on 150 nodes "
            'always fit. Use the default, method="ptas", which proves its gap at any size.'
        )
