"""A quick answer for agents with a quadratic cost and at most one equation, such as cars.

Each variable is then a clipped line in the equation's multiplier, which Newton's method finds in a
few steps from where it last was.
"""

import numpy as np

from agents.problem.program import Programs
from agents.solvers.inner.interior.kkt.arrays import Segments
from agents_comm.neighbourhood import Floats

_MOST_STEPS = 200
_HELD_BY = 1e-7  # of p's curvature: what ties a variable without any to its last value


class OneEquation:
    def __init__(self, programs: Programs, is_p: np.ndarray, is_quadratic: np.ndarray) -> None:
        self._programs, self._is_p = programs, is_p[:, None]
        self._by_agent = Segments(programs.starts, programs.samples)
        counts = np.diff(programs.equation_starts)
        self._may_serve = is_quadratic & (counts <= 1)
        self._weights = np.zeros(programs.lower.shape)
        self._weights[programs.columns] = programs.coefficients
        self._multipliers, self._targets = np.zeros((2, counts.size, programs.samples))
        self._targets[counts > 0] = programs.target[programs.equation_starts[:-1][counts > 0]]
        self._is_free = programs.lower < programs.upper

    def serves(self, curvature: Floats, is_exact: bool) -> np.ndarray:
        """(agents, samples). An exact answer cannot be tied to the last one."""
        is_flat = self._is_free & (curvature <= 0) & (self._is_p | is_exact)
        return np.asarray(self._may_serve[:, None] & (self._by_agent.largest(1.0 * is_flat) == 0))

    def solve(
        self, slope: Floats, curvature: Floats, last: Floats, served: np.ndarray
    ) -> tuple[Floats, np.ndarray]:
        """The variables, and the agents and samples for which they were found."""
        programs, by_agent, weights = self._programs, self._by_agent, self._weights
        steepest = by_agent.largest(curvature)
        tie = (curvature <= 0) * _HELD_BY * np.where(steepest > 0, steepest, 1.0)[programs.owner]
        slope, per_unit = slope - tie * last, 1 / (curvature + tie)
        reach = by_agent.largest(np.abs(slope) + (curvature + tie) * np.abs(last)) + 1e-300
        at, is_open, response = self._multipliers, served.copy(), weights**2 * per_unit
        low, high = np.full(at.shape, -np.inf), np.full(at.shape, np.inf)
        for number in range(_MOST_STEPS):
            wanted = -(slope + weights * at[programs.owner]) * per_unit
            values = np.minimum(np.maximum(wanted, programs.lower), programs.upper)
            terms = weights * values
            excess = by_agent.sum(terms) - self._targets
            newton = excess / by_agent.sum(response * (wanted == values))
            low, high = np.where(excess > 0, at, low), np.where(excess < 0, at, high)
            is_open &= np.abs(excess) > 1e-12 * by_agent.sum(np.abs(terms))
            is_open &= np.fmin(np.abs(newton), high - low) > 2e-15 * (reach + np.abs(at))
            if not is_open.any():
                break
            further = at + np.sign(excess) * reach * 2.0**number
            halved = np.where(high - low < np.inf, (low + high) / 2, further)
            is_inside = (low < at + newton) & (at + newton < high)
            at = np.where(is_open, np.where(is_inside, at + newton, halved), at)
        self._multipliers = np.where(is_open, 0.0, at)
        return values, served & ~is_open
