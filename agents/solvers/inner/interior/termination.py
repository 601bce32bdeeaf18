"""The root's judgement of each sample: certified, still improving, or hopeless.

For any multipliers, primal less dual value bounds the excess cost. If the costs are ω-strongly
convex it also gives ‖p − p*‖² ≤ 2·gap/ω. `gap` includes what the residuals could hide.
"""

import numpy as np

from agents_comm.neighbourhood import Floats

from .stack import Standing
from .tolerances import TOLERANCES


class Termination:
    """Its arrays describe each sample's best iterate. A `delta` of 0 asks only for the cost."""

    def __init__(self, samples: int, delta: float, least_cost_size: Floats) -> None:
        self._delta, self._infeasibility = delta, np.full(samples, np.inf)
        self._least_cost_size = least_cost_size
        self.running = np.ones(samples, dtype=bool)
        self.gap, self.p_error = np.full((2, samples), np.inf)
        self.relative_gap = np.full(samples, np.inf)  # to the cost alone
        self.cost_share = np.full(samples, np.inf)  # of the tolerances; certified if at most 1
        self.certificate = self.cost_share.copy()  # the same, or of Δ where p* is unique
        self._score = np.full(samples, np.inf)
        self._lowest = np.full((2, samples), np.inf)
        self.idle = np.zeros(samples)  # iterations without a gain

    def judge(self, standing: Standing, prices: Floats) -> np.ndarray:
        """From the standing of the shared rows. Returns the samples that are at their best."""
        imbalance, prices, within = np.abs(standing.imbalance), np.abs(prices), TOLERANCES
        gap = standing.gap + 2 * (prices * imbalance).sum(axis=0)
        shares = np.where(imbalance > 0, imbalance / standing.magnitude, 0.0)
        infeasibility = np.maximum(standing.infeasibility, shares.max(axis=0, initial=0.0))
        # Prices times the rows' rounding errors cannot be proven away.
        priced = 1e-6 * (prices * standing.magnitude).sum(axis=0)
        unpriced = standing.cost_size + self._least_cost_size
        self.cost_size = unpriced + priced
        relative = gap / self.cost_size
        cost_share = np.maximum(relative / within.gap, infeasibility / within.infeasibility)
        p_error = np.where(standing.flatness < np.inf, np.sqrt(2 * gap * standing.flatness), np.inf)
        distance_share = np.where(p_error < np.inf, p_error / (self._delta or np.inf), 0.0)
        # A curved cost may be as good as flat at its optimum, so there Δ is only an aim.
        by_distance = (distance_share > 0) & (cost_share <= 1)
        by_distance &= (distance_share <= 1) | (standing.is_curved == 0)
        certificate = np.where(by_distance, distance_share, cost_share)
        to_aim = np.maximum(relative / within.gap_aim, infeasibility / within.infeasibility_aim)
        score = np.maximum(to_aim, distance_share)
        was_certified = self.certificate <= 1
        gained = (
            1.0 * (certificate <= 1) + (cost_share <= 1) - was_certified - (self.cost_share <= 1)
        )
        better = self.running & ((gained > 0) | ((gained == 0) & (score < self._score)))
        for kept, now in (
            (self.gap, gap),
            (self.relative_gap, gap / unpriced),
            (self.p_error, p_error),
            (self.cost_share, cost_share),
            (self.certificate, certificate),
            (self._score, score),
        ):
            np.copyto(kept, now, where=better)
        # Only the equations' errors are left, and the last step did not halve them.
        self.is_stuck = (standing.complementarity < gap / 10) & (cost_share > 1)
        self.is_stuck &= infeasibility > self._infeasibility / 2
        self._infeasibility = infeasibility
        self._count_idle(gap, infeasibility)
        self.running &= (score > 1) & np.isfinite(gap)
        return np.asarray(better)

    def _count_idle(self, gap: Floats, infeasibility: Floats) -> None:
        is_near = (self.certificate <= 1) & (self.cost_share <= 0.01)
        measures = np.array([gap, np.maximum(infeasibility, TOLERANCES.infeasibility_aim)])
        gains = measures < np.where(self.certificate <= 1, 0.5, 0.95) * self._lowest
        self._lowest = np.where(gains, measures, self._lowest)
        self.idle = np.where(gains.any(axis=0), 0, self.idle + 1)
        self.running &= self.idle < np.where(
            is_near, TOLERANCES.patience_near_aim, TOLERANCES.patience
        )
