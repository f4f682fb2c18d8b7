"""How much each site can take."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Mask

TOLERANCE = 1e-9  # of an amount of demand: a smaller difference is rounding


@dataclass(frozen=True)
class Capacities:
    """An instance's weights are in proportion to these loads, and a minimum needs ``split``."""

    capacity: Floats  # of each site; infinite for no limit
    load: Floats  # of each client, in the same unit
    split: bool  # a client's demand may go to several sites
    minimum: Floats | None = None  # the least that the flows send to each open site

    def __post_init__(self) -> None:
        assert self.split or self.minimum is None

    @property
    def min_load(self) -> Floats:
        return np.zeros(len(self.capacity)) if self.minimum is None else self.minimum

    def fewest_sites(self, allowed: Mask, forced: Mask, must: Mask) -> int:
        """Count the sites that it takes to hold these clients, the forced ones included."""
        largest_first = np.sort(self.capacity[allowed & ~forced])[::-1]
        forced_capacity = self.capacity[forced].sum()
        capacity_so_far = np.cumsum(np.append(forced_capacity, largest_first))
        needed = self.load[must].sum() * (1 - TOLERANCE)
        return int(forced.sum() + np.searchsorted(capacity_so_far, needed))
