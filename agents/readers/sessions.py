"""Charging sessions from a table, or from ACN-Data's JSON."""

import csv
import io
import json
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from agents.errors import InputError, shown
from agents_comm.neighbourhood import Floats

from . import session_columns
from .cells import ABSENT, Row, kind_of, text_of
from .numbers import split_unit
from .source import DataSource, Log
from .stamps import Stamp, parse_stamp
from .table import Table
from .text import decode, unpack
from .time_columns import DAY, date_readings, find_zone, moment_of, stamp_of_count

_ACN_KEYS = ("connectionTime", "disconnectTime", "kWhDelivered", "stationID", "timezone")
_IN_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}


class Columns(NamedTuple):
    """The headings that the user has named."""

    arrival: Sequence[str] = ()
    departure: Sequence[str] = ()
    energy: str | None = None
    station: str | None = None
    power: str | None = None


class Sessions:
    """`arrival` and `departure` are seconds on one steady clock, and NaN where a cell is empty."""

    def __init__(self, data: bytes, source: DataSource, named: Columns, log: Log) -> None:
        headings = [*named.arrival, *named.departure, *filter(None, named[2:])]
        table = self._table = Table(_as_table(data, source, headings), source, headings, log, False)
        self._source, self._log, self._named = source, log, named
        self._energy = session_columns.energy_column(table, named.energy)
        self._station = session_columns.station_column(table, named.station)
        self.zone = find_zone(source.timezone or self._zone_in_file(), source.shown_as)
        arrivals = self._stamps("arrival", named.arrival, None)
        departures = self._stamps("departure", named.departure, arrivals)
        self._walls = walls = self._wall_times([*arrivals, *departures]).reshape(2, -1)
        if self._shares_date and (overnight := walls[1] < walls[0]).any():
            walls[1, overnight] += DAY
            self._note(f"{overnight.sum():,} departure(s) were taken to be on the next day.")
        offsets = [stamp and stamp.offset for stamp in (*arrivals, *departures)]
        self._offsets = np.array(offsets, dtype=float).reshape(2, -1)
        self.arrival, self.departure = walls - self._completed_offsets()
        log.facts.append(f"energy ← {table.title(self._energy)}")

    def instant(self, wall: float) -> float:
        """When the site's own clock shows `wall`."""
        return wall - (
            _offset_in(self.zone, wall) if self.zone else self._nearest(self._walls, wall)
        )

    def wall(self, instants: Floats) -> Floats:
        """What the site's own clock shows."""
        if self.zone:
            local = (datetime.fromtimestamp(t, self.zone).replace(tzinfo=UTC) for t in instants)
            return np.array([moment.timestamp() for moment in local])
        stamped = self._walls - self._offsets
        return np.array([t + self._nearest(stamped, t) for t in instants])

    def _nearest(self, times: Floats, time: float) -> float:
        """Without a zone, the offset from UTC is that of the nearest stamp in local time."""
        local = np.abs(self._offsets) > 0
        if not local.any():
            return 0.0
        return float(self._offsets[local][np.abs(times[local] - time).argmin()])

    @property
    def knows_utc(self) -> bool:
        return bool(self.zone or not np.isnan(self._offsets).all())

    def lines(self, chosen: np.ndarray) -> list[int]:
        return [row.line for row in self._rows(chosen)]

    def energies(self, chosen: np.ndarray) -> Floats:
        """In kWh; NaN where a cell is empty."""
        table, rows = self._table, self._rows(chosen)
        words = session_columns.words_in(table.heading(self._energy))
        words += [split_unit(text_of(row.cell(self._energy)))[1].casefold() for row in rows[:50]]
        unit = next((word for word in words if word in _IN_KWH), None)
        if unit != "kwh":
            how = (
                f"is in {unit[:-2].upper()}Wh, and was turned into"
                if unit
                else "was taken to be in"
            )
            self._note(f"{table.title(self._energy)} {how} kWh.")
        return np.multiply(table.numbers(self._energy, rows, None), _IN_KWH[unit or "kwh"])

    def powers(self, chosen: np.ndarray) -> Floats:
        assert self._named.power
        column = self._table.require(self._named.power)
        return np.array(self._table.numbers(column, self._rows(chosen), None))

    def stations(self, chosen: np.ndarray) -> list[str]:
        column = self._station
        return ["" if column is None else text_of(row.cell(column)) for row in self._rows(chosen)]

    def _rows(self, chosen: np.ndarray) -> list[Row]:
        return [self._table.rows[index] for index in np.flatnonzero(chosen)]

    def _zone_in_file(self) -> str | None:
        column = self._table.find("timezone")
        zones = set() if column is None else set(map(text_of, self._table.cells(column))) - {""}
        if len(zones) > 1:
            raise InputError(
                f"{self._source.shown_as} has several time zones. Choose one with --timezone."
            )
        return next((zone for zone in zones if "/" in zone or zone == "UTC"), None)

    def _stamps(
        self, event: str, named: Sequence[str], arrivals: list[Stamp | None] | None
    ) -> list[Stamp | None]:
        table = self._table
        columns = session_columns.time_columns(table, event, named)
        parts = {column: [self._stamp(row, column) for row in table.rows] for column in columns}
        dates = [
            c
            for c in columns
            if any(s and s.date and s.date[0] not in (1899, 1900) for s in parts[c])
        ]
        clocks = [c for c in columns if any(stamp and stamp.clock for stamp in parts[c])]
        clocks = [column for column in clocks if column not in dates] or clocks
        clocks = (
            clocks or [c for c in columns if any(s and s.clock is not None for s in parts[c])][-1:]
        )
        if len(clocks) != 1:
            raise session_columns.unclear(table, event, columns if clocks else [])
        days: list[Stamp | None] | None = (
            parts[clocks[0] if clocks[0] in dates else dates[0]] if dates else arrivals
        )
        self._shares_date = not dates
        if days is None:
            if (column := session_columns.date_column(table)) is None:
                raise InputError(
                    f"{self._source.shown_as}: {table.title(clocks[0])} has no dates. Name both "
                    "columns: --arrival DATE --arrival TIME."
                )
            days = [self._stamp(row, column) for row in table.rows]
        self._log.facts.append(
            f"{event} ← {' and '.join(map(table.title, dict.fromkeys(dates[:1] + clocks)))}"
        )
        in_utc = "utc" in session_columns.words_in(table.heading(clocks[0]))
        zones = session_columns.zone_column(table, event)
        stamps: list[Stamp | None] = []
        for row, day, time in zip(table.rows, days, parts[clocks[0]], strict=True):
            if not (day and day.date and time):
                stamps.append(None)
                continue
            offset = 0 if in_utc and time.offset is None else time.offset
            if zones is not None and (zoned := parse_stamp(f"2000-01-01 00:00 {row.cell(zones)}")):
                offset = zoned.offset
            stamps.append(Stamp(day.date, day.orders, time.clock or 0.0, offset))
        return stamps

    def _stamp(self, row: Row, column: int) -> Stamp | None:
        if kind_of(cell := row.cell(column)) in ABSENT:
            return None
        if stamp := parse_stamp(text_of(cell)) or stamp_of_count(text_of(cell)):
            return stamp
        raise self._no_time(row, cell)

    def _no_time(self, row: Row, cell: object) -> InputError:
        return InputError(
            f"{self._source.at(row.line)}: {shown(cell)} is no time. Write it as in "
            "2031-03-01 14:00, or empty the cell."
        )

    def _wall_times(self, stamps: list[Stamp | None]) -> Floats:
        known = [(index, stamp) for index, stamp in enumerate(stamps) if stamp]
        readings = date_readings([stamp for _, stamp in known], self._source.dates)
        valid = [days for days in readings if not np.isnan(days).any()]
        if not valid:
            index, stamp = known[max(int(np.isnan(days).argmax()) for days in readings)]
            raise self._no_time(self._table.rows[index % len(self._table.rows)], stamp.date)
        if len(valid) > 1:
            raise InputError(
                f"{self._source.shown_as}: its dates may have the day or the month first. Say "
                "which: --dates day-first, or --dates month-first."
            )
        walls = np.full(len(stamps), np.nan)
        walls[[index for index, _ in known]] = valid[0] + [stamp.clock for _, stamp in known]
        return walls

    def _completed_offsets(self) -> Floats:
        offsets, walls = self._offsets.copy(), self._walls
        if not self.zone and np.nansum(np.abs(offsets)) == 0 and (offsets == 0).any():
            raise InputError(
                f"{self._source.shown_as} has its times in UTC, and --start is in the site's own. "
                "Name the site's zone, as in --timezone America/Los_Angeles or --timezone UTC."
            )
        local = np.isnan(offsets) & ~np.isnan(walls)
        if self.knows_utc:
            offsets[local] = [wall - self.instant(wall) for wall in walls[local]]
        return np.asarray(np.nan_to_num(offsets))

    def _note(self, text: str) -> None:
        self._log.note(self._source, text)


