"""Puts a series' rows in the order of time, picks a period, and finds repeats and gaps."""

import re
from datetime import date, tzinfo

import numpy as np

from agents import bounds
from agents.errors import InputError, shown
from agents_comm.neighbourhood import Floats

from .cells import Kind, Row, text_of
from .dates import DAY, HOUR, label_of, moment_of, seconds_of, usual_step
from .headings import labels_series
from .instants import Instants
from .placing import zone_above
from .source import DataSource, in_yaml, some
from .stamps import parse_stamp
from .steps import SERIES_ROWS, SLACK, Steps, even_step, in_runs
from .table import Table
from .time_columns import Times
from .zones import find_zone, instants_in, standard_time, walls_in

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
        self.doubt: InputError | None = None  # of its day, which matters only beside other dates
        self._times = times = self._in_one_year(self._settle_day_and_month(times))
        self.scale = times.scale
        self.instants = instants = Instants(times, absent, zone)
        self.wall, self._elapsed = times.wall, instants.elapsed.copy()
        self.are_ends, self.looks_like_ends = times.are_ends, times.looks_like_ends
        # The clock that its times are shown on. None if nothing tells which that is.
        self.zone = (zone or instants.own_zone()) if times.scale == "dated" else None
        if zone and (instants.are_known or instants.zone not in (None, zone)):
            self.wall = walls_in(zone, instants.on(zone))
            if instants.note and notes_changes:
                self._note(instants.note)
        self._stated_zone, self._in_utc = zone, dict[tzinfo, Floats]()
        self.order = np.flatnonzero(~np.isnan(self._elapsed))
        for midnight, way in instants.changes.items() if notes_changes else ():
            self._note_clock_change(midnight, _CHANGES[way])
        self.period: tuple[float, float] | None = None  # by the wall clock
        self._is_cut = False  # to a horizon
        self.is_uneven = False  # once its gaps are checked
        if self._source.period:
            self._keep_period(self._source.period)

    @property
    def rows(self) -> list[Row]:
        return [self._table.rows[index] for index in self.order]

    @property
    def elapsed(self) -> Floats:
        return self._elapsed[self.order]

    def label(self, position: int) -> str:
        return self._label(self.order[position])

    def _label(self, index: int) -> str:
        times = self._times
        if times.scale == "count" or (times.scale == "clock" and times.coarse):
            row, table = self._table.rows[index], self._table
            return ", ".join(f"{table.heading(c)} {text_of(row.cell(c))}" for c in times.columns)
        offset = self.wall[index] - self._elapsed[index] if self.instants.are_known else None
        return label_of(self.wall[index], times.scale, offset)

    @property
    def whole_span(self) -> str:
        """Of all its rows, whichever count."""
        ends = np.nanargmin(self._elapsed), np.nanargmax(self._elapsed)
        return " to ".join(self._label(int(index)) for index in ends)

    @property
    def has_clock(self) -> bool:
        """Whether it tells times of day. Bare hours may as well count from the start."""
        times = self._times
        has_hours = times.scale == "dated" and times.overrun is not None
        return times.scale != "count" and (not times.coarse or has_hours)

    @property
    def last_stated_length(self) -> float:
        """Of its last row; 0 unless the file says when that ends."""
        until, last = self._times.until, np.nanargmax(self._elapsed)
        if until is None or np.isnan(until[last]):
            return 0.0
        return float((until[last] - self._times.wall[last]) % DAY or DAY)

    def holes(self, rows: np.ndarray, begins: Floats) -> np.ndarray:
        """Of these rows in the order of time, which end before the next begins: by what they state,
        or else by the others' spacing."""
        times, lengths = self._times, np.diff(begins)
        wall = times.wall[rows[:-1]]
        lengths = np.minimum(lengths, np.abs(np.diff(times.wall[rows])))
        if times.ends is not None:
            return np.asarray(lengths > times.ends[rows[:-1]] - wall + HOUR)
        if times.until is not None and not times.are_ends and self.scale != "dated":
            return np.asarray(lengths > (times.until[rows[:-1]] - wall - 1) % DAY + 60)
        step = even_step(begins) if begins.size >= SERIES_ROWS else 0.0
        return np.asarray((lengths > 1.5 * step) & ~in_runs(lengths) & (0 < step < DAY))

    def lengths(self, rows: np.ndarray) -> Floats:
        """Of these rows, as they state them or else as is usual."""
        times, usual = self._times, usual_step(self.elapsed)
        if times.until is None:
            return np.full(rows.size, usual)
        stated: Floats = (times.until[rows] - times.wall[rows] - 1) % DAY + 1
        return np.nan_to_num(stated, nan=usual)

    def zone_of_its_day(self, around: float) -> tzinfo | None:
        """For times of day alone."""
        return zone_above(self._table, self._times.columns, around) or self._stated_zone

    def steps_at(self, elapsed: Floats) -> Steps | None:
        """Steps that begin at these times, if the file tells what the clock then shows."""
        if not (self.has_clock or self.scale == "dated"):
            return None
        before = np.searchsorted(self.elapsed, elapsed, "right") - 1
        walls = self.wall[self.order][before] + elapsed - self.elapsed[before]
        steps = Steps(elapsed, walls, usual_step(elapsed) or usual_step(self._elapsed), self.scale)
        return steps._replace(has_offsets=self.instants.are_known)

    def in_utc(self, site: tzinfo, around: float | None = None) -> Floats:
        """All rows' instants. Rows that name no zone are on the clock of the `site`.

        If they do not change with that clock, they keep their own pace, and agree with it `around`
        that instant.
        """
        if self.scale != "dated":
            return self._elapsed
        zone = self.instants.zone or self._stated_zone or site
        if zone not in self._in_utc:
            self._in_utc[zone] = np.where(np.isnan(self._elapsed), np.nan, self.instants.on(zone))
        instants, order = self._in_utc[zone], np.argsort(self._elapsed)
        own, step = np.diff(self._elapsed[order]), usual_step(self._elapsed[~np.isnan(instants)])
        is_torn = (own == step) & (np.abs(np.diff(instants[order]) - own) > SLACK)
        if not is_torn.any() or (step > HOUR and self._source.gaps == "hold"):
            return instants
        first = self.order[0] if around is None else np.nanargmin(np.abs(instants - around))
        if around is not None and step <= HOUR:
            mend = f"timezone: {standard_time(zone, around)}"
            offer = self._source.offer("If it keeps one time all year, say which", mend)
            if changing := self.instants.changing_zone():
                offer = self._source.offer("Name its zone, as in", f"timezone: {changing}")
            self._note(
                f"its clock does not change as that of {zone} does on "
                f"{moment_of(self.wall[order[is_torn.argmax()]]):%Y-%m-%d}, and was taken to agree "
                f"with it at the horizon's start.{offer}"
            )
        return np.asarray(self._elapsed + instants[first] - self._elapsed[first])

    def at_walls(self, walls: Floats, site: tzinfo) -> Floats:
        """The instants at which its own clock shows these times."""
        return instants_in(self.zone or site, walls) if self.scale == "dated" else walls

    def keep(self, chosen: np.ndarray) -> bool:
        """Only these of all rows count. Returns whether that is news."""
        if np.array_equal(kept := np.flatnonzero(chosen), np.sort(self.order)):
            return False
        if not kept.size:
            raise InputError(f"{self._source.shown_as} has no row in the horizon. Add them.")
        self.order, self.period, self._is_cut = kept, None, True
        self.put_in_order()
        return True

    def _settle_day_and_month(self, times: Times) -> Times:
        """It may stay open only if it changes neither which rows are taken nor their order."""
        if times.other_wall is None:
            return times
        walls = times.wall, times.other_wall
        row = self._table.rows[(walls[0] != walls[1]).argmax()]
        doubt = day_or_month(self._source, row, times.columns[0])
        if self._source.period or any((np.diff(wall // DAY) < 0).any() for wall in walls):
            raise doubt
        self.doubt = doubt if np.ptp(walls[0]) == np.ptp(walls[1]) else None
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
        # A value that is held may be of a row before the period.
        inside = ((start <= wall) & (wall < end)) | (source.gaps == "hold")
        if not inside.any():
            first, last = self.label(int(wall.argmin())), self.label(int(wall.argmax()))
            raise InputError(
                f"{source.shown_as} has no row in the period {' to '.join(dict.fromkeys(texts))}. "
                f"It goes from {first} to {last}."
            )
        self.order, self.period = self.order[inside], (start, end)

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
            if repeats or self._times.scale != "clock" or np.ptp(steps[1:]):  # else only midnight
                line = self._table.rows[self.order[back[0] + 1]].line
                self._note(
                    f"its times start again on line {line}; the rows were kept in their order."
                )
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
            choice = f"where: {{{in_yaml(table.heading(column))}: {in_yaml(values[0])}}}"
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
        fills = mode not in (None, "skip")
        if fills and gaps.size and np.ptp(elapsed) / step < bounds.BATCH_TIMES_HORIZON:
            if not (np.allclose(spacing / step, np.round(spacing / step)) and spacing.all()):
                raise InputError(
                    f"{self._source.shown_as}: its times are uneven, so it is unclear where steps "
                    f"are missing.{self._offer_hold()} Or take each row as a step: gaps: skip."
                )
            return np.asarray(elapsed[0] + step * np.arange(round(np.ptp(elapsed) / step) + 1))
        self.is_uneven = bool(uneven and mode != "skip" and self.has_clock)
        if uneven:
            text = "its times are unevenly spaced; each row is one step all the same."
            self._note(text + self._offer_hold())
        elif gaps.size:
            # Nights, weekends and whole days are usually left out on purpose.
            overnight = (np.diff(wall // DAY) > 0) & (spacing >= max(6 * HOUR, 3 * step))
            is_whole = self.period is None and not self._is_cut
            meant = overnight[gaps] & is_whole & (self._times.scale != "clock")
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
            zero = "" if mode else self._source.offer("If missing rows mean 0", "gaps: zero")
            self._note(f"{text}; the steps follow each other all the same.{zero}")
        return None

    def _offer_hold(self) -> str:
        if not self.has_clock:
            return ""
        return self._source.offer("To let each value hold until the next", "gaps: hold")

    def _check_period_is_covered(self, wall: Floats, step: float) -> None:
        if self.period is None or self._source.gaps == "skip":
            return
        start, end = self.period[0] + self._slack, self.period[1] - self._slack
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
        f"Fill it in, or say what to do: {table.source.option('gaps: interpolate')}; gaps: hold "
        "for the value before it; gaps: zero; or gaps: skip to let later steps move up."
    )
