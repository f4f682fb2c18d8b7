"""`load_network`: from whatever the user has to a `Network`."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.arrays import Floats, Mask
from roadfl.base.checks import check_amount
from roadfl.base.control import log
from roadfl.base.errors import InputError, listing, warn
from roadfl.base.notes import (
    detailed,
)
from roadfl.base.units import amount
from roadfl.files import gis
from roadfl.network import areas, extract, from_graph, from_osm, turns
from roadfl.network.delays import delayed
from roadfl.network.ferries import USUAL_WAIT, note_unused, on_water, with_waits
from roadfl.network.from_lines import ways_from_lines
from roadfl.network.lines import transform
from roadfl.network.network import Account, Network, Origin
from roadfl.network.restrictions import banned_turns
from roadfl.network.rules import Rules
from roadfl.network.slopes import on_hills
from roadfl.network.streets import Streets
from roadfl.network.tidy import tidy
from roadfl.network.ways import Ways, split_ways

_SUFFIXES = (*extract.SUFFIXES, ".graphml", *gis.SUFFIXES)
_DOWNLOAD_MARGIN = 1000.0  # metres


class _Loaded(NamedTuple):
    streets: Streets | None
    find_signals: Callable[[], Floats]  # in degrees; called only when delays are wanted
    origin: Origin
    found: extract.Extracted | None = None  # in OpenStreetMap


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
    ferries: bool = False,
    ferry_wait: float | None = None,
    elevation: Any = None,
    emergency: bool = False,
) -> Network:
    """Load the roads that one mode of travel may use.

    From OpenStreetMap, its barriers and turn restrictions hold too.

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
    ferries, ferry_wait
        Use OpenStreetMap's ferries that carry the mode, and wait so many minutes for each. The
        default wait is 15.
    elevation
        A GeoTIFF or SRTM .hgt file of heights in metres. Walking and cycling times then depend on
        the slope. It needs the raster extra.
    emergency
        Also drive on emergency-only roads and bus lanes, and through the barriers that are signed
        for emergency vehicles or buses.
    layer, oneway, oneway_codes
        For lines: the file's layer, the column with the direction, and what its codes mean:
        "forward", "backward", "both" or "closed".
    tolerance, join_crossings
        For lines: within how many metres an end joins another line, and whether lines that cross
        on one level meet there.
    crs
        For lines or a graph that carry no coordinate system.

    Returns
    -------
    Network
        The roads, ready for a `Problem`. Whatever was left out or assumed is listed in its
        ``notes``, and given as a `RoadFLWarning`.

    Raises
    ------
    InputError
        If an argument is not valid, or the source is missing, damaged, too large, or has no roads
        for this mode.
    DownloadError
        If the place is unknown, or OpenStreetMap's servers give no complete answer.

    Examples
    --------
    The streets of central Helsinki for a cyclist who rides at 18 km/h:

    >>> network = roadfl.load_network("data/helsinki.osm.pbf", "bike", speed=18)
    >>> roads = network.roads
    >>> round(float(roads["metres"].sum() / roads["minutes"].sum()))  # metres a minute
    300
    """
    rules = Rules(
        mode=mode,
        oneway=oneway,
        oneway_codes=oneway_codes,
        speed=speed,
        speed_unit=speed_unit,
        tolerance=tolerance,
        join_crossings=join_crossings,
        service_roads=service_roads,
        ferries=bool(ferries),
        ferry_wait=ferry_wait,
        emergency=bool(emergency),
        elevation=elevation,
    )
    area = None if within is None else areas.as_area(within)
    log.info("Loading the roads")
    path = _as_path(source)
    if path is None:
        is_own = _is_graph(source) or _holds_lines(source)
        account = Account("the graph" if _is_graph(source) else "the line layer")
    else:
        is_own = not extract.is_extract(path)
        account = Account(path.name)
    is_download = path is None and not is_own
    usual_margin = _DOWNLOAD_MARGIN if is_download else 0.0
    margin = usual_margin if margin is None else check_amount("margin", margin)

    if is_own:
        source = source if path is None else _read_own(path, layer)
        loaded = _from_own(source, rules, account, area=area, margin=margin, crs=crs)
    else:
        loaded = _from_osm(path or source, rules, account, area=area, margin=margin)
    if loaded.streets is None:
        where = "" if area is None else " inside the box, which is west, south, east, north"
        raise InputError(f"{account.source} has no roads for mode {mode!r}{where}.")
    streets, left_out = tidy(loaded.streets, account.source)
    ferry_hint = ""
    if loaded.found is not None and not rules.ferries:
        ferry_hint = note_unused(streets, loaded.found.ways, account)
    if ferry_hint:
        left_out = [" ".join([*left_out, ferry_hint])]
    streets = _as_travelled(streets, loaded, rules, account, delays=delays)

    applied = [f"with {listing(account.applied)}"] if account.applied else []
    origin = replace(
        loaded.origin,
        basis="; ".join(account.basis + applied),
        pace=rules.pace(account.pace),
        delays=bool(delays),
        ferry_hint=ferry_hint,
        has_slopes=elevation is not None,
    )
    notes = account.notes + left_out
    if account.basis:
        how_read = f"The roads of {origin.name}: {origin.basis}. Times are {origin.times}."
        notes.append(detailed("", how_read))
    for note in notes:
        warn(note)
    return Network(mode, tuple(notes), streets, origin)


def _as_travelled(
    streets: Streets, loaded: _Loaded, rules: Rules, account: Account, *, delays: bool
) -> Streets:
    """Add the hills, the waits and the banned turns."""
    found = loaded.found
    is_ferry = np.zeros(len(streets.tail), bool) if found is None else on_water(streets, found.ways)
    if rules.elevation is not None:
        streets = on_hills(streets, rules.elevation, rules.mode, is_ferry, account)
    if delays:
        signals = transform(loaded.find_signals(), 4326, streets.crs)
        streets = delayed(streets, signals, rules.mode)
    if found is not None and rules.ferries:
        wait = USUAL_WAIT if rules.ferry_wait is None else rules.ferry_wait
        streets = with_waits(streets, found.ways, wait, account)
    if rules.emergency:
        account.applied.append("the roads and gates of an emergency vehicle")
    if found is None:
        return streets
    return turns.expanded(streets, banned_turns(streets, found.ways, found.restrictions, account))


def _from_osm(source: Any, rules: Rules, account: Account, *, area: Any, margin: float) -> _Loaded:
    """Read an extract, or download a place or an area."""
    if isinstance(source, Path):
        data: extract.Extract = source.absolute()
        origin = Origin(account.source, extract=source.absolute(), area=area)
    else:
        data, area = _download(source, rules, account, within=area, margin=margin)
        origin = Origin(account.source, area=area, downloaded=True)
    if rules.speed_column:
        account.notes.append(
            f"speed={rules.speed!r} was not used, since only lines have columns. Give a number, "
            "or numbers by class."
        )
    roads = extract.read_roads(data, rules)

    def find_signals() -> Floats:
        found, _ = extract.read_features(data, {"highway": ["traffic_signals"]}, columns=[])
        return np.asarray(shapely.get_coordinates(found.geometry.to_numpy()))

    inside = _inside(roads.ways.lonlat.xy, areas.widened(area, margin))
    origin = replace(origin, classed_streets=from_osm.as_classed(roads, inside, rules))
    return _Loaded(from_osm.travelled(roads, inside, rules, account), find_signals, origin, roads)


def _read_own(path: Path, layer: str | None) -> Any:
    if path.suffix.lower() == ".graphml":
        return from_graph.read_graphml(path)
    return gis.read_layer(path, layer, "layer= (--network-layer)")


def _from_own(
    source: Any, rules: Rules, account: Account, *, area: Any, margin: float, crs: Any
) -> _Loaded:
    """Read the user's own layer of lines, graph, or table of a graph's edges."""
    if rules.ferries or rules.emergency:
        option = "ferries (--ferries)" if rules.ferries else "emergency (--emergency)"
        raise InputError(
            f"{option} reads OpenStreetMap's tags, so it needs an extract or a download. Leave it "
            f"out, and put those links into {account.source} itself."
        )
    kept_area = areas.widened(area, margin)
    is_table = not _is_graph(source)
    origin = Origin(account.source, area=area, own_data=is_table)
    names_columns = rules.oneway or rules.oneway_codes or rules.speed_column
    if is_table and (names_columns or not from_graph.is_edge_table(source)):
        ways = ways_from_lines(source, rules, crs, account)
        return _Loaded(_split(ways, rules, kept_area), _no_signals, origin)
    graph = from_graph.graph_of_edges(source, crs) if is_table else source
    streets = from_graph.streets_from_graph(graph, rules, crs, account, filtered=is_table)
    return _Loaded(_cut(streets, kept_area), partial(from_graph.signals_of, graph, crs), origin)


def _no_signals() -> Floats:
    return np.empty((0, 2))


def _is_graph(source: Any) -> bool:
    return hasattr(source, "adjacency")


def looks_like_file(source: str) -> bool:
    """Tell a file from a place name. A mistyped file must never be sent to a geocoder."""
    suffix = Path(source).suffix
    pathlike = source.startswith(("/", "./", "../", "~")) or "\\" in source
    has_suffix = suffix[1:].isalnum() and suffix.islower() and " " not in source
    return suffix.lower() in _SUFFIXES or pathlike or has_suffix


def _as_path(source: Any) -> Path | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))
    if path.suffix.lower() in _SUFFIXES:
        return path
    if isinstance(source, str):
        if not source.strip():
            raise InputError("The network's source is empty. Give a place name, a box or a file.")
        if not (looks_like_file(source) or os.path.isfile(path)):
            return None
    if not os.path.exists(path):
        raise InputError(f"There is no such file: {path}. Check the name and folder.")
    raise InputError(f"{path} is no kind of network file. Give one of: {', '.join(_SUFFIXES)}.")


def _holds_lines(source: Any) -> bool:
    if not isinstance(source, gpd.GeoDataFrame):
        return False
    return bool((shapely.get_dimensions(source.geometry.to_numpy()) < 2).all())


def _download(
    source: Any, rules: Rules, account: Account, *, within: Any, margin: float
) -> tuple[bytes, Any]:
    from roadfl.network import download

    if isinstance(source, str):
        area, account.source, account.notes = download.geocode(source)
    else:
        area = areas.as_area(source)
        account.source = "the downloaded area"
    if within is not None:
        area = areas.as_area(area.intersection(within))
    account.basis.append(f"an area of {amount(areas.km2(area))} km², and {margin:,.0f} m round it")
    log.info("Downloading the roads of %s", account.source)
    return download.download_roads(area, margin, rules), area


def _inside(lonlat: Floats, area: Any) -> Mask:
    """Mark the points in the area or, if there is none, all that are not missing."""
    if area is None:
        return np.asarray(~np.isnan(lonlat[:, 0]))
    return np.asarray(shapely.intersects_xy(area, lonlat))


def _split(ways: Ways, rules: Rules, area: Any) -> Streets | None:
    paced = replace(ways, uses=rules.paced(ways.uses))
    split = split_ways(paced, present=_inside(ways.lonlat.xy, area))
    return split and split.streets


def _cut(streets: Streets, area: Any) -> Streets | None:
    if area is None:
        return streets
    inside = _inside(transform(streets.xy, streets.crs, 4326), area)
    kept = np.flatnonzero(inside[streets.tail] & inside[streets.head])
    return streets.only(kept) if len(kept) else None
