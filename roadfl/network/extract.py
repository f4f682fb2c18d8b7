"""Reading ways and tagged objects from OpenStreetMap data, with pyosmium."""

import bz2
import gzip
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import geopandas as gpd
import numpy as np
import osmium
import shapely

from roadfl.base.arrays import Floats, Ints, floats, ints, offsets
from roadfl.base.errors import InputError, RoadFLError
from roadfl.files import sizes
from roadfl.network import barriers, elements, ferries, privileges, restrictions, tags
from roadfl.network.ascii_paths import for_osmium
from roadfl.network.lines import Lines
from roadfl.network.restrictions import Restriction
from roadfl.network.rules import Rules
from roadfl.network.tags import Way
from roadfl.network.ways import Uses, Ways

_FORMATS = {".pbf": "pbf", ".gz": "osm.gz", ".bz2": "osm.bz2"}
SUFFIXES = (*_FORMATS, ".osm", ".osh", ".xml")

Extract = Path | bytes  # a file, or what `elements.tidied` gave
Wanted = Mapping[str, list[str] | bool]
_Result = TypeVar("_Result")

_UNDEFINED = 2**31 - 1  # libosmium's coordinate for a node that it has not seen
_CUT = "Cut out the area of the study first, for example with `osmium extract`."
_UNREAD = (b"action=", b"<remark", b'visible="false', b"visible='false")  # libosmium ignores these
# What libosmium and the parsers of JSON, XML and archives raise on a damaged file.
_DAMAGED = (RuntimeError, ValueError, SyntaxError, OSError, EOFError, LookupError, TypeError)


class _Untidy(Exception):
    """The objects are not sorted, or not each there once."""


class Extracted(NamedTuple):
    ways: Ways  # with the ferries and their ramps. A way that is not travelled has no speed.
    classed_kph: Floats  # each way's speeds by its class and access alone
    barriers: Ints  # the nodes that stop the mode
    restrictions: list[Restriction]


def wanted_ways(rules: Rules) -> list[tuple[str, str]]:
    """List the tags of the ways that could matter."""
    kinds = set(tags.highway_values(rules.mode, rules.service_roads or rules.ferries))
    if rules.emergency:
        kinds.update(privileges.EMERGENCY_KINDS)
    wanted = [("highway", kind) for kind in sorted(kinds)] + [("route", "ferry")]
    if rules.mode == "walk":
        wanted += [(key, "platform") for key in tags.PLATFORMS]
    if rules.ferries and rules.mode != "drive":
        wanted.append(("man_made", "pier"))
    return wanted


def is_extract(path: Path) -> bool:
    """Tell by the name or, for JSON, by whether it begins as Overpass's does."""
    if path.suffix.lower() == ".json":
        with suppress(OSError), path.open("rb") as file:
            head = file.read(2000)
            return b'"elements"' in head and b'"features"' not in head
    return path.suffix.lower() in SUFFIXES


def read_roads(source: Extract, rules: Rules) -> Extracted:
    """Read what bears on a mode's travel. Nodes that the source lacks get no coordinates."""
    return _read(source, partial(_roads, rules=rules))


def read_features(
    source: Extract, wanted: Wanted, columns: list[str], pieces: bool = False
) -> tuple[gpd.GeoDataFrame, dict[str, dict[str, Any]]]:
    """Read the objects with any of these tags, and apart those whose shape the source lacks.

    With ``pieces``, what is left of a clipped way will do.
    """
    return _read(source, partial(_features, wanted=wanted, columns=columns, pieces=pieces))


def _read(source: Extract, read: Callable[[Any], _Result]) -> _Result:
    """Read a file as it is if it is in the usual order, which is faster; else tidy it first."""
    if isinstance(source, bytes):
        return read(osmium.io.FileBuffer(source, "opl"))
    sizes.check_file(source, sizes.MOST_EXTRACT_BYTES)
    suffix = source.suffix.lower()
    try:
        if suffix != ".json":
            with for_osmium(source) as readable:
                file = osmium.io.File(readable, _FORMATS.get(suffix, "osm"))
                with suppress(_Untidy, RuntimeError):
                    if _looks_tidy(source, file):
                        return read(file)
                if suffix == ".pbf":
                    return _read(elements.tidied(elements.from_osmium(file)), read)
        with _unpacked(source) as data:
            parse = elements.from_json if suffix == ".json" else elements.from_xml
            return _read(elements.tidied(parse(data, str(source))), read)
    except RoadFLError:
        raise
    except _DAMAGED as error:
        raise InputError(
            f"{source} is not a whole OpenStreetMap extract ({error}). Download it again."
        ) from error


