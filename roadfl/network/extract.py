"""Reading ways and tagged objects from an OpenStreetMap extract, with pyosmium."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import shapely

from roadfl.base.arrays import Floats, Ints, ints, offsets
from roadfl.base.errors import InputError
from roadfl.files import sizes
from roadfl.network import tags
from roadfl.network.lines import Lines
from roadfl.network.ways import Uses, Ways

_FORMATS = {".pbf": "pbf", ".osm": "osm", ".xml": "osm", ".gz": "osm.gz", ".bz2": "osm.bz2"}
SUFFIXES = tuple(_FORMATS)

_UNDEFINED = 2**31 - 1  # libosmium's coordinate for a node that it has not seen
_CUT = "Cut out the area of the study first, for example with `osmium extract`."


def read_ways(path: Path, mode: str) -> Ways:
    """Read the ways that a mode may use. Nodes that the file lacks get no coordinates."""
    kinds = osmium.filter.TagFilter(*(("highway", kind) for kind in tags.highway_values(mode)))
    uses, counts = [], []
    points: list[tuple[int, int, int]] = []
    with _opened(path) as file:
        reader = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)).with_filter(kinds)
        way: Any
        for way in reader:
            use = tags.interpret(dict(way.tags), mode, way.id)
            if use is not None and len(way.nodes) > 1:
                uses.append(use)
                counts.append(len(way.nodes))
                points.extend([(n.ref, n.location.x, n.location.y) for n in way.nodes])
                sizes.check_size(str(path), len(points), sizes.MOST_NODES, "road points", _CUT)
        table = ints(points).reshape(-1, 3)
        lonlat = np.where(table[:, 1:] == _UNDEFINED, np.nan, table[:, 1:] / 1e7)
        _find_late_nodes(file, table[:, 0], lonlat)
    return Ways(Lines(offsets(counts), lonlat), table[:, 0], Uses.of(uses))


def read_features(
    path: Path, wanted: Mapping[str, list[str] | bool], columns: list[str]
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Read the objects with any of these tags, and list those whose shape the file lacks."""
    rows: dict[str, dict[str, Any]] = {}
    shapes = osmium.geom.WKBFactory()
    with _opened(path) as file:
        keys = osmium.filter.KeyFilter(*wanted)
        item: Any
        for item in osmium.FileProcessor(file).with_areas(keys).with_filter(keys):
            if not any(_matches(item.tags.get(key), values) for key, values in wanted.items()):
                continue
            row = rows.setdefault(_name(item), {key: item.tags.get(key) for key in columns})
            try:
                if item.is_node():
                    row["geometry"] = shapes.create_point(item)
                elif item.is_area():
                    row["geometry"] = shapes.create_multipolygon(item)
                elif item.is_way() and not item.is_closed():
                    row["geometry"] = shapes.create_linestring(item)
            except (RuntimeError, osmium.InvalidLocationError):
                continue  # it is listed as incomplete below
    whole = {name: row for name, row in rows.items() if "geometry" in row}
    table = {key: [row[key] for row in whole.values()] for key in columns}
    geometry = shapely.from_wkb(np.array([row["geometry"] for row in whole.values()], object))
    frame = gpd.GeoDataFrame({"id": list(whole), **table}, geometry=geometry, crs=4326)
    return frame, [name for name in rows if name not in whole]


def _matches(value: str | None, wanted: list[str] | bool) -> bool:
    if isinstance(wanted, bool):
        return value not in (None, "no")
    return value in wanted


def _name(item: Any) -> str:
    if item.is_area():
        return f"{'way' if item.from_way() else 'relation'}/{item.orig_id()}"
    return f"{'node' if item.is_node() else 'way' if item.is_way() else 'relation'}/{item.id}"


def _find_late_nodes(file: osmium.io.File, ids: Ints, lonlat: Floats) -> None:
    """Fill in nodes that the fast index misses: those after their ways, and JOSM's negative ids."""
    missing = np.flatnonzero(np.isnan(lonlat[:, 0]))
    if not len(missing):
        return
    wanted = set(ids[missing].tolist())
    reader: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    if min(wanted) > 0 and len({ref >> 25 for ref in wanted}) < 64:  # the filter is a bitmap
        reader.with_filter(osmium.filter.IdFilter(wanted))
    found = {n.id: (n.lon, n.lat) for n in reader if n.id in wanted and n.location.valid()}
    lonlat[missing] = [found.get(ref, (np.nan, np.nan)) for ref in ids[missing].tolist()]


@contextmanager
def _opened(path: Path) -> Iterator[osmium.io.File]:
    sizes.check_file(path, sizes.MOST_EXTRACT_BYTES)
    try:
        yield osmium.io.File(str(path.absolute()), _FORMATS[path.suffix.lower()])
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path} is not a whole OpenStreetMap extract ({error}). Download it again."
        ) from error
