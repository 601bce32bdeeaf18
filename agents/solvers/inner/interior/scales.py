"""The sizes of p and of the shared limits' weights, so that no unit plays a part."""

from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .frame import Frame
from .messages import combine, spread
from .shared_rows import limits_of


class Scales(NamedTuple):
    size: Floats  # of all agents' p together, for each sample
    share: Floats  # an equal one of the total, for each sample and step
    weights: Floats | None  # the largest in each limit; only the root has them


class _Hints(NamedTuple):
    needs: Floats
    loads: Floats  # summed so far; of the others the largest counts
    narrowness: Floats  # 1 / the agent's largest finite limit
    weights: Floats


class _Size(NamedTuple):
    size: Floats
    share: Floats


def find_scales(frame: Frame, network: Network) -> Scales:
    """From what must be served. Limits count only if nothing must, as a large one may mean none."""
    problem = frame.problem
    ends = np.abs([problem.lower, problem.upper])
    if problem.quadratic:
        best = np.abs(_preferred(frame))
        ends = np.where(best > 0, np.minimum(ends, best), ends)
    widest = ends.max(initial=0.0, where=np.isfinite(ends))
    weights = np.abs(frame.constraints.weights).max(axis=(1, 2))
    narrowness = np.array([1 / widest if widest else 0.0])
    own = _Hints(needs(frame), frame.table(problem.load), narrowness, weights)
    hints, size = combine(network, [own], 2), None
    if hints:
        weights = np.where(hints.weights > 0, hints.weights, 1.0)
        needed = np.maximum(hints.needs, forced_size(frame, weights))
        room = np.abs(limits_of(frame)) / weights[:, None, None]
        narrowest = min(1 / hints.narrowness[0], room.min(initial=np.inf, where=room > 0))
        fallback = narrowest if narrowest < np.inf else 1.0
        size = _Size(np.where(needed > 0, needed, fallback), hints.loads / network.size)
    size = spread(network, _Size, size, (frame.count,), own.loads.shape)
    return Scales(size.size, size.share, weights if hints else None)


def _preferred(frame: Frame) -> Floats:
    """Where a quadratic cost is least; zero if nowhere."""
    zero = np.zeros(frame.problem.size)
    best = frame.problem.gradient(zero) / frame.problem.curvature(zero)
    return np.where(np.isfinite(best), -best, 0.0)


def forced_size(frame: Frame, weights: Floats) -> Floats:
    """The size of p that named limits call for, at these weights."""
    named = np.flatnonzero(weights[: frame.shared.first_line])
    lower, upper = (side[named] for side in limits_of(frame))
    return np.asarray(
        (np.abs(np.clip(0.0, lower, upper)).max(axis=2) / weights[named, None]).max(axis=0)
    )


def needs(frame: Frame) -> Floats:
    """For each sample, the size of p that the agent's load and constraints call for."""
    problem, constraints = frame.problem, frame.constraints
    nearest = np.clip(0.0, problem.lower, problem.upper)
    sizes = np.abs(problem.load) + np.abs(nearest)
    energy = abs(np.clip(0.0, *constraints.energy)) if constraints.energy else 0.0
    if storage := constraints.storage:
        energy += np.abs(np.clip(storage.initial, *storage.limits) - storage.initial).max()
    moving = max(1, (frame.table(problem.lower < problem.upper)).any(axis=0).sum())
    return np.asarray(
        frame.table(sizes).max(axis=1) + energy / constraints.clock.step_hours / moving
    )
