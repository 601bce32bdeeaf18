"""Dual gradient tracking: y ← R(y + αs), p⁺ answers the price y, and s ← Cs − (p⁺ − p).

J. Zhang, K. You and K. Cai, "Distributed dual gradient tracking for resource allocation in
unbalanced networks", IEEE Transactions on Signal Processing 68, 2020. The s add up to the unserved
load, so a lost message changes the total. The graph may be directed.
"""

import numpy as np

HANDLES_LIMITS = HANDLES_LINK_FAILURES = True


def solve(problem, network, delta, step=None, iterations=20_000):
    """`step` is α as a share of the least curvature, so it has no unit."""
    omega = -network.flood_max(-problem.curvature_bounds()[0])
    alpha = omega * (step or min(0.25, 4 / max(network.diameter, 1) ** 2))
    p = np.clip(problem.load, problem.lower, problem.upper)
    y, s = problem.gradient(p), problem.load - p
    for k in range(1, iterations + 1):
        before, y = (p, y), network.mix(y + alpha * s)
        for _ in range(1 if problem.quadratic else 5):  # Newton's method
            p = p + (y - problem.gradient(p)) / problem.curvature(p)
            p = np.clip(p, problem.lower, problem.upper)
        s = network.push(s) - (p - before[0])
        problem.report(p)
        if k % (10 * network.diameter + 10) == 0:
            unrest = np.abs(s) + np.abs(y - before[1]) / alpha
            if network.flood_max(unrest.max()) <= delta / network.size**2:
                break
    return p
