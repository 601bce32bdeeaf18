"""Gradient tracking:  x⁺ = Wx − αy,   y⁺ = Wy + ∇m(x⁺) − ∇m(x),   y⁰ = ∇m(x⁰).

y follows the agents' mean gradient, so the step need not shrink and agreement comes linearly.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from agents.solvers.model import LocalModel
from agents_comm.channel import RoundLimit
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .dgd import default_rounds


class Pace(NamedTuple):
    """What the agents settle by one flood, before they go on until they agree."""

    gap: float  # of W
    bound: float  # on the curvature
    curves_down: bool  # any agent's model
    tolerance: float
    budget: int  # rounds

    @classmethod
    def of(
        cls, model: LocalModel, network: Network, tolerance: float | None, rounds: int | None
    ) -> "Pace":
        gap = network.availability * network.lambda_2 / network.lambda_n
        bound, slope, negative = model.bounds(network)
        # By default a millionth of the way that the agents would go alone, or else rounding.
        tolerance = tolerance or 1e-6 * slope / bound + 1e-14 * abs(model.centre).max() / gap
        usual = 10 * default_rounds(network.lambda_2, network.lambda_n) / network.availability
        return cls(gap, bound, negative > 1e-9 * bound, tolerance, rounds or math.ceil(usual))


class GradientTracking(NamedTuple):
    tolerance: float | None
    rounds: int | None = None

    def minimise(self, model: LocalModel, network: Network) -> Floats:
        gap, bound, _, tolerance, budget = Pace.of(model, network, self.tolerance, self.rounds)
        # A longer step would outrun the mixing, and slow agreement down.
        alpha = min(1 / 3, 2 * gap) / bound
        d = model.centre.size
        channel = network.channel(2 * d, "tracking")
        x, y = channel.outbox[:d], channel.outbox[d:]
        gradient = model.gradient(model.centre)
        x[:], y[:] = model.centre, gradient
        # Like DGD's, the rounds are a budget: the disagreement that is left gets recorded.
        with suppress(RoundLimit):
            for testing in channel.until_agreed(budget):
                mixed = channel.combine(network.mixing_row)
                step, limits = alpha * y, model.limits
                if testing:
                    allowed = x - limits.clip(x - step) if limits else step
                    pull = np.abs(mixed[:d] - x).max() + np.abs(allowed).max()
                    channel.vote(not pull > tolerance * gap)
                x[:] = limits.clip(mixed[:d] - step) if limits else mixed[:d] - step
                previous, gradient = gradient, model.gradient(x)
                y[:] = mixed[d:] + gradient - previous
        return x.copy()
