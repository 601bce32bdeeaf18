"""A proximal primal-dual interior-point method whose shared rows are summed over the spanning tree.

**The method.** Start with `iteration.py`: Mehrotra's predictor and corrector. `newton.py` has the
agents' arithmetic, for a rank's programs side by side, on `objective.py` and the smooth `costs.py`.
They hand `reports.py` to `control.py`, which sets the steps, asks `termination.py` whether a sample
is certified, and turns to `recovery.py` if it lags. `kkt/` solves Newton's equations, and
`settings.py` has the constants.

**Who decides.** In `together.py` the reports go up the tree (`messages.py`) to `root.py`, which
also solves for the prices at the agents' `ports.py`. `shared_rows.py` has the root's own program.
In `alone.py` each agent solves a problem of its own, such as its answer to given prices.

**Around one solve.** `solver.py` cuts a batch into blocks. For each, `fleet.py` sets up, with the
sizes of `scaling.py`; `idle_rows.py` drops shared rows that cannot bind, and `search.py` adds
others that are violated. `waste.py` solves again where that helps, and `outcome.py` reads off the
results. If a sample fails, `infeasibility.py` finds out why, and `conflict.py` says so. Where x
moves the constraints, `through_constraints.py` adds their part of the gradient, and `edges.py`
finds the way back from an x that leaves no schedule. `team.py` makes an online run's plans.
"""
