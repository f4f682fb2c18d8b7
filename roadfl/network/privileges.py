"""Tags that mean more than open or closed. Each is restated in those that `tags` reads."""

from collections.abc import Mapping

from roadfl.network import tags

Tags = Mapping[str, str]

# Kinds of highway that an emergency vehicle may use where a sign says so.
EMERGENCY_KINDS = ("service", "busway", "track", "pedestrian", "footway", "path", "cycleway")
_FOR_BUSES = ("bus", "psv")
_CAR_KEYS = tags.ACCESS_KEYS["drive"]
_CAR_KEYS_BY_DIRECTION = (
    *_CAR_KEYS,
    *(f"{key}:{direction}" for key in _CAR_KEYS for direction in ("forward", "backward")),
)
_CONTRAFLOW_KEYS = ("oneway:emergency", "oneway:bus", "oneway:psv")
_BUS_LANES = ("busway", "busway:left", "busway:right")


def restated(found: Tags, mode: str, *, emergency: bool) -> Tags:
    """Give the tags of a way or a barrier as they apply; the same object if nothing changes."""
    if mode == "bike" and found.get("bicycle") == "dismount" and found.get("highway") == "footway":
        return {**found, "highway": "path"}
    if mode != "drive":
        return found
    if emergency and found.get("emergency") == "no":
        return {**found, "motorcar": "no"}
    if emergency and _is_contraflow(found):
        found = {**found, "oneway:motorcar": "no"}
    if emergency and _admits_emergency(found):
        return _opened(found)
    if "delivery" in found.values():  # which is no through road
        only_deliveries = (key for key in _CAR_KEYS_BY_DIRECTION if found.get(key) == "delivery")
        return {**found, **dict.fromkeys(only_deliveries, "private")}
    return found


def _admits_emergency(found: Tags) -> bool:
    if found.get("emergency") in tags.INVITED or found.get("service") == "emergency_access":
        return True
    access = {word for key in _CAR_KEYS for word in found.get(key, "").split(";")}
    if "emergency" in access:
        return True
    if found.get("barrier") in ("bus_trap", "sump_buster"):  # only a bus is wide or high enough
        return False
    is_signed_for_buses = any(found.get(key) in tags.INVITED for key in _FOR_BUSES)
    return is_signed_for_buses or found.get("highway") == "busway" or bool(access & {*_FOR_BUSES})


def _is_contraflow(found: Tags) -> bool:
    is_exempt = any(found.get(key) == "no" for key in _CONTRAFLOW_KEYS)
    return is_exempt or any(found.get(key) == "opposite_lane" for key in _BUS_LANES)


def _opened(found: Tags) -> Tags:
    """Invite cars. A busway is driven like a street, and a path as slowly as a service road."""
    opened = {**found, "motorcar": "yes"}
    if found.get("highway") == "busway":
        opened["highway"] = "residential"
    elif found.get("highway") in EMERGENCY_KINDS:
        opened |= {"highway": "living_street", "maxspeed": found.get("maxspeed", "15")}
    return opened
