"""Follows F downhill from the final x, by Newton's method with a line search.

Near a minimiser that takes one step and one look to confirm it. Further off, a single Newton step
would misjudge the distance, and could not tell a far minimiser from none.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.description import XLimits
from agents.solvers.curvature import Curvature
from agents_comm.neighbourhood import Floats

from .landscape import Inquiry, Landscape, Probe, Terrain

_MOST_PROBES = 80
_ENDLESS = 1e8  # steps; if F is still as steep after so many, it has no bound


class Slope:
    """A landscape, with what follows from it for x."""

    def __init__(self, at: Landscape, terrain: Terrain) -> None:
        self.terrain, self.unheld = terrain, at
        if terrain.has_kinks:
            at = at._replace(exact_hessian=_without_noise(at, terrain.is_convex_here))
        self.at = at = _held_at_limits(at, terrain.x_limits) if terrain.x_limits else at
        self.curvature = curvature = Curvature(at.exact_hessian, at.curvature_sizes)
        inverse = curvature.inverse
        self.newton_step: Floats = -inverse @ at.gradient
        if terrain.x_limits:
            self.newton_step = terrain.clip(at.x + self.newton_step) - at.x
        self.flat_descent = curvature.flat_descent(at.gradient, at.gradient_sizes)
        self.is_bowl = not (curvature.curves_down or self.flat_descent.any())
        # The standard deviation of one sample's minimiser, and of the evaluation samples'.
        self.scatter: Floats = np.sqrt(np.abs(np.diag(inverse @ at.gradient_covariance @ inverse)))
        self.noise: Floats = self.scatter / np.sqrt(at.samples)
        self.rounding: Floats = at.gradient_precision * (np.abs(inverse) @ at.gradient_sizes)


def _without_noise(at: Landscape, is_convex: bool) -> Floats:
    """Differences over a few kinks give negative curvatures where F has none."""
    scale = np.outer(*[Curvature(at.exact_hessian, at.curvature_sizes).scale] * 2)
    values, vectors = np.linalg.eigh(at.exact_hessian / scale)
    values = np.where(is_convex | (values > -0.2 * values.max()), np.abs(values), values)
    return np.asarray((vectors * values) @ vectors.T * scale)


def _held_at_limits(at: Landscape, limits: XLimits) -> Landscape:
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


class Descent(NamedTuple):
    end: Slope
    found: bool  # a minimiser, one Newton step from the end
    endless: bool = False
    at_edge: bool = False  # the way down leads to where some sample has no schedule


def descend(start: Slope) -> Inquiry[Descent]:
    here, lengths, search = start, [np.inf], _LineSearch(start.terrain)
    while search.probes < _MOST_PROBES:
        step, travelled = here.newton_step, np.abs(here.at.x - start.at.x)
        lengths.append(float(np.linalg.norm(step * start.curvature.scale)))
        negligible = 100 * here.rounding
        if here is not start and lengths[-1] <= 0.9 * lengths[-2]:
            negligible = negligible + 0.01 * (travelled + here.noise)
        if here.is_bowl and (np.abs(step) <= negligible).all():
            return Descent(here, found=True)
        there = yield from search.along(here.at, _first_try(here))
        if there is None or search.endless:
            return Descent(
                Slope(there, start.terrain) if there else here, found=False, endless=search.endless
            )
        here = Slope(there, start.terrain)
    return Descent(here, found=False, endless=lengths[-1] >= lengths[1])


def _first_try(here: Slope) -> Floats:
    """Without curvature to go by, a step that would use up the cost gives the length."""
    at, step = here.at, here.newton_step
    if here.flat_descent.any():
        fall = -float(at.gradient @ here.flat_descent)
        step = step + here.flat_descent * ((at.value_size or 1.0) / max(fall, 1e-300))
    fall = -float(at.gradient @ step)
    return step * (1e3 * at.value_size / fall) if fall > 1e3 * at.value_size > 0 else step


class _LineSearch:
    def __init__(self, terrain: Terrain) -> None:
        self._terrain = terrain
        self.probes = 0
        self.endless = False

    def along(self, here: Landscape, step: Floats) -> Inquiry[Landscape | None]:
        """A lower point: nearer than `step` if that overshoots, and further while F stays steep."""
        share, slope = 1.0, float(here.gradient @ step)
        while not (best := (yield from self._lower(here, share * step))):
            share *= 0.25 if share > 0.01 else 0.05
            if share < 1e-14:
                return None
        while share >= 1 and best.gradient @ step <= 0.3 * slope:
            share *= 4 if share < 10 else 64
            further = yield from self._lower(best, here.x + share * step - best.x)
            if further is None:
                break
            best = further
            if share > _ENDLESS and best.gradient @ step < 0:
                self.endless = True
                break
        return best

    def _lower(self, here: Landscape, step: Floats) -> Inquiry[Landscape | None]:
        self.probes += 1
        if self._terrain.x_limits:
            step = (x := self._terrain.clip(here.x + step)) - here.x
            if not step.any():
                return None
        else:
            x = here.x + step
        there = yield Probe(x, here.samples)
        if there is None:
            return None
        change = there.value - here.value
        if (
            abs(change) <= here.value_precision * here.value_size
        ):  # F cannot tell, but its slopes can
            change = float((here.gradient + there.gradient) @ step)
        return there if change < 0 else None
