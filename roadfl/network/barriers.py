"""Barriers on a road: whom each kind lets through, and the roads that are left behind them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Floats, Mask, totals
from roadfl.base.notes import routine
from roadfl.base.units import counted
from roadfl.network import tags
from roadfl.network.network import Account
from roadfl.network.streets import NODE_COLUMNS, Streets
from roadfl.network.tidy import strong_components

# The modes that pass each kind when its tags do not say. Any other kind stops cars alone.
_GATES = ("gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "hampshire_gate")
_PASSAGES = ("no", "entrance", "toll_booth", "border_control", "cattle_grid", "bump_gate", "kerb")
_PASSAGES_TOO = ("height_restrictor", "sally_port", "arch", "coupure", "spikes", "checkpoint")
_ON_FOOT = ("kissing_gate", "stile", "turnstile", "full-height_turnstile", "squeeze_stile")
_WALLS = ("wall", "fence", "hedge", "ditch", "retaining_wall", "city_wall", "guard_rail")
_PASSING: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_GATES + _PASSAGES + _PASSAGES_TOO, tags.MODES),
    **dict.fromkeys(_ON_FOOT, ("walk",)),
    **dict.fromkeys(_WALLS, ()),
}
_ALL_BUT_CARS = ("walk", "bike")

_A_DISTRICT = 0.1  # of the main network: so much road behind barriers is a part of its own


def blocks(node_tags: Mapping[str, str], mode: str) -> bool:
    """Tell whether a barrier stops a mode. An access tag for the mode outweighs its kind."""
    own_key = tags.ACCESS_KEYS[mode][0]
    if node_tags.get("locked") == "yes" and own_key not in node_tags:
        return True
    if any(key in node_tags for key in tags.ACCESS_KEYS[mode]):
        return not tags.has_access(node_tags, mode)
    return mode not in _PASSING.get(node_tags["barrier"], _ALL_BUT_CARS)


def cut_at(streets: Streets, barrier: Mask, account: Account) -> Streets:
    """Give each road its own end at these nodes. Leave out small parts that only they led to.

    Such a part is like a private road: its points go to the nearest road that is open.
    """
    if not barrier.any():
        return streets
    account.applied.append(
        f"the way blocked at {counted(barrier.sum(), 'barrier')}, such as a locked gate"
    )
    ends = np.concatenate([streets.tail, streets.head])
    at_barrier = np.flatnonzero(barrier[ends])
    source = np.append(np.arange(len(streets.xy)), ends[at_barrier])
    ends[at_barrier] = len(streets.xy) + np.arange(len(at_barrier))
    tail, head = np.split(ends, 2)
    nodes = {column: getattr(streets, column)[source] for column in NODE_COLUMNS}
    cut = replace(streets, tail=tail, head=head, **nodes)

    was_on_main = _share_of_main(streets) == 1
    share = _share_of_main(cut)
    is_behind = was_on_main & (share > 0) & (share < _A_DISTRICT)
    if not is_behind.any():
        return cut
    words = (
        f"{streets.length[is_behind].sum():,.0f} m of road in {account.source} can be "
        "reached only through a barrier, and is left out. Points there use the nearest open road."
    )
    account.notes.append(routine(words))
    return cut.only(np.flatnonzero(~is_behind))


def _share_of_main(streets: Streets) -> Floats:
    """Give the length of each road's strongly connected part over the longest; 0 if it has none."""
    tail, head, _ = streets.arcs()
    parts, label = strong_components(len(streets.xy), tail, head)
    part = label[streets.tail]
    is_inside = part == label[streets.head]
    length = totals(part[is_inside], streets.length[is_inside], parts)
    return np.where(is_inside, length[part] / (length.max() or 1.0), 0.0)
