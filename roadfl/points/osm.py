"""Clients and sites for a planner who has no data: buildings, junctions and tagged places."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from roadfl.base.arrays import Array, Ints
from roadfl.base.checks import is_number
from roadfl.base.control import log
from roadfl.base.errors import InputError, detailed, listing, warn
from roadfl.base.units import counted, portion
from roadfl.network.extract import read_features
from roadfl.network.lines import transform
from roadfl.network.network import Network
from roadfl.network.streets import Streets
from roadfl.points import homes

PREFIX, BUILDINGS = "osm:", ("osm:buildings", "osm:homes")
OSM_IDS = ("node/", "way/", "relation/")  # how they begin; they mean nothing to a reader
_BEYOND_THE_ROADS = 100.0  # metres
_USUAL_SPACING = {"drive": 300.0, "bike": 150.0, "walk": 100.0}  # metres


def buildings(network: Network) -> gpd.GeoDataFrame:
    """Give OpenStreetMap's buildings in the network's area, each as a point.

    ``floor_area`` is the footprint in m² times ``building:levels``, or times 1 where that is not
    mapped. They come from the network's extract, or are downloaded.
    """
    return _warning(network, _buildings, False)


def tagged(network: Network, tags: str | Mapping[str, Any]) -> gpd.GeoDataFrame:
    """Give the places in the network's area that have any of these tags, each as a point.

    Write ``"amenity=hospital"``, ``"amenity=hospital,clinic"``, ``"shop"`` for any value, or a dict
    such as ``{"amenity": ["hospital", "clinic"], "healthcare": True}``.
    """
    return _warning(network, _tagged, tags)


def _warning(network: Network, find: Callable[..., Any], asked: Any) -> gpd.GeoDataFrame:
    notes: list[str] = []
    found = find(network, asked, notes)
    for note in notes:
        warn(note)
    return found


def _buildings(network: Network, only_homes: bool, notes: list[str]) -> gpd.GeoDataFrame:
    wanted: dict[str, list[str] | bool] = {"building": True}
    columns = ["name", "building", "building:levels"]
    if only_homes:
        wanted["landuse"], columns = list(homes.WORKPLACES), [*columns, *homes.KEYS]
    found, partial = _features(network, wanted, columns)
    is_building = (found["building"].notna() & (found["building"] != "no")).to_numpy()
    land, found = found.geometry[~is_building], found[is_building].copy()
    area, name = found.to_crs(network.crs).area, network._origin.name
    if not (area > 0).any():
        raise InputError(f"{name} has no buildings. Give a clients file, or use osm:junctions.")
    if lost := [*(key for key, row in partial.items() if row["building"]), *found["id"][area == 0]]:
        brief = f"Left out: {counted(len(lost), 'building')} with no whole outline in {name}."
        notes.append(detailed(brief, f"They are {listing(lost)}."))
    levels = found.pop("building:levels").astype(str).str.replace(",", ".")
    levels = pd.to_numeric(levels.str.extract(r"^(\d+\.?\d*)")[0], errors="coerce").fillna(1)
    found["floor_area"] = (area * levels.clip(1, 170)).round(1)
    found = _as_points(found[area > 0])
    notes += homes.unmapped_districts(network, found)
    lived_in = homes.are_homes(found, land)
    share = portion(found["floor_area"][~lived_in].sum() / found["floor_area"].sum())
    if not only_homes:
        words = (
            f"At least {share} of the buildings' floor area is not homes. osm:homes leaves that "
            "out."
        )
        notes += [detailed("", words)] * (not lived_in.all())
        return found
    if not lived_in.any():
        raise InputError(f"No building in {name} is a home. Use osm:buildings, or a clients file.")
    notes.append(
        detailed(
            "",
            f"osm:homes leaves out {share} of the floor area, and takes buildings of unknown use "
            "for homes.",
        )
    )
    return found[lived_in].drop(columns=list(homes.KEYS)).reset_index(drop=True)


def _tagged(network: Network, tags: str | Mapping[str, Any], notes: list[str]) -> gpd.GeoDataFrame:
    if isinstance(tags, str):
        key, _, values = tags.partition("=")
        tags = {key: True if values in ("", "*") else values.split(",")}
    wanted = {key.strip(): _values(values) for key, values in tags.items()}
    words = [w for key, v in wanted.items() for w in (key, *(v if isinstance(v, list) else ()))]
    if not words or not all(word and word.isprintable() for word in words):
        raise InputError(f"{tags!r} names no tag. Write, for example, amenity=hospital.")
    columns = [key for key in dict.fromkeys(["name", *wanted]) if key not in ("id", "geometry")]
    found, partial = _features(network, wanted, columns)
    names = listing(
        f"{row['name']} ({key})" if row["name"] else key for key, row in partial.items()
    )
    lost = f"Left out, since {network._origin.name} has no whole shape for them: {names}." * bool(
        names
    )
    if found.empty:
        raise InputError(
            f"{network._origin.name} has nothing tagged {wanted}. {lost or 'Check the spelling.'}"
        )
    notes += [lost] * bool(lost)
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
    fit, area = streets.part == 0, network._origin.area
    if area is not None:  # the roads may reach beyond it
        fit &= shapely.intersects_xy(area, transform(streets.xy, streets.crs, 4326))
    if not fit.any():
        raise InputError(
            f"No junction of {network._origin.name} is inside its area. Choose a larger one."
        )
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


def from_words(network: Network, words: str, role: str, notes: list[str]) -> gpd.GeoDataFrame:
    """Read "osm:buildings", "osm:homes", "osm:junctions:200" or "osm:amenity=hospital"."""
    words = words.removeprefix(PREFIX)
    kind, _, spacing = words.partition(":")
    if PREFIX + words in BUILDINGS:
        return _buildings(network, words == "homes", notes)
    if kind != "junctions":
        return _tagged(network, words, notes)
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
) -> tuple[gpd.GeoDataFrame, dict[str, dict[str, Any]]]:
    data: Any = network._origin.extract
    log.info("Reading %s from OpenStreetMap", ", ".join(wanted))
    area = network._origin.area if data else network._area(_BEYOND_THE_ROADS)
    if data is None:
        from roadfl.network.download import download_features

        data = download_features(area, wanted)
    found, partial = read_features(data, wanted, columns)
    found = found.set_geometry(found.make_valid())
    if area is not None:
        found = found[found.representative_point().intersects(area)]
    return found.sort_values("id").reset_index(drop=True), partial


def _as_points(found: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return found.set_geometry(found.representative_point()).reset_index(drop=True)
