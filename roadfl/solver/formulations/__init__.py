"""The questions. Each says what a trip costs, what limits the sites, and what a plan's value is."""

from roadfl.solver.formulations.formulation import Objective
from roadfl.solver.formulations.max_served import Served
from roadfl.solver.formulations.min_cost import Cost, Travel
from roadfl.solver.formulations.min_longest import Longest
from roadfl.solver.formulations.min_outlay import Cheapest, Fewest

OBJECTIVES: dict[str, Objective] = {
    "cost": Cost(),
    "travel": Travel(),
    "coverage": Served(),
    "attendance": Served(),
    "fewest": Fewest(),
    "cheapest": Cheapest(),
    "longest": Longest(),
}
