"""What OpenStreetMap's tags mean for a car, a walker and a cyclist."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

MODES = ("drive", "walk", "bike")
WALK_KPH = 4.8
BIKE_KPH = 15.0
ACCESS_KPH = {"walk": WALK_KPH, "bike": 15.0, "drive": 15.0}  # between a point and its road
ROUNDABOUTS = ("roundabout", "circular")  # one-way, unless tagged otherwise
PLATFORMS = ("railway", "public_transport")  # keys that make a platform, with no highway

# Assumed where a road has no usable maxspeed.
_DRIVE_KPH = {
    "motorway": 100,
    "trunk": 80,
    "primary": 60,
    "secondary": 50,
    "tertiary": 40,
    "motorway_link": 60,
    "trunk_link": 50,
    "primary_link": 40,
    "secondary_link": 40,
    "tertiary_link": 30,
    "unclassified": 40,
    "residential": 30,
    "road": 30,
    "living_street": 10,
}
_SERVICE_KPH = 15
OTHER_KPH = 30
_MOTORWAYS = {"motorway", "motorway_link"}
_SHARED = (set(_DRIVE_KPH) - _MOTORWAYS) | {"service", "track", "path", "pedestrian", "bridleway"}
_BY_DEFAULT = {
    "drive": set(_DRIVE_KPH),
    "walk": _SHARED | {"footway", "steps", "corridor", "elevator", "platform"},
    "bike": _SHARED | {"cycleway"},
}
_WHEN_SIGNED = {
    "drive": set(),
    "walk": {"cycleway", "busway"},
    "bike": {"footway", "busway"},
}
# In a planner's own layer or graph, only what a mode plainly cannot use is left out.
_UNBUILT = {"construction", "proposed", "planned", "abandoned", "razed", "raceway"}
_ON_FOOT = {"footway", "steps", "corridor", "elevator", "escalator", "platform"}
_NO_CARS = {"path", "pedestrian", "cycleway", "bridleway", "busway", "track"}
_NO_CARS |= {f"track_grade{grade}" for grade in range(1, 6)}  # as in Geofabrik's Shapefiles
_NEVER = {
    "drive": _UNBUILT | _ON_FOOT | _NO_CARS,
    "walk": _UNBUILT | _MOTORWAYS,
    "bike": _UNBUILT | _MOTORWAYS | _ON_FOOT,
}
CLASSES = frozenset().union(*_BY_DEFAULT.values(), *_NEVER.values())
# The most specific key that is present decides.
ACCESS_KEYS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "walk": ("foot", "access"),
    "bike": ("bicycle", "vehicle", "access"),
}
_ONEWAY = {
    "drive": ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway"),
    "walk": ("oneway:foot",),
    "bike": ("oneway:bicycle", "oneway"),
}
_BARRED = {"no", "private", "agricultural", "forestry", "military", "emergency", "use_sidepath"}
_BARRED |= {"bus", "psv"}
INVITED = {"yes", "designated", "permissive", "official"}
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
KPH_A_UNIT = {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_SPEED_WORDS = {
    "walk": 7.0,
    "none": 130.0,
    "living_street": 10.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorway": 120.0,
    "bicycle_road": 30.0,
    "nsl_single": 96.6,
    "nsl_dual": 112.7,
    "nsl_restricted": 48.3,
}


class Way(NamedTuple):
    """How one way may be used. A speed of 0 forbids that direction."""

    forward_kph: float
    backward_kph: float
    snappable: bool
    rank: int
    name: str
    id: int = 0
    kind: str = ""  # its class of highway
    keeps_pace: bool = False  # the user's speeds do not apply, as on a ferry or when pushing a bike
    minutes: float = 0.0  # for all of it, if that is mapped


def highway_values(mode: str, service_roads: bool = False) -> list[str]:
    """List the kinds of highway that a mode could ever use."""
    kinds = _BY_DEFAULT[mode] | _WHEN_SIGNED[mode]
    if service_roads:
        kinds.add("service")
    return sorted(kinds)


def interpret(
    tags: Mapping[str, str], mode: str, way_id: int = 0, service_roads: bool = False
) -> Way | None:
    """Give None when the mode may not use the way."""
    if not _is_open(tags, mode, service_roads):
        return None
    forward, backward = _directions(tags, mode)
    forward = forward and has_access(tags, mode, ":forward")
    backward = backward and has_access(tags, mode, ":backward")
    if not (forward or backward):
        return None
    return way_of(
        tags,
        forward_kph=speed(tags, mode, "forward") if forward else 0.0,
        backward_kph=speed(tags, mode, "backward") if backward else 0.0,
        way_id=way_id,
    )


def way_of(
    tags: Mapping[str, str], *, forward_kph: float, backward_kph: float, way_id: int = 0
) -> Way:
    is_pushed = tags.get("bicycle") == "dismount" and max(forward_kph, backward_kph) == WALK_KPH
    return Way(
        forward_kph=forward_kph,
        backward_kph=backward_kph,
        snappable=is_snappable(tags),
        rank=rank(tags),
        name=tags.get("name", ""),
        id=way_id,
        kind=tags.get("highway", ""),
        keeps_pace=is_pushed,
    )


def bars(tags: Mapping[str, str], mode: str) -> bool:
    """Tell whether a line or an edge has a class of highway, or a sign, that shuts a mode out."""
    kinds = set(tags.get("highway", "").split(";"))
    if _is_invited(tags, mode) and not kinds & _UNBUILT:
        return False
    return bool(kinds & _NEVER[mode]) or (kinds <= CLASSES and not has_access(tags, mode))


def is_snappable(tags: Mapping[str, str]) -> bool:
    """Tell whether a door can open onto the road, as it can in a passage through a building."""
    raised = tags.get("bridge", "no") != "no"
    buried = tags.get("tunnel", "no") not in ("no", "building_passage")
    return not (raised or buried or tags.get("highway") in (*_MOTORWAYS, "platform"))


def rank(tags: Mapping[str, str]) -> int:
    """Give 0 for a major road, 1 for a street and 2 for a path."""
    highway = tags.get("highway", "road")
    if highway.startswith(("motorway", "trunk", "primary", "secondary")):
        return 0
    return 1 if highway in _DRIVE_KPH else 2


def speed(tags: Mapping[str, str], mode: str, direction: str = "forward") -> float:
    """Give km/h."""
    if mode != "drive":
        return WALK_KPH if mode == "walk" or tags.get("bicycle") == "dismount" else BIKE_KPH
    signed = tags.get(f"maxspeed:{direction}") or tags.get("maxspeed")
    kind = tags.get("highway", "")
    usual = _SERVICE_KPH if kind == "service" else _DRIVE_KPH.get(kind, OTHER_KPH)
    return (signed and parse_speed(signed)) or usual


def parse_speed(text: str, bare: float = 1.0) -> float | None:
    """Read "50", "30 mph", "walk" or "DE:urban" as km/h. Several values give their mean.

    A number with no unit is multiplied by ``bare``.
    """
    speeds = []
    for value in re.split("[;|]", text.lower()):
        country, _, word = value.strip().partition(":")
        word = word or country
        if match := re.fullmatch(r"(zone:?)?(\d+(?:[.,]\d+)?) *([a-z/]*)", word):
            zone, number, unit = match.groups()
            if zone and country in ("gb", "uk", "us"):
                unit = "mph"
            factor = KPH_A_UNIT.get(unit, math.nan) if unit else bare
            speeds.append(float(number.replace(",", ".")) * factor)
        else:
            speeds.append(_SPEED_WORDS.get(word, math.nan))
    speeds = [value for value in speeds if value > 0]
    return sum(speeds) / len(speeds) if speeds else None


def _is_invited(tags: Mapping[str, str], mode: str) -> bool:
    """Tell whether the mode's own key, such as bicycle=yes, lets it in."""
    return tags.get(ACCESS_KEYS[mode][0]) in INVITED


