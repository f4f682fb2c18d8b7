"""The search and the bound for the instances of `model.pooling`: fleets, backup and market share.

    minimise   sum over clients of  weight * loss(supply),   supply = sum over sites of a * units

`supply` finds the pairs, `tangents` gives the bound, `annealing` the plans, and `exact` closes what
gap is left. `search` runs them in turn.
"""
