"""Water, woods, railways and the names of places, from the source of a network's roads."""

from typing import Any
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
from roadfl.network.network import Network

PLACES = ("city", "town", "village", "suburb", "quarter", "neighbourhood", "hamlet")
NAMED = (*PLACES, "river name")
_SHAPES = {
    "green": (2, {"leisure": ["park"], "landuse": ["forest"], "natural": ["wood"]}),
    "water": (2, {"natural": ["water"], "waterway": ["riverbank"], "landuse": ["reservoir"]}),
    "river": (1, {"waterway": ["river", "canal"]}),
    "rail": (1, {"railway": ["rail", "light_rail", "narrow_gauge"]}),
}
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


def _rows(network: Network) -> list[tuple[str, str | None, Any]]:
    origin = network._origin
    wanted: dict[str, Any] = {"place": list(PLACES), "natural": ["coastline"]}
    for _, tags in _SHAPES.values():
        wanted |= {key: [*wanted.get(key, ()), *values] for key, values in tags.items()}
    data: Any = origin.extract
    if origin.downloaded:
        from roadfl.network.download import download_features

        log.info("Downloading water, parks and names for the map")
        data = download_features(areas.widened(origin.area, 1000.0), wanted)
    if data is None:
        return []
    found = read_features(
        data, wanted, [*wanted, "name", "population", "capital", "tunnel", "service"], pieces=True
    )[0]
    found = found[found["tunnel"].isna() & found["service"].isna()].to_crs(network.crs)
    shapes = shapely.make_valid(found.geometry.to_numpy(), method="structure")
    xy = network._streets.lines.xy
    low, high = np.quantile(xy, [0.002, 0.998], axis=0)  # a few long ways run far out of an extract
    side = float((high - low).max())
    frame = shapely.box(*(low - side / 20), *(high + side / 20))
    sea = _sea(shapes[(found["natural"] == "coastline").to_numpy()], frame, xy)
    rows: list[tuple[str, str | None, Any]] = []
    for kind, (dimension, tags) in _SHAPES.items():
        own = np.any([found[key].isin(values) for key, values in tags.items()], axis=0)
        parts = [
            *shapes[own & (shapely.get_dimensions(shapes) == dimension)],
            *sea * (kind == "water"),
        ]
        whole = shapely.union_all(parts).intersection(frame.buffer(side / 2, join_style="mitre"))
        rows += [(kind, None, whole.simplify(side / _DETAIL))] * (not whole.is_empty)
    places = found[found["place"].isin(PLACES) & found["name"].notna()].drop_duplicates("name")
    size = (
        pd.to_numeric(places["population"], errors="coerce").fillna(0)
        + 1e9 * places["capital"].notna()
    )
    places = places.loc[size.sort_values(ascending=False, kind="stable").index]
    points = places.representative_point()
    named = zip(places["place"], places["name"], points, strict=True)
    rows += sorted((row for row in named if frame.covers(row[2])), key=lambda r: PLACES.index(r[0]))
    rivers = found[(found["waterway"] == "river") & (found.length > 0)].clip(frame).dissolve("name")
    for name, river in rivers.geometry[rivers.length > side / 4].items():
        longest = max(
            shapely.get_parts(shapely.line_merge(river)), key=shapely.length, default=None
        )
        rows += (
            []
            if longest is None
            else [(NAMED[-1], name, longest.interpolate(0.5, normalized=True))]
        )
    return rows


def _sea(coast: Array, frame: shapely.Polygon, nodes: Array) -> list[shapely.Polygon]:
    """Give the parts of the frame to the right of the coastline, which is the water's side.

    An extract cuts the coastline, so each loose end is led to the nearest edge of the frame.
    """
    islands = shapely.union_all(coast[shapely.get_dimensions(coast) == 2])
    parts = shapely.get_parts(coast[shapely.get_dimensions(coast) == 1])
    lines = (
        shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts), directed=True))
        if len(parts)
        else parts
    )
    if not len(lines):
        return []
    ends = shapely.get_parts(shapely.boundary(lines))
    leads = shapely.shortest_line(
        ends[frame.covers(ends)], frame.buffer(1, join_style="mitre").exterior
    )
    faces = shapely.get_parts(
        shapely.polygonize([shapely.union_all([*lines, *leads, frame.exterior])])
    )
    xy, line = shapely.get_coordinates(lines, return_index=True)
    step = np.diff(xy, axis=0)[np.diff(line) == 0]
    middle = ((xy[1:] + xy[:-1]) / 2)[np.diff(line) == 0]
    right = step[:, ::-1] * (1, -1) / np.maximum(np.hypot(*step.T), 1e-9)[:, None]

    def is_sea(face: shapely.Polygon) -> bool:
        wet, dry = (shapely.intersects_xy(face, middle + side * right).sum() for side in (1, -1))
        roads = shapely.intersects_xy(face.difference(islands), nodes).mean()
        return bool(wet > dry and roads <= _ROADS_ON_LAND * face.area / frame.area + 0.01)

    return [face.intersection(frame).difference(islands) for face in faces if is_sea(face)]
