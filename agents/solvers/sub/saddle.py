"""Saddle-point dynamics for P3, with a multiplier ν on the agents' disagreement e = x − Wx:

    x⁺ = Π(x − α∇m(x) − e − ν),     ν⁺ = ν + e/2

x descends the augmented Lagrangian, and ν ascends it. The ν always add up to zero, so wherever the
dynamics rest the agents agree, and their gradients cancel: there is no bias.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from agents.solvers.model import LocalModel
from agents_comm.channel import RoundLimit
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .tracking import Pace


class SaddlePoint(NamedTuple):
    tolerance: float | None
    rounds: int | None = None

    def minimise(self, model: LocalModel, network: Network) -> Floats:
        pace = Pace.of(model, network, self.tolerance, self.rounds)
        # Where a model curves down, only the pull of e holds its agent, and a long step outruns it.
        alpha = min(1 / 2, 2 * pace.gap if pace.curves_down else math.sqrt(pace.gap)) / pace.bound
        channel = network.channel(model.centre.size, "saddle")
        x, nu = channel.outbox, np.zeros(model.centre.size)
        x[:] = model.centre
        with suppress(RoundLimit):
            for testing in channel.until_agreed(pace.budget):
                apart = x - channel.combine(network.mixing_row)
                following = x - alpha * model.gradient(x) - apart - nu
                following = model.limits.clip(following) if model.limits else following
                if testing:
                    pull = np.abs(apart).max() + np.abs(following - x).max()
                    channel.vote(not pull > pace.tolerance * pace.gap)
                x[:] = following
                nu += apart / 2
        return x.copy()
