"""OpenStreetMap data as editors and Overpass write it, put into the order that libosmium needs."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any
from xml.etree import ElementTree

import osmium

from roadfl.base.errors import InputError

Element = dict[str, Any]  # as in Overpass's JSON

NEW = 2**40  # an editor's id -n becomes NEW + n
_UNNAMED = 2 * NEW  # the first id for points that have none
_KINDS = {"n": "node", "w": "way", "r": "relation"}


def tidied(elements: Iterable[Element]) -> bytes:
    """Write OPL: sorted, with the latest version of each object, and none that is deleted."""
    latest: dict[tuple[str, int], Element] = {}
    for element in elements:
        if element.get("type") in _KINDS.values():
            key = element["type"], _number(element["id"])
            latest[key] = _updated(latest.get(key, {}), element)
    kept = {key: element for key, element in latest.items() if not _is_deleted(element)}
    _unfold(kept)
    order = list(_KINDS.values())
    keys = sorted(kept, key=lambda key: (order.index(key[0]), key[1]))
    return "".join(_line(kind, number, kept[kind, number]) for kind, number in keys).encode()


def _updated(known: Element, element: Element) -> Element:
    """Give the later of two versions of an object, or merge them if neither is later."""
    if "version" in known and "version" in element:
        if int(element["version"]) > int(known["version"]):
            return element
        if int(element["version"]) < int(known["version"]):
            return known
    return known | element  # Overpass repeats objects without tags


def from_json(file: IO[bytes], source: str) -> list[Element]:
    answer = json.load(file)
    _refuse_remark(answer.get("remark"), source)
    return list(answer["elements"])


def from_xml(file: IO[bytes], source: str) -> Iterator[Element]:
    for _, item in ElementTree.iterparse(file):
        if item.tag == "remark":
            _refuse_remark(item.text, source)
        if item.tag not in _KINDS.values():
            continue
        element: Element = {**item.attrib, "type": item.tag}
        if found := {tag.get("k"): tag.get("v") for tag in item.findall("tag")}:
            element["tags"] = found
        if points := [point.attrib for point in item.findall("nd")]:
            element["geometry"] = points
            if all("ref" in point for point in points):
                element["nodes"] = [point["ref"] for point in points]
        if members := item.findall("member"):
            element["members"] = [
                {**member.attrib, "geometry": [point.attrib for point in member.findall("nd")]}
                for member in members
            ]
        yield element
        item.clear()


def from_osmium(file: Any) -> Iterator[Element]:
    def place(location: Any) -> Element:
        return {"lon": location.lon, "lat": location.lat} if location.valid() else {}

    item: Any
    for item in osmium.FileProcessor(file):
        element = {"type": _KINDS.get(item.type_str()), "id": item.id, "version": item.version}
        element |= {"tags": dict(item.tags), "visible": item.visible}
        if item.is_node():
            element |= place(item.location)
        elif item.is_way():
            element["nodes"] = [node.ref for node in item.nodes]
            element["geometry"] = [place(node.location) for node in item.nodes]
        elif item.is_relation():
            element["members"] = [
                {"type": _KINDS[m.type], "ref": m.ref, "role": m.role} for m in item.members
            ]
        yield element


def _refuse_remark(remark: str | None, source: str) -> None:
    if remark:
        raise InputError(
            f"{source} is a reply that was cut short. The server said: {remark.strip()[:200]!r}. "
            "Run the query again, with a smaller area or a longer timeout."
        )


def _is_deleted(element: Element) -> bool:
    return element.get("action") == "delete" or element.get("visible") in (False, "false")


def _number(value: Any) -> int:
    """Give an id that libosmium accepts, which a negative one is not."""
    return int(value) if int(value) >= 0 else NEW - int(value)


def _unfold(kept: dict[tuple[str, int], Element]) -> None:
    """Make objects of the shapes that ways and relations carry in themselves."""
    for element in list(kept.values()):
        for member in element.get("members", ()):
            if member["type"] == "way" and member.get("geometry"):
                kept.setdefault(("way", _number(member["ref"])), {"geometry": member["geometry"]})
    ways = [way for (kind, _), way in kept.items() if kind == "way" and way.get("geometry")]
    # Ways that name their nodes come first, so that the others can share those nodes.
    node_at: dict[tuple[Any, Any], int] = {}
    for way in sorted(ways, key=lambda way: "nodes" not in way):
        refs = []
        for k, given in enumerate(way["geometry"]):
            point = given or {}
            lon = point.get("lon")
            lat = point.get("lat")
            if "nodes" in way:
                ref = _number(way["nodes"][k])
            else:
                ref = node_at.get((lon, lat), _UNNAMED + len(node_at))
            refs.append(ref)
            node_at.setdefault((lon, lat), ref)
            if "lon" in point:
                kept["node", ref] = {"lon": lon, "lat": lat} | kept.get(("node", ref), {})
        way["nodes"] = refs


def _line(kind: str, number: int, element: Element) -> str:
    """Write an object in OPL, libosmium's format of one line each."""
    pairs = ",".join(f"{_quoted(k)}={_quoted(v)}" for k, v in element.get("tags", {}).items())
    if kind == "way":
        rest = " N" + ",".join(f"n{_number(ref)}" for ref in element.get("nodes", ()))
    elif kind == "relation":
        rest = " M" + ",".join(
            f"{m['type'][0]}{_number(m['ref'])}@{_quoted(m.get('role', ''))}"
            for m in element.get("members", ())
        )
    else:
        located = "lon" in element
        rest = f" x{float(element['lon']):.7f} y{float(element['lat']):.7f}" if located else ""
    return f"{kind[0]}{number} T{pairs}{rest}\n"


def _quoted(text: Any) -> str:
    return re.sub(r"[^\w:;.-]", lambda found: f"%{ord(found[0]):x}%", str(text)[:255])
