"""An OSMnx graph, projected or not, simplified or not, as streets."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely

from roadfl.base.arrays import Floats, floats, ints, offsets
from roadfl.base.errors import InputError, listing
from roadfl.base.units import counted
from roadfl.files import sizes
from roadfl.files.columns import plain
from roadfl.files.gis import parse_crs
from roadfl.network import tags
from roadfl.network.layer_columns import LIKE_SPEED, text_of
from roadfl.network.lines import Lines, local_crs, transform
from roadfl.network.network import Account
from roadfl.network.rules import Rules
from roadfl.network.streets import Streets
from roadfl.network.ways import Uses, make_streets, usable_by_mode


def read_graphml(path: Path) -> Any:
    import osmnx as ox

    sizes.check_file(path, sizes.MOST_EXTRACT_BYTES)
    try:
        return ox.load_graphml(path, edge_dtypes={"oneway": str, "osmid": str})
    except Exception as error:  # the XML parser, networkx and OSMnx each have their own
        raise InputError(
            f"{path} is not GraphML as OSMnx saves it ({error}). Save it with osmnx.save_graphml."
        ) from error


def is_edge_table(layer: Any) -> bool:
    """Tell whether lines are OSMnx's edges, which name their ends."""
    if not isinstance(layer, gpd.GeoDataFrame) or layer.empty:
        return False
    if not {"u", "v", "key"} <= {*layer.columns, *layer.index.names}:
        return False
    types = shapely.get_type_id(layer.geometry.to_numpy())
    return bool((types == shapely.GeometryType.LINESTRING).all())


def graph_of_edges(layer: gpd.GeoDataFrame, crs: Any) -> Any:
    """Put an edge table together again. A two-way edge with no twin stands for both."""
    table = layer.reset_index(drop="u" in layer.columns)
    table = table.rename(columns={layer.geometry.name: "geometry"})
    graph = nx.MultiDiGraph(crs=layer.crs or crs)
    for data in table.to_dict("records"):
        tail = data["u"]
        head = data["v"]
        if text_of(data.get("from")) == text_of(head):  # as in an undirected graph's table
            tail, head = head, tail
        points = data["geometry"].coords
        for node, point in ((tail, points[0]), (head, points[-1])):
            graph.add_node(node, x=point[0], y=point[1])
        attributes = {name: value for name, value in data.items() if name != "key"}
        graph.add_edges_from([(tail, head, attributes)])
    for tail, head, data in list(graph.edges(data=True)):
        twins = graph.get_edge_data(head, tail, default={}).values()
        if "oneway" in data and not _is_oneway(data) and all(map(_is_oneway, twins)):
            graph.add_edges_from([(head, tail, data)])
    return graph


def signals_of(graph: Any, crs: Any) -> Floats:
    """Give the longitudes and latitudes of the nodes that are traffic signals."""
    nodes = (data for _, data in graph.nodes(data=True) if data.get("highway") == "traffic_signals")
    xy = floats([(data["x"], data["y"]) for data in nodes]).reshape(-1, 2)
    return transform(xy, graph.graph.get("crs") or crs, 4326)


def streets_from_graph(
    graph: Any, rules: Rules, crs: Any, account: Account, *, filtered: bool
) -> Streets:
    """Take the arcs as they are, unless ``filtered`` by mode. A walker may also go against them."""
    source = account.source
    crs = parse_crs(graph.graph.get("crs") or crs)
    if crs is None:
        raise InputError(f"{source} has no CRS. Set graph.graph['crs'], or give crs= (--crs).")
    if not graph.number_of_edges():
        raise InputError(f"{source} has no edges.")
    sizes.check_size(source, len(graph), sizes.MOST_NODES, "nodes", "Use a smaller area.")
    xy = _node_places(graph, source)
    edges, uses = _usable_edges(graph, rules.mode, account, filtered=filtered)
    uses = rules.paced(uses)

    number = {node: k for k, node in enumerate(graph)}
    ends = ints([(number[tail], number[head]) for tail, head, _ in edges]).T
    lonlat = _shapes(xy[ends[0]], xy[ends[1]], edges).transformed(crs, 4326)
    if not (np.abs(lonlat.xy) <= (180, 90)).all():
        raise InputError(
            f"The x and y of {source} do not fit its CRS, {crs.name}. Correct the CRS."
        )
    metres = _metres(edges, lonlat, account)
    local = local_crs(lonlat.xy)
    lines = lonlat.transformed(4326, local)
    streets = make_streets(
        local, ends=ends, lines=lines, metres=metres, uses=uses, use=np.arange(len(edges))
    )

    if rules.mode == "drive" or rules.speed_column:  # speeds that OSMnx adds are those of cars
        seconds = _seconds(edges, metres, rules, account)[:, None]
        not_overridden = np.isnan(rules.stated_kph(uses))[:, None]
        timed = np.isfinite(seconds) & np.isfinite(streets.minutes) & not_overridden
        streets = replace(streets, minutes=np.where(timed, seconds / 60, streets.minutes))
    if "created_with" in graph.graph and not graph.graph.get("simplified"):
        # Until OSMnx simplifies a graph, every bend is a node with two neighbours.
        links = np.unique(np.sort(ends, axis=0), axis=1)
        streets = replace(streets, junction=np.bincount(links.ravel()) != 2)
    return streets


