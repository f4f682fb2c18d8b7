"""Names of streets and sites, so that a reader can find their way on the map."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from roadfl.base.arrays import Array, Floats, Mask, owners, totals
from roadfl.maps import encoding
from roadfl.network.backdrop import PLACES, backdrop_of
from roadfl.network.lines import transform
from roadfl.network.network import Network
from roadfl.network.streets import Streets
from roadfl.points.osm import OSM_IDS
from roadfl.reports.tables import site_labels
from roadfl.study.question import Question

_MOST_NAMES = 1500
_OWN_ID = re.compile(rf"({'|'.join(OSM_IDS)})-?\d+|J\d+")  # the second as `junctions` gives them
_KINDS = ("amenity", "healthcare", "emergency", "shop", "leisure", "railway", "building")
_NEAR_A_STREET = 300.0  # metres
_NEAR_A_PLACE = 2500.0
_PROMINENCE_BY_RANK = np.array([4.0, 1.0, 0.3, 0.0, 0.0, 0.0])  # of a metre of road
_LONGEST_NAME = 40  # characters


def site_names(question: Question) -> list[str]:
    """Name each site as a person would. One with no name of its own takes its street's."""
    table = question.sites.table
    network = question.network
    labels = site_labels(table)
    ids = table["id"].astype(str).tolist()
    rows = [
        row
        for row, site_id in enumerate(ids)
        if _OWN_ID.fullmatch(site_id) and question.sites.node[row] >= 0
    ]
    if network is None or not rows:
        return labels
    lonlat = question.sites.lonlat[rows]
    if np.isnan(lonlat).any():
        return labels

    xy = transform(lonlat, 4326, network.crs)
    streets = _nearest_streets(network._streets, xy)
    towns = _nearest_towns(network, xy)
    tags = table[table.columns.intersection(_KINDS)].to_numpy(object)
    for row, street, town in zip(rows, streets, towns, strict=True):
        site_id = ids[row]
        name = labels[row].removesuffix(f" ({site_id})")
        is_nameless = name == site_id
        if site_id.startswith("J"):
            address = _address(street if is_nameless else name, town)
            labels[row] = f"{address} ({site_id})" if address else site_id
        elif is_nameless:
            address = _address(street, town)
            kind = _kind_of_place(tags[row])
            labels[row] = f"{kind} near {address}" if address else f"{kind} ({site_id})"
    return labels


def _address(street: str | None, town: str | None) -> str:
    """Join the names that are known, and give a repeated one once."""
    return ", ".join(dict.fromkeys(name for name in (street, town) if name))


def _kind_of_place(tags: Array) -> str:
    kind = next((tag for tag in tags if isinstance(tag, str) and tag != "yes"), "site")
    return kind.replace("_", " ").capitalize()


def _has_name(streets: Streets) -> Mask:
    return np.asarray(np.array([bool(name) for name in streets.names])[streets.name])


def _nearest_streets(streets: Streets, xy: Floats) -> list[str | None]:
    roads = np.flatnonzero(_has_name(streets) & streets.snappable)
    lines = streets.lines.take(roads)
    road_of_vertex = roads[owners(lines.start)]
    names = np.array(streets.names, object)[streets.name[road_of_vertex]]
    return _nearest_names(xy, known=lines.xy, names=names, reach=_NEAR_A_STREET)


def _nearest_towns(network: Network, xy: Floats) -> list[str | None]:
    backdrop = backdrop_of(network)
    towns = backdrop[backdrop["kind"].isin(PLACES[1:])]  # a whole city says too little
    known = towns.get_coordinates().to_numpy()
    return _nearest_names(xy, known=known, names=towns["name"].to_numpy(), reach=_NEAR_A_PLACE)


def _nearest_names(xy: Floats, *, known: Floats, names: Array, reach: float) -> list[str | None]:
    _, nearest = KDTree(known.reshape(-1, 2)).query(xy, distance_upper_bound=reach)
    return [names[k] if k < len(names) else None for k in nearest]


def street_labels(streets: Streets) -> dict[str, Any]:
    """Give one label for each street, major and long ones first, on a long road near its middle."""
    tail = streets.xy[streets.tail]
    head = streets.xy[streets.head]
    middle = (tail + head) / 2
    roads = pd.DataFrame({"name": streets.name, "x": middle[:, 0], "y": middle[:, 1]})
    roads["prominence"] = streets.length * _PROMINENCE_BY_RANK[streets.rank]
    roads = roads[_has_name(streets)]

    by_street = roads.groupby("name")
    dx, dy = (roads[["x", "y"]] - by_street[["x", "y"]].transform("median")).to_numpy().T
    roads = roads.assign(
        misfit=np.hypot(dx, dy) - 2 * streets.length[roads.index],
        prominence=by_street["prominence"].transform("sum"),
    )
    best_of_each = roads.sort_values("misfit").drop_duplicates("name")
    chosen = best_of_each.nlargest(_MOST_NAMES, "prominence")

    road = chosen.index.to_numpy(np.int64)
    east, north = (head[road] - tail[road]).T
    clockwise = np.degrees(np.arctan2(-north, east))
    upright = (clockwise + 90) % 180 - 90
    halfway = streets.lines.points_at(road, np.full(len(road), 0.5))
    street_length = np.round(totals(streets.name, streets.length, 0))
    return {
        **encoding.points(halfway, streets.crs),
        "names": [streets.names[name].split(";")[0][:_LONGEST_NAME] for name in chosen["name"]],
        "lengths": encoding.pack(street_length[chosen["name"]]),
        "angles": np.round(upright).astype(int).tolist(),
    }
