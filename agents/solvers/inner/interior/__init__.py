"""A primal-dual interior-point method whose shared rows are summed over the spanning tree.

Start with `iteration.py`: Mehrotra's predictor and corrector, in three passes of the tree
(`messages.py`). Its limits and safeguards are in `tolerances.py`.

**The agents' side.** A rank's agents are one `stack.py`: their programs side by side, worked on in
the same array calls. By `elimination.py`, on `sparse.py`'s arrays, each is rid of its own
equations. What is left is how it answers the prices at its `ports.py`. On a long horizon,
`stretches.py` leaves the equations that cross a cut to the root. `costs.py` has the smooth costs.

**The root's side.** `root.py` solves for the prices, `step_rule.py` sets the steps, and
`termination.py` says when a sample is certified or hopeless. `shared_rows.py` and `grid_rows.py`
make rows of the ports, and `shared_system.py` factorises them stretch by stretch, with `dense.py`.

**Without a root.** `alone.py` solves each agent's own problem, such as its answer to given prices.

**Around one solve.** `solver.py` cuts a batch into blocks. For each, `fleet.py` takes the units
out, `idle_rows.py` drops shared rows that cannot bind, and `search.py` adds others as they are
violated. `price_scale.py` prices a plan's wishes. `idle_shortfall.py` and `waste.py` solve
again where that helps, and `outcome.py` reads the results off. If a sample fails,
`infeasibility.py` finds out why, and `conflict.py` says so. Where x moves the constraints,
`through_constraints.py` adds their part of the gradient, and `edges.py` finds the way back from an
x that leaves no schedule. `team.py` makes an online run's plans.
"""
