"""One agent's part of the problem.

`description.py` has it as plain data from the scenario, and `agent.py` turns that into numbers:
parameters and draws by `randomness.py`, its limits and `devices/` by `constraints.py`. For a given
x and draws the agent hands solvers an `inner.InnerProblem`. Those that serve constraints cut it
into `sample_block.py`s, and write each as a `program.py`. `x_moves.py` tells how x moves the
constraints, and `extremes.py` makes the rare outcomes that draws may miss. `shared/` has the rows
that bind agents together, and `charging_site.py` charging on arrival. `decision.py` has x's names,
its feasible set and the risk.

A cost goes from a formula (`expression.py`) or a file (`user_code.py`) to a SymEngine expression
(`symbolic.py`). `cost.py` differentiates its `form.py`, and `tape.py` evaluates the results.
"""
