"""One agent's part of the problem.

`description.py` has it as plain data from the scenario, and `agent.py` turns that into numbers:
parameters and draws by `randomness.py`, limits, energy, ramps and storage by `constraints.py`. For
a given x and draws the agent hands solvers an `inner.InnerProblem`. `x_moves.py` tells how x moves
its constraints, and `extremes.py` makes the rare outcomes that draws may miss.

A cost goes from a formula (`expression.py`) or a file (`user_code.py`) to a SymEngine expression
(`symbolic.py`). `cost.py` differentiates its `form.py`, and `tape.py` evaluates the results.
"""
