"""How many sites a plan may open, and for how much money."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Mask

ROUNDING = 1 + 1e-12  # a sum of prices may pass the budget by this factor


@dataclass(frozen=True)
class SiteConstraints:
    """From ``least`` to ``most`` sites are open, the forced ones included, within the budget."""

    least: int
    most: int
    outlay: Floats  # what each site takes from the budget
    budget: float = np.inf

    def room(self, opened: Mask) -> float:
        """Give the money that is left."""
        return self.budget * ROUNDING - float(self.outlay[opened].sum())

    def admits(self, opened: Mask) -> bool:
        return bool(self.least <= opened.sum() <= self.most) and self.room(opened) >= 0
