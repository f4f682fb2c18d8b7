"""The shortest longest trip: the p-centre problem."""

from roadfl.objectives.objective import Objective
from roadfl.solver.formulations.min_longest import MinLongest


class Longest(Objective):
    name = "longest"
    formulation = MinLongest()
    refuses_capacity = "a cover does not say whether its sites can hold everyone"
