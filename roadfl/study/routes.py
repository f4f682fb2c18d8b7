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
    streets = routing.streets
    graph = routing.roads.from_sites
    sites = np.flatnonzero(opened)
    paths = forest(graph, question.sites.node[sites])
    node_site = np.append(sites, -1)[paths.source]

    node = question.clients.node[legs.client]
    goes_further = (legs.site >= 0) & (legs.site != node_site[node]) & question.capacitated
    goes_nearest = (legs.site >= 0) & ~goes_further
    parts = [_roads_used(routing, paths, sites, node[goes_nearest], legs.demand[goes_nearest])]
    for site in np.unique(legs.site[goes_further]):
        own_paths = forest(graph, question.sites.node[[site]])
        to_site = goes_further & (legs.site == site)
        parts.append(
            _roads_used(routing, own_paths, np.array([site]), node[to_site], legs.demand[to_site])
        )
    used = pd.concat(parts).groupby(["road", "site", "travel"], as_index=False).sum()

    tail_nearer = paths.distance[streets.tail] <= paths.distance[streets.head]
    road_site = node_site[np.where(tail_nearer, streets.tail, streets.head)]
    road = used["road"].to_numpy()
    busiest_last = np.argsort(used["demand"].to_numpy(), kind="stable")
    road_site[road[busiest_last]] = used["site"].to_numpy()[busiest_last]
    flow = totals(road, used["demand"].to_numpy(), len(road_site))
    return Routes(
        used=used,
        node_site=node_site,
        node_travel=paths.distance,
        road_site=road_site,
        on_route=np.bincount(road, minlength=len(flow)) > 0,
        flow=flow,
    )


def _roads_used(
    routing: Routing, paths: Forest, sites: Ints, node: Ints, demand: Floats
) -> pd.DataFrame:
    """Send the demand at these nodes along the forest. Give a row for each road that is used."""
    streets = routing.streets
    graph = routing.roads.from_sites
    nodes = paths.order[paths.slot[paths.order] >= 0]  # all but the roots, parents first
    road = routing.arc_road[graph.arc[paths.slot[nodes]]]
    parent = streets.tail[road] + streets.head[road] - nodes  # the road's other end

    def passing(amounts: Floats) -> Floats:
        return _subtree_sums(nodes, parent, totals(node, amounts, graph.nodes))[nodes]

    table = pd.DataFrame(
        {
            "road": road,
            "site": sites[paths.source[nodes]],
            "demand": passing(demand),
            "travel": graph.length[paths.slot[nodes]],
        }
    )
    travellers = passing(np.ones(len(node)))  # a client with no weight has a route too
    return table[travellers > 0]


@kernel
def _subtree_sums(nodes: Ints, parent: Ints, load: Floats) -> Floats:
    for k in range(len(nodes) - 1, -1, -1):
        load[parent[k]] += load[nodes[k]]
    return load
