"""Water, woods, railways and the names of places, from the source of a network's roads."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Array
from roadfl.base.control import log
from roadfl.base.errors import RoadFLError, warn
from roadfl.network import areas
from roadfl.network.extract import read_features
from roadfl.network.lines import unit_vectors
from roadfl.network.network import Network


class _Kind(NamedTuple):
    dimension: int  # 2 for areas, and 1 for lines
    tags: dict[str, list[str]]


class _Row(NamedTuple):
    kind: str
    name: str | None
    geometry: Any


PLACES = ("city", "town", "village", "suburb", "quarter", "neighbourhood", "hamlet")
_RIVER_NAME = "river name"
NAMED = (*PLACES, _RIVER_NAME)
_SHAPES = {
    "green": _Kind(2, {"leisure": ["park"], "landuse": ["forest"], "natural": ["wood"]}),
    "water": _Kind(2, {"natural": ["water"], "waterway": ["riverbank"], "landuse": ["reservoir"]}),
    "river": _Kind(1, {"waterway": ["river", "canal"]}),
    "rail": _Kind(1, {"railway": ["rail", "light_rail", "narrow_gauge"]}),
}
_DOWNLOAD_MARGIN = 1000.0  # metres
_DETAIL = 8000  # steps across the network, below which bends are dropped
_ROADS_ON_LAND = 0.2  # a face with this share of the usual density of roads is no sea

KNOWN = WeakKeyDictionary[Network, gpd.GeoDataFrame]()  # a saved plan brings its own


def backdrop_of(network: Network) -> gpd.GeoDataFrame:
    """Give a row for each kind of shape and for each place: kind, name, and geometry in metres."""
    if network not in KNOWN:
        try:
            rows = _rows(network)
        except RoadFLError as error:
            warn(f"The map has no water, parks or names of places. {error}")
            rows = []
        KNOWN[network] = gpd.GeoDataFrame(
            rows, columns=["kind", "name", "geometry"], crs=network.crs
        )
    return KNOWN[network]


def _rows(network: Network) -> list[_Row]:
    found = _features(network)
    if found is None:
        return []
    xy = network._streets.lines.xy
    low, high = np.quantile(xy, [0.002, 0.998], axis=0)  # a few long ways run far out of an extract
    side = float((high - low).max())
    west, south = low - side / 20
    east, north = high + side / 20
    frame = shapely.box(west, south, east, north)
    return [
        *_shapes(found, frame, side, road_xy=xy),
        *_place_names(found, frame),
        *_river_names(found, frame, side),
    ]


def _features(network: Network) -> gpd.GeoDataFrame | None:
    """Read or download what a backdrop shows. Give None if the roads have no such source."""
    origin = network._origin
    wanted = {"place": list(PLACES), "natural": ["coastline"]}
    for kind in _SHAPES.values():
        for key, values in kind.tags.items():
            wanted.setdefault(key, []).extend(values)
    data: Any = origin.extract
    if origin.downloaded:
        from roadfl.network.download import download_features

        log.info("Downloading water, parks and names for the map")
        data = download_features(areas.widened(origin.area, _DOWNLOAD_MARGIN), wanted)
    if data is None:
        return None
    columns = [*wanted, "name", "population", "capital", "tunnel", "service"]
    found, _ = read_features(data, wanted, columns, pieces=True)
    return found[found["tunnel"].isna() & found["service"].isna()].to_crs(network.crs)


def _shapes(
    found: gpd.GeoDataFrame, frame: shapely.Polygon, side: float, road_xy: Array
) -> list[_Row]:
    """Merge the shapes of each kind into one."""
    shapes = shapely.make_valid(found.geometry.to_numpy(), method="structure")
    coast = shapes[(found["natural"] == "coastline").to_numpy()]
    wide_frame = frame.buffer(side / 2, join_style="mitre")
    rows = []
    for name, kind in _SHAPES.items():
        tagged = np.any([found[key].isin(values) for key, values in kind.tags.items()], axis=0)
        parts = list(shapes[tagged & (shapely.get_dimensions(shapes) == kind.dimension)])
        if name == "water":
            parts += _sea(coast, frame, road_xy)
        whole = shapely.union_all(parts).intersection(wide_frame)
        if not whole.is_empty:
            rows.append(_Row(kind=name, name=None, geometry=whole.simplify(side / _DETAIL)))
    return rows


def _place_names(found: gpd.GeoDataFrame, frame: shapely.Polygon) -> list[_Row]:
    """List cities before towns, and so on; within each kind, capitals and then the most people."""
    places = found[found["place"].isin(PLACES) & found["name"].notna()].drop_duplicates("name")
    population = pd.to_numeric(places["population"], errors="coerce").fillna(0)
    importance = population + np.where(places["capital"].notna(), 1e9, 0.0)
    places = places.loc[importance.sort_values(ascending=False, kind="stable").index]
    rows = map(_Row, places["place"], places["name"], places.representative_point())
    in_frame = [row for row in rows if frame.covers(row.geometry)]
    return sorted(in_frame, key=lambda row: PLACES.index(row.kind))


def _river_names(found: gpd.GeoDataFrame, frame: shapely.Polygon, side: float) -> list[_Row]:
    """Name each long river in the middle of its longest stretch."""
    rivers = found[(found["waterway"] == "river") & (found.length > 0)].clip(frame).dissolve("name")
    rows = []
    for name, river in rivers.geometry[rivers.length > side / 4].items():
        stretches = shapely.get_parts(shapely.line_merge(river))
        if len(stretches):
            middle = max(stretches, key=shapely.length).interpolate(0.5, normalized=True)
            rows.append(_Row(kind=_RIVER_NAME, name=name, geometry=middle))
    return rows


def _sea(coast: Array, frame: shapely.Polygon, road_xy: Array) -> list[shapely.Polygon]:
    """Give the parts of the frame to the right of the coastline, which is the water's side.

    An extract cuts the coastline, so each loose end is led to the nearest edge of the frame.
    """
    islands = shapely.union_all(coast[shapely.get_dimensions(coast) == 2])
    parts = shapely.get_parts(coast[shapely.get_dimensions(coast) == 1])
    if not len(parts):
        return []
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts), directed=True))
    if not len(lines):
        return []
    ends = shapely.get_parts(shapely.boundary(lines))
    just_outside = frame.buffer(1, join_style="mitre").exterior
    leads = shapely.shortest_line(ends[frame.covers(ends)], just_outside)
    outlines = shapely.union_all([*lines, *leads, frame.exterior])
    faces = shapely.get_parts(shapely.polygonize([outlines]))

    # Probe a metre to each side of every segment of the coast.
    xy, line = shapely.get_coordinates(lines, return_index=True)
    is_segment = np.diff(line) == 0
    middle = ((xy[1:] + xy[:-1]) / 2)[is_segment]
    heading = unit_vectors(np.diff(xy, axis=0)[is_segment])
    to_right = heading[:, ::-1] * (1, -1)

    def is_sea(face: shapely.Polygon) -> bool:
        wet = shapely.intersects_xy(face, middle + to_right).sum()
        dry = shapely.intersects_xy(face, middle - to_right).sum()
        share_of_roads = shapely.intersects_xy(face.difference(islands), road_xy).mean()
        most_roads = _ROADS_ON_LAND * face.area / frame.area + 0.01
        return bool(wet > dry and share_of_roads <= most_roads)

    return [face.intersection(frame).difference(islands) for face in faces if is_sea(face)]
