"""What a trip costs each unit of weight: its length, or the share of demand lost on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from roadfl.base.arrays import Floats, floats
from roadfl.base.errors import InputError
from roadfl.paths.search import TRAVEL_TOLERANCE

_ACCURACY = 1e-10  # of a tabulated function
_MOST_KNOTS = 300_000
_FIRST_KNOTS, _DOUBLINGS, _HALVINGS = 1025, 40, 64


class Linear:
    """A trip costs its length, so every client must be served."""

    max_cost = saturation = np.inf
    free_travel = 0.0

    def __call__(self, travel: Floats) -> Floats:
        return travel

    def travel_for(self, cost: Floats) -> Floats:
        return cost


@dataclass(frozen=True, eq=False)
class Loss:
    """A cost that rises from knot to knot, and is 1 for a client with no route."""

    travel: Floats
    lost: Floats
    max_cost = 1.0

    def __call__(self, travel: Floats) -> Floats:
        lost = np.interp(travel, self.travel, self.lost)
        return lost if self.lost[-1] == 1 else np.where(np.isinf(travel), 1.0, lost)

    @property
    def saturation(self) -> float:
        """A longer trip is as bad as none."""
        return float(self.travel[np.argmax(self.lost == 1)]) if self.lost[-1] == 1 else np.inf

    @property
    def free_travel(self) -> float:
        """Any shorter trip costs no more than none."""
        return float(self.travel[np.searchsorted(self.lost, self.lost[0], "right") - 1])

    def travel_for(self, cost: Floats) -> Floats:
        """Give a travel beyond which every trip costs at least this."""
        never = np.inf if self.lost[-1] < 1 else self.saturation
        return np.minimum(np.interp(cost, self.lost, self.travel, right=never), self.saturation)

    @classmethod
    def step(cls, within: float) -> Self:
        edge = within * TRAVEL_TOLERANCE
        return cls(floats([0, edge, np.nextafter(edge, np.inf)]), floats([0, 0, 1]))

    @classmethod
    def ramp(cls, within: float) -> Self:
        return cls(floats([0, within]), floats([0, 1]))

    @classmethod
    def of(cls, decay: Callable[[Any], Any], scale: float) -> Self:
        """Tabulate a falling function. Unlike code, a table can be saved, sent and checked."""
        end = scale
        for _ in range(_DOUBLINGS):
            if _kept(decay, floats([end]))[0] < _ACCURACY:
                break
            end *= 2
        travel = np.union1d(
            np.linspace(0, scale, _FIRST_KNOTS), np.geomspace(scale, end, _FIRST_KNOTS)
        )
        kept = _kept(decay, travel)
        rough = np.arange(len(travel) - 1)
        for _ in range(_HALVINGS):  # enough to put a jump between two neighbouring floats
            middle = (travel[rough] + travel[rough + 1]) / 2
            there = _kept(decay, middle)
            off = np.abs(there - (kept[rough] + kept[rough + 1]) / 2) > _ACCURACY
            off &= (travel[rough] < middle) & (middle < travel[rough + 1])
            rough = rough[off]
            if len(travel) + len(rough) > _MOST_KNOTS:
                raise InputError("decay bends or jumps too often. Give a simpler function.")
            travel = np.insert(travel, rough + 1, middle[off])
            kept = np.insert(kept, rough + 1, there[off])
            rough = np.add.outer(rough + np.arange(len(rough)), [0, 1]).ravel()
        if (rises := np.diff(kept) > _ACCURACY).any():
            raise InputError(
                f"decay must never rise, but it does after {travel[np.argmax(rises)]:g}."
            )
        lost = np.maximum.accumulate(1 - kept)
        return cls(travel, np.where(lost > 1 - _ACCURACY, 1.0, lost))


Curve = Linear | Loss
LINEAR = Linear()


def _kept(decay: Callable[[Any], Any], travel: Floats) -> Floats:
    try:
        with np.errstate(over="ignore"):
            kept = floats([decay(one) for one in travel.tolist()]).reshape(len(travel))
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(
            f"decay must give a number for any travel from {travel[0]:g} to {travel[-1]:g}, but "
            f"failed with {error!r}."
        ) from error
    if (bad := ~((kept >= 0) & (kept <= 1))).any():
        raise InputError(
            f"decay must give a share from 0 to 1; it gives {kept[bad][0]:g} for a travel of "
            f"{travel[bad][0]:g}."
        )
    return kept
