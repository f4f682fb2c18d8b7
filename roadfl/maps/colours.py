"""Colours for service areas: safe for colour-blind readers, and different between neighbours."""

from collections import Counter

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay, QhullError

from roadfl.base.arrays import Ints
from roadfl.maps.ground import lonlat
from roadfl.study.answer import Answer

# Okabe and Ito's set without its yellow, which is too faint for a thin line, and Tol's indigo.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288")


def area_colours(answer: Answer, preferred: dict[str, int]) -> Ints:
    """Give each open site a position in the palette, and -1 to the rest.

    ``preferred`` holds the colours of earlier scenarios by id, and is brought up to date.
    """
    neighbours, ids = _neighbours(answer), answer.question.sites.ids.astype(str).tolist()
    colour, used = np.full(len(ids), -1), Counter[int]()
    # In this order a site of a planar graph meets at most five coloured neighbours.
    for site in nx.coloring.strategy_smallest_last(neighbours, None):
        clash = np.zeros(len(PALETTE) + 1)
        for other, data in neighbours[site].items():
            clash[colour[other]] += data["weight"]
        wanted = preferred.get(ids[site])
        best = min(range(len(PALETTE)), key=lambda c: (clash[c], c != wanted, used[c]))
        colour[site] = preferred[ids[site]] = best
        used[best] += 1
    return colour


def _neighbours(answer: Answer) -> nx.Graph:
    """Join the areas that a road joins, and, more weakly, those that only lie side by side."""
    sites, graph = np.flatnonzero(answer.opened), nx.Graph()
    graph.add_nodes_from(sites.tolist())
    try:
        triangles = sites[Delaunay(lonlat(answer.question.sites)[sites]).simplices]
    except (QhullError, ValueError):  # fewer than three, or all in a row, or with no place
        triangles = np.empty((0, 3), np.int64)
    for triangle in triangles.tolist():
        nx.add_cycle(graph, triangle, weight=1)
    if answer.routes is None:
        return graph
    streets, owner = answer.question.streets, answer.routes.node_site
    ends = np.column_stack([owner[streets.tail], owner[streets.head]])
    borders = ends[(ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)]
    graph.add_edges_from(np.unique(borders, axis=0).tolist(), weight=1000)
    return graph
