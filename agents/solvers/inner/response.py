"""An agent's best p at a given price λ: the minimiser of f(x, p) − λp within its limits."""

from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem, not_convex, not_finite
from agents_comm.neighbourhood import Floats

_TIE = 1e-13  # marginal costs this close, relatively, are equal
_FAR = 1e30  # stands in for a missing limit
_MOST_STEPS = 300


def halfway(low: Floats, high: Floats) -> Floats:
    """The middle of an interval; in orders of magnitude if it spans many."""
    a, b = np.arcsinh(low), np.arcsinh(high)
    return np.where(b - a > 10, np.sinh((a + b) / 2), (low + high) / 2)


class Response(NamedTuple):
    p: Floats  # the lowest best p
    span: Floats  # how much more is equally good: a linear cost at exactly its price
    slope: Floats  # dp/dλ
    room_above: Floats  # how far λ can rise before the slope changes at a limit
    room_below: Floats


class Responder:
    def __init__(self, problem: InnerProblem) -> None:
        self._problem = problem
        self.p = self._starting_point()
        if problem.quadratic:
            self._check_quadratic()

    def find_limit_prices(self) -> tuple[Floats, Floats]:
        """The prices at which the agent leaves its lower limit and reaches its upper one."""
        problem = self._problem
        at_lower, at_upper = problem.gradient(problem.lower), problem.gradient(problem.upper)
        self._movable = problem.lower < problem.upper
        self._leaves = np.where(np.isinf(problem.lower) | np.isnan(at_lower), -np.inf, at_lower)
        self._reaches = np.where(np.isinf(problem.upper) | np.isnan(at_upper), np.inf, at_upper)
        rise, self._tie = self._reaches - self._leaves, _TIE * np.abs(self._leaves)
        self._linear = self._movable & np.isfinite(rise) & (rise <= self._tie)
        if (self._linear & (rise < -self._tie)).any():
            raise not_convex(rise / (problem.upper - problem.lower), self.p)
        return (
            np.where(self._movable, self._leaves, np.inf),
            np.where(self._movable, self._reaches, -np.inf),
        )

    def slope_here(self) -> Floats:
        curvature = self._problem.curvature(self.p)
        return np.where(curvature > 0, 1 / curvature, 0.0)

    def respond(self, price: Floats) -> Response:
        problem = self._problem
        tied = self._linear & (np.abs(price - self._leaves) <= self._tie)
        low = self._movable & ~tied & (price < self._leaves)
        high = self._movable & ~tied & (price > self._reaches)
        free = self._movable & ~(low | high | self._linear)
        inside, curvature = self._match_marginal_cost(price, free)
        p = np.where(free, inside, np.where(high, problem.upper, problem.lower))
        curvature = np.clip(curvature, 1e-100, 1e100)
        above = np.where(free, (problem.upper - p) * curvature, np.inf)
        below = np.where(free, (p - problem.lower) * curvature, np.inf)
        return Response(
            p,
            span=np.where(tied, problem.upper - problem.lower, 0.0),
            slope=np.where(free, 1 / curvature, 0.0),
            room_above=np.where(low, self._leaves - price, above),
            room_below=np.where(high, price - self._reaches, below),
        )

    def _match_marginal_cost(self, price: Floats, wanted: np.ndarray) -> tuple[Floats, Floats]:
        """Solve ∇ₚf(p) = λ by Newton's method inside a shrinking bracket. Also gives d²f/dp²."""
        problem, p = self._problem, self.p
        if problem.quadratic:
            curvature = problem.curvature(p)
            p = p + (price - problem.gradient(p)) / curvature
            return np.clip(p, problem.lower, problem.upper), curvature
        low, high = np.maximum(problem.lower, -_FAR), np.minimum(problem.upper, _FAR)
        done, last_step = ~wanted, np.full(p.size, np.inf)
        for _ in range(_MOST_STEPS):
            excess, curvature = problem.gradient(p) - price, problem.curvature(p)
            defined = np.isfinite(problem.value(p)) & np.isfinite(excess)
            if (defined & ~done & (curvature < 0)).any():
                raise not_convex(np.where(defined, curvature, np.nan), p)
            too_high = np.where(defined, excess > 0, p > self.p)
            self.p = np.where(defined, p, self.p)
            low, high = np.where(too_high, low, p), np.where(too_high, p, high)
            step = np.abs(excess / curvature)
            done |= defined & ((excess == 0) | (step <= 1e-14 * np.abs(p)))
            done |= high - low <= 1e-15 * (1e-3 + np.abs(p))
            if done.all():
                break
            newton = p - excess / curvature
            trusted = defined & (low < newton) & (newton < high) & (step <= last_step / 2)
            last_step = np.where(trusted, step, np.inf)
            p = np.where(done, p, np.where(trusted, newton, halfway(low, high)))
        p = self.p
        curvature = problem.curvature(p)
        # Where no p has this marginal cost, the agent rests at the edge of its cost's domain.
        stuck = np.abs(problem.gradient(p) - price) > 1e-9 * (
            np.abs(price) + curvature * (1 + abs(p))
        )
        return p, np.where(stuck | (np.abs(p) > _FAR / 2), np.inf, curvature)

    def _starting_point(self) -> Floats:
        problem = self._problem
        p = problem.load
        if problem.limited:
            middle = (problem.lower + problem.upper) / 2
            one_sided = np.clip(p, problem.lower + 1, problem.upper - 1)
            p = np.where(np.isfinite(middle), middle, one_sided)
            p = np.where(np.abs(p) > 1e6 * (1 + np.abs(problem.load)), one_sided, p)
        if not problem.quadratic:
            defined = np.isfinite(problem.value(p) + problem.gradient(p))
            p = np.where(defined, p, np.clip(1.0, problem.lower, problem.upper))
            if not np.isfinite(value := problem.value(p)).all():
                raise not_finite("the cost", value, p)
        return p

    def _check_quadratic(self) -> None:
        problem = self._problem
        problem.check_curvature(self.p, strongly=not problem.limited)
        if problem.limited:
            curvature = problem.curvature(self.p)
            if ((curvature == 0) & np.isinf(problem.upper - problem.lower)).any():
                raise not_convex(curvature, self.p)
