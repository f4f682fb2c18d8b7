"""OpenStreetMap's turn restrictions, as pairs of arcs that may not follow each other."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadfl.base.arrays import Ints
from roadfl.base.errors import listing
from roadfl.base.notes import routine
from roadfl.base.units import counted
from roadfl.network.lines import transform
from roadfl.network.network import Account
from roadfl.network.streets import Streets
from roadfl.network.ways import Ways

# The most specific key that is present decides.
_VEHICLES = {"drive": ("motorcar", "motor_vehicle", "vehicle"), "bike": ("bicycle", "vehicle")}
TYPES = ("restriction", "restriction:motorcar", "restriction:bicycle")  # of the relations
_TURNS = ("left_turn", "right_turn", "u_turn", "straight_on")
_BANS = {*(f"no_{turn}" for turn in _TURNS), "no_entry", "no_exit"}
_ORDERS = {f"only_{turn}" for turn in _TURNS}
_HOURS = ("hour_on", "day_on", "time")  # an older way to give a condition
_SAME_POINT = 0.05  # metres

# Why one is not applied. Each follows a number.
_OVER_A_ROAD = "over a road rather than through one junction"
_AT_TIMES = "only at certain times"
_UNCLEAR = "mapped unclearly or in part"


class Restriction(NamedTuple):
    from_ways: tuple[int, ...]
    via: int  # a node
    to_ways: tuple[int, ...]
    is_only: bool  # every other turn is banned
    unapplied: str = ""


def read(
    found: Mapping[str, str],
    members: Iterable[tuple[str, str, int]],
    mode: str,
    *,
    emergency: bool,
) -> Restriction | None:
    """Read a relation, whose members are a role, a type and an id. Give None if it binds others."""
    vehicles = _VEHICLES[mode]
    exempt = {word.strip() for word in found.get("except", "").split(";")}
    only_for = found.get("type", "").partition(":")[2]
    if exempt & {*vehicles} or (emergency and "emergency" in exempt):
        return None
    if only_for and only_for not in vehicles:
        return None
    keys = [*(f"restriction:{vehicle}" for vehicle in vehicles), "restriction"]
    value = next((found[key] for key in keys if key in found), None)
    is_conditional = any(f"{key}:conditional" in found for key in keys)
    if value is None and not is_conditional:
        return None
    if value is not None and (value in ("none", "stop", "give_way") or value.endswith("_on_red")):
        return None

    by_role: dict[tuple[str, str], list[int]] = {}
    for role, kind, number in members:
        by_role.setdefault((role, kind), []).append(number)
    via = by_role.get(("via", "n"), [])
    from_ways = tuple(by_role.get(("from", "w"), ()))
    to_ways = tuple(by_role.get(("to", "w"), ()))
    unapplied = ""
    if value is None or any(key in found for key in _HOURS):
        unapplied = _AT_TIMES
    elif ("via", "w") in by_role:
        unapplied = _OVER_A_ROAD
    elif value not in _BANS | _ORDERS or len(via) != 1 or not to_ways:
        unapplied = _UNCLEAR
    return Restriction(from_ways, via[0] if via else 0, to_ways, value in _ORDERS, unapplied)


def banned_turns(
    streets: Streets, ways: Ways, restrictions: list[Restriction], account: Account
) -> Ints:
    """Give a row for each banned turn: two positions in ``metres.ravel()``, in and then out."""
    if not restrictions:
        return np.empty((0, 2), np.int64)
    junctions = _Junctions(streets, ways, restrictions)
    banned: list[tuple[int, int]] = []
    applied = 0
    unapplied: Counter[str] = Counter()
    for restriction in restrictions:
        if not any(way in junctions.arcs_of_way for way in restriction.from_ways):
            continue  # nobody comes that way
        turns = None if restriction.unapplied else junctions.banned_by(restriction)
        if turns is None:
            unapplied[restriction.unapplied or _UNCLEAR] += 1
        elif turns:
            banned += turns
            applied += 1
    if applied:
        account.applied.append(counted(applied, "turn restriction"))
    if unapplied:
        kinds = listing(f"{number:,} {reason}" for reason, number in unapplied.items())
        words = f"Some turn restrictions in {account.source} are not applied: {kinds}."
        account.notes.append(routine(words))
    return np.array(banned, np.int64).reshape(-1, 2)


class _Junctions:
    """Finds the arcs that a restriction names."""

    def __init__(self, streets: Streets, ways: Ways, restrictions: list[Restriction]) -> None:
        self._xy = streets.xy
        self._tail, self._head, self._position = streets.arcs()
        self._way = streets.way[self._position // 2]
        named = [way for restriction in restrictions for way in restriction.from_ways]
        arcs = np.flatnonzero(np.isin(self._way, named))
        by_way = pd.Series(arcs).groupby(self._way[arcs]).indices
        self.arcs_of_way = {way: arcs[rows] for way, rows in by_way.items()}
        self._by_tail = np.argsort(self._tail, kind="stable")
        self._first_leaving = np.searchsorted(
            self._tail[self._by_tail], np.arange(len(self._xy) + 1)
        )

        points = np.flatnonzero(np.isin(ways.point, [each.via for each in restrictions]))
        places = transform(ways.lonlat.xy[points], 4326, streets.crs)
        self._place = dict(zip(ways.point[points].tolist(), places, strict=True))

    def banned_by(self, restriction: Restriction) -> list[tuple[int, int]] | None:
        """Give None if the restriction could mean several things, or leads nowhere."""
        place = self._place.get(restriction.via)
        if place is None:
            return None
        turns: list[tuple[int, int]] = []
        for way in restriction.from_ways:
            arcs = self.arcs_of_way.get(way, np.empty(0, np.int64))
            arriving = arcs[np.hypot(*(self._xy[self._head[arcs]] - place).T) < _SAME_POINT]
            if len(arriving) > 1:  # the way runs on through the junction
                return None
            for arc in arriving:
                node = self._head[arc]
                leaving = self._by_tail[self._first_leaving[node] : self._first_leaving[node + 1]]
                is_named = np.isin(self._way[leaving], restriction.to_ways)
                if restriction.is_only and not is_named.any():
                    return None
                if is_named.sum() > len(restriction.to_ways):
                    return None
                banned = self._position[leaving[is_named != restriction.is_only]]
                turns += [(int(self._position[arc]), out) for out in banned.tolist()]
        return turns
