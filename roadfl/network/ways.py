"""From ways, which are runs of numbered points, to roads between junctions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array, Floats, Ints, Mask, floats, ints, offsets, owners, ranges
from roadfl.base.errors import listing
from roadfl.base.units import counted
from roadfl.network.lines import Lines, local_crs
from roadfl.network.network import Account
from roadfl.network.streets import MINUTES_A_METRE, Streets
from roadfl.network.tags import Way


@dataclass(frozen=True)
class Uses:
    """The fields of `Way`, a column each."""

    kph: Floats  # two columns: forward and backward
    snappable: Mask
    rank: Array
    name: Array
    id: Ints
    kind: Array
    keeps_pace: Mask
    minutes: Floats

    @classmethod
    def of(cls, ways: Sequence[Way]) -> "Uses":
        def column(field: str) -> list[Any]:
            return list(map(attrgetter(field), ways))

        return cls(
            kph=floats([column("forward_kph"), column("backward_kph")]).T,
            snappable=np.array(column("snappable"), bool),
            rank=np.array(column("rank"), np.int8),
            name=np.array(column("name"), object),
            id=ints(column("id")),
            kind=np.array(column("kind"), object),
            keeps_pace=np.array(column("keeps_pace"), bool),
            minutes=floats(column("minutes")),
        )

    def take(self, rows: Ints) -> "Uses":
        return Uses(**{field: column[rows] for field, column in vars(self).items()})


@dataclass(frozen=True)
class Ways:
    """Ways meet where they share a point number. A point that is not a number is missing."""

    lonlat: Lines
    point: Ints
    uses: Uses
    on_sphere: bool = True  # measured as OSMnx does; otherwise in the projection, as a GIS does


class Split(NamedTuple):
    streets: Streets
    is_stop: Mask  # of each node


def split_ways(ways: Ways, present: Mask, stops: Mask | None = None) -> Split | None:
    """Cut the ways at junctions, at stops, and round absent points. Give None if none is left."""
    if stops is None:
        stops = np.zeros(len(present), bool)
    way = owners(ways.lonlat.start)
    joined = present[:-1] & present[1:] & (way[:-1] == way[1:])  # each point to the next
    if not joined.any():
        return None
    leaves = np.append(joined, False)
    arrives = np.append(False, joined)
    point = pd.factorize(ways.point)[0]
    visits = np.bincount(point, weights=leaves | arrives)
    is_junction = (leaves != arrives) | (visits[point] > 1)
    is_node = is_junction | stops

    # A road runs from one node to the next. A loop needs two bends to enclose anything.
    first = np.flatnonzero(is_node & leaves)
    last = np.flatnonzero(is_node & arrives)
    proper = (point[first] != point[last]) | (last - first > 2)
    if not proper.any():
        return None
    first = first[proper]
    last = last[proper]
    counts = last - first + 1
    lonlat = Lines(offsets(counts), ways.lonlat.xy[ranges(first, counts)])
    ends = pd.factorize(np.append(point[first], point[last]))[0].reshape(2, -1)
    crs = local_crs(lonlat.xy)
    lines = lonlat.transformed(4326, crs)
    metres = lonlat.great_circle_lengths() if ways.on_sphere else lines.lengths()
    streets = make_streets(
        crs, ends=ends, lines=lines, metres=metres, uses=ways.uses, use=way[first]
    )
    point_of_node = np.empty(len(streets.xy), np.int64)
    point_of_node[ends.ravel()] = np.append(first, last)
    return Split(replace(streets, junction=is_junction[point_of_node]), stops[point_of_node])


def make_streets(
    crs: str, *, ends: Ints, lines: Lines, metres: Floats, uses: Uses, use: Ints
) -> Streets:
    """Put roads together, each with its row ``use`` of ``uses``. Parts are found later."""
    tail, head = ends
    xy = np.zeros((ends.max() + 1, 2))
    xy[tail] = lines.xy[lines.first]
    xy[head] = lines.xy[lines.last]
    kph = uses.kph[use]
    metres_each_way = np.ascontiguousarray(np.where(kph > 0, metres[:, None], np.inf))
    name, names = pd.factorize(uses.name)
    return Streets(
        crs=crs,
        xy=xy,
        junction=np.ones(len(xy), bool),
        part=np.zeros(len(xy), np.int64),
        tail=ints(tail),
        head=ints(head),
        metres=metres_each_way,
        minutes=metres_each_way * MINUTES_A_METRE / np.where(kph > 0, kph, 1.0),
        lines=lines,
        snappable=uses.snappable[use],
        rank=uses.rank[use],
        name=name.astype(np.int32)[use],
        way=uses.id[use],
        names=tuple(names),
    )


def usable_by_mode(barred: Mask, kind: Array, mode: str, account: Account) -> Mask:
    """Leave out the barred lines of a planner's own source, unless that is all of them."""
    kinds = listing(name or "no class" for name in sorted(set(kind[barred])))
    if barred.all():
        account.notes.append(
            f"Nothing in {account.source} is open to mode {mode!r} ({kinds}), so all of it was "
            "used. Check the mode (--mode)."
        )
        return barred
    if barred.any():
        account.basis.append(f"{counted(barred.sum(), 'line')} not for {mode} left out ({kinds})")
    return ~barred
