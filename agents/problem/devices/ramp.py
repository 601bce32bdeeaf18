"""`ramp`: how far p may fall and rise from one step to the next."""

from typing import TYPE_CHECKING

import numpy as np

from agents.errors import InputError
from agents.problem.description import ROUNDING, Formula, Range, interval

from .device import BY_STEP, Device, Key

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock


class Ramp(Device):
    key = Key("ramp", "formula or pair", "the most change in a step, or [down, up]", BY_STEP)
    links_steps, reach = True, 1

    def __init__(self, stated: Formula | list[Formula], own: "Constraints") -> None:
        self._most = down, up = own.pair(interval(stated))
        if at := own.first_fault(~((down >= 0) & (up >= 0))):
            raise InputError(
                f"[{down[at]:g}, {up[at]:g}] are the most that p may fall and rise in a step. Give "
                "both as positive numbers."
            )
        own.reachable = lowest, highest = self._within_reach(own.all_limits())
        if at := own.first_fault(lowest - highest > ROUNDING * np.abs(lowest)):
            raise InputError(
                f"p cannot follow its limits around {own.clock.spans([at[1]])}: it falls short by "
                f"{lowest[at] - highest[at]:.6g}. Raise the ramp, or widen the limits."
            )

    def _within_reach(self, limits: Range) -> Range:
        lowest, highest, down, up = np.array(np.broadcast_arrays(*limits, *self._most)).mT
        for t in range(1, len(lowest)):
            lowest[t] = np.maximum(lowest[t], lowest[t - 1] - down[t])
            highest[t] = np.minimum(highest[t], highest[t - 1] + up[t])
        for t in reversed(range(1, len(lowest))):
            lowest[t - 1] = np.maximum(lowest[t - 1], lowest[t] - up[t])
            highest[t - 1] = np.minimum(highest[t - 1], highest[t] + down[t])
        return lowest.T, highest.T

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        down, up = (block.own(most)[1:] for most in self._most)
        p = program.variables["p"]
        may_bind = (p.upper[1:] - p.lower[:-1] > up) | (p.upper[:-1] - p.lower[1:] > down)
        movable = p.lower < p.upper
        kept = (may_bind & (movable[1:] | movable[:-1])).any(axis=1)
        kept |= block.constraints.moved_by_x  # the program must be alike for nearby x
        if kept.any():
            change = program.add("change", p.steps[1:][kept], -down[kept], up[kept])
            terms = (1.0, p.places[1:][kept]), (-1.0, p.places[:-1][kept]), (-1.0, change)
            program.require("ramp", 0.0, *terms)
