"""Sites that can take only so much: who then goes where, and the moves between plans.

The search as a whole is `methods/capacitated.py`. It tries moves with `search.py`, and costs a plan
with `assignment.py`. Both solve the transportation problem of `transport.py`. Where clients may not
be split, `packing.py` rounds its flows. `shortage.py` proves that there is too little room.
"""
