"""The time steps: their one clock, the signals and profiles on it, and P_ref."""

import math
from typing import NamedTuple

import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents.problem.description import Clock
from agents.problem.devices.device import BY_STEP
from agents.problem.expression import CONSTANTS, evaluate
from agents.readers.dates import DAY, HOUR, days_of, moment_of, stamps_of
from agents.readers.days import Days
from agents.readers.series import read_signal
from agents.readers.source import DataSource
from agents.readers.stamps import parse_stamp
from agents.readers.steps import Steps, whole_seconds
from agents.readers.time_series import Series
from agents.readers.zones import find_zone
from agents_comm.neighbourhood import Floats

from . import schema
from .document import Findings
from .files import Files, is_private, refuse_options
from .joining import Start, Stated, dated_steps, offer_zone, put_on, steps_by_row, steps_from
from .values import Use
from .yaml_file import Key

SignalSpec = list[float] | str | schema.DataFile


class Timing(NamedTuple):
    """What it takes to put one more file on the horizon."""

    size: int
    steps: Steps | None  # None if nothing tells what the clock shows
    stated: Stated

    def place(self, series: Series) -> Floats:
        """(columns, steps). The log's facts say how."""
        values, how = put_on(self.steps, series, self.stated)
        source, rows = series.source, values.shape[1]
        if rows != self.size:
            horizon = f" from {self.steps.span}" if self.steps else ""
            mend = " Give all signals, profiles and lists the same length."
            if series.step and self.steps and not math.isclose(series.step, self.steps.length):
                mend = source.offer("To bring its rows to the steps", "gaps: hold")
            elif self.steps:
                mend += offer_zone(series, self.steps)
                if series.scale in ("dated", "yearless") and rows > self.size and not source.period:
                    mend += source.offer(
                        "To take a part of it", f"period: {self._period_in(series)}"
                    )
            raise InputError(
                f"{source.shown_as} has {rows:,} time steps, and the horizon {self.size:,}"
                f"{horizon}.{mend}"
            )
        if series.timeline and series.scale:
            series.table.log.times.append(f"{source.shown_as}: {series.timeline.whole_span}, {how}")
        return values

    def _period_in(self, series: Series) -> str:
        """The horizon's days, in the year with which the series begins."""
        assert self.steps and series.timeline
        first, last = (moment_of(wall) for wall in self.steps.walls[[0, -1]])
        year = moment_of(series.timeline.wall[0]).year
        return f"[{year}-{first:%m-%d}, {year + last.year - first.year}-{last:%m-%d}]"


def _by_step(limit: schema.SharedLimit) -> list[object]:
    return [limit.min, limit.max, limit.buy, limit.sell, limit.peak_price]


