"""A subsolver of one's own: EXTRA, by Shi, Ling, Wu and Yin. Use `outer: {subsolver: extra.py}`.

    x¹ = Wx⁰ − α∇m(x⁰)
    xᵗ⁺¹ = xᵗ + Wxᵗ − (xᵗ⁻¹ + Wxᵗ⁻¹)/2 − α(∇m(xᵗ) − ∇m(xᵗ⁻¹))

It corrects DGD so that the agents come to agree with a constant step.
"""

import numpy as np

from agents import LocalModel, Network


def minimise(model: LocalModel, network: Network, rounds: int = 400) -> np.ndarray:
    """Every agent runs this, with its own model. Returns the agent's next x."""
    gap = network.lambda_2 / network.lambda_n
    alpha = min(0.5, gap**0.5) / model.curvature_bound(network)

    x = model.centre
    correction = np.zeros_like(x)  # the running sum that turns the rule above into one line
    for _ in range(rounds):
        mixed = network.mix(x)  # one round of messages with the neighbours
        x, correction = (
            mixed - alpha * model.gradient(x) + correction,
            correction + (mixed - x) / 2,
        )
    return x
