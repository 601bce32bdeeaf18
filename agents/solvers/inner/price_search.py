"""The root's side of the price solver: the search for the price that balances each total."""

import math

import numpy as np

from agents_comm.neighbourhood import Floats

from .response import halfway

ROUNDING = 8 * float(np.finfo(float).eps)


class PriceSearch:
    """Newton's method on the imbalance, which falls as the price rises, inside a bracket.

    Where Newton's step leaves the bracket or gains too little, the search alternates between the
    nearest price at which an agent meets a limit (the answer, if that agent's cost is linear)
    and the middle of the bracket.
    """

    def __init__(self, guess: Floats, lowest: Floats, highest: Floats, quadratic: bool) -> None:
        nobody_moves = lowest > highest
        lowest, highest = np.where(nobody_moves, 0.0, lowest), np.where(nobody_moves, 0.0, highest)
        fallback = np.nan_to_num(halfway(lowest, highest), nan=0.0, posinf=0.0, neginf=0.0)
        self.price = np.clip(np.where(np.isfinite(guess), guess, fallback), lowest, highest)
        margin = 1e-6 * (1 + np.abs(self.price))  # the answer may be an end of the range
        self._low, self._high = lowest - margin, highest + margin
        self._quadratic = quadratic
        self._last_imbalance = np.full(guess.size, np.inf)
        self._last_move = np.zeros(guess.size)
        self._went_to_limit = np.zeros(guess.size, dtype=bool)

    def settle(self, totals: Floats, tolerance: Floats | float) -> bool:
        """Take in the agents' responses. Either all totals can be met, or `price` moves on.

        If they can, each agent adds `share` of its span and `shift` times its slope, and the
        result is within `error` of the optimum.
        """
        missing, span, slope, magnitude, minus_above, minus_below = totals
        self.share = np.where(span > 0, np.clip(missing / span, 0, 1), 0.0)
        imbalance = missing - self.share * span
        rounding = ROUNDING * magnitude
        balanced = np.abs(imbalance) <= rounding
        self.shift = np.where(balanced, 0.0, imbalance / slope)
        room = np.where(imbalance > 0, -minus_above, -minus_below)
        reachable = np.isfinite(self.shift) & (np.abs(self.shift) <= room)
        # Between two limits a quadratic cost responds linearly, so the last step is exact.
        exact = balanced | (reachable & self._quadratic)
        self.error = np.where(exact, rounding, math.sqrt(2) * np.abs(imbalance))
        at_resolution = np.abs(self.shift) <= ROUNDING * np.abs(self.price)
        done = exact | (reachable & ((self.error <= tolerance) | at_resolution))
        if done.all():
            return True
        self._move(imbalance, room, ~done)
        return False

    def _move(self, imbalance: Floats, room: Floats, moving: np.ndarray) -> None:
        price, direction = self.price, np.sign(imbalance)
        self._low = low = np.where(moving & (direction > 0), price, self._low)
        self._high = high = np.where(moving & (direction < 0), price, self._high)
        newton, limit = price + self.shift, price + direction * room
        by_newton = (low < newton) & (newton < high)
        by_newton &= np.abs(imbalance) <= self._last_imbalance / 2
        to_limit = ~by_newton & ~self._went_to_limit & (low < limit) & (limit < high)
        stride = np.maximum(4 * self._last_move, 0.1 * (1 + np.abs(price)))
        blind = np.where(np.isinf(high - low), price + direction * stride, halfway(low, high))
        chosen = np.where(by_newton, newton, np.where(to_limit, limit, blind))
        self.price = np.where(moving, chosen, price)
        self._last_move = np.abs(self.price - price)
        self._last_imbalance = np.where(by_newton | to_limit, np.abs(imbalance), np.inf)
        self._went_to_limit = to_limit | (by_newton & self._went_to_limit)
