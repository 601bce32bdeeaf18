"""Columns that have a value for each time, and their values in a horizon's steps."""

import math
from datetime import UTC, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .cells import ABSENT, Row, kind_of
from .column_values import finite, lines_of, note_if_counter, with_empty_lines
from .dates import DAY, HOUR, usual_step
from .source import some
from .steps import SLACK, Cover, Steps, daily_means, last_length, step_means
from .table import Table
from .time_columns import times_of
from .timeline import Timeline, gap_advice, no_dates
from .times_of_day import check_for_every_day
from .zones import walls_in


class ByRow(NamedTuple):
    values: Floats  # (columns, steps)
    steps: Steps | None  # if the file tells any times


class Series:
    """Its columns keep in step: a row that is skipped is skipped in all."""

    def __init__(self, table: Table, columns: list[int], is_guessed: bool = False) -> None:
        self.table, self.source, self.columns = table, table.source, columns
        self.is_guessed = is_guessed  # its column
        self.timeline: Timeline | None = None
        if times := times_of(table, but=columns[0]):
            absent = [[kind_of(cell) in ABSENT for cell in table.cells(own)] for own in columns]
            self.timeline = Timeline(table, times, np.all(absent, axis=0))
            self.timeline.put_in_order()
        elif self.source.period:
            raise no_dates(table)
        # dated, yearless or clock; None if its times cannot tell when a row is.
        self.scale = self.timeline and self.timeline.scale if self._has_instants() else None
        self.is_held = bool(self.scale and self.source.gaps == "hold")
        self._is_zeroed = bool(self.scale and self.source.gaps == "zero")
        self.takes_means = self.is_held  # over the horizon's steps, whatever its own spacing
        if self.scale == "clock" and self.is_held and not last_length(self._timeline.elapsed):
            check_for_every_day(table, columns)
        self._site: tzinfo | None = None

    def bring_to(self, length: float | None, site: tzinfo | None) -> None:
        """The length of a step and the site's zone, if they are stated."""
        self._site = site
        self.takes_means |= bool(self._is_zeroed and length)

    def _has_instants(self) -> bool:
        timeline = self.timeline
        if not timeline or timeline.scale == "count" or not np.diff(timeline.elapsed).all():
            return False
        return timeline.scale != "clock" or timeline.has_clock or self.source.gaps == "hold"

    @property
    def _timeline(self) -> Timeline:
        assert self.timeline
        return self.timeline

    @property
    def step(self) -> float:
        """Between its rows, in seconds. Zero if that is unknown, or does not matter."""
        return usual_step(self._timeline.elapsed) if self.scale and not self.takes_means else 0.0

    @property
    def tells_spacing(self) -> bool:
        """Bare dates do not: a row for each day may well stand for a step of any length."""
        return bool(self.step and self._timeline.has_clock)

    @property
    def fills_steps(self) -> bool:
        """Whether it has a value for any step, so that its rows need not be the steps."""
        return self.is_held or self._is_zeroed

    @property
    def zone(self) -> tzinfo | None:
        return self._timeline.zone

    @property
    def span(self) -> str:
        return f"{self._timeline.label(0)} to {self._timeline.label(-1)}"

    @property
    def values(self) -> Floats:
        """Of its first column, where there is no horizon but its own."""
        return np.asarray(self.by_row(HOUR).values[0])

    def note(self, text: str) -> None:
        self.table.log.note(self.source, text)

    def cover(self, site: tzinfo, is_free: bool = False) -> Cover:
        """If it `is_free`, it may be read beyond its period."""
        timeline = self._timeline
        instants = timeline.in_utc(site)
        whole, own = np.sort(instants[~np.isnan(instants)]), instants[timeline.order]
        last = last_length(whole) if self.is_held else self.step or usual_step(whole) or HOUR
        begin, end, earliest, latest = own[0], own[-1] + last, whole[0], whole[-1] + last
        walls = timeline.wall[timeline.order]
        if self.is_held and timeline.are_ends:
            begin = earliest = whole[0] - (whole[1] - whole[0] if last else walls[0] % DAY or DAY)
            end = latest = whole[-1]
        elif self.is_held and not last:  # a list of changes
            end, latest = own[-1] + (timeline.last_stated_length or DAY - walls[-1] % DAY), math.inf
            end = max(end, begin + DAY) if self.scale == "clock" else end
            latest = end if timeline.last_stated_length else latest
        elif self._is_zeroed:
            days = np.array([np.nanmin(timeline.wall) // DAY, np.nanmax(timeline.wall) // DAY + 1])
            earliest, latest = timeline.at_walls(DAY * days, site)
        if timeline.period and self.fills_steps:
            begin, end = timeline.at_walls(np.array(timeline.period), site)
            if self._is_zeroed:
                earliest, latest = min(earliest, begin), max(latest, end)
        if timeline.period and not is_free:
            earliest, latest = max(earliest, begin), min(latest, end)
        facts = timeline.zone, self.step, self.source.period, timeline.looks_like_ends
        return Cover(float(begin), float(end), float(earliest), float(latest), *facts)

    def by_row(self, length: float) -> ByRow:
        """Over its own time. Values that are held take steps of this `length`."""
        if not self.fills_steps:
            return self._as_they_come
        zone = self.zone or UTC
        cover, length = self.cover(zone), self.step or length
        steps = Steps.even(cover.begin, cover.end, length, self._timeline.scale, zone)
        steps = steps._replace(has_offsets=self._timeline.instants.are_known)
        return ByRow(self.on(steps), steps)

    def between(self, begin: float, end: float, site: tzinfo) -> ByRow:
        """Its rows in that time, with their instants at that site."""
        timeline, instants = self._timeline, self._timeline.in_utc(site, begin)
        if timeline.keep((begin - SLACK <= instants) & (instants < end - SLACK)):
            vars(self).pop("_as_they_come", None)
        values, steps = self._as_they_come
        assert steps
        begins = np.interp(steps.begins, timeline.elapsed, instants[timeline.order])
        return ByRow(values, steps._replace(begins=begins, zone=site))

    def on(self, steps: Steps) -> Floats:
        """(columns, steps), by instant."""
        if not self.cover(steps.zone, is_free=True).has(steps.begins[0], steps.end):
            raise InputError(
                f"{self.source.shown_as} goes from {self._timeline.whole_span}, which does not "
                f"cover the horizon's steps from {steps.span}. Add rows, or shorten the horizon by "
                "problem.start and problem.steps."
            )
        if self.is_held:
            return self._held_on(steps)
        if self._is_zeroed:
            return self._zeroed_on(steps)
        values, own = self.between(steps.begins[0], steps.end, steps.zone)
        assert own
        count = min(own.begins.size, steps.begins.size)
        differs = np.abs(own.begins[:count] - steps.begins[:count]) > SLACK
        if differs.any() or own.begins.size != steps.begins.size:
            raise self._off_the_steps(steps, int(differs.argmax()) if differs.any() else count - 1)
        return values

    def _off_the_steps(self, steps: Steps, step: int) -> InputError:
        return InputError(
            f"{self.source.shown_as}: from {steps.label(step)} on, its rows are not at the "
            f"horizon's steps of {steps.length / 60:.4g} minutes. Let each value hold until the "
            f"next: {self.source.option('gaps: hold')}. Or if missing rows mean 0: gaps: zero."
        )

    def _rows_from(self, steps: Steps) -> tuple[Floats, np.ndarray]:
        """When they begin, and their indices: those up to the horizon's end, and one more."""
        instants = self._timeline.in_utc(steps.zone, steps.begins[0])
        order = np.argsort(instants, kind="stable")[: np.count_nonzero(~np.isnan(instants))]
        begins = instants[order]
        if self.is_held and self._timeline.are_ends:
            begins = np.append(self.cover(steps.zone, is_free=True).earliest, begins[:-1])
        first, stop = np.searchsorted(begins, [steps.begins[0] - SLACK, steps.end - SLACK])
        if not np.diff(begins[max(first - 1, 0) : stop]).all():
            self._timeline.order = order[max(first - 1, 0) : stop]
            self._timeline.check_repeats(allow_any=False)
        return begins[: stop + 1], order[: stop + 1]

    def _held_on(self, steps: Steps) -> Floats:
        (begins, order), means = self._rows_from(steps), []
        holes = self._timeline.holes(order, begins) & (begins[1:] > steps.begins[0] + SLACK)
        begins = begins[begins < steps.end - SLACK]
        rows = [self.table.rows[index] for index in order[: begins.size]]
        if holes.any():
            self.note(
                f"there is a gap after {lines_of(rows[: holes.size], holes)}, through which the "
                "value before it holds." + self.source.offer("If missing rows mean 0", "gaps: zero")
            )
        if steps.end > (cover := self.cover(steps.zone)).end + SLACK and cover.latest == math.inf:
            self.note("it ends before the horizon does, so its last value holds on.")
        for column in self.columns:
            known = np.flatnonzero([kind_of(row.cell(column)) not in ABSENT for row in rows])
            if not (in_force := np.count_nonzero(begins[known] <= steps.begins[0] + SLACK)):
                raise InputError(
                    f"{self.source.at(rows[0].line)}: {self.table.title(column)} has no value that "
                    f"holds at {steps.label(0)}. Fill it in."
                )
            known = known[in_force - 1 :]
            values = self._numbers(column, [rows[index] for index in known])
            if missing := len(rows) - known[0] - known.size:
                self.note(f"{missing:,} missing value(s) are those before them.")
            means.append(step_means(begins[known], values, steps.begins, steps.length))
        return np.array(means)

    def _zeroed_on(self, steps: Steps) -> Floats:
        begins, order = self._rows_from(steps)
        ends = begins + self._timeline.lengths(order)
        used = (ends > steps.begins[0] + SLACK) & (begins < steps.end - SLACK)
        changes, values = self._with_zeros(begins[used], order[used], steps.begins[0])
        return self._zeroed(
            [step_means(changes, own, steps.begins, steps.length) for own in values]
        )

    def _with_zeros(self, begins: Floats, order: np.ndarray, first: float) -> tuple[Floats, Floats]:
        """From the `first` time on: when the values change, and to what. Their last row is 1 where
        all columns have one."""
        ends = np.minimum(begins + self._timeline.lengths(order), np.append(begins[1:], np.inf))
        changes = np.append(begins.min(initial=first), np.column_stack([begins, ends]))
        values, rows = np.zeros((len(self.columns) + 1, changes.size)), self.table.rows
        for own, column in zip(values, self.columns if order.size else (), strict=False):
            own[1::2] = self._numbers(column, [rows[index] for index in order])
        values[-1, 1::2] = ~np.isnan(values[:, 1::2]).any(axis=0)
        # Between rows that touch there is no zero, so that a step has its value exactly.
        lasts = np.append(np.diff(changes) > 0, True)
        return changes[lasts], np.nan_to_num(values[:, lasts])

    def _zeroed(self, means: list[Floats]) -> Floats:
        if missing := np.count_nonzero(means[-1] < 0.999):
            self.note(f"{missing:,} of {means[-1].size:,} steps lack values, which count as 0.")
        return np.array(means[:-1])

    @property
    def is_daily(self) -> bool:
        """Whether it has times of day alone, for one whole day."""
        if self.scale != "clock" or np.ptp(elapsed := self._timeline.elapsed) >= DAY:
            return False
        return self.fills_steps or elapsed.size * self.step == DAY

    def on_every_day(self, steps: Steps) -> Floats:
        """(columns, steps), by the time of day."""
        timeline, walls = self._timeline, self._walls_of(steps)
        changes = timeline.wall[timeline.order] % DAY
        if self._is_zeroed:
            by_time = np.argsort(changes)
            begins = np.add.outer(DAY * np.arange(-1, steps.length // DAY + 2), changes[by_time])
            order = np.tile(timeline.order[by_time], len(begins))
            changes, values = self._with_zeros(begins.ravel(), order, -DAY)
            return self._zeroed([step_means(changes, v, walls % DAY, steps.length) for v in values])
        if self.is_held:
            check_for_every_day(self.table, self.columns)
            self._check_day_is_whole(changes)
            values = np.array(
                [self._numbers(own, timeline.rows, "Fill it in.") for own in self.columns]
            )
            changes = np.roll(changes, 1) if timeline.are_ends else changes
        else:
            values = self._as_they_come.values
        order = np.argsort(changes)
        return np.array(
            [daily_means(changes[order], own[order], walls, steps.length) for own in values]
        )

    def _walls_of(self, steps: Steps) -> Floats:
        """What its own clock shows at each step."""
        if not (zone := self._timeline.zone_of_its_day(steps.begins[0])):
            return steps.walls
        if steps.cover and steps.cover.zone:
            return steps.walls if zone == steps.zone else walls_in(zone, steps.begins)
        if zone != self._site:
            self.note(
                f"its times of day are those of {zone}, but were taken for the site's. To convert "
                "them, give problem.timezone, and a problem.start with a date."
            )
        return steps.walls

    def _check_day_is_whole(self, changes: Floats) -> None:
        timeline, order = self._timeline, np.argsort(changes)
        lengths = np.diff(changes[order], append=changes.min() + DAY)
        short = lengths > timeline.lengths(timeline.order[order]) + 60
        if timeline.last_stated_length and not timeline.are_ends and short.any():
            raise InputError(
                f"{self.source.at(timeline.rows[order[short.argmax()]].line)} ends before the next "
                "row begins. Give a value for each time of the day."
                + self.source.offer("Or if missing rows mean 0", "gaps: zero")
            )

    def _numbers(self, column: int, rows: list[Row], absent: str | None = None) -> Floats:
        values = finite(self.table, column, rows, absent)
        note_if_counter(self.table, column, values)
        return values

    @cached_property
    def _as_they_come(self) -> ByRow:
        """Each row is a step."""
        table, timeline, mode = self.table, self.timeline, self.source.gaps
        grid = timeline.check_gaps() if timeline else None
        rows = timeline.rows if timeline else with_empty_lines(table)
        advice = None if mode else gap_advice(table)
        values = np.array([self._numbers(column, rows, advice) for column in self.columns])
        elapsed, missing = (
            timeline.elapsed if timeline else np.arange(1.0 * len(rows)),
            np.isnan(values),
        )
        if mode not in (None, "skip"):
            pairs = zip(self.columns, values, strict=True)
            values = np.array([self._filled(*pair, rows, elapsed, grid) for pair in pairs])
            elapsed = elapsed if grid is None else grid
        elif (gaps := np.asarray(missing.any(axis=0))).any():
            lacking = [c for c, own in zip(self.columns, missing, strict=True) if own.any()]
            titles = some([table.title(column) for column in lacking])
            self.note(f"skipped {lines_of(rows, gaps)}, where {titles} has no value.")
            values, elapsed = values[:, ~gaps], elapsed[~gaps]
        return ByRow(values, timeline.steps_at(elapsed) if timeline else None)

    def _filled(
        self, column: int, values: Floats, rows: list[Row], elapsed: Floats, grid: Floats | None
    ) -> Floats:
        mode, known, title = self.source.gaps, ~np.isnan(values), self.table.title(column)
        if grid is None:  # by rows, since months differ in length
            elapsed = grid = np.arange(1.0 * values.size)
        if not (filled := grid.size - known.sum()):
            return values
        if mode != "zero" and not (known[0] and (known[-1] or mode == "hold")):
            raise InputError(
                f"{self.source.shown_as}: {title} starts or ends with a gap "
                f"({lines_of(rows, ~known)}), which gaps: {mode} cannot fill. Fill it in, or use "
                "gaps: skip."
            )
        if mode == "interpolate":
            self.note(f"{filled:,} missing step(s) of {title} were interpolated.")
            return np.asarray(np.interp(grid, elapsed[known], values[known]))
        how = "0" if mode == "zero" else "the values before them"
        self.note(f"{filled:,} missing step(s) of {title} are {how}.")
        before = np.searchsorted(elapsed[known], grid, "right") - 1
        held = np.append(values[known], 0.0)[before]
        return held if mode == "hold" else np.where(np.isin(grid, elapsed[known]), held, 0.0)
