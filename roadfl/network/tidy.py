"""The last steps of every source: pair the two directions of a road, and find the parts."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.base.errors import InputError
from roadfl.base.notes import routine
from roadfl.network.streets import Streets

_WHOLE_ENOUGH = 0.8  # a main network with less of the roads is probably broken


def tidy(streets: Streets, source: str) -> tuple[Streets, list[str]]:
    """Give streets in which every road lies within one strongly connected part, and notes."""
    streets = _pair_directions(streets)
    tail, head, _ = streets.arcs()
    parts, label = strong_components(len(streets.xy), tail, head)
    kept = label[streets.tail] == label[streets.head]
    if not kept.any():
        raise InputError(f"{source} has no roads that can be travelled there and back.")

    # Number the parts from the one with the most roads. Of two with as many, the longer is first.
    road_label = label[streets.tail[kept]]
    road_count = np.bincount(road_label, minlength=parts)
    length = totals(road_label, streets.length[kept], parts)
    by_size = np.lexsort((-length, -road_count))
    part = np.argsort(by_size)[label]
    notes = _left_out(
        streets,
        kept,
        part_length=length,
        main=by_size[0],
        cut_off=int(np.count_nonzero(road_count)) - 1,
        source=source,
    )

    streets = replace(streets, part=part).only(np.flatnonzero(kept))
    streets, _ = streets.in_order()
    by_ends = np.argsort(streets.tail * len(streets.xy) + streets.head, kind="stable")
    return streets.only(by_ends), notes


def strong_components(nodes: int, tail: Ints, head: Ints) -> tuple[int, Ints]:
    """Count the strongly connected components of these arcs, and label each node with its own."""
    arcs = coo_array((np.ones(len(tail), bool), (tail, head)), shape=(nodes, nodes))
    count, label = connected_components(arcs, connection="strong")
    return count, label


def _left_out(
    streets: Streets, kept: Mask, *, part_length: Floats, main: int, cut_off: int, source: str
) -> list[str]:
    """Give a note on the roads outside the main part, if there are any."""
    main_length = part_length[main]
    left_out = []
    if cut_off:
        cut_off_km = (part_length.sum() - main_length) / 1000
        left_out.append(f"{cut_off:,} cut-off parts ({cut_off_km:,.1f} km)")
    if stubs := np.count_nonzero(~kept):
        stub_km = streets.length[~kept].sum() / 1000
        left_out.append(f"{stubs:,} one-way roads with no way back ({stub_km:,.1f} km)")
    if not left_out:
        return []
    main_share = main_length / (streets.length.sum() or 1)
    words = (
        f"The main network has {main_length / 1000:,.1f} km, {main_share:.1%} of the roads "
        f"in {source}. Left out of it: {' and '.join(left_out)}."
    )
    # The demand that is really cut off gets a note of its own, once there are clients.
    return [routine(words) if main_share >= _WHOLE_ENOUGH else words]


def _pair_directions(streets: Streets) -> Streets:
    """Make one road of two one-way roads that are each other's reverse."""
    barred = np.isinf(streets.metres)
    one_way = np.flatnonzero(barred[:, 0] != barred[:, 1])
    open_column = barred[one_way, 0].astype(np.int64)
    kept, folded = _reverse_pairs(streets, one_way, open_column)
    if not len(kept):
        return streets
    metres = streets.metres.copy()
    minutes = streets.minutes.copy()
    for cost in (metres, minutes):
        cost[one_way[kept], 1 - open_column[kept]] = cost[one_way[folded], open_column[folded]]
    paired = replace(streets, metres=metres, minutes=minutes)
    return paired.only(np.delete(np.arange(len(metres)), one_way[folded]))


def _reverse_pairs(streets: Streets, one_way: Ints, open_column: Ints) -> tuple[Ints, Ints]:
    """Pair positions in ``one_way`` whose roads have one shape and are travelled opposite ways."""
    lines = streets.lines.take(one_way)
    tail = streets.tail[one_way]
    head = streets.head[one_way]

    # The two directions of a loop differ only in the side of its first bend.
    between_bends = lines.xy[lines.first + 1] - lines.xy[lines.last - 1]
    drawn_upwards = np.where(tail == head, between_bends @ [1.0, np.pi] < 0, tail < head)

    # The sum of a line's points, in centimetres, is the same whichever way it is drawn.
    sum_x, sum_y = np.add.reduceat(np.round(lines.xy * 100).astype(np.int64), lines.first).T
    keys = pd.DataFrame(
        {
            "low": np.minimum(tail, head),
            "high": np.maximum(tail, head),
            "shape": sum_x * 1_000_003 + sum_y,
            "upwards": drawn_upwards != open_column,
        }
    )
    keys["copy"] = keys.groupby(list(keys)).cumcount()  # so that duplicates pair one to one
    keys["row"] = np.arange(len(one_way))
    up = keys[keys["upwards"]]
    down = keys[~keys["upwards"]]
    pairs = up.merge(down, on=["low", "high", "shape", "copy"], suffixes=("_up", "_down"))
    return pairs["row_up"].to_numpy(), pairs["row_down"].to_numpy()