def _unpacked(path: Path) -> IO[bytes]:
    openers: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
    file: IO[bytes] = openers.get(path.suffix.lower(), open)(path, "rb")
    return file


def _looks_tidy(path: Path, file: Any) -> bool:
    """Tell that a file has no history, edits or remarks. Its order shows only when it is read."""
    reader: Any = osmium.FileProcessor(file, osmium.osm.WAY)
    if reader.header.has_multiple_object_versions or ".osh" in path.suffixes:
        return False
    if path.suffix.lower() != ".pbf":
        with _unpacked(path) as data:
            while chunk := data.read(1 << 24) + data.readline(1 << 16):
                if any(mark in chunk for mark in _UNREAD):
                    return False
    return True


def _check_missing(file: Any, refs: set[int]) -> None:
    """Nodes that seem to be missing may only be out of order, or be located on their ways."""
    if not refs or isinstance(file, osmium.io.FileBuffer):
        return
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    if min(refs) > 0 and len({ref >> 25 for ref in refs}) < 64:  # the filter is a bitmap
        nodes.with_filter(osmium.filter.IdFilter(refs))
    ways: Any = osmium.FileProcessor(file, osmium.osm.WAY)
    located = next((any(node.location.valid() for node in way.nodes) for way in ways), False)
    if located or any(node.id in refs for node in nodes):
        raise _Untidy


def _roads(file: Any, rules: Rules) -> Extracted:
    uses = []
    classed_kph = []
    counts = []
    points: list[tuple[int, int, int]] = []
    stops = []
    turns = []
    for item in _road_objects(file, rules):
        found = dict(item.tags)
        if item.is_node():
            own = privileges.restated(found, rules.mode, emergency=rules.emergency)
            if barriers.blocks(own, rules.mode):
                stops.append(item.id)
        elif item.is_relation():
            members = [(each.role, each.type, _member_id(each)) for each in item.members]
            turns.append(restrictions.read(found, members, rules.mode, emergency=rules.emergency))
        elif len(item.nodes) > 1:
            use, classed = _uses(found, _own_id(item.id), rules)
            use = use or (classed and classed._replace(forward_kph=0.0, backward_kph=0.0))
            if use is None:
                continue
            uses.append(use)
            classed_kph.append((0.0, 0.0) if classed is None else classed[:2])
            counts.append(len(item.nodes))
            points.extend([(n.ref, n.location.x, n.location.y) for n in item.nodes])
            sizes.check_size("The extract", len(points), sizes.MOST_NODES, "road points", _CUT)
    if len({use.id for use in uses}) < len(uses):
        raise _Untidy
    table = ints(points).reshape(-1, 3)
    refs = table[:, 0]
    fixed_point = table[:, 1:]
    lonlat = np.where(fixed_point == _UNDEFINED, np.nan, fixed_point / 1e7)
    _check_missing(file, set(refs[np.isnan(lonlat[:, 0])].tolist()))
    return Extracted(
        ways=Ways(lonlat=Lines(offsets(counts), lonlat), point=refs, uses=Uses.of(uses)),
        classed_kph=floats(classed_kph).reshape(-1, 2),
        barriers=ints(stops),
        restrictions=list(filter(None, turns)),
    )


def _road_objects(file: Any, rules: Rules) -> Any:
    """Give the barriers, the ways that could matter and, for a vehicle, the turn restrictions."""
    kinds = osmium.osm.NODE | osmium.osm.WAY
    if rules.mode != "walk":
        kinds |= osmium.osm.RELATION
    filters = {
        osmium.osm.NODE: osmium.filter.KeyFilter("barrier"),
        osmium.osm.WAY: osmium.filter.TagFilter(*wanted_ways(rules)),
        osmium.osm.RELATION: osmium.filter.TagFilter(
            *(("type", each) for each in restrictions.TYPES)
        ),
    }
    reader = osmium.FileProcessor(file, kinds).with_locations()
    for kind, wanted in filters.items():
        wanted.enable_for(kind)
        reader.with_filter(wanted)
    return reader


