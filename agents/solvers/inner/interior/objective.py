"""What is minimised, over all of a rank's variables: linear costs, and perhaps the smooth ones."""

import numpy as np

from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats

from .costs import SmoothCosts
from .kkt.arrays import Segments


class Objective:
    """The `costs` may be of the first programs only. A fixed variable counts as having no slope."""

    def __init__(self, programs: Programs, costs: SmoothCosts | None) -> None:
        self._programs, self._costs, self._free = programs, costs, programs.lower < programs.upper
        self._smooth, self.is_p = slice(len(costs.is_p) if costs else 0), programs.is_p[:, None]
        self.curved = costs if costs and costs.is_curved.any() else None
        self.is_curved = np.zeros(len(programs.each))
        terms = np.array([programs.cost, np.zeros(programs.cost.shape)])
        if costs:
            self.is_curved[: costs.is_curved.size] = costs.is_curved
            terms[:, self._smooth] += costs.quadratic_terms()
        self._slope, self._curvature = np.where(self._free, terms, 0.0)
        self._is_linear = not (self.curved or self._curvature.any())
        self._flatness: Floats | None = None

    def start(self, v: Floats, size: Floats, share: Floats | None) -> Floats:
        if self.curved and share is not None:
            v[self._smooth] = self.curved.start(v[self._smooth], size, share)
        return v

    def derivatives(self, v: Floats) -> tuple[Floats, Floats]:
        if not self.curved:
            slope = self._slope if self._is_linear else self._slope + self._curvature * v
            return slope, self._curvature
        terms = np.array([self._programs.cost, np.zeros(v.shape)])
        terms[:, self._smooth] += self.curved.derivatives(v[self._smooth])
        slope, curvature = np.where(self._free, terms, 0.0)
        return slope, curvature

    def whole_slope(self, v: Floats) -> Floats:
        slope = self._programs.cost.copy()
        if self._costs:
            slope[self._smooth] += self._costs.slope(v[self._smooth])
        return np.asarray(slope)

    def most_gain(
        self, v: Floats, force: Floats, residual: Floats, curvature: Floats, reach: Floats
    ) -> Floats:
        """By moving each variable alone, by at most its `reach`."""
        gain, smooth = residual * reach, self._smooth
        if self._is_linear:
            return gain
        by_cost = residual**2 / (2 * curvature)
        if curved := self.curved:
            by_slopes = curved.most_gain(v[smooth], force[smooth], reach[smooth])
            np.copyto(by_cost[smooth], by_slopes, where=curved.curved_rows[:, None])
        return np.fmin(gain, by_cost)

    def change_over(self, v: Floats, spans: Floats, slope: Floats, curvature: Floats) -> Floats:
        """Of each variable's cost, if it moves by so much."""
        change = np.abs(slope) if self._is_linear else np.abs(slope) + curvature * spans
        change *= spans
        if self.curved:
            by_values = self.curved.change_over(v[self._smooth], spans[self._smooth])
            np.fmin(change[self._smooth], by_values, out=change[self._smooth])
        return change

    def flatness(self, v: Floats, delta: float) -> Floats:
        """Each agent's 1/ω."""
        if self._flatness is None or self.curved:
            each = np.zeros(v.shape)
            if self._costs:
                each[self._smooth] = self._costs.flatness(v[self._smooth], delta)
            self._flatness = Segments(self._programs.starts, v.shape[1]).largest(each)
        return self._flatness

    def trusted_share(self, *tables: Floats) -> Floats:
        """As `SmoothCosts` has it."""
        assert self.curved
        share = np.ones(tables[0].shape)
        share[self._smooth] = self.curved.trusted_share(*(own[self._smooth] for own in tables))
        return share
