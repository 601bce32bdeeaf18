"""Follows an F with kinks downhill, where Newton's method could not tell when it has arrived.

Each probe gives a tangent plane. The lowest point of their maximum, within a box around the best x,
is probed next. Once the planes promise next to nothing, the best x is a minimiser.
With many samples F is nearly smooth, and one probe that bears Newton's step out spares all that.
"""

import numpy as np

from agents.solvers.planes import lowest
from agents_comm.neighbourhood import Floats

from .descent import Descent, Slope
from .landscape import Inquiry, Landscape, Probe

_MOST_PROBES = 80
_ENDLESS = 1e8  # times the first box
_NEAR = 30  # standard errors
_OF_NOISE = 0.01  # of what the samples' noise in x costs


def cut_down(start: Slope) -> Inquiry[Descent]:
    best, planes, terrain = start.unheld, [start.unheld], start.terrain
    first = start.at
    if _is_near(start):
        there = yield Probe(
            terrain.clip(best.x + 2 * start.newton_step), best.samples, with_hessian=False
        )
        if there and _bends_as_foretold(start, there):
            return Descent(start, found=True)
        planes += [there] if there else []
    reach = first_reach = _first_reach(start)
    for _ in range(_MOST_PROBES):
        step, promise = lowest(planes, best, reach, terrain.x_limits, best.value_size)
        # In a box that infeasible probes have shrunk, a small promise says nothing.
        if promise <= _tolerance(start) * min(1.0, (reach / first_reach).max()):
            bottom = start if best is start.unheld else (yield from _with_hessian(best, start))
            if promise <= _tolerance(bottom):
                bottom.newton_step = np.zeros(step.size)
                unresolved = np.sqrt(2 * _floor(best) * np.abs(np.diag(bottom.curvature.inverse)))
                unresolved = np.fmin(unresolved, _floor(best) / np.abs(first.gradient))  # at a kink
                bottom.rounding = np.where(bottom.at.gradient_sizes > 0, unresolved / 10, 0.0)
                return Descent(bottom, found=True)
            start = bottom
            best = bottom.unheld
        there = yield Probe(terrain.clip(best.x + step), best.samples, with_hessian=False)
        if there is None:
            reach = reach / 4
            if (reach < 1e-6 * first_reach).all():
                break
            continue
        planes.append(there)
        if best.value - there.value > max(0.1 * promise, best.value_precision * best.value_size):
            is_far = (np.abs(step) > 0.99 * reach).any() and best.value - there.value > promise / 2
            best, reach = there, reach * (4 if is_far else 1)
            if (reach > _ENDLESS * first_reach).all():
                return Descent(Slope(best, terrain), found=False, endless=True)
    return Descent(Slope(best, terrain), found=False, at_edge=bool((reach < first_reach).all()))


def curves_down(at: Slope) -> Inquiry[bool]:
    """Whether F falls below its tangent plane where the differenced Hessian says that it would."""
    here, scale = at.unheld, at.curvature.scale
    way = np.linalg.eigh(at.at.exact_hessian / np.outer(scale, scale))[1][:, 0] / scale
    way /= np.abs(way / _first_reach(at)).max()
    for step in (way, -way, way / 16, -way / 16):
        there = yield Probe(at.terrain.clip(here.x + step), here.samples, with_hessian=False)
        if there and here.value + here.gradient @ (there.x - here.x) > there.value + _floor(here):
            return True
    return False


def _is_near(at: Slope) -> bool:
    """Among so many samples' kinks that F may be as good as smooth."""
    step = at.newton_step
    return at.is_bowl and bool(step.any() and (np.abs(step) <= _NEAR * at.noise).all())


def _bends_as_foretold(start: Slope, there: Landscape) -> bool:
    """Whether the gradient changed on the way as the Hessian says, so that Newton's step holds."""
    foretold = start.at.exact_hessian @ (there.x - start.at.x)
    miss = (there.gradient - start.unheld.gradient - foretold) * (start.at.gradient_sizes > 0)
    missed, step = start.curvature.inverse @ miss / 2, np.abs(start.newton_step)
    return bool((np.abs(missed) <= 0.3 * np.maximum(step, start.noise)).all())


def _with_hessian(at: Landscape, otherwise: Slope) -> Inquiry[Slope]:
    curved = yield Probe(at.x, at.samples)
    return Slope(curved or at, otherwise.terrain)


def _first_reach(start: Slope) -> Floats:
    at = start.unheld
    by_cost = at.value_size / np.where(at.gradient_sizes > 0, at.gradient_sizes, np.inf)
    reach = 0.1 * np.where(at.x != 0, np.maximum(np.abs(at.x), 1e-3 * by_cost), by_cost)
    return np.where(reach > 0, reach, 1.0)


def _floor(at: Landscape) -> float:
    return 10 * at.value_precision * at.value_size


def _tolerance(at: Slope) -> float:
    noise_cost = np.trace(at.curvature.inverse @ at.at.gradient_covariance) / (2 * at.at.samples)
    return max(_floor(at.at), _OF_NOISE * float(noise_cost) / at.at.x.size)
