"""Laplacian flow with Chebyshev momentum.

    v⁺ = βₜv − ηₜL∇ₚf,    p⁺ = p + v⁺

Every v sums to zero over the agents, so Σp is conserved. The rounds needed grow with the square
root of θλₙ/(ωλ₂), where the plain flow's grow with the ratio itself.
"""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.channel import RoundLimit
from agents_comm.network import Network

from . import InnerSolution
from .certificate import Certificate, Spectrum, flood_spectrum, round_limit, watch
from .laplacian import step_size


def schedule(spectrum: Spectrum) -> Iterator[tuple[float, float]]:
    """The momentum βₜ and the step ηₜ of each round."""
    eta, root = step_size("auto", spectrum), math.sqrt(spectrum.high / spectrum.low)
    # The first residual is mostly rough, and short plain steps smooth it faster than momentum.
    yield from repeat((0.0, 1 / spectrum.high), int(min(root / 2, 1e9)))
    yield 0.0, eta
    radius, weight = 1 - eta * spectrum.low, 2.0
    for _ in range(int(min(20 * root, 1e9))):
        weight = 1 / (1 - radius**2 * weight / 4)
        yield weight - 1, weight * eta
    # Momentum can cycle on a cost that is not quadratic. It should long have arrived by now, so
    # the plain flow, which always converges, takes over.
    yield from repeat((0.0, eta))


class AcceleratedFlow(NamedTuple):
    max_rounds: int | None = None

    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution:
        spectrum = flood_spectrum(problem, network)
        contraction = spectrum.contraction(step_size("auto", spectrum))
        limit = self.max_rounds or round_limit(contraction, network.availability, network.diameter)
        certificate = Certificate(problem, network, spectrum, delta)
        channel = certificate.channel
        p, velocity = problem.load.copy(), np.zeros(problem.size)
        try:
            for testing, (beta, eta) in zip(
                certificate.rounds(limit), schedule(spectrum), strict=False
            ):
                problem.gradient(p, channel.outbox)
                if not problem.quadratic:
                    watch(problem, p, channel.outbox)
                move = channel.combine(eta * network.laplacian_row)
                if testing:
                    certificate.test(p, move, eta)
                velocity *= beta
                velocity -= move
                p += velocity
                problem.report(p)
        except RoundLimit as error:
            raise certificate.exhausted(error) from None
        return certificate.solution()
