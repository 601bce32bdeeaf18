"""Follows an F with kinks downhill, where Newton's method could not tell when it has arrived.

Cutting planes find a minimiser, and then look for another x that is as good. With many samples F
is nearly smooth, and a few of Newton's steps that leave no slope above the noise spare the former.
"""

from typing import TypeVar

import numpy as np

from agents.solvers.cutting_planes.planes import Planes, Tangent
from agents.solvers.cutting_planes.search import Outcome, Patience, Search, descend, find_ties
from agents.solvers.inner import Edge
from agents_comm.neighbourhood import Floats

from .measurement import Inquiry, Measurement, Probe, ask
from .slope import Descent, Minimum, Slope

T = TypeVar("T")

# Newton's steps only spare the planes some probes. So they are tried from within so many standard
# errors of the minimiser, and given up soon.
_NEAR, _MOST_NEWTON_STEPS = 30, 6
_OF_NOISE = 0.2  # a gain below this share of its standard error cannot change the verdict
_MOST_DESCENTS = 3  # the search for ties can find a lower x, from which the descent begins again


class _Probes:
    """Keeps the measurement behind each plane."""

    def __init__(self, start: Slope) -> None:
        assert start.unheld.kinks
        self.start, self.kinks, self.seen = start, start.unheld.kinks, [start.unheld]
        self.planes = Planes(
            _tangent(start.unheld), self.kinks.lengths, start.known.x_limits, self.kinks.is_linear
        )

    def at(self, x: Floats) -> Inquiry[Tangent | list[Edge]]:
        answer = yield Probe(x, self.start.at.samples, with_hessian=False)
        if not isinstance(answer, Measurement):
            return answer or []
        self.seen.append(answer)
        return _tangent(answer)

    def serve(self, search: Search[T]) -> Inquiry[T]:
        try:
            x = next(search)
            while True:
                x = search.send((yield from self.at(x)))
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]

    @property
    def best(self) -> Measurement:
        return next(own for own in self.seen if own.x is self.planes.best.x)

    def with_first_hessian(self, at: Measurement) -> Measurement:
        first = self.start.unheld
        return at._replace(exact_hessian=first.exact_hessian, curvature_sizes=first.curvature_sizes)


def _tangent(at: Measurement) -> Tangent:
    assert at.kinks
    covariance = at.gradient_covariance / at.samples
    return Tangent(at.x, at.kinks.parts, at.value_size, at.kinks.gap, covariance)


def cut_down(start: Slope) -> Inquiry[Descent]:
    probes, d = _Probes(start), start.at.x.size
    planes, bottom = probes.planes, (yield from _by_newton(probes))
    for _ in range(_MOST_DESCENTS):
        if bottom is None:
            outcome = yield from probes.serve(descend(planes, Patience(80 + 20 * d, _OF_NOISE)))
            if outcome is Outcome.ENDLESS:
                return Descent(probes.seen, endless_to=planes.best.x)
            if outcome not in (Outcome.MINIMISER, Outcome.ENOUGH):
                return Descent(probes.seen, is_blocked=outcome is Outcome.BLOCKED)
            bottom = yield from _at_best(probes)
        best = planes.best
        ties = yield from probes.serve(find_ties(planes, _noisy_directions(planes)))
        if planes.best.value < best.value - 10 * planes.floor:
            bottom = None
            continue
        flat = bottom.curvature.flat_components & (np.diag(best.covariance) > 0)
        if ties.other is not None:
            flat |= ties.extent > 0.01 * (ties.extent / planes.reach).max() * planes.reach
        doubt = np.maximum(ties.extent, planes.resolution)
        if limits := start.known.x_limits:
            doubt *= limits.leave_free(best.x) | (doubt > 1e-3 * planes.reach)
        is_no_lower = start.at.value - planes.best.value <= 10 * planes.floor
        minimum = Minimum(bottom, doubt, flat, ties.other, _binding(planes), is_no_lower)
        return Descent(probes.seen, minimum)
    return Descent(probes.seen)


