"""`window`: the agent is there only between two times."""

import re
from typing import TYPE_CHECKING

import numpy as np

from agents.errors import InputError, about
from agents.problem.description import ROUNDING, Clock, Formula
from agents_comm.neighbourhood import Floats

from .device import Device, Key

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints

TIME_OF_DAY = re.compile(r"\s*(\d\d?):([0-5]\d)(?::([0-5]\d))?\s*")


class Window(Device):
    key = Key(
        "window",
        "pair",
        "[arrive, leave], in hours from the start or as times of day",
        ("cases",),
        words=TIME_OF_DAY.pattern,
    )
    only_narrows_limits = counts_hours = True

    def __init__(self, stated: list[Formula], own: "Constraints") -> None:
        ends = [end if is_clock(end) else own.by_case(end) for end in stated]
        count = max(map(np.size, ends))
        each = zip(*(np.resize(end, count).tolist() for end in ends), strict=True)
        arrive, leave = np.array([_hours_from_start(pair, own.clock) for pair in each]).T
        for case in np.flatnonzero(~(arrive <= leave))[:1]:
            raise InputError(
                f"[{arrive[case]:g}, {leave[case]:g}] ends before it begins. Both are hours from "
                "the start, so a stay overnight ends after 24."
            )
        share = _shares(arrive, leave, own)
        own.stay = own.stated_stay = _steps_of(share)
        if own.leaves is not None and (left := _known_departure(arrive, leave, own)) is not None:
            share = _shares(arrive, left, own)
            own.stay = _steps_of(share)
        lower, upper = (share * np.where(share > ROUNDING, side, 0.0) for side in own.all_limits())
        own.limits = own.stated_limits = lower, upper
        own.presence = share[:, own.stay].copy() if share[1:].size else share[0, own.stay].copy()


def _shares(arrive: Floats, leave: Floats, own: "Constraints") -> Floats:
    """(realisations or 1, steps)."""
    steps, hours = own.clock.first + np.arange(own.steps), own.clock.step_hours
    first, last = ((end[:, None] / hours - steps).clip(0, 1) for end in (arrive, leave))
    return np.asarray(last - first)


def _steps_of(shares: Floats) -> slice:
    there = np.flatnonzero((shares > ROUNDING).any(axis=0))
    return slice(int(there[0]), int(there[-1]) + 1) if there.size else slice(0, 0)


def _known_departure(arrive: Floats, leave: Floats, own: "Constraints") -> Floats | None:
    """If it is early. A plan knows of it only from the step in which it happens."""
    assert own.leaves is not None
    with about("online.leaves"):
        if is_clock(own.leaves):
            left = np.array([_hours_from_start((k, own.leaves), own.clock)[1] for k in arrive])
        else:
            arrive, left = np.broadcast_arrays(arrive, own.by_case(own.leaves))
        for case in np.flatnonzero(~(left >= arrive))[:1]:
            raise InputError(
                f"it leaves at {left[case]:g}, but arrives at {arrive[case]:g}. Both are hours "
                'from the start; write a time of day as in "05:00".'
            )
    hours = own.clock.step_hours
    steps = np.where(left < leave - ROUNDING * hours, np.floor(left / hours + ROUNDING), np.inf)
    if steps.min() > (own.past.steps if own.past else np.finfo(float).max):
        return None
    own.departure = steps
    return np.asarray(np.minimum(left, leave))


def is_clock(end: Formula | None) -> bool:
    return isinstance(end, str) and bool(TIME_OF_DAY.fullmatch(end))


def _hours_from_start(stated: tuple[Formula, ...], clock: Clock) -> tuple[float, float]:
    """Each is a time of day or a number. A stay by the clock is that of the first day, unless it is
    over by the start."""
    clocks = [TIME_OF_DAY.fullmatch(end) if isinstance(end, str) else None for end in stated]
    start = clock.start_hour or 0.0
    arrive, leave = hours = [
        _hour_of(time) if time else float(end) for time, end in zip(clocks, stated, strict=True)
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
