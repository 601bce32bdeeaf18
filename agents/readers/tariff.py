"""A tariff as one price for each step of a horizon."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .cells import ABSENT, Row, kind_of
from .choice import choose_column
from .dates import DAY, HOUR, minute_of, moment_of, usual_step
from .headings import words_of
from .interval_ends import marks_ends
from .layouts import unfolded
from .placing import zone_above
from .plausible import check_prices
from .source import DataSource, Log, some
from .steps import SERIES_ROWS, even_step, in_runs, last_length, step_means
from .table import Table
from .time_columns import Times, times_of
from .timeline import Timeline, day_or_month
from .times_of_day import check_for_every_day
from .units import PRICE, Quantity, note_unit, read_quantity
from .zones import find_zone, instants_in, standard_time, walls_in

_NAMES = ["price", "tariff"]
_QUARTER = HOUR / 4  # clocks change only on these


class Edges(NamedTuple):
    edges: Floats  # in UTC: when each begins, and the last ends
    zone: tzinfo  # the site's


class Tariff:
    """A price holds from its time until the next, and a step gets its mean.

    `source.timezone` is the site's, unless it `is_own_zone`, which then overrules the heading.
    """

    def __init__(self, data: bytes, source: DataSource, is_own_zone: bool, log: Log) -> None:
        table = Table(data, source, [] if source.column else _NAMES, log, False)
        table = self._table = unfolded(table, _NAMES[0])
        self._source, self._is_own_zone, self.shown_as = source, is_own_zone, source.shown_as
        self._column, _ = choose_column(table, _NAMES, ())
        self._times = times = times_of(table, but=self._column)
        self.timeline: Timeline | None = None
        if times is None or times.scale == "count":
            return
        if times.other_wall is not None:
            differs = times.wall != times.other_wall
            raise day_or_month(source, table.rows[differs.argmax()], times.columns[0])
        if is_own_zone and times.placing:
            zone = find_zone(source.timezone, source.shown_as)
            times = times._replace(placing=times.placing._replace(zone=zone, stated_offset=None))
        absent = np.array([kind_of(cell) in ABSENT for cell in table.cells(self._column)])
        self.timeline = Timeline(table, times, absent, notes_changes=False)
        if self.timeline.scale == "yearless":
            raise InputError(f"{source.shown_as} has dates without a year. Add it.")
        if (
            not source.stamps
            and times.until is None
            and marks_ends(words_of(table.heading(times.columns[-1])))
        ):
            raise InputError(
                f"{source.shown_as}: {table.title(times.columns[-1])} leaves open when each price "
                "ends. Give the date and time from which it holds."
            )

    def check_numbers(self) -> None:
        self._table.numbers(self._column, absent=None)

    def prices(self, steps: Edges) -> Quantity:
        """For each step, per kWh."""
        table, count = self._table, steps.edges.size - 1
        if self._times and self.timeline:
            by_time = self._daily if self._times.scale == "clock" else self._dated
            cuts, rows = by_time(self._times, self.timeline, steps)
        elif len(table.rows) == count:
            self._note("it tells no time of day, so each row is a step from the start.")
            cuts = steps.edges
            rows = np.argsort(self._times.wall, kind="stable") if self._times else np.arange(count)
        else:
            raise InputError(
                f"{self._source.shown_as} has {len(table.rows):,} rows for {count:,} steps. Give a "
                "row for each, or a column with the time from which each price holds."
            )
        used, piece_rows = np.unique(rows, return_inverse=True)
        given = self._read([table.rows[index] for index in used])
        table.log.facts.append(f"price ← {self._source.shown_as}, {table.title(self._column)}")
        means = step_means(
            cuts[:-1], given.values[piece_rows], steps.edges[:-1], np.diff(steps.edges)
        )
        return given._replace(values=means)

    def _read(self, rows: list[Row]) -> Quantity:
        table, column, source = self._table, self._column, self._source
        given = read_quantity(table, column, PRICE, rows, source, "Fill it in.")
        where = f"{source.shown_as}, {table.title(column)}"
        if not np.isfinite(given.values).all():
            raise InputError(f"{where}: prices must be finite. Correct it.")
        if not source.unit:
            check_prices(given, source, where)
        note_unit(table, column, PRICE, given, source)
        return given

    def _own_zone(self, steps: Edges) -> tzinfo:
        return find_zone(self._source.timezone, self._source.shown_as) or steps.zone

    def _daily(self, times: Times, timeline: Timeline, steps: Edges) -> tuple[Floats, np.ndarray]:
        """The instants that cut the horizon into pieces of one price, and each piece's row."""
        named = (
            None if self._is_own_zone else zone_above(self._table, times.columns, steps.edges[0])
        )
        check_for_every_day(self._table, [self._column, *times.columns])
        zone, wall = named or self._own_zone(steps), times.wall
        self._note("its times are times of day, and its prices hold on every day.")
        if np.unique(wall).size < wall.size:
            timeline.check_repeats(allow_any=False)
        rows = np.argsort(wall, kind="stable")
        rows = rows[wall[rows] < wall.min() + DAY]  # 24:00 beside 00:00 is the next day's
        begins = wall[rows]
        self._check_holes(times, rows, begins, np.append(begins[1:], begins[0] + DAY), zone)
        quarters = np.arange(steps.edges[0] // _QUARTER, steps.edges[-1] / _QUARTER) * _QUARTER
        cuts = _cuts(
            steps, (quarters[:, None] + np.unique(np.append(begins % _QUARTER, 0))).ravel()
        )
        clocks = (walls_in(zone, cuts[:-1]) - begins[0]) % DAY + begins[0]
        return cuts, rows[np.searchsorted(begins, clocks, "right") - 1]

    def _dated(self, times: Times, timeline: Timeline, steps: Edges) -> tuple[Floats, np.ndarray]:
        zone, rows = timeline.instants.zone or self._own_zone(steps), timeline.order
        instants = timeline.instants.on(zone)
        self._note_clock(timeline, zone)
        if not timeline.instants.are_known and usual_step(times.wall) <= HOUR:
            shown = np.isin(times.wall // DAY * DAY, list(timeline.instants.changes))
            rows = rows[(shown | (walls_in(zone, instants) == times.wall))[rows]]  # that ever were
        rows = rows[np.argsort(instants[rows], kind="stable")]
        begins, (start, stop) = instants[rows], steps.edges[[0, -1]]
        end = self._end(times, rows, begins, steps)
        if begins[0] > start or end < stop:
            first, last = map(minute_of, walls_in(steps.zone, np.array([begins[0], end])))
            fits = begins[0] <= start < end
            mend = f"Use --hours {(end - start) / HOUR:g}" if fits else "Check --start"
            raise InputError(
                f"{self._source.shown_as} goes from {first} to {last} in the site's time, which "
                f"does not cover the horizon. {mend}, or add prices."
            )
        ends = np.append(begins[1:], end)
        used = (begins < stop) & ((ends > start) | (begins == start))
        if (ends == begins)[used].any():
            timeline.order = rows[used]
            timeline.check_repeats(allow_any=False)
        self._check_holes(times, rows, begins, ends, zone, used)
        cuts = _cuts(steps, begins)
        return cuts, rows[np.searchsorted(begins, cuts[:-1], "right") - 1]

    def _end(self, times: Times, rows: np.ndarray, begins: Floats, steps: Edges) -> float:
        """A series ends a step after its last row. A list of changes ends with its day, or when its
        last price has held for as long as it did before, as over a weekend."""
        last = rows[-1]
        if times.until is not None and not np.isnan(times.until[last]):
            return float(begins[-1] + ((times.until[last] - times.wall[last]) % DAY or DAY))
        if step := last_length(begins):
            # A day by the clock may have 25 hours, and a month 31 days.
            return float(
                begins[-1] + step + (3 * DAY if step >= 28 * DAY else HOUR * (step >= DAY))
            )
        midnight = (walls_in(steps.zone, begins[-1:]) // DAY + 1) * DAY
        own_midnight = begins[-1] + DAY - times.wall[last] % DAY
        prices = np.array(list(map(str, self._table.cells(self._column))))[rows]
        held = np.diff(begins)[prices[:-1] == prices[-1]].max(initial=0.0)
        end = float(max(own_midnight, instants_in(steps.zone, midnight)[0]))
        if end < steps.edges[-1] <= begins[-1] + held:
            self._note("it ends before the horizon does, so its last price holds on.")
        return max(end, float(begins[-1] + held))

    def _check_holes(
        self,
        times: Times,
        rows: np.ndarray,
        begins: Floats,
        ends: Floats,
        zone: tzinfo,
        used: np.ndarray | bool = True,
    ) -> None:
        """`ends` are when the next rows begin."""
        wall, is_dated = times.wall[rows], times.scale == "dated"
        lengths, by_clock = ends - begins, np.append(np.diff(wall), ends[-1] - begins[-1])
        step, spacings = even_step(begins), np.minimum(lengths, by_clock)
        holes = (spacings > 1.5 * step) & ~in_runs(spacings) & used & bool(step)
        if is_dated:
            holes[-1] = False
        if times.until is not None:
            stated = (times.until[rows] - wall) % DAY
            misses = np.array([(length - stated) % DAY for length in (lengths, by_clock)])
            holes |= (
                (np.minimum(misses, DAY - misses) > 60).all(axis=0)
                & used
                & ~_near_change(zone, begins, is_dated)
            )
        if not holes.any():
            return
        at = int(holes.argmax())
        row = self._table.rows[rows[at]]
        if (is_dated and rows.size >= SERIES_ROWS and step) or times.until is not None:
            raise InputError(
                f"{self._source.at(row.line)} is followed by a gap or an overlap. Give one price "
                "for each time."
            )
        lacking = [
            f"{moment_of(time):%H:%M}"
            for index in np.flatnonzero(holes)
            for time in np.arange(step, by_clock[index] - 1, step) + wall[index]
        ]
        self._note(
            f"its rows are {step / HOUR:g} h apart, but {some(lacking)} are missing after line "
            f"{row.line}. The price before a gap holds through it."
        )

    def _note_clock(self, timeline: Timeline, zone: tzinfo) -> None:
        instants = timeline.instants
        if instants.note:
            self._note(instants.note + self._source.offer("Or name its zone", "timezone: ZONE"))
        elif instants.passed and not instants.changes and zone.utcoffset(None) is None:
            all_year = standard_time(zone, instants.passed[0])
            self._note(
                f"its times were taken for those of {zone}, but it has 24 hours on "
                f"{moment_of(instants.passed[0]):%Y-%m-%d}, when clocks change there."
                + self._source.offer(
                    "If it keeps one time all year, say which", f"timezone: {all_year}"
                )
            )

    def _note(self, text: str) -> None:
        self._table.log.note(self._source, text)


def _cuts(steps: Edges, changes: Floats) -> Floats:
    inside = changes[(steps.edges[0] < changes) & (changes < steps.edges[-1])]
    return np.union1d(steps.edges, inside)


def _near_change(zone: tzinfo, begins: Floats, is_dated: bool) -> np.ndarray:
    """There files differ on which clock an interval's end is written in."""
    if not is_dated:
        return np.zeros(begins.size, dtype=bool)
    before, after = (walls_in(zone, begins + shift) - shift for shift in (-2 * HOUR, 2 * HOUR))
    return np.asarray(before != after)
