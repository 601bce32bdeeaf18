"""One agent's part of a batch of inner problems."""

from functools import cached_property
from typing import Any

import numpy as np

from agents.errors import InputError, RunError
from agents_comm.neighbourhood import Floats

from .constraints import Constraints
from .cost import CostAtX
from .x_moves import XMoves

_BOUND_SLACK = 1e-9


class InnerProblem:
    """Minimise Σᵢ fᵢ(xᵢ, pᵢ) subject to Σᵢ pᵢ = Σᵢ loadᵢ and lowerᵢ ≤ pᵢ ≤ upperᵢ.

    Every array has one entry for each realisation and time step, realisation by realisation:
    independent problems that advance together. Only some solvers serve the further
    `constraints`, which may link a realisation's steps.
    """

    def __init__(
        self,
        cost: CostAtX,
        load: Floats,
        steps: int,
        limits: tuple[Floats, Floats] | None,
        stated_curvature: tuple[Floats, Floats] | None,
        constraints: Constraints,
        chi: Floats,
    ) -> None:
        self.constraints = constraints
        self.chi = chi
        self.trace: Any = None
        self.x_moves: XMoves | None = None  # if x is in this agent's constraints
        self.rest: InnerProblem | None = None  # of its stay, which a plan must leave feasible
        self.weights = cost.weights  # of each entry in a mean, where there are cases
        self.load = load
        self.size = load.size
        self.steps = steps
        self.x: Floats = cost.x
        self.quadratic = cost.tapes.quadratic
        self.limited = limits is not None
        self._limits = limits
        self.cost = cost
        self._tapes = cost.tapes
        self._stated = stated_curvature

    @cached_property
    def _curvature(self) -> Floats:
        """Of a quadratic cost, like the next."""
        return self.cost.first(self._tapes.curvature, np.zeros(self.size))

    @cached_property
    def _slope_at_zero(self) -> Floats:
        return self.slope(np.zeros(self.size))

    @cached_property
    def lower(self) -> Floats:
        return self._limits[0] if self._limits else np.full(self.size, -np.inf)

    @cached_property
    def upper(self) -> Floats:
        return self._limits[1] if self._limits else np.full(self.size, np.inf)

    def part(self, entries: slice) -> "InnerProblem":
        limits, stated = (
            pair and (pair[0][entries], pair[1][entries]) for pair in (self._limits, self._stated)
        )
        cost, load, chi = self.cost.part(entries), self.load[entries], self.chi[entries]
        return InnerProblem(cost, load, self.steps, limits, stated, self.constraints, chi)

    def copy(self) -> "InnerProblem":
        """For a user's solver, which may write to its arrays. The judge needs them as stated."""
        limits = self._limits and (self._limits[0].copy(), self._limits[1].copy())
        load, chi, stated = self.load.copy(), self.chi.copy(), self._stated
        return InnerProblem(self.cost, load, self.steps, limits, stated, self.constraints, chi)

    def report(self, p: Floats) -> None:
        """Adds an entry to the trace, if there is one."""
        if self.trace:
            self.trace.add(p)

    def value(self, p: Floats) -> Floats:
        return self.cost.once(self._tapes.value, p)

    def slope(self, p: Floats) -> Floats:
        """`gradient`, for one use: nothing is kept to speed up the next."""
        return self.cost.once(self._tapes.slope, p)

    def gradient(self, p: Floats, out: Floats | None = None) -> Floats:
        """∇ₚf, the marginal cost."""
        if self.quadratic:
            out = np.multiply(self._curvature, p, out)
            out += self._slope_at_zero
            return out
        return np.positive(self.cost.first(self._tapes.slope, p), out)

    def curvature(self, p: Floats) -> Floats:
        return self._curvature if self.quadratic else self.cost.first(self._tapes.curvature, p)

    def x_gradients(self, p: Floats) -> Floats:
        """∇ₓf: (d, size)."""
        return self.cost.rows(self._tapes.x_gradient, p)

    def weighted(self, values: Floats) -> Floats:
        """Its plain mean along the last axis is the mean of `values` by the cases' chances."""
        return values if self.weights is None else values * self.weights

    def x_hessian(self, p: Floats) -> Floats:
        """∇²ₓₓf with p held fixed, averaged over the batch."""
        hessian = np.empty((self.x.size, self.x.size))
        upper = ~np.tri(self.x.size, k=-1, dtype=bool)
        hessian[upper] = hessian.T[upper] = self.cost.outputs(self._tapes.x_hessian, p)
        return hessian

    def coupling(self, p: Floats) -> Floats:
        """∇²ₓₚf: (d, size)."""
        return self.cost.rows(self._tapes.coupling, p)

    def curvature_bounds(self) -> tuple[float, float]:
        """This agent's ωᵢ and θᵢ: exact for a quadratic cost, else as the scenario states them."""
        if self.quadratic:
            self.check_curvature(self.load, strongly=True)
            return float(self._curvature.min()), float(self._curvature.max())
        if self._stated is None:
            raise InputError(
                "problem.cost is not quadratic in p, so this solver needs bounds on d²f/dp². "
                "Give problem.curvature: [low, high], or use inner: {solver: price}."
            )
        omega, theta = float(self._stated[0].min()), float(self._stated[1].max())
        if not 0 < omega <= theta < np.inf:
            raise InputError(
                f"problem.curvature is [{omega:g}, {theta:g}], but must be finite with "
                "0 < low ≤ high. Correct it, or use inner: {solver: price}."
            )
        return omega, theta

    def check_curvature(self, p: Floats, strongly: bool) -> None:
        """Refuse a cost that is not (strongly) convex at p, or that breaks its stated bounds."""
        curvature = self.curvature(p)
        lowest = curvature.min()
        if np.isnan(lowest) or (strongly and not np.isfinite(curvature.max())):
            raise not_finite("d²f/dp²", curvature, p)
        if lowest < 0 or (strongly and lowest == 0):
            raise not_convex(curvature, p)
        if self._stated is not None:
            low, high = self._stated
            broken = (curvature < low * (1 - _BOUND_SLACK)) | (
                curvature > high * (1 + _BOUND_SLACK)
            )
            if broken.any():
                at = broken.argmax()
                raise InputError(
                    f"problem.curvature is false: d²f/dp² = {curvature[at]:.6g} at p = {p[at]:.6g} "
                    f"lies outside [{low[at]:.6g}, {high[at]:.6g}]. Widen the bounds, or leave "
                    "them out and use inner: {solver: price}."
                )


def not_convex(curvature: Floats, p: Floats) -> InputError:
    at = np.nanargmin(curvature)
    mend = "; a linear cost needs inner: {solver: price}" if curvature[at] == 0 else ""
    return InputError(
        f"problem.cost is not strongly convex in p: d²f/dp² = {curvature[at]:.6g} at "
        f"p = {p[at]:.6g}. Change the cost or its parameters so that it is positive{mend}."
    )


def slope_falls(low: float, high: float) -> InputError:
    return InputError(
        f"problem.cost is not convex in p: its slope falls between p = {low:.6g} and {high:.6g}, "
        "as it does across a pole. Keep p on one side of that with problem.limits."
    )


def not_finite(what: str, values: Floats, p: Floats) -> RunError:
    at = np.isfinite(values).argmin()
    return RunError(
        f"{what} is not finite ({values[at]}) at p = {p[at]:.6g}. If the cost is undefined there, "
        "keep p away with problem.limits."
    )