def _node_places(graph: Any, source: str) -> Floats:
    xy = floats([(data.get("x"), data.get("y")) for _, data in graph.nodes(data=True)])
    placed = np.isfinite(xy).all(axis=1)
    if not placed.all():
        node = list(graph)[int(np.argmin(placed))]
        raise InputError(f"Node {node!r} of {source} has no x and y. Give every node both.")
    return xy


def _usable_edges(
    graph: Any, mode: str, account: Account, *, filtered: bool
) -> tuple[list[Any], Uses]:
    """Give the edges to keep, each as its tail, head and attributes, and their uses."""
    edges, two_way = _directed(graph, mode, account)
    edge_tags = [_tags(data, mode) for *_, data in edges]
    ways = [_use(own, mode, both) for own, both in zip(edge_tags, two_way, strict=True)]
    uses = Uses.of(ways)
    barred = np.array([tags.bars(own, mode) for own in edge_tags])
    if barred.any() and not filtered:
        account.notes.append(
            f"{account.source} has {counted(barred.sum(), 'edge')} not meant for mode {mode!r} "
            f"({listing(sorted(set(uses.kind[barred])))}), and a graph is used whole. Check the "
            "mode, or give its table of edges, which is filtered."
        )
        barred[:] = False
    kept = np.flatnonzero(usable_by_mode(barred, uses.kind, mode, account))
    return [edges[k] for k in kept], uses.take(kept)


def _metres(edges: list[Any], lonlat: Lines, account: Account) -> Floats:
    """Give each edge's stated length, or else its length as drawn."""
    stated = _amounts(edges, "length", account.source)
    unstated = np.isnan(stated)
    account.basis.append(
        "lengths as drawn" if unstated.all() else "lengths from 'length', in metres"
    )
    return np.where(unstated, lonlat.great_circle_lengths(), stated)


def _is_oneway(data: dict[str, Any]) -> bool:
    return bool({"true", "yes", "1"} & set(text_of(data.get("oneway")).lower().split(";")))


def _directed(graph: Any, mode: str, account: Account) -> tuple[list[Any], list[bool]]:
    """Give the edges, and whether each may also be travelled backwards."""
    edges = list(graph.edges(data=True))
    if graph.is_directed():
        account.basis.append("every edge two-way" if mode == "walk" else "directions from its arcs")
        # An arc and its reverse become one road later.
        return edges, [mode == "walk" and not graph.has_edge(head, tail) for tail, head, _ in edges]
    two_way = [True] * len(edges)
    unknown = 0
    for k, (tail, head, data) in enumerate(edges):
        if mode == "walk" or not _is_oneway(data):
            continue
        backwards = _runs_backwards(graph, tail, head, data)
        if backwards is None:
            unknown += 1
            continue
        two_way[k] = False
        if backwards:
            edges[k] = (head, tail, data)
    account.basis.append("every edge two-way" if all(two_way) else "one-way streets from 'oneway'")
    if unknown:
        account.notes.append(
            f"{account.source} is undirected, and {unknown:,} of its one-way edges do not say "
            "which way, so they are two-way. Give the directed graph."
        )
    return edges, two_way