def _offset_in(zone: ZoneInfo, wall: float) -> float:
    offset = zone.utcoffset(moment_of(wall))
    return offset.total_seconds() if offset else 0.0


def _as_table(data: bytes, source: DataSource, named: list[str]) -> bytes:
    """JSON becomes a CSV, whose line numbers then count its items from 2."""
    data = unpack(data, source.shown_as)
    if not re.match(rb"(\xef\xbb\xbf)?\s*(\{|\[\s*[{\]])", data):
        return data
    try:
        document = json.loads(decode(data, source.shown_as).text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source.shown_as} is not whole JSON ({error}). Download it again."
        ) from None
    items = document.get("_items") if isinstance(document, dict) else document
    if not (isinstance(items, list) and items and all(isinstance(item, dict) for item in items)):
        raise InputError(f"{source.shown_as} has no sessions under '_items'. Check the download.")
    rows = [_flat(item) for item in items]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    keys = [key for key in keys if key in (*_ACN_KEYS, *named)] if _ACN_KEYS[0] in keys else keys
    text = io.StringIO()
    writer = csv.DictWriter(text, keys, extrasaction="ignore", quoting=csv.QUOTE_ALL)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="replace")


def _flat(item: dict[str, object]) -> dict[str, object]:
    """With the driver's last entries, such as kWhRequested."""
    inputs = item.get("userInputs")
    last = (
        inputs[-1] if isinstance(inputs, list) and inputs and isinstance(inputs[-1], dict) else {}
    )
    return {key: v for key, v in (last | item).items() if not isinstance(v, list | dict)}
