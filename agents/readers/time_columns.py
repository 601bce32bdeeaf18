"""Puts a table's date, time, hour and period columns together into one time for each row."""

import re
from typing import NamedTuple

import numpy as np

from agents.errors import InputError, shown
from agents_comm.neighbourhood import Floats

from .cells import Kind, Row, text_of
from .dates import DAY, HOUR, date_readings, days_of, usual_step, without_drift
from .headings import role_of, words_of
from .interval_ends import marks_ends, marks_starts, rounded_up, starts_of
from .numbers import readings
from .placing import Placing, place
from .stamps import COMPACT_DATE, Stamp, parse_stamp, stamp_of_epoch, stamp_of_serial
from .table import Table

_SLOTS_A_DAY = (24, 48, 96, 144, 288, 1440)
_HOUR_RANGE = re.compile(r"(\d{1,2}) ?[-–] ?(\d{1,2})")


class Times(NamedTuple):
    """When each row begins. `scale` is dated, yearless, clock (within a day) or count."""

    scale: str
    columns: list[int]
    wall: Floats  # seconds since 1970 by the clock on the wall; or the bare count
    overrun: Floats | None = None  # how far a period's number goes past the end of its day
    coarse: bool = False  # so that rows may well share a time
    other_wall: Floats | None = None  # if day and month can be read the other way round
    until: Floats | None = None  # the time of day at which it ends, if the file says
    placing: Placing | None = None  # of dates with a time of day
    are_ends: bool = False  # still; values that are held begin where the row before ends
    looks_like_ends: bool = False  # though they were taken for starts
    ends: Floats | None = None  # by the wall clock, if a column has their dates


def times_of(table: Table, but: int | None = None) -> Times | None:
    """The column `but` is being read as data."""
    if table.source.time is False:
        return None
    return _TimeColumns(table, but).times()


