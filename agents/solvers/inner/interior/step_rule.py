"""How much to centre, and how far to go, for independent problems that advance together."""

import numpy as np

from agents_comm.neighbourhood import Floats

from .stack import Blocking, Prediction, Stakes, Standing
from .termination import Termination

_MOST_LAG = 0.4
_DAMPING_WHEN_IDLE = 100
_CAREFUL_AFTER = 30  # iterations; the corrector can cycle


class StepRule:
    """Its arrays, and those that it is given, have an entry for each problem."""

    def __init__(self, stakes: Stakes, delta: float, is_bold: bool) -> None:
        self._variables, self._bounds = np.maximum([stakes.variables, stakes.bounds], 1)
        has_cost, self.has_far_bounds = stakes.cost > 0, stakes.is_far > 0
        self.cost_scale = np.where(has_cost, stakes.cost / self._variables, 1.0)  # of one variable
        least_cost_size = np.where(has_cost, 1e-12 * stakes.known_cost, 1.0)
        self.termination = Termination(has_cost.size, delta, least_cost_size)
        self._is_bold, self._iterations, self._damping = is_bold, 0, np.ones(has_cost.size)

    @property
    def usual_cost(self) -> Floats:
        """Of one variable."""
        return np.asarray(self.termination.cost_size / self._variables)

    def judge(self, standing: Standing, prices: Floats) -> np.ndarray:
        """Returns the problems that are at their best."""
        self._standing = standing
        return self.termination.judge(standing, prices)

    def corrections(self, prediction: Prediction) -> tuple[Floats, Floats]:
        """The weights of the second-order one and of centring."""
        self._iterations += 1
        complementarity = self._standing.complementarity
        length, known = 1 / np.maximum(prediction.blocking, 1), np.maximum(complementarity, 1e-300)
        self._sigma = np.clip(1 - length + length**2 * prediction.product / known, 0.0, 1.0) ** 3
        second_order = np.minimum(1.0, 5 * length)  # a short predictor says little of the full step
        if self._is_bold:
            self._sigma, second_order = np.clip(prediction.left / known, 0, 1) ** 2, 1 + 0 * length
        # On a curved cost the slopes can lag, and bounds that are already tight would then jam.
        lag = 1e-3 * (self._standing.gap / known - 1)
        self._sigma = np.maximum(self._sigma, np.minimum(lag, _MOST_LAG))
        if self._iterations > _CAREFUL_AFTER:
            self._sigma, second_order = np.maximum(self._sigma, 0.1), length**2
        return second_order, self._sigma * complementarity / self._bounds

    def length(self, worst: Blocking) -> Floats:
        """Also sets the `cost_scale` for the next iteration."""
        termination, share = self.termination, 1 - np.clip(self._sigma, 1e-3, 2e-2)
        length = np.fmax(np.minimum(1.0, share / worst.blocking), 0.0)
        if self._is_bold:
            length = np.fmax(length, share * worst.reach / self._standing.complementarity)
        length *= termination.running
        # Rounding in the freest variables can hide a tiny imbalance. Damping them brings it out.
        damping = _DAMPING_WHEN_IDLE ** np.minimum(termination.idle, 3)
        if self._is_bold:  # and for good, since prices rise without end where a slope does
            self._damping[termination.is_stuck & (length > 0.9)] *= 10
            damping = np.maximum(damping, self._damping)
        self.cost_scale = np.where(termination.running, damping * self.usual_cost, self.cost_scale)
        return np.asarray(length)
