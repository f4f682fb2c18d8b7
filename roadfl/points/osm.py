"""Clients and sites for a planner who has no data: buildings, junctions and tagged places."""

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from roadfl.base.arrays import Array, Floats, Ints
from roadfl.base.checks import is_number
from roadfl.base.control import log
from roadfl.base.errors import InputError, listing, warn
from roadfl.base.notes import (
    detailed,
    doubting,
)
from roadfl.base.units import counted, portion
from roadfl.network.extract import read_features
from roadfl.network.lines import transform
from roadfl.network.network import Network
from roadfl.network.streets import Streets
from roadfl.points import homes
from roadfl.points.suspects import Suspect, find_suspects, telling_tags

PREFIX = "osm:"
BUILDINGS = ("osm:buildings", "osm:homes")
OSM_IDS = ("node/", "way/", "relation/")  # how they begin; they mean nothing to a reader
_BEYOND_THE_ROADS = 100.0  # metres
_USUAL_SPACING = {"drive": 300.0, "bike": 150.0, "walk": 100.0}  # metres
_NEAR_A_NAMED_ROAD = 100.0  # metres
_MOST_LEVELS = 170  # more than any building has


def buildings(network: Network) -> gpd.GeoDataFrame:
    """Give OpenStreetMap's buildings in the network's area, each as a point.

    They come from the network's extract, or are downloaded if it has none. A warning counts any
    that are left out because their outline is incomplete.

    Parameters
    ----------
    network
        The roads, from `load_network`.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each building, with its ``id``, ``name``, ``building`` tag, ``floor_area`` and a
        point in longitude and latitude. The floor area is the footprint in m² times
        ``building:levels``, or times 1 where that is not mapped.

    Raises
    ------
    InputError
        If the area has no buildings.
    DownloadError
        If they have to be downloaded, and that fails.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> list(roadfl.buildings(network).columns)
    ['id', 'name', 'building', 'geometry', 'floor_area']
    """
    notes: list[str] = []
    found = _buildings(network, notes, only_homes=False)
    for note in notes:
        warn(note)
    return found


def tagged(network: Network, tags: str | Mapping[str, Any]) -> gpd.GeoDataFrame:
    """Give the places in the network's area that have any of these tags, each as a point.

    They come from the network's extract, or are downloaded if it has none.

    Parameters
    ----------
    network
        The roads, from `load_network`.
    tags
        OpenStreetMap tags. Write ``"amenity=hospital"``, ``"amenity=hospital,clinic"``, ``"shop"``
        for any value, or a dict such as ``{"amenity": ["hospital", "clinic"], "shop": True}``.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each place, with its ``id``, its ``name``, a column for each key in ``tags`` and
        a point in longitude and latitude.

    Raises
    ------
    InputError
        If ``tags`` names no tag, or nothing in the area has one of them.
    DownloadError
        If the places have to be downloaded, and that fails.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> places = roadfl.tagged(network, "amenity=library,pharmacy")
    >>> sorted(set(places["amenity"]))
    ['library', 'pharmacy']
    """
    notes: list[str] = []
    found, _ = _tagged(network, tags, notes)
    for note in notes:
        warn(note)
    return found


