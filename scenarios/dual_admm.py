"""Dual consensus ADMM: the agents agree on the price y by ADMM, whose multipliers are q.

T.-H. Chang, M. Hong and X. Wang, "Multi-agent distributed optimization via inexact consensus
ADMM", IEEE Transactions on Signal Processing 63, 2015. A lost message changes the total.
"""

import numpy as np

HANDLES_LIMITS = HANDLES_LINK_FAILURES = True


def solve(problem, network, delta, penalty=1.0, iterations=20_000):
    """`penalty` is c as a share of 1/√(ωθλ₂λₙ), so it has no unit."""
    omega, theta = np.abs(network.flood_max(np.multiply(problem.curvature_bounds(), [-1, 1])))
    c = penalty / (omega * theta * network.lambda_2 * network.lambda_n) ** 0.5
    p = np.clip(problem.load, problem.lower, problem.upper)
    y, q, pull = problem.gradient(p), 0.0, 2 * c * len(network.neighbours)
    for k in range(1, iterations + 1 if pull else 0):
        spread = c * (y - network.swap(y)).sum(axis=0)
        q += spread
        aim = pull * y - spread - q + problem.load  # the next y is (aim − p)/pull, and ∇f(p) too
        for _ in range(1 if problem.quadratic else 5):  # Newton's method
            p = p + (aim - p - pull * problem.gradient(p)) / (1 + pull * problem.curvature(p))
            p = np.clip(p, problem.lower, problem.upper)
        y, unrest = (aim - p) / pull, np.abs([spread, p + q - problem.load]).max()
        problem.report(p)
        is_due = k % (10 * network.diameter + 10) == 0
        if is_due and network.flood_max(unrest) <= delta / network.size**2:
            break
    return p
