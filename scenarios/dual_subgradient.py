"""The distributed dual subgradient method, as an example: inner: {solver: dual_subgradient.py}.

Agents mix their prices, answer them, and raise each by their own part of its row's excess.
"""

import numpy as np

HANDLES_CONSTRAINTS = HANDLES_LINK_FAILURES = True


def solve(problem, network, delta, iterations=500, step=0.05):
    """`step` is a price for a unit of p, so it depends on the units."""
    prices, mean, weights = np.zeros(problem.shared_max.shape), np.zeros(problem.size), 0.0
    for k in range(1, iterations + 1):
        prices, length = network.mix(prices), step / k**0.6
        p = problem.respond(prices)
        wanted = problem.share(p) + prices / length
        prices = length * (wanted - problem.allowance(wanted, length))  # a clip, but for meters
        weights += length
        mean += length / weights * (p - mean)  # the answers themselves may never settle
        problem.report(mean)
    return mean
