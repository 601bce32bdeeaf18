"""The paper's local stopping test, and what the two Laplacian solvers share around it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents.errors import OutOfRounds
from agents.problem.inner import InnerProblem, not_finite
from agents_comm.channel import Channel, RoundLimit
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from . import InnerSolution

_EPSILON = float(np.finfo(float).eps)
_MOST_ROUNDS = 200_000
# An error that has shrunk by e to this power is far below rounding: more rounds cannot help.
_HOPELESS_CONTRACTION = 100


class Spectrum(NamedTuple):
    """Bounds on the non-zero eigenvalues of L·∇²ₚₚf."""

    low: float  # ωλ₂
    high: float  # θλₙ

    def contraction(self, eta: float) -> float:
        """The share of the error that a plain step of size η removes at least."""
        return min(eta * self.low, 2 - eta * self.high)


def flood_spectrum(problem: InnerProblem, network: Network) -> Spectrum:
    omega, theta = problem.curvature_bounds()
    minus_omega, theta = network.flood_max([-omega, theta]).tolist()
    return Spectrum(-minus_omega * network.lambda_2, theta * network.lambda_n)


def round_limit(contraction: float, availability: float, diameter: int) -> int:
    needed = _HOPELESS_CONTRACTION / max(contraction * availability**2, 1e-300)
    return int(min(needed, _MOST_ROUNDS)) + 20 * (diameter + 1)


def threshold(network: Network, spectrum: Spectrum, delta: float) -> float:
    return delta * spectrum.low / math.sqrt(network.size)


def rounding_in(gradient: Floats, network: Network) -> float:
    """Of a residual. One that is small only through rounding proves nothing."""
    return float(4 * _EPSILON * len(network.neighbours) * np.abs(gradient).max())


def proven(
    network: Network,
    spectrum: Spectrum,
    p: Floats,
    gradient: Floats,
    residuals: Floats,
    certificate: float,
) -> InnerSolution:
    # f(p) − f(p*) ≤ ‖L∇ₚf‖² / (2ωλ₂²)
    gap = residuals.dot(residuals) / (2 * p.size * spectrum.low * network.lambda_2)
    return InnerSolution(p, certificate, {"price": gradient}, float(gap))


class Certificate:
    """|(L∇ₚf)ᵢ| ≤ Δλ₂ω/√n at every agent in one round proves ‖p − p*‖ ≤ Δ for that round's p.

    For a plain step this is the paper's |pᵢ⁺ − pᵢ| ≤ Δηλ₂ω/√n.
    """

    def __init__(
        self, problem: InnerProblem, network: Network, spectrum: Spectrum, delta: float
    ) -> None:
        self.channel: Channel = network.channel(problem.size)
        self._problem = problem
        self._network = network
        self._spectrum = spectrum
        self._delta = delta
        self._threshold = threshold(network, spectrum, delta)

    def rounds(self, limit: int) -> Iterator[bool]:
        """Yields whether to `test`, until a test has passed at all agents."""
        return self.channel.until_agreed(limit)

    def test(self, p: Floats, move: Floats, eta: float) -> None:
        """Vote on p, given `move` = η(L∇ₚf)ᵢ at p."""
        residual = np.maximum.reduce(np.abs(move)) / eta
        if not residual <= self._threshold:
            if not math.isfinite(residual):
                raise not_finite("the marginal cost", move, p)
            return
        gradient = self.channel.outbox
        residual += rounding_in(gradient, self._network)
        self.channel.vote(residual <= self._threshold)
        self._passed = (p.copy(), gradient.copy(), move / eta, residual / self._threshold)

    def solution(self) -> InnerSolution:
        return proven(self._network, self._spectrum, *self._passed)

    def exhausted(self, error: RoundLimit) -> OutOfRounds:
        return OutOfRounds(
            f"the inner solver reached its round limit: {error}, so p is not certified to "
            f"Δ = {self._delta:g}. Raise inner.max_rounds or inner.delta, or use "
            "inner: {solver: price}."
        )


def watch(problem: InnerProblem, p: Floats, gradient: Floats) -> None:
    """Hold a cost that is not quadratic to its assumptions, at every iterate."""
    if not np.isfinite(gradient).all():
        raise not_finite("the marginal cost", gradient, p)
    problem.check_curvature(p, strongly=True)