def _is_open(tags: Mapping[str, str], mode: str, service_roads: bool) -> bool:
    if tags.get("area") == "yes":
        return False
    if tags.get("impassable") == "yes" or tags.get("status") == "impassable":
        return False
    if mode != "walk" and tags.get("smoothness") == "impassable":
        return False
    highway = tags.get("highway")
    usual = highway in _BY_DEFAULT[mode] or (service_roads and highway == "service")
    if _is_invited(tags, mode):
        return usual or highway in _WHEN_SIGNED[mode]
    if tags.get("service") == "private" or (mode != "drive" and tags.get("motorroad") == "yes"):
        return False
    return usual


def has_access(tags: Mapping[str, str], mode: str, direction: str = "") -> bool:
    for key in ACCESS_KEYS[mode]:
        if access := tags.get(key + direction) or tags.get(key):
            return not _BARRED.issuperset(access.split(";"))
    return True


def _directions(tags: Mapping[str, str], mode: str) -> tuple[bool, bool]:
    value = next((tags[key] for key in _ONEWAY[mode] if key in tags), None)
    if value is None and mode != "walk":
        implied = tags.get("junction") in ROUNDABOUTS or tags["highway"] == "motorway"
        value = "yes" if implied else "no"
    if value == "reversible":  # which way depends on the hour
        return False, False
    forward = value not in ("-1", "reverse")
    backward = value not in ("yes", "true", "1")
    bikes_as_cars = mode == "bike" and "oneway:bicycle" not in tags
    if bikes_as_cars and forward != backward and _has_contraflow(tags, forward):
        return True, True
    return forward, backward


def _has_contraflow(tags: Mapping[str, str], forward: bool) -> bool:
    """Tell whether a cycleway runs against a one-way street, whose direction is given."""
    against = ("no", "-1" if forward else "yes")
    return any(
        tags.get(key, "").startswith("opposite") or tags.get(f"{key}:oneway") in against
        for key in _CYCLEWAYS
    )
