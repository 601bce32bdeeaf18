"""Stochastic gradient tracking, a method for x: x ← W(x − αy), y ← Wy + g⁺ − g.

S. Pu and A. Nedić, "Distributed stochastic gradient tracking methods", Mathematical Programming
187, 2021. The y add up to F's gradient. A lost message leaves them a lasting error.
"""

import numpy as np

HANDLES_LINK_FAILURES = True


def step(x, oracle, network, state, rate=0.5, curvature=None):
    """α is `rate` over the agents' largest `curvature` in x, which is by default that at x0."""
    answer = oracle(x)
    if not state:
        largest = curvature or float(network.flood_max(np.linalg.norm(answer.hessian, 2)))
        if not largest:
            raise ValueError("F does not curve at x0. Give options: {curvature: ...}")
        state.update(alpha=rate / largest, y=0.0, g=0.0)
    y = state["y"] + answer.gradient - state["g"]
    x, state["y"] = network.mix([x - state["alpha"] * y, y])
    state["g"] = answer.gradient
    return x
