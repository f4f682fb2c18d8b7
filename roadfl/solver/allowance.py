"""How many sites a plan may open."""

from dataclasses import dataclass

from roadfl.base.arrays import Mask


@dataclass(frozen=True)
class Allowance:
    """From ``least`` to ``most`` sites are open, the forced ones included."""

    least: int
    most: int

    def admits(self, opened: Mask) -> bool:
        return bool(self.least <= opened.sum() <= self.most)
