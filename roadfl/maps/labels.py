"""Names of streets and sites, so that a reader can find their way on the map."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from roadfl.base.arrays import Array, Floats, owners, totals
from roadfl.maps import encoding
from roadfl.network.backdrop import PLACES, backdrop_of
from roadfl.network.lines import transform
from roadfl.network.streets import Streets
from roadfl.points.osm import OSM_IDS
from roadfl.reports.tables import site_labels
from roadfl.study.question import Question

_MOST_NAMES = 1500
_OWN_ID = re.compile(rf"({'|'.join(OSM_IDS)})-?\d+|J\d+")  # the second as `junctions` gives them
_KINDS = ("amenity", "healthcare", "emergency", "shop", "leisure", "railway", "building")
_NEAR_A_STREET, _NEAR_A_PLACE = 300.0, 2500.0  # metres


def site_names(question: Question) -> list[str]:
    """Name each site as a person would. One with no name of its own takes its street's."""
    table, network = question.sites.table, question.network
    labels, ids = site_labels(table), table["id"].astype(str).tolist()
    rows = [
        row
        for row, key in enumerate(ids)
        if _OWN_ID.fullmatch(key) and question.sites.node[row] >= 0
    ]
    if network is None or not rows:
        return labels
    located = question.sites.lonlat[rows]
    if np.isnan(located).any():
        return labels
    xy, streets = transform(located, 4326, network.crs), network._streets
    places = backdrop_of(network)
    places = places[places["kind"].isin(PLACES[1:])]
    named = np.flatnonzero(
        np.array([bool(name) for name in streets.names])[streets.name] & streets.snappable
    )
    along = streets.lines.take(named)
    names = np.array(streets.names, object)[streets.name[named][owners(along.start)]]
    street = _nearest(along.xy, names, xy, _NEAR_A_STREET)
    place = _nearest(
        places.get_coordinates().to_numpy(), places["name"].to_numpy(), xy, _NEAR_A_PLACE
    )
    kinds = table[table.columns.intersection(_KINDS)].to_numpy(object)
    for row, road, town in zip(rows, street, place, strict=True):
        key, own = ids[row], labels[row].removesuffix(f" ({ids[row]})")
        if key.startswith("J"):
            words = dict.fromkeys(filter(None, [road if own == key else own, town]))
            labels[row] = f"{', '.join(words)} ({key})" if words else key
        elif own == key:
            kind = next((k for k in kinds[row] if isinstance(k, str) and k != "yes"), "site")
            where = ", ".join(dict.fromkeys(filter(None, [road, town])))
            labels[row] = kind.replace("_", " ").capitalize() + (
                f" near {where}" if where else f" ({key})"
            )
    return labels


def _nearest(known: Floats, names: Array, xy: Floats, reach: float) -> list[str | None]:
    found = KDTree(known.reshape(-1, 2)).query(xy, distance_upper_bound=reach)[1]
    return [names[k] if k < len(names) else None for k in found]


def street_labels(streets: Streets) -> dict[str, Any]:
    """Give one label for each street, major and long ones first, on a long road near its middle."""
    first, last = streets.xy[streets.tail], streets.xy[streets.head]
    middle, step = (first + last) / 2, last - first
    roads = pd.DataFrame({"name": streets.name, "x": middle[:, 0], "y": middle[:, 1]})
    roads["size"] = streets.length * np.array([4.0, 1.0, 0.3, 0.0, 0.0])[streets.rank]
    roads = roads[np.array([bool(name) for name in streets.names])[streets.name]]
    street = roads.groupby("name")
    off = np.hypot(*(roads[["x", "y"]] - street[["x", "y"]].transform("median")).to_numpy().T)
    roads = roads.assign(
        off=off - 2 * streets.length[roads.index], size=street["size"].transform("sum")
    )
    chosen = roads.sort_values("off").drop_duplicates("name").nlargest(_MOST_NAMES, "size")
    road, half = chosen.index.to_numpy(np.int64), np.full(len(chosen), 0.5)
    angle = (np.degrees(np.arctan2(-step[road, 1], step[road, 0])) + 90) % 180 - 90
    return {
        **encoding.points(streets.lines.points_at(road, half), streets.crs),
        "names": [streets.names[name].split(";")[0][:40] for name in chosen["name"]],
        "lengths": encoding.pack(np.round(totals(streets.name, streets.length, 0))[chosen["name"]]),
        "angles": np.round(angle).astype(int).tolist(),
    }
