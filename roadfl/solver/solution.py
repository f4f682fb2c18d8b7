"""A plan with its certificate."""

from dataclasses import dataclass, field

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.certificate.pairs import Neighbours
from roadfl.solver.ptas.structure import Structure
from roadfl.solver.search.stages import Stage


@dataclass(frozen=True, kw_only=True)
class Solution:
    opened: Mask
    value: float
    bound: float  # no plan has a better value
    price_bound: float  # the part of the bound that the prices prove; HiGHS proves any more
    prices: Floats
    stages: list[Stage]
    witnesses: Mask | None = None  # the clients that alone prove the bound, when some do
    structure: Structure | None = field(default=None, repr=False)
    neighbours: Neighbours | None = field(default=None, repr=False)
    flows: Flows | None = field(default=None, repr=False)  # when sites have capacities
    row_duals: Floats | None = None  # of the instance's `site_rows`; None for all 0
    cover_prices: Floats | None = None  # of each client, under group shares; None for all 0
    units: Ints | None = None  # of a fleet, at each site
    savings: Floats | None = None  # of one more unit of each site's capacity
