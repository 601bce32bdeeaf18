"""Newton's equations, in the form (BΘBᵀ + δ)du = r. The rows of B are the nodes.

`agents.py` has a rank's share: by `elimination.py`, on `arrays.py`, each agent is rid of its own
equations, but for those that `stretches.py` leaves to the root. The root maps what remains onto its
unknowns with `row_map.py` or `grid_map.py`, and factorises it with `dense.py` or `sparse.py`.
"""
