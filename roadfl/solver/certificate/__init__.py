"""The proof: prices for the clients, the pairs that they need, and HiGHS for what is left.

`relaxation.py` says why prices give a bound, and `pairs.py` which trips must be known for it.
`SearchState.raise_bound` in `search/state.py` raises the prices, with `volume_algorithm.py`.
`mip.py` gives HiGHS the model of `location_model.py` if a gap is left.
"""
