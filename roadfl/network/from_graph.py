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
    named = {"u", "v", "key"} <= {*layer.columns, *layer.index.names}
    return named and bool((shapely.get_type_id(layer.geometry.to_numpy()) == 1).all())


def graph_of_edges(layer: gpd.GeoDataFrame, crs: Any) -> Any:
    """Put an edge table together again. A two-way edge with no twin stands for both."""
    table = layer.reset_index(drop="u" in layer.columns).rename(
        columns={layer.geometry.name: "geometry"}
    )
    graph = nx.MultiDiGraph(crs=layer.crs or crs)
    for data in table.to_dict("records"):
        own = (data["u"], data["v"])
        ends = own[::-1] if text_of(data.get("from")) == text_of(data["v"]) else own
        for node, (x, y, *_) in zip(
            ends, (data["geometry"].coords[k] for k in (0, -1)), strict=True
        ):
            graph.add_node(node, x=x, y=y)
        graph.add_edges_from([(*ends, {key: value for key, value in data.items() if key != "key"})])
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
    graph: Any, rules: Rules, crs: Any, account: Account, filtered: bool
) -> Streets:
    """Take the arcs as they are, unless ``filtered`` by mode. A walker may also go against them."""
    crs, source, mode = parse_crs(graph.graph.get("crs") or crs), account.source, rules.mode
    if crs is None:
        raise InputError(f"{source} has no CRS. Set graph.graph['crs'], or give crs= (--crs).")
    if not graph.number_of_edges():
        raise InputError(f"{source} has no edges.")
    sizes.check_size(source, len(graph), sizes.MOST_NODES, "nodes", "Use a smaller area.")
    number = {node: k for k, node in enumerate(graph)}
    xy = floats([(data.get("x"), data.get("y")) for _, data in graph.nodes(data=True)])
    if not np.isfinite(xy).all():
        node = list(graph)[int(np.argmin(np.isfinite(xy).all(axis=1)))]
        raise InputError(f"Node {node!r} of {source} has no x and y. Give every node both.")
    edges, both = _directed(graph, mode, account)
    read = [_tags(data, mode) for *_, data in edges]
    uses = Uses.of([_use(text, mode, two) for text, two in zip(read, both, strict=True)])
    barred = np.array([tags.bars(text, mode) for text in read])
    if barred.any() and not filtered:
        account.notes.append(
            f"{source} has {counted(barred.sum(), 'edge')} not meant for mode {mode!r} "
            f"({listing(sorted(set(uses.kind[barred])))}), and a graph is used whole. Check the "
            "mode, or give its table of edges, which is filtered."
        )
    barred &= filtered
    kept = np.flatnonzero(usable_by_mode(barred, uses.kind, mode, account))
    edges, uses = [edges[k] for k in kept], rules.paced(uses.take(kept))
    ends = ints([(number[tail], number[head]) for tail, head, _ in edges]).T
    lonlat = _shapes(xy[ends[0]], xy[ends[1]], edges).transformed(crs, 4326)
    if not (np.abs(lonlat.xy) <= (180, 90)).all():
        raise InputError(
            f"The x and y of {source} do not fit its CRS, {crs.name}. Correct the CRS."
        )

    metres = _amounts(edges, "length", source)
    account.basis.append(
        "lengths as drawn" if np.isnan(metres).all() else "lengths from 'length', in metres"
    )
    metres = np.where(np.isnan(metres), lonlat.great_circle_lengths(), metres)
    local = local_crs(lonlat.xy)
    lines = lonlat.transformed(4326, local)
    streets = make_streets(local, ends, lines, metres, uses, np.arange(len(edges)))
    if mode == "drive" or rules.speed_column:  # speeds that OSMnx adds are those of cars
        given = _seconds(edges, metres, rules, account)
        known = (
            np.isfinite(given[:, None] + streets.minutes)
            & np.isnan(rules.stated_kph(uses))[:, None]
        )
        streets = replace(streets, minutes=np.where(known, given[:, None] / 60, streets.minutes))
    if "created_with" in graph.graph and not graph.graph.get("simplified"):
        links = np.unique(np.sort(ends, axis=0), axis=1)
        streets = replace(streets, junction=np.bincount(links.ravel()) != 2)
    return streets


