"""Clusters, their average costs, and the concentration of their clients (Lemmas 4 to 8)."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.solver.model.curves import Linear
from roadfl.solver.model.instance import Instance
from roadfl.solver.trips.source import Trips


@dataclass(frozen=True, kw_only=True)
class Clusters:
    """A plan's open sites, each with the clients that it serves."""

    site: Ints
    opening: Floats
    weight: Floats
    average_cost: Floats  # opening cost and travel, for each unit of weight
    of_site: Ints  # the cluster nearest to every site; -1 where none can be reached
    of_client: Ints
    travel: Floats  # of each client


@dataclass(frozen=True, kw_only=True)
class Concentrated:
    """The instance's clients after the far and the close ones have moved.

    The paper moves them to a pendant vertex beside their site. That adds the same ``offset`` to
    each of their trips, so here they stand on the site's own node, merged into one client.
    """

    trips: Trips
    weight: Floats
    offset: Floats
    cluster: Ints
    of_client: Ints  # what each original client became
    moved: Mask  # of each original client
    contribution: Floats  # of each cluster: its opening cost and its clients' travel


def find_clusters(instance: Instance, opened: Mask, opening: Floats) -> Clusters:
    """Cluster the clients round the open sites. A site without clients has average cost 0."""
    site = np.flatnonzero(opened)
    travel, of_client = instance.trips.nearest(site)
    of_site = instance.trips.between_sites(site)[1]
    of_client = np.maximum(of_client, 0)  # one that is left out may join any cluster
    weight = totals(of_client, instance.positive_weight, len(site))
    paid = np.where(
        np.isfinite(travel),
        instance.positive_weight * instance.curve(travel),
        instance.unserved_penalty,
    )
    total = opening[site] + totals(of_client, paid, len(site))
    average = np.divide(total, weight, out=np.zeros(len(site)), where=weight > 0)
    return Clusters(
        site=site,
        opening=opening[site],
        weight=weight,
        average_cost=average,
        of_site=of_site,
        of_client=of_client,
        travel=travel,
    )


def concentrate(instance: Instance, clusters: Clusters, closeness: float) -> Concentrated:
    """Move the clients whose travel is not within a factor ``closeness`` of the average cost.

    Afterwards all trips in a cluster are of one magnitude, and by Lemma 6 any plan costs about what
    it did. Nobody moves under a limit or on another curve, where a step can change everything.
    """
    average = clusters.average_cost[clusters.of_client]
    close = clusters.travel < closeness * average
    far = closeness > 0 and clusters.travel * closeness > average
    may_move = not instance.has_max_travel and isinstance(instance.curve, Linear)
    moved = (close | far) & may_move & np.isfinite(clusters.travel)

    # The clients that stay come first, and then one for each cluster in which any moved.
    stays = np.flatnonzero(~moved)
    merged, position = np.unique(clusters.of_client[moved], return_inverse=True)
    of_client = np.cumsum(~moved) - 1
    of_client[moved] = len(stays) + position

    cluster = np.concatenate([clusters.of_client[stays], merged])
    trips = instance.trips.gathered(stays, clusters.site[merged])
    offset = np.concatenate([np.zeros(len(stays)), closeness * clusters.average_cost[merged]])
    weight = totals(of_client, instance.weight, len(cluster))
    travel = np.concatenate([clusters.travel[stays], offset[len(stays) :]])
    paid = weight * instance.curve(np.nan_to_num(travel, posinf=0.0))
    contribution = clusters.opening + totals(cluster, paid, len(clusters.site))
    return Concentrated(
        trips=trips,
        weight=weight,
        offset=offset,
        cluster=cluster,
        of_client=of_client,
        moved=moved,
        contribution=contribution,
    )
