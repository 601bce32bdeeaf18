"""An agent's part s of the shared sums: an nth of every bound, with the meters and the shortfall.

In each row its cost is flat between two kinks and a straight line beyond each, within hard bounds.
A meter's kinks are both at zero, and it may have a peak.
"""

import numpy as np

from agents.problem.shared.peak_charge import PeakCharge, Pull
from agents_comm.neighbourhood import Floats

from .rows import SharedRows


class Levels:
    def __init__(self, rows: SharedRows, agents: int) -> None:
        self._share, shared = 1 / agents, rows.block.shared
        self.lower, self.upper = rows.lower / agents, rows.upper / agents
        self._kinks, self._slopes = np.zeros((2, 2, *self.lower.shape))
        if shared.load_prices is not None:
            self._kinks[:, :, 0] = self.lower[:, 0], self.upper[:, 0]
            self._slopes[:, :, 0] = (shared.load_prices * [[-1], [1]])[:, None]
            self.lower[:, 0], self.upper[:, 0] = -np.inf, np.inf
        self.first_prices = np.zeros(self.lower.shape)
        self._peaks: list[tuple[int, PeakCharge]] = []
        for meter in rows.block.constraints.meters:
            row = int(np.searchsorted(rows.limits, meter.limit))
            self._peaks += [(row, meter.peak_charge)] if meter.peak_charge else []
            self._slopes[0, :, row], self._slopes[1, :, row] = meter.sell, meter.buy
            self.first_prices[:, row] = meter.buy
        # A level that cannot move is no node of the method, and leaves p all of the imbalance.
        self.theta = np.where(self.lower < self.upper, 0.5, 1.0)

    def nearest(self, wanted: Floats, penalty: Floats) -> Floats:
        """The s of least cost + penalty/2·‖s − wanted‖²."""
        below, above = wanted - self._slopes / penalty
        s = np.minimum(
            np.maximum(np.minimum(np.maximum(wanted, self._kinks[0]), self._kinks[1]), above), below
        )
        s = np.minimum(np.maximum(s, self.lower), self.upper)
        for row, peak in self._peaks:
            pull = Pull(*(table[:, row] for table in (above, below, self.lower, self.upper)))
            s[:, row] = peak.capped(pull, penalty[:, row], self._share)
        return np.asarray(s)

    def cost(self, s: Floats) -> Floats:
        """For each realisation, summed over the steps."""
        beyond = np.minimum(s - self._kinks[0], 0.0), np.maximum(s - self._kinks[1], 0.0)
        cost = (self._slopes * beyond).sum(axis=(0, 2, 3))
        for row, peak in self._peaks:
            cost += peak.cost(s[:, row], self._share)
        return np.asarray(cost)

    def most_change(self, distances: Floats) -> Floats:
        """Of the whole sums' cost, if each is off by so much."""
        change = (np.abs(self._slopes).max(axis=0) * distances).sum(axis=(1, 2))
        for row, peak in self._peaks:
            change += peak.cost(distances[:, row], share=0.0)
        return np.asarray(change)
