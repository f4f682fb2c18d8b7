"""The questions. Each says what a trip costs, what limits the sites, and what a plan's value is."""

from roadfl.solver.objectives.cost import Cost, Travel
from roadfl.solver.objectives.longest import Longest
from roadfl.solver.objectives.objective import Objective
from roadfl.solver.objectives.served import Served
from roadfl.solver.objectives.standard import Cheapest, Fewest

OBJECTIVES: dict[str, Objective] = {
    "cost": Cost(),
    "travel": Travel(),
    "coverage": Served(),
    "attendance": Served(),
    "fewest": Fewest(),
    "cheapest": Cheapest(),
    "longest": Longest(),
}
