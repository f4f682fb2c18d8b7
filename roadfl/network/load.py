"""`load_network`: from whatever the user has to a `Network`."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.arrays import Floats, Mask, owners, totals
from roadfl.base.checks import check_amount
from roadfl.base.control import log
from roadfl.base.errors import InputError, detailed, warn
from roadfl.base.units import amount
from roadfl.files import gis
from roadfl.network import areas, extract, from_graph
from roadfl.network.delays import delayed
from roadfl.network.from_lines import ways_from_lines
from roadfl.network.lines import transform
from roadfl.network.network import Account, Network, Origin
from roadfl.network.rules import Rules
from roadfl.network.streets import Streets
from roadfl.network.tidy import tidy
from roadfl.network.ways import Ways, split_ways

_SUFFIXES = (*extract.SUFFIXES, ".graphml", *gis.SUFFIXES)
_DOWNLOAD_MARGIN = 1000.0  # metres

# The roads, a function that finds their signals in degrees, and where they came from.
_Loaded = tuple[Streets | None, Callable[[], Floats], Origin]


def load_network(
    source: Any,
    mode: str = "drive",
    *,
    within: Any = None,
    layer: str | None = None,
    oneway: str | None = None,
    speed: str | float | dict[str, float] | None = None,
    crs: Any = None,
    speed_unit: str | None = None,
    delays: bool = False,
    service_roads: bool = False,
    margin: float | None = None,
    oneway_codes: dict[Any, str] | None = None,
    tolerance: float = 0.5,
    join_crossings: bool = False,
) -> Network:
    """Load the roads that one mode of travel may use.

    Parameters
    ----------
    source
        To download: a place name, a box ``(west, south, east, north)`` or a polygon, in degrees.
        Without a connection: an extract (.osm.pbf, .osm, .gz, .bz2, Overpass's JSON), an OSMnx
        graph, its edges or its GraphML, or a layer of lines (a GIS file or a GeoDataFrame).
    mode
        "drive", "walk" or "bike".
    within, margin
        A box or polygon to cut from the source, and the metres of road to keep round the area: by
        default 1,000 for a download, and none for a file. Buildings and junctions stay inside it.
    speed, speed_unit
        A number, a dict of numbers by class of highway, or a column of lines; in "km/h" or "mph".
    delays
        Add the time that is lost at junctions and signals.
    service_roads
        Let cars use OpenStreetMap's service roads: driveways, car parks and hospital grounds.
    layer, oneway, oneway_codes
        For lines: the file's layer, the column with the direction, and what its codes mean:
        "forward", "backward", "both" or "closed".
    tolerance, join_crossings
        For lines: within how many metres an end joins another line, and whether lines that cross
        on one level meet there.
    crs
        For lines or a graph that carry no coordinate system.
    """
    rules = Rules(
        mode, oneway, oneway_codes, speed, speed_unit, tolerance, join_crossings, service_roads
    )
    area = None if within is None else areas.as_area(within)
    log.info("Loading the roads")
    path = _as_path(source)
    is_own = not extract.is_extract(path) if path else _is_graph(source) or _holds_lines(source)
    usual = 0.0 if is_own or path else _DOWNLOAD_MARGIN
    margin = usual if margin is None else check_amount("margin", margin)
    account = Account(path.name if path else "the graph" if _is_graph(source) else "the line layer")
    if is_own:
        source = source if path is None else _read_own(path, layer)
        streets, signals, origin = _from_own(source, area, margin, rules, crs, account)
    else:
        streets, signals, origin = _from_osm(path or source, area, margin, rules, account)
    if streets is None:
        where = "" if area is None else " inside the box, which is west, south, east, north"
        raise InputError(f"{account.source} has no roads for mode {mode!r}{where}.")
    streets, more = tidy(streets, account.source)
    if delays:
        streets = delayed(streets, transform(signals(), 4326, streets.crs), mode)
    basis, pace = "; ".join(account.basis), rules.pace(account.pace)
    origin = replace(origin, basis=basis, pace=pace, delays=bool(delays))
    notes = account.notes + more
    if basis:
        notes.append(
            detailed("", f"The roads of {origin.name}: {basis}. Times are {origin.times}.")
        )
    for note in notes:
        warn(note)
    return Network(mode, tuple(notes), streets, origin)


def _from_osm(source: Any, area: Any, margin: float, rules: Rules, account: Account) -> _Loaded:
    if isinstance(source, Path):
        data: extract.Extract = source.absolute()
        origin = Origin(account.source, source.absolute(), area)
    else:
        data, area = _download(source, area, margin, rules, account)
        origin = Origin(account.source, None, area, downloaded=True)
    if rules.speed_column:
        account.notes.append(
            f"speed={rules.speed!r} was not used, since only lines have columns. Give a number, "
            "or numbers by class."
        )
    ways = extract.read_ways(data, rules)
    account.notes += _missing_nodes(ways, account.source)

    def signals() -> Floats:
        found = extract.read_features(data, {"highway": ["traffic_signals"]}, [])[0]
        return np.asarray(shapely.get_coordinates(found.geometry.to_numpy()))

    return _split(ways, rules, areas.widened(area, margin)), signals, origin


def _read_own(path: Path, layer: str | None) -> Any:
    if path.suffix.lower() == ".graphml":
        return from_graph.read_graphml(path)
    return gis.read_layer(path, layer, "layer= (--network-layer)")


def _from_own(
    source: Any, area: Any, margin: float, rules: Rules, crs: Any, account: Account
) -> _Loaded:
    kept, is_table = areas.widened(area, margin), not _is_graph(source)
    origin = Origin(account.source, None, area, own_data=is_table)
    names_columns = rules.oneway or rules.oneway_codes or rules.speed_column
    if is_table and (names_columns or not from_graph.is_edge_table(source)):
        ways = ways_from_lines(source, rules, crs, account)
        return _split(ways, rules, kept), lambda: np.empty((0, 2)), origin
    graph = from_graph.graph_of_edges(source, crs) if is_table else source
    streets = from_graph.streets_from_graph(graph, rules, crs, account, is_table)
    return _cut(streets, kept), partial(from_graph.signals_of, graph, crs), origin


def _is_graph(source: Any) -> bool:
    return hasattr(source, "adjacency")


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


def _download(
    source: Any, within: Any, margin: float, rules: Rules, account: Account
) -> tuple[bytes, Any]:
    from roadfl.network import download

    if isinstance(source, str):
        area, account.source, account.notes = download.geocode(source)
    else:
        area, account.source = areas.as_area(source), "the downloaded area"
    if within is not None:
        area = areas.as_area(area.intersection(within))
    account.basis.append(f"an area of {amount(areas.km2(area))} km², and {margin:,.0f} m round it")
    log.info("Downloading the roads of %s", account.source)
    return download.download_roads(area, margin, rules), area


def _inside(lonlat: Floats, area: Any) -> Mask:
    if area is None:
        return np.asarray(~np.isnan(lonlat[:, 0]))
    return np.asarray(shapely.intersects_xy(area, lonlat))


def _split(ways: Ways, rules: Rules, area: Any) -> Streets | None:
    return split_ways(replace(ways, uses=rules.paced(ways.uses)), _inside(ways.lonlat.xy, area))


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
        "extract, and were cut there."
    ]