def junctions(network: Network, spacing: float = 0.0) -> gpd.GeoDataFrame:
    """Give the network's junctions and dead ends, for use as candidate sites.

    Those that lie only on motorways, bridges and tunnels are left out, and so are those off the
    main network.

    Parameters
    ----------
    network
        The roads, from `load_network`.
    spacing
        The least distance between two junctions, in metres in a straight line. Those where more
        roads meet are kept first. At 0, all are kept.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each junction, with an ``id`` (J1, J2 and so on), the ``name`` of a road within
        100 m if there is one, and a point in longitude and latitude.

    Raises
    ------
    InputError
        If ``spacing`` is negative or not a number, or no junction is inside the network's area.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> sites = roadfl.junctions(network, spacing=250)
    >>> list(sites["id"][:3])
    ['J1', 'J2', 'J3']
    """
    if not is_number(spacing) or spacing < 0:
        raise InputError(f"The spacing must be a number of metres, 0 or more; got {spacing!r}.")
    streets = network._for_junctions
    area = network._origin.area
    eligible = streets.part == 0
    if area is not None:  # the roads may reach beyond it
        eligible &= shapely.intersects_xy(area, transform(streets.xy, streets.crs, 4326))
    if not eligible.any():
        raise InputError(
            f"No junction of {network._origin.name} is inside its area. Choose a larger one."
        )

    ends = np.concatenate([streets.tail, streets.head])
    degree = np.bincount(ends, minlength=len(streets.xy))
    on_ordinary_road = np.bincount(ends, weights=np.tile(streets.snappable, 2)) > 0
    for preferred in (on_ordinary_road, degree != 2):
        if (eligible & preferred).any():
            eligible &= preferred
    nodes = np.flatnonzero(eligible)
    if spacing > 0:
        busiest_first = nodes[np.argsort(-degree[nodes], kind="stable")]
        nodes = np.sort(busiest_first[_thin_out(streets.xy[busiest_first], spacing)])
    table = {"id": [f"J{k + 1}" for k in range(len(nodes))], "name": _street_names(streets, nodes)}
    points = shapely.points(transform(streets.xy[nodes], streets.crs, 4326))
    return gpd.GeoDataFrame(table, geometry=points, crs=4326)


def from_words(
    network: Network, words: str, role: str, notes: list[str]
) -> tuple[gpd.GeoDataFrame, list[Suspect]]:
    """Read "osm:buildings", "osm:homes", "osm:junctions:200" or "osm:amenity=hospital".

    Also give the tagged places that may be gone, or be mapped twice.
    """
    words = words.removeprefix(PREFIX)
    kind, _, spacing = words.partition(":")
    if PREFIX + words in BUILDINGS:
        return _buildings(network, notes, only_homes=words == "homes"), []
    if kind != "junctions":
        return _tagged(network, words, notes)
    try:
        usual = _USUAL_SPACING[network.mode] if role == "site" else 0.0
        metres = float(spacing.removesuffix("m")) if spacing else usual
    except ValueError:
        raise InputError(f"Write osm:junctions:200 for 200 m apart; got {spacing!r}.") from None
    return junctions(network, metres), []


def _buildings(network: Network, notes: list[str], *, only_homes: bool) -> gpd.GeoDataFrame:
    wanted: dict[str, list[str] | bool] = {"building": True}
    columns = ["name", "building", "building:levels"]
    if only_homes:
        wanted["landuse"] = list(homes.WORKPLACES)
        columns += homes.KEYS
    features, incomplete = _features(network, wanted, columns)
    is_building = (features["building"].notna() & (features["building"] != "no")).to_numpy()
    workplaces = features.geometry[~is_building]
    found = features[is_building].copy()

    name = network._origin.name
    footprint = found.to_crs(network.crs).area
    if not (footprint > 0).any():
        raise InputError(f"{name} has no buildings. Give a clients file, or use osm:junctions.")
    lost = [osm_id for osm_id, tags in incomplete.items() if tags["building"]]
    lost.extend(found["id"][footprint == 0])
    if lost:
        brief = f"Left out: {counted(len(lost), 'building')} with no whole outline in {name}."
        lost_share = len(lost) / (len(lost) + (footprint > 0).sum())  # their sizes are unknown
        notes.append(doubting(detailed(brief, f"They are {listing(lost)}."), lost_share))
    found["floor_area"] = (footprint * _levels(found.pop("building:levels"))).round(1)
    found = _as_points(found[footprint > 0])
    notes += homes.unmapped_districts(network, found)

    is_home = homes.are_homes(found, workplaces)
    share = portion(found["floor_area"][~is_home].sum() / found["floor_area"].sum())
    if not only_homes:
        if not is_home.all():
            words = (
                f"At least {share} of the buildings' floor area is not homes. osm:homes leaves "
                "that out."
            )
            notes.append(detailed("", words))
        return found
    if not is_home.any():
        raise InputError(f"No building in {name} is a home. Use osm:buildings, or a clients file.")
    words = (
        f"osm:homes leaves out {share} of the floor area, and takes buildings of unknown use for "
        "homes."
    )
    notes.append(detailed("", words))
    return found[is_home].drop(columns=list(homes.KEYS)).reset_index(drop=True)


