"""From what was read of OpenStreetMap to the roads that a mode may travel."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from roadfl.base.arrays import Floats, Mask, owners, totals
from roadfl.base.notes import routine
from roadfl.network import barriers, ferries
from roadfl.network.extract import Extracted
from roadfl.network.network import Account
from roadfl.network.rules import Rules
from roadfl.network.streets import Streets
from roadfl.network.tidy import tidy
from roadfl.network.ways import Ways, split_ways


def travelled(found: Extracted, inside: Mask, rules: Rules, account: Account) -> Streets | None:
    """Give the roads, cut at the barriers. ``inside`` marks the points of the area."""
    ways = found.ways
    is_used = (ways.uses.kph > 0).any(axis=1) & ~ferries.needless_ramps(ways)
    if rules.ferries:
        ways = ferries.timed(ways, account)
    else:
        is_used &= ways.uses.kind != ferries.FERRY
    account.notes += _missing_nodes(ways, is_used, account.source)
    present = inside & is_used[owners(ways.lonlat.start)]
    paced = replace(ways, uses=rules.paced(ways.uses))
    split = split_ways(paced, present, stops=np.isin(ways.point, found.barriers))
    return split and barriers.cut_at(split.streets, split.is_stop, account)


def as_classed(found: Extracted, inside: Mask, rules: Rules) -> Callable[[], Streets | None] | None:
    """Give the way to the roads by their class and access alone, if those are other roads.

    Junctions are numbered on them, so that a barrier, a ferry or an emergency shifts no id.
    """
    uses = found.ways.uses
    is_unused_ferry = np.asarray(uses.kind == ferries.FERRY) & (not rules.ferries)
    is_open = (uses.kph > 0) & ~is_unused_ferry[:, None]
    has_barriers = np.isin(found.ways.point, found.barriers).any()
    if not has_barriers and np.array_equal(is_open, found.classed_kph > 0):
        return None
    return partial(_classed, found.ways, found.classed_kph, inside)


def _classed(ways: Ways, kph: Floats, inside: Mask) -> Streets | None:
    present = inside & (kph.max(axis=1)[owners(ways.lonlat.start)] > 0)
    split = split_ways(replace(ways, uses=replace(ways.uses, kph=kph)), present)
    return split and tidy(split.streets, "The network")[0]


def _missing_nodes(ways: Ways, is_used: Mask, name: str) -> list[str]:
    is_missing = np.isnan(ways.lonlat.xy[:, 0])
    missing = totals(owners(ways.lonlat.start), is_missing.astype(float), len(is_used)) * is_used
    if not missing.any():
        return []
    return [
        routine(
            f"{np.count_nonzero(missing):,} ways in {name} refer to missing nodes, as in a clipped "
            "extract, and were cut there."
        )
    ]
