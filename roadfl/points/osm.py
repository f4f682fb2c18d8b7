"""Clients and sites for a planner who has no data: buildings, junctions and tagged places."""

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from roadfl.base.arrays import Array, Ints
from roadfl.base.checks import is_number
from roadfl.base.control import log
from roadfl.base.errors import InputError, listing, warn
from roadfl.network.lines import transform
from roadfl.network.network import Network
from roadfl.network.streets import Streets

PREFIX = "osm:"
_USUAL_SPACING = {"drive": 300.0, "bike": 150.0, "walk": 100.0}  # metres


def buildings(network: Network) -> gpd.GeoDataFrame:
    """Give OpenStreetMap's buildings in the network's area, each as a point.

    ``floor_area`` is the footprint in m² times ``building:levels``, or times 1 where that is not
    mapped. They come from the network's extract, or are downloaded.
    """
    found = _features(network, {"building": True}, ["name", "building", "building:levels"])
    outlines = found.to_crs(network.crs)
    has_area = (outlines.area > 0).to_numpy()
    if not has_area.any():
        raise InputError(
            f"{network._origin.name} has no buildings. Give a clients file, or use osm:junctions."
        )
    if not has_area.all():
        warn(f"Buildings {listing(found['id'][~has_area])} have no outline, and were left out.")
    levels = found.pop("building:levels").astype(str).str.replace(",", ".")
    levels = pd.to_numeric(levels.str.extract(r"^(\d+\.?\d*)")[0], errors="coerce").fillna(1)
    found["floor_area"] = (outlines.area * levels.clip(1, 170)).round(1)
    return _as_points(found[has_area])


def tagged(network: Network, tags: str | Mapping[str, Any]) -> gpd.GeoDataFrame:
    """Give the places in the network's area that have any of these tags, each as a point.

    Write ``"amenity=hospital"``, ``"amenity=hospital,clinic"``, ``"shop"`` for any value, or a dict
    such as ``{"amenity": ["hospital", "clinic"], "healthcare": True}``.
    """
    if isinstance(tags, str):
        key, _, values = tags.partition("=")
        tags = {key: True if values in ("", "*") else values.split(",")}
    wanted = {key.strip(): _values(values) for key, values in tags.items()}
    words = [w for key, v in wanted.items() for w in (key, *(v if isinstance(v, list) else ()))]
    if not words or not all(word and word.isprintable() for word in words):
        raise InputError(f"{tags!r} names no tag. Write, for example, amenity=hospital.")
    columns = [key for key in dict.fromkeys(["name", *wanted]) if key not in ("id", "geometry")]
    found = _features(network, wanted, columns)
    if found.empty:
        raise InputError(f"{network._origin.name} has nothing tagged {wanted}. Check the spelling.")
    return _as_points(found)


def junctions(network: Network, spacing: float = 0.0) -> gpd.GeoDataFrame:
    """Give the network's junctions and dead ends, no two nearer than ``spacing`` metres.

    Busier junctions are preferred. Those that lie only on motorways, bridges and tunnels are left
    out, and so are those off the main network.
    """
    if not is_number(spacing) or spacing < 0:
        raise InputError(f"The spacing must be a number of metres, 0 or more; got {spacing!r}.")
    streets = network._streets
    ends = np.concatenate([streets.tail, streets.head])
    degree = np.bincount(ends, minlength=len(streets.xy))
    fit = streets.part == 0
    for better in (np.bincount(ends, np.tile(streets.snappable, 2)) > 0, degree != 2):
        fit = fit & better if (fit & better).any() else fit
    nodes = np.flatnonzero(fit)
    if spacing > 0:
        nodes = nodes[np.argsort(-degree[nodes], kind="stable")]
        tree, free = KDTree(streets.xy[nodes]), np.ones(len(nodes), bool)
        for k in range(len(nodes)):
            if free[k]:
                free[tree.query_ball_point(tree.data[k], spacing * (1 - 1e-9))] = False
                free[k] = True
        nodes = np.sort(nodes[free])
    table = {"id": [f"J{k + 1}" for k in range(len(nodes))], "name": _street_names(streets, nodes)}
    points = shapely.points(transform(streets.xy[nodes], streets.crs, 4326))
    return gpd.GeoDataFrame(table, geometry=points, crs=4326)


def from_words(network: Network, words: str, role: str) -> gpd.GeoDataFrame:
    """Read "osm:buildings", "osm:junctions", "osm:junctions:200" or "osm:amenity=hospital"."""
    words = words.removeprefix(PREFIX)
    kind, _, spacing = words.partition(":")
    if words == "buildings":
        return buildings(network)
    if kind != "junctions":
        return tagged(network, words)
    try:
        usual = _USUAL_SPACING[network.mode] if role == "site" else 0.0
        metres = float(spacing.removesuffix("m")) if spacing else usual
    except ValueError:
        raise InputError(f"Write osm:junctions:200 for 200 m apart; got {spacing!r}.") from None
    return junctions(network, metres)


def _street_names(streets: Streets, nodes: Ints) -> Array:
    """Name each node after the nearest named road, since a pavement has no name of its own."""
    names = np.array(streets.names, object)[streets.name]
    named = np.flatnonzero(names.astype(bool))
    if not len(named):
        return np.full(len(nodes), None)
    ends = np.concatenate([streets.tail[named], streets.head[named]])
    away, nearest = KDTree(streets.xy[ends]).query(streets.xy[nodes])
    found: Array = names[named[nearest % len(named)]]
    found[away > 100] = None
    return found


def _values(values: Any) -> list[str] | bool:
    if values is True:
        return True
    many = values if isinstance(values, Sequence) and not isinstance(values, str) else [values]
    return [str(value).strip() for value in many]


def _features(
    network: Network, wanted: Mapping[str, list[str] | bool], columns: list[str]
) -> gpd.GeoDataFrame:
    origin, area = network._origin, network._origin.area
    log.info("Reading %s from OpenStreetMap", ", ".join(wanted))
    if origin.extract is None:
        from roadfl.network.download import download_features

        if area is None:
            nodes = transform(network._streets.xy, network.crs, 4326)
            area = shapely.multipoints(nodes).convex_hull.buffer(0.001)
        found = download_features(area, wanted, columns)
    else:
        from roadfl.network.extract import read_features

        found, incomplete = read_features(origin.extract, wanted, columns)
        if incomplete:
            warn(f"{origin.name} holds only part of {listing(incomplete, 4)}; they were left out.")
    found = found.set_geometry(found.make_valid())
    if area is not None:
        found = found[found.representative_point().intersects(area)]
    return found.sort_values("id").reset_index(drop=True)


def _as_points(found: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return found.set_geometry(found.representative_point()).reset_index(drop=True)
