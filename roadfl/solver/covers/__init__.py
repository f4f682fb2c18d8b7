"""Bringing every client within a radius: set covering, on the few clients that decide it.

`covering` generates the rows: it keeps a sample of the clients, and adds those that a cover leaves
out. `table` reduces the sample's matrix, `weighting` and `greedy` find covers of it, and `proofs`
bounds their cost. `cheapest` puts these together.
"""
