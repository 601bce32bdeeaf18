"""The weighted gradient method: p ← p − W∇f, with Metropolis weights from the curvatures.

L. Xiao and S. Boyd, "Optimal scaling of a gradient method for distributed resource allocation",
Journal of Optimization Theory and Applications 129, 2006. A lost message changes the total.
"""

import numpy as np


def solve(problem, network, delta, step=1.0, iterations=20_000):
    """`step` scales the weights, so it has no unit."""
    omega, theta = problem.curvature_bounds()
    stiffness = (1 + len(network.neighbours)) * theta
    weights = step / np.maximum(stiffness, network.swap(stiffness))
    p = problem.load
    for k in range(1, iterations + 1):
        gradient = problem.gradient(p)
        differences = gradient - network.swap(gradient)
        p = p - weights @ differences
        problem.report(p)
        if k % (10 * network.diameter + 10) == 0:
            unrest = np.abs(differences).sum(axis=0).max() / omega
            if network.flood_max(unrest) <= delta * network.lambda_2 / network.size:
                break
    return p
