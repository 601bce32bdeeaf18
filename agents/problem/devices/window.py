"""`window`: the agent is there only between two times."""

import re
from typing import TYPE_CHECKING

import numpy as np

from agents.errors import InputError
from agents.problem.description import ROUNDING, Formula

from .device import Device, Key

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints

TIME_OF_DAY = re.compile(r"\s*(\d\d?):([0-5]\d)(?::([0-5]\d))?\s*")


class Window(Device):
    key = Key(
        "window",
        "pair",
        "[arrive, leave], in hours from the start or as times of day",
        words=TIME_OF_DAY.pattern,
    )
    only_narrows_limits = counts_hours = True

    def __init__(self, stated: list[Formula], own: "Constraints") -> None:
        arrive, leave = _hours_from_start(stated, own)
        if not arrive <= leave:
            raise InputError(
                f"[{arrive:g}, {leave:g}] ends before it begins. Both are hours from the start, so "
                "a stay overnight ends after 24."
            )
        steps, hours = own.clock.first + np.arange(own.steps), own.clock.step_hours
        share = (leave / hours - steps).clip(0, 1) - (arrive / hours - steps).clip(0, 1)
        is_there = share > ROUNDING
        lower, upper = (share * np.where(is_there, side, 0.0) for side in own.all_limits())
        own.limits = own.stated_limits = lower, upper
        there = np.flatnonzero(is_there)
        own.stay = slice(int(there[0]), int(there[-1]) + 1) if there.size else slice(0, 0)
        own.presence = share[own.stay].copy()


def _hours_from_start(stated: list[Formula], own: "Constraints") -> tuple[float, float]:
    """A stay by the clock is that of the first day, unless it is over by the start."""
    clocks = [TIME_OF_DAY.fullmatch(end) if isinstance(end, str) else None for end in stated]
    clock, start = own.clock, own.clock.start_hour or 0.0
    arrive, leave = hours = [
        _hour_of(time) if time else float(own.evaluate(end))
        for time, end in zip(clocks, stated, strict=True)
    ]
    if not any(clocks):
        return arrive, leave
    # By the clock on the wall, from the start.
    arrive, leave = (
        (hour if time else clock.wall(hour / clock.step_hours)) - start
        for time, hour in zip(clocks, hours, strict=True)
    )
    if clocks[1] and np.isfinite(arrive):
        leave += 24 * (np.floor((arrive - leave) / 24 + ROUNDING) + 1)
    if clocks[0] and (leave <= 0 if clocks[1] else arrive < 0 and arrive + 24 <= leave):
        arrive, leave = arrive + 24, leave + 24 * bool(clocks[1])
    return (
        float(clock.elapsed(start + arrive)) if clocks[0] else hours[0],
        float(clock.elapsed(start + leave)) if clocks[1] else hours[1],
    )


def _hour_of(clock: re.Match[str]) -> float:
    hour = sum(int(part or 0) / 60**k for k, part in enumerate(clock.groups()))
    if hour > 24:
        raise InputError(f"{clock[0]} is no time of day. Give one up to 24:00, or plain hours.")
    return float(hour)
