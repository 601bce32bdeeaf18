"""Puts a series' rows in the order of time, picks a period, and finds repeats and gaps."""

import re
from datetime import date

import numpy as np

from agents import bounds
from agents.errors import InputError, shown
from agents_comm.neighbourhood import Floats

from .cells import Kind, Row, text_of
from .dates import DAY, HOUR, moment_of, seconds_of, stamps_of, usual_step
from .headings import labels_series
from .instants import Instants
from .source import DataSource, some
from .stamps import parse_stamp
from .table import Table
from .time_columns import Times
from .zones import find_zone, walls_in

_CHANGES = {
    -1: "went back: both rows of the repeated hour are steps",
    1: "went forward: the hour that was left out is no step",
}


class Timeline:
    """`order` has the indices of the table's rows that count, and `elapsed` their times."""

    def __init__(
        self, table: Table, times: Times, absent: np.ndarray, notes_changes: bool = True
    ) -> None:
        self._table, self._source = table, table.source
        zone = find_zone(self._source.timezone, self._source.shown_as)
        self._slack = 0.0  # by which a clock change may shorten the period
        self._times = times = self._in_one_year(self._settle_day_and_month(times))
        self.scale = times.scale
        self.instants = instants = Instants(times, absent, zone)
        self.wall, self._elapsed = times.wall, instants.elapsed.copy()
        if zone and (instants.are_known or instants.zone not in (None, zone)):
            self.wall = walls_in(zone, instants.on(zone))
            if instants.note and notes_changes:
                self._note(instants.note)
        self.order = np.flatnonzero(~np.isnan(self._elapsed))
        for midnight, way in instants.changes.items() if notes_changes else ():
            self._note_clock_change(midnight, _CHANGES[way])
        self._period: tuple[float, float] | None = None
        if self._source.period:
            self._keep_period(self._source.period)

    @property
    def rows(self) -> list[Row]:
        return [self._table.rows[index] for index in self.order]

    @property
    def elapsed(self) -> Floats:
        return self._elapsed[self.order]

    def label(self, position: int) -> str:
        index, times = self.order[position], self._times
        if times.scale == "count" or (times.scale == "clock" and times.coarse):
            row, table = self._table.rows[index], self._table
            return ", ".join(f"{table.heading(c)} {text_of(row.cell(c))}" for c in times.columns)
        forms = {"dated": "%Y-%m-%d %H:%M", "yearless": "%d %b %H:%M", "clock": "%H:%M"}
        text = moment_of(self.wall[index]).strftime(forms[times.scale])
        if not self.instants.are_known:
            return text
        minutes = round((self.wall[index] - self._elapsed[index]) / 60)
        return f"{text}{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"

    def stamps(self, elapsed: Floats) -> np.ndarray | None:
        """The wall clock at these times, if the file gives one."""
        if self.time_of_day is None and self._times.scale != "dated":
            return None
        before = np.searchsorted(self.elapsed, elapsed, "right") - 1
        wall = self.wall[self.order][before] + elapsed - self.elapsed[before]
        return stamps_of(wall, self._times.scale)

    @property
    def time_of_day(self) -> float | None:
        """Of the first step, if the file gives one."""
        known = self._times.scale != "count" and not self._times.coarse
        return float(self.wall[self.order[0]] % DAY) if known else None

    @property
    def step_hours(self) -> float | None:
        """If the file tells."""
        if self.time_of_day is None or self.order.size < 2:
            return None
        return usual_step(self.elapsed) / HOUR or None

    def _settle_day_and_month(self, times: Times) -> Times:
        """It may stay open only if it changes neither which rows are taken nor their order."""
        if times.other_wall is None:
            return times
        walls = times.wall, times.other_wall
        if self._source.period or any((np.diff(wall // DAY) < 0).any() for wall in walls):
            row = self._table.rows[(walls[0] != walls[1]).argmax()]
            raise day_or_month(self._source, row, times.columns[0])
        day_first = np.ptp(walls[0]) <= np.ptp(walls[1])
        self._note(
            f"its dates were read {'day' if day_first else 'month'} first. The other way gives the "
            "same rows in the same order." + self._source.offer("To choose", "dates: ...")
        )
        return times._replace(wall=walls[0] if day_first else walls[1])

    def _in_one_year(self, times: Times) -> Times:
        """A typical meteorological year takes each month from another year."""
        if times.scale != "dated" or times.wall.size < 48:
            return times
        days = times.wall.astype("datetime64[s]").astype("datetime64[D]")
        months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
        month_of_year = (months - years).astype(int)
        changes = np.diff(years.astype(int)) != 0
        if not changes.any() or (np.diff(month_of_year)[changes] != 1).any():
            return times
        leap = ((month_of_year == 1) & ((days - months).astype(int) == 28)).any()
        moved = (np.datetime64("2000-01" if leap else "2001-01") + month_of_year) + (days - months)
        wall = times.wall + (moved - days).astype(int) * DAY
        if (np.diff(wall) < 0).any():
            return times
        self._note("its months come from several years, and were read as one typical year.")
        return times._replace(scale="yearless", wall=wall)

    def _keep_period(self, period: str | list[str]) -> None:
        source, yearless = self._source, self._times.scale == "yearless"
        if self._times.scale not in ("dated", "yearless"):
            raise no_dates(self._table)
        year = moment_of(self.wall[0]).year if yearless else None
        texts = [period] * 2 if isinstance(period, str) else period
        (start, _), (_, end) = (self._span(text, year) for text in texts)
        wall = self.wall[self.order]
        inside = (start <= wall) & (wall < end)
        if not inside.any():
            first, last = self.label(int(wall.argmin())), self.label(int(wall.argmax()))
            raise InputError(
                f"{source.shown_as} has no row in the period {' to '.join(dict.fromkeys(texts))}. "
                f"It goes from {first} to {last}."
            )
        self.order, self._period = self.order[inside], (start, end)

    def _span(self, text: str, year: int | None) -> tuple[float, float]:
        """A year, a month or a day is taken whole; a time of day is an instant."""
        form = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)([ T]\d\d?:\d\d(:\d\d)?)?)?)?", text)
        try:
            if form is None:
                raise ValueError
            y, month = year or int(form[1]), int(form[2] or 1)
            start = seconds_of(date(y, month, int(form[3] or 1)))
            if form[4] and (stamp := parse_stamp(form[4][1:])):
                return (start + (stamp.clock or 0),) * 2
            after = date(y + month // 12, month % 12 + 1, 1) if form[2] else date(y + 1, 1, 1)
            return start, start + DAY if form[3] else seconds_of(after)
        except ValueError:
            raise InputError(
                f"{self._source.shown_as}: the period {shown(text)} is no date. Write it as in "
                "2031-03-01, or [2031-03-01 06:00, 2031-03-02 06:00]."
            ) from None

    def put_in_order(self, allow_repeats: bool = False) -> None:
        elapsed = self.elapsed
        back = np.flatnonzero(np.diff(elapsed) < 0)
        repeats = np.unique(elapsed).size < elapsed.size
        if repeats and not allow_repeats:
            self.check_repeats()
        if not back.size:
            return
        # Without a year, time may well go round: from noon to noon, or over several days.
        wraps = repeats or (back.size == 1 and elapsed[0] > elapsed[-1])
        if self._times.scale != "dated" and wraps:
            steps = np.diff(elapsed, prepend=elapsed[0])
            steps[back + 1] = usual_step(elapsed)
            if self._times.scale == "clock" and not repeats:
                steps[back + 1] = np.diff(elapsed)[back] + DAY
            self._elapsed[self.order] = elapsed[0] + np.cumsum(steps)
            line = self._table.rows[self.order[back[0] + 1]].line
            self._note(f"its times start again on line {line}; the rows were kept in their order.")
        else:
            self.order = self.order[np.argsort(elapsed, kind="stable")]
            self._note("its rows were out of order, and were sorted by time.")

    def check_repeats(self, allow_any: bool = True) -> None:
        """For rows of which some have the same time."""
        table, times, elapsed = self._table, self._times, self.elapsed
        _, group, counts = np.unique(elapsed, return_inverse=True, return_counts=True)
        same = np.flatnonzero(group == group[(counts[group] > 1).argmax()])
        rows = [table.rows[index] for index in self.order[same]]
        apart = [
            column
            for column in range(table.width)
            if column not in times.columns
            and table.heading(column)
            and (table.kind(column) is Kind.TEXT or table.role(column) == "id")
            and len({row.cell(column) for row in rows}) > 1
            and len(set(table.cells(column))) < max(len(table.rows), len(rows) + 1)
        ]
        labels = [column for column in apart if labels_series(table.heading(column))]
        together = same[1] == same[0] + 1
        if times.scale in ("dated", "yearless"):
            explained = times.coarse and together and counts.min() > 1 and not labels
        else:
            explained = not (labels or (apart and together))
        where = (
            f"lines {rows[0].line} and {rows[1].line} have the same time ({self.label(same[0])})"
        )
        if explained and allow_any:
            if together:
                self._note(f"{where}; each row is a step of its own.")
            return
        mend = "Remove one." + self._source.offer("Or take the rows as they come", "time: false")
        if apart:
            column = (labels or apart)[0]
            values = list(dict.fromkeys(text_of(row.cell(column)) for row in rows))
            choice = f"where: {{{table.heading(column)}: {values[0]}}}"
            mend = f"It holds several series ({some(values)})."
            mend += self._source.offer("Choose one", choice)
        raise InputError(f"{self._source.shown_as}: {where}. {mend}")

    def check_gaps(self) -> Floats | None:
        """The times of all steps, if gaps are to be filled."""
        elapsed, wall, mode = self.elapsed, self.wall[self.order], self._source.gaps
        step, spacing = usual_step(elapsed), np.diff(elapsed)
        if step >= 28 * DAY and self._times.scale != "count":  # months differ in length
            step = float(spacing.min())
        self._check_period_is_covered(wall, step or usual_step(self.wall))
        gaps = np.flatnonzero(spacing > 1.5 * step)
        uneven = ((spacing > 0) & (spacing < step / 1.5)).any() or 2 * gaps.size >= spacing.size > 0
        if (
            mode == "interpolate"
            and gaps.size
            and np.ptp(elapsed) / step < bounds.BATCH_TIMES_HORIZON
        ):
            if not (np.allclose(spacing / step, np.round(spacing / step)) and spacing.all()):
                raise InputError(
                    f"{self._source.shown_as}: its times are uneven, so it is unclear where steps "
                    "are missing. Use gaps: skip."
                )
            return np.asarray(elapsed[0] + step * np.arange(round(np.ptp(elapsed) / step) + 1))
        if uneven:
            self._note("its times are unevenly spaced; each row is one step all the same.")
        elif gaps.size:
            # Nights, weekends and whole days are usually left out on purpose.
            overnight = (np.diff(wall // DAY) > 0) & (spacing >= max(6 * HOUR, 3 * step))
            meant = overnight[gaps] & (self._period is None) & (self._times.scale != "clock")
            at = gaps[meant.argmin()]
            lines = [self._table.rows[index].line for index in self.order[at : at + 2]]
            text = (
                f"time jumps from {self.label(at)} on line {lines[0]} to {self.label(at + 1)} on "
                f"line {lines[1]}" + f", one of {gaps.size:,} gaps" * (gaps.size > 1)
            )
            labels = self._times.scale == "count" and not spacing.all()  # such as tariff periods
            holidays = step == DAY and meant.mean() > 0.5  # among weekends
            if not (mode == "skip" or meant.all() or labels or holidays):
                raise InputError(f"{self._source.shown_as}: {text}. {gap_advice(self._table)}")
            self._note(f"{text}; the steps follow each other all the same.")
        return None

    def _check_period_is_covered(self, wall: Floats, step: float) -> None:
        if self._period is None or self._source.gaps == "skip":
            return
        start, end = self._period[0] + self._slack, self._period[1] - self._slack
        if step and (wall.min() - start >= step or end - wall.max() > 1.5 * step):
            raise InputError(
                f"{self._source.shown_as} covers the period only from {self.label(0)} to "
                f"{self.label(-1)}. Shorten the period, or take what there is: "
                f"{self._source.option('gaps: skip')}."
            )

    def _note_clock_change(self, midnight: float, what: str) -> None:
        period = self._source.period
        if period:
            texts = [period] * 2 if isinstance(period, str) else period
            if not self._span(texts[0], None)[0] - DAY < midnight < self._span(texts[1], None)[1]:
                return
        self._slack = HOUR * (self._times.overrun is not None)
        self._note(f"on {moment_of(midnight):%Y-%m-%d} the clocks {what}.")

    def _note(self, text: str) -> None:
        self._table.log.note(self._source, text)


def day_or_month(source: DataSource, row: Row, column: int) -> InputError:
    return InputError(
        f"{source.at(row.line)}: {shown(row.cell(column))} may have the day or the month first."
        + source.offer("Say which", "dates: day-first", "dates: month-first")
    )


def no_dates(table: Table) -> InputError:
    return InputError(
        f"{table.source.shown_as} has no column of dates to choose a period by."
        + table.source.offer("Name it", "time: HEADING")
        + table.offer_lines("Or choose rows")
    )


def gap_advice(table: Table) -> str:
    return (
        f"Fill it in, or say what to do: {table.source.option('gaps: interpolate')}, or gaps: skip "
        "to let later steps move up."
    )
