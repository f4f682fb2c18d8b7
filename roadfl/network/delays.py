"""Time lost at junctions and signals."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from roadfl.base.arrays import Floats, owners, totals
from roadfl.network.streets import Streets

# Seconds. A signal is green part of the time, and a junction is often mapped with several.
_SIGNAL = 3.0
_GIVE_WAY = 2.0
_AMONG_EQUALS = 0.5

_SAME_POINT = 0.05  # metres
_RANKS = 3  # major roads, streets and paths


def delayed(streets: Streets, signals: Floats, mode: str) -> Streets:
    """Add to each road the signals along it and the junction at its end.

    Nobody slows for a lesser road or a motorway's ramp, and a walker waits only at signals.
    """
    seconds = np.zeros(streets.minutes.shape) if mode == "walk" else _junction_waits(streets)
    if len(signals):
        seconds += _SIGNAL * _signals_met(streets, signals)
    return replace(streets, minutes=streets.minutes + seconds / 60)


def _junction_waits(streets: Streets) -> Floats:
    """Give the seconds lost at the node where each direction of each road arrives."""
    nodes = len(streets.xy)
    arrival = np.column_stack([streets.head, streets.tail])
    rank = np.repeat(streets.rank[:, None], 2, axis=1).astype(np.int64)

    # How many roads of each rank meet at each node.
    meeting = np.bincount(_RANKS * arrival.ravel() + rank.ravel(), minlength=_RANKS * nodes)
    meeting = meeting.reshape(-1, _RANKS)
    greater_roads = (meeting.cumsum(axis=1) - meeting)[arrival, rank]
    equal_roads = meeting[arrival, rank]
    wait = np.select([greater_roads > 0, equal_roads > 2], [_GIVE_WAY, _AMONG_EQUALS], 0.0)

    at_grade = totals(arrival.ravel(), np.repeat(streets.snappable, 2), nodes) > 0
    is_junction = (meeting.sum(axis=1) > 2) & at_grade
    return np.where(is_junction[arrival], wait, 0.0)


def _signals_met(streets: Streets, signals: Floats) -> Floats:
    """Count the signals in each direction of each road."""
    lines = streets.lines
    to_signal, _ = KDTree(signals).query(lines.xy, distance_upper_bound=_SAME_POINT)
    is_signal = np.isfinite(to_signal)
    on_road = totals(owners(lines.start), is_signal, len(lines))
    # A signal at a node delays those who arrive there, and not those who leave.
    at_departure = np.column_stack([is_signal[lines.first], is_signal[lines.last]])
    return np.asarray(on_road[:, None] - at_departure)
