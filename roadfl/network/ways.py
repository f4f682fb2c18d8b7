"""From ways, which are runs of numbered points, to roads between junctions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array, Floats, Ints, Mask, floats, ints, offsets, owners, ranges
from roadfl.base.errors import listing
from roadfl.base.units import counted
from roadfl.network.lines import Lines, local_crs
from roadfl.network.network import Account
from roadfl.network.streets import Streets
from roadfl.network.tags import Way


@dataclass(frozen=True)
class Uses:
    """The fields of `Way`, a column each."""

    kph: Floats
    snappable: Mask
    rank: Array
    name: Array
    id: Ints
    kind: Array

    @classmethod
    def of(cls, ways: Sequence[Way]) -> "Uses":
        forward, backward, snappable, rank, name, way, kind = (
            list(zip(*ways, strict=True)) or [()] * 7
        )
        kph = floats([forward, backward]).T
        names = np.array(name, object)
        kinds = np.array(kind, object)
        return cls(kph, np.array(snappable, bool), np.array(rank, np.int8), names, ints(way), kinds)

    def take(self, rows: Ints) -> "Uses":
        return Uses(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class Ways:
    """Ways meet where they share a point number. A point that is not a number is missing."""

    lonlat: Lines
    point: Ints
    uses: Uses
    on_sphere: bool = True  # measured as OSMnx does; otherwise in the projection, as a GIS does


def split_ways(ways: Ways, present: Mask) -> Streets | None:
    """Cut the ways at junctions and round absent points. Give None when no road is left."""
    way = owners(ways.lonlat.start)
    joined = present[:-1] & present[1:] & (way[:-1] == way[1:])  # each point to the next
    if not joined.any():
        return None
    leaves, arrives = np.append(joined, False), np.append(False, joined)
    point = pd.factorize(ways.point)[0]
    visits = np.bincount(point, leaves | arrives)
    is_node = (leaves != arrives) | (visits[point] > 1)
    first, last = np.flatnonzero(is_node & leaves), np.flatnonzero(is_node & arrives)
    proper = (point[first] != point[last]) | (last - first > 2)
    if not proper.any():
        return None
    first, last = first[proper], last[proper]
    lonlat = Lines(offsets(last - first + 1), ways.lonlat.xy[ranges(first, last - first + 1)])
    ends = pd.factorize(np.append(point[first], point[last]))[0].reshape(2, -1)
    crs = local_crs(lonlat.xy)
    lines = lonlat.transformed(4326, crs)
    metres = lonlat.great_circle_lengths() if ways.on_sphere else lines.lengths()
    return make_streets(crs, ends, lines, metres, ways.uses, way[first])


def make_streets(
    crs: str, ends: Ints, lines: Lines, metres: Floats, uses: Uses, which: Ints
) -> Streets:
    """Put roads together, each with the use that ``which`` points to. Parts are found later."""
    xy = np.zeros((ends.max() + 1, 2))
    xy[ends[0]], xy[ends[1]] = lines.xy[lines.start[:-1]], lines.xy[lines.start[1:] - 1]
    kph = uses.kph[which]
    both = np.ascontiguousarray(np.where(kph > 0, metres[:, None], np.inf))
    name, names = pd.factorize(uses.name)
    return Streets(
        crs,
        xy,
        np.ones(len(xy), bool),
        np.zeros(len(xy), np.int64),
        ints(ends[0]),
        ints(ends[1]),
        both,
        both * 0.06 / np.where(kph > 0, kph, 1.0),
        lines,
        uses.snappable[which],
        uses.rank[which],
        name.astype(np.int32)[which],
        uses.id[which],
        tuple(names),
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
