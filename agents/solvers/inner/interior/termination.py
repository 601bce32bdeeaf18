"""The judgement of each problem: certified, still improving, or hopeless.

For any multipliers, primal less dual value bounds the excess cost. If the costs are ω-strongly
convex it also gives ‖p − p*‖² ≤ 2·gap/ω. `gap` includes what the residuals could hide.
"""

import numpy as np

from agents_comm.neighbourhood import Floats

from . import settings
from .reports import Start, Status


class Termination:
    """Its arrays describe each problem's best iterate. A `delta` of 0 asks only for the cost."""

    def __init__(self, start: Start, delta: float) -> None:
        self._delta, self._is_curved, shape = delta, start.is_curved > 0, start.cost.shape
        self._known_cost = known = start.known_cost
        self._least_cost_size = np.where(start.cost > 0, settings.LEAST_COST * known, 1.0)
        self.running, self._idle = np.ones(shape, dtype=bool), np.zeros(shape)
        self._patience = np.where(self._is_curved, settings.PATIENCE_IF_CURVED, settings.PATIENCE)
        self._best, self._lowest = np.full((6, *shape), np.inf), np.full((2, *shape), np.inf)
        self.gap, self.p_error, self.relative_gap, self._to_aim = self._best[:4]
        self.cost_share = self._best[4]  # of the tolerances; certified if at most 1
        self.certificate = self._best[5]  # the same, or of Δ where p* is unique

    def judge(self, status: Status, priced: Floats | float) -> np.ndarray:
        """Returns the problems that are at their best."""
        gap, infeasibility = status.complementarity + status.dual_gap, status.infeasibility
        gap, self.cost_size = gap + status.primal_gap, status.cost_size + self._least_cost_size
        at_stake = settings.PRICED_IN_GAP * np.minimum(priced, self._known_cost)
        allowed = settings.GAP * (self.cost_size + at_stake)
        certificate = cost_share = np.maximum(gap / allowed, infeasibility / settings.INFEASIBILITY)
        to_aim = np.maximum(gap / self.cost_size, infeasibility) / settings.AIM
        p_error = np.where(status.flatness < np.inf, np.sqrt(2 * gap * status.flatness), np.inf)
        if self._delta:
            distance = np.where(p_error < np.inf, p_error / self._delta, 0.0)
            # A curved cost may be as good as flat at its optimum, so there Δ is only an aim.
            counts = (distance > 0) & (cost_share <= 1) & ((distance <= 1) | ~self._is_curved)
            certificate = np.where(counts, distance, cost_share)
            to_aim = np.maximum(to_aim, distance)
        now = np.array([gap, p_error, gap / self.cost_size, to_aim, cost_share, certificate])
        gained = (now[4:] <= 1).sum(axis=0) - (self._best[4:] <= 1).sum(axis=0)
        is_best = self.running & (gained + 0.5 * (to_aim < self._to_aim) > 0)
        np.copyto(self._best, now, where=is_best)
        self.running &= (to_aim > 1) & np.isfinite(gap) & self._gains(gap, infeasibility)
        return np.asarray(is_best)

    def _gains(self, gap: Floats, infeasibility: Floats) -> np.ndarray:
        """Whether any has fallen lately. Once a problem is certified, they must halve."""
        is_certified = self.certificate <= 1
        measures = np.array([gap, np.maximum(infeasibility, settings.AIM)])
        falls = measures < np.where(is_certified, 0.5, 0.95) * self._lowest
        np.copyto(self._lowest, measures, where=falls)
        self._idle = (self._idle + 1) * ~falls.any(axis=0)
        is_near = is_certified & (self.cost_share <= 0.01)
        patience = np.where(is_near, settings.PATIENCE_NEAR_AIM, self._patience)
        return np.asarray(self._idle < patience)
