"""What is put before the judge."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats


class Schedule(NamedTuple):
    """One agent's. A solver may also have `chosen` a store's `cyclic_state`, and at the root the
    `unmet_load` or `bus_unmet`. Otherwise those follow from p."""

    p: Floats  # (realisations, steps)
    chosen: Mapping[str, Any] = {}
    may_waste: bool = False  # by charging while discharging, which only built-in solvers tell of


class Certified(NamedTuple):
    """What a built-in solver says of its schedule, besides that it is feasible within rounding."""

    accuracy: float = 0.0  # the share by which it may break the shared limits
    distance: float = 0.0  # the most by which any p, or their sum, is off
    # This agent's shares of the cost besides the smooth one, summed over all entries: as the
    # solver's own program has it, and how far off that may be.
    cost: float | None = None
    cost_error: float = 0.0


class Case(NamedTuple):
    """If anything is `certified`, that is of the first of the schedules."""

    problem: InnerProblem
    schedules: list[Schedule]
    certified: Certified | None = None
