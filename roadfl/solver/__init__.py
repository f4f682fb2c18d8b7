"""Facility location on a directed graph. Nothing here knows geography.

Read in this order:

1. `model/instance.py`: the problem.
2. `solve.py`, and `formulations/`, which turn each kind of problem into least costs or covers.
3. `methods/minimise.py`, which picks a method. Each method works on one `search/state.py`, which
   holds the best plan and the best bound so far.
4. `certificate/` for the bound, `ptas/` for the rings that propose plans, `capacity/` for flows,
   and `client_rules/` for volumes and group shares.
"""
