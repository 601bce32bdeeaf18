"""`ramp`: how far p may fall and rise from one step to the next."""

from typing import TYPE_CHECKING

import numpy as np

from agents.errors import InputError
from agents.problem.description import Formula, Past, Range, interval

from .device import BY_STEP, Device, Key, Schedules, Violation
from .reach import highest, lowest

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock


class Ramp(Device):
    key = Key("ramp", "formula or pair", "the most change in a step, or [down, up]", BY_STEP)
    links_steps, reach = True, 1

    def __init__(self, stated: Formula | list[Formula], own: "Constraints") -> None:
        if own.departure is not None:
            raise InputError(
                "it leaves early, and cannot ramp down for that. Remove one of the two."
            )
        self.most = down, up = own.pair(interval(stated))
        if at := own.first_fault(~((down >= 0) & (up >= 0))):
            raise InputError(
                f"[{down[at]:g}, {up[at]:g}] are the most that p may fall and rise in a step. Give "
                "both as positive numbers."
            )
        if own.past:
            self._join_on(own, own.past)
        own.reachable = low, high = self._within_reach(own.all_limits())
        if at := own.first_fault(low - high > own.rounding * np.abs(low)):
            raise InputError(
                f"p cannot follow its limits around {own.clock.spans([at[1]])}: it falls short by "
                f"{low[at] - high[at]:.6g}. Raise the ramp, or widen the limits."
            )

    def _join_on(self, own: "Constraints", past: Past) -> None:
        """To the last p, and to what must follow the plan."""
        (down, up), (lower, upper) = self.most, (side.copy() for side in own.all_limits())
        ends = []
        if past.steps:
            last = past.results["p"][past.steps - 1]
            ends.append((0, last - down[0, 0], last + up[0, 0]))
        if own.rest and (later := own.rest.reachable):
            ends.append((-1, later[0][0, own.steps - 1], later[1][0, own.steps - 1]))
        for step, low, high in ends:
            floor, ceiling = lower[0, step], upper[0, step]
            slack = own.rounding * np.abs(past.results["p"][past.stay]).max(initial=0.0)
            lower[0, step] = max(floor, low if low > ceiling + slack else min(low, ceiling))
            upper[0, step] = min(ceiling, high if high < floor - slack else max(high, floor))
        own.limits = lower, upper

    def _within_reach(self, limits: Range) -> Range:
        low, high, down, up = np.broadcast_arrays(*limits, *self.most)
        low, high = lowest(-np.inf, 1.0, -down, low), highest(np.inf, 1.0, up, high)
        down, up = (np.roll(most[:, ::-1], 1, axis=1) for most in (down, up))
        low, high = (
            lowest(-np.inf, 1.0, -up, low[:, ::-1]),
            highest(np.inf, 1.0, down, high[:, ::-1]),
        )
        return low[:, ::-1], high[:, ::-1]

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        down, up = (block.own(most)[1:] for most in self.most)
        p = program.variables["p"]
        may_bind = (p.upper[1:] - p.lower[:-1] > up) | (p.upper[:-1] - p.lower[1:] > down)
        movable = p.lower < p.upper
        kept = (may_bind & (movable[1:] | movable[:-1])).any(axis=1)
        kept |= block.constraints.moved_by_x  # the program must be alike for nearby x
        if kept.any():
            change = program.add("change", p.steps[1:][kept], -down[kept], up[kept])
            terms = (1.0, p.places[1:][kept]), (-1.0, p.places[:-1][kept]), (-1.0, change)
            program.require("ramp", 0.0, *terms)

    def violation(self, schedules: Schedules) -> Violation:
        change, (down, up) = np.diff(schedules.p), self.most
        excess = np.maximum(change - up[:, 1:], -change - down[:, 1:])
        return Violation(excess.max(axis=-1, initial=0.0), per_p=2.0)
