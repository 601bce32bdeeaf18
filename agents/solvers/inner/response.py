"""An agent's best p at a given price λ: the minimiser of f(x, p) − λp within its limits."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem, not_convex, not_finite, slope_falls
from agents_comm.neighbourhood import Floats

TIE = 1e-13  # marginal costs this close, relatively, are equal
FAR = 1e30  # stands in for a missing limit
PRICE_ACCURACY = 1e-6  # of the price: how far from it a last, linear step may reach
_MOST_STEPS = 300
_STARTING_OFFSETS = (1.0, 1e-3, 1e3, 1e-6, 1e6, 1e-9, 1e-12)


class Response(NamedTuple):
    p: Floats
    # How much more, or less, is equally good: a linear cost at exactly its price.
    span_above: Floats
    span_below: Floats
    slope: Floats  # dp/dλ
    firm_slope: Floats  # the same, but zero unless it holds as far as `PRICE_ACCURACY` reaches
    room_above: Floats  # how far λ can rise before the slope changes at a limit
    room_below: Floats


class Responder:
    def __init__(self, problem: InnerProblem) -> None:
        self._problem = problem
        self._price = np.full(problem.size, np.nan)
        self.p = self._starting_point()
        if problem.quadratic:
            problem.check_curvature(self.p, strongly=False)

    def find_limit_prices(self) -> tuple[Floats, Floats]:
        """The prices at which the agent leaves its lower limit and reaches its upper one.

        At an open limit that is the marginal cost's asymptote.
        """
        problem = self._problem
        self._lower, self._upper = np.maximum(problem.lower, -FAR), np.minimum(problem.upper, FAR)
        self._movable = problem.lower < problem.upper
        self._leaves, self._reaches = (
            self._price_at(self._lower, -1),
            self._price_at(self._upper, 1),
        )
        if not problem.quadratic:
            self._check_slopes_rise()
        rise, self._tie = self._reaches - self._leaves, TIE * np.abs(self._leaves)
        self._linear = self._movable & np.isfinite(rise) & (rise <= self._tie)
        if (self._linear & (rise < -self._tie)).any():
            raise not_convex(rise / (self._upper - self._lower), self.p)
        return (
            np.where(self._movable, self._leaves, np.inf),
            np.where(self._movable, self._reaches, -np.inf),
        )

    def _price_at(self, limit: Floats, side: int) -> Floats:
        problem = self._problem
        price, is_open = problem.gradient(limit), np.abs(limit) == FAR
        known = np.isfinite(price)  # at a pole, the sign of infinity is that of a rounded zero
        if not problem.quadratic:
            beside = problem.gradient(self.near_limits[side > 0])
            known &= is_open | ~(side * (price - beside) < -0.5 * np.abs(beside))
        if is_open.any():  # so far out, the formula may have left the cost's domain
            rising = side * (price - problem.gradient(self.p)) >= -TIE * np.abs(price)
            known &= ~is_open | (rising & np.isfinite(problem.value(limit)))
        return np.where(known, price, side * np.inf)

    def _check_slopes_rise(self) -> None:
        """Across a pole they fall, though the curvature may be positive on both sides."""
        here = self._problem.gradient(self.p)
        for limit, price, side in (
            (self._lower, self._leaves, -1),
            (self._upper, self._reaches, 1),
        ):
            if (falls := self._movable & (side * (price - here) < -1e-9 * np.abs(here))).any():
                at = falls.argmax()
                raise slope_falls(*sorted([limit[at], self.p[at]]))

    def usable_limits(self) -> tuple[Floats, Floats]:
        """The limits, drawn in by more than rounding where the cost has a pole or no value."""
        problem = self._problem
        if problem.quadratic:
            return problem.lower, problem.upper
        size, ends = np.abs(problem.value(self.p)), []
        for limit, near in zip((problem.lower, problem.upper), self.near_limits, strict=True):
            at_limit, beside = problem.value(limit), problem.value(near)
            is_continuous = np.abs(at_limit - beside) <= 1e-3 * (np.abs(beside) + size)
            ends.append(np.where(is_continuous, limit, near))
        return ends[0], ends[1]

    @cached_property
    def near_limits(self) -> tuple[Floats, Floats]:
        """A hair inside. A limit that is meant to lie on a pole may round to either side of it."""
        lower, upper = self._problem.lower, self._problem.upper
        hairs = (
            np.minimum(1e-12 * (self._unit + np.abs(end)), (upper - lower) / 4)
            for end in (lower, upper)
        )
        below, above = (np.nan_to_num(hair, posinf=0.0) for hair in hairs)
        return lower + below, upper - above

    def slope_here(self) -> Floats:
        curvature = self._problem.curvature(self.p)
        return np.where(curvature > 0, 1 / np.maximum(curvature, 1e-100), 0.0)

    def respond(self, price: Floats) -> Response:
        problem, lower, upper = self._problem, self._lower, self._upper
        tied = self._linear & (np.abs(price - self._leaves) <= self._tie)
        low = self._movable & ~tied & ((price < self._leaves) | (price == -np.inf))
        high = self._movable & ~tied & ((price > self._reaches) | (price == np.inf))
        free = self._movable & ~(low | high | self._linear)
        inside, curvature = self._match_marginal_cost(price, free)
        p = np.where(free, inside, np.where(high, upper, lower))
        span_above = span_below = np.zeros(p.size)
        if tied.any():  # it starts from a limit that exists
            p = np.where(tied & (lower == -FAR), np.where(upper == FAR, 0.0, upper), p)
            span_above, span_below = tied * (upper - p), tied * (p - lower)
        curvature = np.clip(curvature, 1e-100, 1e100)
        above = np.where(free, (problem.upper - p) * curvature, np.inf)
        below = np.where(free, (p - problem.lower) * curvature, np.inf)
        slope = np.where(free, 1 / curvature, 0.0)
        return Response(
            p,
            span_above,
            span_below,
            slope,
            firm_slope=slope if problem.quadratic else slope * self._holds(p, slope, price),
            room_above=np.where(low, self._leaves - price, above),
            room_below=np.where(high, price - self._reaches, below),
        )

    def _holds(self, p: Floats, slope: Floats, price: Floats) -> np.ndarray:
        """Whether p can go as far as its slope foretells, either way, for at most twice the
        change in price. Beside a pole or a knee it cannot."""
        reach = PRICE_ACCURACY * np.abs(price)
        below, above = (self._problem.gradient(p + side * slope * reach) for side in (-1, 1))
        return np.asarray(np.maximum(np.abs(below - price), np.abs(above - price)) <= 2 * reach)

    def _match_marginal_cost(self, price: Floats, wanted: np.ndarray) -> tuple[Floats, Floats]:
        """Solve ∇ₚf(p) = λ by Newton's method inside a shrinking bracket. Also gives d²f/dp².

        It ends on the residual or the bracket. A short step proves nothing: beside a pole all are.
        """
        problem, p, low, high = self._problem, self.p, self._lower, self._upper
        if problem.quadratic:
            curvature = problem.curvature(p)
            return np.clip(p + (price - problem.gradient(p)) / curvature, low, high), curvature
        # A flat cost has many answers: keep the one given, or take the limit if it is among them.
        done, self._price = ~wanted | (price == self._price), price
        p = np.where(wanted & (price == self._leaves), low, p)
        p = np.where(wanted & (price == self._reaches), high, p)
        last_step = np.full(p.size, np.inf)
        for _ in range(_MOST_STEPS):
            excess, curvature = problem.gradient(p) - price, problem.curvature(p)
            defined = np.isfinite(problem.value(p)) & np.isfinite(excess)
            if (defined & ~done & (curvature < 0)).any():
                raise not_convex(np.where(defined, curvature, np.nan), p)
            too_high = np.where(defined, excess > 0, p > self.p)
            self.p = np.where(defined, p, self.p)
            low, high = np.where(too_high, low, p), np.where(too_high, p, high)
            step = np.abs(excess / curvature)
            resolution = 1e-15 * (1e-3 * self._unit + np.abs(p))
            done |= defined & (np.abs(excess) <= 1e-15 * np.abs(price))
            done |= high - low <= resolution
            if done.all():
                break
            # Newton's steps may all come from one side. The last goes past, to close the bracket.
            newton = p - np.sign(excess) * np.maximum(step, 0.6 * resolution)
            trusted = defined & (low < newton) & (newton < high) & (step <= last_step / 2)
            last_step = np.where(trusted, step, np.inf)
            p = np.where(done, p, np.where(trusted, newton, self._halfway(low, high)))
        p = self.p
        curvature = problem.curvature(p)
        # Where no p has this marginal cost, the agent rests at the edge of its cost's domain.
        stuck = np.abs(problem.gradient(p) - price) > 1e-9 * (
            np.abs(price) + curvature * (self._unit + abs(p))
        )
        return p, np.where(stuck | np.isnan(curvature) | (np.abs(p) > FAR / 2), np.inf, curvature)

    def _halfway(self, low: Floats, high: Floats) -> Floats:
        """The middle of an interval; in orders of magnitude if it spans many."""
        a, b = np.arcsinh(low / self._unit), np.arcsinh(high / self._unit)
        return np.where(b - a > 10, self._unit * np.sinh((a + b) / 2), (low + high) / 2)

    @cached_property
    def _unit(self) -> float:
        """A size that p may have. It steers searches, and does not change their results."""
        problem = self._problem
        sizes = np.abs([problem.lower, problem.upper])
        limit = sizes.max(initial=0.0, where=sizes < 1)
        return float(np.abs(problem.load).max() or limit or 1.0)

    def _starting_point(self) -> Floats:
        problem = self._problem
        p = problem.load
        if problem.limited:
            middle = (problem.lower + problem.upper) / 2
            nearby = np.abs(middle) <= 1e6 * self._unit
            p = np.where(nearby, middle, self._inside(p, self._unit))
        if not problem.quadratic:
            for offset in _STARTING_OFFSETS:
                if (defined := np.isfinite(problem.value(p) + problem.gradient(p))).all():
                    return p
                margin = offset * self._unit
                p = np.where(defined, p, self._inside(np.full(p.size, margin), margin))
            if not np.isfinite(value := problem.value(p)).all():
                raise not_finite("the cost", value, p)
        return p

    def _inside(self, p: Floats, margin: float) -> Floats:
        """The nearest p that keeps off the limits, where a cost is often undefined."""
        lower, upper = self._problem.lower, self._problem.upper
        margins = np.minimum(margin, (upper - lower) / 2)
        return np.clip(p, lower + margins, upper - margins)
