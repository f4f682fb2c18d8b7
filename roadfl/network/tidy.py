"""The last steps of every source: pair the two directions of a road, and find the parts."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadfl.base.arrays import totals
from roadfl.base.errors import InputError
from roadfl.network.streets import Streets


def tidy(streets: Streets, source: str) -> tuple[Streets, list[str]]:
    """Give streets in which every road lies within one strongly connected part, and notes."""
    streets = _pair_directions(streets)
    tail, head, _ = streets.arcs()
    arcs = coo_array((np.ones(len(tail), bool), (tail, head)), (len(streets.xy),) * 2)
    parts, part = connected_components(arcs, connection="strong")
    within = part[streets.tail] == part[streets.head]
    if not within.any():
        raise InputError(f"{source} has no roads that can be travelled there and back.")
    road_part = part[streets.tail[within]]
    length = totals(road_part, streets.length[within], parts)
    place = np.argsort(np.lexsort((-length, -np.bincount(road_part, minlength=parts))))

    notes, whole = [], streets.length.sum()
    cut_off, stubs = len(np.unique(road_part)) - 1, np.count_nonzero(~within)
    if cut_off or stubs:
        main = length[place == 0][0]
        left = [f"{cut_off:,} cut-off parts ({(length.sum() - main) / 1000:,.1f} km)"] * (
            cut_off > 0
        )
        stub_km = streets.length[~within].sum() / 1000
        left += [f"{stubs:,} one-way roads with no way back ({stub_km:,.1f} km)"] * bool(stubs)
        notes.append(
            f"The main network has {main / 1000:,.1f} km, {main / (whole or 1):.1%} of the roads "
            f"in {source}. Left out of it: {' and '.join(left)}."
        )
    streets = replace(streets, part=place[part]).only(np.flatnonzero(within)).in_order()[0]
    return streets.only(
        np.argsort(streets.tail * len(streets.xy) + streets.head, kind="stable")
    ), notes


def _pair_directions(streets: Streets) -> Streets:
    """Make one road of two one-way roads that are each other's reverse."""
    one_way = np.isinf(streets.metres)
    single = np.flatnonzero(one_way[:, 0] != one_way[:, 1])
    lines, column = streets.lines.take(single), one_way[single, 0].astype(np.int64)
    tail, head = streets.tail[single], streets.head[single]
    # The two directions of a loop differ only in the side of its first bend.
    second, last_but_one = lines.xy[lines.start[:-1] + 1], lines.xy[lines.start[1:] - 2]
    rising = np.where(tail == head, (second - last_but_one) @ [1.0, np.pi] < 0, tail < head)
    shape = np.add.reduceat(np.round(lines.xy * 100).astype(np.int64), lines.start[:-1])
    keys = pd.DataFrame(
        {
            "low": np.minimum(tail, head),
            "high": np.maximum(tail, head),
            "shape": shape[:, 0] * 1_000_003 + shape[:, 1],
            "up": rising != column,
        }
    )
    keys["copy"] = keys.groupby(list(keys)).cumcount()
    keys["row"] = np.arange(len(single))
    pairs = keys[keys.up].merge(keys[~keys.up], on=["low", "high", "shape", "copy"])
    if pairs.empty:
        return streets
    keep, fold = pairs.row_x.to_numpy(), pairs.row_y.to_numpy()
    metres, minutes = streets.metres.copy(), streets.minutes.copy()
    for cost in (metres, minutes):
        cost[single[keep], 1 - column[keep]] = cost[single[fold], column[fold]]
    paired = replace(streets, metres=metres, minutes=minutes)
    return paired.only(np.delete(np.arange(len(metres)), single[fold]))
