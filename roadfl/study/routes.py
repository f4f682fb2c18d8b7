"""By which roads the clients travel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.jit import kernel
from roadfl.paths.search import Forest, forest
from roadfl.study.question import Question
from roadfl.study.routing import Routing
from roadfl.study.service import Legs


@dataclass(frozen=True)
class Routes:
    used: pd.DataFrame  # a row for each road and site that it leads to: road, site, demand, travel
    node_site: Ints  # the nearest open site
    node_travel: Floats
    road_site: Ints  # whose area each road is in, or where most of those on it go
    on_route: Mask  # of each road
    flow: Floats  # the weight that travels each road


def find_routes(question: Question, routing: Routing, opened: Mask, legs: Legs) -> Routes:
    """Those who go to their nearest site share one search. The rest need one for each site."""
    streets, graph, sites = routing.streets, routing.roads.from_sites, np.flatnonzero(opened)
    paths, node = forest(graph, question.sites.node[sites]), question.clients.node[legs.client]
    node_site = np.append(sites, -1)[paths.source]
    further = (legs.site >= 0) & (legs.site != node_site[node]) & question.capacitated
    near = (legs.site >= 0) & ~further
    parts = [_along(routing, paths, sites, node[near], legs.demand[near])]
    for site in np.unique(legs.site[further]):
        own, its = forest(graph, question.sites.node[[site]]), further & (legs.site == site)
        parts.append(_along(routing, own, np.array([site]), node[its], legs.demand[its]))
    used = pd.concat(parts).groupby(["road", "site", "travel"], as_index=False).sum()

    tail_nearer = paths.distance[streets.tail] <= paths.distance[streets.head]
    road_site = node_site[np.where(tail_nearer, streets.tail, streets.head)]
    road = used["road"].to_numpy()
    busiest_last = np.argsort(used["demand"].to_numpy(), kind="stable")
    road_site[road[busiest_last]] = used["site"].to_numpy()[busiest_last]
    flow = totals(road, used["demand"].to_numpy(), len(road_site))
    return Routes(
        used, node_site, paths.distance, road_site, np.bincount(road, minlength=len(flow)) > 0, flow
    )


def _along(
    routing: Routing, paths: Forest, sites: Ints, node: Ints, demand: Floats
) -> pd.DataFrame:
    streets, graph = routing.streets, routing.roads.from_sites
    nodes = paths.order[paths.slot[paths.order] >= 0]
    road = routing.arc_road[graph.arc[paths.slot[nodes]]]
    parent = streets.tail[road] + streets.head[road] - nodes
    flow, travellers = (
        _gather(nodes, parent, totals(node, each, graph.nodes))[nodes]
        for each in (demand, np.ones(len(node)))
    )
    table = {"road": road, "site": sites[paths.source[nodes]], "demand": flow}
    return pd.DataFrame(table | {"travel": graph.length[paths.slot[nodes]]})[travellers > 0]


@kernel
def _gather(nodes: Ints, parent: Ints, load: Floats) -> Floats:
    for k in range(len(nodes) - 1, -1, -1):
        load[parent[k]] += load[nodes[k]]
    return load
