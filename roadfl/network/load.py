"""`load_network`: from whatever the user has to a `Network`."""

import os
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.arrays import Floats, Mask, owners, totals
from roadfl.base.checks import check_choice, is_number
from roadfl.base.control import log
from roadfl.base.errors import InputError, warn
from roadfl.files import gis
from roadfl.network import extract
from roadfl.network.from_graph import read_graphml, streets_from_graph
from roadfl.network.from_lines import ways_from_lines
from roadfl.network.lines import transform
from roadfl.network.network import Network, Origin
from roadfl.network.streets import Streets
from roadfl.network.tags import MODES
from roadfl.network.tidy import tidy
from roadfl.network.ways import Ways, split_ways

_SUFFIXES = (*extract.SUFFIXES, ".graphml", *gis.SUFFIXES)


def load_network(
    source: Any,
    mode: str = "drive",
    *,
    within: Any = None,
    layer: str | None = None,
    oneway: str | None = None,
    speed: str | None = None,
    crs: Any = None,
) -> Network:
    """Load the roads that one mode of travel may use.

    Parameters
    ----------
    source
        To download: a place name, a box ``(west, south, east, north)`` or a polygon, in degrees.
        Without a connection: an extract (.osm.pbf, .osm, .gz, .bz2), an OSMnx graph or its GraphML,
        or a layer of lines (a GIS file or a GeoDataFrame).
    mode
        "drive", "walk" or "bike".
    within
        A box or polygon to cut from the source.
    layer, oneway, speed
        For lines: the file's layer, and the columns with the direction and the speed in km/h.
    crs
        For lines or a graph that carry no coordinate system.
    """
    check_choice("mode", mode, MODES)
    area = None if within is None else _as_area(within)
    log.info("Loading the roads")
    name, path, notes = "the graph", _as_path(source), []
    if path is not None:
        name, suffix = path.name, path.suffix.lower()
        if suffix == ".graphml":
            source = read_graphml(path)
        elif suffix in gis.SUFFIXES:
            source = gis.read_layer(path, layer, "layer= (--network-layer)")

    streets: Streets | None
    if path is not None and path.suffix.lower() in extract.SUFFIXES:
        origin, ways = Origin(name, path.absolute(), area), extract.read_ways(path, mode)
        streets, notes = _split(ways, area), _missing_nodes(ways, name)
    elif hasattr(source, "adjacency"):
        origin = Origin(name, None, area)
        streets = _cut(streets_from_graph(source, mode, crs, name), area)
    elif path is not None or _holds_lines(source):
        origin = Origin(name if path else "the line layer", None, area, own_data=True)
        ways, notes = ways_from_lines(source, mode, oneway, speed, crs, origin.name)
        streets = _split(ways, area)
    else:
        origin, ways = _download(source, mode, area)
        streets = _split(ways, None)
    if streets is None:
        where = "" if area is None else " inside the box, which is west, south, east, north"
        raise InputError(f"{origin.name} has no roads for mode {mode!r}{where}.")
    streets, more = tidy(streets, origin.name)
    for note in notes + more:
        warn(note)
    return Network(mode, (*notes, *more), streets, origin)


def _as_path(source: Any) -> Path | None:
    """Tell a file from a place name. A mistyped file must never be sent to a geocoder."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))
    if path.suffix.lower() in _SUFFIXES:
        return path
    if isinstance(source, str):
        if not source.strip():
            raise InputError("The network's source is empty. Give a place name, a box or a file.")
        pathlike = source.startswith(("/", "./", "../", "~")) or "\\" in source
        has_suffix = path.suffix[1:].isalnum() and path.suffix.islower() and " " not in source
        if not (pathlike or has_suffix or os.path.isfile(path)):
            return None
    if not os.path.exists(path):
        raise InputError(f"There is no such file: {path}. Check the name and folder.")
    raise InputError(f"{path} is no kind of network file. Give one of: {', '.join(_SUFFIXES)}.")


def _holds_lines(source: Any) -> bool:
    if not isinstance(source, gpd.GeoDataFrame):
        return False
    return bool((shapely.get_dimensions(source.geometry.to_numpy()) < 2).all())


def _as_area(given: Any) -> shapely.Geometry:
    if isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries):
        given = (given.to_crs(4326) if given.crs else given).union_all()
    if isinstance(given, tuple | list | np.ndarray):
        if len(given) != 4 or not all(map(is_number, given)):
            raise InputError(f"A box is four numbers: west, south, east, north; got {given!r}.")
        if given[0] >= given[2] or given[1] >= given[3]:
            raise InputError(
                f"In the box {given!r}, west must be below east and south below north."
            )
        given = shapely.box(*given)
    if not isinstance(given, shapely.Polygon | shapely.MultiPolygon) or given.is_empty:
        raise InputError(
            f"A {type(given).__name__} is no area or network. Give a place name, a box, a polygon, "
            "a file, an OSMnx graph or a GeoDataFrame of lines."
        )
    if not shapely.box(-180, -90, 180, 90).covers(given.envelope):
        raise InputError(f"The area {given.bounds} is not in degrees of longitude and latitude.")
    return shapely.make_valid(given, method="structure")


def _download(source: Any, mode: str, within: Any) -> tuple[Origin, Ways]:
    from roadfl.network import download

    area, name = download.geocode(source) if isinstance(source, str) else (_as_area(source), "")
    if within is not None:
        area = _as_area(area.intersection(within))
    log.info("Downloading the roads of %s", name or "the area")
    return Origin(name or "the downloaded area", None, area), download.download_ways(area, mode)


def _inside(lonlat: Floats, area: Any) -> Mask:
    if area is None:
        return np.asarray(~np.isnan(lonlat[:, 0]))
    return np.asarray(shapely.intersects_xy(area, lonlat))


def _split(ways: Ways, area: Any) -> Streets | None:
    return split_ways(ways, _inside(ways.lonlat.xy, area))


def _cut(streets: Streets, area: Any) -> Streets | None:
    if area is None:
        return streets
    inside = _inside(transform(streets.xy, streets.crs, 4326), area)
    kept = np.flatnonzero(inside[streets.tail] & inside[streets.head])
    return streets.only(kept) if len(kept) else None


def _missing_nodes(ways: Ways, name: str) -> list[str]:
    missing = totals(owners(ways.lonlat.start), np.isnan(ways.lonlat.xy[:, 0]) * 1.0, 0)
    if not missing.any():
        return []
    return [
        f"{np.count_nonzero(missing):,} ways in {name} refer to missing nodes, as in a clipped "
        "extract. They were cut there, and no road was drawn across the gaps."
    ]
