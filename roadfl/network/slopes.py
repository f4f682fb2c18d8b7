"""Walking and cycling times on hills.

Walking follows Tobler's hiking function (1993). Cycling follows Parkin and Rotheram (2010), whose
commuters rode at 6.01 m/s on the flat, 0.40 m/s slower for each 1% uphill, and 0.24 m/s faster for
each 1% downhill. Both are scaled to the network's own speed on the flat.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from roadfl.base.arrays import Floats, Ints, Mask, components, offsets, owners, totals
from roadfl.base.errors import InputError
from roadfl.base.notes import doubting
from roadfl.base.units import portion
from roadfl.network import tags
from roadfl.network.heights import heights_at
from roadfl.network.network import Account
from roadfl.network.streets import MINUTES_A_METRE, Streets

_STEP = 60.0  # metres over which a slope is measured, on a road that is as long
_LEVEL = 0.02  # a gentler slope cannot be told from noise
_STEEPEST = 0.5

_TOBLER_DECAY = 3.5
_TOBLER_EASIEST = -0.05
_SLOWER_UPHILL = 40.02 / 6.01  # the share of a cyclist's speed, for a slope of 1
_FASTER_DOWNHILL = 23.79 / 6.01
_BRAKING_SLOPE = -0.08  # a steeper descent is no faster


def on_hills(streets: Streets, source: Any, mode: str, is_ferry: Mask, account: Account) -> Streets:
    """Change the minutes in each direction of each road by the slopes along it."""
    steps = np.maximum(streets.length // _STEP, 1).astype(np.int64)
    start = offsets(steps + 1)
    road = owners(start)
    share = (np.arange(len(road)) - start[road]) / steps[road]
    height = heights_at(source, streets.lines.points_at(road, share), streets.crs)
    name = Path(source).name
    if np.isnan(height).all():
        raise InputError(f"{name} has no heights for these roads. Check that it covers them.")

    # A bridge or a tunnel runs straight from one end to the other, whatever the ground does.
    node_height = np.full(len(streets.xy), np.nan)
    on_ground = streets.snappable
    node_height[streets.tail[on_ground]] = height[start[:-1]][on_ground]
    node_height[streets.head[on_ground]] = height[start[1:] - 1][on_ground]
    node_height = _spanned(streets, np.flatnonzero(~on_ground & ~is_ferry), node_height)
    straight = (
        node_height[streets.tail[road]] * (1 - share) + node_height[streets.head[road]] * share
    )
    height = np.where(on_ground[road], height, straight)

    is_step = road[:-1] == road[1:]
    road = road[:-1][is_step]
    slope = np.diff(height)[is_step] * steps[road] / np.maximum(streets.length[road], 1e-3)
    is_unknown = np.isnan(slope) & on_ground[road]
    slope = np.where((np.abs(slope) >= _LEVEL) & ~is_ferry[road], slope, 0.0)
    slope = np.clip(np.column_stack([slope, -slope]), -_STEEPEST, _STEEPEST)

    factor = _walking(slope) if mode == "walk" else _cycling(slope, _kph(streets)[road])
    mean_factor = np.column_stack([totals(road, each, len(steps)) / steps for each in factor.T])
    account.applied.append(f"slopes from {name}")
    if is_unknown.any():
        unknown = (streets.length / steps)[road[is_unknown]].sum() / streets.length.sum()
        words = f"{name} has no heights for {portion(unknown)} of the roads, which count as flat."
        account.notes.append(doubting(words, unknown))
    return replace(streets, minutes=streets.minutes * mean_factor)


def _walking(slope: Floats) -> Floats:
    """Give the time on a slope, over that on the flat."""
    return np.exp(_TOBLER_DECAY * (np.abs(slope - _TOBLER_EASIEST) + _TOBLER_EASIEST))


def _cycling(slope: Floats, flat_kph: Floats) -> Floats:
    """Give the same for a cyclist, who gets off and pushes where that is quicker."""
    uphill = 1 - _SLOWER_UPHILL * slope
    downhill = 1 - _FASTER_DOWNHILL * np.maximum(slope, _BRAKING_SLOPE)
    riding = np.where(slope > 0, uphill, downhill)
    pushing = np.minimum(tags.WALK_KPH / flat_kph, 1.0) / _walking(slope)
    is_on_foot = flat_kph <= tags.WALK_KPH * (1 + 1e-9)
    return np.asarray(1 / np.where(is_on_foot, pushing, np.maximum(riding, pushing)))


def _kph(streets: Streets) -> Floats:
    """Give the speed in each direction; any will do where there is no travel."""
    is_travelled = np.isfinite(streets.minutes) & (streets.minutes > 0)
    kph = np.full(streets.minutes.shape, tags.BIKE_KPH)
    np.divide(streets.metres * MINUTES_A_METRE, streets.minutes, out=kph, where=is_travelled)
    return kph


def _spanned(streets: Streets, spans: Ints, height: Floats) -> Floats:
    """Give each node amid these spans the height of an even slope between their feet."""
    tail = streets.tail[spans]
    head = streets.head[spans]
    group = components(len(height), tail, head)
    has_a_foot = np.isin(group, group[~np.isnan(height)])
    free = np.flatnonzero(np.isnan(height) & has_a_foot)
    if not len(free):
        return height
    conductance = 1 / np.maximum(streets.length[spans], 0.1)
    links = sparse.coo_array((conductance, (tail, head)), (len(height), len(height))).tocsr()
    links = links + links.T
    laplacian = sparse.diags_array(links.sum(axis=1)) - links
    result = height.copy()
    result[free] = spsolve(laplacian[free][:, free].tocsc(), links[free] @ np.nan_to_num(height))
    return result
