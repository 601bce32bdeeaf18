"""Consensus plus innovations: y ← Wy + αₖ(load − p), and p answers the price y.

S. Kar and G. Hug, "Distributed robust economic dispatch in power systems: a consensus + innovations
approach", IEEE Power and Energy Society General Meeting, 2012. The step must fade, so it is slow.
It keeps no running total, so a lost message does no lasting harm.
"""

import numpy as np

HANDLES_LIMITS = HANDLES_LINK_FAILURES = True


def solve(problem, network, delta, step=1.0, decay=0.85, iterations=2000):
    """αₖ is `step`/k^`decay` times the least curvature, so `step` has no unit."""
    omega = -network.flood_max(-problem.curvature_bounds()[0])
    p = np.clip(problem.load, problem.lower, problem.upper)
    y = problem.gradient(p)
    for k in range(1, iterations + 1):
        y = network.mix(y) + step * omega / k**decay * (problem.load - p)
        for _ in range(1 if problem.quadratic else 5):  # Newton's method
            p = p + (y - problem.gradient(p)) / problem.curvature(p)
            p = np.clip(p, problem.lower, problem.upper)
        problem.report(p)
    return p
