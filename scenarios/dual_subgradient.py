"""The distributed dual subgradient method: mix the prices, answer them, raise them by the excess.

A. Falsone, K. Margellos, S. Garatti and M. Prandini, "Dual decomposition for multi-agent
distributed optimization with coupling constraints", Automatica 84, 2017.
"""

import numpy as np

HANDLES_CONSTRAINTS = HANDLES_LINK_FAILURES = True


def solve(problem, network, delta, iterations=500, step=None):
    """`step` is a price for a unit of p. By default it follows from the costs' slopes."""
    prices, mean, weights = np.zeros(problem.shared_max.shape), np.zeros(problem.size), 0.0
    if step is None:
        p = problem.respond(prices)
        weight = problem.share(np.ones(problem.size)) - problem.share(mean)
        sizes = problem.curvature(p), problem.gradient(p), [p, problem.load], weight
        curvature, slope, size, weight = network.flood_max([np.abs(v).max() for v in sizes])
        step = (max(curvature, slope / (size or 1)) or 1 / (size or 1)) / (weight or 1) ** 2
    for k in range(1, iterations + 1):
        prices, length = network.mix(prices), step / k**0.6
        p = problem.respond(prices)
        wanted = problem.share(p) + prices / length
        prices = length * (wanted - problem.allowance(wanted, length))  # a clip, but for meters
        weights += length
        mean += length / weights * (p - mean)  # the answers themselves may never settle
        problem.report(mean)
    return mean
