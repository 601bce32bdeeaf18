"""Distributed stochastic gradient descent, a method for x: x ← Wx − αₖg, with αₖ = α/√(k + 1).

S. S. Ram, A. Nedić and V. V. Veeravalli, "Distributed stochastic subgradient projection algorithms
for convex optimization", Journal of Optimization Theory and Applications 147, 2010.
"""

import numpy as np

HANDLES_LINK_FAILURES = True


def step(x, oracle, network, state, rate=1.0, curvature=None):
    """α is `rate` over the agents' largest `curvature` in x, which is by default that at x0."""
    answer = oracle(x)
    if not state:
        largest = curvature or float(network.flood_max(np.linalg.norm(answer.hessian, 2)))
        if not largest:
            raise ValueError("F does not curve at x0. Give options: {curvature: ...}")
        state["alpha"] = rate / largest
    return network.mix(x) - state["alpha"] / (oracle.iteration + 1) ** 0.5 * answer.gradient
