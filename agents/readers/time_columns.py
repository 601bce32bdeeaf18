"""Puts a table's date, time, hour and period columns together into one time for each row."""

import re
from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents_comm.neighbourhood import Floats

from .cells import Kind, Row, text_of
from .headings import role_of, words_of
from .numbers import readings
from .stamps import Stamp, parse_stamp
from .table import Table

HOUR, DAY = 3600.0, 86400.0
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_SLOTS_A_DAY = (24, 48, 96, 144, 288, 1440)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's count of days, from 1982 on
_SERIAL_OF_1970 = 25569
_HOUR_RANGE = re.compile(r"(\d{1,2}) ?[-–] ?\d{1,2}")


class Times(NamedTuple):
    """For each row. `scale` is dated, yearless, clock (within a day) or count."""

    scale: str
    columns: list[int]
    wall: Floats  # seconds since 1970 by the clock on the wall; or the bare count
    offsets: Floats | None = None  # from UTC, where all stamps give one
    overrun: Floats | None = None  # how far a period's number goes past the end of its day
    coarse: bool = False  # so that rows may well share a time
    other_wall: Floats | None = None  # if day and month can be read the other way round


def times_of(table: Table, but: int | None = None) -> Times | None:
    """The column `but` is being read as data."""
    if table.source.time is False:
        return None
    return _TimeColumns(table, but).times()


def seconds_of(day: date) -> float:
    return (day.toordinal() - _EPOCH) * DAY


def moment_of(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)


def stamps_of(wall: Floats, scale: str = "dated") -> np.ndarray:
    """As ASCII, like 2031-03-01 08:00, without the parts that the scale does not know."""
    seconds = np.round(wall).astype(np.int64)
    stamps = np.datetime_as_string(seconds.astype("M8[s]"), "s" if (seconds % 60).any() else "m")
    skipped = {"dated": 0, "yearless": 5, "clock": 11}[scale]
    return np.array([stamp[skipped:].replace("T", " ") for stamp in stamps.tolist()], dtype="S")


def stamp_of_count(text: str) -> Stamp | None:
    """A spreadsheet's count of days, or the seconds or milliseconds since 1970."""
    if _SERIAL.fullmatch(text):
        days = float(text.replace(",", ".")) - _SERIAL_OF_1970
        return parse_stamp(str(moment_of(round(days * DAY))))
    if text.isdecimal() and len(text) in (10, 13) and text[0] in "12":
        return parse_stamp(f"{moment_of(int(text[:10]))}Z")
    return None


