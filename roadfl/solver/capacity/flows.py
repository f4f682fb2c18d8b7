"""Who goes where when sites fill up."""

from dataclasses import dataclass, replace

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.solver.model.capacities import TOLERANCE
from roadfl.solver.model.instance import Instance


@dataclass(frozen=True)
class Flows:
    """A row for each client and site that it uses."""

    client: Ints
    site: Ints
    share: Floats  # of the client's demand
    travel: Floats

    def left(self, clients: int) -> Floats:
        """Give the share of each client that goes nowhere."""
        left = 1 - totals(self.client, self.share, clients)
        return np.where(left > TOLERANCE, left, 0.0)

    def cost(self, instance: Instance) -> float:
        """Give the cost of the trips and of going unserved; infinity if that is not allowed."""
        demand = instance.weight[self.client] * self.share
        left = self.left(instance.clients)
        unserved = left > 0
        trips = demand @ instance.curve(self.travel)
        return float(trips + left[unserved] @ instance.unserved_penalty[unserved])

    def fit(self, instance: Instance, opened: Mask) -> bool:
        """Tell whether no site is over its capacity, and no open one is under its minimum."""
        capacities = instance.capacities
        assert capacities is not None
        loads = totals(self.site, self.share * capacities.load[self.client], instance.sites)
        is_over = loads > capacities.capacity * (1 + TOLERANCE)
        is_under = opened & (loads < capacities.min_load * (1 - TOLERANCE))
        return not (is_over | is_under).any()

    def only(self, rows: Ints | Mask) -> "Flows":
        return Flows(self.client[rows], self.site[rows], self.share[rows], self.travel[rows])

    def joined(self, other: "Flows") -> "Flows":
        """Add other flows. A client and site that both have still get one row."""
        both = Flows(
            client=np.append(self.client, other.client),
            site=np.append(self.site, other.site),
            share=np.append(self.share, other.share),
            travel=np.append(self.travel, other.travel),
        )
        pair = both.client * (both.site.max(initial=0) + 1) + both.site
        _, first, row = np.unique(pair, return_index=True, return_inverse=True)
        return replace(both.only(first), share=totals(row, both.share, len(first)))