def _uses(found: dict[str, str], way_id: int, rules: Rules) -> tuple[Way | None, Way | None]:
    """Give how a way is travelled, and how it would be by its class and access alone."""
    mode = rules.mode
    if "highway" not in found and "platform" in map(found.get, tags.PLATFORMS):
        found["highway"] = "platform"
    classed = tags.interpret(found, mode, way_id, rules.service_roads)
    if classed is None and found.get("route") == "ferry":
        return ferries.crossing(found, mode, way_id), None
    own = privileges.restated(found, mode, emergency=rules.emergency)
    use = classed if own is found else tags.interpret(own, mode, way_id, rules.service_roads)
    if use is None and rules.ferries:
        use = ferries.ramp(own, mode, way_id)
    return use, classed


def _member_id(member: Any) -> int:
    """Roads keep a way's own id, and a node's as libosmium has it."""
    return _own_id(member.ref) if member.type == "w" else int(member.ref)


def _features(
    file: Any, wanted: Wanted, columns: list[str], pieces: bool
) -> tuple[gpd.GeoDataFrame, dict[str, dict[str, Any]]]:
    rows: dict[str, dict[str, Any]] = {}
    missing: set[int] = set()
    shapes = osmium.geom.WKBFactory()
    keys = osmium.filter.KeyFilter(*wanted)
    item: Any
    for item in osmium.FileProcessor(file).with_areas(keys).with_filter(keys):
        if not any(_matches(item.tags.get(key), values) for key, values in wanted.items()):
            continue
        row = rows.setdefault(_name(item), {key: item.tags.get(key) for key in columns})
        lost = (
            [node.ref for node in item.nodes if not node.location.valid()] if item.is_way() else []
        )
        if lost:
            missing.update(lost)
            if pieces:
                row |= _remains(item)
            continue
        with suppress(RuntimeError, osmium.InvalidLocationError):  # it is listed as incomplete
            if item.is_node():
                row["geometry"] = shapes.create_point(item)
            elif item.is_area():
                row["geometry"] = shapes.create_multipolygon(item)
            elif item.is_way() and not item.is_closed():
                row["geometry"] = shapes.create_linestring(item)
    _check_missing(file, missing)
    whole = {name: row for name, row in rows.items() if "geometry" in row}
    table = {key: [row[key] for row in whole.values()] for key in columns}
    geometry = shapely.from_wkb(np.array([row["geometry"] for row in whole.values()], object))
    frame = gpd.GeoDataFrame({"id": list(whole), **table}, geometry=geometry, crs=4326)
    return frame, {name: row for name, row in rows.items() if name not in whole}


def _remains(way: Any) -> dict[str, str]:
    """Give the geometry, if any, that is left of a way that lacks some of its nodes."""
    known = groupby(way.nodes, lambda node: node.location.valid())
    runs = [[(node.lon, node.lat) for node in run] for valid, run in known if valid]
    if way.is_closed() and way.tags.get("natural") != "coastline" and sum(map(len, runs)) > 3:
        return {"geometry": shapely.Polygon([point for run in runs for point in run]).wkb_hex}
    runs = [run for run in runs if len(run) > 1]
    return {"geometry": shapely.MultiLineString(runs).wkb_hex} if runs else {}


def _matches(value: str | None, wanted: list[str] | bool) -> bool:
    if isinstance(wanted, bool):
        return value not in (None, "no")
    return value in wanted


def _own_id(number: int) -> int:
    """Give back the negative id of an object that is new in an editor."""
    return number if number < elements.NEW else elements.NEW - number


def _name(item: Any) -> str:
    if item.is_area():
        return f"{'way' if item.from_way() else 'relation'}/{_own_id(item.orig_id())}"
    kind = "node" if item.is_node() else "way" if item.is_way() else "relation"
    return f"{kind}/{_own_id(item.id)}"
