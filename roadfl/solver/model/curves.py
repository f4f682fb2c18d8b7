"""What a trip costs each unit of weight: its length, more than that, or a share of demand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from roadfl.base.arrays import Floats, floats
from roadfl.base.errors import InputError
from roadfl.paths.search import TRAVEL_TOLERANCE

_ACCURACY = 1e-10  # of a tabulated function
_LAST_EXPONENT = 600.0  # exp(710) overflows, and sums of weights need room
_MOST_KNOTS = 300_000
_FIRST_KNOTS = 1025  # up to the scale, and as many again beyond it
_DOUBLINGS = 40  # of the scale, in search of the travel at which nothing is kept
_HALVINGS = 64  # enough to put a jump between two neighbouring floats


class Linear:
    """A trip costs its length, so every client must be served."""

    max_cost = np.inf
    saturation = np.inf
    free_travel = 0.0

    def __call__(self, travel: Floats) -> Floats:
        return travel

    def travel_for(self, cost: Floats) -> Floats:
        return cost


@dataclass(frozen=True)
class Exponential:
    """A trip costs ``(exp(kappa * travel) - 1) / kappa``: about its length, while that is short.

    Where that would overflow, the curve goes on as a straight line. It stays below the true one.
    """

    kappa: float
    max_cost = np.inf
    saturation = np.inf
    free_travel = 0.0

    def __call__(self, travel: Floats) -> Floats:
        exponent = self.kappa * travel
        beyond = np.maximum(exponent - _LAST_EXPONENT, 0.0)
        return np.asarray(
            np.expm1(np.minimum(exponent, _LAST_EXPONENT)) / self.kappa * (1 + beyond)
        )

    def travel_for(self, cost: Floats) -> Floats:
        grown = self.kappa * np.maximum(cost, 0.0)
        beyond = np.maximum(grown / np.expm1(_LAST_EXPONENT) - 1, 0.0)
        return np.asarray((np.minimum(np.log1p(grown), _LAST_EXPONENT) + beyond) / self.kappa)


@dataclass(frozen=True, eq=False)
class Loss:
    """A cost that rises from knot to knot, and is 1 for a client with no route."""

    travel: Floats  # of each knot
    lost: Floats  # the share of demand that is lost there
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
        last_level_knot = np.searchsorted(self.lost, self.lost[0], side="right") - 1
        return float(self.travel[last_level_knot])

    def travel_for(self, cost: Floats) -> Floats:
        """Give a travel beyond which every trip costs at least this."""
        never = np.inf if self.lost[-1] < 1 else self.saturation
        return np.minimum(np.interp(cost, self.lost, self.travel, right=never), self.saturation)

    @classmethod
    def step(cls, within: float) -> Self:
        """Lose nothing up to the standard, and all beyond it."""
        edge = within * TRAVEL_TOLERANCE
        return cls(travel=floats([0, edge, np.nextafter(edge, np.inf)]), lost=floats([0, 0, 1]))

    @classmethod
    def ramp(cls, within: float) -> Self:
        """Lose demand evenly, until none is left at the standard."""
        return cls(travel=floats([0, within]), lost=floats([0, 1]))

    @classmethod
    def of(cls, decay: Callable[[Any], Any], scale: float) -> Self:
        """Tabulate a falling function. Unlike code, a table can be saved, sent and checked."""
        travel, kept = _refined(decay, _first_knots(decay, scale))
        rises = np.diff(kept) > _ACCURACY
        if rises.any():
            raise InputError(
                f"decay must never rise, but it does after {travel[np.argmax(rises)]:g}."
            )
        lost = np.maximum.accumulate(1 - kept)
        return cls(travel=travel, lost=np.where(lost > 1 - _ACCURACY, 1.0, lost))


Curve = Linear | Exponential | Loss
LINEAR = Linear()


def _first_knots(decay: Callable[[Any], Any], scale: float) -> Floats:
    """Space knots evenly up to the scale, and geometrically from there until nothing is kept."""
    end = scale
    for _ in range(_DOUBLINGS):
        if _kept(decay, floats([end]))[0] < _ACCURACY:
            break
        end *= 2
    return np.union1d(np.linspace(0, scale, _FIRST_KNOTS), np.geomspace(scale, end, _FIRST_KNOTS))


def _refined(decay: Callable[[Any], Any], travel: Floats) -> tuple[Floats, Floats]:
    """Halve each interval until a straight line fits it. Give the knots, and the share kept."""
    kept = _kept(decay, travel)
    rough = np.arange(len(travel) - 1)  # the intervals still to be tested, by their left knots
    for _ in range(_HALVINGS):
        middle = (travel[rough] + travel[rough + 1]) / 2
        kept_at_middle = _kept(decay, middle)
        interpolated = (kept[rough] + kept[rough + 1]) / 2
        can_be_halved = (travel[rough] < middle) & (middle < travel[rough + 1])
        is_halved = (np.abs(kept_at_middle - interpolated) > _ACCURACY) & can_be_halved
        halved = rough[is_halved]
        if len(travel) + len(halved) > _MOST_KNOTS:
            raise InputError("decay bends or jumps too often. Give a simpler function.")
        travel = np.insert(travel, halved + 1, middle[is_halved])
        kept = np.insert(kept, halved + 1, kept_at_middle[is_halved])
        left_half = halved + np.arange(len(halved))  # each new knot shifts those after it
        rough = np.add.outer(left_half, [0, 1]).ravel()
    return travel, kept


def _kept(decay: Callable[[Any], Any], travel: Floats) -> Floats:
    """Call the user's function on each travel, and check that it gives a share."""
    try:
        with np.errstate(over="ignore"):
            kept = floats([decay(one) for one in travel.tolist()]).reshape(len(travel))
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(
            f"decay must give a number for any travel from {travel[0]:g} to {travel[-1]:g}, but "
            f"failed with {error!r}."
        ) from error
    bad = ~((kept >= 0) & (kept <= 1))  # NaN too
    if bad.any():
        raise InputError(
            f"decay must give a share from 0 to 1; it gives {kept[bad][0]:g} for a travel of "
            f"{travel[bad][0]:g}."
        )
    return kept
