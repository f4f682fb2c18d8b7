"""Ferries: which carry a mode, how long they take, and the ramps that lead to them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from roadfl.base.arrays import Floats, Ints, Mask, components, owners, totals
from roadfl.base.errors import listing
from roadfl.base.notes import routine
from roadfl.network import tags
from roadfl.network.lines import transform
from roadfl.network.network import Account
from roadfl.network.snap import is_scrap
from roadfl.network.streets import MINUTES_A_METRE, Streets
from roadfl.network.ways import Ways

FERRY = "ferry"  # the kinds of these ways
RAMP = "ferry ramp"
USUAL_WAIT = 15.0  # minutes
_USUAL_KPH = 15.0  # where no duration is mapped
_NEAR_A_ROAD = 500.0  # metres: a ferry that ends so near a road is taken to serve it
_ON_A_ROAD = 1.0
_CURE = "Give ferries=True (--ferries) to allow that."
_ISO_DURATION = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")
_ANY_ACCESS_KEY = {key for keys in tags.ACCESS_KEYS.values() for key in keys} - {"access"}


def crossing(found: Mapping[str, str], mode: str, way_id: int) -> tags.Way | None:
    """Read a way with route=ferry. Give None if it does not carry the mode."""
    if not tags.has_access(found, mode):
        return None
    names_cars = any(key in found for key in tags.ACCESS_KEYS["drive"][:-1])
    is_a_road = found.get("ferry") in tags.highway_values("drive", service_roads=True)
    names_only_others = not names_cars and not _ANY_ACCESS_KEY.isdisjoint(found)
    if mode == "drive" and not is_a_road and (names_only_others or found.get("ferry") == "footway"):
        return None
    oneway = found.get("oneway")
    return tags.Way(
        forward_kph=0.0 if oneway == "-1" else _USUAL_KPH,
        backward_kph=0.0 if oneway == "yes" else _USUAL_KPH,
        snappable=False,
        rank=2,
        name=found.get("name", ""),
        id=way_id,
        kind=FERRY,
        keeps_pace=True,
        minutes=parse_duration(found.get("duration", "")),
    )


def ramp(found: Mapping[str, str], mode: str, way_id: int) -> tags.Way | None:
    """Read a service road or a pier, which is of use only if it leads to a ferry."""
    is_pier = found.get("man_made") == "pier" and mode != "drive"
    if found.get("highway") != "service" and not is_pier:
        return None
    way = tags.interpret({**found, "highway": "service"}, mode, way_id, service_roads=True)
    return way and way._replace(snappable=False, kind=RAMP)


def parse_duration(text: str) -> float:
    """Read mm, hh:mm, hh:mm:ss or ISO 8601 as minutes. Give 0 for anything else."""
    text = text.strip()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text)
    if match := re.fullmatch(r"(\d+):(\d\d?)(?::(\d\d?))?", text):
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return 60 * hours + minutes + seconds / 60
    if match := _ISO_DURATION.fullmatch(text):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return 60 * (24 * days + hours) + minutes + seconds / 60
    return 0.0


def needless_ramps(ways: Ways) -> Mask:
    """Mark the ramps that lead to no ferry, other than by a road."""
    kind = ways.uses.kind
    is_ramp = kind == RAMP
    if not is_ramp.any():
        return np.asarray(is_ramp)
    way = owners(ways.lonlat.start)
    point = pd.factorize(ways.point)[0]
    is_road = ~is_ramp & (kind != FERRY) & (ways.uses.kph > 0).any(axis=1)
    off_the_roads = totals(point, is_road[way], 0)[point] == 0
    group = components(
        len(kind) + point.max() + 1, way[off_the_roads], len(kind) + point[off_the_roads]
    )[: len(kind)]
    return np.asarray(is_ramp & ~np.isin(group, group[kind == FERRY]))


def timed(ways: Ways, account: Account) -> Ways:
    """Give each ferry the speed at which it takes its duration."""
    uses = ways.uses
    rows = np.flatnonzero(uses.kind == FERRY)
    if not len(rows):
        return ways
    metres = ways.lonlat.take(rows).great_circle_lengths()  # not a number for a clipped one
    is_timed = (uses.minutes[rows] > 0) & (metres > 0)
    if not is_timed.all():
        account.notes.append(
            f"No duration is known for {_named(ways, rows[~is_timed])}, so {_USUAL_KPH:g} km/h is "
            "assumed."
        )
    rows = rows[is_timed]
    speed = metres[is_timed] * MINUTES_A_METRE / uses.minutes[rows]
    kph = uses.kph.copy()
    kph[rows] = np.where(kph[rows] > 0, speed[:, None], 0.0)
    return replace(ways, uses=replace(uses, kph=kph))


def on_water(streets: Streets, ways: Ways) -> Mask:
    return np.isin(streets.way, ways.uses.id[ways.uses.kind == FERRY])


def with_waits(streets: Streets, ways: Ways, wait: float, account: Account) -> Streets:
    """Add the wait to each crossing that leaves from the land."""
    is_ferry = on_water(streets, ways)
    joins_roads = is_ferry & np.isin(
        streets.part[streets.tail], streets.part[streets.tail[~is_ferry]]
    )
    if not joins_roads.any():
        account.notes.append(f"No ferry in {account.source} carries this mode between its roads.")
        return streets
    rows = np.flatnonzero(np.isin(ways.uses.id, streets.way[joins_roads]))
    account.applied.append(f"a wait of {wait:g} minutes for {_named(ways, rows)}")
    departure = np.column_stack([streets.tail, streets.head])
    is_on_land = np.isin(departure, departure[~is_ferry])
    return replace(streets, minutes=streets.minutes + wait * (is_on_land & is_ferry[:, None]))


def note_unused(streets: Streets, ways: Ways, account: Account) -> str:
    """Note the ferries between these roads. Give a sentence on those to an island, if any."""
    rows = np.flatnonzero(ways.uses.kind == FERRY)
    if not len(rows):
        return ""
    ends = np.append(ways.lonlat.first[rows], ways.lonlat.last[rows])
    part, away = _nearest_part(streets, ways.lonlat.xy[ends])

    # A crossing may be mapped as several ways, which meet on the water.
    point = pd.factorize(ways.point[ends])[0]
    ferry = np.tile(np.arange(len(rows)), 2)
    at_sea = part < 0
    route = components(len(rows) + len(ends), ferry[at_sea], len(rows) + point[at_sea])[: len(rows)]

    def with_several(values: Ints, among: Mask) -> Mask:
        different = pd.Series(values[among]).groupby(route[ferry[among]]).nunique()
        return np.isin(route, different.index[different > 1])

    joins_islands = with_several(part, among=~at_sea)
    is_short_cut = with_several(point, among=away < _ON_A_ROAD) & ~joins_islands
    if is_short_cut.any():
        account.notes.append(
            routine(f"Trips do not take {_named(ways, rows[is_short_cut])}. {_CURE}")
        )
    if not joins_islands.any():
        return ""
    return f"A cut-off part could be reached by {_named(ways, rows[joins_islands])}. {_CURE}"


def _nearest_part(streets: Streets, lonlat: Floats) -> tuple[Ints, Floats]:
    """Give the part whose road is near each place, or -1, and how near. Scraps do not count."""
    roads = np.flatnonzero(~is_scrap(streets, np.arange(len(streets.tail))))
    lines = streets.lines.take(roads)
    part_of_point = np.append(streets.part[streets.tail[roads]][owners(lines.start)], -1)
    xy = np.nan_to_num(transform(lonlat, 4326, streets.crs), nan=1e12, posinf=1e12)
    away, nearest = KDTree(lines.xy).query(xy, distance_upper_bound=_NEAR_A_ROAD)
    return part_of_point[nearest], away


def _named(ways: Ways, rows: Ints) -> str:
    pairs = zip(ways.uses.name[rows], ways.uses.id[rows], strict=True)
    names = list(dict.fromkeys(repr(name) if name else f"way {way}" for name, way in pairs))
    return f"the {'ferry' if len(names) == 1 else 'ferries'} {listing(names)}"
