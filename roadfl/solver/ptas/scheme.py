"""The parameters that tell the default method from the paper's."""

import math
from dataclasses import dataclass
from typing import Self

# With the greedy's ratio, the losses in Corollary 7 and Lemmas 9 to 11 add up to less than
# this multiple of the paper's epsilon. docs/algorithm.md has the sum.
PAPER_LOSS = 128


@dataclass(frozen=True)
class Scheme:
    """What the stages common to both methods need to know."""

    opening_scale: float  # the robust solution sees opening costs times this
    closeness: float  # clients nearer than this times the average cost, or as much farther, move
    magnitude_ratio: float  # between the average costs of one layer and the next
    magnitude_period: int  # one layer of magnitude in so many is a separator
    distance_period: int  # the same for the layers of distance

    @classmethod
    def paper(cls, epsilon: float) -> Self:
        """Give the paper's constants. Lemma 9 is run with accuracy ``epsilon**2``."""
        period = math.ceil(epsilon**-2)
        return cls(
            opening_scale=epsilon,
            closeness=epsilon**2,
            magnitude_ratio=epsilon**-4,
            magnitude_period=period,
            distance_period=period,
        )


@dataclass(frozen=True)
class Tuning:
    """The default method's parameters. The benchmarks vary them; users need not."""

    scheme: Scheme = Scheme(
        opening_scale=0.5,
        closeness=1 / 16,
        magnitude_ratio=4.0,
        magnitude_period=4,
        distance_period=6,
    )
    beam: int = 16  # states kept a region; it doubles after a round that gains too little
    core: float = 3.0  # sites that take part, for each one expected to open
    core_radius: float = 1.0  # a client sees them within this times its second nearest open site
    reach_quantile: float = 0.9  # of price / weight: the width of a distance layer
    portals_a_layer: float = 4.0
    ring_passes: int = 20  # of the volume algorithm, to fit the prices to one ring
    merge_states: bool = True  # of those with equal requests, keep only the best
    rings: bool = True  # or else the whole city is one ring
