"""An embedding for a graph that is planar already, found without coordinates."""

import networkx as nx
import numpy as np

from roadfl.base.arrays import Floats, Ints, ints
from roadfl.planar.plane import Plane


def embed(nodes: int, tail: Ints, head: Ints, length: Floats) -> Plane | None:
    """Embed the shortest edge between each two nodes. Give None when the graph is not planar."""
    edges: dict[tuple[int, int], int] = {}
    for edge in np.argsort(length, kind="stable").tolist():
        a, b = sorted((int(tail[edge]), int(head[edge])))
        if a != b:
            edges.setdefault((a, b), edge)
    planar, embedding = nx.check_planarity(nx.Graph(list(edges)))
    if not planar:
        return None
    dart = {}
    for number, (a, b) in enumerate(edges):
        dart[a, b] = 2 * number
        dart[b, a] = 2 * number + 1
    road = ints(list(edges.values()))
    return Plane(
        vertices=nodes,
        origin=ints([a for a, _ in dart]),
        turn=ints([dart[a, embedding[a][b]["ccw"]] for a, b in dart]),
        length=length[road],
        road=road,
        span=np.tile([0.0, 1.0], (len(road), 1)),
        crossings=np.empty((0, 2)),
    )
