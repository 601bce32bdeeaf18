"""The root's judgement of each sample: certified, still improving, or hopeless.

For any multipliers, primal less dual value bounds the excess cost. If the costs are ω-strongly
convex it also gives ‖p − p*‖² ≤ 2·gap/ω. `gap` includes what the residuals could hide.
"""

import numpy as np

from agents_comm.neighbourhood import Floats

from .part import Standing

# Relative to the size of the cost, and of each equation's terms. Iteration goes on to the aims if
# rounding lets it, and must reach the tolerances.
GAP_AIM, GAP_TOLERANCE = 1e-11, 1e-6
INFEASIBILITY_AIM, INFEASIBILITY_TOLERANCE = 1e-11, 1e-7
MOST_ITERATIONS = 200
_PATIENCE, _PATIENCE_NEAR_AIM = 10, 2


class Referee:
    """Its arrays describe each sample's best iterate. A `delta` of 0 asks only for the cost."""

    def __init__(self, samples: int, delta: float, least_cost_size: Floats) -> None:
        self._delta = delta
        self._least_cost_size = least_cost_size
        self.running = np.ones(samples, dtype=bool)
        self.gap, self.p_error = np.full(samples, np.inf), np.full(samples, np.inf)
        self.cost_share = np.full(samples, np.inf)  # of the tolerances; certified if at most 1
        self.certificate = np.full(
            samples, np.inf
        )  # the same, or the share of Δ where p* is unique
        self.relative_gap = np.full(samples, np.inf)  # to the cost alone
        self._score = np.full(samples, np.inf)
        self._lowest = np.full((2, samples), np.inf)
        self.idle = np.zeros(samples)  # iterations without a gain

    def judge(self, standing: Standing, prices: Floats) -> np.ndarray:
        """Returns the samples whose iterate is their best so far."""
        imbalance = np.abs(standing.imbalance)
        gap = standing.gap + 2 * (np.abs(prices) * imbalance).sum(axis=1)
        shares = np.where(imbalance > 0, imbalance / standing.magnitude, 0.0)
        infeasibility = np.maximum(standing.infeasibility, shares.max(axis=1, initial=0.0))
        # Prices times the rows' rounding errors cannot be proven away.
        priced = 1e-6 * (np.abs(prices) * standing.magnitude).sum(axis=1)
        unpriced = standing.cost_size + self._least_cost_size
        self.cost_size = unpriced + priced
        cost_share = np.maximum(
            gap / self.cost_size / GAP_TOLERANCE, infeasibility / INFEASIBILITY_TOLERANCE
        )
        p_error = np.where(standing.flatness < np.inf, np.sqrt(2 * gap * standing.flatness), np.inf)
        distance_share = np.where(p_error < np.inf, p_error / (self._delta or np.inf), 0.0)
        # A curved cost may be as good as flat at its optimum, so there Δ is only an aim.
        by_distance = (distance_share > 0) & (cost_share <= 1)
        by_distance &= (distance_share <= 1) | (standing.is_curved == 0)
        certificate = np.where(by_distance, distance_share, cost_share)
        to_aim = np.maximum(gap / self.cost_size / GAP_AIM, infeasibility / INFEASIBILITY_AIM)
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
            kept[better] = now[better]

        is_near = (self.certificate <= 1) & (self.cost_share <= 0.01)
        measures = np.array([gap, np.maximum(infeasibility, INFEASIBILITY_AIM)])
        gains = measures < np.where(is_near, 0.5, 0.95) * self._lowest
        self._lowest = np.where(gains, measures, self._lowest)
        self.idle = np.where(gains.any(axis=0), 0, self.idle + 1)
        patience = np.where(is_near, _PATIENCE_NEAR_AIM, _PATIENCE)
        self.running &= (score > 1) & (self.idle < patience) & np.isfinite(gap)
        return np.asarray(better)
