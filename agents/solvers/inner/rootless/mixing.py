"""Rounds with the neighbours that keep the agents' mean, as many as the graph calls for."""

import math

from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

_LEFT_IN_A_TEST = 0.05  # of a disagreement


class Mixing:
    """Chebyshev's polynomial in W needs only the root of the plain rounds. It is tuned to the whole
    graph, so where links fail the rounds are plain."""

    def __init__(self, network: Network) -> None:
        self.network, self._is_plain = network, network.availability < 1
        self._gap = min(network.lambda_2 / network.lambda_n, 1 - 1e-9)
        root = self._gap**-0.5
        # By measurement: fewer rounds stall the iteration on a ring, and more gain nothing.
        self.brief_rounds = max(1, int(0.45 * root - 0.8))
        self.test_rounds = math.ceil(root * math.log(2 / _LEFT_IN_A_TEST) / 2)
        if self._is_plain:
            self.brief_rounds, self.test_rounds = (
                max(1, int(0.05 * root**2)),
                math.ceil(1.5 * root**2),
            )

    def briefly(self, values: Floats) -> Floats:
        """By a matrix with eigenvalues in [0, 1], which the method's proof needs."""
        if self._is_plain or self.brief_rounds == 1:
            return self._plainly(values, self.brief_rounds)
        mixed, ripple = self._by_chebyshev(values, self.brief_rounds)
        return (mixed + ripple * values) / (1 + ripple)

    def thoroughly(self, values: Floats) -> Floats:
        if self._is_plain:
            return self._plainly(values, self.test_rounds)
        return self._by_chebyshev(values, self.test_rounds)[0]

    def _plainly(self, values: Floats, rounds: int) -> Floats:
        for _ in range(rounds):
            values = self.network.mix(values)
        return values

    def _by_chebyshev(self, values: Floats, rounds: int) -> tuple[Floats, float]:
        """With the most that it leaves of a disagreement, either way."""
        middle = (1 - self._gap) / 2  # of W's other eigenvalues, and their distance from it
        radius, earlier, weight, left = middle / (1 - middle), values, 2.0, 1.0
        for number in range(rounds):
            centred = (self.network.mix(values) - middle * values) / (1 - middle)
            weight = 1 / (1 - radius**2 * weight / 4) if number else 2.0
            step = weight if number else 1.0
            values, earlier = earlier + step * (centred - earlier), values
            left *= radius * weight / 2
        return values, left
