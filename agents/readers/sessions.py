"""One file of charging sessions."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from agents.errors import InputError, shown
from agents_comm.neighbourhood import Floats

from . import session_columns
from .cells import ABSENT, Row, kind_of, text_of
from .dates import DAY, date_readings
from .placing import loose_name_note, place, zone_column, zones_in
from .plausible import CHARGER, SESSION, Likely, check_size
from .session_columns import stamp_in
from .session_json import as_table
from .source import DataSource, Log, lines_named
from .stamps import Stamp
from .table import Table
from .timeline import day_or_month
from .units import note_unit, read_quantity
from .zones import offsets_at_walls, zone_in, zone_named


class Columns(NamedTuple):
    """The headings and units that the user has named."""

    arrival: Sequence[str] = ()
    departure: Sequence[str] = ()
    energy: str | None = None
    station: str | None = None
    power: str | None = None
    energy_unit: str | None = None
    power_unit: str | None = None


class SessionFile:
    """`walls` has the arrivals and the departures as written, with NaN where a cell is empty."""

    def __init__(self, data: bytes, source: DataSource, named: Columns, log: Log) -> None:
        headings = [*named.arrival, *named.departure, *filter(None, named[2:5])]
        data, self.page = as_table(data, source, headings)
        table = self._table = Table(data, source, headings, log, per_agent=False)
        self.source, self._log, self._named = source, log, named
        self._energy = session_columns.energy_column(table, named.energy)
        self._power = table.require(named.power) if named.power else None
        self._station = session_columns.station_column(table, named.station)
        self._clock_columns: list[int] = []
        arrivals = self._stamps("arrival", named.arrival, None)
        departures = self._stamps("departure", named.departure, arrivals)
        self.walls = walls = self._wall_times([*arrivals, *departures]).reshape(2, -1)
        if self._shares_date and (overnight := walls[1] < walls[0]).any():
            walls[1, overnight] += DAY
            self._note(f"{overnight.sum():,} departure(s) were taken to be on the next day.")
        self.placings = [
            place(
                table,
                [column, *self._clock_columns],
                stamps,
                own,
                session_columns.zone_column(table, event),
            )
            for event, column, stamps, own in zip(
                ("arrival", "departure"),
                self._clock_columns,
                (arrivals, departures),
                walls,
                strict=True,
            )
        ]
        headed = [bool(zone_in(" ".join(table.labels(column)))) for column in self._clock_columns]
        if headed[0] != headed[1] and all(placing.zone for placing in self.placings):
            self._note("the zone in one heading was taken to hold for arrivals and departures.")
        for placing in self.placings:
            if placing.stated_offset is not None:
                self._note(loose_name_note(placing))
        log.facts.append(f"energy ← {table.title(self._energy)}")

    def zones_in_column(self) -> set[tzinfo]:
        """Those that a column of zones names in full."""
        column = zone_column(self._table)
        names = set() if column is None else set(zones_in(self._table, column))
        return {
            zone for name in names if ("/" in name or name == "UTC") and (zone := zone_named(name))
        }

    def instants(self, site: tzinfo) -> Floats:
        """Of the arrivals and the departures, in UTC."""
        first, second = (
            self.walls
            - [
                np.where(
                    np.isnan(own.offsets),
                    offsets_at_walls(own.zone or site, walls, again),
                    own.offsets,
                )
                for own, walls in zip(self.placings, self.walls, strict=True)
            ]
            for again in (False, True)
        )
        self._in_doubt = (np.abs(first - second) > 0).any(axis=0)
        first[1] = np.where(first[1] <= first[0], np.maximum(first[1], second[1]), first[1])
        return np.asarray(first)

    def note_doubtful_times(self, chosen: np.ndarray) -> None:
        if (doubtful := chosen & self._in_doubt).any():
            self._note(
                f"the clocks changed in an hour named on {lines_named(self.lines(doubtful))}. "
                "Such a time was read by the clock before the change, unless the car would then "
                "leave before it came."
            )

    def lines(self, chosen: np.ndarray) -> list[int]:
        return [row.line for row in self._rows(chosen)]

    def energies(self, chosen: np.ndarray) -> Floats:
        """In kWh; NaN where a cell is empty."""
        return self._quantity(
            self._energy, SESSION, self._named.energy_unit, "--energy-unit", chosen
        )

    def powers(self, chosen: np.ndarray) -> Floats:
        """In kW."""
        assert self._power is not None
        return self._quantity(self._power, CHARGER, self._named.power_unit, "--power-unit", chosen)

    def stations(self, chosen: np.ndarray) -> list[str]:
        column = self._station
        return ["" if column is None else text_of(row.cell(column)) for row in self._rows(chosen)]

    def _quantity(
        self, column: int, likely: Likely, unit: str | None, flag: str, chosen: np.ndarray
    ) -> Floats:
        table, rows = self._table, self._rows(chosen)
        if not rows:
            return np.empty(0)
        source = self.source._replace(unit=unit, flags={**(self.source.flags or {}), "unit": flag})
        quantity = read_quantity(table, column, likely.dimension, rows, source)
        if not unit:
            check_size(
                quantity,
                likely,
                source,
                lambda k: f"{source.at(rows[k].line)}, {table.title(column)}",
            )
        note_unit(table, column, likely.dimension, quantity, source)
        return quantity.values

    def _rows(self, chosen: np.ndarray) -> list[Row]:
        return [self._table.rows[index] for index in np.flatnonzero(chosen)]

    def _stamps(
        self, event: str, named: Sequence[str], arrivals: list[Stamp | None] | None
    ) -> list[Stamp | None]:
        table = self._table
        columns = session_columns.time_columns(table, event, named)
        parts = {column: [self._stamp(row, column) for row in table.rows] for column in columns}
        dates = [c for c in columns if any(stamp and stamp.date for stamp in parts[c])]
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
                    f"{self.source.shown_as}: {table.title(clocks[0])} has no dates. Name both "
                    "columns: --arrival DATE --arrival TIME."
                )
            days, dates = [self._stamp(row, column) for row in table.rows], [column]
        if arrivals is None:
            self._date_column = dates[0]
        self._clock_columns += clocks
        self._log.facts.append(
            f"{event} ← {' and '.join(map(table.title, dict.fromkeys(dates[:1] + clocks)))}"
        )
        return [
            time._replace(date=day.date, orders=day.orders, if_stated=day.if_stated)
            if day and day.date and time
            else None
            for day, time in zip(days, parts[clocks[0]], strict=True)
        ]

    def _stamp(self, row: Row, column: int) -> Stamp | None:
        cell = row.cell(column)
        if (stamp := stamp_in(cell)) or kind_of(cell) in ABSENT:
            return stamp
        raise self._no_time(row, column, cell)

    def _no_time(self, row: Row, column: int, cell: object) -> InputError:
        return InputError(
            f"{self.source.at(row.line)}: {shown(cell)} is no time. Write it as in "
            f"2031-03-01 14:00, or empty the cell. If {self._table.title(column)} is the wrong "
            "one, name the right one with --arrival, --departure or --stated-departure."
        )

    def _wall_times(self, stamps: list[Stamp | None]) -> Floats:
        rows, column = self._table.rows, self._date_column
        known = [(index, stamp) for index, stamp in enumerate(stamps) if stamp]
        readings = date_readings([stamp for _, stamp in known], self.source.dates)
        valid = [days for days in readings if not np.isnan(days).any()]
        if not valid:
            index, stamp = known[max(int(np.isnan(days).argmax()) for days in readings)]
            raise self._no_time(rows[index % len(rows)], column, "-".join(map(str, stamp.date)))
        if len(valid) > 1:
            index = known[int((valid[0] != valid[1]).argmax())][0]
            raise day_or_month(self.source, rows[index % len(rows)], column)
        walls = np.full(len(stamps), np.nan)
        walls[[index for index, _ in known]] = valid[0] + [s.clock or 0.0 for _, s in known]
        return np.round(walls)

    def _note(self, text: str) -> None:
        self._log.note(self.source, text)
