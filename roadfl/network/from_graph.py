"""An OSMnx graph, projected or not, simplified or not, as streets."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from roadfl.base.arrays import Floats, floats, ints, offsets
from roadfl.base.errors import InputError
from roadfl.files import sizes
from roadfl.files.gis import parse_crs
from roadfl.network import tags
from roadfl.network.lines import Lines, local_crs
from roadfl.network.streets import Streets
from roadfl.network.ways import Uses, make_streets


def read_graphml(path: Path) -> Any:
    import osmnx as ox

    sizes.check_file(path, sizes.MOST_EXTRACT_BYTES)
    try:
        return ox.load_graphml(path, edge_dtypes={"oneway": str, "osmid": str})
    except Exception as error:  # the XML parser, networkx and OSMnx each have their own
        raise InputError(
            f"{path} is not GraphML as OSMnx saves it ({error}). Save it with osmnx.save_graphml."
        ) from error


def streets_from_graph(graph: Any, mode: str, crs: Any, source: str) -> Streets:
    """Take the arcs as they are; only a walker may also go against them."""
    crs = parse_crs(graph.graph.get("crs") or crs)
    if crs is None:
        raise InputError(f"{source} has no CRS. Set graph.graph['crs'], or give crs= (--crs).")
    edges = list(graph.edges(data=True))
    if not edges:
        raise InputError(f"{source} has no edges.")
    sizes.check_size(source, len(graph), sizes.MOST_NODES, "nodes", "Use a smaller area.")
    number = {node: k for k, node in enumerate(graph)}
    xy = floats([(data.get("x"), data.get("y")) for _, data in graph.nodes(data=True)])
    if not np.isfinite(xy).all():
        node = list(graph)[int(np.argmin(np.isfinite(xy).all(axis=1)))]
        raise InputError(f"Node {node!r} of {source} has no x and y. Give every node both.")
    ends = ints([(number[tail], number[head]) for tail, head, _ in edges]).T
    lonlat = _shapes(xy[ends[0]], xy[ends[1]], edges).transformed(crs, 4326)
    if not (np.abs(lonlat.xy) <= (180, 90)).all():
        raise InputError(
            f"The x and y of {source} do not fit its CRS, {crs.name}. Correct the CRS."
        )

    metres = _amounts(edges, "length", source)
    metres = np.where(np.isnan(metres), lonlat.great_circle_lengths(), metres)
    # An arc and its reverse become one road later; a walker can use an arc without one both ways.
    alone = [mode == "walk" and not graph.has_edge(head, tail) for tail, head, _ in edges]
    both = [one or not graph.is_directed() for one in alone]
    uses = Uses.of([_use(edge[2], mode, two) for edge, two in zip(edges, both, strict=True)])
    local = local_crs(lonlat.xy)
    lines = lonlat.transformed(4326, local)
    streets = make_streets(local, ends, lines, metres, uses, np.arange(len(edges)))
    if mode == "drive":  # speeds that OSMnx adds are those of cars
        kph, seconds = _amounts(edges, "speed_kph", source), _amounts(edges, "travel_time", source)
        given = np.where(np.isnan(seconds), metres * 3.6 / np.where(kph > 0, kph, np.nan), seconds)
        known = np.isfinite(given[:, None] + streets.minutes)
        streets = replace(streets, minutes=np.where(known, given[:, None] / 60, streets.minutes))
    if "created_with" in graph.graph and not graph.graph.get("simplified"):
        links = np.unique(np.sort(ends, axis=0), axis=1)
        streets = replace(streets, junction=np.bincount(links.ravel()) != 2)
    return streets


def _amounts(edges: list[Any], key: str, source: str) -> Floats:
    """Read an attribute that an edge may lack, but that must make sense where it is present."""
    values = np.full(len(edges), np.nan)
    for k, (tail, head, data) in enumerate(edges):
        if data.get(key) is not None:
            try:
                values[k] = float(data[key])
            except (TypeError, ValueError):
                values[k] = -1.0
            if values[k] < 0 or values[k] == np.inf:
                raise InputError(
                    f"The edge from {tail!r} to {head!r} of {source} has {key} {data[key]!r}. "
                    "Give a number of at least 0."
                )
    return values


def _shapes(first: Floats, last: Floats, edges: list[Any]) -> Lines:
    lines = []
    for a, b, (*_, data) in zip(first, last, edges, strict=True):
        bends = np.empty((0, 2))
        if isinstance(data.get("geometry"), shapely.LineString):
            points = shapely.get_coordinates(data["geometry"])
            backwards = np.abs(points[0] - a).sum() > np.abs(points[-1] - a).sum()
            bends = points[-2:0:-1] if backwards else points[1:-1]
        lines.append(np.concatenate([[a], bends, [b]]))
    return Lines(offsets([len(line) for line in lines]), np.concatenate(lines))


def _use(data: dict[str, Any], mode: str, two_way: bool) -> tags.Way:
    """Read an edge's tags. Simplifying has made lists of those that change along it."""
    text = {}
    for key in ("highway", "bridge", "tunnel", "maxspeed", "name", "osmid"):
        values = data.get(key) if isinstance(data.get(key), list) else [data.get(key)]
        if words := sorted(str(v) for v in values or [] if v is not None and v == v and v != ""):
            text[key] = ";".join(words) if key in ("maxspeed", "name") else words[0]
    kph, way = tags.speed(text, mode), text.get("osmid", "")
    use = (tags.is_snappable(text), tags.rank(text), text.get("name", ""))
    return tags.Way(kph, kph * two_way, *use, int(way) if way.isdecimal() else 0)
