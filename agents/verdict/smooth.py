"""Follows a smooth F downhill from the final x, by Newton's method with a line search.

Near a minimiser that takes one step and one look to confirm it. Further off, a single Newton step
would misjudge the distance, and could not tell a far minimiser from none.
"""

import numpy as np

from agents_comm.neighbourhood import Floats

from .measurement import Inquiry, Known, Measurement, Probe, ask
from .slope import Descent, Minimum, Slope

_MOST_PROBES = 80  # near a minimiser three do; the rest follow a long way down
_ENDLESS = 1e8  # steps; if F is still as steep after so many, it has no bound


def descend(start: Slope) -> Inquiry[Descent]:
    here, lengths, search = start, [np.inf], _LineSearch(start.known)
    while search.probes < _MOST_PROBES:
        step, travelled = here.newton_step, np.abs(here.at.x - start.at.x)
        lengths.append(float(np.linalg.norm(step * start.curvature.scale)))
        negligible = 100 * here.rounding
        if here is not start and lengths[-1] <= 0.9 * lengths[-2]:
            negligible = negligible + 0.01 * (travelled + here.noise)
        is_short = here.is_bowl and (np.abs(step) <= negligible).all()
        if is_short and (yield from _turns(here, negligible)):
            minimum = Minimum(here, here.rounding, here.curvature.flat_components)
            return Descent([here.unheld], minimum)
        there = yield from search.along(here.at, _first_try(here))
        if there is None or search.endless:
            return Descent([], endless_to=there.x if there and search.endless else None)
        here = Slope(there, start.known)
    return Descent([], endless_to=here.at.x if lengths[-1] >= lengths[1] else None)


def _turns(here: Slope, negligible: Floats) -> Inquiry[bool]:
    """Whether F rises again not far beyond Newton's step, which is short beside a pole too."""
    step = here.newton_step
    if not step.any():
        return True
    aim = here.at.x + step * 4 * (negligible / np.abs(step)).min(where=step != 0, initial=np.inf)
    there = yield from ask(Probe(here.known.clip(aim), here.at.samples))
    return there is None or bool((there.x != aim).any() or there.gradient @ step >= 0)


def _first_try(here: Slope) -> Floats:
    """Without curvature to go by, a step that would use up the cost gives the length."""
    at, step = here.at, here.newton_step
    if here.flat_descent.any():
        fall = -float(at.gradient @ here.flat_descent)
        step = step + here.flat_descent * ((at.value_size or 1.0) / max(fall, 1e-300))
    fall = -float(at.gradient @ step)
    return step * (1e3 * at.value_size / fall) if fall > 1e3 * at.value_size > 0 else step


class _LineSearch:
    def __init__(self, known: Known) -> None:
        self._known = known
        self.probes = 0
        self.endless = False

    def along(self, here: Measurement, step: Floats) -> Inquiry[Measurement | None]:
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

    def _lower(self, here: Measurement, step: Floats) -> Inquiry[Measurement | None]:
        self.probes += 1
        if self._known.x_limits:
            step = (x := self._known.clip(here.x + step)) - here.x
            if not step.any():
                return None
        else:
            x = here.x + step
        there = yield from ask(Probe(x, here.samples))
        if there is None:
            return None
        change = there.value - here.value
        # F cannot tell, but its slopes can.
        if abs(change) <= here.value_precision * here.value_size:
            change = float((here.gradient + there.gradient) @ step)
        return there if change < 0 else None
