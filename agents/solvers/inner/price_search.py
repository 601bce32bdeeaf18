"""The root's side of the price solver: the search for the price that balances each total."""

import math
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .response import PRICE_ACCURACY

ROUNDING = 8 * float(np.finfo(float).eps)
_TINY = 1e-290


class Totals(NamedTuple):
    """All agents' responses to a price: sums, except for the last two, which are maxima."""

    missing: Floats  # total − Σp
    magnitude: Floats
    span_above: Floats
    span_below: Floats
    slope: Floats
    firm_slope: Floats
    minus_room_above: Floats
    minus_room_below: Floats


class Settlement(NamedTuple):
    """How each agent gets from its last response to a split that meets the total."""

    shift: Floats  # of the price, along the agent's firm slope
    share: Floats  # of its span above, or if negative, below
    blend: Floats  # the weight, against 1, of its response at the next price up (+) or down (−)


class _End:
    """One end of the bracket. Until the agents have answered it, its imbalance is NaN."""

    def __init__(self, price: Floats) -> None:
        self.price = price
        self.imbalance = np.full(price.size, np.nan)
        self.magnitude = np.zeros(price.size)

    def move(self, where: np.ndarray, price: Floats, imbalance: Floats, magnitude: Floats) -> None:
        self.price = np.where(where, price, self.price)
        self.imbalance = np.where(where, imbalance, self.imbalance)
        self.magnitude = np.where(where, magnitude, self.magnitude)