def _runs_backwards(graph: Any, tail: Any, head: Any, data: dict[str, Any]) -> bool | None:
    """Tell whether an undirected graph's one-way edge starts at its head; None if it is unknown."""
    if "from" in data:
        return text_of(data["from"]) != text_of(tail)
    if not isinstance(data.get("geometry"), shapely.LineString):
        return None
    start = shapely.Point(data["geometry"].coords[0])

    def distance_to(node: Any) -> float:
        place = graph.nodes[node]
        return float(start.distance(shapely.Point(place["x"], place["y"])))

    return distance_to(tail) > distance_to(head)


def _seconds(edges: list[Any], metres: Floats, rules: Rules, account: Account) -> Floats:
    """Give the times that the edges state, or not a number."""
    source = account.source
    key = rules.speed_column or "speed_kph"
    bare = rules.kph_a_unit if rules.speed_column else 1.0
    kph = floats([tags.parse_speed(text_of(data.get(key)), bare) or np.nan for *_, data in edges])
    if rules.speed_column and np.isnan(kph).all():
        account.notes.append(f"No edge of {source} has a speed in {key!r}, so that was not used.")
    seconds = _amounts(edges, "travel_time", source)
    if rules.speed_column:
        seconds[:] = np.nan  # the column that the user named comes first
    if not np.isnan(seconds).all():
        account.pace = "from the edges' 'travel_time', in seconds"
    elif not np.isnan(kph).all():
        unit = rules.speed_column and rules.speed_unit
        account.pace = f"at the edges' {key!r}, in {unit or 'km/h'}"
    elif unused := _names_like_speed(edges):
        account.notes.append(
            f"The edges of {source} have {listing(map(repr, sorted(unused)))}, which looks like a "
            "speed but was not used. Name it with speed= (--speed)."
        )
    at_stated_speed = metres * 3.6 / np.where(kph > 0, kph, np.nan)
    return np.where(np.isnan(seconds), at_stated_speed, seconds)


def _names_like_speed(edges: list[Any]) -> set[str]:
    names = {name for *_, data in edges for name in data}
    return {name for name in names - {"maxspeed"} if LIKE_SPEED.search(plain(name))}


def _amounts(edges: list[Any], key: str, source: str) -> Floats:
    """Read an attribute that an edge may lack, but that must make sense where it is present."""
    values = np.full(len(edges), np.nan)
    for k, (tail, head, data) in enumerate(edges):
        if data.get(key) not in (None, "", "None"):
            try:
                values[k] = float(data[key])
            except (TypeError, ValueError):
                values[k] = -1.0  # refused below
            if values[k] < 0 or values[k] == np.inf:
                raise InputError(
                    f"The edge from {tail!r} to {head!r} of {source} has {key} {data[key]!r}. "
                    "Give a number of at least 0."
                )
    return values


def _shapes(tail_xy: Floats, head_xy: Floats, edges: list[Any]) -> Lines:
    """Draw each edge from its tail to its head, through the bends of its geometry."""
    lines = []
    for tail, head, (*_, data) in zip(tail_xy, head_xy, edges, strict=True):
        bends = np.empty((0, 2))
        if isinstance(data.get("geometry"), shapely.LineString):
            points = shapely.get_coordinates(data["geometry"])
            backwards = np.abs(points[0] - tail).sum() > np.abs(points[-1] - tail).sum()
            bends = points[-2:0:-1] if backwards else points[1:-1]
        lines.append(np.concatenate([[tail], bends, [head]]))
    return Lines(offsets([len(line) for line in lines]), np.concatenate(lines))


def _tags(data: dict[str, Any], mode: str) -> dict[str, str]:
    """Read an edge's tags. Simplifying has made lists of those that change along it."""
    keys = ("highway", "bridge", "tunnel", "maxspeed", "name", "osmid", tags.ACCESS_KEYS[mode][0])
    texts = {key: text_of(data[key]) for key in keys if key in data}
    return {key: text for key, text in texts.items() if text}


def _use(edge_tags: dict[str, str], mode: str, two_way: bool) -> tags.Way:
    """Of a tag with several values the first counts, but every speed and name is kept."""
    single = {
        key: text if key in ("maxspeed", "name") else text.split(";")[0]
        for key, text in edge_tags.items()
    }
    kph = tags.speed(single, mode)
    osmid = single.get("osmid", "")
    return tags.way_of(
        single,
        forward_kph=kph,
        backward_kph=kph if two_way else 0.0,
        way_id=int(osmid) if osmid.isdecimal() else 0,
    )