class Horizon:
    """The constructor reads the signals, and `add` takes the profiles. `settle` then makes the
    steps, and only from there on has it any values."""

    def __init__(
        self,
        spec: schema.Problem,
        signals: dict[str, SignalSpec],
        varying: dict[str, bool],
        files: Files,
        findings: Findings,
    ) -> None:
        """`varying` has the uncertain values and the cases, and whether each is common."""
        self._spec, self._files, self._findings = spec, files, findings
        self._signal_specs, self._varying = signals, varying
        self._stated = self._read_keys()
        self._series: dict[Series, Key] = {}
        self._lengths: list[int] = []  # of lists
        self._signal_series = self._read_signals()
        self.values: dict[Series, Floats] = {}
        self.signals: dict[str, Floats] = {}
        self.p_ref_use = Use(("problem", "p_ref"), BY_STEP)
        self.varying_p_ref: str | None = None
        self._check_p_ref()

    def _read_keys(self) -> Stated:
        spec, start, zone = self._spec, None, None
        with self._findings.at("problem", "timezone"):
            zone, self._files.timezone = find_zone(spec.timezone, "the site"), spec.timezone
        with self._findings.at("problem", "start"):
            start = None if spec.start is None else _read_start(spec.start)
            if start and zone and start.is_skipped(zone):
                raise InputError(f"clocks skip {start.text} in {zone}. Give a time that there is.")
        length = whole_seconds(spec.step_hours) if spec.step_hours else None
        return Stated(start, spec.steps, length, zone)

    def _read_signals(self) -> dict[str, Series]:
        found: dict[str, Series] = {}
        for name, entry in self._signal_specs.items():
            with self._findings.at(*(key := ("problem", "signals", name))):
                if isinstance(entry, list):
                    self.add(key, len(entry))
                    continue
                if is_private(entry):
                    raise InputError(
                        "a signal is the same for all agents. Name one file, or use "
                        "problem.profiles."
                    )
                refuse_options(entry, "a signal, which is the same for all agents", "by")
                source, others = self._files.source(entry), set(self._signal_specs) - {name}
                series = read_signal(
                    self._files.read(source), source, name, others, self._files.log
                )
                for other, its in found.items():
                    same_rows = source._replace(column=None) == its.source._replace(column=None)
                    is_guessed = series.is_guessed or its.is_guessed
                    if same_rows and series.columns == its.columns and is_guessed:
                        raise InputError(source.one_column_for(other, name))
                found[name] = series
                self.add(key, series)
        for name, index in self._files.times.items():  # of pandas' Series, whose values are lists
            source = DataSource(
                "", f"the Series {name}", timezone=self._spec.timezone, gaps="skip", flags={}
            )
            with self._findings.at("problem"):
                self._series[read_signal(index, source, "row", (), self._files.log)] = ()
        return found

    def add(self, key: Key, values: Series | int) -> None:
        """A series, or the length of a list."""
        if isinstance(values, int):
            self._lengths.append(values)
        else:
            self._series[values] = key
            values.bring_to(self._stated.length, self._stated.zone)

    def settle(self, counts_hours: bool) -> None:
        """If it `counts_hours`, energies, windows or a bill depend on the steps' length."""
        spec, findings = self._spec, self._findings
        others = [spec.p_ref, *(v for own in (spec.shared or {}).values() for v in _by_step(own))]
        lengths = [*self._lengths, *(len(own) for own in others if isinstance(own, list) and own)]
        self.has_steps = bool(self._series or spec.steps or lengths)
        self.timing = Timing(spec.steps or [*lengths, 1][0], None, self._stated)
        if not findings.broken("problem", "start"):
            with findings.at("problem", "signals" if spec.signals else "profiles"):
                self.timing = self._timing(lengths[0] if lengths else None)
        self.steps = self.timing.size
        if spec.steps not in (None, self.steps):
            findings.error(
                ("problem", "steps"),
                f"it is {spec.steps}, but the signals have {self.steps}. Leave it out.",
            )
        for series, key in () if findings.broken("problem", "start") else self._series.items():
            if not findings.broken(*key or ("problem", "signals")):
                with findings.at(*key or ("problem",)):
                    self.values[series] = self._placed(series, is_a_list=not key)
        self._take_signals()
        self.clock = self._clock(counts_hours)
        self.p_ref = self._p_ref()

    def _timing(self, listed: int | None) -> Timing:
        """`listed` is the length of the scenario's lists."""
        stated = self._stated
        if steps := dated_steps(list(self._series), stated, listed):
            return Timing(steps.begins.size, steps, stated)
        # The first file tells the steps; a day's pattern only if nothing else does.
        count = None if self._spec.signals else stated.steps
        count, length = count or next(iter(self._lengths), None), stated.length or HOUR
        for series in sorted(self._series, key=lambda series: series.is_daily):
            with self._findings.at(*self._series[series] or ("problem",)):
                values, its_steps = series.by_row(length)
                if series.is_daily:
                    count = count or stated.steps or listed
                count = count or values.shape[1]
                if its_steps:
                    length = stated.length or its_steps.length or length
                    steps = steps or steps_by_row(series, its_steps, count, length, stated)
        count = count or stated.steps or listed or 1
        if stated.start:
            steps = steps_from(stated.start, stated.zone, count, length, steps)
        return Timing(count, steps, stated)

    def _placed(self, series: Series, is_a_list: bool) -> Floats:
        values, spec, steps = self.timing.place(series), self._spec, self.timing.steps
        if is_a_list and values.shape[1] != len(series.table.rows):
            raise InputError(
                f"{series.source.shown_as} covers more than the horizon. Cut it to that, or give "
                "it as a signal in the form {'file': series}."
            )
        if is_a_list and steps and steps.cover and steps.scale == "dated" and not spec.start:
            is_cut = (len(own.table.rows) != self.steps for own in self._series if own.scale)
            if any(is_cut) and not any(own.source.period for own in self._series):
                # The result keeps its values as a list, and can repeat the run only with these.
                spec.start, spec.steps = steps.label(0), self.steps
        return values

    def _take_signals(self) -> None:
        for name, entry in self._signal_specs.items():
            if isinstance(entry, list):
                self.signals[name] = np.array(entry)
                if len(entry) != self.steps and not self._findings.broken("problem", "signals"):
                    self._findings.error(
                        ("problem", "signals", name),
                        f"it has {len(entry):,} time steps, and the horizon {self.steps:,}. Give "
                        "all signals the same length.",
                    )
            elif (series := self._signal_series.get(name)) and series in self.values:
                self.signals[name] = values = self.values[series][0]
                fact = series.table.describe(series.columns[0], values)
                self._files.log.facts.append(f"{name} ← {fact}")

    def _clock(self, counts_hours: bool) -> Clock:
        spec, steps, start = self._spec, self.timing.steps, self._stated.start
        hours, is_known = spec.step_hours or 1.0, True
        for series in self.values:
            is_known &= self._check_spacing(series, hours, counts_hours)
        tells = (own.timeline.has_clock or own.is_held for own in self.values if own.timeline)
        if not (is_known and steps and (start or any(tells))):
            return Clock(hours)
        clock = Clock(hours, float(steps.walls[0] % DAY) / HOUR)
        is_even = not any(own.timeline and own.timeline.is_uneven for own in self.values)
        is_even &= (
            all(own.scale or not own.timeline for own in self.values) or steps.cover is not None
        )
        return clock.showing(steps.walls) if is_even and steps.scale != "clock" else clock

    def _check_spacing(self, series: Series, hours: float, counts_hours: bool) -> bool:
        """Returns whether the steps' length is known."""
        source, timeline, is_stated = series.source, series.timeline, bool(self._spec.step_hours)
        hold = source.offer("To bring them to the steps", "gaps: hold")
        if timeline and timeline.is_uneven and counts_hours and hold:
            self._findings.error(
                self._series[series],
                f"the rows of {source.shown_as} are unevenly spaced, but all steps are {hours:g} h "
                f"long.{hold} Or if each row is meant to be a step: time: false.",
            )
        elif series.is_held and not is_stated:
            series.note(
                "its values are means over steps of 1 h, as problem.step_hours is not given."
            )
        elif series.tells_spacing:
            if math.isclose(series.step / HOUR, hours, rel_tol=1e-3):
                return True
            apart = f"its rows are {series.step / HOUR:.6g} h apart"
            if is_stated:
                series.note(
                    f"{apart}, but problem.step_hours is {hours:g}: each is one step.{hold}"
                )
            elif counts_hours:
                self._findings.error(
                    ("problem", "step_hours"),
                    f"missing, so a step would be 1 h; but of {source.shown_as}, {apart}. Give "
                    f"step_hours: {series.step / HOUR:.10g}.",
                )
            return is_stated or counts_hours
        return True

    @property
    def span(self) -> str:
        """The first and the last step, if a file tells them."""
        return self.timing.steps.span if self.timing.steps and self._series else ""

    @property
    def days(self) -> Days:
        """What a recorded day must fill."""
        steps, walls = self.timing.steps, self.clock.wall(np.arange(self.steps))
        zone = steps.cover.zone if steps and steps.cover else None
        return Days(self.steps, self.clock.step_hours, walls, str(zone) if zone else None)

    def stamps(self) -> np.ndarray | None:
        """When each step begins, as text, where the clock alone would not tell."""
        steps = self.timing.steps
        if not steps or (steps.scale == "clock" and self._stated.start):
            return None
        return stamps_of(steps.walls, steps.scale)

    def _walls(self) -> Floats:
        steps = self.timing.steps
        return (
            HOUR * self.clock.wall(np.arange(self.steps))
            if not steps or steps.scale == "clock"
            else steps.walls
        )

    def periods(self, every: str | None) -> np.ndarray:
        """The number of each step's day or month, by the clock on the wall."""
        if every is None:
            return np.zeros(self.steps, dtype=int)
        labels = (self._walls() + 1e-3 * HOUR * self.clock.step_hours) // DAY
        if every == "month":
            if not self.timing.steps or self.timing.steps.scale == "clock":
                raise InputError(
                    "peak_every: month needs dates. Give problem.start, as in 2031-03-01 00:00."
                )
            labels = labels.astype(int).astype("M8[D]").astype("M8[M]")
        return np.append(0, np.cumsum(labels[1:] != labels[:-1]))

    def blocks(self, minutes: float) -> np.ndarray | None:
        """The number of each step's block of the clock. None if each step is one."""
        step = whole_seconds(self.clock.step_hours) / 60
        if not (
            0 < minutes <= DAY / 60 and _is_whole(minutes / step) and _is_whole(DAY / 60 / minutes)
        ):
            raise InputError(
                f"peak_minutes is {minutes:g}, and a step has {step:.6g}. Give a whole number of "
                "steps that goes evenly into a day."
            )
        if (each := round(minutes / step)) == 1:
            return None
        clock = self.clock._replace(step_hours=step / 60)
        places = clock.wall(np.arange(self.steps)) * 60 / step
        if abs(places[0] - round(places[0])) > 0.01:
            raise InputError(
                f"the first step begins at {clock.label(0)}, so steps straddle the clock's blocks "
                f"of {minutes:g} minutes. Begin on a whole step, or leave peak_minutes out."
            )
        places = np.round(places).astype(int)
        # A block begins anew when the clock is put back.
        return np.append(0, np.cumsum((np.diff(places // each) != 0) | (np.diff(places) <= 0)))

    def _check_p_ref(self) -> None:
        p_ref, use = self._spec.p_ref, self.p_ref_use
        if isinstance(p_ref, list) or self._findings.broken("problem", "signals"):
            return
        with self._findings.at(*use.key):
            use.add(p_ref)
            varying = use.names & {"x", *self._varying}
            for name in sorted(use.names - set(self._signal_specs) - set(CONSTANTS) - varying):
                use.names.clear()
                if name in (self._spec.profiles or ()):
                    raise InputError(f"each agent has its own {name}. Use chi: {name}.")
                raise InputError(
                    f"'{name}' is not a signal. {did_you_mean(name, self._signal_specs)}"
                )
            for name in sorted(name for name in varying - {"x"} if not self._varying[name]):
                raise InputError(
                    f"each agent draws its own {name}. Give it common: true, or use chi."
                )
            self.varying_p_ref = str(p_ref) if varying else None

    def _p_ref(self) -> Floats:
        p_ref, findings = self._spec.p_ref, self._findings
        if not (
            self.varying_p_ref
            or findings.broken("problem", "signals")
            or findings.broken("problem", "p_ref")
        ):
            with findings.at("problem", "p_ref"):
                if isinstance(p_ref, list) and len(p_ref) != self.steps:
                    raise InputError(f"it has {len(p_ref)} values for {self.steps} time steps.")
                stated = p_ref if isinstance(p_ref, list) else evaluate(p_ref, self.signals)
                if not np.isfinite(values := np.full(self.steps, stated)).all():
                    raise InputError("it must be finite.")
                return values
        return np.zeros(self.steps)


def _read_start(text: str) -> Start:
    if not (stamp := parse_stamp(text)):
        raise InputError(f"{shown(text)} is no time. Write it as in 08:00 or 2031-03-01 08:00.")
    days = {float(days_of([stamp.date], order)[0]) for order in stamp.orders}
    valid = [day for day in days if not math.isnan(day)]
    if stamp.date and not valid:
        raise InputError(f"{shown(text)} is no date. Write it as in 2031-03-01 08:00.")
    # A date that can be read in two ways tells only the time of day.
    return Start(text, stamp.clock or 0.0, valid[0] if len(valid) == 1 else None, stamp.offset)


def _is_whole(number: float) -> bool:
    return round(number) > 0 and math.isclose(number, round(number), rel_tol=1e-3)