class _TimeColumns:
    def __init__(self, table: Table, but: int | None) -> None:
        self._table, self._source = table, table.source
        named = self._source.time
        if isinstance(named, str | list):
            columns = [table.require(h) for h in ([named] if isinstance(named, str) else named)]
            roles = {column: table.role(column) or "time" for column in columns}
        else:
            roles = {c: role for c in range(table.width) if c != but and (role := table.role(c))}
        self._numbers: dict[str, int] = {}
        self._compact, self._serial, self._shares = set[int](), set[int](), set[int]()
        dated, clocks = list[int](), list[int]()
        for column, role in roles.items():
            filled = [row for row in table.rows[:200] if row.cell(column) != ""]
            if all(COMPACT_DATE.fullmatch(text_of(row.cell(column))) for row in filled):
                self._compact.add(column)
            if role in ("time", "day") and self._has_day_numbers(column, filled):
                self._serial.add(column)
            elif role == "time" and dated and self._has_shares_of_a_day(column):
                self._shares.add(column)
            stamps = [self._stamp(column, row) for row in filled]
            if 2 * sum(stamp is not None for stamp in stamps) >= max(len(stamps), 1):
                (dated if any(stamp and stamp.date for stamp in stamps) else clocks).append(column)
            elif table.kind(column) is Kind.NUMBER:
                self._numbers.setdefault(role, column)
            elif named or (role == "time" and re.match(r"\d", text_of(table.rows[0].cell(column)))):
                self._unreadable(column, bool(named))
        self._clock = min(clocks, key=self._marks_ends, default=None)
        self._date = max(dated, key=self._merit, default=None)
        self._end = next((c for c in (*clocks, *dated) if self._marks_ends(c)), None)
        self._own_stamps: list[Stamp | None] = [None] * len(table.rows)
        others = [column for column in dated if column not in (self._date, self._end)]
        if others and self._date is not None:
            self._note(f"of its {len(dated)} columns of dates, {table.title(self._date)} was used.")

    def _has_day_numbers(self, column: int, rows: list[Row]) -> bool:
        """Under a heading such as 'time' they might be seconds, which are whole."""
        texts, words = [text_of(row.cell(column)) for row in rows], set(self._words(column))
        if not (texts and all(map(stamp_of_serial, texts[:1]))):
            return False
        if words & {"date", "datum", "stamp", "timestamp", "datetime"}:
            return True
        if role_of(self._table.heading(column)) == "time" and all(map(str.isdecimal, texts)):
            return False
        self._note(f"{self._table.title(column)} was read as a spreadsheet's day numbers.")
        return True

    def _has_shares_of_a_day(self, column: int) -> bool:
        """As a spreadsheet keeps a time. Hours of one date would seldom stay below 1."""
        found = [readings(cell) for cell in set(self._table.cells(column))]
        if len(found) < 3 or not all(own and 0 <= min(own.values()) <= 1 for own in found):
            return False
        self._note(f"{self._table.title(column)} was read as shares of a day.")
        return True

    def _unreadable(self, column: int, needed: bool) -> None:
        table = self._table
        example = shown(table.rows[0].cell(column))
        text = f"{table.title(column)} holds no known form of time ({example})"
        if needed:
            raise InputError(f"{self._source.shown_as}: {text}. Write it as in 2031-03-01 14:00.")
        self._note(f"{text}, so it was not checked for order, gaps and repeats.")

    def _merit(self, column: int) -> tuple[bool, bool]:
        """One that tells rows apart, unless a clock does that; a start before an end."""
        varies = self._clock is not None or len(set(self._table.cells(column))) > 1
        return varies, not self._marks_ends(column)

    def _marks_ends(self, column: int) -> bool:
        return marks_ends(self._words(column))

    def _words(self, column: int) -> tuple[str, ...]:
        return words_of(self._table.heading(column))

    def _stamp(self, column: int, row: Row) -> Stamp | None:
        text = text_of(row.cell(column))
        role = role_of(self._table.heading(column)) or self._table.role(column)
        role = role or "time" * bool(self._source.time)
        if column in self._compact and text and role in ("time", "day"):
            return parse_stamp(f"{text[:4]}-{text[4:6]}-{text[6:8]} {text[8:]}".strip())
        if role in ("time", "day", "slot", "hour") and (stamp := stamp_of_epoch(text)):
            return stamp
        if column in self._serial and (stamp := stamp_of_serial(text)):
            return stamp
        if column in self._shares:
            return Stamp(clock=DAY * min(readings(row.cell(column)).values()))
        if role in ("time", "hour", "slot") and (hours := _HOUR_RANGE.fullmatch(text)):
            return Stamp(clock=HOUR * int(hours[1]), until=HOUR * int(hours[2]))
        return parse_stamp(text)

    def _stamps(self, column: int, fill_down: bool = False) -> list[Stamp]:
        stamps: list[Stamp] = []
        for row in self._table.rows:
            stamp = self._stamp(column, row)
            if fill_down and stamps and row.cell(column) == "":
                self._note(f"an empty cell in {self._table.title(column)} has the date above it.")
                stamp = stamps[-1]
            if stamp is None or bool(stamp.date) != (column == self._date):
                raise self._fault(row, column)
            stamps.append(stamp)
        return stamps

    def _fault(self, row: Row, column: int) -> InputError:
        return InputError(
            f"{self._source.at(row.line)}, {self._table.title(column)}: {shown(row.cell(column))} "
            "is not a time like the others. Correct it."
            + self._source.offer("Or take the rows as they come", "time: false")
        )

    def _values(self, role: str) -> Floats:
        column, values = self._numbers[role], list[float]()
        for row in self._table.rows:
            if found := readings(row.cell(column)):
                values.append(min(found.values()))
            elif values and row.cell(column) == "" and role in ("year", "month", "day"):
                values.append(values[-1])  # as merged cells leave it in a CSV
            else:
                raise self._fault(row, column)
            if not abs(values[-1]) < 1e15:
                raise self._fault(row, column)
        return np.array(values)

    def times(self) -> Times | None:
        times = self._as_written()
        if times and self._source.gaps == "hold" and self._end not in (None, *times.columns):
            times = times._replace(ends=self._dated_ends(times.wall))
        if times is None or times.scale == "count" or (times.coarse and times.overrun is None):
            if self._source.stamps == "ends":
                self._note("it tells no times of day, so stamps: ends has no effect.")
            return times
        if times.overrun is None:
            times = self._by_their_starts(times)
        if times.scale != "dated":
            return times
        return times._replace(
            placing=place(self._table, times.columns, self._own_stamps, times.wall)
        )

    def _as_written(self) -> Times | None:
        within = self._within_day()
        if self._date is not None:
            return self._from_stamps(self._date, within)
        if {"month", "day"} <= set(self._numbers) and (days := self._from_calendar()):
            return _joined(days, within)
        if within and "day" in self._numbers:
            count = self._values("day")
            if np.array_equal(np.diff(count) > 0, np.diff(within.wall) < 0):
                return _joined(Times("count", [self._numbers["day"]], count * DAY), within)
        if within and within.columns == [self._clock]:
            return within
        finest = next(
            (r for r in ("hour", "slot", "time", "day", "month") if r in self._numbers), None
        )
        if within and (finest == "hour" or "minute" in self._numbers):
            return within
        return Times("count", [self._numbers[finest]], self._values(finest)) if finest else None

    def _within_day(self) -> Times | None:
        if self._clock is not None:
            stamps = self._stamps(self._clock)
            self._own_stamps = [*stamps]
            seconds = without_drift(np.array([stamp.clock for stamp in stamps], dtype=float))
            return Times("clock", [self._clock], seconds, until=_interval_ends(stamps))
        role = next((role for role in ("hour", "slot", "time") if role in self._numbers), None)
        if role is None:
            return None
        columns, values = [self._numbers[role]], self._values(role)
        distinct = np.unique(values)
        if role != "slot" and 100 <= values.max() <= 2400 and (distinct % 100 < 60).all():
            seconds = values // 100 * HOUR + values % 100 * 60  # 1430 is half past two
        elif role != "slot" and 0 <= values.min() <= values.max() <= 25:
            seconds = values * HOUR
            if "minute" in self._numbers:
                columns, seconds = (
                    [*columns, self._numbers["minute"]],
                    seconds + 60 * self._values("minute"),
                )
        elif role == "slot" and 0 <= values.min() <= values.max() <= 1500:
            first = int(values.min() > 0)
            slots = next(
                n for n in _SLOTS_A_DAY if values.max() + 1 - first <= n * 25 / 24 or n == 1440
            )
            seconds = (values - first) * DAY / slots
        else:
            return None
        until = None
        may_be_ends = seconds.min() > 0 or self._source.stamps == "ends"
        if role != "slot" and may_be_ends and self._are_ends(columns[0], seconds):
            until, seconds = seconds % DAY, starts_of(seconds, False)
            seconds = np.where(seconds < 0, seconds + DAY, seconds)
        overrun = np.maximum(seconds - (DAY - 1), 0.0) * (seconds.max() < DAY + HOUR)
        return Times("clock", columns, seconds - overrun, overrun, len(columns) == 1, until=until)

    def _are_ends(self, column: int, clocks: Floats) -> bool:
        if self._source.stamps:
            return self._source.stamps == "ends"
        runs_to_24 = clocks.min() > 0 and clocks.max() >= DAY
        words = self._words(column)
        if are_ends := marks_ends(words) or bool(runs_to_24 and not marks_starts(words)):
            self._note(f"{self._table.title(column)} gives ends; each row is dated by its start.")
        return are_ends

    def _by_their_starts(self, times: Times) -> Times:
        """For times that were written with a clock."""
        column, is_dated = times.columns[-1], times.scale != "clock"
        has_end = self._end is not None and self._end not in times.columns
        if self._source.stamps == "ends" and (has_end or times.until is not None):
            self._note(
                "its rows tell both their start and their end, so stamps: ends has no effect."
            )
        if times.until is not None:
            return times
        if self._end is not None and has_end:
            ends = [self._stamp(self._end, row) for row in self._table.rows]
            until = np.array([stamp and stamp.clock for stamp in ends], dtype=float)
            if not np.isnan(until).all():
                return times._replace(until=rounded_up(np.round(until)) % DAY)
        clocks = np.array([stamp.clock or 0.0 for stamp in self._stamps(column)])
        if not self._are_ends(column, clocks if column == self._date else np.round(clocks)):
            return times._replace(looks_like_ends=self._looks_like_ends(times))
        is_held = self._source.gaps == "hold"

        def starts(ends: Floats) -> Floats:
            if is_dated:  # some write the day's last end as 00:00 of the same date
                before = np.append(np.nan, ends[:-1])
                is_last = (ends % DAY == 0) & (before - ends >= DAY / 2) & (before - ends < DAY)
                ends = rounded_up(ends + DAY * is_last)
            else:
                ends = np.where(ends == 0, DAY, rounded_up(ends))
            if is_held:  # spacings may differ, and only instants can tell which row is before
                return ends
            return starts_of(ends, True) if is_dated else starts_of(ends, False) % DAY

        other = None if times.other_wall is None else starts(times.other_wall)
        until = rounded_up(times.wall) % DAY
        return times._replace(
            wall=starts(times.wall), other_wall=other, until=until, are_ends=is_held
        )

    def _dated_ends(self, wall: Floats) -> Floats | None:
        """A bare date counts whole. NaN for a row that leaves its end open."""
        assert self._end is not None
        ends = [self._stamp(self._end, row) for row in self._table.rows]
        until = np.array([stamp and stamp.clock for stamp in ends], dtype=float)
        rows = [k for k, stamp in enumerate(ends) if stamp and stamp.date]
        stamps, found = [own for own in ends if own and own.date], np.full(wall.size, np.nan)
        for days in date_readings(stamps, self._source.dates) if rows else ():
            found[rows] = days + np.nan_to_num(until[rows], nan=DAY)
            if (found >= wall - HOUR)[rows].all():
                return found
        return None

    def _looks_like_ends(self, times: Times) -> bool:
        first, last, step = times.wall.min(), times.wall.max(), usual_step(times.wall)
        whole_days = 0 < step == first % DAY and last % DAY == 0 and last - first >= DAY - step
        is_open = not (self._source.stamps or marks_starts(self._words(times.columns[-1])))
        if whole_days and is_open:
            self._note(
                "its times were taken for starts, though they run from a step past midnight to "
                "midnight." + self._source.offer("If they are ends, say so", "stamps: ends")
            )
        return bool(whole_days and is_open)

    def _from_calendar(self) -> Times | None:
        roles = [role for role in ("year", "month", "day") if role in self._numbers]
        parts = np.array([self._values(role) for role in roles]).astype(int).T.tolist()
        if len(roles) == 2:
            year = 2000 if [2, 29] in parts else 2001
            parts = [[year, *rest] for rest in parts]
        days = days_of([tuple(part) for part in parts], "ymd")
        if np.isnan(days).any():
            raise self._fault(self._table.rows[np.isnan(days).argmax()], self._numbers["day"])
        columns = [self._numbers[role] for role in roles]
        return Times("dated" if len(roles) == 3 else "yearless", columns, days, coarse=True)

    def _from_stamps(self, column: int, within: Times | None) -> Times:
        stamps = self._stamps(column, fill_down=within is not None)
        days, *other = self._readings(stamps, column)
        clocks = np.array([stamp.clock or 0.0 for stamp in stamps])
        if within and not clocks.any():
            return _joined(
                Times("dated", [column], days, other_wall=next(iter(other), None)), within
            )
        until, offsets = _interval_ends(stamps), np.array([s.offset for s in stamps], dtype=float)
        if np.ptp(clocks) and np.ptp((offsets + clocks) % DAY) == 0:
            until = -offsets % DAY  # '14:00-15:00' is an interval
        else:
            self._own_stamps = [*stamps]
        coarse = all(stamp.clock is None for stamp in stamps)
        wall, *other = (without_drift(midnights + clocks) for midnights in (days, *other))
        return Times("dated", [column], wall, None, coarse, next(iter(other), None), until)

    def _readings(self, stamps: list[Stamp], column: int) -> list[Floats]:
        """Each row's midnight, under every order of day and month that gives real dates."""
        found = date_readings(stamps, self._source.dates)
        if valid := [days for days in found if not np.isnan(days).any()]:
            return valid
        furthest = max(int(np.isnan(days).argmax()) for days in found)
        raise self._fault(self._table.rows[furthest], column)

    def _note(self, text: str) -> None:
        self._table.log.note(self._source, text)


def _interval_ends(stamps: list[Stamp]) -> Floats | None:
    until = np.array([stamp.until for stamp in stamps], dtype=float)
    return None if np.isnan(until).all() else rounded_up(until) % DAY


def _joined(days: Times, within: Times | None) -> Times:
    if within is None:
        return days
    other = None if days.other_wall is None else days.other_wall + within.wall
    columns, wall = days.columns + within.columns, days.wall + within.wall
    return Times(days.scale, columns, wall, within.overrun, within.coarse, other, within.until)