class PriceSearch:
    """Newton's method on the imbalance, which falls as the price rises, inside a bracket.

    Where Newton's step leaves the bracket or gains too little, the search alternates between the
    nearest price at which an agent meets a limit (the answer, if that agent's cost is linear)
    and cutting the bracket. Nearly flat costs make the imbalance jump between prices that
    rounding cannot tell apart. That is a tie: the responses at the two are blended.
    """

    def __init__(self, guess: Floats, lowest: Floats, highest: Floats, quadratic: bool) -> None:
        nobody_moves = lowest > highest
        lowest, highest = np.where(nobody_moves, 0.0, lowest), np.where(nobody_moves, 0.0, highest)
        fallback = np.nan_to_num((lowest + highest) / 2, nan=0.0, posinf=0.0, neginf=0.0)
        self.price = np.clip(np.where(np.isfinite(guess), guess, fallback), lowest, highest)
        # The answer may be an end of the range.
        self._low = _End(lowest - 1e-6 * np.abs(lowest) - _TINY)
        self._high = _End(highest + 1e-6 * np.abs(highest) + _TINY)
        self._quadratic = quadratic
        self._last_imbalance = np.full(guess.size, np.inf)
        self._went_to_limit = np.zeros(guess.size, dtype=bool)
        self._widening = np.full(guess.size, 0.5)
        self._streak = np.zeros(guess.size)  # cuts in a row that went up (+) or down (−)
        self._anchor = np.full(guess.size, np.nan)

    def settle(self, totals: Totals, tolerance: Floats | float) -> Settlement | None:
        """Take in the agents' responses. Either all totals can be met, or `price` moves on.

        If they can, the result has the `magnitude`, lies within `error` of the optimum, and costs
        about `cost_gap` more.
        """
        span = np.where(totals.missing > 0, totals.span_above, totals.span_below)
        share = np.where(span > 0, np.clip(totals.missing / span, -1, 1), 0.0)
        imbalance = totals.missing - share * span
        balanced = np.abs(imbalance) <= ROUNDING * totals.magnitude
        shift = np.where(balanced, 0.0, imbalance / totals.firm_slope)
        room = -np.where(imbalance > 0, totals.minus_room_above, totals.minus_room_below)
        reachable = np.isfinite(shift) & (np.abs(shift) <= room)
        # Between two limits a quadratic cost responds linearly, so the last step is exact. Only a
        # step from far away is not, as it cancels digits.
        near = np.abs(imbalance) <= 0.999 * totals.magnitude
        exact = balanced | (reachable & near & self._quadratic)
        error = np.where(exact, ROUNDING * totals.magnitude, math.sqrt(2) * np.abs(imbalance))
        # Within that reach the firm slopes alone make up the imbalance, which brackets the price.
        bracketed = self._quadratic | (np.abs(shift) <= PRICE_ACCURACY * np.abs(self.price))
        done = exact | (reachable & bracketed & (error <= tolerance))
        self.magnitude, blend = totals.magnitude, np.zeros(shift.size)
        if not done.all():
            tied = self._narrow(imbalance, ~done)
            if not (done | tied).all():
                self._move(imbalance, np.abs(imbalance / totals.slope), room, ~(done | tied))
                return None
            rising = imbalance > 0
            blend = imbalance / np.where(rising, -self._high.imbalance, self._low.imbalance)
            blend, shift = np.where(tied, blend, 0.0), np.where(tied, 0.0, shift)
            other = np.abs(blend) * np.where(rising, self._high.magnitude, self._low.magnitude)
            self.magnitude = (self.magnitude + other) / (1 + np.abs(blend))
            error = np.where(tied, ROUNDING * self.magnitude, error)
        self.error = float(error.max())
        self.cost_gap = float(np.where(exact, 0.0, imbalance * shift).mean())
        return Settlement(shift, share, blend)

    def _narrow(self, imbalance: Floats, unsettled: np.ndarray) -> np.ndarray:
        """Make the price an end of the bracket. Returns where that leaves no room inside it."""
        low, high = self._low, self._high
        low.move(unsettled & (imbalance > 0), self.price, imbalance, self.magnitude)
        high.move(unsettled & (imbalance < 0), self.price, imbalance, self.magnitude)
        closed = high.price - low.price <= 2 * _resolution(self.price)
        closed &= low.imbalance > high.imbalance
        tied: np.ndarray = unsettled & closed
        return tied

    def _move(self, imbalance: Floats, step: Floats, room: Floats, moving: np.ndarray) -> None:
        price, direction = self.price, np.sign(imbalance)
        low, high = self._low.price, self._high.price
        newton, limit = price + direction * np.maximum([step, room], _resolution(price))
        by_newton = (low < newton) & (newton < high)
        by_newton &= np.abs(imbalance) <= self._last_imbalance / 2
        to_limit = ~by_newton & ~self._went_to_limit & (low < limit) & (limit < high)
        chosen = np.where(by_newton, newton, limit)
        if (cutting := moving & ~by_newton & ~to_limit).any():
            chosen = np.where(cutting, self._cut(direction, step, cutting), chosen)
        self.price = np.where(moving, chosen, price)
        self._last_imbalance = np.where(by_newton | to_limit, np.abs(imbalance), np.inf)
        self._went_to_limit = to_limit | (by_newton & self._went_to_limit)

    def _cut(self, direction: Floats, step: Floats, cutting: np.ndarray) -> Floats:
        """The bracket's middle, or a growing stride towards an end that is still far off.

        An end that the answer keeps hugging is probably where a cost is flat. It becomes the
        anchor, and the middle is then taken in orders of magnitude of the distance from it.
        """
        price, low, high = self.price, self._low.price, self._high.price
        far = np.where(direction > 0, high, low)
        streak = direction + np.where(self._streak * direction > 0, self._streak, 0.0)
        hugging = cutting & (np.abs(streak) >= 3) & ~self._spans_magnitudes()
        self._anchor = anchor = np.where(hugging, far, self._anchor)
        distance = np.sqrt(self._from_anchor()).prod(axis=0)
        geometric = np.where(anchor <= low, anchor + distance, anchor - distance)
        middle = np.where(self._spans_magnitudes(), geometric, (low + high) / 2)
        middle = np.where((low < 0) & (high > 0), 0.0, middle)

        scale = np.where(np.abs(price) > 0, np.abs(price), np.where(step < 1e90, step, 1.0))
        stride = self._widening * scale
        striding = np.isnan(self._low.imbalance + self._high.imbalance) & (2 * stride < high - low)
        widened = np.minimum(2 * self._widening**1.5, 1e30)
        self._widening = np.where(cutting, widened, self._widening)
        self._streak = np.where(cutting, streak * ~(striding | hugging), self._streak)
        return np.where(striding, price + direction * stride, middle)

    def _from_anchor(self) -> Floats:
        distances = np.abs(np.array([self._low.price, self._high.price]) - self._anchor)
        return np.asarray(np.maximum(distances, _resolution(self._anchor)))

    def _spans_magnitudes(self) -> np.ndarray:
        distances = self._from_anchor()
        spans: np.ndarray = distances.max(axis=0) > 4 * distances.min(axis=0)
        return spans


def _resolution(price: Floats) -> Floats:
    return ROUNDING * np.abs(price) + _TINY
