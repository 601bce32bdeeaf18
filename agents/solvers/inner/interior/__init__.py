"""A primal-dual interior-point method whose shared rows are summed over the spanning tree.

Every agent writes its constraints as a `program.py`: bounded variables and equations. The tree's
root holds a second program, for the slack in the shared limits (`shared_rows.py`). A `part.py` is
one program's share of Newton's method: it eliminates its own variables and equations, and what is
left is its response to the shared rows' prices.

`iteration.py` is Mehrotra's predictor and corrector over all parts, in three passes of the tree
(`messages.py`). The root solves for the prices' step, and its `referee.py` says when a sample is
certified or hopeless. `smooth_cost.py` keeps steps where the cost's curvature foretells them, and
`scales.py` takes the units out. `stacks.py` has the linear algebra.

`solver.py` cuts a batch into `frame.py`s that fit in memory, and reads the schedule off. For each,
`search.py` adds shared rows as they are violated. If a sample fails, `infeasibility.py` finds out
why, and `conflict.py` says so. Where x moves the constraints, `through_constraints.py` adds their
part of the gradient, and `edges.py` finds the way back from an x that leaves no schedule.
"""
