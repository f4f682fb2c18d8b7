"""Who goes where under a plan, and by which roads."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.jit import kernel
from roadfl.paths.search import forest
from roadfl.study.question import Question


@dataclass(frozen=True)
class Service:
    site: Ints  # of each client; -1 when unserved
    travel: Floats  # not a number when unserved
    node_site: Ints
    node_travel: Floats
    road_site: Ints  # whose area each road is in
    on_route: Mask  # of each road. Routes form a forest, so a road leads to one site only.
    flow: Floats  # the weight that travels each road

    @property
    def served(self) -> Mask:
        return self.site >= 0


def serve(question: Question, opened: Mask) -> Service:
    """Send each client to the nearest open site."""
    streets, graph, sites = (
        question.streets,
        question.routing.roads.from_sites,
        np.flatnonzero(opened),
    )
    paths = forest(graph, question.sites.node[sites])
    node_site, node = np.append(sites, -1)[paths.source], question.clients.node
    site = np.where(node >= 0, node_site[node], -1)
    served = site >= 0

    nodes = paths.order[paths.slot[paths.order] >= 0]
    road = question.routing.arc_road[graph.arc[paths.slot[nodes]]]
    parent = streets.tail[road] + streets.head[road] - nodes
    flow, travellers = np.zeros(len(streets.tail)), np.zeros(len(streets.tail))
    for total, each in ((flow, question.weight[served]), (travellers, np.ones(served.sum()))):
        total[road] = _gather(nodes, parent, totals(node[served], each, graph.nodes))[nodes]
    tail_nearer = paths.distance[streets.tail] <= paths.distance[streets.head]
    road_site = node_site[np.where(tail_nearer, streets.tail, streets.head)]
    road_site[road] = node_site[nodes]
    travel = np.where(served, paths.distance[node], np.nan)
    return Service(site, travel, node_site, paths.distance, road_site, travellers > 0, flow)


@kernel
def _gather(nodes: Ints, parent: Ints, load: Floats) -> Floats:
    for k in range(len(nodes) - 1, -1, -1):
        load[parent[k]] += load[nodes[k]]
    return load
