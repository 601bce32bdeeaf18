"""A horizon as a list of instants, and the means over its steps of values that hold for a time."""

from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from agents import bounds
from agents.errors import InputError
from agents_comm.neighbourhood import Floats
from agents_comm.pool.pattern import ranges

from .dates import DAY, HOUR, label_of, usual_step
from .zones import walls_in

SERIES_ROWS = 7  # fewer even rows may be a list of changes, in which a hole is no fault
SLACK = 1.0  # seconds by which two times may differ and be one
_RUN = 3  # so many equal spacings are a series of their own, and no holes


class Cover(NamedTuple):
    """The time that a file's rows are for, and how far it could be read beyond that."""

    begin: float
    end: float
    earliest: float
    latest: float
    zone: tzinfo | None = None  # None if its times name none
    step: float = 0.0  # 0 where values are held
    period: str | list[str] | None = None
    looks_like_ends: bool = False

    def has(self, begin: float, end: float) -> bool:
        return self.earliest <= begin + SLACK and end - SLACK <= self.latest

    def meets(self, other: "Cover") -> bool:
        """Whether both are for the same time, and so are joined by instant."""
        zones = {self.zone, other.zone}
        if zones == {None, UTC}:  # which is seldom the clock of a file that names none
            return False
        is_within = self.has(other.begin, other.end) or other.has(self.begin, self.end)
        if is_within or (self.period and self.period == other.period):
            return True
        first, second = sorted((self, other), key=lambda own: own.begin)
        lengths, shift = (
            [own.end - own.begin for own in (first, second)],
            second.begin - first.begin,
        )
        is_off = shift < self.step or (shift == self.step and second.looks_like_ends)
        if is_off and self.step == other.step and lengths[0] == lengths[1]:
            return False  # the same intervals, stamped at another point of each
        is_comparable = None not in zones or len(zones) == 1
        return is_comparable and 2 * (first.end - second.begin) >= min(lengths)


class Steps(NamedTuple):
    """`begins` run steadily. If the `scale` is dated they are in UTC, for a site in the `zone`."""

    begins: Floats
    walls: Floats
    length: float
    scale: str
    zone: tzinfo = UTC
    cover: Cover | None = None  # if the scale is dated
    has_offsets: bool = False  # that are known, and not merely assumed

    @classmethod
    def even(cls, begin: float, end: float, length: float, scale: str, zone: tzinfo) -> "Steps":
        if (count := int((end - begin + SLACK) // length)) > bounds.BATCH_TIMES_HORIZON:
            raise InputError(
                f"{count:,} steps are past the limit of {bounds.BATCH_TIMES_HORIZON:,}. Take a "
                "shorter period, or longer steps."
            )
        begins = begin + length * np.arange(max(count, 1))
        return cls(begins, walls_in(zone, begins), length, scale, zone)

    @property
    def end(self) -> float:
        return float(self.begins[-1] + self.length)

    def label(self, step: int) -> str:
        offset = self.walls[step] - self.begins[step] if self.has_offsets else None
        return label_of(self.walls[step], self.scale, offset)

    @property
    def span(self) -> str:
        return f"{self.label(0)} to {self.label(-1)}"


def whole_seconds(step_hours: float) -> float:
    """A step of five minutes may be written as 0.0833 h."""
    seconds = step_hours * HOUR
    fitting = (own for own in (60 * round(seconds / 60), round(seconds)) if own)
    return float(next((own for own in fitting if abs(own - seconds) <= 1e-3 * seconds), seconds))


def step_means(changes: Floats, values: Floats, begins: Floats, length: Floats | float) -> Floats:
    """Each of the `values` holds from its time in `changes` until the next."""
    ends = begins + length
    first = np.maximum(np.searchsorted(changes, begins, "right") - 1, 0)
    later = np.maximum(np.searchsorted(changes, ends) - 1 - first, 0)
    # As changes from each step's first value, so that a step with one value has it exactly.
    pieces, step = ranges(first + 1, later), np.arange(begins.size).repeat(later)
    rises = (values[pieces] - values[pieces - 1]) * (ends[step] - changes[pieces])
    return np.asarray(values[first] + np.bincount(step, rises, begins.size) / length)


def daily_means(changes: Floats, values: Floats, walls: Floats, length: float) -> Floats:
    """The same for times of day, in rising order, that hold on every day."""
    days = np.arange(-1, length // DAY + 2)
    every = (DAY * days[:, None] + changes).ravel()
    return step_means(every, np.tile(values, days.size), walls % DAY, length)


def even_step(begins: Floats) -> float:
    """Zero unless most rows are equally far apart, or lie in such stretches."""
    spacings, step = np.diff(np.unique(begins)), usual_step(begins)
    is_even = (spacings == step) | in_runs(spacings)
    return step if spacings.size > 2 and is_even.mean() >= 2 / 3 else 0.0


def in_runs(spacings: Floats) -> np.ndarray:
    """Those that are part of an even stretch, as where a market moves to shorter intervals."""
    run = np.cumsum(np.diff(spacings, prepend=np.nan) != 0)
    return np.asarray(np.bincount(run)[run] >= _RUN)


def last_length(begins: Floats) -> float:
    """Of the last row of a series. Zero for a list of changes, which does not tell."""
    if begins.size < SERIES_ROWS or not (step := even_step(begins)):
        return 0.0
    spacings = np.diff(np.unique(begins))
    return float(spacings[-1]) if in_runs(spacings)[-1] else step