def find_zone(name: str | None, shown_as: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        advice = did_you_mean(name or "", sorted(available_timezones()))
        advice = advice if advice.startswith("Did") else "Write it as in Europe/Berlin."
        raise InputError(f"{shown_as}: unknown timezone '{name}'. {advice}") from None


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
        self._compact: set[int] = set()
        dated, clocks = list[int](), list[int]()
        for column, role in roles.items():
            filled = [row for row in table.rows[:200] if row.cell(column) != ""]
            if all(_COMPACT.fullmatch(text_of(row.cell(column))) for row in filled):
                self._compact.add(column)
            stamps = [self._stamp(column, row) for row in filled]
            if 2 * sum(stamp is not None for stamp in stamps) >= max(len(stamps), 1):
                (dated if any(stamp and stamp.date for stamp in stamps) else clocks).append(column)
            elif table.kind(column) is Kind.NUMBER:
                self._numbers.setdefault(role, column)
            elif named or (role == "time" and re.match(r"\d", text_of(table.rows[0].cell(column)))):
                self._unreadable(column, bool(named))
        # Of several, the one that tells most rows apart; a start before an end.
        self._date = max(dated, key=self._merit, default=None)
        self._clock = clocks[0] if clocks else None
        if len(dated) > 1 and self._date is not None:
            self._note(f"of its {len(dated)} columns of dates, {table.title(self._date)} was used.")

    def _unreadable(self, column: int, needed: bool) -> None:
        table = self._table
        example = shown(table.rows[0].cell(column))
        text = f"{table.title(column)} holds no known form of time ({example})"
        if needed:
            raise InputError(f"{self._source.shown_as}: {text}. Write it as in 2031-03-01 14:00.")
        self._note(f"{text}, so it was not checked for order, gaps and repeats.")

    def _merit(self, column: int) -> tuple[bool, bool]:
        cells = self._table.cells(column)
        is_end = any(word in ("end", "ending", "to", "bis") for word in self._words(column))
        return len(set(cells)) > 1, not is_end

    def _words(self, column: int) -> tuple[str, ...]:
        return words_of(self._table.heading(column))

    def _stamp(self, column: int, row: Row) -> Stamp | None:
        text = text_of(row.cell(column))
        role = role_of(self._table.heading(column)) or "time" * bool(self._source.time)
        if text.isdecimal() and role in ("time", "day"):
            if column in self._compact:
                return parse_stamp(f"{text[:4]}-{text[4:6]}-{text[6:8]} {text[8:]}".strip())
            if len(text) > 5 and (stamp := stamp_of_count(text)):
                return stamp
        if _SERIAL.fullmatch(text) and {"date", "datum", "stamp", "timestamp", "datetime"} & set(
            self._words(column)
        ):
            return stamp_of_count(text)
        if role in ("time", "hour", "slot") and (hours := _HOUR_RANGE.fullmatch(text)):
            return Stamp(clock=HOUR * int(hours[1]))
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
            "is not a time like the others. Correct it, or take the rows as they come: "
            f"{self._source.option('time: false')}."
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
        """Seconds into the day at which each row's interval starts."""
        if self._clock is not None:
            columns = [self._clock]
            seconds = np.array([stamp.clock for stamp in self._stamps(self._clock)], dtype=float)
            return Times("clock", columns, self._from_start(seconds, self._clock))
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
        if role != "slot":
            seconds = self._from_start(seconds, columns[0])
        overrun = np.maximum(seconds - (DAY - 1), 0.0) * (seconds.max() < DAY + HOUR)
        return Times("clock", columns, seconds - overrun, overrun=overrun, coarse=len(columns) == 1)

    def _from_start(self, seconds: Floats, column: int) -> Floats:
        says_ending = bool({"ending", "he"}.intersection(self._words(column)))
        if seconds.min() > 0 and (seconds.max() >= DAY or says_ending):
            step = np.diff(np.unique(seconds), prepend=0.0).min()
            self._note(f"{self._table.title(column)} gives ends; each row is dated by its start.")
            return np.asarray(seconds - step)
        return seconds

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
        given = [stamp.offset for stamp in stamps]
        offsets = None if None in given else np.array(given, dtype=float)
        if offsets is not None and np.ptp(clocks) and not np.ptp((offsets + clocks) % DAY):
            offsets = None  # '14:00-15:00' is an interval
        if re.search(
            r"(?<![-+/])(utc|gmt)(?! ?[-+])", self._table.heading(column), re.I
        ) and not any(given):
            offsets = np.zeros(days.size)
        if clocks.max() == DAY:
            clocks = self._from_start(clocks, column)
        coarse = not clocks.any() and all(stamp.clock is None for stamp in stamps)
        other_wall = other[0] + clocks if other else None
        return Times("dated", [column], days + clocks, offsets, None, coarse, other_wall)

    def _readings(self, stamps: list[Stamp], column: int) -> list[Floats]:
        """Each row's midnight, under every order of day and month that gives real dates."""
        found = date_readings(stamps, self._source.dates)
        if valid := [days for days in found if not np.isnan(days).any()]:
            return valid
        furthest = max(int(np.isnan(days).argmax()) for days in found)
        raise self._fault(self._table.rows[furthest], column)

    def _note(self, text: str) -> None:
        self._table.log.note(self._source, text)


def date_readings(stamps: list[Stamp], dates: str | None) -> list[Floats]:
    """Each stamp's midnight, under every order of day and month that `dates` leaves open and that
    reads differently. NaN for a date that does not exist."""
    stated = _ORDERS.get(dates or "")
    open_orders = next((stamp.orders for stamp in stamps if len(stamp.orders) > 1), ("",))
    found: list[Floats] = []
    for order in [stated] if stated else open_orders:
        days = np.empty(len(stamps))
        for own in {stamp.orders for stamp in stamps}:
            chosen = [i for i, stamp in enumerate(stamps) if stamp.orders == own]
            own_order = order if order in own else own[0]
            days[chosen] = days_of([stamps[i].date for i in chosen], own_order)
        if not any(np.array_equal(days, known, equal_nan=True) for known in found):
            found.append(days)
    return found


def days_of(dates: list[tuple[int, ...]], order: str) -> Floats:
    """NaN for a date that does not exist."""
    seconds = {}
    for parts in set(dates):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        try:
            year += (2000 if year < 70 else 1900) * (year < 100)
            seconds[parts] = seconds_of(date(year, month, day)) if 1 < year < 9999 else np.nan
        except (ValueError, OverflowError):
            seconds[parts] = np.nan
    return np.array([seconds[parts] for parts in dates])


def _joined(days: Times, within: Times | None) -> Times:
    if within is None:
        return days
    other = None if days.other_wall is None else days.other_wall + within.wall
    columns, wall = days.columns + within.columns, days.wall + within.wall
    return Times(days.scale, columns, wall, None, within.overrun, within.coarse, other)
