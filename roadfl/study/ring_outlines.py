"""Where on the ground the last round's layers, rings, separators and portals lie."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.network.contours import Surface
from roadfl.network.lines import Lines
from roadfl.paths.search import nearest
from roadfl.solver.ptas.portals import place_portals
from roadfl.solver.ptas.rings import ring_graph
from roadfl.solver.ptas.separators import decompose, triangulate
from roadfl.solver.ptas.structure import Band, Structure
from roadfl.solver.ptas.tree import Tree
from roadfl.study.question import Question
from roadfl.study.routing import Matrix

_TOP_LEVELS = 2  # of each ring's decomposition, that are kept to be shown
_RING_COLUMNS = {
    "layer": "int64",
    "ring": "Int64",
    "separator": "bool",
    "band": "int64",
    "inner": "float64",
    "outer": "float64",
    "ring_sites": "int64",
}


@dataclass(frozen=True)
class Outlines:
    """Points and lines are in the network's coordinate system."""

    rings: gpd.GeoDataFrame
    site_ring: Ints  # the ring whose DP decided each site; -1 for none
    node_magnitude: Ints  # each node's cluster's magnitude layer, from 0 for the densest; or -1
    crossings: Floats
    separators: Lines
    portals: Floats
    roots: Floats


def outline(question: Question, site_rows: Ints, structure: Structure | None) -> Outlines:
    """Describe a round. With none, or with a matrix in place of roads, everything is empty."""
    routing = question.routing
    nowhere = np.empty((0, 2))
    site_ring = np.full(len(question.sites), -1)
    if structure is None or not structure.bands or isinstance(routing, Matrix):
        no_lines = Lines(np.zeros(1, np.int64), nowhere)
        magnitude = np.full(0 if routing.streets is None else len(routing.streets.xy), -1)
        return Outlines(
            rings=_frame([], "EPSG:4326"),
            site_ring=site_ring,
            node_magnitude=magnitude,
            crossings=nowhere,
            separators=no_lines,
            portals=nowhere,
            roots=nowhere,
        )
    streets = routing.streets

    plane = structure.bands[0].tree.plane
    xy = np.concatenate([streets.xy, plane.crossings])
    centres = question.sites.node[site_rows[structure.clusters.site]]
    cluster = nearest(routing.roads.from_sites, centres)[1]
    layer = structure.magnitudes.layer
    magnitude = np.append(layer.max() - layer, -1)[cluster]
    node_band = np.append(structure.magnitudes.band, 0)[cluster]

    surface = Surface(streets)
    rows = []
    solved = 0  # the rings of earlier bands
    edges = [np.empty(0, np.int64)]
    portals = [nowhere]
    bands = [band for band in structure.bands if band.rings]
    alone = len(bands) == 1 and (node_band >= 0).all()
    for band in bands:
        rows += _layers(surface, band, (node_band == band.number) | alone, solved)
        for place, sites in enumerate(band.sites):
            site_ring[site_rows[sites]] = solved + place
            paths, on_paths = _top_separators(band, place, question.sites.node[site_rows[sites]])
            edges.append(paths)
            portals.append(xy[on_paths])
        solved += len(band.rings)
    edge = np.unique(np.concatenate(edges))
    lines = streets.lines.pieces(plane.road[edge], plane.span[edge, 0], plane.span[edge, 1])
    rings = _frame(rows, streets.crs)
    roots = sorted({ring.original(band.tree)[0] for band in bands for ring in band.rings})
    return Outlines(
        rings=rings,
        site_ring=site_ring,
        node_magnitude=magnitude,
        crossings=plane.crossings,
        separators=lines,
        portals=np.concatenate(portals),
        roots=xy[roots],
    )


def _frame(rows: list[dict[str, object]], crs: str) -> gpd.GeoDataFrame:
    table = pd.DataFrame(rows, columns=[*_RING_COLUMNS, "geometry"]).astype(_RING_COLUMNS)
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(table["geometry"]), crs=crs).to_crs(4326)


def _layers(surface: Surface, band: Band, in_band: Mask, solved: int) -> list[dict[str, object]]:
    """Give a row for each layer of each component that has a ring."""
    layering = band.layering
    depth = band.tree.depth[: len(in_band)]
    root = band.tree.root[: len(in_band)]
    rows = []
    places = {(ring.root, ring.number): place for place, ring in enumerate(band.rings)}
    for component in sorted({ring.root for ring in band.rings}):
        reached = root == component
        deepest = depth[reached].max()
        layers = np.unique(layering.layer(depth[reached & in_band]))
        layers = np.arange(layers[0], layers[-1] + 1) if len(layers) else layers
        inner = np.where(layers > 0, layers * min(layering.width, 1e300) - layering.shift, 0.0)
        outer = np.minimum((layers + 1) * layering.width - layering.shift, 2 * deepest + 1)
        shapes = surface.bands(np.where(reached, depth, np.nan), in_band, inner, outer)
        for layer, low, high, shape in zip(layers, inner, outer, shapes, strict=True):
            if shape.is_empty:
                continue
            separator = bool(layering.separates(layer))
            place = None if separator else places.get((component, int(layering.ring(layer))))
            row = {
                "layer": layer,
                "ring": None if place is None else solved + place,
                "separator": separator,
                "band": band.number,
                "inner": low,
                "outer": min(high, deepest),
                "ring_sites": 0 if place is None else len(band.sites[place]),
                "geometry": shape,
            }
            rows.append(row)
    return rows


def _top_separators(band: Band, place: int, site_nodes: Ints) -> tuple[Ints, Ints]:
    """Decompose a ring as its DP did. Give the plane's edges and portals on the first cuts."""
    tree = band.tree
    ring = band.rings[place]
    graph = ring_graph(tree, ring)
    faces = triangulate(graph)
    regions = decompose(faces, ring.local(tree, site_nodes))
    ends = np.concatenate(
        [regions.path_ends(faces, int(r)) for r in np.flatnonzero(regions.level <= _TOP_LEVELS)]
    )
    vertex = ring.original(tree)
    portals = place_portals(graph, band.spacing[place]).along(ends)
    return _root_paths(tree, vertex[ends], ring.low), vertex[portals[portals > 0]]


def _root_paths(tree: Tree, vertices: Ints, low: int) -> Ints:
    """Give the tree's edges from these vertices up to the ring's inner rim."""
    edges = [np.empty(0, np.int64)]
    while True:
        vertices = np.unique(vertices[tree.position[vertices] >= low])
        if not len(vertices):
            break
        edges.append(tree.entry[vertices] >> 1)
        vertices = tree.plane.origin[tree.entry[vertices]]
    return np.concatenate(edges)
