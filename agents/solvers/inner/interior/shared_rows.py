"""The shared limits that a solve takes into account, and each program's columns in them.

A row says  Σᵢ weightᵢ·pᵢ − loads − level = 0,  where the root's variable `level` has the limits.
"""

from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .frame import Frame
from .program import Program

# Up to so many rows, or numbers in all samples' systems, are quicker to take in at once than to add
# as they are violated.
_FEW_ROWS, _FEW_NUMBERS = 32, 100_000


class Rows(NamedTuple):
    """For each row, its limit and its column of the frame."""

    limit: np.ndarray
    column: np.ndarray

    @classmethod
    def where(cls, chosen: np.ndarray) -> "Rows":
        return cls(*np.nonzero(chosen))

    def pick(self, by_limit: Floats) -> Floats:
        """From (limits, samples, width) to (samples, rows)."""
        picked: Floats = by_limit[self.limit, :, self.column].T
        return picked


class Coupling(NamedTuple):
    """A program's share of the rows is matrix·v[:columns] + constant; in other rows, nothing."""

    rows: np.ndarray
    matrix: Floats  # (samples or 1, rows, columns)
    constant: Floats  # (samples or 1, all rows)


def limits_of(frame: Frame) -> tuple[Floats, Floats]:
    """Both are (limits, samples or 1, width)."""
    lower, upper = frame.constraints.shared_limits
    return frame.of_samples(lower), frame.of_samples(upper)


def _outlines(frame: Frame) -> tuple[Floats, Floats]:
    """The limits as far as they are the same for all agents, whose x may differ."""
    return frame.of_steps(frame.shared.lower), frame.of_steps(frame.shared.upper)


def real_rows(frame: Frame) -> np.ndarray:
    """(limits, width): where there is a limit at all."""
    lower, upper = _outlines(frame)
    return np.asarray((np.isfinite(lower) | np.isfinite(upper)).any(axis=1))


def first_rows(frame: Frame) -> np.ndarray:
    real = real_rows(frame)
    if real.sum() <= max(_FEW_ROWS, frame.width, (_FEW_NUMBERS / frame.count) ** 0.5):
        return real
    lower, upper = _outlines(frame)
    chosen: np.ndarray = (lower == upper).any(axis=1)
    chosen[0] = real[0]
    return chosen


def loads_in_limits(frame: Frame) -> Floats:
    """What the agent's load takes off each limit's sum: (limits, samples, width)."""
    shared, loads = frame.shared, np.zeros((len(frame.shared.names), frame.count, frame.width))
    loads[0] = frame.table(frame.problem.load)
    if shared.lines:  # P_ref is spread over the buses, which the weights allow for
        weights = frame.of_samples(frame.constraints.weights[-shared.lines :])
        loads[-shared.lines :] = weights * frame.table(frame.problem.chi)
    return loads


def agents_coupling(frame: Frame, rows: Rows) -> Coupling:
    weights = rows.pick(frame.of_samples(frame.constraints.weights))
    counts = (frame.table(frame.problem.lower) != 0) | (frame.table(frame.problem.upper) != 0)
    counts |= frame.constraints.moved_by_x  # a p held at zero still has the multiplier of x
    own = np.flatnonzero(weights.any(axis=0) & counts.any(axis=0)[rows.column])
    matrix = np.zeros((len(weights), own.size, frame.width))
    matrix[:, np.arange(own.size), rows.column[own]] = weights[:, own]
    return Coupling(own, matrix, -rows.pick(loads_in_limits(frame)))


class Slack:
    """The root's program: the rows' levels, and whatever else may make up a difference."""

    def __init__(self, lower: Floats, upper: Floats, weights: Floats) -> None:
        """`weights` has the size of the agents' weights in each row."""
        self.program, self._weights = Program(), weights
        self._columns = [-np.eye(weights.size)]
        self.program.add("level", lower, upper, span=weights)

    def allow(
        self, name: str, columns: Floats, cost: Floats | float, most: Floats | float = np.inf
    ) -> None:
        """Positive variables that enter the rows by `columns`, at a cost."""
        span = (np.abs(columns) * self._weights[:, None]).max(axis=0, initial=0.0)
        self.program.add(name, np.zeros(span.size), most, cost, span=span)
        self._columns.append(columns)

    def coupling(self) -> Coupling:
        rows = self._weights.size
        return Coupling(np.arange(rows), np.hstack(self._columns)[None], np.zeros((1, rows)))


def roots_slack(
    frame: Frame, rows: Rows, weights: Floats, most_unmet: Floats | float = np.inf
) -> Slack:
    lower, upper = map(rows.pick, limits_of(frame))
    slack = Slack(lower, upper, weights[rows.limit])
    if frame.shared.load_prices is not None:
        of_total = np.eye(rows.limit.size)[:, rows.limit == 0]
        short, surplus = frame.of_steps(frame.shared.load_prices)[..., rows.column[rows.limit == 0]]
        slack.allow("short", of_total, short, most_unmet)
        slack.allow("surplus", -of_total, surplus, most_unmet)
    return slack
