"""Laplacian flow with Chebyshev momentum.

    v⁺ = (wₜ − 1)v − wₜηL∇ₚf,    p⁺ = p + v⁺,    η = 2/(θλₙ + ωλ₂)

Every v sums to zero over the agents, so Σp is conserved. The rounds needed grow with the square
root of θλₙ/(ωλ₂), where the plain flow's grow with the ratio itself.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, repeat

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.channel import RoundLimit
from agents_comm.network import Network

from . import InnerSolution
from .certificate import Certificate, Spectrum, flood_spectrum, round_limit, watch
from .laplacian import step_size


def chebyshev_weights(spectrum: Spectrum) -> Iterator[float]:
    radius = (spectrum.high - spectrum.low) / (spectrum.high + spectrum.low)
    yield 1.0
    weight = 2.0
    while True:
        weight = 1 / (1 - radius**2 * weight / 4)
        yield weight


@dataclass(frozen=True)
class AcceleratedFlow:
    delta: float
    max_rounds: int | None = None

    def solve(self, problem: InnerProblem, network: Network) -> InnerSolution:
        spectrum = flood_spectrum(problem, network)
        eta = step_size("auto", spectrum)
        # Momentum can cycle on a cost that is not quadratic. If it has not arrived when it long
        # should have, the plain flow, which always converges, takes over.
        patience = int(min(20 * math.sqrt(spectrum.high / spectrum.low), 1e9))
        weights = chain(islice(chebyshev_weights(spectrum), patience), repeat(1.0))
        limit = self.max_rounds or round_limit(spectrum.contraction(eta), network)
        certificate = Certificate(problem, network, spectrum, self.delta)
        channel = certificate.channel
        p, velocity = problem.load.copy(), np.zeros(problem.size)
        try:
            for testing, weight in zip(certificate.rounds(limit), weights, strict=False):
                problem.gradient(p, channel.outbox)
                if not problem.quadratic:
                    watch(problem, p, channel.outbox)
                move = channel.combine(weight * eta * network.laplacian_row)
                if testing:
                    certificate.test(p, move, weight * eta)
                velocity *= weight - 1
                velocity -= move
                p += velocity
        except RoundLimit as error:
            raise certificate.exhausted(error) from None
        return certificate.solution()