def _levels(tags: pd.Series) -> pd.Series:
    """Read the number that each tag begins with, as in "3;4" or "2,5". With none, it is 1."""
    first_number = tags.astype(str).str.replace(",", ".").str.extract(r"^(\d+\.?\d*)")[0]
    return pd.to_numeric(first_number, errors="coerce").fillna(1).clip(1, _MOST_LEVELS)


def _tagged(
    network: Network, tags: str | Mapping[str, Any], notes: list[str]
) -> tuple[gpd.GeoDataFrame, list[Suspect]]:
    wanted = _parse_tags(tags)
    columns = [key for key in dict.fromkeys(["name", *wanted]) if key not in ("id", "geometry")]
    telling = [key for key in telling_tags(wanted) if key not in columns]
    found, incomplete = _features(network, wanted, columns + telling)
    lost = listing(
        f"{row['name']} ({osm_id})" if row["name"] else osm_id for osm_id, row in incomplete.items()
    )
    source = network._origin.name
    left_out = f"Left out, since {source} has no whole shape for them: {lost}." if lost else ""
    if found.empty:
        hint = left_out or "Check the spelling."
        raise InputError(f"{source} has nothing tagged {wanted}. {hint}")
    if left_out:
        notes.append(left_out)
    return _as_points(found.drop(columns=telling)), find_suspects(found, network.crs, asked=wanted)


def _parse_tags(tags: str | Mapping[str, Any]) -> dict[str, list[str] | bool]:
    """Give the values wanted for each key, or True for any value."""
    if isinstance(tags, str):
        key, _, text = tags.partition("=")
        tags = {key: True if text in ("", "*") else text.split(",")}
    wanted = {key.strip(): _values(values) for key, values in tags.items()}
    words = list(wanted)
    for values in wanted.values():
        if isinstance(values, list):
            words += values
    if not words or not all(word and word.isprintable() for word in words):
        raise InputError(f"{tags!r} names no tag. Write, for example, amenity=hospital.")
    return wanted


def _thin_out(xy: Floats, spacing: float) -> Ints:
    """Go through the points in order, and keep each that is not too near one already kept."""
    tree = KDTree(xy)
    radius = spacing * (1 - 1e-9)  # exactly that far apart is allowed
    kept = np.ones(len(xy), bool)
    for point in range(len(xy)):
        if kept[point]:
            kept[tree.query_ball_point(xy[point], radius)] = False
            kept[point] = True
    return np.flatnonzero(kept)


def _street_names(streets: Streets, nodes: Ints) -> Array:
    """Name each node after the nearest named road, since a pavement has no name of its own."""
    names = np.array(streets.names, object)[streets.name]
    named = np.flatnonzero(names.astype(bool))
    if not len(named):
        return np.full(len(nodes), None)
    ends = np.concatenate([streets.tail[named], streets.head[named]])
    away, nearest = KDTree(streets.xy[ends]).query(streets.xy[nodes])
    found: Array = names[named[nearest % len(named)]]
    found[away > _NEAR_A_NAMED_ROAD] = None
    return found


def _values(values: Any) -> list[str] | bool:
    if values is True:
        return True
    many = values if isinstance(values, Sequence) and not isinstance(values, str) else [values]
    return [str(value).strip() for value in many]


def _features(
    network: Network, wanted: Mapping[str, list[str] | bool], columns: list[str]
) -> tuple[gpd.GeoDataFrame, dict[str, dict[str, Any]]]:
    """Give the features in the area, and by id the tags of those whose shape is incomplete."""
    data: Any = network._origin.extract
    log.info("Reading %s from OpenStreetMap", ", ".join(wanted))
    area = network._origin.area if data else network._area(_BEYOND_THE_ROADS)
    if data is None:
        from roadfl.network.download import download_features

        data = download_features(area, wanted)
    found, incomplete = read_features(data, wanted, columns)
    found = found.set_geometry(found.make_valid())
    if area is not None:
        found = found[found.representative_point().intersects(area)]
    return found.sort_values("id").reset_index(drop=True), incomplete


def _as_points(found: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return found.set_geometry(found.representative_point()).reset_index(drop=True)
