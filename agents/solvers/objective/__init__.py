"""F on a batch of samples: its value, gradient and Hessian at any x.

`batch.py` solves the batch, and weighs the results by the cases' chances. What follows from a
solution depends on the problem: F is `smooth.py`, unless x moves the constraints, which makes it
`kinked.py`. There `differences.py` gives the Hessian, and `risk.py` the
weights of a CVaR. `assemble.objective_of` chooses, once.
"""
