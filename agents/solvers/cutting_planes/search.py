"""Where to probe a kinked F: down to a minimiser, and from there to any x that is as good."""

from collections.abc import Generator
from enum import Enum
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from agents.solvers.inner import Edge
from agents_comm.neighbourhood import Floats

from .planes import Planes, Tangent

T = TypeVar("T")
# Where F has no value, it is sent the edges; none if something other than a constraint is at fault.
Search: TypeAlias = Generator[Floats, Tangent | list[Edge], T]

_ENDLESS = 1e8  # times the first reach
_NARROWEST = 1e-3  # of the reach; a rise may shrink the box this far
# How far off, in units of the reach, an x must be as good to count as another minimiser. A curved
# F is as good as level around its only one.
_TIE_IF_LINEAR, _TIE_IF_CURVED = 0.01, 0.1
_NO_DISTANCE = 1e-5  # of the reach, and so a millionth of x


class Outcome(Enum):
    MINIMISER = "no x is lower, by more than can be told"
    ENOUGH = "what is left to gain is not worth this search"
    UNFINISHED = "the probes are used up"
    BLOCKED = "the way down leads to where F has no value"
    ENDLESS = "F fell as far as it was followed"


class Patience(NamedTuple):
    """A search ends once the planes promise less than either share."""

    probes: int
    of_noise: float  # of the standard error of F's change along the step
    of_fall: float = 0.0  # of what was gained so far


def descend(planes: Planes, patience: Patience) -> Search[Outcome]:
    """Probes the planes' lowest point within a box, which grows while they keep their promise."""
    start, first_reach = planes.tangents[0], planes.reach
    box, ceiling = 1.0, np.inf  # times the reach; failed probes set the ceiling

    def tolerance(step: Floats) -> float:
        noise = abs(float(step @ planes.best.covariance @ step)) ** 0.5
        gained = start.value - planes.best.value
        return float(max(planes.floor, patience.of_noise * noise, patience.of_fall * gained))

    for probes in range(patience.probes + 1):
        step, promise = planes.lowest(box * planes.reach)
        if promise <= tolerance(step) and box < 1:  # in a small box, a small promise says nothing
            if (wide := planes.lowest(planes.reach))[1] <= tolerance(wide[0]) or ceiling >= 1:
                (step, promise), box = wide, 1.0
            elif promise <= planes.floor:
                return Outcome.BLOCKED
        if promise <= tolerance(step) and box >= 1:
            # Wide margins cost more than the floor, and a fresh search may do without them.
            is_final = planes.best is start or not planes.has_wide_margins
            return Outcome.MINIMISER if promise <= planes.floor and is_final else Outcome.ENOUGH
        if probes == patience.probes:
            break
        x, before, length = planes.place(step), planes.best, np.abs(step / planes.reach).max()
        if planes.found_at(x):
            x = planes.off_limits(x)
        if known := planes.found_at(x):  # and higher than foretold, perhaps through rounding
            if isinstance(known, Tangent) and planes.is_lowered(known):
                box = length / 2
            elif not planes.widen_margins():
                break
            continue
        planes.add(found := (yield x))
        if isinstance(found, Tangent):
            fall = before.value - found.value
            if fall > promise / 2 and length > 0.99 * box:
                box, ceiling = 4 * box, 4 * ceiling
                if (np.abs(x - start.x) > _ENDLESS * first_reach).any():
                    return Outcome.ENDLESS
            elif fall < -promise:
                box = max(box / 2, min(box, _NARROWEST))
        elif not (found or planes.widen_margins()):
            # The solver did not just lack room, so the cost's domain ends on the way.
            box = ceiling = length / 4
            planes.widenings = 0
    return Outcome.BLOCKED if ceiling < _NARROWEST else Outcome.UNFINISHED


class Ties(NamedTuple):
    other: Floats | None  # an x that is as good as the best, and far from it
    extent: Floats  # how far from the best any such x can be, if there is none


def find_ties(planes: Planes, fixed: Floats) -> Search[Ties]:
    """Only at right angles to the `fixed` rows, which are in units of the reach.

    If the minimisers are more than a point, they reach out one way or the other along any direction
    that is not special. So two searches do. They end early if they find a lower x.
    """
    best, d, is_linear = planes.best, planes.best.x.size, planes.is_linear
    least = _TIE_IF_LINEAR if is_linear else _TIE_IF_CURVED
    direction, extent = np.sin(1.0 + np.arange(d) ** 2), np.zeros(d)
    for way in (direction, -direction) if len(fixed) < d else ():
        by_probes, box = np.full(d, np.inf), 1.0
        for probes in range(12 + 2 * d):
            step, rise = planes.furthest(way, fixed, box)
            x, length = planes.place(step), np.abs(step / planes.reach).max()
            if length < (least if probes and not is_linear else _NO_DISTANCE):
                break
            if (found := planes.found_at(x)) is None:
                planes.add(found := (yield x))
            if not isinstance(found, Tangent):
                box = box if found else length / 4
            elif (excess := found.value - best.value) > rise + planes.floor + found.gap:
                # Planes close in on a curved F slowly, so take its rise for a parabola's.
                by_probes = (
                    by_probes if is_linear else np.abs(step) * np.sqrt(planes.floor / excess)
                )
            elif length >= least:
                return Ties(x, np.abs(step))
            else:
                break
        extent = np.maximum(extent, np.minimum(np.abs(step), by_probes))
    return Ties(None, extent)
