"""What solvers without a root stand on: `admm.py`, and a user's own that handles constraints.

`rows.py` is an agent's view of the shared rows: their bounds, its share, and its answer to prices.
A rank works those answers out together in `answers.py`, most quickly by `one_equation.py`. On
a feeder, `ac_correction.py` shifts the rows.

For ADMM, `levels.py` has each agent's part of the limits and meters, `mixing.py` the rounds with
its neighbours, `penalty.py` the choice of c, and `proof.py` the test that ends it. `team.py` lets
it plan online.
"""