def _by_newton(probes: _Probes) -> Inquiry[Slope | None]:
    """Ends on the residual: each slope must be within its own noise."""
    here = start = probes.start
    noise, last = start.noise + 1e-7 * np.abs(start.at.x) + 1e-300, _NEAR / 0.7
    for _ in range(_MOST_NEWTON_STEPS if start.noise.any() else 0):
        left = np.abs(here.newton_step) / noise
        if not here.is_bowl:
            break
        if left.max() <= 1 and (left**2).mean() <= 0.25:
            return here
        if not (left.max() <= 0.7 * last and probes.planes.allows(here.at.x + here.newton_step)):
            break
        last, found = left.max(), (yield from probes.at(here.at.x + here.newton_step))
        probes.planes.add(found)
        if not isinstance(found, Tangent):
            break
        here = Slope(probes.with_first_hessian(probes.seen[-1]), start.known)
    return None


def _at_best(probes: _Probes) -> Inquiry[Slope]:
    """With the Hessian that tells the noise in x. An edge holds x like a very steep wall."""
    start, planes, best = probes.start, probes.planes, probes.best
    curved = probes.with_first_hessian(best)
    within_differences = 0.05 * np.abs(best.x) + 0.01 * planes.reach
    has_moved = (np.abs(best.x - start.at.x) > 3 * start.noise + within_differences).any()
    if has_moved and (best.samples > 1 or not probes.kinks.is_linear):
        curved = (yield from ask(Probe(best.x, best.samples))) or curved
    stated = limits.binding(best.x).values() if (limits := start.known.x_limits) else ()
    for row in [*(edge.gradient for edge in planes.edges_at(best.x)), *stated]:
        normal = row / (np.abs(row) @ planes.reach)
        wall = 1e4 * best.value_size * np.outer(normal, normal)
        curved = curved._replace(exact_hessian=curved.exact_hessian + wall)
    known = start.known._replace(is_convex_here=True)
    for way in Slope(curved, known).curvature.flat_directions.T if best.samples > 1 else ():
        bend = yield from _bend_along(way / np.abs(way / planes.reach).max(), probes)
        curved = curved._replace(exact_hessian=curved.exact_hessian + bend)
    bottom = Slope(curved, known)
    bottom.newton_step = np.zeros(best.x.size)
    return bottom


def _bend_along(step: Floats, probes: _Probes) -> Inquiry[Floats]:
    """F's curvature that way on all the samples, of which the Hessian saw only the first."""
    planes, rises = probes.planes, []
    for end in (planes.place(step), planes.place(-step)):
        found = yield from probes.at(end)
        rises.append(found.value - planes.best.value if isinstance(found, Tangent) else 0.0)
    across = step / planes.reach**2 / ((step / planes.reach) ** 2).sum()
    bend = sum(rises) if sum(rises) > 10 * planes.floor else 0.0
    return np.asarray(bend * np.outer(across, across))


def _binding(planes: Planes) -> tuple[str, ...]:
    """A case is named where it is the only one in which something binds."""
    cases: dict[str, set[str]] = {}
    for edge in planes.edges_at(planes.best.x):
        cases.setdefault(edge.what_binds, set()).add(edge.case)
    return tuple(
        f"{what}, in {min(own)}" if len(own) == 1 and any(own) else what
        for what, own in cases.items()
    )


def _noisy_directions(planes: Planes) -> Floats:
    """Those along which the samples' slopes differ, so that F is level only by accident."""
    values, vectors = np.linalg.eigh(planes.best.covariance * np.outer(planes.reach, planes.reach))
    return np.asarray(vectors.T[values > max(1e-10 * values.max(), (10 * planes.floor) ** 2)])


def curves_down(at: Slope) -> Inquiry[bool]:
    """Whether F falls below its tangent plane where the differenced Hessian says that it would."""
    here, scale, planes = at.unheld, at.curvature.scale, _Probes(at).planes
    way = np.linalg.eigh(at.at.exact_hessian / np.outer(scale, scale))[1][:, 0] / scale
    way /= np.abs(way / planes.reach).max()
    for step in (way, -way, way / 16, -way / 16):
        there = yield from ask(
            Probe(at.known.clip(here.x + step), here.samples, with_hessian=False)
        )
        if there:
            on_plane = here.value + planes.best.parts[1:].sum(axis=1) @ (there.x - here.x)
            if on_plane > there.value + 10 * planes.floor:
                return True
    return False
