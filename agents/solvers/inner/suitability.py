"""Refuses, before a run starts, a cost that no inner solver could work with."""

import numpy as np

from agents.problem.inner import InnerProblem, not_convex, not_finite, slope_falls
from agents_comm.neighbourhood import Floats

from .response import Responder

_CONVEXITY_PROBES = 33


def check_cost(problem: InnerProblem) -> Floats:
    """Returns a p at which the cost is defined."""
    responder = Responder(problem)
    p = responder.p
    if not np.isfinite(value := problem.value(p)).all():
        raise not_finite("problem.cost", value, p)
    if not problem.quadratic:
        _probe_convexity(problem, p, *responder.near_limits)
    return p


def _probe_convexity(problem: InnerProblem, p: Floats, lower: Floats, upper: Floats) -> None:
    """Between finite limits on a grid, because a solver may step over a concave stretch."""
    width, last, last_slope = upper - lower, p, np.full(p.size, np.nan)
    for share in np.linspace(0, 1, _CONVEXITY_PROBES if problem.limited else 1):
        probe = np.where(np.isfinite(width), lower + share * width, p)
        curvature, slope = problem.curvature(probe), problem.gradient(probe)
        if (curvature < 0).any():
            raise not_convex(curvature, probe)
        known = np.isfinite(slope)
        if (falls := known & (slope < last_slope - 1e-9 * np.abs(last_slope))).any():
            raise slope_falls(last[falls.argmax()], probe[falls.argmax()])
        last, last_slope = np.where(known, probe, last), np.where(known, slope, last_slope)
