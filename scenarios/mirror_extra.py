"""Mirror-EXTRA: p ← p − c(I − W)(2∇f(p) − ∇f(the last p)).

A. Nedić, A. Olshevsky and W. Shi, "Improved convergence rates for distributed resource
allocation", IEEE Conference on Decision and Control, 2018. A lost message changes the total.
"""

import numpy as np

HANDLES_LINK_FAILURES = True


def solve(problem, network, delta, step=0.95, iterations=20_000):
    """`step` is c as a share of the paper's bound 1/2θ, so it has no unit."""
    omega, theta = problem.curvature_bounds()
    c = step / (2 * network.flood_max(theta))
    p, last = problem.load, 0.0
    for k in range(1, iterations + 1):
        gradient = problem.gradient(p)
        excess = gradient - network.mix(gradient)
        p, last = p - c * (2 * excess - last), excess
        problem.report(p)
        if k % (10 * network.diameter + 10) == 0:
            unrest = network.lambda_n * np.abs(excess).max() / omega
            if network.flood_max(unrest) <= delta * network.lambda_2 / network.size:
                break
    return p
