"""Time lost at junctions and signals."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from roadfl.base.arrays import Floats, owners, totals
from roadfl.network.streets import Streets

# Seconds. A signal is green part of the time, and a junction is often mapped with several.
_SIGNAL, _GIVE_WAY, _AMONG_EQUALS = 3.0, 2.0, 0.5
_SAME_POINT = 0.05  # metres


def delayed(streets: Streets, signals: Floats, mode: str) -> Streets:
    """Add to each road the signals along it and the junction at its end.

    Nobody slows for a lesser road or a motorway's ramp, and a walker waits only at signals.
    """
    ends = np.column_stack([streets.head, streets.tail])
    rank = np.repeat(streets.rank[:, None], 2, axis=1).astype(np.int64)
    meeting = np.bincount(3 * ends.ravel() + rank.ravel(), minlength=3 * len(streets.xy))
    meeting = meeting.reshape(-1, 3)
    higher, equal = (meeting.cumsum(axis=1) - meeting)[ends, rank], meeting[ends, rank]
    wait = np.select([higher > 0, equal > 2], [_GIVE_WAY, _AMONG_EQUALS], 0.0)
    at_grade = totals(ends.ravel(), np.repeat(streets.snappable, 2), len(streets.xy)) > 0
    wait *= ((meeting.sum(axis=1) > 2) & at_grade & (mode != "walk"))[ends]
    if len(signals):
        lines = streets.lines
        lit = np.isfinite(KDTree(signals).query(lines.xy, distance_upper_bound=_SAME_POINT)[0])
        # A signal at a node delays those who arrive there, and not those who leave.
        behind = np.column_stack([lit[lines.start[:-1]], lit[lines.start[1:] - 1]])
        wait += _SIGNAL * (totals(owners(lines.start), lit, len(lines))[:, None] - behind)
    return replace(streets, minutes=streets.minutes + wait / 60)
