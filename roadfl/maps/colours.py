"""Colours and numbers: safe for colour-blind readers, and different between neighbours."""

from collections import Counter
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay, QhullError

from roadfl.base.arrays import Ints
from roadfl.study.answer import Answer

# Okabe and Ito's set without its yellow, which is too faint for a thin line, and Tol's indigo.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288")


# Within the standard, cool; beyond it, hot. With no standard, light to dark.
AGAINST_STANDARD = ("#1b7864", "#8cc7b4", "#f08a24", "#b2122b")
BY_TRAVEL = ("#e3b93c", "#e8803a", "#b93a65", "#451077")
# By what reaches a place from all the sites near it: red for nothing, then light to dark.
BY_SUPPLY = ("#b2122b", "#eeb13f", "#72c2b0", "#2580b3", "#16265f")
RINGS = (("#f6c85f", "#e39b1b"), ("#dfa9d6", "#b86bb0"), ("#f4a58a", "#dd6a4b"))  # never a blue
BACKDROP = {"green": "#e6eedf", "water": "#c5dcec", "river": "#c5dcec", "rail": "#8d9299"}

# How much it matters that two areas differ in colour.
_SIDE_BY_SIDE = 1
_JOINED_BY_A_ROAD = 1000


@dataclass
class Key:
    """Each site's colour and number by id, so that they stay from one plan to the next.

    Unless it is ``firm``, a colour gives way rather than match a neighbour's.
    """

    firm: bool = False
    colours: dict[str, int] = field(default_factory=dict)
    numbers: dict[str, int] = field(default_factory=dict)

    def number(self, answer: Answer) -> dict[int, int]:
        """Number the open sites by row. The first plan's numbers are its own."""
        sites = np.flatnonzero(answer.opened)
        ids = answer.question.sites.ids
        order = np.argsort(answer.numbers[sites])
        return {
            int(site): self.numbers.setdefault(str(ids.iloc[site]), len(self.numbers) + 1)
            for site in sites[order]
        }


def area_colours(answer: Answer, preferred: dict[str, int], firm: bool = False) -> Ints:
    """Give each open site a position in the palette, and -1 to the rest.

    ``preferred`` holds the colours of earlier scenarios by id, and is brought up to date.
    """
    neighbours = _neighbours(answer)
    ids = answer.question.sites.ids.astype(str).tolist()
    colour = np.full(len(ids), -1)
    if firm:
        for site in neighbours:
            colour[site] = preferred.get(ids[site], -1)
    uses = Counter[int]()
    # In this order a site of a planar graph meets at most five coloured neighbours.
    for site in nx.coloring.strategy_smallest_last(neighbours, None):
        if colour[site] >= 0:
            continue
        clash = np.zeros(len(PALETTE) + 1)  # the last entry takes the uncoloured neighbours
        for other, data in neighbours[site].items():
            clash[colour[other]] += data["weight"]
        wanted = preferred.get(ids[site])
        best = min(range(len(PALETTE)), key=lambda c: (clash[c], c != wanted, uses[c]))
        colour[site] = best
        preferred[ids[site]] = best
        uses[best] += 1
    return colour


def _neighbours(answer: Answer) -> nx.Graph:
    """Join the areas that a road joins, and, more weakly, those that only lie side by side."""
    sites = np.flatnonzero(answer.opened)
    graph = nx.Graph()
    graph.add_nodes_from(sites.tolist())
    try:
        triangles = sites[Delaunay(answer.question.sites.lonlat[sites]).simplices]
    except (QhullError, ValueError):  # fewer than three, or all in a row, or with no place
        triangles = np.empty((0, 3), np.int64)
    for triangle in triangles.tolist():
        nx.add_cycle(graph, triangle, weight=_SIDE_BY_SIDE)
    if answer.routes is None:
        return graph
    streets = answer.question.streets
    owner = answer.routes.node_site
    ends = np.column_stack([owner[streets.tail], owner[streets.head]])
    borders = ends[(ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)]
    graph.add_edges_from(np.unique(borders, axis=0).tolist(), weight=_JOINED_BY_A_ROAD)
    return graph
