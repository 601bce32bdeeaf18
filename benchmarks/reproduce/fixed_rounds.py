"""An inner solver for the test of Proposition 2: exactly `rounds` rounds at its step."""

import numpy as np

from agents import InnerProblem, Network


def solve(
    problem: InnerProblem, network: Network, delta: float, rounds: int, start: list | None = None
) -> np.ndarray:
    own_omega, own_theta = problem.curvature_bounds()
    minus_omega, theta = network.flood_max([-own_omega, own_theta])
    eta = -minus_omega * network.lambda_2 / (theta * network.lambda_n) ** 2
    p = problem.load.copy() if start is None else np.full(problem.size, start[network.agent])
    for _ in range(rounds):
        gradient = problem.gradient(p)
        p -= eta * (gradient - network.swap(gradient)).sum(axis=0)
    return p