def _is_oneway(data: dict[str, Any]) -> bool:
    return bool({"true", "yes", "1"} & set(text_of(data.get("oneway")).lower().split(";")))


def _directed(graph: Any, mode: str, account: Account) -> tuple[list[Any], list[bool]]:
    """Give the edges, and whether each may also be travelled backwards."""
    edges = list(graph.edges(data=True))
    if graph.is_directed():
        account.basis.append("every edge two-way" if mode == "walk" else "directions from its arcs")
        # An arc and its reverse become one road later.
        return edges, [mode == "walk" and not graph.has_edge(head, tail) for tail, head, _ in edges]
    both, unknown = [True] * len(edges), 0
    for k, (tail, head, data) in enumerate(edges):
        if mode == "walk" or not _is_oneway(data):
            continue
        if "from" in data:
            backwards = text_of(data["from"]) != text_of(tail)
        elif isinstance(data.get("geometry"), shapely.LineString):
            start = shapely.Point(data["geometry"].coords[0])
            away = [
                start.distance(shapely.Point(*map(graph.nodes[n].get, "xy"))) for n in (tail, head)
            ]
            backwards = away[0] > away[1]
        else:
            unknown += 1
            continue
        edges[k], both[k] = (head, tail, data) if backwards else (tail, head, data), False
    account.basis.append("every edge two-way" if all(both) else "one-way streets from 'oneway'")
    if unknown:
        account.notes.append(
            f"{account.source} is undirected, and {unknown:,} of its one-way edges do not say "
            "which way, so they are two-way. Give the directed graph."
        )
    return edges, both


def _seconds(edges: list[Any], metres: Floats, rules: Rules, account: Account) -> Floats:
    """Give the times that the edges state, or not a number."""
    key, source = rules.speed_column or "speed_kph", account.source
    bare = rules.kph_a_unit if rules.speed_column else 1.0
    kph = floats([tags.parse_speed(text_of(data.get(key)), bare) or np.nan for *_, data in edges])
    if rules.speed_column and np.isnan(kph).all():
        account.notes.append(f"No edge of {source} has a speed in {key!r}, so that was not used.")
    seconds = _amounts(edges, "travel_time", source) * (np.nan if rules.speed_column else 1.0)
    if not np.isnan(seconds).all():
        account.pace = "from the edges' 'travel_time', in seconds"
    elif not np.isnan(kph).all():
        unit = rules.speed_column and rules.speed_unit
        account.pace = f"at the edges' {key!r}, in {unit or 'km/h'}"
    elif unused := {
        name
        for *_, data in edges
        for name in data
        if name != "maxspeed" and LIKE_SPEED.search(plain(name))
    }:
        account.notes.append(
            f"The edges of {source} have {listing(map(repr, sorted(unused)))}, which looks like a "
            "speed but was not used. Name it with speed= (--speed)."
        )
    return np.where(np.isnan(seconds), metres * 3.6 / np.where(kph > 0, kph, np.nan), seconds)


def _amounts(edges: list[Any], key: str, source: str) -> Floats:
    """Read an attribute that an edge may lack, but that must make sense where it is present."""
    values = np.full(len(edges), np.nan)
    for k, (tail, head, data) in enumerate(edges):
        if data.get(key) not in (None, "", "None"):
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


def _tags(data: dict[str, Any], mode: str) -> dict[str, str]:
    """Read an edge's tags. Simplifying has made lists of those that change along it."""
    keys = ("highway", "bridge", "tunnel", "maxspeed", "name", "osmid", tags.ACCESS_KEYS[mode][0])
    return {key: text for key in keys if key in data and (text := text_of(data[key]))}


def _use(text: dict[str, str], mode: str, two_way: bool) -> tags.Way:
    text = {k: v if k in ("maxspeed", "name") else v.split(";")[0] for k, v in text.items()}
    kph, way = tags.speed(text, mode), text.get("osmid", "")
    return tags.way_of(text, kph, kph * two_way, int(way) if way.isdecimal() else 0)
