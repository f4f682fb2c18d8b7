"""Volumes, minimum flows and group shares, and what they add to the price bound.

Like recompute.py, this shares no code with the solver.
"""

from dataclasses import dataclass

import numpy as np

from roadfl.store.distances import Array

_EPS = float(np.finfo(float).eps)
_CANNOT_OPEN = -1e100  # any offer is valid for a site that no plan opens


@dataclass(frozen=True, kw_only=True)
class Groups:
    """Each group has at least so much demand within its clients' standards."""

    group: Array  # of each client
    standard: Array
    cover_prices: Array  # none is negative
    required: Array  # of each group

    def demand(self, load: Array) -> Array:
        return np.bincount(self.group, load, len(self.required))

    def price_terms(self, load: Array) -> Array:
        """Give the cover prices, and less them the most that each group's spare demand saves."""
        spare = np.maximum(self.demand(load) - self.required, 0.0)
        saved = [
            best_offer(self.cover_prices[self.group == group], load[self.group == group], 0.0, room)
            for group, room in enumerate(spare)
        ]
        return np.append(self.cover_prices, np.negative(saved))


@dataclass(frozen=True, kw_only=True)
class ClientRules:
    """The demand at each open site lies between two limits, and the groups have their shares."""

    least: Array  # of each site
    most: Array
    groups: Groups | None

    @property
    def limits_volumes(self) -> bool:
        return bool((self.least > 0).any() or np.isfinite(self.most).any())


def best_offer(gain: Array, load: Array, least: float, most: float) -> float:
    """Return the most gain of a load between two limits, rounded up. A client may be split."""
    if least > min(most, load.sum() * (1 + 1e-12)):
        return _CANNOT_OPEN
    free_gain = np.maximum(gain[load == 0], 0.0).sum()
    gain = gain[load > 0]
    load = load[load > 0]
    with np.errstate(over="raise"):  # infinite ratios could not be put in order
        order = np.argsort(-gain / load)
    gain = gain[order]
    load = load[order]
    taken = np.clip(load[gain > 0].sum(), least, most)
    held_before = np.cumsum(load) - load
    part = np.clip((taken - held_before) / load, 0.0, 1.0)
    error = (len(gain) + 8) * _EPS * (free_gain + np.abs(gain[part > 0]).sum())
    return float(free_gain + gain @ part + error)
