"""What follows from a measurement for x: Newton's step, and the noise in where that leads."""

from typing import NamedTuple

import numpy as np

from agents.problem.decision import XLimits
from agents.solvers.curvature import Curvature
from agents_comm.neighbourhood import Floats

from .measurement import Known, Measurement


class Slope:
    """A measurement, with what follows from it for x."""

    def __init__(self, at: Measurement, known: Known) -> None:
        self.known, self.unheld = known, at
        if at.kinks:
            at = at._replace(exact_hessian=_without_noise(at, known.is_convex_here))
        self.at = at = _held_at_limits(at, known.x_limits) if known.x_limits else at
        self.curvature = curvature = Curvature(at.exact_hessian, at.curvature_sizes)
        inverse = curvature.inverse
        self.newton_step: Floats = -inverse @ at.gradient
        if known.x_limits:
            self.newton_step = known.clip(at.x + self.newton_step) - at.x
        self.flat_descent = curvature.flat_descent(at.gradient, at.gradient_sizes)
        self.is_bowl = not (curvature.curves_down or self.flat_descent.any())
        # The standard deviation of one sample's minimiser, and of the evaluation samples'.
        self.scatter: Floats = np.sqrt(np.abs(np.diag(inverse @ at.gradient_covariance @ inverse)))
        self.noise: Floats = self.scatter / np.sqrt(at.samples)
        self.rounding: Floats = at.gradient_precision * (np.abs(inverse) @ at.gradient_sizes)


def _without_noise(at: Measurement, is_convex: bool) -> Floats:
    """Differences over a few kinks give negative curvatures where F has none."""
    scale = np.outer(*[Curvature(at.exact_hessian, at.curvature_sizes).scale] * 2)
    values, vectors = np.linalg.eigh(at.exact_hessian / scale)
    values = np.where(is_convex | (values > -0.2 * values.max()), np.abs(values), values)
    return np.asarray((vectors * values) @ vectors.T * scale)


def _held_at_limits(at: Measurement, limits: XLimits) -> Measurement:
    """F as if it curved steeply upwards in the components that it presses against a limit.

    A pressure that the samples' noise could reverse keeps that noise.
    """
    held = limits.hold(at.x, -at.gradient)
    variances = np.diag(at.gradient_covariance)
    is_firm = at.gradient**2 > 4 * variances / at.samples
    for _ in range(at.x.size):
        step = (
            Curvature(at.exact_hessian * np.outer(~held, ~held), at.curvature_sizes).inverse
            @ -at.gradient
        )
        held = held | limits.hold(at.x, step * ~held)
    own = np.abs(np.diag(at.exact_hessian))
    stiffness = np.where(own > 0, own, np.maximum(at.curvature_sizes, 1.0))
    apart = np.outer(~held, ~held)
    return at._replace(
        gradient=at.gradient * ~held,
        gradient_sizes=at.gradient_sizes * ~held,
        exact_hessian=at.exact_hessian * apart + np.diag(stiffness * held),
        partial_hessian=at.partial_hessian * apart + np.diag(stiffness * held),
        gradient_covariance=at.gradient_covariance * apart
        + np.diag(variances * (held & ~is_firm & (own > 0))),
    )


class Minimum(NamedTuple):
    """A local one, one Newton step from `at`."""

    at: Slope
    doubt: Floats  # from rounding
    flat: np.ndarray  # the components that it leaves open
    other: Floats | None = None  # an x that was found to be as good
    binding: tuple[str, ...] = ()  # what leaves no schedule beyond it
    is_no_lower: bool = False  # than where the descent began

    @property
    def x(self) -> Floats:
        return self.at.at.x + self.at.newton_step


class Descent(NamedTuple):
    """F, followed downhill."""

    seen: list[Measurement]  # on the way
    minimum: Minimum | None = None
    endless_to: Floats | None = None  # if F still fell there
    is_blocked: bool = False  # the way down leads to where the cost has no value
