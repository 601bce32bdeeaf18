"""An agent's problem as plain data, which the leader can hand out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .decision import Risk, XLimits
from .randomness import Sampler, Value
from .shared.rows import SharedLimits
from .user_code import UserCode

SLOPE_ROUNDING = 1e-6  # by which a piecewise-linear cost's slope may fall, from rounded points
ROUNDING = 1e-12  # of a limit, within which it counts as met
CARRIED_ROUNDING = 1e-7  # the same, where it follows from an earlier solve
LATER = "later "  # before the names in a plan's program for the rest of a stay

FORGOTTEN_TOTAL = (
    "Most likely problem.total: none is missing. Without it, and without p_ref or chi, the "
    "agents' p must add up to 0 in every step."
)

Formula = float | str
Interval = tuple[Formula, Formula]
Range = tuple[Floats, Floats]  # each (samples or 1, time steps)


def interval(given: Formula | list[Formula]) -> Interval:
    """One value stands for both ends."""
    return (given[0], given[1]) if isinstance(given, list) else (given, given)


class Rules(NamedTuple):
    """What binds an agent besides its limits, as formulas."""

    devices: dict[str, Any]  # the values of their keys, in the order of `DEVICES`
    shortfall_prices: dict[str, Formula]  # for missing these devices
    weights: tuple[Formula, ...] = ()  # in the named shared limits
    bus: int | None = None  # among the grid's connections
    kind: str = ""
    from_kind: frozenset[str] = frozenset()

    def key(self, name: str) -> str:
        return f"problem.kinds.{self.kind}.{name}" if name in self.from_kind else f"problem.{name}"


class Clock(NamedTuple):
    step_hours: float = 1.0
    start_hour: float | None = None  # the time of day at which the first step begins
    first: int = 0  # the step of the horizon at which a plan begins
    # From each such step on, the clock on the wall is so many hours ahead of a steady one.
    jumps: tuple[tuple[int, float], ...] = ()

    def showing(self, walls: Floats) -> "Clock":
        """With the jumps that make it show these seconds at the horizon's steps."""
        hours, usual = (walls - walls[0]) / 3600, self.step_hours
        apart = np.diff(hours)
        is_jump = np.abs(apart - usual) > 2e-3 * usual  # five minutes may be written as 0.0833 h
        ahead = np.cumsum((apart - usual)[is_jump]).round(6).tolist()
        return self._replace(
            jumps=tuple(zip((np.flatnonzero(is_jump) + 1).tolist(), ahead, strict=True))
        )

    def wall(self, steps: Any) -> Any:
        """What it shows at these steps of the horizon, in hours from the first midnight."""
        hours = (self.start_hour or 0.0) + steps * self.step_hours
        if not self.jumps:
            return hours
        at, ahead = np.array([(-np.inf, 0.0), *self.jumps]).T
        return hours + ahead[np.searchsorted(at, steps, "right") - 1]

    def elapsed(self, wall: Any) -> Any:
        """The hours from the start until it first shows that, or has jumped past it."""
        hours = wall - (self.start_hour or 0.0)
        if not self.jumps:
            return hours
        at, ahead = np.array([(-np.inf, 0.0), *self.jumps]).T * [[self.step_hours], [1]]
        reached = np.maximum.accumulate(at[1:] + ahead[:-1])
        stretch = np.searchsorted(reached, hours + 1e-9, "right")
        return np.maximum(hours - ahead[stretch], at[stretch])

    def label(self, step: float) -> str:
        """When that step of the horizon begins."""
        if self.start_hour is None:
            return f"{step * self.step_hours:g} h"
        hour, minute = divmod(round(60 * float(self.wall(step))), 60)
        return f"{hour % 24:02d}:{minute:02d}" + f" on day {hour // 24 + 1}" * (hour >= 24)

    def spans(self, steps: list[int], most: int = 4) -> str:
        """As in 'steps 3 to 5 (03:00 to 06:00)', for steps in rising order."""
        steps = [self.first + step for step in steps]
        starts = [i for i, step in enumerate(steps) if not i or step != steps[i - 1] + 1]
        ends = [*starts[1:], len(steps)]
        runs = [(steps[start], steps[end - 1]) for start, end in zip(starts, ends, strict=True)]
        texts = [
            f"{first}"
            + f" to {last}" * (last > first)
            + f" ({self.label(first)} to {self.label(last + 1)})" * (self[:2] != Clock()[:2])
            for first, last in runs[:most]
        ]
        return f"step{'s' * (len(steps) > 1)} {', '.join(texts)}{', ...' * (len(runs) > most)}"


def has_kinks(shared: SharedLimits | None) -> bool:
    """Whether F has, since x moves the constraints, or is treated as if it had."""
    return bool(shared and (shared.moved_by_x or shared.by_planes))


class Uncertain(NamedTuple):
    value: Value | Sampler
    is_common: bool  # so that all agents see one draw


def name_of(realisation: int, cases: int) -> str:
    """Samples count from 0, like a result's rows, and cases from 1, like a list's entries."""
    sample, case = divmod(realisation, cases)
    if cases == 1:
        return f"sample {sample}"
    return f"case {case + 1} of sample {sample}" if sample else f"case {case + 1}"


class Past(NamedTuple):
    """What an agent has carried out online, when it plans again."""

    steps: int
    results: Mapping[str, Any]  # its own, by their names; arrays are as long as the horizon
    stay: slice


class Online(NamedTuple):
    """In steps. The formulas are those of public values that a forecast changes."""

    every: int | None
    look_ahead: int
    forecast: dict[str, str]
    day: int  # for a forecast by yesterday
    constraining: frozenset[str]  # the names that are not only in costs
    p_ref: str | None
    bounds: dict[tuple[int, int], str]  # as `SharedLimits.varying`
    load_prices: Interval | None
    leaves: Formula | None = None  # in hours from the start


class AgentProblem(NamedTuple):
    """An agent's problem as the scenario describes it, before its own draws."""

    agent: int
    seed: int
    cost: str | UserCode
    x0: float | tuple[float, ...] | None
    parameters: dict[str, Value]  # each may name those before it
    signals: dict[str, Floats]
    steps: int
    p_ref: Floats  # by time step; zero except at agent 0
    chi: Value | Sampler
    chi_is_joint: bool
    limits: Interval | None
    curvature: Interval | None
    rules: Rules
    clock: Clock = Clock()
    shared: SharedLimits | None = None  # where a solver serves constraints
    uncertain: tuple[tuple[str, Uncertain], ...] = ()
    varying_p_ref: str | None = None  # a formula with x or uncertain values; only agent 0 has it
    varies_with: frozenset[str] = frozenset()  # x and the uncertain values in its constraints
    x_limits: XLimits | None = None
    chances: tuple[float, ...] = (1.0,)  # of the cases
    profiles: dict[str, Floats] = {}  # noqa: RUF012  # like signals, but its own
    online: Online | None = None
    x_names: tuple[str, ...] = ()
    x_units: tuple[str, ...] = ()
    risk: Risk | None = None
