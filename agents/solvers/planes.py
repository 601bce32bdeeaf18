"""A step by tangent planes, for where a kink in F has misled the smooth model.

Raising ρ would only shorten the step, and x would creep along the kink. Planes from both of its
sides show the way along it. The root finds their lowest point within a box, and the agents solve
the batch there, which gives the next plane.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from agents.problem.description import XLimits
from agents_comm.neighbourhood import Floats

from .batch import Solved
from .kinks import Ahead, first_reach, look_ahead

_MOST_PROBES, _MORE_A_COMPONENT = 10, 6
_NARROWEST_BOX, _WIDEST_BOX = 1e-6, 1e3  # times the first
_STEEPEST = 100  # times the cost, across the box
_OF_FALL = 0.02  # a smaller promise is left to the next iteration
_ROUNDING = 1e-6  # of the fall across the box; a promise that a probe there has not removed
_OF_NOISE = 0.05  # standard errors of the batch's slope


class Tangent(Protocol):
    @property
    def x(self) -> Floats: ...
    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> Floats: ...


class _Plane(NamedTuple):
    x: Floats
    value: float  # above the cost where the iteration began
    gradient: Floats
    own_fall: float


class Walk(NamedTuple):
    x: Floats
    fall: float  # this agent's share
    is_minimiser: bool  # of the batch's cost


def lowest(
    planes: Sequence[Tangent], best: Tangent, reach: Floats, limits: XLimits | None, cost: float
) -> tuple[Floats, float]:
    """The step from `best` to the lowest point of the planes' maximum, and the fall it promises.

    `cost` is the size of F's terms.
    """
    from scipy.optimize import linprog  # only at the root

    places, gradients = np.array([(plane.x, plane.gradient) for plane in planes]).swapaxes(0, 1)
    slopes, steepest = gradients * reach, _STEEPEST * (cost or np.inf)
    for limit in limits or ():  # there a multiplier can be any size, and drown all other slopes
        np.clip(
            slopes, -steepest, steepest, out=slopes, where=np.abs(places - limit) < 1e-4 * reach
        )
    falls = np.array([best.value - plane.value for plane in planes])
    # A plane above F shows that F is not convex. It then counts as lying that far below.
    below = np.abs(falls - (slopes * (best.x - places) / reach).sum(axis=1))
    unit = min(np.abs(best.gradient * reach).sum(), cost or np.inf) or 1.0
    corners = [best.x - reach, best.x + reach]
    ends = (np.array([limits.clip(x) if limits else x for x in corners]) - best.x) / reach
    ends *= np.abs(slopes).max(axis=0) > 1e-10 * unit  # what no plane depends on stays
    rows = np.hstack([slopes / unit, -np.ones((len(planes), 1))])
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    bounds = [*ends.T, (None, None)]
    found = linprog(np.eye(reach.size + 1)[-1], rows, below / unit, bounds=bounds, options=exact)
    if not found.success:
        return -np.sign(best.gradient) * reach, unit
    step, promise = found.x[:-1] * reach, -found.x[-1] * unit
    is_known = (np.abs(best.x + step - places) <= 1e-9 * reach).all(axis=1).any()
    return step, 0.0 if is_known and promise <= _ROUNDING * unit else promise


def has_eased(here: Solved, ahead: Ahead) -> bool:
    """Whether a step has halved every slope that stands above the noise, as on a smooth F."""
    network, limits = here.batch.network, here.batch.agent.x_limits
    assert ahead.gradient is not None
    widths, eased = first_reach(here), None
    totals = network.to_root(np.column_stack([ahead.gradient, here.x_gradients]).ravel())
    if totals is not None:
        after, by_sample = np.split(totals.reshape(widths.size, -1), [1], axis=1)
        noise = 2 * by_sample.std(axis=1) / by_sample.shape[1] ** 0.5

        def steepness(x: Floats, gradient: Floats) -> Floats:
            free = ~limits.hold(x, -gradient) if limits else True
            return np.asarray(np.maximum(np.abs(gradient) * free - noise, 0.0) * widths)

        before = steepness(here.problem.x, by_sample.mean(axis=1))
        allowed = np.maximum(before / 2, before.sum() / 100)
        eased = np.array([(steepness(ahead.x, after[:, 0]) <= allowed).all()], dtype=float)
    return bool(network.from_root(eased, 1)[0])


def walk_down(here: Solved, tried: Ahead) -> Walk | None:
    """None if the planes promise a fall and none is found. All agents must hold the same x."""
    network, agent, d = here.batch.network, here.batch.agent, here.problem.x.size

    def plane_of(ahead: Ahead) -> _Plane:
        assert ahead.gradient is not None
        totals = network.sum([*ahead.gradient, ahead.fall])
        return _Plane(ahead.x, -totals[-1], totals[:-1], ahead.fall)

    start = plane_of(Ahead(here.problem.x, 0.0, 0.0, here.x_gradient))
    planes, growth, widths = [start, plane_of(tried)], 1.0, first_reach(here)
    best = min(planes, key=lambda plane: plane.value)
    cost, gap = network.sum([here.cost_size, here.solution.cost_gap + tried.gap]).tolist()
    floor = 1e-9 * cost + gap
    by_sample = network.to_root(here.x_gradients.ravel())
    for _ in range(_MOST_PROBES + _MORE_A_COMPONENT * d):
        order = None
        if by_sample is not None:
            step, promise = lowest(planes, best, growth * widths, agent.x_limits, cost)
            slopes = step @ by_sample.reshape(d, -1)
            order = np.array([*step, promise, slopes.std() / slopes.size**0.5])
        order = network.from_root(order, d + 2)
        step, (promise, noise) = order[:d], order[d:]
        # In a box that infeasible probes have shrunk, a small promise says nothing.
        share = min(growth, 1.0)
        if promise <= share * max(floor, _OF_NOISE * noise, -_OF_FALL * best.value):
            return Walk(best.x, best.own_fall, promise <= share * floor)
        problem = here.problem_at(_onto_limits(best.x + step, widths, agent.x_limits))
        if problem is None or (ahead := look_ahead(here, problem)) is None:
            if (growth := growth / 4) < _NARROWEST_BOX:
                break
            continue
        planes.append(there := plane_of(ahead))
        if (fall := best.value - there.value) > 0.1 * promise:
            best = there
            if fall > promise / 2 and (np.abs(step) > 0.99 * growth * widths).any():
                growth = min(4 * growth, _WIDEST_BOX)
    return None if best is start else Walk(best.x, best.own_fall, False)


def _onto_limits(x: Floats, widths: Floats, limits: XLimits | None) -> Floats:
    """A step to a limit can round to either side of it."""
    for limit in limits or ():
        x = np.where(np.abs(x - limit) <= 1e-9 * widths, limit, x)
    return limits.clip(x) if limits else x
