"""How much to centre, and how far to go, for independent problems that advance together."""

import numpy as np

from agents_comm.neighbourhood import Floats

from . import settings
from .recovery import Growth, Lag
from .reports import Blocking, Prediction, Scale, Start, Status
from .termination import Termination


class Control:
    """Its arrays, and those that it is given, have an entry for each problem."""

    def __init__(self, start: Start, size: Floats, of_data: Floats, delta: float) -> None:
        """p starts at this `size`. Tolerances follow that `of_data`, or p where that is larger."""
        self._variables, self._bounds = np.maximum([start.variables, start.bounds], 1)
        has_cost, self._of_data, self._iterations = start.cost > 0, of_data, 0
        cost = np.where(has_cost, start.cost / self._variables, 1.0)
        self.scale = Scale(size, settings.FIRST_COMPLEMENTARITY * cost, 0 * cost, cost)
        self.termination, self._known_cost = Termination(start, delta), start.known_cost
        self._lag, self.growth = Lag(size.shape), Growth(size, of_data)

    @property
    def usual_cost(self) -> Floats:
        """Of one variable."""
        return np.asarray(self.termination.cost_size / self._variables)

    def judge(
        self, status: Status, priced: Floats | float = 0.0, may_go_on: bool = True
    ) -> tuple[Floats, Floats]:
        """Which problems are at their best, and the relative gap of those that go on. `priced` is
        Σ price × terms over the shared rows."""
        self._status, self._priced, ended = status, priced, self.termination
        was_running, is_best = ended.running.copy(), ended.judge(status, priced)
        fails = was_running & ~ended.running & (ended.certificate > 1) & may_go_on
        ended.running &= may_go_on and self._iterations < settings.MOST_ITERATIONS
        ended.running &= ~self.growth.has_outgrown(status, ended.running, fails)
        return 1.0 * is_best, np.fmax(ended.relative_gap, settings.AIM) * ended.running

    def target(self, prediction: Prediction) -> Floats:
        """Of each slack × multiplier: Mehrotra's, by how far the predictor would get."""
        now = self._status.complementarity
        primal, dual = (1 / np.maximum(blocking, 1.0) for blocking in prediction[-2:])
        then = (1 - dual) * now + (primal - dual) * prediction.primal_change
        then += primal * dual * prediction.product
        self._lag.measure(self._status)
        least = settings.OF_LAG * self._lag.gap / now
        self._sigma = np.fmin(np.fmax((then / now) ** 3, least), 1.0)
        return np.asarray(self._sigma * now / self._bounds)

    def lengths(self, blocking: Blocking) -> tuple[Floats, Floats]:
        """Of the primal and the dual step. Also sets the `scale` for the next iteration."""
        status, running = self._status, self.termination.running
        share = 1 - np.minimum(np.maximum(self._sigma, settings.LEAST_LEFT), settings.MOST_LEFT)
        primal, dual = (running * share / np.maximum(own, share) for own in blocking)
        self._iterations += 1
        self._lag.stepped(primal, dual)
        left = 1 - np.minimum(primal, dual) * (1 - self._sigma)
        whole = self.termination.cost_size + self._priced
        scale = Scale(
            np.maximum(self._of_data, status.largest_p),
            left * status.complementarity / self._bounds,
            self._lag.rho * whole / (status.extent + 1e-300),
            (whole + np.minimum(status.own_priced, self._known_cost)) / self._variables,
        )
        self.scale = scale if running.all() else Scale(*np.where(running, scale, self.scale))
        return primal, dual
